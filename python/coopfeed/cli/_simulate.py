"""Simulate one scheme over an SNR sweep, and print its sum throughput with 95% intervals."""

from __future__ import annotations

import argparse

from coopfeed.cli._experiment import add_experiment, experiment_arguments
from coopfeed.cli._long_run import add_interval_width, add_long_run, long_run
from coopfeed.experiments import simulate
from coopfeed.schemes import SCHEMES


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scheme", choices=list(SCHEMES), default="cooperative", help="default: cooperative"
    )
    parser.add_argument(
        "--out", metavar="FILE", help="the table as .csv, or everything as .npz, .mat or .h5"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw it as .png, .pdf or .svg")
    add_interval_width(parser)
    add_experiment(parser)
    add_long_run(parser)


def run(arguments: argparse.Namespace) -> None:
    with long_run(arguments, arguments.checkpoint, arguments.out, arguments.plot) as session:
        result = simulate(
            scheme=arguments.scheme,
            interval_width=arguments.interval_width,
            checkpoint=session.checkpoint,
            client=session.client,
            **experiment_arguments(arguments),
        )
        session.write(result, arguments.out, arguments.plot)
