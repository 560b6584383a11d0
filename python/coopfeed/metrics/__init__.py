"""What is measured in each trial, and its statistics."""

from coopfeed.metrics._statistics import (
    Sums,
    add,
    count_groups,
    interval,
    moments,
    proportion_interval,
)

__all__ = ["Sums", "add", "count_groups", "interval", "moments", "proportion_interval"]
