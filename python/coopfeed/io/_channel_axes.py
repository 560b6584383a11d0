"""Which axis of a stored channel set is which. docs/files.md states the rules for users."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

from coopfeed._core.checks import check_choice
from coopfeed._core.limits import MAX_ANTENNAS, MAX_USERS
from coopfeed.io._axes import Names, arrange, fit_axes, join_parts, split_axes
from coopfeed.io._channel_guess import check_own_order, within_limits
from coopfeed.io._doubts import doubt_signs, is_real, telling_values, warn
from coopfeed.io._layouts import tool_axes
from coopfeed.io._lazy import LazyArray
from coopfeed.io._stored import Stored
from coopfeed.io._views import Unfolded

TOOLS = ("sionna", "quadriga", "deepmimo")
LAYOUTS = ("coopfeed", *TOOLS, "matlab-cell")
_USERS = ("rx", "tx")
_ANTENNAS = ("rx_ant", "tx_ant")
_FASTEST = ("subcarrier", "subcarriers", "carrier", "carriers")
_SYNONYMS = {
    "time": ("time", "slot", "symbol", "snapshot", "time_step"),
    "subcarrier": ("subcarrier", "carrier", "frequency", "freq", "subband"),
    "rx": ("rx", "user", "ue"),
}


@dataclass(frozen=True)
class Wanted:
    """What a trial is to hold. The arguments of ``open_channels`` have the same meaning."""

    keep: Names = ()
    system: str | None = None
    num_users: int | None = None


def parse_keep(keep: str | Sequence[str] | None) -> Names:
    """``time``, ``subcarrier``, both or neither, in that order."""
    if keep is None or (isinstance(keep, (str, list, tuple)) and not keep):
        return ()
    kept = ("time", "subcarrier")
    meanings = {word: name for name in kept for word in _SYNONYMS[name]}
    words = [meanings.get(word.removesuffix("s"), word) for word in split_axes(keep, "keep")]
    named = {check_choice("axis in keep", word, kept) for word in words}
    return tuple(name for name in kept if name in named)


def view_channels(
    stored: Stored, label: str, axes: str | None, layout: str | None, wanted: Wanted
) -> LazyArray:
    """View ``stored`` as ``(T, *kept, *link)``. Single links are not yet dealt out."""
    if axes is not None and layout not in (None, "matlab-cell"):
        raise ValueError(f"give axes or layout={layout!r}, not both")
    option = "axes" if axes is not None else f"layout={layout!r}"
    if layout in TOOLS:
        stored, names = tool_axes(stored, label, layout)
    else:
        names = _names(stored, label, axes, layout, wanted)
    fit_axes(names, stored, label, option)
    has_parts = "complex" in names
    stored, names = join_parts(stored, names, label)
    sizes = dict(zip(names, stored.shape, strict=False))
    receivers, transmitters = (sizes.get(name, 1) for name in _USERS)
    if receivers != transmitters and layout != "sionna" and wanted.system in (None, "interference"):
        raise ValueError(
            f"{label} of shape {stored.shape} reads as {receivers} receivers and {transmitters} "
            "transmitters, which must be as many; otherwise set system (--system) to link or "
            "downlink, or give those axes other names than rx and tx in axes (--axes)"
        )
    view = view_named(stored, label, names, wanted, option)
    if not has_parts and _may_hide_parts(stored, names, axes, layout):
        warn(
            f"{label} of shape {stored.shape} is real, and is read as {','.join(names)}; if an "
            "axis of length 2 holds the real and imaginary parts, name it complex in axes (--axes)"
        )
    else:
        doubt_signs(stored, label)
    return view


def view_named(stored: Stored, label: str, names: Names, wanted: Wanted, option: str) -> LazyArray:
    """The same, given the names. Those beyond the array's axes stand for a length of one."""
    kept = tuple(_kept_axis(names, role, label, option) for role in wanted.keep)
    shape, names = stored.shape, names[: len(stored.shape)]
    sizes = dict(zip(names, shape, strict=True))
    users: Names = ()
    if wanted.system == "downlink":
        stored, names, users = _downlink_users(stored, label, names, wanted.num_users)
    elif wanted.system != "link" and sizes.get("rx", 1) == sizes.get("tx", 1) != 1:
        users = _USERS
    view = arrange(stored, names, kept + users + _ANTENNAS, _FASTEST)
    link = view.shape[1 + len(kept) :]
    if not within_limits(link) or 0 in view.shape[1:]:
        raise ValueError(
            f"{label} of shape {shape} reads as {','.join(kept + users + _ANTENNAS)} = "
            f"{view.shape[1:]}, but the limits are 1 to {MAX_ANTENNAS} antennas and {MAX_USERS} "
            f"users: check {option}"
        )
    return view


def _having_role(names: Names, role: str) -> list[str]:
    return [name for name in names if name.removesuffix("s") in _SYNONYMS[role]]


def _kept_axis(names: Names, role: str, label: str, option: str) -> str:
    found = _having_role(names, role)
    if len(found) != 1:
        raise ValueError(
            f"keep={role!r} needs one axis named {role}, but by {option} the axes of {label} are "
            f"{','.join(names)}: name it in axes (--axes)"
        )
    return found[0]


def _downlink_users(
    stored: Stored, label: str, names: Names, num_users: int | None
) -> tuple[Stored, Names, Names]:
    """Find the users' axis, and cut a larger pool into groups. Single links have none."""
    found = _having_role(names, "rx")
    if len(found) > 1:
        raise ValueError(f"a downlink has one axis of users, but axes names {' and '.join(found)}")
    if not found:
        return stored, names, ()
    axis = names.index(found[0])
    pool = stored.shape[axis]
    if num_users is None and pool > MAX_USERS:
        raise ValueError(
            f"{label} has {pool} users, but a downlink serves at most {MAX_USERS} at once: "
            "set num_users (--num-users) to deal them out"
        )
    if num_users in (None, pool):
        return stored, names, (found[0],)
    if pool == 1:
        return stored, names, ()
    if pool < num_users:
        raise ValueError(f"num_users={num_users}, but there are {pool} users in {label}")
    grouped = Unfolded(stored, axis, (num_users, pool // num_users))
    return grouped, (*names[: axis + 1], "group", *names[axis + 1 :]), (found[0],)


def _may_hide_parts(stored: Stored, names: Names, axes: str | None, layout: str | None) -> bool:
    """Whether real numbers have an axis of length 2 that nobody has said is something else."""
    pairs = [axis for axis, size in enumerate(stored.shape) if size == 2]
    if axes is not None:
        settled = (*_USERS, *_ANTENNAS, *(word for words in _SYNONYMS.values() for word in words))
        pairs = [axis for axis in pairs if names[axis].removesuffix("s") not in settled]
        pairs = [axis for axis in pairs if names[axis] not in ("trial", "cell")]
    elif layout in TOOLS:
        pairs = [axis for axis in pairs if axis in (stored.cell_ndim, len(stored.shape) - 1)]
    else:  # two equal axes of users speak for our order, and leave only the first in doubt
        pairs = [axis for axis in pairs if layout is None and not (axis and "tx" in names)]
        pairs = [axis for axis in pairs if names[axis] not in _USERS]
    return bool(pairs) and is_real(stored) and telling_values(stored) is not None


def _names(
    stored: Stored, label: str, axes: str | None, layout: str | None, wanted: Wanted
) -> Names:
    grid, content = stored.shape[: stored.cell_ndim], stored.shape[stored.cell_ndim :]
    cells, is_paired = ("cell",) * len(grid), wanted.system in (None, "interference")
    if layout == "matlab-cell":
        if not grid or (is_paired and (len(grid) < 2 or grid[0] != grid[1])):
            found = f"has {'×'.join(map(str, grid))} cells" if grid else "is no cell array"
            raise ValueError(f"layout='matlab-cell' needs U×U cells, but {label} {found}")
        inner = _ANTENNAS + ("trial",) * (len(content) - 2)
        inner = inner if axes is None else _parse(axes, is_paired)
        if set(inner) & set(_USERS):
            raise ValueError("with layout='matlab-cell', axes names one cell: leave out rx and tx")
        return _USERS[: len(grid)] + cells[2:] + inner
    if axes is not None:
        names = _parse(axes, is_paired)
        if len(names) > len(content) and names[0] not in _ANTENNAS:
            return names  # they cover the cell array's axes too
        if len(grid) > 1 and grid[0] == grid[1] and "rx" not in names and wanted.system != "link":
            raise ValueError(
                f"{label} has {grid[0]}×{grid[1]} cells: add layout='matlab-cell' if they are "
                f"receivers by transmitters, or start axes (--axes) with a name for each cell axis"
            )
        return cells + names
    ndim = len(stored.shape) - len(wanted.keep)
    # Only a file's shape is doubted. An array ends in the axes of the system that it is for.
    is_declared = layout is not None or not stored.is_file
    users: Names = _USERS if ndim > 3 else ()
    if ndim > 3 and wanted.system == "downlink" and (is_declared or ndim == 4):
        users = ("rx",)
    elif wanted.system == "link" and is_declared:
        users = ()
    if layout is None:
        check_own_order(stored, label, len(wanted.keep), len(users))
    item = wanted.keep + users + _ANTENNAS
    return ("trial",) * (len(stored.shape) - len(item)) + item


def _parse(axes: str, is_paired: bool) -> Names:
    names = split_axes(axes)
    if repeated := [name for name in _USERS + _ANTENNAS if names.count(name) > 1]:
        raise ValueError(f"axes names {repeated[0]} twice: {axes!r}")
    if "tx_ant" not in names:
        raise ValueError(f"axes must name tx_ant, the transmit antennas, got {axes!r}")
    if is_paired and ("rx" in names) != ("tx" in names):
        raise ValueError(
            f"axes must name both rx and tx (the users) or neither, got {axes!r}; "
            "the antennas are rx_ant and tx_ant"
        )
    # A misspelt name would otherwise pass as a batch axis.
    for name in set(names) - set(_USERS + _ANTENNAS):
        if "rx_ant" not in names and any(part in name for part in ("rx", "ant", "rec")):
            raise ValueError(f"axes has {name!r} but no rx_ant: is that the receive antennas?")
        if name.removesuffix("s") in ("receiver", "transmitter"):
            raise ValueError(f"axes has {name!r}: call the users' axes rx and tx")
    return names
