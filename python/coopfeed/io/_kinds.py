"""What kind of container a file is, told by its content."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from coopfeed.io._hdf5_files import hdf5_nodes
from coopfeed.io._mat_files import mat_nodes
from coopfeed.io._numpy_files import npy_variable, npz_variables
from coopfeed.io._octave_files import octave_variables
from coopfeed.io._stored import InMemory, Variable
from coopfeed.io._text import read_lines, read_table, text_encoding
from coopfeed.io._tree import Node

_HEAD_BYTES = 4096
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_MAT_HEADER_BYTES = 128
_UNNAMED = "array"
_BINARY_SUFFIXES = (".npy", ".npz", ".mat", ".h5", ".hdf5")
_FOREIGN = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): "a pickle, which is never opened",
    (b"\x1f\x8b", b"BZh", b"\xfd7zXZ"): "compressed: unpack it first",
    (b"Octave-1-",): "in Octave's own format: save it with -v7",
    (b"version https://git-lfs",): "a Git LFS pointer, not the data: run git lfs pull",
    (b"<",): "a web page or XML, not the data: download the raw file",
    (b"%PDF",): "a PDF document",
    (b"\x89PNG", b"\xff\xd8\xff"): "an image",
}


def identify(path: Path) -> tuple[str, Mapping[str, Callable[[], Node]]]:
    """The kind of a file, and a way to look at each of its top-level variables."""
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
        is_hdf5 = _has_hdf5_signature(file)
    if not head:
        raise ValueError(f"{path} is empty (0 bytes)")
    if head.startswith(b"\x93NUMPY"):
        return "npy", {_UNNAMED: lambda: npy_variable(path)}
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "npz", npz_variables(path)
    if head.startswith(b"MATLAB 7.3"):
        return "mat", hdf5_nodes(path, is_matlab=True)
    if head[_MAT_HEADER_BYTES - 4 : _MAT_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI"):
        return "mat", mat_nodes(path)
    if is_hdf5:
        return "hdf5", hdf5_nodes(path, is_matlab=False)
    if head.startswith(b"MATLAB"):
        raise ValueError(f"{path} is a truncated or damaged MATLAB file: its header is incomplete")
    for signatures, description in _FOREIGN.items():
        if head.lstrip().startswith(signatures):
            raise ValueError(f"{path} is {description}")
    if (encoding := text_encoding(head)) is None:
        raise ValueError(
            f"{path} is truncated or of an unknown kind: it starts with {head[:8]!r}, "
            "unlike a .npy, .npz, MATLAB (v5 or later), HDF5 or text file"
        )
    lines = read_lines(path, encoding)
    if lines[0].startswith("# Created by Octave"):
        return "octave", octave_variables(path, lines)
    try:
        table = read_table(path, lines)
    except ValueError as error:
        if path.suffix.lower() not in _BINARY_SUFFIXES:
            raise
        raise ValueError(
            f"{path} is truncated, or text and no {path.suffix} file: {error}"
        ) from None
    return "text", {_UNNAMED: lambda: Variable("array", table.shape, lambda: InMemory(table))}


def _has_hdf5_signature(file: Any) -> bool:
    """Look where HDF5 allows it, after a user block of 0, 512, 1024, ... bytes."""
    size, offset = os.fstat(file.fileno()).st_size, 0
    while offset < size:
        file.seek(offset)
        if file.read(len(_HDF5_SIGNATURE)) == _HDF5_SIGNATURE:
            return True
        offset = max(512, 2 * offset)
    return False
