"""From a design to its rates at each SNR: gains, powers and the receiver."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.experiments._curve import Curve
from coopfeed.power import PAPER_TAU, POLICIES
from coopfeed.schemes import Link
from coopfeed.systems import OVERFLOW, Gains, sum_rate

# The sum rate and the lowest SINR, each (points, N).
_Rates = tuple[RealArray, RealArray]


class Sweep(NamedTuple):
    """What one link gives at consecutive SNR points. Its rates and SINRs are ``(points, N)``.

    Attributes:
        find_sinr: From the number of a point to each stream's SINR, ``(N, U, M)``.
        warning: Of power control.
    """

    link: Link
    channels: ComplexArray
    sum_rate: RealArray
    weakest_sinr: RealArray
    rate_bound: RealArray | None
    feedback_scalars: RealArray | float
    find_sinr: Callable[[int], RealArray]
    warning: str | None


@dataclass(frozen=True, eq=False)
class Reception:
    """One link on N realizations.

    Attributes:
        channels: The true ones.
        estimates: What the receivers take them for. Without pilot noise, the same array.
    """

    curve: Curve
    link: Link
    channels: ComplexArray
    estimates: ComplexArray
    threads: int

    def sweep(self, snr_db: RealArray) -> Iterator[Sweep]:
        """All points in order, as many at once as the kernels take."""
        levels = 10 ** (snr_db / 10)
        if self.curve.has_full_power:
            return self._at_full_power(levels)
        if self.curve.policy == POLICIES["margin"] and self.curve.system.num_receivers == 2:
            return self._within_margin(levels)
        return (sweep for level in levels.tolist() for sweep in self._allocate(level))

    @cached_property
    def _gains(self) -> Gains:
        """Of the scheme's own receiver."""
        return self._measure(self.channels, self.link.equalizers)

    @cached_property
    def _estimated_gains(self) -> Gains:
        is_exact = self.estimates is self.channels
        return self._gains if is_exact else self._measure(self.estimates, self.link.equalizers)

    def _measure(self, channels: ComplexArray, equalizers: ComplexArray) -> Gains:
        gains = self.curve.system.measure(channels, self.link.precoders, equalizers, self.threads)
        bound = self.link.interference_bound
        return gains if bound is None else Gains(gains.signal, gains.interference, bound)

    def _at_full_power(self, levels: RealArray) -> Iterator[Sweep]:
        bounds = None
        if (bound := self.link.interference_bound) is not None:
            bounds = kernels.sweep_rates(self._gains.signal, bound, levels, self.threads)[0]
        return self._sweeps(levels, None, bounds, 0)

    def _within_margin(self, levels: RealArray) -> Iterator[Sweep]:
        """With two users the margin caps each power whatever the limit, so one allocation does."""
        gains, options = self._estimated_gains, self.curve.policy_options
        top = self.curve.policy.allocate(gains, float(levels.max()), **options)
        bounds = None
        if gains.bound is not None:
            # As in `margin_rate`, all interference is at the margin.
            signal = gains.signal / (1 + options.get("tau", PAPER_TAU))
            none = np.zeros_like(gains.bound)
            bounds = kernels.sweep_rates(signal, none, levels, self.threads, top.powers)[0]
        return self._sweeps(levels, top.powers, bounds, top.feedback_scalars)

    def _allocate(self, level: float) -> Iterator[Sweep]:
        raise_if_cancelled()
        powers, bound, scalars, warning = self.curve.policy.allocate(
            self._estimated_gains, level, **self.curve.policy_options
        )
        bounds = None if bound is None else bound[None]
        return self._sweeps(np.array([level]), powers, bounds, scalars, warning)

    def _sweeps(
        self,
        levels: RealArray,
        caps: RealArray | None,
        bounds: RealArray | None,
        scalars: Any,
        warning: str | None = None,
    ) -> Iterator[Sweep]:
        """Each transmitter uses the level, or its cap ``(N, U)`` if that is lower."""
        link, scalars = self.link, self.link.feedback_scalars + scalars
        if not self.curve.knowledge.is_exact:
            # Power control still works from the bound that was fed back, but it may not hold.
            bounds = None

        def sinr_at(point: int) -> RealArray:
            shape, level = link.precoders.shape[:2], levels[point]
            return self._sinr(np.full(shape, level) if caps is None else np.minimum(caps, level))

        if (swept := self._sweep_rates(levels, caps)) is not None:
            yield Sweep(link, self.channels, *swept, bounds, scalars, sinr_at, warning)
            return
        for point in range(len(levels)):
            raise_if_cancelled()
            ratios = sinr_at(point)[None]
            rates, weakest = sum_rate(ratios), ratios.min(axis=(2, 3))
            if not np.isfinite(rates).all():
                raise ValueError(OVERFLOW)
            bound = None if bounds is None else bounds[point, None]
            yield Sweep(
                link, self.channels, rates, weakest, bound, scalars, ratios.__getitem__, warning
            )

    def _sweep_rates(self, levels: RealArray, caps: RealArray | None) -> _Rates | None:
        """All points in one kernel. None if there is no such kernel, or if it overflows."""
        system, precoders, threads = self.curve.system, self.link.precoders, self.threads
        trials, users, _, streams = precoders.shape
        if self.curve.receiver == "own":
            gains = self._gains
            swept = kernels.sweep_rates(gains.signal, gains.interference, levels, threads, caps)
        elif (
            self.curve.receiver == "mmse"
            and caps is None
            and self.estimates is self.channels
            and users == system.num_transmitters
            and users * streams <= kernels.MAX_SWEPT_STREAMS
        ):
            channels = self.channels.reshape(trials, users, users, system.num_rx, system.num_tx)
            link_gains = system.link_gains.reshape(users, users)
            swept = kernels.sweep_mmse(channels, link_gains, precoders, levels, threads)
        else:
            return None
        return swept if np.isfinite(swept[0].sum()) else None

    def _sinr(self, powers: RealArray) -> RealArray:
        system, precoders, threads = self.curve.system, self.link.precoders, self.threads
        if self.curve.receiver == "own":
            return self._gains.sinr(powers)
        if self.curve.receiver == "sic":
            return system.sic(self.channels, precoders, powers, threads)
        is_exact = self.estimates is self.channels
        ratios, equalizers = system.mmse(self.estimates, precoders, powers, not is_exact, threads)
        return ratios if is_exact else self._measure(self.channels, equalizers).sinr(powers)
