"""The metrics that can be selected by name. A new one is one module, and one entry here."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from coopfeed._core.checks import RealArray, as_real, check_choice
from coopfeed.metrics._contract import Metric, Outcome
from coopfeed.metrics._net_rate import NET_RATE
from coopfeed.metrics._rates import MIN_RATE, OUTAGE, RATE_BOUND, SUM_RATE

# One with options is switched on by its first.
METRICS = {metric.name: metric for metric in (SUM_RATE, RATE_BOUND, OUTAGE, NET_RATE, MIN_RATE)}
ALWAYS = (SUM_RATE.name, RATE_BOUND.name)
MAX_METRICS = 32


def list_metrics(name: str, value: Any) -> tuple[str | Metric, ...]:
    """Read the setting ``metrics``: names, functions or `Metric` objects."""
    if isinstance(value, str):
        value = value.replace(",", " ").split()
    listed = tuple(map(_read, value if isinstance(value, (list, tuple)) else [value]))
    if len(listed) > MAX_METRICS:
        raise ValueError(f"{name} must hold at most {MAX_METRICS} entries, got {len(listed)}")
    names = [metric.name for metric in listed if isinstance(metric, Metric)]
    for own in names:
        # The name becomes a column, and a variable in MATLAB.
        if not re.fullmatch(r"[A-Za-z]\w{0,49}", own, re.ASCII):
            raise ValueError(f"a metric's name must be up to 50 letters, digits and _, got {own!r}")
        if own in METRICS or names.count(own) > 1:
            raise ValueError(f"two metrics are named {own!r}: rename one with Metric(f, name)")
    return listed


def _read(metric: object) -> str | Metric:
    if isinstance(metric, Metric):
        return metric
    return Metric(metric) if callable(metric) else check_choice("metric", metric, METRICS)


def choose_metrics(listed: Iterable[str | Metric], settings: Mapping[str, Any]) -> list[Metric]:
    """All that a run measures: those that it always does, and those that the settings ask for."""
    chosen = []
    for metric in METRICS.values():
        switch, *tuning = [option.name for option in metric.options] or [""]
        if metric.name in ALWAYS or switch in settings or (not switch and metric.name in listed):
            chosen.append(metric)
        elif asked := [name for name in (metric.name, *tuning) if name in (*listed, *settings)]:
            raise ValueError(f"{asked[0]} needs {switch}")
    own = (metric for metric in listed if isinstance(metric, Metric))
    return chosen + [replace(metric, measure=partial(_measure_checked, metric)) for metric in own]


def _measure_checked(metric: Metric, outcome: Outcome) -> RealArray:
    link, name = outcome.link, f"the values of metric {metric.name!r}"
    for array in (*vars(outcome).values(), *vars(link).values()):
        if isinstance(array, np.ndarray):
            array.flags.writeable = False  # other metrics and SNR points use them
    returned: Any = metric.measure(outcome)
    values = as_real(name, returned)
    if values.shape != outcome.sum_rate.shape:
        raise ValueError(f"{name} must have shape {outcome.sum_rate.shape}, got {values.shape}")
    if metric.interval == "proportion" and not 0 <= values.min() <= values.max() <= 1:
        raise ValueError(f"{name} must lie from 0 to 1 for interval='proportion'")
    return values
