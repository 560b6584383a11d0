"""Run a study: a grid of simulations, described in a TOML file.

Run it again to resume after an interruption, or with more trials or an edited grid to extend it.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from coopfeed.cli._flags import add_outputs, add_setting
from coopfeed.cli._long_run import add_long_run, run_experiment
from coopfeed.cli._options import add_threads, given
from coopfeed.experiments import SETTINGS, plan_study
from coopfeed.io import is_stream

EXAMPLE = "coopfeed run study.toml --plot study.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "study", metavar="STUDY.toml", help="its keys are simulate's flags, with underscores"
    )
    add_outputs(parser, " (default: STUDY.npz, in this folder)")
    add_setting(parser, SETTINGS["trials"], "replace the study's")
    add_setting(parser, SETTINGS["interval_width"])
    add_threads(parser)
    add_long_run(parser, "--out, ending in .checkpoint")


def run(arguments: argparse.Namespace) -> None:
    replaced = given(arguments, "trials", "interval_width")
    experiment = plan_study(arguments.study, arguments.threads, **replaced)
    default = f"{Path(arguments.study).stem}.npz"
    out = arguments.out or default
    beside = Path(default if is_stream(Path(out)) else out)
    checkpoint = arguments.checkpoint or beside.with_suffix(".checkpoint")
    run_experiment(arguments, experiment, checkpoint, out)
    print(f"Saved {out}. Keep {checkpoint} to extend the run later.", file=sys.stderr)
