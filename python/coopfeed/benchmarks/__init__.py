"""Speed comparisons with other tools, behind ``coopfeed bench`` and the bench/ suite."""

from coopfeed.benchmarks._cases import CASES
from coopfeed.benchmarks._report import (
    HEADER,
    as_row,
    describe_machine,
    format_row,
    one_thread,
    plot_ratios,
)

__all__ = [
    "CASES",
    "HEADER",
    "as_row",
    "describe_machine",
    "format_row",
    "one_thread",
    "plot_ratios",
]
