"""Rayleigh fading that changes from slot to slot. One trial is a whole trajectory."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from functools import lru_cache
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, check_int, check_real
from coopfeed._core.pool import raise_if_cancelled
from coopfeed._core.random import Stream, gaussians
from coopfeed.channels._models import _check_correlation, _root
from coopfeed.channels._varying import (
    DEFAULT_CARRIER_GHZ,
    DEFAULT_SLOT_MS,
    DEFAULT_SLOTS,
    MAX_CARRIER_GHZ,
    MAX_SLOT_MS,
    MAX_SLOTS,
    MAX_SPEED_KMH,
    VaryingModel,
    doppler_per_slot,
    in_pieces,
)

MAX_DOPPLER_CYCLES = 1000

_SLOTS_AT_ONCE = 256
# Just past the first zero of J0, up to which it falls steadily.
_PAST_FIRST_ZERO = 2.405


@dataclass(frozen=True, repr=False)
class _MovingFading(VaryingModel):
    correlation: float | None = None
    num_slots: int = DEFAULT_SLOTS
    _: KW_ONLY
    speed_kmh: float | None = None
    carrier_ghz: float = DEFAULT_CARRIER_GHZ
    slot_ms: float = DEFAULT_SLOT_MS
    tx_correlation: ArrayLike = 0.0
    rx_correlation: ArrayLike = 0.0

    def __post_init__(self) -> None:
        checked = vars(self)
        checked.update(
            num_slots=check_int("num_slots", self.num_slots, 1, MAX_SLOTS),
            carrier_ghz=check_real(
                "carrier_ghz", self.carrier_ghz, 0, MAX_CARRIER_GHZ, positive=True
            ),
            slot_ms=check_real("slot_ms", self.slot_ms, 0, MAX_SLOT_MS, positive=True),
            tx_correlation=_check_correlation("tx_correlation", self.tx_correlation),
            rx_correlation=_check_correlation("rx_correlation", self.rx_correlation),
        )
        if (self.correlation is None) == (self.speed_kmh is None):
            raise ValueError(
                "give either correlation, from one slot to the next, or speed_kmh, and not both"
            )
        if self.speed_kmh is not None:
            checked["speed_kmh"] = check_real("speed_kmh", self.speed_kmh, 0, MAX_SPEED_KMH)
        elif (self.carrier_ghz, self.slot_ms) != (DEFAULT_CARRIER_GHZ, DEFAULT_SLOT_MS):
            raise ValueError("carrier_ghz and slot_ms apply only with speed_kmh")
        else:
            checked["correlation"] = check_real("correlation", self.correlation, 0, 1)

    @property
    def slot_correlation(self) -> float:
        """The correlation from one slot to the next: as given, or J0(2π·`doppler`)."""
        if self.correlation is not None:
            return self.correlation
        from scipy.special import j0

        return float(j0(2 * math.pi * self.doppler))

    @property
    def doppler(self) -> float:
        """The largest Doppler shift, in cycles a slot: by the speed, or the least that fits."""
        if self.speed_kmh is not None:
            return doppler_per_slot(self.speed_kmh, self.carrier_ghz, self.slot_ms)
        return _invert_j0(self.slot_correlation) / (2 * math.pi)

    def _in_space(self, shape: tuple[int, ...]) -> Callable[[ComplexArray], ComplexArray]:
        """A function that correlates the antennas of i.i.d. channels ``(trials, ..., K, L)``."""
        num_rx, num_tx = shape[-2:]
        left = _root("rx_correlation", vars(self)["rx_correlation"], num_rx)
        right = _root("tx_correlation", vars(self)["tx_correlation"], num_tx)

        def correlate(fading: ComplexArray) -> ComplexArray:
            # One product for each trial, so that its rounding does not depend on the batch.
            if self.tx_correlation != 0:
                fading = (fading.reshape(len(fading), -1, num_tx) @ right).reshape(fading.shape)
            if self.rx_correlation != 0:
                turned = fading.swapaxes(-1, -2)
                mixed = turned.reshape(len(fading), -1, num_rx) @ left.T
                fading = mixed.reshape(turned.shape).swapaxes(-1, -2)
            return np.ascontiguousarray(fading)

        return correlate


@dataclass(frozen=True, repr=False)
class GaussMarkov(_MovingFading):
    """Rayleigh fading with ``H[t] = ρ·H[t−1] + sqrt(1 − ρ²)·W[t]``, where W is new in each slot.

    Slots that are n apart have the correlation ρⁿ, and every slot has unit mean power. A trial
    starts at the channel that `Rayleigh` or `Kronecker` draws for the same seed.

    Args:
        correlation: ρ, from 0 to 1.
        num_slots: In one trial, up to 100,000. More slots continue the same trajectory.
        speed_kmh: Instead of ``correlation``: ρ = J0(2π·f·T), for the largest Doppler shift f at
            ``carrier_ghz`` and slots of T = ``slot_ms``.
        carrier_ghz, slot_ms: Go with ``speed_kmh``.
        tx_correlation, rx_correlation: Between antennas, as for `Kronecker`.

    Examples:
        >>> import coopfeed as cf
        >>> cf.GaussMarkov(0.999).sample(cf.System(), trials=10).shape
        (10, 200, 2, 2, 3, 6)
        >>> round(cf.GaussMarkov(speed_kmh=3, carrier_ghz=3.5, slot_ms=1).slot_correlation, 4)
        0.9991
    """

    usage: ClassVar[str] = "gauss-markov:RHO|speed_kmh=V[,slots=N]"

    def _fill(
        self, out: ComplexArray, shape: tuple[int, ...], seed: int, first: int, threads: int
    ) -> None:
        correlate, kept = self._in_space(shape), self.slot_correlation
        fresh = math.sqrt((1 - kept) * (1 + kept))

        def draw(start: int, stop: int) -> None:
            drawn = gaussians(seed, Stream.FADING, first + start, stop - start, out.shape[1:])
            out[start:stop] = correlate(drawn)
            out[start:stop, 1:].view(np.float64)[...] *= fresh

        def remember(start: int, stop: int) -> None:
            slots = out[start:stop].reshape(stop - start, self.num_slots, -1).view(np.float64)
            raise_if_cancelled()
            for slot in range(1, self.num_slots):
                slots[:, slot] += kept * slots[:, slot - 1]

        in_pieces(draw, len(out), math.prod(out.shape[1:]), threads)
        # The loop over slots wants many trials in each step, and threads would only queue for it.
        in_pieces(remember, len(out), 8 * math.prod(shape), 1)


@dataclass(frozen=True, repr=False)
class Jakes(_MovingFading):
    """Rayleigh fading as a receiver sees it that moves among scatterers on all sides.

    Every entry is a stationary Gaussian process of unit power. Slots that are n apart have the
    correlation J0(2π·f·T·n), to within 10⁻¹² at every lag, for the largest Doppler shift f and the
    slot length T.

    Args:
        correlation: From one slot to the next, J0(2π·f·T), from 0 to 1.
        num_slots: In one trial, up to 100,000, and up to 1,000 cycles of f.
        speed_kmh: Instead of ``correlation``: with ``carrier_ghz`` it gives f.
        carrier_ghz, slot_ms: Go with ``speed_kmh``.
        tx_correlation, rx_correlation: Between antennas, as for `Kronecker`.

    Examples:
        >>> import coopfeed as cf
        >>> model = cf.Jakes(speed_kmh=30, carrier_ghz=2, slot_ms=1, num_slots=50)
        >>> round(model.doppler, 4), round(model.slot_correlation, 3)
        (0.0556, 0.97)
        >>> model.sample(cf.System(), trials=10).shape
        (10, 50, 2, 2, 3, 6)

    References:
        Clarke (1968).
    """

    usage: ClassVar[str] = "jakes:RHO|speed_kmh=V[,slots=N]"

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.doppler * (self.num_slots - 1) > MAX_DOPPLER_CYCLES:
            raise ValueError(
                f"num_slots={self.num_slots} spans more than {MAX_DOPPLER_CYCLES} Doppler cycles: "
                f"take at most {int(MAX_DOPPLER_CYCLES / self.doppler) + 1}, and more trials"
            )

    def _fill(
        self, out: ComplexArray, shape: tuple[int, ...], seed: int, first: int, threads: int
    ) -> None:
        """A sum of sines and cosines with Gaussian weights.

        Their n frequencies are the nodes of the midpoint rule for J0(x) = mean of cos(x·cos θ),
        whose error is about 2·J_4n(x), and so vanishes once 4n is well past x.
        """
        correlate, step = self._in_space(shape), 2 * math.pi * self.doppler
        longest = step * (self.num_slots - 1)
        count = math.ceil((longest + 10 * longest ** (1 / 3) + 6) / 4)
        rates = step * np.cos((np.arange(count) + 0.5) * math.pi / (2 * count))
        phases = np.arange(min(self.num_slots, _SLOTS_AT_ONCE))[:, None] * rates
        waves = np.hstack([np.cos(phases), np.sin(phases)]) / math.sqrt(count)

        def draw(start: int, stop: int) -> None:
            trials = stop - start
            drawn = gaussians(seed, Stream.DOPPLER, first + start, trials, (2 * count, *shape))
            weights = initial = correlate(drawn).reshape(trials, 2 * count, -1).view(np.float64)
            slots = out[start:stop].reshape(trials, self.num_slots, -1).view(np.float64)
            for slot in range(0, self.num_slots, _SLOTS_AT_ONCE):
                raise_if_cancelled()
                if slot:  # the same waves serve again, with the weights turned to this slot
                    cos, sin = np.cos(slot * rates)[:, None], np.sin(slot * rates)[:, None]
                    a, b = initial[:, :count], initial[:, count:]
                    weights = np.concatenate([a * cos + b * sin, b * cos - a * sin], axis=1)
                part = slots[:, slot : slot + _SLOTS_AT_ONCE]
                np.matmul(waves[: part.shape[1]], weights, out=part)

        in_pieces(draw, len(out), 2 * count * math.prod(shape), threads)


@lru_cache(maxsize=64)
def _invert_j0(value: float) -> float:
    from scipy.optimize import brentq
    from scipy.special import j0

    return float(brentq(lambda x: j0(x) - value, 0, _PAST_FIRST_ZERO, xtol=1e-15))
