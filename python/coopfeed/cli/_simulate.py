"""Simulate one scheme over an SNR sweep, and print its sum throughput with 95% intervals."""

from __future__ import annotations

import argparse

from coopfeed.cli._flags import add_outputs, add_settings, settings_of
from coopfeed.cli._long_run import add_long_run, run_experiment
from coopfeed.cli._options import add_threads
from coopfeed.experiments import plan_simulation

EXAMPLE = """
coopfeed simulate --bits 8 --snr-db -10:5:30 --out rates.csv --plot rates.png
coopfeed simulate --system downlink --num-users 4 --feedback staged --bits 24
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_outputs(parser)
    add_threads(parser)
    add_settings(parser)
    add_long_run(parser)


def run(arguments: argparse.Namespace) -> None:
    experiment = plan_simulation(settings_of(arguments), arguments.threads)
    run_experiment(arguments, experiment, arguments.checkpoint, arguments.out)
