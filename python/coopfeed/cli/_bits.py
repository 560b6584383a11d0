"""Find how many feedback bits keep the loss against perfect feedback small, and from how many on
feedback beats none."""

from __future__ import annotations

import argparse

from coopfeed.cli._flags import add_setting, add_settings, settings_of
from coopfeed.cli._options import add_threads, given, real
from coopfeed.experiments import SETTINGS, Group, Opener, names_in, read_settings
from coopfeed.feedback import CODECS
from coopfeed.paper import BITS_TRIALS, find_bits, format_answers
from coopfeed.schemes import find_scheme, need_of

EXAMPLE = "coopfeed bits --snr-db 20 --loss 1"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_setting(parser, SETTINGS["snr_db"], "values, or start:step:stop (default: 20)")
    parser.add_argument("--loss", type=real, metavar="C", help="allowed, in bit/s/Hz (default: 1)")
    add_setting(parser, SETTINGS["trials"], f"for each B (default: {BITS_TRIALS})")
    add_setting(parser, SETTINGS["seed"])
    add_setting(parser, SETTINGS["receiver"])
    parser.add_argument(
        "--codec",
        "--feedback",
        dest="codec",
        metavar="NAME",
        help=f"the real codec to try too: {', '.join(CODECS)} or none (default: staged)",
    )
    add_threads(parser)
    add_settings(parser, Group.SYSTEM, Group.CHANNELS, Group.CHANNEL_FILE, Group.KNOWLEDGE)


def run(arguments: argparse.Namespace) -> None:
    settings = read_settings({"snr_db": 20, **settings_of(arguments)})
    points, source = settings.pop("snr_db"), Opener(arguments.threads).trials(settings)
    for name in names_in(Group.SYSTEM, Group.CHANNELS, Group.CHANNEL_FILE):
        settings.pop(name, None)
    settings |= {"channels": source.source, **given(arguments, "loss", "threads")}
    if arguments.codec is not None:
        settings["codec"] = None if arguments.codec.lower() == "none" else arguments.codec
    print(
        format_answers([find_bits(source.system, snr, **settings) for snr in points], source.system)
    )
    if need_of(find_scheme(None, source.system), source.system, {}) is None:
        print("This system needs no feedback: its receivers null all interference alone.")
