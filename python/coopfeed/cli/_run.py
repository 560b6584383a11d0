"""Run a study: a grid of simulations, described in a TOML file.

Run it again to resume after an interruption, or with more trials or an edited grid to extend it.
"""

from __future__ import annotations

import argparse
import sys
from pathlib import Path

from coopfeed.cli._flags import add_outputs, add_setting, drawing_of
from coopfeed.cli._long_run import add_long_run, long_run
from coopfeed.cli._options import add_threads, given
from coopfeed.experiments import SETTINGS, Runner, plan_study
from coopfeed.io import is_stream
from coopfeed.results import check_curve_count

_BYTES_PER_ROW = 500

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
    drawing, threads = drawing_of(arguments), arguments.threads
    study = plan_study(arguments.study, threads, **given(arguments, "trials", "interval_width"))
    if arguments.plot is not None:
        # Against a setting, the curves along that axis are one line.
        joined = len(study.grid.get(drawing.get("against", ""), [None]))
        check_curve_count(len(study.plans) // joined)
    default = f"{Path(arguments.study).stem}.npz"
    out = arguments.out or default
    beside = Path(default if is_stream(Path(out)) else out)
    checkpoint = arguments.checkpoint or beside.with_suffix(".checkpoint")
    with long_run(arguments, checkpoint, out, arguments.plot) as session:
        session.reserve(out, _BYTES_PER_ROW * sum(len(plan.snr_db) for plan in study.points))
        result = study.run(Runner(threads, None, session.checkpoint, session.client))
        session.write(result, out, arguments.plot, str(result), **drawing)
    print(f"Saved {out}. Keep {checkpoint} to extend the run later.", file=sys.stderr)
