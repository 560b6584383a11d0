"""A checked experiment that has not run yet."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

from coopfeed._core.checks import check_choice
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._report import describe
from coopfeed.experiments._tally import Tally
from coopfeed.metrics import METRICS
from coopfeed.results import AnyResult, check_axis, check_curve_count, how_to_get

ResultT = TypeVar("ResultT", bound=AnyResult)


@dataclass(frozen=True)
class Experiment(Generic[ResultT]):
    """What `simulate`, `compare` and `run_study` each make of their arguments.

    Attributes:
        assemble: Makes the result from the tallies, and is told whether they are partial.
        grid: A study's axes, which may be edited between runs on one checkpoint.
    """

    plans: Sequence[Plan]
    assemble: Callable[[Mapping[Plan, Tally], bool], ResultT] = field(repr=False)
    grid: Mapping[str, Sequence[Any]] | None = None

    @property
    def num_rows(self) -> int:
        """Of its table of distinct curves and SNR points."""
        return sum(len(plan.curves) * len(plan.snr_db) for plan in self.plans)

    def check_plot(self, against: str = "snr_db", metric: str = "sum_rate") -> None:
        """Refuse, before the work, a plot that its result could not give."""
        curves = [(plan, curve) for plan in self.plans for curve in plan.curves]
        against = check_axis(against, metric, [describe(*pair) for pair in curves])
        if against == "slot" and any(plan.source.num_slots is None for plan in self.plans):
            raise ValueError("against='slot' needs channels that move")
        if against == "coherence" and all(curve.feedback.mode == "perfect" for _, curve in curves):
            raise ValueError(
                "against='coherence' has nothing to draw: exact feedback takes for ever"
            )
        measured = [one.name for one in self.plans[0].metrics]
        metric = check_choice("metric", metric, dict.fromkeys([*measured, *METRICS]))
        if metric not in measured:
            raise ValueError(f"metric {metric!r} is not measured{how_to_get(metric)}")
        if metric == "rate_bound" and self.grid is None and len(curves) > 1:
            raise ValueError("metric 'rate_bound' cannot rank, since not every scheme has one")
        # Against a setting, the curves along that axis are one line.
        check_curve_count(len(curves) // len((self.grid or {}).get(against, [None])))
