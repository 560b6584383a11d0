"""Run a study: a grid of simulations, described in a TOML file.

Run it again to resume after an interruption, or with more trials to extend it.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from coopfeed.cli._long_run import add_interval_width, add_long_run, is_stream, long_run
from coopfeed.cli._options import add_threads, given
from coopfeed.experiments import read_study, run_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY.toml", help="its keys are simulate's argument names"
    )
    parser.add_argument(
        "--out", metavar="FILE", help=".npz, .mat, .h5 or .csv (default: STUDY.npz, in this folder)"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw it as .png, .pdf or .svg")
    parser.add_argument("--trials", type=int, metavar="N", help="replace the study's")
    add_interval_width(parser)
    add_threads(parser)
    add_long_run(parser, "--out, ending in .checkpoint")


def run(arguments: argparse.Namespace) -> None:
    read_study(arguments.study)  # a mistake in it should leave no lock file behind
    default = f"{Path(arguments.study).stem}.npz"
    out = arguments.out or default
    beside = Path(default if is_stream(Path(out)) else out)
    checkpoint = arguments.checkpoint or beside.with_suffix(".checkpoint")
    with long_run(arguments, checkpoint, out, arguments.plot) as session:
        result = run_study(
            arguments.study,
            checkpoint=session.checkpoint,
            client=session.client,
            **given(arguments, "trials", "interval_width", "threads"),
        )
        session.write(result, out, arguments.plot)
    print(f"Saved {out}. Keep {checkpoint} to extend the run later.", file=sys.stderr)
