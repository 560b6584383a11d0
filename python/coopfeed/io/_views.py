"""Stored arrays seen another way, still read a block at a time."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import AbstractContextManager
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray
from coopfeed.io._lazy import Source
from coopfeed.io._stored import Block, Shape, Stored, block_shape, parse_shape


class _View(Stored):
    def __init__(self, inner: Stored, shape: Shape, cell_ndim: int) -> None:
        self.inner, self.shape, self.cell_ndim = inner, shape, cell_ndim
        self.is_matlab, self.is_file = inner.is_matlab, inner.is_file
        self.is_loaded = inner.is_loaded

    def held_open(self) -> AbstractContextManager[object]:
        return self.inner.held_open()


def _join(real: NDArray[Any], imag: NDArray[Any], complaint: str) -> ComplexArray:
    if "c" in (real.dtype.kind, imag.dtype.kind):
        raise ValueError(complaint)
    out = np.empty(real.shape, np.complex128)
    out.real, out.imag = real, imag
    return out


class Joined(_View):
    """Two real arrays as one complex array. ``complaint`` is raised if they are not real."""

    def __init__(self, real: Stored, imag: Stored, complaint: str) -> None:
        if real.shape != imag.shape:
            raise ValueError(
                f"real and imaginary parts must have one shape, got {real.shape} and {imag.shape}"
            )
        super().__init__(real, real.shape, real.cell_ndim)
        self.imag, self.complaint = imag, complaint

    def fetch(self, block: Block) -> ComplexArray:
        return _join(self.inner.fetch(block), self.imag.fetch(block), self.complaint)


class ComplexAxis(_View):
    """A real array without the axis that holds its real and imaginary parts."""

    def __init__(self, inner: Stored, axis: int, label: str) -> None:
        shape = inner.shape[:axis] + inner.shape[axis + 1 :]
        super().__init__(inner, shape, inner.cell_ndim - (axis < inner.cell_ndim))
        self.axis, self.label = axis, label

    def fetch(self, block: Block) -> ComplexArray:
        both = self.inner.fetch((*block[: self.axis], slice(0, 2), *block[self.axis :]))
        real, imag = np.moveaxis(both, self.axis, 0)
        return _join(real, imag, f"axes names a complex axis, but {self.label} is complex already")


class Unfolded(_View):
    """One axis as several, the last varying fastest. Entries beyond them are left out."""

    def __init__(self, inner: Stored, axis: int, sizes: Shape) -> None:
        shape = inner.shape[:axis] + sizes + inner.shape[axis + 1 :]
        super().__init__(
            inner, shape, inner.cell_ndim + (len(sizes) - 1) * (axis < inner.cell_ndim)
        )
        self.axis, self.sizes = axis, sizes

    def fetch(self, block: Block) -> NDArray[Any]:
        end = self.axis + len(self.sizes)
        before, (first, *others), after = block[: self.axis], block[self.axis : end], block[end:]
        if not others:
            return self.inner.fetch(block)
        # Fetch whole runs of the second axis, one for each step of the first, and trim the rest.
        step, run = math.prod(self.sizes[1:]), math.prod(self.sizes[2:])
        low, high = others[0].start * run, others[0].stop * run
        spans = [slice(first.start * step, first.stop * step)]
        if high - low < step:
            spans = [slice(i * step + low, i * step + high) for i in range(first.start, first.stop)]
        parts = [self.inner.fetch((*before, span, *after)) for span in spans]
        shape = block_shape((*before, first, others[0])) + self.sizes[2:] + block_shape(after)
        runs = np.concatenate(parts, self.axis).reshape(shape)
        return runs[(slice(None),) * (self.axis + 2) + tuple(others[1:])]


class Rows(Stored):
    """A source of rows as a stored array, or only the rows that ``chosen`` lists in order."""

    def __init__(self, source: Source, chosen: IndexArray | None = None) -> None:
        self.source, self.chosen = source, chosen
        self.shape = source.shape if chosen is None else (len(chosen), *source.shape[1:])

    def fetch(self, block: Block) -> ComplexArray:
        if self.chosen is None:
            rows = self.source.read(block[0].start, block[0].stop)
        else:
            wanted = self.chosen[block[0]]
            runs = np.split(wanted, np.flatnonzero(np.diff(wanted) > 1) + 1)
            rows = np.concatenate([self.source.read(int(r[0]), int(r[-1]) + 1) for r in runs])
        return rows[(slice(None), *block[1:])]


def unfold(stored: Stored, label: str, reshape: str | Sequence[int] | None) -> Stored:
    """Unfold flattened rows. ``reshape`` lists the sizes of one row, or the whole new shape."""
    if reshape is None:
        return stored
    sizes, shape = parse_shape(reshape, "reshape", wildcard=True), stored.shape
    if sizes.count(-1) == 1 and 0 not in sizes:
        rest = math.prod(shape) // -math.prod(sizes)
        sizes = tuple(rest if size == -1 else size for size in sizes)
    if sizes and min(sizes) > 0:
        for axis in reversed(range(len(shape))):
            after = len(sizes) - (len(shape) - axis - 1)
            is_whole = sizes[:axis] == shape[:axis] and sizes[after:] == shape[axis + 1 :]
            for part in (sizes, sizes[axis:after] if is_whole else ()):
                if part and math.prod(part) == shape[axis]:
                    return Unfolded(stored, axis, part)
    raise ValueError(
        f"reshape={reshape!r} does not fit {label} of shape {shape}: "
        "the sizes must multiply to the length of one axis"
    )
