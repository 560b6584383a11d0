"""The axes of channels as Sionna, QuaDRiGa and DeepMIMO hand them out."""

from __future__ import annotations

import re

from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.io._axes import Names
from coopfeed.io._doubts import is_real, warn
from coopfeed.io._stored import Stored
from coopfeed.io._views import Unfolded

SIONNA_RT = ("rx", "rx_ant", "tx", "tx_ant", "time", "subcarrier")
_SIONNA = ("batch", *SIONNA_RT)
_QUADRIGA = ("rx_ant", "tx_ant", "carrier", "snapshot")
_DEEPMIMO = ("user", "rx_ant", "tx_ant", "subcarrier", "time")
DEEPMIMO_VARIABLE = r"user(\{\d+\})?/channel\w*$"
# Path gains have the axes of a frequency response, but their delays are stored beside them.
_DELAYS = {"a": "tau", "coeff": "delay", "channel": "toa"}
_MOST_ON_A_HANDSET = 4
_SYMBOLS_IN_A_SLOT = 14


def tool_axes(stored: Stored, label: str, layout: str) -> tuple[Stored, Names]:
    """The array, perhaps with nested cells set apart, and the names of its axes."""
    folder, slash, leaf = stored.variable.lower().rpartition("/")
    if leaf in _DELAYS and folder + slash + _DELAYS[leaf] in stored.neighbours:
        warn(
            f"{label} has delays beside it, so it holds the gains of paths, and each path is read "
            "as a channel: save the frequency response instead, or name the axes with axes (--axes)"
        )
    if layout == "deepmimo":
        return _deepmimo(stored, label)
    cells = ("cell",) * stored.cell_ndim
    if layout == "sionna":
        is_pair = stored.shape[: len(cells)] == (2,) and is_real(stored)
        return stored, (("complex",) if is_pair else cells) + _sionna(stored, label)
    # QuaDRiGa's channels are c(receiver, transmitter). A single snapshot has no axis.
    has_snapshots = stored.is_matlab or len(stored.shape) - len(cells) != 3
    return stored, ("user", *cells)[: len(cells)] + _QUADRIGA[: 3 + has_snapshots]


def _doubt(stored: Stored, label: str, chosen: Names, other: Names) -> None:
    warn(
        f"{label} has shape {stored.shape} and is read as {','.join(chosen)}, judging by its sizes "
        f"alone; if it is {','.join(other)}, or to confirm, set axes (--axes)"
    )


def _sionna(stored: Stored, label: str) -> Names:
    shape = stored.shape[stored.cell_ndim :]
    # Sionna's channels are complex, so real ones are a pair saved whole, or a view of their parts.
    if len(shape) in (7, 8) and 2 in (shape[0], shape[-1]) and is_real(stored):
        form = SIONNA_RT if len(shape) == 7 else _SIONNA
        first, last = ("complex", *form), (*form, "complex")
        if shape[0] == shape[-1]:
            _doubt(stored, label, first, last)
        return first if shape[0] == 2 else last
    if len(shape) > 6 or not stored.is_matlab:
        return SIONNA_RT if len(shape) == 6 else _SIONNA
    # MATLAB drops trailing axes of length one, so either form may have fewer.
    sizes = {form: dict(zip(form, shape + (1,) * 7, strict=False)) for form in (SIONNA_RT, _SIONNA)}
    fitting = [
        form
        for form, size in sizes.items()
        if size["rx_ant"] <= MAX_ANTENNAS and 1 < size["tx_ant"] <= MAX_ANTENNAS
    ]
    paired = [form for form in fitting if sizes[form]["rx"] == sizes[form]["tx"] > 1]
    if len(shape) == 6:
        is_doubtful = _SIONNA in fitting and shape[1] == shape[3] and shape[5] <= _SYMBOLS_IN_A_SLOT
        is_traced = not is_doubtful or (SIONNA_RT in fitting and shape[0] == shape[2])
        chosen = SIONNA_RT if is_traced else _SIONNA
    else:
        chosen, is_doubtful = (paired or fitting or [_SIONNA])[-1], len(paired or fitting) != 1
    if is_doubtful:
        _doubt(stored, label, chosen, _SIONNA if chosen == SIONNA_RT else SIONNA_RT)
    return chosen


def _deepmimo(stored: Stored, label: str) -> tuple[Stored, Names]:
    content, levels = stored.shape[stored.cell_ndim :], stored.levels
    is_one_user = bool(re.search(r"user\{\d+\}/", stored.variable))
    if not (is_one_user or (stored.cell_ndim and (len(content) < 4 or len(levels) > 1))):
        return stored, ("cell",) * stored.cell_ndim + _deepmimo_array(stored, label)
    # The MATLAB generators nest cells as {scene}{base station}.user{user}.channel.
    inner = _deepmimo_user(stored, label)
    if len(levels) < 2 or stored.cell_ndim != 1:
        return stored, ("cell",) * (stored.cell_ndim - 1) + ("user",)[: stored.cell_ndim] + inner
    has_scenes = len(levels) == 3 and "time" not in inner
    outer = ("time", "cell") if has_scenes else ("cell",) * (len(levels) - 1)
    return Unfolded(stored, 0, levels), (*outer, "user", *inner)


def _deepmimo_array(stored: Stored, label: str) -> Names:
    """The Python generators: all users in one array, and in version 4 perhaps a time series."""
    shape = stored.shape[stored.cell_ndim :]
    if len(shape) == 6:
        return ("station", *_DEEPMIMO)
    if len(shape) == 5:
        if shape[1] > shape[2]:  # users seldom have more antennas than their base station
            _doubt(stored, label, _DEEPMIMO, ("station", *_DEEPMIMO[:4]))
        return _DEEPMIMO
    if len(shape) == 3 and stored.is_matlab and shape[0] <= _MOST_ON_A_HANDSET:
        _doubt(stored, label, _DEEPMIMO[:3], _DEEPMIMO[1:4])
    return _DEEPMIMO[:4]


def _deepmimo_user(stored: Stored, label: str) -> Names:
    shape, link, first_version = stored.shape[stored.cell_ndim :], _DEEPMIMO[1:4], _DEEPMIMO[2:4]
    if len(shape) == 4:  # the 5G NR generator puts its OFDM symbols first
        return ("time", *link)
    fields = {name.rpartition("/")[2] for name in stored.neighbours}
    if len(shape) != 2 or shape[0] == 1 or fields & {"rotation", "los_status"}:
        return link
    # Version 1 has no receive antennas, and later ones lose the axis of a single subcarrier.
    is_recent = shape[0] <= _MOST_ON_A_HANDSET
    forms = (link, first_version) if is_recent else (first_version, link)
    _doubt(stored, label, forms[0][:2], forms[1][:2])
    return forms[0]
