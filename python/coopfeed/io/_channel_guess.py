"""Whether channels without a layout are in our own order. docs/files.md states the rules."""

from __future__ import annotations

from coopfeed._core.limits import MAX_ANTENNAS, MAX_USERS
from coopfeed.io._doubts import warn
from coopfeed.io._stored import Shape, Stored

_ADVICE = (
    "set layout (--layout) to coopfeed, sionna, quadriga, deepmimo or matlab-cell, or name its "
    "axes with axes (--axes), such as trial,rx,tx,rx_ant,tx_ant"
)
_RESOURCE_BLOCK = 12


def within_limits(link: Shape) -> bool:
    """Whether ``(U, U, K, L)``, ``(U, K, L)`` or ``(K, L)`` has sizes that can be simulated."""
    users, antennas = link[:-2], link[-2:]
    return all(1 <= n <= MAX_ANTENNAS for n in antennas) and all(
        len(users) <= n <= MAX_USERS and n == users[0] for n in users
    )


def check_own_order(stored: Stored, label: str, num_kept: int, num_user_axes: int) -> None:
    """Refuse, or warn of, a shape that another tool's order fits as well as ours does."""
    shape, tail = stored.shape, num_user_axes + 2
    kept = shape[max(0, len(shape) - tail - num_kept) : -tail]
    plain = shape[: max(0, len(shape) - tail - num_kept)] + shape[-tail:]
    if _is_sionna(shape) or not _is_plain(stored, plain, tail):
        hint = " (cell axes first)" if stored.cell_ndim else ""
        advice = _ADVICE
        if _is_sionna(shape):
            advice = f"it looks like Sionna's; {advice}"
        elif len(shape) < 3:
            advice = f"reshape (--reshape) unfolds flattened rows, such as 2x32x32; {advice}"
        elif stored.is_file:
            advice += "; coopfeed inspect lists likely readings"
        raise ValueError(
            f"{label} has shape {shape}{hint}, and its axis order is not clear: {advice}"
        )
    rows, columns = shape[-2:]
    if len(shape) in (6, 7) and not kept:  # Sionna's end in time and frequency
        is_doubtful = shape[-6] == shape[-4] or rows == 1 or columns >= _RESOURCE_BLOCK
    elif num_user_axes == 2:
        is_doubtful = stored.is_file and (rows > min(16, max(7, columns)) or columns > 64)
    else:
        is_usual = columns <= 16 or columns == 32 or (rows, columns) == (1, 64)
        is_doubtful = stored.is_file and (rows > (2 if num_user_axes else 8) or not is_usual)
    if is_doubtful or (stored.is_file and kept and kept[-1] <= rows):
        warn(
            f"{label} has shape {shape} and is read as {rows}×{columns} antennas, judging by its "
            "sizes alone; confirm that with layout='coopfeed' (--layout), or name another layout, "
            "or its axes with axes (--axes)"
        )


def _is_sionna(shape: Shape) -> bool:
    if len(shape) not in (6, 7) or shape[-6] != shape[-4]:
        return False
    return len(shape) == 7 or shape[5] > (_RESOURCE_BLOCK if shape[4] == 1 else 32)


def _is_plain(stored: Stored, shape: Shape, tail: int) -> bool:
    ndim = len(shape)
    if ndim < 3 or not within_limits(shape[-tail:]):
        return False
    if stored.cell_ndim:
        return stored.cell_ndim == 1 and ndim == tail + 1
    if not stored.is_file or ndim > 5:  # arrays follow the convention of every other call
        return True
    if ndim == 4:  # a single trial, or QuaDRiGa's or DeepMIMO's, or a downlink
        return tail == 3 and shape[0] > max(shape[1:])
    lead = shape[:2] if ndim == 3 else shape[:4]
    trials_may_be_last = within_limits(lead) or within_limits(lead[2:] + lead[:2])
    if ndim == 3 and stored.is_matlab:  # where K×L×T is the custom
        return not trials_may_be_last
    return not trials_may_be_last or shape[0] > (max(shape[1:]) if ndim == 3 else shape[-1])
