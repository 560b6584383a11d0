"""Which axis of a stored codebook is which. docs/files.md states the rule for users."""

from __future__ import annotations

import enum
import itertools
import warnings
from dataclasses import dataclass

import numpy as np

from coopfeed._core.checks import check_choice
from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.io._axes import Names, arrange, fit_axes, split_axes
from coopfeed.io._lazy import LazyArray, chunk_ranges
from coopfeed.io._stored import Shape, Stored, listing

_LETTERS = {"n": "codeword", "l": "antenna", "p": "column"}
_CUSTOMARY = ("NLp", "LpN", "NL", "LN", "Lp")
_SAMPLE = 256
# Relative. Published tables often have only four decimals.
TOLERANCE = 2e-3
# Sizes alone decide between two readings only if one is this lopsided and the other this small.
_LOPSIDED = 4
_FEW_CODEWORDS = 8


class _Columns(enum.IntEnum):
    ARBITRARY = 0
    REGULAR = 1  # orthogonal, or for rank one of equal norm
    ORTHONORMAL = 2


@dataclass(frozen=True)
class _Reading:
    axes: str
    view: LazyArray

    @property
    def is_long(self) -> bool:
        count, antennas, rank = self.view.shape
        return count > antennas > rank

    def __str__(self) -> str:
        return f"{self.axes} ({describe_size(self.view.shape)})"


def describe_size(shape: Shape) -> str:
    return f"{shape[0]} codewords of {shape[1]}×{shape[2]}"


def hints_met(antennas: int, columns: int, num_antennas: int | None, rank: int | None) -> bool:
    return num_antennas in (None, antennas) and rank in (None, columns)


def describe_hints(num_antennas: int | None, rank: int | None) -> str:
    hints = {"num_antennas": num_antennas, "rank": rank}
    return " and ".join(f"{name}={value}" for name, value in hints.items() if value is not None)


def view_codewords(stored: Stored, label: str, axes: str) -> LazyArray:
    """View ``stored`` as ``(N, L, p)``, given the names of its axes."""
    names = _parse(axes)
    if stored.cell_ndim and names[0] != "codeword":
        names = ("codeword", *names)  # the names are those of one cell's axes
    # Trailing axes of length one need no name.
    spare = stored.shape[len(names) :]
    if all(size == 1 for size in spare):
        names += ("codeword",) * len(spare)
    return arrange(stored, fit_axes(names, stored, label, "axes"), ("antenna", "column"))


def _parse(axes: str) -> Names:
    words = split_axes(axes)
    if len(words) == 1 and set(words[0]) <= set(_LETTERS):
        words = tuple(words[0])
    names = tuple(
        check_choice("name in axes", _LETTERS.get(word, word.removesuffix("s")), _LETTERS.values())
        for word in words
    )
    if names.count("antenna") != 1 or names.count("column") > 1:
        raise ValueError(f"axes must name antenna once and column at most once, got {axes!r}")
    return names


def infer_codewords(
    stored: Stored, label: str, num_antennas: int | None, rank: int | None
) -> LazyArray:
    """View ``stored`` as ``(N, L, p)`` if one reading stands out. Otherwise list the readings."""
    readings = [
        reading
        for reading in _readings(stored, label, rank)
        if hints_met(reading.view.shape[1], reading.view.shape[2], num_antennas, rank)
    ]
    hints = describe_hints(num_antennas, rank)
    if not readings:
        raise ValueError(
            f"{label} has shape {stored.shape}, which does not read as N codewords of L×p with "
            f"p <= L <= {MAX_ANTENNAS}{' and ' + hints if hints else ''}; "
            "axes (--axes) can name any other order"
        )
    columns = {reading: _inspect(reading.view) for reading in readings}
    if chosen := _choose(columns, stored, label, bool(hints)):
        return chosen.view
    options = [
        f"{reading}{' orthonormal' if columns[reading] == _Columns.ORTHONORMAL else ''}"
        for reading in sorted(readings, key=lambda reading: -columns[reading])
    ]
    raise ValueError(
        f"{label} has shape {stored.shape}, and its axis order is not clear; "
        f"set axes (--axes) to one of: {listing(options)}"
    )


def _readings(stored: Stored, label: str, rank: int | None) -> list[_Reading]:
    """Every distinct way to read the array, the customary ones first."""
    ndim = len(stored.shape)
    if stored.cell_ndim:
        orders = ["NLp", "NpL"] if ndim == 3 else []
    elif ndim == 3:
        orders = ["NLp", "LpN", *map("".join, itertools.permutations("NLp"))]
    else:
        orders = (["NL", "LN"] if rank in (None, 1) else ["Lp"]) if ndim == 2 else []
    distinct: dict[tuple[str, ...], _Reading] = {}
    for axes in orders:
        view = view_codewords(stored, label, axes)
        if view.shape[2] <= view.shape[1] <= MAX_ANTENNAS:
            key = tuple(name for name, size in zip(axes, stored.shape, strict=True) if size > 1)
            distinct.setdefault(key, _Reading(axes, view))
    return list(distinct.values())


def _inspect(view: LazyArray) -> _Columns:
    sample = view.read(0, min(_SAMPLE, next(chunk_ranges(view.shape))[1]))
    with np.errstate(all="ignore"):  # zeros and NaN fail every comparison, as they should
        peak = np.abs(sample).max()
        sample /= peak
        norms = np.linalg.norm(sample, axis=1, keepdims=True)
        unit = sample / norms
        overlap = np.abs(unit.conj().swapaxes(1, 2) @ unit - np.eye(view.shape[2])).max()
        if not overlap < TOLERANCE:
            return _Columns.ARBITRARY
        if np.abs(norms * peak - 1).max() < TOLERANCE:
            return _Columns.ORTHONORMAL
    is_regular = view.shape[2] > 1 or np.ptp(norms) < TOLERANCE * norms.max()
    return _Columns.REGULAR if is_regular else _Columns.ARBITRARY


def _choose(
    columns: dict[_Reading, _Columns], stored: Stored, label: str, has_hints: bool
) -> _Reading | None:
    customary = [reading for reading in columns if reading.axes in _CUSTOMARY]
    if stored.cell_ndim:
        # A cell is one codeword, so only its orientation is open: L×p, or a vector either way.
        fitting = [r for r in columns if r.axes == "NLp" or r.view.shape[2] == 1]
        return fitting[0] if fitting else None
    orthonormal = [reading for reading in customary if columns[reading] == _Columns.ORTHONORMAL]
    if len(orthonormal) == 1:
        # Rows cut from a unitary matrix are orthonormal too: one wide "codeword", or a few.
        best = orthonormal[0]
        count, antennas, _ = best.view.shape
        rivals = [r for r in customary if r is not best and r.is_long and count < antennas]
        return None if any(columns[rival] or count == 1 for rival in rivals) else best
    if not orthonormal and _Columns.ORTHONORMAL in columns.values():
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
            warnings.warn(
                f"{label} has shape {stored.shape} and is read as {best}, judging by its sizes "
                f"alone; if it is {rival}, set axes (--axes)",
                stacklevel=5,
            )
            return best
    return None
