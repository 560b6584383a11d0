"""Rank schemes on the same channels, with paired 95% intervals and their costs."""

from __future__ import annotations

import argparse

from coopfeed.cli._flags import add_outputs, add_settings, drawing_of, settings_of
from coopfeed.cli._long_run import add_long_run, long_run
from coopfeed.cli._options import add_threads, given, real
from coopfeed.experiments import DEFAULT_SNR_DB, SETTINGS, compare
from coopfeed.results import sweep_point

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
        "--rank-at", type=real, metavar="DB", help="the SNR of the ranking (the nearest to 20)"
    )
    parser.add_argument(
        "--rank-by", metavar="METRIC", help="sum_rate (default), or net_rate with --coherence"
    )
    add_outputs(parser)
    add_threads(parser)
    add_settings(parser, without=("scheme",))
    add_long_run(parser)


def run(arguments: argparse.Namespace) -> None:
    settings, drawing, rank_at = settings_of(arguments), drawing_of(arguments), arguments.rank_at
    settings["snr_db"] = SETTINGS["snr_db"].read(settings.get("snr_db", DEFAULT_SNR_DB))
    sweep_point(settings["snr_db"], rank_at, "--rank-at")
    with long_run(arguments, arguments.checkpoint, arguments.out, arguments.plot) as session:
        comparison = compare(
            schemes=_split_names(arguments.schemes),
            checkpoint=session.checkpoint,
            client=session.client,
            **given(arguments, "rank_by", "threads"),
            **settings,
        )
        table = comparison.table(rank_at)
        session.write(comparison, arguments.out, arguments.plot, table, snr_db=rank_at, **drawing)


def _split_names(words: list[str] | None) -> list[str] | None:
    """Bare names may also be separated by commas."""
    if words is None:
        return None
    return [name for word in words for name in ([word] if ":" in word else word.split(","))]
