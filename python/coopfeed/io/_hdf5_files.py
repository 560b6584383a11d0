"""The variables of HDF5 and MATLAB v7.3 files, through h5py."""

from __future__ import annotations

import os
import re
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.limits import require_memory
from coopfeed.io._numpy_files import decode_strings
from coopfeed.io._stored import (
    Block,
    InMemory,
    Shape,
    Stored,
    Variable,
    is_numeric,
    join_complex,
    parsing,
)
from coopfeed.io._tree import MAX_DEPTH, TOO_DEEP, CellNode, Node

_BYTES_PER_OBJECT = 256

_open_files: dict[Path, Any] = {}
_lock = threading.RLock()


@cache
def hdf5_lock() -> AbstractContextManager[object]:
    """No handle outlives this lock and a fork waits for it, so no child inherits HDF5 mid-call."""
    # h5py takes its own lock before a fork. Registering after it makes a fork take ours first,
    # as readers do; the other order deadlocks.
    import h5py  # noqa: F401

    if hasattr(os, "register_at_fork"):
        os.register_at_fork(
            before=_lock.acquire, after_in_parent=_lock.release, after_in_child=_lock.release
        )
    return _lock


def _open_for_reading(path: Path) -> Any:
    import h5py

    try:
        return h5py.File(path, "r")
    except OSError as error:
        # A lock that is held means a writer. One that is refused means a cluster's file system.
        if isinstance(error, BlockingIOError) or not re.search(r"\block", str(error)):
            raise
    return h5py.File(path, "r", locking=False)


@contextmanager
def _opened(path: Path) -> Iterator[Any]:
    with hdf5_lock():
        if path in _open_files:
            yield _open_files[path]
            return
        with parsing(path, "HDF5 or MATLAB v7.3 file"), _open_for_reading(path) as file:
            _open_files[path] = file
            try:
                yield file
            finally:
                del _open_files[path]


class Dataset(Stored):
    """An HDF5 dataset, found by name or reference. MATLAB writes its axes in reverse."""

    def __init__(self, path: Path, key: Any, shape: Shape, is_matlab: bool) -> None:
        self.path, self.key, self.shape, self.is_matlab = path, key, shape, is_matlab

    def fetch(self, block: Block) -> NDArray[Any]:
        with _opened(self.path) as file:
            array = np.asarray(file[self.key][block[::-1] if self.is_matlab else block])
        return join_complex(array.T if self.is_matlab else array)

    def held_open(self) -> AbstractContextManager[object]:
        return _opened(self.path)


def hdf5_nodes(path: Path, is_matlab: bool) -> dict[str, Callable[[], Node]]:
    with _opened(path) as file:
        names = [name for name in file["/"] if isinstance(name, str) and not name.startswith("#")]

    def node(name: str) -> Node:
        with _opened(path) as file:
            return _Walk(path, file, is_matlab).node(file.get(name), name, 0)

    return {name: partial(node, name) for name in names}


class _Walk:
    def __init__(self, path: Path, file: Any, is_matlab: bool) -> None:
        self.path, self.file, self.is_matlab = path, file, is_matlab
        self.ancestors = [file["/"].id]

    def node(self, item: Any, name: str | None, depth: int) -> Node:
        """Describe ``item``. ``name`` is None for one that was reached through a reference."""
        import h5py

        if not isinstance(item, (h5py.Group, h5py.Dataset)):
            return Variable.other("a broken link or a type")
        attributes = set(item.attrs)
        if "OCTAVE_NEW_FORMAT" in attributes:
            return Variable.other("in Octave's own HDF5 layout: save it with -v7")
        if attributes & {"MATLAB_sparse", "MATLAB_object_decode"}:
            return Variable.other("a MATLAB object or sparse matrix")
        if isinstance(item, h5py.Dataset) and not h5py.check_ref_dtype(item.dtype):
            return self._leaf(item, name or item.ref, attributes)
        if depth > MAX_DEPTH or item.id in self.ancestors:  # links and references may form cycles
            return TOO_DEEP
        self.ancestors.append(item.id)
        nested = self._children(item, name, depth)
        self.ancestors.pop()
        return nested

    def _children(self, item: Any, name: str | None, depth: int) -> Node:
        import h5py

        if isinstance(item, h5py.Group):
            return {
                field: self.node(item.get(field), name and f"{name}/{field}", depth + 1)
                for field in item
            }
        require_memory(f"{item.size} cells in {self.path}", _BYTES_PER_OBJECT * item.size)
        targets = (self.file[ref] if ref else None for ref in np.ravel(item[()]))
        return CellNode(item.shape[::-1], [self.node(t, None, depth + 1) for t in targets])

    def _leaf(self, item: Any, key: Any, attributes: set[str]) -> Variable:
        import h5py

        if item.shape is None:
            return Variable.other("a dataset without data")
        is_matlab = self.is_matlab or "MATLAB_class" in attributes
        is_char = is_matlab and item.attrs.get("MATLAB_class") in (b"char", "char")
        if "MATLAB_empty" in attributes:  # its data are its sizes
            if is_char:
                return Variable("text", (), lambda: np.array(""))
            return Variable("array", (0, 0), lambda: InMemory(np.empty((0, 0)), is_matlab=True))
        shape = item.shape[::-1] if is_matlab else item.shape
        dataset = Dataset(self.path, key, shape, is_matlab)
        if is_char or h5py.check_string_dtype(item.dtype):
            size = item.size * max(item.dtype.itemsize, _BYTES_PER_OBJECT)
            if is_char:
                shape = () if shape[0] == 1 else shape[:1]
            return Variable("text", shape, partial(_read_text, dataset, size, is_char))
        if is_numeric(item.dtype):
            return Variable("array", shape, lambda: dataset)
        return Variable.other(f"entries of type {item.dtype}")


def _read_text(dataset: Dataset, num_bytes: int, is_char: bool) -> NDArray[np.str_]:
    require_memory(f"text in {dataset.path}", num_bytes)
    stored = dataset.whole()
    if not is_char:
        return decode_strings(stored)
    rows = [row.astype("<u2").tobytes().decode("utf-16-le", "replace") for row in stored]
    return np.array(rows[0] if len(rows) == 1 else rows)
