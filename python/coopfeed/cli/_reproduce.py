"""Redraw the result figures of Huang and Zhang's paper, and test the claims of its text."""

from __future__ import annotations

import argparse

from coopfeed.cli._options import add_overwrite, add_threads, free_name, given, integer
from coopfeed.paper import DEFAULT_TRIALS, reproduce

EXAMPLE = "coopfeed reproduce --out figures"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", metavar="FOLDER", help="default: results, or the next free results-N"
    )
    parser.add_argument(
        "--trials", type=integer, metavar="N", help=f"for each curve ({DEFAULT_TRIALS})"
    )
    parser.add_argument("--seed", type=integer, metavar="N", help="default: 0")
    add_threads(parser)
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out or free_name("results", "", arguments.overwrite)
    claims = reproduce(out, **given(arguments, "trials", "seed", "threads", "overwrite"))
    print("The paper's claims, with rates in bit/s/Hz:", *claims, sep="\n")
    print(f"Five figures, each as PNG, PDF and CSV, are in {out}.")
