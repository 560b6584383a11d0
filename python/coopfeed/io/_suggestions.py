"""The likely readings of an array, as channels and as a codebook."""

from __future__ import annotations

import math
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np

from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.io._channel_axes import Wanted, view_channels
from coopfeed.io._codebook_axes import view_codewords
from coopfeed.io._codebook_guess import Columns, inspect_columns, judge_readings
from coopfeed.io._container import FileArray
from coopfeed.io._doubts import is_real
from coopfeed.io._layouts import DEEPMIMO_VARIABLE
from coopfeed.io._lazy import LazyArray, chunk_ranges
from coopfeed.io._sloanes import view_packing
from coopfeed.io._stored import Shape
from coopfeed.io._views import unfold

_MOST = 4
_LABEL = "the array"
_LINK = "rx_ant,tx_ant"
_ARRAY_AXES = {
    2: ("trial,tx_ant", "tx_ant,trial"),
    3: (f"trial,{_LINK}", f"{_LINK},trial", "trial,tx_ant,subcarrier", "trial,subcarrier,tx_ant"),
    4: (f"trial,subcarrier,{_LINK}", f"trial,{_LINK},subcarrier", f"{_LINK},subcarrier,trial"),
    5: (
        f"trial,rx,tx,{_LINK}",
        f"rx,tx,{_LINK},trial",
        f"{_LINK},rx,tx,trial",
        f"trial,time,subcarrier,{_LINK}",
    ),
    6: ("rx,rx_ant,tx,tx_ant,time,subcarrier",),
}
_CELL_AXES = {
    2: (_LINK, "tx_ant,subcarrier"),
    3: (f"{_LINK},subcarrier", "tx_ant,rx_ant,subcarrier"),
    4: (f"{_LINK},subcarrier,time",),
}
_REMARKS = {Columns.ORTHONORMAL: "orthonormal", Columns.REGULAR: "orthogonal or of equal norm"}


@dataclass(frozen=True)
class Suggestion:
    """A reading as ``"channels"`` or a ``"codebook"``: its options, and the shape that it gives."""

    kind: str
    options: dict[str, Any]
    shape: Shape
    remark: str = ""


def suggest_channels(
    stored: FileArray, options: dict[str, Any], doubts: list[warnings.WarningMessage]
) -> list[Suggestion]:
    """The readings with the most usual antennas. ``doubts`` is where warnings are recorded."""
    ranked: dict[tuple[Shape, bytes], tuple[int, Suggestion]] = {}
    for how in _channel_options(stored):
        doubts.clear()
        with suppress(ValueError):
            unfolded = unfold(stored, _LABEL, how.get("reshape"))
            view = view_channels(unfolded, _LABEL, how.get("axes"), how.get("layout"), Wanted())
            remark = "; ".join(f"beware: {doubt.message}" for doubt in doubts)
            # Among channels, real numbers are rarer than parts that are kept apart.
            oddness = _oddness(view.shape) + len(doubts) - ("complex" in how.get("axes", ""))
            suggestion = Suggestion("channels", {**options, **how}, view.shape, remark)
            ranked.setdefault((view.shape, view.read(0, 3).tobytes()), (oddness, suggestion))
    best = sorted(ranked.values(), key=lambda entry: entry[0])
    return [suggestion for oddness, suggestion in best if oddness <= best[0][0] + 1][:_MOST]


def _oddness(shape: Shape) -> int:
    count, rows, columns = shape[0], *shape[-2:]
    is_usual = columns <= 8 or columns in (12, 16, 24, 32, 64)
    faults = (rows > 4, rows > 8, rows > 16, rows > columns, columns > 64, not is_usual)
    return sum(faults) + 3 * (columns == 1) + (count < max(rows, columns)) - (len(shape) == 5)


def _channel_options(stored: FileArray) -> Iterator[dict[str, str]]:
    cells, content = stored.cell_ndim, stored.shape[stored.cell_ndim :]
    ndim, has_parts = len(content), is_real(stored)
    layouts = {
        "matlab-cell": cells > 1,
        "sionna": ndim > 5,
        "coopfeed": not cells and (ndim == 3 or ndim > 4),
        "deepmimo": ndim in (4, 5) or re.search(DEEPMIMO_VARIABLE, stored.variable),
        "quadriga": ndim == 4,
    }
    yield from ({"layout": layout} for layout, fits in layouts.items() if fits)
    usual = _CELL_AXES if cells else _ARRAY_AXES
    yield from ({"axes": axes} for axes in usual.get(ndim, ()))
    for axis in (axis for axis, size in enumerate(content) if size == 2 and has_parts):
        for names in (axes.split(",") for axes in usual.get(ndim - 1, ())):
            yield {"axes": ",".join([*names[:axis], "complex", *names[axis:]])}
    if ndim == 2 and not cells and content[1] > MAX_ANTENNAS:
        side = math.isqrt(content[1] // (1 + has_parts))  # as CsiNet's 2×32×32
        parts, axes = ("2x", "trial,complex") if has_parts else ("", "trial")
        yield {"reshape": f"{parts}{side}x{side}", "axes": f"{axes},tx_ant,subcarrier"}


def suggest_codebooks(
    stored: FileArray, options: dict[str, Any], is_text: bool
) -> list[Suggestion]:
    """The readings with the most regular columns, of which every sampled one has full rank."""
    ranked: list[tuple[Columns, Suggestion]] = []
    for how, view, is_likely in _codebook_views(stored, is_text):
        count, antennas, rank = view.shape
        if not rank <= antennas <= MAX_ANTENNAS or antennas == 1:
            continue
        first = view.read(*next(chunk_ranges(view.shape)))
        used = first[first.any((1, 2))]
        columns = inspect_columns(view, drop_zeros=True)
        if len(used) < min(2, count) or not (columns or is_likely):
            continue
        if (np.linalg.matrix_rank(used[:256]) == rank).all():
            how = {**options, **how, **({"drop_zeros": True} if len(used) < len(first) else {})}
            shape = (count - len(first) + len(used), antennas, rank)
            ranked.append((columns, Suggestion("codebook", how, shape, _REMARKS.get(columns, ""))))
    most = max((columns for columns, _ in ranked), default=None)
    return [suggestion for columns, suggestion in ranked if columns == most][: _MOST // 2]


def _codebook_views(
    stored: FileArray, is_text: bool
) -> Iterator[tuple[dict[str, Any], LazyArray, bool]]:
    """Options, their view, and whether its sizes alone make it worth a mention."""
    ndim = len(stored.shape)
    if is_text and ndim == 1:
        with suppress(ValueError):
            yield {}, view_packing(stored, None), True
        return
    readings = judge_readings(stored, _LABEL, None, drop_zeros=True)
    for reading in readings:
        yield {"axes": reading.axes}, reading.view, reading.is_customary and reading.is_long
    if ndim < 3 or stored.cell_ndim or Columns.ORTHONORMAL in readings.values():
        return
    # Several axes number the codewords. The columns of an orthonormal one are unit vectors too.
    matrices = ["N" * (ndim - 2) + "Lp", "Lp" + "N" * (ndim - 2)] if ndim > 3 else []
    if stored.shape[-1] == 2 and is_real(stored):
        matrices += ["N" * (ndim - 3) + "Lpc", "N" * (ndim - 2) + "Lc"] if ndim > 3 else []
    levels = "NL" + "N" * (ndim - 2)
    for axes in (*matrices, "N" * (ndim - 1) + "L", "L" + "N" * (ndim - 1), levels):
        view = view_codewords(stored, _LABEL, axes)
        # The short levels of a hierarchical codebook are padded with zeros.
        is_padded = axes == "NLN" and not view.read(*next(chunk_ranges(view.shape))).any(1).all()
        yield {"axes": axes}, view, is_padded
        if (
            view.shape[2] <= view.shape[1] <= MAX_ANTENNAS
            and inspect_columns(view, True) == Columns.ORTHONORMAL
        ):
            return
