"""Flags for the settings of an experiment, made from their table, and for drawing its result."""

from __future__ import annotations

import argparse
from typing import Any

from coopfeed.cli._options import flag_type, given, real
from coopfeed.experiments import SETTINGS, Group, Setting, names_in

# Their values may be several words.
_SPACED = ("snr_db", "metrics")


def add_settings(
    parser: argparse.ArgumentParser, *groups: Group, without: tuple[str, ...] = ()
) -> None:
    """A flag for each setting of these groups, or of all."""
    for group in groups or Group:
        section = parser.add_argument_group(group.value)
        for name in names_in(group):
            if name not in without:
                add_setting(section, SETTINGS[name])


def add_setting(
    section: argparse._ActionsContainer, setting: Setting, text: str = "", without: str = ""
) -> None:
    """One flag, with its own help unless ``text`` replaces it, and ``without`` a prefix."""
    default = (
        "" if setting.default is None or setting.kind is bool else f" (default: {setting.default})"
    )
    details: dict[str, Any] = {"help": (text or setting.help + default).replace("%", "%%")}
    if setting.kind is bool:
        details |= {"action": "store_true", "default": None}
    else:
        choices = f"{{{','.join(setting.choices)}}}" if setting.choices else None
        details["metavar"] = choices or setting.metavar or ("N" if setting.kind is int else "X")
        is_simple = setting.kind in (int, float) or setting.choices
        details |= {"type": flag_type(setting)} if is_simple else {}
        details |= {"nargs": "+"} if setting.name in _SPACED else {}
    flag = setting.name.removeprefix(without).replace("_", "-")
    section.add_argument(f"--{flag}", dest=setting.name, **details)


def settings_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The settings that were given as flags."""
    settings = given(arguments, *SETTINGS)
    return settings | {name: " ".join(settings[name]) for name in _SPACED if name in settings}


def codebook_file_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options of `Codebook.load` that were given as flags."""
    reading = given(arguments, *names_in(Group.CODEBOOK_FILE))
    return {name.removeprefix("codebook_"): value for name, value in reading.items()}


def add_outputs(parser: argparse.ArgumentParser, default_out: str = "") -> None:
    """Where an experiment's result goes."""
    parser.add_argument(
        "--out",
        metavar="FILE",
        help="the table as .csv, or everything as .npz, .mat or .h5" + default_out,
    )
    parser.add_argument("--plot", metavar="FILE", help="draw it as .png, .pdf or .svg")
    parser.add_argument(
        "--rank-at",
        "--plot-at",
        type=real,
        metavar="DB",
        help="the SNR of a ranking, or of a plot against something else (the nearest to 20)",
    )
    add_drawing(parser)


def add_drawing(parser: argparse.ArgumentParser) -> None:
    """How a result is drawn."""
    parser.add_argument(
        "--against",
        metavar="AXIS",
        help="the plot's x-axis: snr_db (default), bits, coherence, slot, or another setting",
    )
    parser.add_argument("--metric", metavar="NAME", help="its y-axis (default: sum_rate)")
    parser.add_argument(
        "--math", action="store_true", default=None, help="typeset $...$ in its title and labels"
    )


def drawing_of(arguments: argparse.Namespace) -> dict[str, Any]:
    """The options of `plot_results` that were given as flags."""
    drawing = given(arguments, "against", "metric", "math")
    if drawing and getattr(arguments, "plot", "") is None:
        raise ValueError(f"--{next(iter(drawing))} is about the plot, but --plot names no file")
    return drawing
