"""Anybody's array, table or packing as a codebook."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.io._codebook_axes import describe_size, view_codewords
from coopfeed.io._codebook_guess import (
    doubt_reading,
    infer_codewords,
    inspect_columns,
    judge_readings,
)
from coopfeed.io._container import Container, FileArray
from coopfeed.io._doubts import doubt_signs, is_real
from coopfeed.io._lazy import LazyArray, chunk_ranges
from coopfeed.io._sloanes import view_packing
from coopfeed.io._views import Rows, unfold


@dataclass(frozen=True)
class HowToRead:
    """The arguments of ``read_codebook`` that say what the stored numbers are."""

    axes: str | None = None
    num_antennas: int | None = None
    rank: int | None = None
    reshape: str | Sequence[int] | None = None
    order: str = "numpy"
    drop_zeros: bool = False


def read_array(container: Container, variable: str | None, how: HowToRead) -> LazyArray:
    """View a variable as ``(N, L, p)``."""
    name, found = container.choose(variable)
    shapes = {item.shape for item in found.load().items} if found.kind == "cell" else set()
    filled = [shape for shape in shapes if 0 not in shape]
    is_padded = len(filled) == 1 < len(shapes)  # MATLAB leaves unused cells empty
    file = FileArray(
        container,
        name,
        shape=filled[0] if is_padded and how.drop_zeros else None,
        flat=True,
        remedy="leave the empty ones out with drop_zeros=True (--drop-zeros)"
        if is_padded
        else "they must all have one shape",
    )
    if 0 in file.shape:
        raise ValueError(f"{file.label} has shape {file.shape}: it holds no codewords")
    file.doubt_half()
    stored, label = unfold(file, file.label, how.reshape), file.label
    if container.kind == "text" and len(stored.shape) == 1 and is_real(stored):
        book = view_packing(file, how.num_antennas)
    elif how.axes is None:
        if container.kind == "text" and len(file.shape) > 1:
            label += f" ({file.shape[1]} numbers a line)"
        book = infer_codewords(stored, label, how.num_antennas, how.rank, how.drop_zeros)
    else:
        book = view_codewords(stored, label, how.axes, how.order)
        if not book.shape[2] <= book.shape[1] <= MAX_ANTENNAS:
            raise ValueError(
                f"{label} of shape {stored.shape} reads as {describe_size(book.shape)}, "
                f"which breaks p <= L <= {MAX_ANTENNAS}: check axes (--axes)"
            )
    if not container.get("format") and not inspect_columns(book, how.drop_zeros):
        doubt_signs(stored, label)
        if how.axes is not None and len(stored.shape) > 1:
            others = judge_readings(stored, label, None, how.drop_zeros)
            doubt_reading(book, label, others, how.drop_zeros, is_named=True)
    return _without_zeros(book, label) if how.drop_zeros else book


def _without_zeros(book: LazyArray, label: str) -> LazyArray:
    used = [book.read(start, stop).any((1, 2)) for start, stop in chunk_ranges(book.shape)]
    chosen = np.flatnonzero(np.concatenate(used)).astype(np.int64)
    if not len(chosen):
        raise ValueError(f"every codeword of {label} is zero")
    return book if len(chosen) == len(book) else LazyArray(Rows(book, chosen), [0], [1, 2])
