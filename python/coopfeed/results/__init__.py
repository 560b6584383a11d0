"""Results: their types, files, tables and plots."""

from coopfeed.results._comparison import Comparison
from coopfeed.results._csv import Row, result_rows, write_csv
from coopfeed.results._figures import (
    RATE_LABEL,
    SNR_LABEL,
    add_legend,
    check_curve_count,
    check_plot_path,
    draw_curve,
    new_axes,
    save_figure,
)
from coopfeed.results._files import is_container
from coopfeed.results._load import AnyResult, load_result
from coopfeed.results._outputs import stored_form
from coopfeed.results._page import Page, Table, as_html, as_text, format_table, printable
from coopfeed.results._plots import SYMBOLS, check_axis, plot_results, sweep_point
from coopfeed.results._record import METRIC_FIELDS, Estimate, how_to_get, is_reserved
from coopfeed.results._result import Result
from coopfeed.results._study import StudyResult, grid_value

__all__ = [
    "METRIC_FIELDS",
    "RATE_LABEL",
    "SNR_LABEL",
    "SYMBOLS",
    "AnyResult",
    "Comparison",
    "Estimate",
    "Page",
    "Result",
    "Row",
    "StudyResult",
    "Table",
    "add_legend",
    "as_html",
    "as_text",
    "check_axis",
    "check_curve_count",
    "check_plot_path",
    "draw_curve",
    "format_table",
    "grid_value",
    "how_to_get",
    "is_container",
    "is_reserved",
    "load_result",
    "new_axes",
    "plot_results",
    "printable",
    "result_rows",
    "save_figure",
    "stored_form",
    "sweep_point",
    "write_csv",
]
