"""Results: their types, files, tables and plots."""

from coopfeed.results._comparison import Comparison, ranking_point
from coopfeed.results._files import Grid, is_container, pack_results
from coopfeed.results._plots import (
    RATE_LABEL,
    SNR_LABEL,
    add_legend,
    check_plot_path,
    draw_curve,
    new_axes,
    plot_results,
    save_figure,
)
from coopfeed.results._result import Result
from coopfeed.results._study import StudyResult, load_result
from coopfeed.results._tables import Row, format_table, result_rows, write_csv

__all__ = [
    "RATE_LABEL",
    "SNR_LABEL",
    "Comparison",
    "Grid",
    "Result",
    "Row",
    "StudyResult",
    "add_legend",
    "check_plot_path",
    "draw_curve",
    "format_table",
    "is_container",
    "load_result",
    "new_axes",
    "pack_results",
    "plot_results",
    "ranking_point",
    "result_rows",
    "save_figure",
    "write_csv",
]
