"""Flags of the commands that run simulations."""

from __future__ import annotations

import argparse
from typing import Any

from coopfeed.cli._options import add_channel_file, add_system, add_threads, given
from coopfeed.experiments import (
    DEFAULT_TRIALS,
    FEEDBACK_MODES,
    parse_sweep,
    resolve_channels,
    resolve_codebook,
    resolve_system,
)
from coopfeed.feedback import FAMILIES
from coopfeed.power import POLICIES
from coopfeed.schemes import CSI_MODES, RECEIVERS, SCHEMES

_PASSED_ON = (
    "bits",
    "trials",
    "seed",
    "receiver",
    "power_control",
    "feedback",
    "outage_sinr_db",
    "trials_per_codebook",
    "threads",
    *(option for policy in POLICIES.values() for option in policy.options),
    *(option for scheme in SCHEMES.values() for option in scheme.options),
)


def add_experiment(parser: argparse.ArgumentParser, default_trials: int = DEFAULT_TRIALS) -> None:
    """Everything that defines a simulation, apart from the scheme."""
    sweep = parser.add_argument_group("sweep")
    sweep.add_argument(
        "--snr-db", nargs="+", metavar="DB", help="values, or start:step:stop (-10:5:30)"
    )
    sweep.add_argument(
        "--trials", type=int, metavar="N", help=f"{default_trials}, or all of --channels"
    )
    sweep.add_argument("--seed", type=int, metavar="N", help="of channels and codebooks (0)")
    sweep.add_argument(
        "--outage-sinr-db", type=float, metavar="DB", help="also estimate outage at this SINR"
    )
    add_threads(sweep)
    add_system(parser)
    _add_feedback(parser.add_argument_group("feedback"))
    _add_power(parser.add_argument_group("receiver and power control"))
    _add_iterative(parser.add_argument_group("min-leakage, max-sinr and wmmse"))
    add_channels(parser)


def add_channels(parser: argparse.ArgumentParser) -> None:
    channels = parser.add_argument_group("channels (default: i.i.d. Rayleigh)")
    channels.add_argument(
        "--channel-model", metavar="MODEL", help="rayleigh, kronecker:TX[,RX] or rician:K_FACTOR"
    )
    channels.add_argument("--channels", metavar="FILE", help=".npy, .npz, .mat or HDF5")
    add_channel_file(channels)


def _add_feedback(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--bits", type=int, metavar="B", help="of each feedback index (8)")
    group.add_argument(
        "--feedback",
        choices=FEEDBACK_MODES,
        help="search random codebooks or emulate them (auto: emulate above 16 bits)",
    )
    group.add_argument(
        "--trials-per-codebook", type=int, metavar="N", help="that share a random codebook (100)"
    )
    group.add_argument(
        "--codebook",
        metavar="FILE",
        help=f"one fixed codebook: a file, or a family ({', '.join(FAMILIES)}; "
        "write nr:N1xN2 and givens:PHI_BITS,PSI_BITS)",
    )
    group.add_argument("--codebook-variable", metavar="NAME", help="the array in that file")
    group.add_argument("--codebook-axes", metavar="AXES", help="its axes, such as LpN")


def _add_power(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--receiver", choices=RECEIVERS, help="the scheme's own (default), or MMSE")
    group.add_argument("--power-control", choices=list(POLICIES), help="default: full")
    group.add_argument("--tau", type=float, help="margin: interference allowed per stream (2)")
    group.add_argument("--iterations", type=int, metavar="N", help="gradient: most rounds (50)")
    group.add_argument("--step", type=float, help="gradient: step, in units of Pmax (1)")
    group.add_argument("--start", type=float, help="gradient: first power, in units of Pmax (0.5)")
    group.add_argument("--tolerance", type=float, help="gradient: stop at changes below this")
    group.add_argument(
        "--step-rule",
        choices=("fixed", "multiplicative"),
        help="gradient: the paper's (fixed), or one that does not stall",
    )
    group.add_argument(
        "--objective", choices=("rate", "bound"), help="optimal: the true rate (default), or A"
    )


def _add_iterative(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--csi", choices=CSI_MODES, help="every channel known (default), or sent in --bits each"
    )
    group.add_argument(
        "--max-iterations", type=int, metavar="N", help="default: 200; 2000 for min-leakage"
    )
    group.add_argument(
        "--convergence", type=float, metavar="X", help="stop at this relative change (1e-4)"
    )


def experiment_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """Keyword arguments for `simulate`, apart from the scheme, with files opened."""
    keywords = shared_arguments(arguments)
    keywords["codebook"] = resolve_codebook(given(arguments), keywords["system"])
    return keywords


def shared_arguments(arguments: argparse.Namespace) -> dict[str, Any]:
    """The same without the codebook, whose shape depends on the scheme."""
    settings = given(arguments)
    keywords = given(arguments, *_PASSED_ON)
    if "snr_db" in settings:
        keywords["snr_db"] = parse_sweep("--snr-db", " ".join(settings["snr_db"]))
    keywords["channels"] = resolve_channels(settings)
    keywords["system"] = resolve_system(settings, keywords["channels"])
    return keywords
