"""Rank schemes on the same channels, with paired 95% intervals and their feedback cost."""

from __future__ import annotations

import argparse

import numpy as np

from coopfeed.cli._experiment import add_experiment, shared_arguments
from coopfeed.cli._options import add_overwrite, check_outputs, given
from coopfeed.experiments import CODEBOOK_FILE_KEYS, DEFAULT_SNR_DB, DEFAULT_TRIALS, compare
from coopfeed.results import check_plot_path, ranking_point
from coopfeed.schemes import SCHEMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--schemes",
        "--scheme",
        nargs="+",
        action="extend",
        metavar="SCHEME",
        help=f"of {', '.join(SCHEMES)}, each with any settings of its own, as in "
        "aligned:precoder_width=2,receiver=mmse (default: all that the system can run)",
    )
    parser.add_argument(
        "--rank-at", type=float, metavar="DB", help="the SNR of the ranking (the nearest to 20)"
    )
    parser.add_argument("--out", metavar="FILE", help="write the ranking at every SNR as CSV")
    parser.add_argument("--plot", metavar="FILE", help="draw it as .png, .pdf or .svg")
    add_overwrite(parser)
    add_experiment(parser, DEFAULT_TRIALS)


def run(arguments: argparse.Namespace) -> None:
    check_outputs(arguments.overwrite, arguments.out, arguments.plot)
    if arguments.plot is not None:
        check_plot_path(arguments.plot)
    keywords = shared_arguments(arguments) | given(arguments, "codebook", *CODEBOOK_FILE_KEYS)
    sweep = np.array(keywords.get("snr_db", DEFAULT_SNR_DB), float)
    ranking_point(sweep, arguments.rank_at, "--rank-at")
    comparison = compare(schemes=_split_names(arguments.schemes), **keywords)
    print(comparison.table(arguments.rank_at))
    if arguments.out is not None:
        comparison.to_csv(arguments.out, overwrite=arguments.overwrite)
    if arguments.plot is not None:
        comparison.plot(arguments.plot, snr_db=arguments.rank_at, overwrite=arguments.overwrite)


def _split_names(words: list[str] | None) -> list[str] | None:
    """Bare names may also be separated by commas."""
    if words is None:
        return None
    return [name for word in words for name in ([word] if ":" in word else word.split(","))]
