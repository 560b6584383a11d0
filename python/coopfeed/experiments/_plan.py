"""What an experiment computes, cut into blocks of trials that can run anywhere in any order."""

from __future__ import annotations

import functools
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    RealArray,
    as_numeric,
    as_real,
    check_int,
    check_real,
    check_seed,
)
from coopfeed._core.limits import (
    MAX_ABS_SNR_DB,
    MAX_SNR_POINTS,
    MAX_TRIALS,
    MAX_TRIALS_PER_CODEBOOK,
    require_memory,
)
from coopfeed.channels import ChannelModel, Rayleigh
from coopfeed.experiments._variant import Variant
from coopfeed.io import ChannelSet, PathLike, open_channels
from coopfeed.schemes import check_channel_shape
from coopfeed.systems import System

DEFAULT_SNR_DB = (-10, -5, 0, 5, 10, 15, 20, 25, 30)
DEFAULT_TRIALS = 100_000
# These fix which codebook each trial meets, so seeded results depend on them.
_TRIALS_PER_CODEBOOK = 100
_CODEBOOKS_PER_BLOCK = (2, 20)
_BLOCK_BYTES = 2**22
_MAX_BLOCK_BYTES = 2**26
_WORKING_COPIES = 8

Channels = ChannelModel | ChannelSet | PathLike | ArrayLike | None


@dataclass(frozen=True, eq=False)
class Plan:
    """Checked settings, apart from the number of trials. `make_plan` makes one.

    A block's trials take turns among its codebooks, so even a short run meets many. No trial
    depends on how many others there are, so a run can be extended.
    """

    variants: tuple[Variant, ...]
    snr_db: RealArray
    seed: int
    channels: ChannelModel | ChannelSet
    outage_sinr_db: float | None
    trials_per_codebook: int
    codebooks_per_block: int

    @property
    def block_size(self) -> int:
        return self.trials_per_codebook * self.codebooks_per_block

    def blocks(self, trials: int, first_block: int = 0) -> Iterator[tuple[int, int]]:
        """Each block's number and trial count."""
        for block in range(first_block, -(-trials // self.block_size)):
            yield block, min(self.block_size, trials - block * self.block_size)

    def read_channels(self, block: int, count: int, threads: int) -> ComplexArray:
        """The first ``count`` realizations of a block."""
        _keep_heap_warm()
        first = block * self.block_size
        if isinstance(self.channels, ChannelSet):
            return self.channels.read(first, first + count)
        system = self.variants[0].system
        return self.channels.sample(system, count, self.seed, first=first, threads=threads)

    def check_trials(self, trials: int | None) -> int:
        """The number of trials to run: by default, all of the user's channels."""
        available = len(self.channels) if isinstance(self.channels, ChannelSet) else None
        if trials is None:
            trials = available or DEFAULT_TRIALS
        trials = check_int("trials", trials, 1, MAX_TRIALS)
        if available is not None and trials > available:
            raise ValueError(f"trials={trials}, but channels holds only {available} realizations")
        per_trial = _trial_bytes(self.variants[0].system) + 8 * len(self.snr_db) * len(
            self.variants
        )
        count = min(trials, self.block_size)
        require_memory(f"a block of {count} trials", _WORKING_COPIES * count * per_trial)
        return trials


def make_plan(
    variants: Sequence[Variant],
    *,
    snr_db: ArrayLike = DEFAULT_SNR_DB,
    seed: int = 0,
    channels: Channels = None,
    outage_sinr_db: float | None = None,
    trials_per_codebook: int | None = None,
) -> Plan:
    """Check the arguments of `simulate` that all curves share. Their antennas must agree."""
    system = variants[0].system
    if len({(v.system.num_users, v.system.num_rx, v.system.num_tx) for v in variants}) > 1:
        raise ValueError("schemes that share channels need equal num_users, num_rx and num_tx")
    if outage_sinr_db is not None:
        outage_sinr_db = check_real(
            "outage_sinr_db", outage_sinr_db, -MAX_ABS_SNR_DB, MAX_ABS_SNR_DB
        )
    fewest, most = _CODEBOOKS_PER_BLOCK
    size = _trial_bytes(system)
    if trials_per_codebook is None:
        trials_per_codebook = max(1, min(_TRIALS_PER_CODEBOOK, _MAX_BLOCK_BYTES // (fewest * size)))
    each = check_int("trials_per_codebook", trials_per_codebook, 1, MAX_TRIALS_PER_CODEBOOK)
    most *= max(1, _TRIALS_PER_CODEBOOK // each)
    return Plan(
        tuple(variants),
        _check_snr(snr_db),
        check_seed(seed),
        _open(channels, system),
        outage_sinr_db,
        each,
        max(fewest, min(most, _BLOCK_BYTES // (each * size))),
    )


@functools.cache
def _keep_heap_warm() -> None:
    """Stop glibc from returning a block's arrays to the system, only to fault them in again.

    That halves the speed. It keeps twice the largest allocation (under 32 MiB) that it has seen
    freed, so one such allocation, never touched, is enough.
    """
    np.empty(2**24, np.uint8)


def _trial_bytes(system: System) -> int:
    return 16 * system.num_users**2 * system.num_rx * system.num_tx


def _check_snr(snr_db: ArrayLike) -> RealArray:
    size = len(snr_db) if isinstance(snr_db, range) else as_numeric("snr_db", snr_db).size
    if size > MAX_SNR_POINTS:
        raise ValueError(f"snr_db must hold at most {MAX_SNR_POINTS} values, got {size}")
    points = np.array(as_real("snr_db", snr_db), ndmin=1)
    if points.ndim != 1 or not 1 <= len(points) <= MAX_SNR_POINTS:
        raise ValueError(
            f"snr_db must be a list of 1 to {MAX_SNR_POINTS} values, got shape {points.shape}"
        )
    if np.abs(points).max() > MAX_ABS_SNR_DB:
        extreme = points[np.abs(points).argmax()]
        raise ValueError(f"snr_db must lie within ±{MAX_ABS_SNR_DB:g} dB, got {extreme:g}")
    return points


def _open(channels: Channels, system: System) -> ChannelModel | ChannelSet:
    if channels is None:
        return Rayleigh()
    if isinstance(channels, ChannelModel):
        channels.sample(system, 0)  # raises if the model does not fit the antennas
        return channels
    is_array = not isinstance(channels, (ChannelSet, str, os.PathLike))
    if is_array and hasattr(channels, "shape"):
        check_channel_shape(tuple(channels.shape), system)
    opened = open_channels(channels, layout="coopfeed" if is_array else None)
    if len(opened.shape) == 3:
        raise ValueError(
            f"channels holds single links of shape {opened.shape}: assemble them with "
            "open_channels(..., num_users=2) or assemble_channels"
        )
    check_channel_shape(opened.shape, system)
    if len(opened) == 0:
        raise ValueError("channels is empty: a mean rate needs at least one realization")
    return opened
