"""From a design to its rates at each SNR: gains, powers and the receiver."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.experiments._curve import Curve
from coopfeed.metrics import Outcome
from coopfeed.schemes import Link
from coopfeed.systems import OVERFLOW, Gains, sum_rate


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
        is_plain = self.curve.has_full_power and self.curve.receiver == "own"
        rows = self._at_full_power(levels) if is_plain else map(self._at_level, levels.tolist())
        for snr, (fields, warning) in zip(snr_db.tolist(), rows, strict=True):
            if not np.isfinite(fields["sum_rate"]).all():
                raise ValueError(OVERFLOW)
            shared: Any = {
                "system": self.curve.system,
                "channels": self.channels,
                "link": self.link,
            }
            yield Outcome(snr_db=snr, options=self.metric_options, **shared, **fields), warning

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

    def _at_full_power(self, levels: RealArray) -> Iterator[tuple[dict[str, Any], None]]:
        gains, threads = self._gains, self.threads
        rates, weakest = kernels.sweep_rates(gains.signal, gains.interference, levels, threads)
        bounds: Any = [None] * len(levels)
        if gains.bound is not None:
            bounds = kernels.sweep_rates(gains.signal, gains.bound, levels, threads)[0]
        for point, level in enumerate(levels.tolist()):
            fields = {
                "sum_rate": rates[point],
                "weakest_sinr": weakest[point],
                "rate_bound": bounds[point],
                "feedback_scalars": self.link.feedback_scalars,
                "_find_sinr": partial(gains.sinr, level),
            }
            yield fields, None

    def _at_level(self, level: float) -> tuple[dict[str, Any], str | None]:
        raise_if_cancelled()
        curve = self.curve
        allocation = curve.policy.allocate(self._estimated_gains, level, **curve.policy_options)
        ratios = self._sinr(allocation.powers)
        fields = {
            "sum_rate": sum_rate(ratios),
            "weakest_sinr": ratios.min(axis=(1, 2)),
            "rate_bound": allocation.rate_bound,
            "feedback_scalars": self.link.feedback_scalars + allocation.feedback_scalars,
            "_find_sinr": lambda: ratios,
        }
        return fields, allocation.warning

    def _sinr(self, powers: RealArray) -> RealArray:
        system, precoders, threads = self.curve.system, self.link.precoders, self.threads
        if self.curve.receiver == "own":
            return self._gains.sinr(powers)
        if self.curve.receiver == "sic":
            return system.sic(self.channels, precoders, powers, threads)
        is_exact = self.estimates is self.channels
        ratios, equalizers = system.mmse(self.estimates, precoders, powers, not is_exact, threads)
        return ratios if is_exact else self._measure(self.channels, equalizers).sinr(powers)
