"""Read-only views that put a stored array into canonical axis order, a range at a time."""

from __future__ import annotations

import math
import mmap
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, Protocol

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, as_numeric, check_int
from coopfeed._core.limits import require_memory
from coopfeed._core.progress import progress_bar
from coopfeed.io._stored import (
    CHUNK_BYTES,
    Block,
    InMemory,
    Mapped,
    Shape,
    Stored,
    block_shape,
    file_stamp,
)


class Source(Protocol):
    """Anything that hands out ranges of its first axis."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def read(self, start: int, stop: int, /) -> ComplexArray: ...


class LazyArray:
    """A read-only view of a stored array. It may be shared by threads, forked and pickled.

    Args:
        stored: The array.
        batch: Its axes that flatten into the first axis of the view, slowest first.
        item: Its axes that follow. ``None`` stands for a new axis of length one.
    """

    def __init__(self, stored: Stored, batch: Sequence[int], item: Sequence[int | None]) -> None:
        self._stored, self._batch = stored, tuple(batch)
        self._order = (*batch, *(axis for axis in item if axis is not None))
        self.shape: Shape = (
            math.prod(stored.shape[axis] for axis in batch),
            *(1 if axis is None else stored.shape[axis] for axis in item),
        )

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"{type(self).__name__}(shape={self.shape})"

    def read(self, start: int, stop: int) -> ComplexArray:
        """Return rows ``start:stop`` as a new C-ordered complex128 array.

        As in a slice, the range is cut off at the end.
        """
        start, out = allocate_rows(self.shape, start, stop)
        if not out.size:
            return out
        sizes = tuple(self._stored.shape[axis] for axis in self._batch)
        block = [slice(0, size) for size in self._stored.shape]
        done = 0
        for low, high in chunk_ranges(out.shape):
            for box in _boxes(sizes, start + low, start + high):
                for axis, part in zip(self._batch, box, strict=True):
                    block[axis] = part
                values = self._stored.fetch(tuple(block)).transpose(self._order)
                count = math.prod(block_shape(box))
                with np.errstate(invalid="ignore", over="ignore"):  # callers name a NaN or inf
                    out[done : done + count].reshape(values.shape)[...] = values
                done += count
        return out


class ArraySource(LazyArray):
    """An array in memory behind the interface of ``LazyArray``. It is not copied."""

    def __init__(self, array: ArrayLike) -> None:
        stored = wrap_array("array", array)
        if not stored.shape:
            raise ValueError("array must have at least one axis, got a scalar")
        super().__init__(stored, [0], range(1, len(stored.shape)))


class _ReadOnlyMap(InMemory):
    """A ``numpy.memmap``, which travels by path rather than by content."""

    def __init__(self, array: np.memmap[Any, Any], path: Path) -> None:
        super().__init__(array)
        self._stamp = file_stamp(path)
        self._mapping = path, array.offset, array.shape, array.dtype, not array.flags.c_contiguous

    def __reduce__(self) -> tuple[Any, ...]:
        path = self._mapping[0]
        if path.exists() and file_stamp(path) == self._stamp:
            return Mapped, self._mapping
        return InMemory, (np.asarray(self.array),)


def wrap_array(name: str, value: Any) -> Stored:
    """View an array, a memory map or a CPU tensor without copying it."""
    if hasattr(value, "is_conj") and value.is_conj():  # resolving the conjugate would copy
        return InMemory(as_numeric(name, value.conj()), conj=True)
    array = as_numeric(name, value)
    is_whole_map = isinstance(value, np.memmap) and isinstance(value.base, mmap.mmap)
    if is_whole_map and value.mode == "r" and value.filename and Path(value.filename).exists():
        return _ReadOnlyMap(value, Path(value.filename))
    return InMemory(array)


def allocate_rows(shape: Shape, start: int, stop: int) -> tuple[int, ComplexArray]:
    """Check a range of rows, and return its start and room for it."""
    start = check_int("start", start)
    count = max(0, min(check_int("stop", stop, start), shape[0]) - start)
    rows = (count, *shape[1:])
    require_memory(f"an array of shape {rows}", 16 * math.prod(rows))
    return start, np.empty(rows, dtype=np.complex128)


def chunk_ranges(shape: Shape) -> Iterator[tuple[int, int]]:
    """Cover the first axis with ranges that each take little memory."""
    step = max(1, CHUNK_BYTES // max(1, 16 * math.prod(shape[1:])))
    for start in range(0, shape[0], step):
        yield start, min(start + step, shape[0])


def shown_ranges(shape: Shape) -> Iterator[tuple[int, int]]:
    """As ``chunk_ranges``, with a progress bar on a terminal if there are many."""
    is_short = 16 * math.prod(shape) <= 4 * CHUNK_BYTES
    with progress_bar(shape[0], "rows", False if is_short else None) as advance:
        for start, stop in chunk_ranges(shape):
            yield start, stop
            advance(stop - start)


def content_digest(source: Source, *tags: str) -> str:
    """SHA-256 of the shape, any tags and the values, whatever container they came from."""
    import hashlib

    digest = hashlib.sha256(",".join(map(str, (*source.shape, *tags))).encode())
    for start, stop in shown_ranges(source.shape):
        # Adding zero turns -0.0, which MATLAB does not always keep, into 0.0.
        digest.update(np.ascontiguousarray(source.read(start, stop) + 0j, dtype="<c16").data)
    return digest.hexdigest()


def _boxes(sizes: Shape, start: int, stop: int) -> Iterator[Block]:
    """Cut a range of a flattened grid into the few rectangles that make it up, in order."""
    if not sizes:
        yield ()
        return
    inner = math.prod(sizes[1:])
    while start < stop:
        row, within = divmod(start, inner)
        if not within and (rows := (stop - start) // inner):
            yield (slice(row, row + rows), *(slice(0, size) for size in sizes[1:]))
            start += rows * inner
        else:
            count = min(inner - within, stop - start)
            for box in _boxes(sizes[1:], within, within + count):
                yield (slice(row, row + 1), *box)
            start += count
