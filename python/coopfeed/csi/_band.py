"""The channels of a comparison, cut into subbands, and the beams that every entrant compresses."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, resolve_threads
from coopfeed._core.limits import require_memory
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.progress import progress_bar
from coopfeed.channels import Trials

_BLOCK_TRIALS, _BLOCK_BYTES = 128, 2**24
# A direction this much weaker than the strongest may be the rounding of single precision.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Block:
    """Some consecutive trials.

    Attributes:
        channels: ``(trial, subband, subcarrier, K, L)``. Zeros pad the shorter subbands.
        beams: The targets ``(trial, subband, L, rank)``.
        is_live: ``(trial, subband, rank)``: whether the channel has that beam. Where it has none,
            the target is an arbitrary unit vector.
    """

    channels: ComplexArray
    beams: ComplexArray
    is_live: NDArray[np.bool_]


@dataclass(frozen=True)
class Band:
    """What is compressed.

    Attributes:
        name: Of the model or file, short enough for a title.
        panel: ``(columns, rows, polarisations)``, or None if unknown.
    """

    name: str
    source: Trials
    trials: int
    num_subbands: int
    rank: int
    panel: tuple[int, ...] | None

    @property
    def num_antennas(self) -> int:
        return self.source.system.num_tx

    @property
    def num_subcarriers(self) -> int:
        return self.source.num_subcarriers or 1

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Of all the target beams."""
        return self.trials, self.num_subbands, self.num_antennas, self.rank

    @property
    def block_size(self) -> int:
        return max(1, min(_BLOCK_TRIALS, _BLOCK_BYTES // self.source.trial_bytes))

    def blocks(self, start: int = 0) -> Iterator[tuple[int, int]]:
        """The first trial and the size of each block."""
        for first in range(start, self.trials, self.block_size):
            yield first, min(self.block_size, self.trials - first)

    def read(self, first: int, count: int, threads: int) -> Block:
        channels = in_groups(self.source.read(first, count, threads)[:, 0], self.num_subbands)
        stacked = channels.reshape(count, self.num_subbands, -1, self.num_antennas)
        _, strengths, vh = svd(stacked, False, threads=threads)
        beams = adjoint(vh[..., : self.rank, :])
        # A singular vector's phase is arbitrary, and another CPU might pick another.
        beams = np.ascontiguousarray(beams * np.exp(-1j * np.angle(beams[..., :1, :])))
        beams[..., 0, :] = beams[..., 0, :].real
        return Block(
            channels, beams, strengths[..., : self.rank] > _NEGLIGIBLE * strengths[..., :1]
        )

    def beams(self, threads: int | None, progress: bool | None) -> ComplexArray:
        """All the targets."""
        require_memory(f"beams of shape {self.shape}", 16 * math.prod(self.shape))
        beams, threads = np.empty(self.shape, np.complex128), resolve_threads(threads)
        with progress_bar(self.trials, "trials", progress) as advance:
            for first, count in self.blocks():
                beams[first : first + count] = self.read(first, count, threads).beams
                advance(count)
        return beams


def group_of_each(count: int, groups: int) -> NDArray[np.int64]:
    """Deal ``count`` neighbours out to ``groups``, as evenly as can be."""
    return np.arange(count, dtype=np.int64) * groups // count


def in_groups(array: ComplexArray, groups: int) -> ComplexArray:
    """Split axis 1 into ``(group, member)``, with zeros where a group is a member short."""
    owner = group_of_each(array.shape[1], groups)
    member = np.arange(len(owner)) - np.searchsorted(owner, owner)
    split = np.zeros((len(array), groups, member.max() + 1, *array.shape[2:]), array.dtype)
    split[:, owner, member] = array
    return split
