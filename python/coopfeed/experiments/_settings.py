"""The one table of settings. Keywords, study keys, flags, checks and help all come from it."""

from __future__ import annotations

import enum
import functools
import math
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from coopfeed._core import limits
from coopfeed._core.checks import RealArray, as_numeric, as_real, check_choice, check_real
from coopfeed._core.option import Option, as_given, positive
from coopfeed._core.typed import matrix, number, sweep
from coopfeed.channels import MODELS
from coopfeed.feedback import FAMILIES, FEEDBACK_MODES, PAPER_BITS, family_usage
from coopfeed.io import LAYOUTS, NORMALIZATIONS
from coopfeed.metrics import METRICS, Metric, list_metrics
from coopfeed.power import POLICIES
from coopfeed.schemes import SCHEMES
from coopfeed.systems import RECEIVERS, SYSTEMS

DEFAULT_SNR_DB = (-10, -5, 0, 5, 10, 15, 20, 25, 30)


class Group(enum.Enum):
    """What a setting belongs to. The value heads its flags in ``--help``."""

    SWEEP = "sweep"
    SYSTEM = "system (the defaults are the paper's)"
    FEEDBACK = "feedback"
    CODEBOOK_FILE = "a codebook's file"
    LINK = "scheme, receiver and power control"
    OPTION = "options of schemes and power control"
    CHANNELS = "channels (default: i.i.d. Rayleigh)"
    CHANNEL_FILE = "a channel file"
    KNOWLEDGE = "time, frequency and pilots"
    METRICS = "metrics"


@dataclass(frozen=True, kw_only=True)
class Setting(Option):
    """An option of a whole experiment.

    Attributes:
        per_curve: The curves of a comparison may differ in it.
        is_list: A list is one value of it, not an axis of a study's grid.
    """

    group: Group
    metavar: str | None = None
    per_curve: bool = False
    is_list: bool = False


def _snr_points(name: str, value: Any) -> RealArray:
    value = sweep(name, value) if isinstance(value, str) else value
    size = len(value) if isinstance(value, range) else as_numeric(name, value).size
    if size > limits.MAX_SNR_POINTS:
        raise ValueError(f"{name} must hold at most {limits.MAX_SNR_POINTS} values, got {size}")
    points = np.array(as_real(name, value), ndmin=1)
    if points.ndim != 1 or not len(points):
        raise ValueError(
            f"{name} must be a list of 1 to {limits.MAX_SNR_POINTS} values, "
            f"got shape {points.shape}"
        )
    if np.abs(points).max() > limits.MAX_ABS_SNR_DB:
        extreme = points[np.abs(points).argmax()]
        raise ValueError(f"{name} must lie within ±{limits.MAX_ABS_SNR_DB:g} dB, got {extreme:g}")
    return points


def _pilot_snr(name: str, value: Any) -> float:
    most = limits.MAX_ABS_SNR_DB
    return math.inf if number(value) == math.inf else check_real(name, number(value), -most, most)


def _system(name: str, value: Any) -> Any:
    return check_choice(name, value, SYSTEMS) if isinstance(value, str) else value


def _label(name: str, value: Any) -> str:
    return str(value)


def _group(group: Group, *rows: tuple[Any, ...], **shared: Any) -> list[Setting]:
    """A row is a name, a kind, a metavar, a line of help, and perhaps a dict of further fields."""
    return [
        Setting(name, kind, text, group=group, metavar=metavar, **{**shared, **dict(*more)})
        for name, kind, metavar, text, *more in rows
    ]


def _options_of(parts: Iterable[Any], group: Group, **shared: Any) -> list[Setting]:
    """The options that schemes, policies or metrics declare, with who takes each."""
    owners: dict[str, dict[str, Option]] = {}
    for part in parts:
        for option in part.options:
            owners.setdefault(option.name, {})[part.name] = option
    settings = []
    for taken in owners.values():
        option = next(iter(taken.values()))
        declared = {field.name: getattr(option, field.name) for field in fields(option)}
        declared["choices"] = tuple(dict.fromkeys(c for one in taken.values() for c in one.choices))
        declared["help"] = f"{', '.join(taken)}: {option.help}"
        settings.append(Setting(**declared, group=group, **shared))
    return settings


_OWN, _LIST = {"per_curve": True}, {"is_list": True}
_NAMES = "; ".join(f"{kind}: {', '.join(named)}" for kind, named in SCHEMES.items())
_FAMILIES = ", ".join(map(family_usage, FAMILIES))

# fmt: off
_TABLE = [
    *_group(
        Group.SWEEP,
        ("snr_db", _snr_points, "DB", "values, or start:step:stop (default: -10:5:30)", _LIST),
        ("trials", int, "N", "independent draws of the channels",
         {"minimum": 1, "maximum": limits.MAX_TRIALS}),
        ("interval_width", positive, "W",
         "stop once every sum rate's 95% interval is this narrow; trials is then the cap"),
        ("seed", int, "N", "of the channels and codebooks",
         {"default": 0, "minimum": 0, "maximum": limits.MAX_SEED}),
    ),
    *_group(
        Group.SYSTEM,
        ("system", _system, "KIND", f"{', '.join(SYSTEMS)} (default: interference)"),
        ("num_tx", int, "L", "antennas of a transmitter"),
        ("num_rx", int, "K", "antennas of a receiver"),
        ("num_streams", int, "M", "streams of a user", _OWN),
        ("precoder_width", int, "NP", "columns of the inner precoder (3, or what fits)", _OWN),
        ("equalizer_width", int, "NE", "columns of the inner equalizer (3, or what fits)", _OWN),
        ("num_users", int, "U", "receivers"),
        ("cross_gain", matrix, "NU", "power gain of the cross links (0.5); one for each receiver "
         "as 0.5,0.1; a matrix as '1,0.5;0.1,1'", _LIST),
    ),
    *_group(
        Group.LINK,
        ("scheme", as_given, "NAME", f"{_NAMES}. The first of each is the default"),
        ("receiver", str, None, "the scheme's own, linear MMSE, or MMSE with successive "
         "cancellation, which gives the log-det rate", {"choices": RECEIVERS}),
        ("power_control", as_given, "POLICY", ", ".join(POLICIES), {"default": "full"}),
        ("label", _label, "TEXT", "the curve's name"),
        per_curve=True,
    ),
    *_group(
        Group.FEEDBACK,
        ("bits", int, "B", f"of each message (default: {PAPER_BITS})",
         {"minimum": 0, "maximum": limits.MAX_EMULATED_BITS}),
        ("feedback", str, None, "search random codebooks, emulate them (auto: above 16 bits, where "
         "exact), or use a codec", {"default": "auto", "choices": FEEDBACK_MODES}),
        ("codebook", as_given, "FILE", f"one fixed codebook: a file, or one of {_FAMILIES}"),
        ("trials_per_codebook", int, "N", "trials that share a random codebook (default: 100)",
         {"minimum": 1, "maximum": limits.MAX_TRIALS_PER_CODEBOOK, "per_curve": False}),
        per_curve=True,
    ),
    *_group(
        Group.CODEBOOK_FILE,
        ("codebook_variable", str, "NAME", "the array in the file"),
        ("codebook_axes", str, "AXES", "its axes, such as LpN"),
        ("codebook_reshape", as_given, "AxB", "sizes that unfold its flattened rows", _LIST),
        ("codebook_order", str, None, "of several axes of codewords, NumPy numbers the last "
         "fastest, and MATLAB the first (default: numpy)", {"choices": ("numpy", "matlab")}),
        ("drop_zeros", bool, None, "leave out all-zero codewords, which pad some files"),
        per_curve=True,
    ),
    *_options_of(
        [*POLICIES.values(), *(scheme for named in SCHEMES.values() for scheme in named.values())],
        Group.OPTION,
        per_curve=True,
    ),
    *_group(
        Group.CHANNELS,
        ("channel_model", as_given, "MODEL", "; ".join(model.usage for model in MODELS.values())),
        ("channels", as_given, "FILE", ".npy, .npz, .mat, HDF5 or text"),
    ),
    *_group(
        Group.CHANNEL_FILE,
        ("variable", str, "NAME", "the array in the file"),
        ("axes", str, "NAMES", "its axes, such as rx_ant,tx_ant,snapshot"),
        ("layout", str, None, "its axes, by the tool that made it", {"choices": tuple(LAYOUTS)}),
        ("shape", as_given, "AxBxC", "of ragged cells, keep those of this shape", _LIST),
        ("reshape", as_given, "AxBxC", "sizes that unfold flattened rows, such as 2x32x32", _LIST),
        ("keep", as_given, "AXES", "time, subcarrier or both: axes that stay in a trial", _LIST),
        ("normalize", str, None, "scale to unit mean power", {"choices": NORMALIZATIONS}),
    ),
    *_group(
        Group.KNOWLEDGE,
        ("delay", int, "SLOTS", "how old the feedback is when it is used",
         {"default": 0, "minimum": 0}),
        ("warmup", int, "SLOTS", "first slots to leave out of the means (default: half of them "
         "for feedback with memory, else none)", {"minimum": 0}),
        ("num_subbands", int, "N", "parts of the band that each get their own feedback "
         "(default: 1)", {"minimum": 1}),
        ("pilot_snr_db", _pilot_snr, "DB", "receivers learn their channels from pilots of this SNR"
         " (default: inf, so they know them)"),
        per_curve=True,
    ),
    *_group(
        Group.METRICS,
        ("metrics", list_metrics, "NAMES", "further quantities to average: "
         + ", ".join(name for name in list(METRICS)[2:] if not METRICS[name].options), _LIST),
    ),
    *_options_of(METRICS.values(), Group.METRICS),
]
# fmt: on
SETTINGS = {setting.name: setting for setting in _TABLE}


@functools.cache
def names_in(*groups: Group) -> tuple[str, ...]:
    """The settings of these groups."""
    return tuple(setting.name for setting in _TABLE if setting.group in groups)


def pick(settings: Mapping[str, Any], *groups: Group) -> dict[str, Any]:
    """The given settings that belong to these groups."""
    return {name: settings[name] for name in names_in(*groups) if name in settings}


def value_of(settings: Mapping[str, Any], name: str) -> Any:
    """A setting's value, or else its default."""
    return settings.get(name, SETTINGS[name].default)


def spell(name: str, extra: Iterable[str] = (), kind: str = "argument") -> str:
    """The setting that ``name`` means. ``extra`` are the options of the user's own parts."""
    return name if name in SETTINGS else check_choice(kind, name, [*SETTINGS, *extra])


def declared_by(*parts: Any) -> list[str]:
    """The names of the options of users' schemes and metrics, however these are nested."""
    names: list[str] = []
    for part in parts:
        if isinstance(part, (list, tuple, Mapping)):
            names += declared_by(*(part.values() if isinstance(part, Mapping) else part))
        elif isinstance(getattr(part, "options", None), tuple):
            names += [option.name for option in part.options if isinstance(option, Option)]
    return names


def read_settings(given: Mapping[str, Any], extra: Iterable[str] = ()) -> dict[str, Any]:
    """Check names and values, and drop what is None.

    The options of schemes and policies are left as they are, for the part that takes them to read.
    """
    extra = [*extra, *declared_by(given.get("scheme"), given.get("metrics"))]
    for name in extra:
        if name in SETTINGS and SETTINGS[name].group not in (Group.OPTION, Group.METRICS):
            raise ValueError(f"an Option cannot be named {name!r}, which is a setting already")
    settings = {}
    for written, value in given.items():
        name = spell(written, extra)
        if value is None:
            continue
        is_option = name not in SETTINGS or SETTINGS[name].group is Group.OPTION
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        settings[name] = value if is_option else SETTINGS[name].read(value)
    for metric in settings.get("metrics", ()):
        for option in metric.options if isinstance(metric, Metric) else ():
            if option.name in settings:
                settings[option.name] = option.read(settings[option.name])
    return settings
