"""The variables of .npy and .npz files. Headers are checked before any data is read."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from coopfeed._core.limits import format_bytes, require_memory
from coopfeed.io._stored import InMemory, Mapped, Shape, Variable, is_numeric, parsing

_NPZ = ".npz archive"
_npy: Any = npy  # typed in some NumPy versions only


def npy_variable(path: Path) -> Variable:
    with parsing(path, ".npy file"), path.open("rb") as file:
        shape, fortran, dtype = _read_header(file, path.stat().st_size)
        offset = file.tell()
    mapped = Mapped(path, offset, shape, dtype, fortran)
    return _classify(shape, dtype, lambda: mapped, mapped.whole)


def npz_variables(path: Path) -> dict[str, Callable[[], Variable]]:
    import zipfile

    with parsing(path, _NPZ), zipfile.ZipFile(path) as archive:
        members = archive.namelist()
    arrays = {m[:-4]: partial(_npz_variable, path, m) for m in members if m.endswith(".npy")}
    if any(member.endswith("data.pkl") for member in members):
        raise ValueError(
            f"{path} is a PyTorch pickle, which is never opened: "
            "load it yourself and pass the tensor, or save it with numpy.save"
        )
    if members and not arrays:
        raise ValueError(f"{path} is a zip archive with no NumPy arrays (it has {members[0]!r})")
    return dict(arrays)


def _npz_variable(path: Path, member: str) -> Variable:
    import zipfile

    with parsing(path, _NPZ), zipfile.ZipFile(path) as archive, archive.open(member) as file:
        shape, _, dtype = _read_header(file, archive.getinfo(member).file_size)

    def load() -> NDArray[Any]:
        require_memory(
            f"{member[:-4]} of shape {shape} in {path} (.npy and HDF5 can be read in parts)",
            math.prod(shape) * dtype.itemsize,
        )
        with parsing(path, _NPZ), zipfile.ZipFile(path) as archive, archive.open(member) as file:
            return np.asarray(_npy.read_array(file, allow_pickle=False))

    return _classify(shape, dtype, lambda: InMemory(load()), load)


def _read_header(file: IO[bytes], size: int) -> tuple[Shape, bool, np.dtype[Any]]:
    is_first_version = _npy.read_magic(file) == (1, 0)
    read = _npy.read_array_header_1_0 if is_first_version else _npy.read_array_header_2_0
    shape, fortran, dtype = read(file)
    declared, present = math.prod(shape) * dtype.itemsize, size - file.tell()
    if min(shape, default=0) < 0 or (declared > present and not dtype.hasobject):
        raise EOFError(
            f"shape {shape} needs {format_bytes(declared)}, but {format_bytes(present)} follow"
        )
    return shape, fortran, dtype


def _classify(
    shape: Shape, dtype: np.dtype[Any], numbers: Callable[[], Any], text: Callable[[], Any]
) -> Variable:
    if dtype.hasobject:
        return Variable.other("an object array: Python objects are never unpickled")
    if is_numeric(dtype):
        return Variable("array", shape, numbers)
    if dtype.kind in "US":
        return Variable("text", shape, lambda: decode_strings(text()))
    return Variable.other(f"entries of type {dtype}")


def decode_strings(strings: Any) -> NDArray[np.str_]:
    array = np.asarray(strings)
    texts = [s.decode(errors="replace") if isinstance(s, bytes) else s for s in array.flat]
    return np.array(texts, dtype=str).reshape(array.shape)
