"""Rank schemes on the same channels, with paired 95% intervals and their costs."""

from __future__ import annotations

import argparse
from functools import partial

from coopfeed.cli._flags import add_outputs, add_settings, settings_of
from coopfeed.cli._long_run import add_long_run, run_experiment
from coopfeed.cli._options import add_threads, given
from coopfeed.experiments import SETTINGS, plan_comparison
from coopfeed.results import Comparison

EXAMPLE = """
coopfeed compare --plot ranks.png
coopfeed compare --schemes steered adaptive --coherence 2000 --rank-by net_rate
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--schemes",
        "--scheme",
        nargs="+",
        action="extend",
        metavar="SCHEME",
        help=f"{SETTINGS['scheme'].help}. Each may have settings of its own, as in "
        "aligned:precoder_width=2,receiver=mmse (default: all that the system can run)",
    )
    parser.add_argument(
        "--rank-by", metavar="METRIC", help="sum_rate (default), or net_rate with --coherence"
    )
    add_outputs(parser)
    add_threads(parser)
    add_settings(parser, without=("scheme",))
    add_long_run(parser)


def run(arguments: argparse.Namespace) -> None:
    schemes, at = _split_names(arguments.schemes), arguments.rank_at
    experiment = plan_comparison(
        schemes, settings_of(arguments), arguments.threads, **given(arguments, "rank_by")
    )
    table = partial(Comparison.table, snr_db=at)
    run_experiment(arguments, experiment, arguments.checkpoint, arguments.out, table)


def _split_names(words: list[str] | None) -> list[str] | None:
    """Names may also be separated by commas, up to the first that has settings."""
    if words is None:
        return None
    names = []
    for bare, colon, settings in (word.partition(":") for word in words):
        *others, last = bare.split(",")
        names += [*others, last + colon + settings]
    return names
