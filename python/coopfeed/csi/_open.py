"""From the settings to a band: its channels, its panel and its subbands."""

from __future__ import annotations

import math
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from coopfeed._core.checks import check_choice, check_int
from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.channels import CDL, ChannelSource, Trials, is_model, parse_model
from coopfeed.csi._band import Band
from coopfeed.experiments import Group, Opener, names_in, read_settings
from coopfeed.io import (
    ChannelSet,
)

DEFAULT_TRIALS = 1000
DEFAULT_SUBBANDS = 13
_DEFAULT_MODEL = "cdl:C"
_DEFAULT_ANTENNAS = {"num_tx": 32, "num_rx": 4}
_SETTINGS = ("trials", "seed", *_DEFAULT_ANTENNAS, *names_in(Group.CHANNELS, Group.CHANNEL_FILE))


def open_band(
    given: Mapping[str, Any], rank: int, num_subbands: int | None, panel: Any, opener: Opener
) -> Band:
    """Check the settings, and open the channels."""
    settings = read_settings({check_choice("argument", k, _SETTINGS): v for k, v in given.items()})
    rank, panel = check_int("rank", rank, 1, MAX_ANTENNAS), _read_panel(panel)
    model = _model_of(settings)
    if model is None:
        source = _open_stored(settings, opener)
    else:
        model, antennas = _with_panel(model, panel)
        settings.pop("channel_model", None)
        source = opener.trials({**antennas, **settings, "system": "link", "channels": model})
        panel = model.panels(source.system)[0] if isinstance(model, CDL) else panel

    num_rx, num_tx = source.system.channel_shape
    subcarriers, available = source.num_subcarriers or 1, source.available
    if source.num_slots is not None:
        raise ValueError(
            "a CSI comparison takes one report from each trial, but these channels have slots: "
            "use a model that does not move, or leave time out of keep"
        )
    if panel is not None and math.prod(panel) != num_tx:
        raise ValueError(
            f"panel {panel[0]}x{panel[1]} has {'×'.join(map(str, panel))} = {math.prod(panel)} "
            f"ports with its polarisations, but the channels have {num_tx} transmit antennas"
        )
    if rank > min(num_rx, num_tx):
        raise ValueError(f"rank={rank} is more than channels of {num_rx}×{num_tx} antennas carry")
    subbands = min(DEFAULT_SUBBANDS, subcarriers) if num_subbands is None else num_subbands
    if (subbands := check_int("num_subbands", subbands, 1)) > subcarriers:
        raise ValueError(f"num_subbands={subbands} exceeds the channels' {subcarriers} subcarriers")
    trials = settings.get("trials", available or DEFAULT_TRIALS)
    if available is not None and trials > available:
        raise ValueError(f"trials={trials}, but channels holds only {available}")
    return Band(_name_of(settings.get("channels"), model), source, trials, subbands, rank, panel)


def _name_of(stored: Any, model: ChannelSource | None) -> str:
    if isinstance(model, CDL):
        return f"CDL-{model.profile} at {model.delay_spread_ns:g} ns"
    if model is not None:
        return type(model).__name__
    return Path(stored).name if isinstance(stored, str) else "Stored channels"


def _read_panel(panel: Any) -> tuple[int, ...] | None:
    try:
        sizes = CDL("C", tx_panel=panel).tx_panel
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("tx_panel", "panel")) from None
    return None if sizes is None else (*sizes, 2)[:3]


def _model_of(settings: Mapping[str, Any]) -> ChannelSource | None:
    """None stands for a file or an array."""
    if "channels" in settings and "channel_model" in settings:
        raise ValueError("give channels (a file) or channel_model, not both")
    given = settings.get("channels", settings.get("channel_model", _DEFAULT_MODEL))
    if not isinstance(given, str):
        return given if isinstance(given, ChannelSource) else None
    is_file = "channels" in settings and (Path(given).is_file() or not is_model(given))
    return None if is_file else parse_model(given)


def _with_panel(
    model: ChannelSource, panel: tuple[int, ...] | None
) -> tuple[ChannelSource, dict[str, int]]:
    """The model on that panel, and the antennas that it has unless others are asked for."""
    panels = {"num_tx": panel}
    if isinstance(model, CDL):
        own = _read_panel(model.tx_panel)
        if None not in (own, panel) and own != panel:
            raise ValueError(f"panel is {panel}, but the model's tx_panel is {own}: give only one")
        panels = {"num_tx": own or panel, "num_rx": _read_panel(model.rx_panel)}
        model = replace(model, tx_panel=model.tx_panel or panel)
    return model, _DEFAULT_ANTENNAS | {name: math.prod(p) for name, p in panels.items() if p}


def _open_stored(settings: Mapping[str, Any], opener: Opener) -> Trials:
    """Keep the subcarriers, if there are any."""
    settings = {**settings, "system": "link"}
    if "keep" in settings or isinstance(settings["channels"], ChannelSet):
        return opener.trials(settings)
    if _has_subcarriers(settings, opener):
        return opener.trials({**settings, "keep": "subcarrier"})
    source = opener.trials(settings)
    warnings.warn(
        "found no subcarrier axis, so each matrix is one trial on a flat channel: name one in "
        "axes (--axes) and keep (--keep), or confirm this with keep='' (--keep '')",
        stacklevel=4,
    )
    return source


def _has_subcarriers(settings: Mapping[str, Any], opener: Opener) -> bool:
    """Whether an axis is named so, or else whether there are two before the antennas'."""
    is_named = "axes" in settings or settings.get("layout", "coopfeed") != "coopfeed"
    probe = {**settings, "keep": "subcarrier", **({} if is_named else {"layout": "coopfeed"})}
    probe.pop("normalize", None)  # it would read the whole file
    has_band_axis = len(getattr(settings["channels"], "shape", ())) > 3
    try:
        return opener.trials(probe).available != 1 or is_named or has_band_axis
    except ValueError as error:
        return "keep='subcarrier' needs" not in str(error)  # any other will come again
