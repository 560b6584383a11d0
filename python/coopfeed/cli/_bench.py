"""Compare coopfeed with NumPy, SciPy and, if it is installed, FAISS, on one thread.

Each peer runs at the best of several settings, and its answers are checked against coopfeed's
before anything is timed. This takes about a minute; keep the machine otherwise idle.
"""

from __future__ import annotations

import argparse

from coopfeed.benchmarks import (
    CASES,
    HEADER,
    as_row,
    describe_machine,
    format_row,
    one_thread,
    plot_ratios,
)
from coopfeed.cli._options import add_overwrite, check_outputs, free_name
from coopfeed.results import check_plot_path, save_figure, write_csv

_SECONDS_A_CASE = 1.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--full", action="store_true", help="every case, up to B=24: minutes, and 6 GiB of memory"
    )
    parser.add_argument("--only", metavar="TEXT", help="the cases whose names contain TEXT")
    parser.add_argument("--out", metavar="FILE", help="write every figure as CSV")
    parser.add_argument(
        "--plot", metavar="FILE", help="default: bench.png, or the next free bench-N.png"
    )
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    if arguments.only is None:
        cases = [case for case in CASES if case.quick or arguments.full]
    elif not (cases := [case for case in CASES if arguments.only.lower() in case.name.lower()]):
        names = "; ".join(case.name for case in CASES)
        raise ValueError(f"--only {arguments.only!r} matches none of: {names}")
    plot = arguments.plot or free_name("bench", ".png", arguments.overwrite)
    check_plot_path(plot)
    check_outputs(arguments.overwrite, arguments.out, plot)

    print(f"{describe_machine()}\n{HEADER}", flush=True)
    rows = []
    with one_thread():
        for case in cases:
            contest = case.make()
            contest.check()
            contest.measure(_SECONDS_A_CASE * (3 if arguments.full else 1))
            rows.append(as_row(case, contest))
            print(format_row(rows[-1]), flush=True)
            del contest  # before the next one takes its memory
    if arguments.out is not None:
        write_csv(arguments.out, rows, overwrite=arguments.overwrite)
    save_figure(plot_ratios(rows), plot, overwrite=arguments.overwrite)
    print(f"Every peer's answers agree with coopfeed's. The plot is {plot}.")
