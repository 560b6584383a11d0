"""Rates and outage."""

from __future__ import annotations

from typing import Any

from coopfeed._core.checks import RealArray
from coopfeed._core.limits import MAX_ABS_SNR_DB
from coopfeed._core.option import Option
from coopfeed.metrics._contract import Metric, Outcome
from coopfeed.systems import sum_rate

RATE_UNIT = "bit/s/Hz"


def _sum_rate(outcome: Outcome) -> RealArray:
    return outcome.sum_rate


def _rate_bound(outcome: Outcome) -> RealArray | None:
    return outcome.rate_bound


def _weakest_user_rate(outcome: Outcome) -> Any:
    return sum_rate(outcome.sinr[:, :, None]).min(axis=1)


def _outage(outcome: Outcome) -> Any:
    return outcome.weakest_sinr < 10 ** (outcome.options["outage_sinr_db"] / 10)


_THRESHOLD = Option(
    "outage_sinr_db",
    float,
    "also estimate how often any stream's SINR falls below this",
    minimum=-MAX_ABS_SNR_DB,
    maximum=MAX_ABS_SNR_DB,
)

SUM_RATE = Metric(_sum_rate, "sum_rate", unit=RATE_UNIT)
RATE_BOUND = Metric(_rate_bound, "rate_bound", unit=RATE_UNIT)
MIN_RATE = Metric(_weakest_user_rate, "min_rate", unit=RATE_UNIT)
OUTAGE = Metric(
    _outage, "outage", higher_is_better=False, interval="proportion", options=(_THRESHOLD,)
)
