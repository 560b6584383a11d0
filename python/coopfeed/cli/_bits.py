"""Find how many feedback bits keep the loss against perfect feedback small, and from how many on
cooperation beats no cooperation."""

from __future__ import annotations

import argparse

from coopfeed.cli._experiment import add_channels
from coopfeed.cli._options import add_system, add_threads, given
from coopfeed.experiments import parse_sweep, resolve_channels, resolve_system
from coopfeed.paper import DEFAULT_TRIALS, find_bits, format_answers
from coopfeed.schemes import RECEIVERS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--snr-db", nargs="+", default=["20"], metavar="DB", help="values, or start:step:stop (20)"
    )
    parser.add_argument("--loss", type=float, metavar="C", help="allowed, in bit/s/Hz (1)")
    parser.add_argument("--trials", type=int, metavar="N", help=f"for each B ({DEFAULT_TRIALS})")
    parser.add_argument("--seed", type=int, metavar="N", help="default: 0")
    parser.add_argument(
        "--receiver", choices=RECEIVERS, help="each scheme's own (default), or MMSE"
    )
    add_threads(parser)
    add_system(parser)
    add_channels(parser)


def run(arguments: argparse.Namespace) -> None:
    points = parse_sweep("--snr-db", " ".join(arguments.snr_db))
    channels = resolve_channels(given(arguments))
    system = resolve_system(given(arguments), channels)
    options = given(arguments, "loss", "trials", "seed", "receiver", "threads")
    print(format_answers([find_bits(system, snr, channels=channels, **options) for snr in points]))
    if not system.needs_feedback:
        print("This system needs no feedback: its receivers null all interference alone.")
