"""Arrays as a container keeps them, each able to hand out a rectangular block."""

from __future__ import annotations

import itertools
import math
import mmap
import os
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import check_int

Shape = tuple[int, ...]
Block = tuple[slice, ...]

CHUNK_BYTES = 2**24
_COMPLEX_FIELDS = (("real", "imag"), ("r", "i"), ("re", "im"))
_MAX_LISTED = 12


class Stored:
    """An array with its axes in the order in which its author saw them."""

    shape: Shape
    is_matlab = False  # then trailing axes of length one may have been dropped
    is_loaded = False
    is_file = False
    cell_ndim = 0  # leading axes that index a cell array
    levels: Shape = ()  # the lengths of the nested cell arrays that were merged into one axis
    variable = ""  # its name in a file
    neighbours: frozenset[str] = frozenset()  # the names beside it there, in lower case

    def fetch(self, block: Block) -> NDArray[Any]:
        """Return one block, perhaps as a view. Every slice has a start and a stop."""
        raise NotImplementedError

    def held_open(self) -> AbstractContextManager[object]:
        """Keep the file open over many small fetches."""
        return nullcontext()

    def whole(self) -> NDArray[Any]:
        return self.fetch(tuple(slice(0, size) for size in self.shape))


@dataclass(frozen=True)
class Variable:
    """An entry of a file. ``load`` gives a ``Stored``, ``Cells``, strings, or a description."""

    kind: Literal["array", "cell", "text", "other"]
    shape: Shape
    load: Callable[[], Any]

    @classmethod
    def other(cls, description: str) -> Variable:
        return cls("other", (), lambda: description)

    def __str__(self) -> str:
        if self.kind == "other":
            return f"({self.load()})"
        return {"array": f"{self.shape}", "cell": f"(cells {self.shape})"}.get(self.kind, "(text)")


class InMemory(Stored):
    is_loaded = True

    def __init__(self, array: NDArray[Any], *, is_matlab: bool = False, conj: bool = False) -> None:
        self.array, self.shape, self.is_matlab, self.conj = array, array.shape, is_matlab, conj

    def fetch(self, block: Block) -> NDArray[Any]:
        part = join_complex(np.asarray(self.array[block]))
        return part.conj() if self.conj else part


class Mapped(Stored):
    """Raw entries in a file, mapped for each fetch so that no page stays resident."""

    def __init__(
        self, path: Path, offset: int, shape: Shape, dtype: np.dtype[Any], fortran: bool
    ) -> None:
        self.path, self.offset, self.shape, self.dtype = path, offset, shape, dtype
        slowest_first = shape[::-1] if fortran else shape
        strides = [dtype.itemsize * math.prod(slowest_first[i + 1 :]) for i in range(len(shape))]
        self.strides = strides[::-1] if fortran else strides
        self.fortran = fortran

    def fetch(self, block: Block) -> NDArray[Any]:
        out = np.empty(block_shape(block), self.dtype, order="F" if self.fortran else "C")
        if out.size:
            first = self.offset + sum(s.start * n for s, n in zip(block, self.strides, strict=True))
            with self.path.open("rb") as file:
                self._copy(file.fileno(), first, out)
        return join_complex(out)

    def _copy(self, descriptor: int, first: int, out: NDArray[Any]) -> None:
        reach = [(size - 1) * stride for size, stride in zip(out.shape, self.strides, strict=True)]
        if sum(reach) > CHUNK_BYTES:
            # A strided block may touch every page of the file, so map only a window at a time.
            axis = reach.index(max(reach))
            half = out.shape[axis] // 2
            low, high = np.split(out, [half], axis)
            self._copy(descriptor, first, low)
            self._copy(descriptor, first + half * self.strides[axis], high)
            return
        lead = first % mmap.ALLOCATIONGRANULARITY
        length = lead + sum(reach) + self.dtype.itemsize
        window = mmap.mmap(descriptor, length, access=mmap.ACCESS_READ, offset=first - lead)
        out[...] = np.ndarray(out.shape, self.dtype, window, lead, self.strides)


class Stacked(Stored):
    """Cells of one shape, seen as one array whose leading axes are the cell array's."""

    def __init__(self, grid: Shape, items: Sequence[Stored], levels: Shape = ()) -> None:
        self.items, self.cell_ndim, self.shape = items, len(grid), grid + items[0].shape
        self.is_loaded, self.is_matlab, self.levels = items[0].is_loaded, items[0].is_matlab, levels
        self._steps = [math.prod(grid[:axis]) for axis in range(len(grid))]

    def fetch(self, block: Block) -> NDArray[Any]:
        outer, inner = block[: self.cell_ndim], block[self.cell_ndim :]
        offsets = [
            range(part.start * step, part.stop * step, step)
            for part, step in zip(outer, self._steps, strict=True)
        ]
        with self.items[0].held_open():
            parts = [self.items[sum(cell)].fetch(inner) for cell in itertools.product(*offsets)]
        return np.array(parts).reshape(block_shape(block))


@dataclass(frozen=True)
class Cells:
    """A MATLAB cell array of numeric arrays, in MATLAB's linear order."""

    grid: Shape
    items: Sequence[Stored]
    levels: Shape

    def stack(self, label: str, shape: Shape | None, *, flat: bool, remedy: str) -> Stacked:
        """Stack the cells of ``shape``. ``remedy`` is the advice given for ragged cells."""
        counts = Counter(item.shape for item in self.items)
        found = listing([f"{size} in {count}" for size, count in counts.most_common()])
        if shape is None and len(counts) > 1:
            raise ValueError(f"the cells of {label} differ in shape: {found} cells; {remedy}")
        items = [item for item in self.items if shape is None or same_shape(item.shape, shape)]
        if not items:
            raise ValueError(f"no cell of {label} has shape={shape}; there are {found} cells")
        is_vector = flat or len(items) < len(self.items) or len(items) == max(self.grid)
        levels = (
            self.levels if len(items) == len(self.items) else (1, len(items))[-len(self.levels) :]
        )
        return Stacked((len(items),) if is_vector else self.grid, items, levels)


def block_shape(block: Block) -> Shape:
    return tuple(part.stop - part.start for part in block)


def same_shape(first: Shape, second: Shape) -> bool:
    """Compare as MATLAB does, ignoring trailing axes of length one."""
    return all(a == b for a, b in itertools.zip_longest(first, second, fillvalue=1))


def parse_shape(
    shape: str | Sequence[int], name: str = "shape", *, wildcard: bool = False
) -> Shape:
    """Accept ``(3, 3, 30)``, ``"3,3,30"`` or ``"3x3x30"``, and with ``wildcard`` a size of -1."""
    if isinstance(shape, str):
        sizes = re.split(r"\s*[,xX×*]\s*|\s+", shape.strip("()[] ,"))
        if all(size.isdecimal() or (wildcard and size == "-1") for size in sizes):
            return tuple(map(int, sizes))
    elif np.iterable(shape):
        return tuple(check_int(f"each size in {name}", size, -wildcard) for size in shape)
    raise ValueError(f"{name} must list sizes, such as 3,3,30, got {shape!r}")


def listing(entries: Sequence[str]) -> str:
    """Join entries for an error message that must stay one readable line."""
    hidden = len(entries) - _MAX_LISTED
    return ", ".join(entries[:_MAX_LISTED]) + (f" and {hidden} more" if hidden > 0 else "")


def _complex_fields(dtype: np.dtype[Any]) -> tuple[str, str] | None:
    names = {name.lower(): name for name in dtype.names or ()}
    for real, imag in _COMPLEX_FIELDS:
        if set(names) == {real, imag} and all(dtype[n].kind in "iuf" for n in names.values()):
            return names[real], names[imag]
    return None


def is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "biufc" or _complex_fields(dtype) is not None


def join_complex(array: NDArray[Any]) -> NDArray[Any]:
    """Turn records of a real and an imaginary part into complex numbers."""
    if (fields := _complex_fields(array.dtype)) is None:
        return array
    out = np.empty_like(array, dtype=np.complex128)
    out.real, out.imag = array[fields[0]], array[fields[1]]
    return out


def file_stamp(path: Path) -> tuple[int, int]:
    status = os.stat(path)
    return status.st_size, status.st_mtime_ns


@contextmanager
def parsing(path: Path, container: str) -> Iterator[None]:
    """Turn whatever a container's library raises on a broken file into one clear error."""
    try:
        yield
    except (MemoryError, FileNotFoundError, PermissionError, DamagedFileError):
        raise
    except BlockingIOError:
        raise OSError(f"{path} is locked: another program still has it open for writing") from None
    except Exception as error:
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise DamagedFileError(f"{path} is a truncated or damaged {container}: {cause}") from None


class DamagedFileError(ValueError):
    """A container that its library could not read."""
