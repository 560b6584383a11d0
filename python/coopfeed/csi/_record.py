"""The numbers of a CSI comparison, and their statistics."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from coopfeed._core.checks import IndexArray, RealArray, check_choice
from coopfeed.csi._entrant import label_of
from coopfeed.metrics import interval, moments
from coopfeed.results import sweep_point

PERFECT = "perfect"
METRICS = ("sgcs", "rate")

Interval = tuple[float, float, float]


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Record:
    """The base of `CSIComparison`, which describes the fields."""

    schemes: tuple[str, ...]
    settings: tuple[str, ...]
    kinds: tuple[str, ...]
    bits: IndexArray
    trial_bits: IndexArray
    trial_sgcs: RealArray
    trial_rate: RealArray
    perfect_rate: RealArray
    layer_sgcs: RealArray
    skipped: dict[str, str]
    config: dict[str, Any]

    @property
    def labels(self) -> tuple[str, ...]:
        """Each entrant's scheme and setting."""
        return tuple(map(label_of, self.schemes, self.settings))

    @property
    def trials(self) -> int:
        """The bands that were scored."""
        return int(self.trial_sgcs.shape[1])

    @property
    def snr_db(self) -> RealArray:
        """The SNRs of the rates."""
        return np.array(self.config["snr_db"], np.float64)

    @property
    def mean_bits(self) -> RealArray:
        """Each entrant's mean payload."""
        return np.asarray(self.trial_bits.mean(axis=1))

    def __len__(self) -> int:
        return len(self.schemes)

    def estimate(
        self, entrant: int | str, metric: str = "sgcs", snr_db: float | None = None
    ) -> Interval:
        """Return the mean ``"sgcs"`` or ``"rate"``, and the ends of its 95% interval."""
        return _interval(self._values(entrant, metric, snr_db))

    def difference(
        self, first: int | str, second: int | str, metric: str = "sgcs", snr_db: float | None = None
    ) -> Interval:
        """Return ``(mean, low, high)`` of the first entrant less the second.

        The 95% interval comes from the differences trial by trial, so the luck that both share
        cancels.
        """
        return _interval(self._values(first, metric, snr_db) - self._values(second, metric, snr_db))

    def rival(self, entrant: int | str) -> str | None:
        """Return the label of the baseline of best SGCS that needs no more bits, if there is one.

        The largest payloads count, and the entrant's own scheme does not.
        """
        own, means = self._position(entrant), self.trial_sgcs.mean(axis=1)
        rivals = [
            other
            for other, (scheme, kind) in enumerate(zip(self.schemes, self.kinds, strict=True))
            if kind == "baseline" and scheme != self.schemes[own]
            if self.bits[other] <= self.bits[own]
        ]
        return self.labels[max(rivals, key=lambda other: means[other])] if rivals else None

    def _values(self, entrant: int | str, metric: str, snr_db: float | None) -> RealArray:
        is_rate = check_choice("metric", metric, METRICS) == "rate"
        point = sweep_point(self.snr_db, snr_db)
        if entrant == PERFECT:
            return self.perfect_rate[point] if is_rate else np.ones(self.trials)
        row = self._position(entrant)
        return np.asarray(self.trial_rate[row, point] if is_rate else self.trial_sgcs[row])

    def _position(self, entrant: int | str) -> int:
        if isinstance(entrant, (int, np.integer)):
            if not -len(self) <= entrant < len(self):
                raise IndexError(f"entrant {entrant} is outside a comparison of {len(self)}")
            return int(entrant)
        labels = self.labels
        points = [row for row, scheme in enumerate(self.schemes) if scheme == entrant]
        if len(points) > 1:
            choices = " or ".join(repr(labels[row]) for row in points)
            raise ValueError(f"{entrant!r} has several points: choose {choices}")
        return points[0] if points else labels.index(check_choice("entrant", entrant, labels))


def front(bits: RealArray | IndexArray, values: RealArray) -> IndexArray:
    """The points that beat all those of no more bits, by rising bits."""
    order = np.lexsort((-values, bits))
    best = np.maximum.accumulate(values[order])
    return np.asarray(order[np.diff(best, prepend=-np.inf) > 0])


def describe(record: Record) -> str:
    """The channels and the link, in a line."""
    config = record.config
    panel = " ({}×{} panel)".format(*config["panel"]) if config["panel"] else ""
    subbands = f"{config['num_subbands']} subband" + "s" * (config["num_subbands"] > 1)
    return (
        f"{config['name']}: {config['num_tx']} ports{panel}, {config['num_rx']} receive antenna"
        f"{'s' * (config['num_rx'] > 1)}, {subbands}, rank {config['rank']}"
    )


def _interval(values: RealArray) -> Interval:
    mean, low, high = interval(moments(values[None], None))
    return float(mean[0]), float(low[0]), float(high[0])
