"""What is measured in each trial, and its statistics."""

from coopfeed.metrics._contract import Metric, Outcome
from coopfeed.metrics._net_rate import overhead, share_for_data
from coopfeed.metrics._registry import ALWAYS, METRICS, choose_metrics, list_metrics
from coopfeed.metrics._sgcs import sgcs
from coopfeed.metrics._statistics import Sums, count_groups, interval, moments, proportion_interval

__all__ = [
    "ALWAYS",
    "METRICS",
    "Metric",
    "Outcome",
    "Sums",
    "choose_metrics",
    "count_groups",
    "interval",
    "list_metrics",
    "moments",
    "overhead",
    "proportion_interval",
    "sgcs",
    "share_for_data",
]
