"""Redraw any saved result, or what a checkpoint holds so far, and print its table."""

from __future__ import annotations

import argparse
from pathlib import Path

from coopfeed.cli._flags import add_drawing, drawing_of
from coopfeed.cli._options import add_overwrite, check_outputs, given, real
from coopfeed.csi import CSIComparison, is_csi_file
from coopfeed.results import Comparison, load_result

EXAMPLE = "coopfeed plot study.npz --against bits --snr-db 20 --out bits.pdf"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("result", metavar="RESULT", help=".npz, .mat, .h5 or a checkpoint")
    parser.add_argument("--out", metavar="FILE", help=".png, .pdf or .svg (default: RESULT.png)")
    add_drawing(parser)
    parser.add_argument(
        "--snr-db", type=real, metavar="DB", help="of a ranking or another x-axis (nearest to 20)"
    )
    add_overwrite(parser)


def run(arguments: argparse.Namespace) -> None:
    if Path(arguments.result).suffix.lower() == ".csv":
        raise ValueError(f"{arguments.result} is only a table: plot a result saved as .npz or .mat")
    is_csi = is_csi_file(arguments.result)
    if is_csi and arguments.math:
        raise ValueError("--math does not apply to a CSI comparison, whose names stay text")
    result = CSIComparison.load(arguments.result) if is_csi else load_result(arguments.result)
    out = arguments.out or Path(arguments.result).with_suffix(".png")
    check_outputs(arguments.overwrite, out)
    result.plot(
        out, overwrite=arguments.overwrite, **drawing_of(arguments), **given(arguments, "snr_db")
    )
    table = result.table(arguments.snr_db) if isinstance(result, Comparison) else result
    print(f"{table}\nThe plot is {out}.")
