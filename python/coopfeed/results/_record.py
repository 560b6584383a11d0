"""The numbers of one curve. Tables, plots and files are made from these alone."""

from __future__ import annotations

from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from coopfeed._core.checks import IndexArray, RealArray, check_choice
from coopfeed.metrics import ALWAYS, METRICS
from coopfeed.systems import SYSTEMS, BaseSystem

# The metrics that have fields of their own.
METRIC_FIELDS = {
    "sum_rate": ("sum_rate", "ci_low", "ci_high"),
    "rate_bound": ("rate_bound", "rate_bound_low", "rate_bound_high"),
    "outage": ("outage", "outage_low", "outage_high"),
}
COUNT_FIELDS = ("feedback_scalars", "unconverged", "pilot_symbols", "data_link_matrices")
# Feedback with memory has settled once the rate reaches this share of its steady value.
_SETTLED = 0.95
_RISING = 0.02


@dataclass(frozen=True, eq=False, repr=False)
class Estimate:
    """A metric's mean and its 95% interval, each with a value for every SNR.

    Examples:
        >>> import coopfeed as cf
        >>> result = cf.simulate(cf.System(), snr_db=10, trials=2000, coherence=1500)
        >>> net = result.metrics["net_rate"]
        >>> print(net.mean.round(), net.unit)
        [10.] bit/s/Hz
    """

    mean: RealArray
    low: RealArray
    high: RealArray
    unit: str = ""
    higher_is_better: bool = True

    def __repr__(self) -> str:
        shown = np.array2string(self.mean, precision=4, threshold=10, max_line_width=200)
        return f"<Estimate {shown} ± {(self.high - self.mean).max():.2g} {self.unit}".strip() + ">"


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Record:
    """`Result` documents the fields."""

    snr_db: RealArray
    sum_rate: RealArray
    ci_low: RealArray
    ci_high: RealArray
    rate_bound: RealArray | None
    rate_bound_low: RealArray | None
    rate_bound_high: RealArray | None
    outage: RealArray | None
    outage_low: RealArray | None
    outage_high: RealArray | None
    feedback_bits: float
    feedback_scalars: RealArray
    unconverged: IndexArray
    quantization_error: float | None
    feedback: str
    trials: int
    codebooks: int
    label: str
    config: dict[str, Any]
    version: str
    partial: bool = False
    pilot_symbols: RealArray | None = None
    data_link_matrices: RealArray | None = None
    metrics: dict[str, Estimate] = field(default_factory=dict)
    rate_by_slot: RealArray | None = None
    notes: tuple[str, ...] = ()

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"metrics": {}, **state})  # the first release had none

    def estimate(self, metric: str = "sum_rate") -> Estimate:
        """Return any metric that this curve has, by name."""
        known = [name for name in METRIC_FIELDS if getattr(self, name) is not None]
        if metric in METRICS and metric not in (*known, *self.metrics):
            raise ValueError(f"{self.label!r} has no {metric}{how_to_get(metric)}")
        metric = check_choice("metric", metric, [*known, *self.metrics])
        if metric in self.metrics:
            return self.metrics[metric]
        mean, low, high = (getattr(self, name) for name in METRIC_FIELDS[metric])
        return Estimate(mean, low, high, METRICS[metric].unit, METRICS[metric].higher_is_better)

    @property
    def net_rate(self) -> RealArray | None:
        """The sum rate after pilots and feedback, in bit/s/Hz. None without ``coherence``."""
        return self.metrics["net_rate"].mean if "net_rate" in self.metrics else None

    @property
    def _is_still_rising(self) -> bool:
        """Whether the later half of the slots that count is clearly above the earlier half."""
        if self.rate_by_slot is None:
            return False
        counted = self.rate_by_slot[
            :, max(0, self.config.get("warmup", 0) - self.config.get("delay", 0)) :
        ]
        if counted.shape[1] < 2:
            return bool(self.rate_by_slot.shape[1] > 1)
        early, late = (half.mean(axis=1) for half in np.array_split(counted, 2, axis=1))
        noise = np.minimum(self.ci_high - self.sum_rate, (1 - _SETTLED) * self.sum_rate)
        return bool((late - early > _RISING * self.sum_rate + noise).any())

    @property
    def settling_slots(self) -> IndexArray | None:
        """Slots that pass, from a cold start, until the mean rate reaches 95% of ``sum_rate``.

        None for channels that do not move, and if the rate is still rising at the last slot.
        """
        if self.rate_by_slot is None or self._is_still_rising:
            return None
        settled: IndexArray = (self.rate_by_slot >= _SETTLED * self.sum_rate[:, None]).argmax(1)
        return settled + int(self.config.get("delay", 0))


def how_to_get(metric: str) -> str:
    """The end of an error about a metric that was not measured."""
    switches = [option.name for option in METRICS[metric].options] or [f"metrics={metric!r}"]
    return "" if metric in ALWAYS else f": set {switches[0]}"


def system_of(record: Record) -> type[BaseSystem]:
    """The kind of system that a curve is for."""
    return SYSTEMS[record.config.get("system", "interference")]


def describe_system(record: Record) -> str:
    """The system in the literature's symbols."""
    return system_of(record).describe(record.config)


def per_snr(record: Record) -> dict[str, Any]:
    """Every array along the SNR that the curve has, under its name in files and tables."""
    names = (*(name for triple in METRIC_FIELDS.values() for name in triple), *COUNT_FIELDS)
    arrays = {name: getattr(record, name) for name in names}
    for name, estimate in record.metrics.items():
        arrays |= {name: estimate.mean, f"{name}_low": estimate.low, f"{name}_high": estimate.high}
    return {name: array for name, array in arrays.items() if array is not None}


def is_reserved(name: str) -> bool:
    """Whether a metric of this name would clash with another entry of a file or a table."""
    taken = {"format", "details", "seed", "rank", "gap", "lead", "ci", "format_version", "sums"}
    taken |= {
        "curve",
        "margins",
        "identity",
        "outputs",
        "tallies",
        *(f.name for f in fields(Record)),
    }
    return name in taken or name.endswith(("_low", "_high", "_margins"))
