"""Which axis of a stored channel set is which. docs/files.md states the rules for users."""

from __future__ import annotations

from coopfeed._core.checks import check_choice
from coopfeed._core.limits import MAX_ANTENNAS, MAX_USERS
from coopfeed.io._axes import Names, arrange, fit_axes, split_axes
from coopfeed.io._container import FileArray
from coopfeed.io._lazy import LazyArray
from coopfeed.io._stored import Shape, Stored

_USERS = ("rx", "tx")
_ANTENNAS = ("rx_ant", "tx_ant")
_FREQUENCY = ("subcarrier", "subcarriers", "carrier", "carriers")
_NAMED = {
    "sionna": ("batch", "rx", "rx_ant", "tx", "tx_ant", "symbol", "subcarrier"),
    "quadriga": ("rx_ant", "tx_ant", "carrier", "snapshot"),
    "deepmimo": ("user", "rx_ant", "tx_ant", "subcarrier"),
}
LAYOUTS = ("coopfeed", *_NAMED, "matlab-cell")
_ADVICE = (
    f"set layout (--layout) to one of {', '.join(LAYOUTS)}, "
    "or name its axes with axes (--axes), such as trial,rx,tx,rx_ant,tx_ant"
)


def view_channels(stored: Stored, label: str, axes: str | None, layout: str | None) -> LazyArray:
    """View ``stored`` as ``(T, U, U, K, L)``, or as single links ``(T, K, L)``."""
    if layout is not None:
        layout = check_choice("layout", layout, LAYOUTS)
    if axes is not None and layout not in (None, "matlab-cell"):
        raise ValueError(f"give axes or layout={layout!r}, not both")
    option = "axes" if axes is not None else f"layout={layout!r}"
    names = fit_axes(_names(stored, label, axes, layout), stored, label, option)
    sizes = dict(zip(names, stored.shape, strict=True))
    receivers, transmitters = (sizes.get(name, 1) for name in _USERS)
    if receivers != transmitters and layout != "sionna":
        raise ValueError(
            f"{label} of shape {stored.shape} reads as {receivers} receivers and {transmitters} "
            "transmitters, which must be as many; for single links, give those axes other names "
            "than rx and tx in axes (--axes)"
        )
    item = _USERS + _ANTENNAS if receivers == transmitters != 1 else _ANTENNAS
    view = arrange(stored, names, item, _FREQUENCY)
    if not _within_limits(view.shape[1:]):
        raise ValueError(
            f"{label} of shape {stored.shape} reads as {','.join(item)} = {view.shape[1:]}, but "
            f"the limits are 1 to {MAX_ANTENNAS} antennas and {MAX_USERS} users: check {option}"
        )
    return view


def _names(stored: Stored, label: str, axes: str | None, layout: str | None) -> Names:
    grid, content = stored.shape[: stored.cell_ndim], stored.shape[stored.cell_ndim :]
    cells = ("cell",) * len(grid)
    if layout == "matlab-cell":
        if len(grid) < 2 or grid[0] != grid[1]:
            found = f"has {'×'.join(map(str, grid))} cells" if grid else "is no cell array"
            raise ValueError(f"layout='matlab-cell' needs U×U cells, but {label} {found}")
        inner = _ANTENNAS + ("trial",) * (len(content) - 2) if axes is None else _parse(axes)
        if set(inner) & set(_USERS):
            raise ValueError("with layout='matlab-cell', axes names one cell: leave out rx and tx")
        return _USERS + cells[2:] + inner
    if axes is not None:
        names = _parse(axes)
        if len(names) > len(content) and names[0] not in _ANTENNAS:
            return names  # they cover the cell array's axes too
        if len(grid) > 1 and grid[0] == grid[1] and "rx" not in names:
            raise ValueError(
                f"{label} has {grid[0]}×{grid[1]} cells: add layout='matlab-cell' if they are "
                f"receivers by transmitters, or start axes (--axes) with a name for each cell axis"
            )
        return cells + names
    if layout in _NAMED:
        return cells + _NAMED[layout]
    if layout is None and not _is_plainly_ours(stored):
        kind = " (cell axes first)" if grid else ""
        raise ValueError(
            f"{label} has shape {stored.shape}{kind}, and its axis order is not clear: {_ADVICE}"
        )
    item = _USERS + _ANTENNAS if len(stored.shape) > 3 else _ANTENNAS
    return ("trial",) * (len(stored.shape) - len(item)) + item


def _parse(axes: str) -> Names:
    names = split_axes(axes)
    if repeated := [name for name in _USERS + _ANTENNAS if names.count(name) > 1]:
        raise ValueError(f"axes names {repeated[0]} twice: {axes!r}")
    if "tx_ant" not in names:
        raise ValueError(f"axes must name tx_ant, the transmit antennas, got {axes!r}")
    if ("rx" in names) != ("tx" in names):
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


def _within_limits(item: Shape) -> bool:
    users, antennas = item[:-2], item[-2:]
    return all(1 <= n <= MAX_ANTENNAS for n in antennas) and all(
        2 <= n <= MAX_USERS and n == users[0] for n in users
    )


def _is_plainly_ours(stored: Stored) -> bool:
    """Whether ``(..., U, U, K, L)`` or ``(T, K, L)`` is the only sensible reading."""
    shape, ndim = stored.shape, len(stored.shape)
    if ndim < 3 or not _within_limits(shape[1:] if ndim == 3 else shape[-4:]):
        return False
    if stored.cell_ndim:
        return stored.cell_ndim == 1 and ndim in (3, 5)
    if ndim == 7 and shape[1] == shape[3]:  # Sionna's
        return False
    if not isinstance(stored, FileArray):  # arrays follow the convention of every other call
        return True
    if ndim == 4:  # a single trial, or QuaDRiGa's or DeepMIMO's
        return False
    if ndim > 5:
        return True
    lead = shape[:2] if ndim == 3 else shape[:4]
    trials_may_be_last = _within_limits(lead) or _within_limits(lead[2:] + lead[:2])
    if ndim == 3 and stored.is_matlab:  # where K×L×T is the custom
        return not trials_may_be_last
    return not trials_may_be_last or shape[0] > (max(shape[1:]) if ndim == 3 else shape[-1])
