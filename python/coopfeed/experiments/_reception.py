"""From a design to its rates at each SNR: gains, powers and the receiver."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.experiments._curve import Curve
from coopfeed.metrics import Outcome
from coopfeed.power import PAPER_TAU, POLICIES
from coopfeed.schemes import Link
from coopfeed.systems import OVERFLOW, Gains, sum_rate

# The sum rate and the lowest SINR, each (points, N).
_Rates = tuple[RealArray, RealArray]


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
    metric_options: Mapping[str, Any]
    threads: int

    def sweep(self, snr_db: RealArray) -> Iterator[tuple[Outcome, str | None]]:
        """The outcome at each SNR, and any warning of its power control."""
        levels = 10 ** (snr_db / 10)
        if self.curve.has_full_power:
            return self._at_full_power(snr_db, levels)
        if self.curve.policy == POLICIES["margin"] and self.curve.system.num_receivers == 2:
            return self._within_margin(snr_db, levels)
        return map(self._allocate, snr_db.tolist(), levels.tolist())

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
        return Gains(gains.signal, gains.interference, self.link.interference_bound)

    def _at_full_power(
        self, snr_db: RealArray, levels: RealArray
    ) -> Iterator[tuple[Outcome, None]]:
        bounds = None
        if (bound := self.link.interference_bound) is not None:
            bounds = kernels.sweep_rates(self._gains.signal, bound, levels, self.threads)[0]
        return self._outcomes(snr_db, levels, None, bounds, 0)

    def _within_margin(
        self, snr_db: RealArray, levels: RealArray
    ) -> Iterator[tuple[Outcome, None]]:
        """With two users the margin caps each power whatever the limit, so one allocation does."""
        gains, options = self._estimated_gains, self.curve.policy_options
        top = self.curve.policy.allocate(gains, float(levels.max()), **options)
        bounds = None
        if gains.bound is not None:
            # As in `margin_rate`, all interference is at the margin.
            signal = gains.signal / (1 + options.get("tau", PAPER_TAU))
            none = np.zeros_like(gains.bound)
            bounds = kernels.sweep_rates(signal, none, levels, self.threads, top.powers)[0]
        return self._outcomes(snr_db, levels, top.powers, bounds, top.feedback_scalars)

    def _allocate(self, snr_db: float, level: float) -> tuple[Outcome, str | None]:
        raise_if_cancelled()
        curve = self.curve
        powers, bound, scalars, warning = curve.policy.allocate(
            self._estimated_gains, level, **curve.policy_options
        )
        ((outcome, _),) = self._outcomes(
            np.array([snr_db]),
            np.array([level]),
            powers,
            None if bound is None else bound[None],
            scalars,
        )
        return outcome, warning

    def _outcomes(
        self,
        snr_db: RealArray,
        levels: RealArray,
        caps: RealArray | None,
        bounds: RealArray | None,
        scalars: Any,
    ) -> Iterator[tuple[Outcome, None]]:
        """Each transmitter uses the level, or its cap ``(N, U)`` if that is lower."""

        def sinr_at(level: float) -> RealArray:
            shape = self.link.precoders.shape[:2]
            return self._sinr(np.full(shape, level) if caps is None else np.minimum(caps, level))

        swept = self._sweep_rates(levels, caps)
        for point, (snr, level) in enumerate(zip(snr_db.tolist(), levels.tolist(), strict=True)):
            find_sinr: Callable[[], RealArray] = partial(sinr_at, level)
            if swept is not None:
                rate, weakest = swept[0][point], swept[1][point]
            else:
                raise_if_cancelled()
                ratios = find_sinr()
                rate, weakest, find_sinr = sum_rate(ratios), ratios.min(axis=(1, 2)), ratios.view
                if not np.isfinite(rate).all():
                    raise ValueError(OVERFLOW)
            outcome = Outcome(
                system=self.curve.system,
                snr_db=snr,
                channels=self.channels,
                link=self.link,
                sum_rate=rate,
                weakest_sinr=weakest,
                rate_bound=None if bounds is None else bounds[point],
                feedback_scalars=self.link.feedback_scalars + scalars,
                options=self.metric_options,
                _find_sinr=find_sinr,
            )
            yield outcome, None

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
