"""Speed comparisons with other tools, behind ``coopfeed bench`` and the bench/ suite."""

from coopfeed.benchmarks._cases import CASES, select_cases
from coopfeed.benchmarks._plot import plot_ratios
from coopfeed.benchmarks._report import HEADER, as_rows, describe_machine, format_row, one_thread

__all__ = [
    "CASES",
    "HEADER",
    "as_rows",
    "describe_machine",
    "format_row",
    "one_thread",
    "plot_ratios",
    "select_cases",
]
