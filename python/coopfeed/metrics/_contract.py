"""What a metric sees of each trial, and what it gives."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from functools import cached_property
from typing import Any

from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, RealArray, check_choice
from coopfeed._core.option import Option
from coopfeed.schemes import Link, name_of


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Outcome:
    """N realizations at one SNR, as a `Metric` sees them. Do not change its arrays.

    Attributes:
        system: The dimensions.
        snr_db: The SNR.
        channels: The true ones, ``(N, *system.channel_shape)``.
        link: The design that was used on them, with its costs.
        sum_rate: ``(N,)``, in bit/s/Hz.
        weakest_sinr: The lowest SINR of any stream, ``(N,)``.
        rate_bound: The paper's lower bound on ``sum_rate``, or None for a scheme that has none.
        feedback_scalars: The link's and power control's together, a number or ``(N,)``.
        options: The values of the metrics' options.

    Examples:
        >>> import coopfeed as cf
        >>> def streams_above_10_db(outcome):
        ...     return (outcome.sinr > 10).sum(axis=(1, 2))
        >>> result = cf.simulate(cf.System(), snr_db=-20, trials=50, metrics=streams_above_10_db)
        >>> print(result.estimate("streams_above_10_db").mean)
        [0.]
    """

    system: Any
    snr_db: float
    channels: ComplexArray
    link: Link
    sum_rate: RealArray
    weakest_sinr: RealArray
    rate_bound: RealArray | None
    feedback_scalars: RealArray | float
    options: Mapping[str, Any] = field(default_factory=dict)
    # Most metrics need only the sums, which a sweep finds without each stream's SINR.
    _find_sinr: Callable[[], RealArray]

    @cached_property
    def sinr(self) -> RealArray:
        """Of each stream, ``(N, U, M)``."""
        ratios = self._find_sinr()
        ratios.flags.writeable = False
        return ratios

    def __repr__(self) -> str:
        return f"<Outcome of {len(self.sum_rate):,} realizations at {self.snr_db:g} dB>"


@dataclass(frozen=True, repr=False)
class Metric:
    """A quantity to average over trials, with its 95% interval. Pass one in ``metrics=``.

    A plain function of an `Outcome` is a metric too.

    Args:
        measure: From an `Outcome` to a finite value ``(N,)`` for each realization.
        name: Its column and its key. Default: the name of ``measure``.
        unit: For tables and plots.
        higher_is_better: The direction of a ranking.
        interval: ``"mean"`` for Student's, or ``"proportion"`` for Wilson's, on values from 0 to 1.
        options: Its own settings.

    Examples:
        >>> import coopfeed as cf
        >>> slow = cf.Metric(lambda outcome: outcome.sum_rate < 5, "slow", interval="proportion")
        >>> result = cf.simulate(cf.System(), snr_db=[-20, 20], trials=200, metrics=[slow])
        >>> print(result.estimate("slow").mean)
        [1. 0.]
    """

    measure: Callable[[Outcome], ArrayLike | None]
    name: str = ""
    _: KW_ONLY
    unit: str = ""
    higher_is_better: bool = True
    interval: str = "mean"
    options: tuple[Option, ...] = ()

    def __post_init__(self) -> None:
        if not callable(self.measure):
            raise TypeError(f"measure must be a function of an Outcome, got {self.measure!r}")
        if not all(isinstance(option, Option) for option in self.options):
            raise TypeError(f"options must be a tuple of coopfeed.Option, got {self.options!r}")
        vars(self).update(
            name=self.name or name_of(self.measure).strip("<>"),
            interval=check_choice("interval", self.interval, ("mean", "proportion")),
            options=tuple(self.options),
        )

    def __repr__(self) -> str:
        return f"<Metric {self.name!r}>"
