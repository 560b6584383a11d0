"""Which reading of a stored codebook its numbers speak for. docs/files.md states the rules."""

from __future__ import annotations

import enum
import itertools
from dataclasses import dataclass

import numpy as np

from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.io._codebook_axes import describe_hints, describe_size, hints_met, view_codewords
from coopfeed.io._doubts import is_real, warn
from coopfeed.io._lazy import LazyArray, chunk_ranges
from coopfeed.io._stored import Stored, listing

_CUSTOMARY = ("NLp", "LpN", "NL", "LN", "Lp")
_SAMPLE = 256
# Relative. Published tables often have only four decimals.
TOLERANCE = 2e-3
# Sizes alone decide between two readings only if one is this lopsided and the other this small.
_LOPSIDED = 4
_FEW_CODEWORDS = 8


class Columns(enum.IntEnum):
    """What the columns of a reading are like."""

    ARBITRARY = 0
    REGULAR = 1  # orthogonal, or for rank one of equal norm
    ORTHONORMAL = 2


@dataclass(frozen=True)
class Reading:
    """An order of the axes in letters, and the codewords that it gives."""

    axes: str
    view: LazyArray

    @property
    def has_parts(self) -> bool:
        return "c" in self.axes

    @property
    def is_customary(self) -> bool:
        return self.axes.replace("c", "") in _CUSTOMARY

    @property
    def is_long(self) -> bool:
        count, antennas, rank = self.view.shape
        return count > antennas > rank

    def __str__(self) -> str:
        return f"{self.axes} ({describe_size(self.view.shape)})"


def infer_codewords(
    stored: Stored, label: str, num_antennas: int | None, rank: int | None, drop_zeros: bool
) -> LazyArray:
    """View ``stored`` as ``(N, L, p)`` if one reading stands out. Otherwise list the readings."""
    every = judge_readings(stored, label, rank, drop_zeros)
    fitting = {
        reading: columns
        for reading, columns in every.items()
        if hints_met(reading.view.shape[1], reading.view.shape[2], num_antennas, rank)
    }
    hints = describe_hints(num_antennas, rank)
    if not fitting:
        cells = "one cell is chosen like books{1} in variable (--variable), " * bool(
            stored.cell_ndim
        )
        raise ValueError(
            f"{label} has shape {stored.shape}, which does not read as N codewords of L×p with "
            f"p <= L <= {MAX_ANTENNAS}{' and ' + hints if hints else ''}; {cells}"
            "axes (--axes) can name any other order, and reshape (--reshape) unfolds flattened rows"
        )
    plain = {reading: columns for reading, columns in fitting.items() if not reading.has_parts}
    joined = {reading: columns for reading, columns in fitting.items() if reading.has_parts}
    # Two real columns may be the two parts of one complex column.
    if not any(columns for reading, columns in plain.items() if reading.view.shape[2] > 1):
        unit = [r for r, c in joined.items() if c == Columns.ORTHONORMAL and r.is_customary]
        if len(unit) == 1 and Columns.ORTHONORMAL not in plain.values():
            warn(
                f"{label} is real, and is read as {unit[0]}, where c is a complex axis, of real "
                "and imaginary parts, because that gives unit norms; confirm with axes (--axes)"
            )
            return unit[0].view
    if plain and (chosen := _choose(plain, stored, label, bool(hints))):
        rivals = {r: c for r, c in every.items() if r in fitting or c == Columns.ORTHONORMAL}
        doubt_reading(chosen.view, label, rivals, drop_zeros, is_named=False)
        return chosen.view
    options = [
        f"{reading}{' orthonormal' if columns == Columns.ORTHONORMAL else ''}"
        for reading, columns in sorted(fitting.items(), key=lambda item: -item[1])
    ]
    raise ValueError(
        f"{label} has shape {stored.shape}, and its axis order is not clear; "
        f"set axes (--axes) to one of: {listing(options)}"
    )


def doubt_reading(
    view: LazyArray,
    label: str,
    readings: dict[Reading, Columns],
    drop_zeros: bool,
    *,
    is_named: bool,
) -> None:
    """Warn if the columns of ``view`` are arbitrary, and those of another reading are not."""
    if inspect_columns(view, drop_zeros):
        return
    for other, columns in readings.items():
        count, antennas, _ = other.view.shape
        if columns == Columns.ORTHONORMAL and min(count, antennas) > 1:
            cause = "but its columns are orthonormal only as"
        elif other.has_parts and other.is_customary and other.is_long and not is_named:
            cause = "all real, but it could also be"
        else:
            continue
        legend = ", where c is a complex axis, of real and imaginary parts" * other.has_parts
        warn(
            f"{label} is read as {describe_size(view.shape)}, {cause} {other}{legend}: "
            "check axes (--axes)"
        )
        return


def judge_readings(
    stored: Stored, label: str, rank: int | None, drop_zeros: bool
) -> dict[Reading, Columns]:
    """Every distinct way to read the array, the customary ones first, with its columns."""
    orders = _orders(len(stored.shape), stored.cell_ndim, rank)
    if 2 in stored.shape[stored.cell_ndim :] and is_real(stored):
        orders += [
            order[:axis] + "c" + order[axis:]
            for axis in reversed(range(stored.cell_ndim, len(stored.shape)))
            if stored.shape[axis] == 2
            for order in _orders(len(stored.shape) - 1, stored.cell_ndim, rank)
        ]
    distinct: dict[tuple[str, ...], Reading] = {}
    for axes in orders:
        view = view_codewords(stored, label, axes)
        if view.shape[2] <= view.shape[1] <= MAX_ANTENNAS:
            key = tuple(name for name, size in zip(axes, stored.shape, strict=True) if size > 1)
            distinct.setdefault(key, Reading(axes, view))
    return {reading: inspect_columns(reading.view, drop_zeros) for reading in distinct.values()}


def _orders(ndim: int, cell_ndim: int, rank: int | None) -> list[str]:
    if cell_ndim:
        return {2: ["NL"], 3: ["NLp", "NpL", "NNL", "NLN"], 4: ["NLpN", "NNLp"]}.get(ndim, [])
    if ndim == 3:
        return ["NLp", "LpN", *map("".join, itertools.permutations("NLp"))]
    return (["NL", "LN"] if rank in (None, 1) else ["Lp"]) if ndim == 2 else []


def inspect_columns(view: LazyArray, drop_zeros: bool) -> Columns:
    """How regular the columns of the first codewords are."""
    sample = view.read(0, min(_SAMPLE, next(chunk_ranges(view.shape))[1]))
    if drop_zeros and sample.any():
        sample = sample[sample.any((1, 2))]
    with np.errstate(all="ignore"):  # zeros and NaN fail every comparison, as they should
        peak = np.abs(sample).max()
        sample /= peak
        norms = np.linalg.norm(sample, axis=1, keepdims=True)
        unit = sample / norms
        overlap = np.abs(unit.conj().swapaxes(1, 2) @ unit - np.eye(view.shape[2])).max()
        if not overlap < TOLERANCE:
            return Columns.ARBITRARY
        if np.abs(norms * peak - 1).max() < TOLERANCE:
            return Columns.ORTHONORMAL
    is_regular = view.shape[2] > 1 or np.ptp(norms) < TOLERANCE * norms.max()
    return Columns.REGULAR if is_regular else Columns.ARBITRARY


def _choose(
    columns: dict[Reading, Columns], stored: Stored, label: str, has_hints: bool
) -> Reading | None:
    customary = [reading for reading in columns if reading.is_customary]
    if stored.cell_ndim:
        # A cell is one codeword, so only its orientation is open: L×p, or a vector either way.
        fitting = [r for r in columns if r.axes == "NLp" or (r.axes, r.view.shape[2]) == ("NpL", 1)]
        return fitting[0] if fitting else None
    orthonormal = [reading for reading in customary if columns[reading] == Columns.ORTHONORMAL]
    if len(orthonormal) == 1:
        # Rows cut from a unitary matrix are orthonormal too: one wide "codeword", or a few.
        best = orthonormal[0]
        count, antennas, _ = best.view.shape
        rivals = [r for r in customary if r is not best and r.is_long and count < antennas]
        return None if any(columns[rival] or count == 1 for rival in rivals) else best
    if not orthonormal and Columns.ORTHONORMAL in columns.values():
        return None
    if len(customary) == 1:
        only = customary[0]
        is_clearest = all(columns[other] < columns[only] for other in columns if other is not only)
        return only if has_hints or only.is_long or is_clearest else None
    for best, rival in itertools.permutations(customary, 2):
        if not best.is_long:
            continue
        count, antennas, _ = best.view.shape
        rival_count, _, rival_rank = rival.view.shape
        if columns[best] > columns[rival]:
            return best
        is_contested = columns[rival] > columns[best] and min(rival_count, rival_rank) > 1
        if count >= _LOPSIDED * antennas and rival_count < _FEW_CODEWORDS and not is_contested:
            warn(
                f"{label} has shape {stored.shape} and is read as {best}, judging by its sizes "
                f"alone; if it is {rival}, set axes (--axes)",
            )
            return best
    return None
