"""Compare coopfeed with NumPy, SciPy and, if installed, FAISS and ONNX Runtime, on one thread.

Each peer runs at the best of several settings, and its answers are checked against coopfeed's.
A ratio is the peer's time over coopfeed's. This takes about a minute; keep the machine otherwise
idle.
"""

from __future__ import annotations

import argparse

from coopfeed.benchmarks import (
    HEADER,
    as_rows,
    describe_machine,
    format_row,
    one_thread,
    plot_ratios,
    select_cases,
)
from coopfeed.cli._options import add_overwrite, check_outputs, free_name
from coopfeed.results import Row, check_plot_path, save_figure, write_csv

EXAMPLE = """
coopfeed bench
coopfeed bench --only "svd*thin" simulation --out speed.csv --plot speed.pdf
"""

_SECONDS_A_CASE = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full", action="store_true", help="every case, up to B=24: minutes, and 7 GiB of memory"
    )
    parser.add_argument(
        "--only",
        metavar="PATTERN",
        nargs="+",
        action="extend",
        default=[],
        help="the cases whose names contain one of these; * stands for anything, as in 'svd*thin'",
    )
    parser.add_argument("--list", action="store_true", help="name the cases, and run none")
    parser.add_argument("--out", metavar="FILE", help="write every figure as CSV")
    parser.add_argument(
        "--plot", metavar="FILE", help="default: bench.png, or the next free bench-N.png"
    )
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    cases = select_cases(arguments.only, arguments.full)
    if arguments.list:
        print("\n".join(case.name for case in cases))
        return
    plot = arguments.plot or free_name("bench", ".png", arguments.overwrite)
    check_plot_path(plot)
    check_outputs(arguments.overwrite, arguments.out, plot)

    print(f"{describe_machine()}\n{HEADER}", flush=True)
    rows: list[Row] = []
    try:
        with one_thread():
            for case in cases:
                contest = case.make()
                contest.check()
                contest.measure(_SECONDS_A_CASE)
                measured = as_rows(case, contest)
                del contest  # before the next one takes its memory
                rows += measured
                print("\n".join(map(format_row, measured)), flush=True)
    finally:
        # After Ctrl-C or a failure too, what was measured is kept.
        if rows and arguments.out is not None:
            write_csv(arguments.out, rows, overwrite=arguments.overwrite)
        if rows:
            save_figure(plot_ratios(rows), plot, overwrite=arguments.overwrite)
    print(f"Every exact peer's answers agree with coopfeed's. The plot is {plot}.")
