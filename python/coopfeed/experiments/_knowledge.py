"""What a design may know of the channels: an estimate, of a whole subband, some slots ago."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.random import Stream, derive_seed, gaussians
from coopfeed.channels import Trials
from coopfeed.experiments._settings import value_of
from coopfeed.feedback import has_memory, is_wideband
from coopfeed.systems import BaseSystem

_NEEDS_TIME = (
    "needs channels that move: a model such as gauss-markov:0.99, or a file read with keep='time'"
)
_NEEDS_BAND = (
    "needs wideband channels: a model such as cdl:C, or a file read with keep='subcarrier'"
)


@dataclass(frozen=True)
class Knowledge:
    """Its arrays of channels have the axes ``(trial, slot, subcarrier, *channel_shape)``."""

    slots: int
    subcarriers: int
    delay: int
    warmup: int
    subbands: int
    pilot_snr_db: float | None

    @property
    def is_current(self) -> bool:
        """Whether each design is used on just the realization that it was made for."""
        return self.delay == 0 and self.subbands == self.subcarriers

    @property
    def is_exact(self) -> bool:
        """Whether each design is made from the true channel that it is used on."""
        return self.is_current and self.pilot_snr_db is None

    def estimate(
        self, channels: ComplexArray, system: BaseSystem, seed: int, first: int, threads: int
    ) -> ComplexArray:
        """Least squares, from one orthogonal pilot for each antenna."""
        if self.pilot_snr_db is None:
            return channels
        shape, seed = channels.shape[1:], derive_seed(seed, "pilots", 0)
        noise = gaussians(seed, Stream.FADING, first, len(channels), shape, threads)
        # A link of no gain is never heard, so its estimate does not matter.
        heard = np.where(system.link_gains > 0, system.link_gains, 1) * 10 ** (
            self.pilot_snr_db / 10
        )
        estimates: ComplexArray = channels + noise / np.sqrt(heard)[..., None, None]
        return estimates

    def for_design(
        self, estimates: ComplexArray, threads: int
    ) -> tuple[ComplexArray, ComplexArray | None]:
        """A channel for each slot and subband that is designed for, and the subcarriers of each."""
        sent, shape = estimates[:, : self.slots - self.delay], estimates.shape[3:]
        if self.subbands == self.subcarriers:
            return np.ascontiguousarray(sent).reshape(-1, *shape), None
        owner = self._subband_of_subcarrier()
        sizes = np.bincount(owner)
        band = np.zeros((*sent.shape[:2], self.subbands, sizes.max(), *shape), np.complex128)
        band[:, :, owner, np.arange(self.subcarriers) - (np.cumsum(sizes) - sizes)[owner]] = sent
        band, counts = band.reshape(-1, *band.shape[3:]), np.tile(sizes, len(sent) * sent.shape[1])
        return _representative(band, counts, threads), band

    def in_use(self, channels: ComplexArray) -> ComplexArray:
        """The realizations that have feedback, along one axis."""
        return np.ascontiguousarray(channels[:, self.delay :]).reshape(-1, *channels.shape[3:])

    def design_of_each(self, trials: int) -> IndexArray:
        """Which design serves each realization of `in_use`."""
        first = self.subbands * np.arange(trials * (self.slots - self.delay))
        rows: IndexArray = (first[:, None] + self._subband_of_subcarrier()).ravel()
        return rows

    def by_slot(self, values: Any) -> Any:
        """Average ``(..., realization)`` over the band: ``(..., trial, slot)``."""
        grid = values.reshape(*values.shape[:-1], -1, self.slots - self.delay, self.subcarriers)
        return grid[..., 0] if self.subcarriers == 1 else grid.mean(axis=-1)

    def by_trial(self, values: Any) -> Any:
        """Average ``(..., realization)`` over the band and the slots after the warm-up."""
        if self.slots == self.subcarriers == 1:
            return values
        return self.by_slot(values)[..., max(0, self.warmup - self.delay) :].mean(axis=-1)

    def after_warmup(self, by_design: Any) -> Any:
        """Of an array ``(design, ...)``, the designs that count."""
        grid = by_design.reshape(-1, self.slots - self.delay, self.subbands, *by_design.shape[1:])
        return grid[:, max(0, self.warmup - self.delay) :].reshape(-1, *by_design.shape[1:])

    def _subband_of_subcarrier(self) -> IndexArray:
        return np.arange(self.subcarriers, dtype=np.int64) * self.subbands // self.subcarriers


def _representative(band: ComplexArray, counts: IndexArray, threads: int) -> ComplexArray:
    """One channel for a subband: its strongest transmit modes, facing as its middle one does.

    So a flat subband is represented by its own channel.
    """
    num_rx, num_tx = band.shape[-2:]
    stacked = np.moveaxis(band, 1, -3).reshape(len(band), *band.shape[2:-2], -1, num_tx)
    _, values, vh = svd(stacked, False, threads=threads)
    weights = values[..., :num_rx] / np.sqrt(counts).reshape(-1, *[1] * (values.ndim - 1))
    modes = weights[..., None] * vh[..., :num_rx, :]
    u, _, turn = svd(
        band[np.arange(len(band)), counts // 2] @ adjoint(modes), False, threads=threads
    )
    channel: ComplexArray = u @ turn @ modes
    return channel


def has_noisy_pilots(settings: Mapping[str, Any]) -> bool:
    """Whether receivers have only estimates."""
    return bool(settings.get("pilot_snr_db", math.inf) < math.inf)


def settle_knowledge(
    trials: Trials, settings: Mapping[str, Any], codebook: Any, receiver: str
) -> Knowledge:
    """Check the settings of time, frequency and pilots against the channels and the codec."""
    slots, subcarriers = trials.num_slots or 1, trials.num_subcarriers or 1
    if has_memory(codebook) and trials.num_slots is None:
        raise ValueError(f"feedback with memory {_NEEDS_TIME}")
    delay = value_of(settings, "delay")
    warmup = settings.get("warmup", slots // 2 if has_memory(codebook) else 0)
    for name, value in (("delay", delay), ("warmup", warmup)):
        if value and trials.num_slots is None:
            raise ValueError(f"{name} {_NEEDS_TIME}")
        if value >= slots:
            raise ValueError(f"{name}={value} leaves none of the channels' {slots} slots")

    subbands = settings.get("num_subbands", codebook.num_subbands if is_wideband(codebook) else 1)
    if is_wideband(codebook) and subbands != codebook.num_subbands:
        raise ValueError(f"num_subbands={subbands}, but codebook codes {codebook.num_subbands}")
    if subbands > 1 and trials.num_subcarriers is None:
        raise ValueError(f"feedback for {subbands} subbands {_NEEDS_BAND}")
    if subbands > subcarriers:
        raise ValueError(f"num_subbands={subbands} exceeds the channels' {subcarriers} subcarriers")
    pilot_snr_db = settings["pilot_snr_db"] if has_noisy_pilots(settings) else None
    if receiver == "sic" and pilot_snr_db is not None:
        raise ValueError(
            "receiver 'sic' cancels streams exactly, which noisy estimates do not allow: "
            "with pilot_snr_db, use receiver='mmse'"
        )
    return Knowledge(slots, subcarriers, delay, warmup, subbands, pilot_snr_db)
