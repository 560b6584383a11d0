"""Redraw a saved result or study, or what a checkpoint holds so far, and print its table."""

from __future__ import annotations

import argparse
from pathlib import Path

from coopfeed.cli._options import add_overwrite, check_outputs
from coopfeed.results import load_result


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help=".npz, .mat, .h5 or a checkpoint")
    parser.add_argument("--out", metavar="FILE", help=".png, .pdf or .svg (default: RESULT.png)")
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    if Path(arguments.result).suffix.lower() == ".csv":
        raise ValueError(f"{arguments.result} is only a table: plot a result saved as .npz or .mat")
    result = load_result(arguments.result)
    out = arguments.out or Path(arguments.result).with_suffix(".png")
    check_outputs(arguments.overwrite, out)
    result.plot(out, overwrite=arguments.overwrite)
    print(f"{result}\nThe plot is {out}.")
