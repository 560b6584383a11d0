"""Named arrays into each container. Sources are written a chunk at a time where it can be done."""

from __future__ import annotations

import io
import math
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from coopfeed._core.limits import format_bytes
from coopfeed.io._hdf5_files import hdf5_lock
from coopfeed.io._lazy import Source, shown_ranges

Fields = Mapping[str, NDArray[Any] | Source]

CONTAINERS = (".npz", ".mat", ".h5", ".hdf5")
MAX_MAT_BYTES = 2**31 - 2**10
_npy: Any = npy  # typed in some NumPy versions only


def check_suffix(path: Path, known: Iterable[str]) -> str:
    suffix, choices = path.suffix.lower(), list(known)
    if suffix not in choices:
        raise ValueError(f"cannot tell the format of {path}: end it in one of {', '.join(choices)}")
    return suffix


def check_fits_mat(name: str, num_bytes: int) -> None:
    if num_bytes > MAX_MAT_BYTES:
        raise ValueError(
            f"{name} takes {format_bytes(num_bytes)}, but a variable of a .mat file "
            "must stay under 2 GiB: use .h5"
        )


def write_npy(file: IO[bytes], value: NDArray[Any] | Source) -> None:
    if isinstance(value, np.ndarray):
        _npy.write_array(file, value, allow_pickle=False)
        return
    shape = tuple(map(int, value.shape))
    _npy.write_array_header_1_0(file, {"descr": "<c16", "fortran_order": False, "shape": shape})
    for start, stop in shown_ranges(shape):
        file.write(value.read(start, stop).astype("<c16", copy=False).tobytes())


def write_npz(path: Path, fields: Fields) -> None:
    import zipfile

    with zipfile.ZipFile(path, "w") as archive:
        for name, value in fields.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
                write_npy(file, value)


class _DeferringFile(io.FileIO):
    """Holds a write error back, because HDF5 can crash while closing a file after one."""

    error: OSError | None = None

    def write(self, data: Any, /) -> int:
        whole = rest = memoryview(data).cast("B")
        try:
            while rest and not self.error:
                rest = rest[super().write(rest) :]
        except OSError as error:
            self.error = OSError(*error.args)  # a traceback would keep HDF5's buffer in use
        return len(whole)

    def truncate(self, size: int | None = None, /) -> int:
        try:
            return super().truncate(size)
        except OSError as error:
            self.error = self.error or error
            return 0

    def check(self) -> None:
        if self.error:
            raise self.error


def write_hdf5(path: Path, fields: Fields) -> None:
    import h5py

    with (
        hdf5_lock(),
        _DeferringFile(path, "w+") as raw,
        h5py.File(raw, "w", track_order=True) as file,
    ):
        for name, value in fields.items():
            if not isinstance(value, np.ndarray):
                dataset = file.create_dataset(name, value.shape, np.complex128)
                for start, stop in shown_ranges(value.shape):
                    dataset[start:stop] = value.read(start, stop)
                    raw.check()
            elif value.dtype.kind == "U":
                file.create_dataset(name, data=value.astype(object), dtype=h5py.string_dtype())
            else:
                file.create_dataset(name, data=value)
    raw.check()


def write_mat(path: Path, fields: Mapping[str, NDArray[Any]]) -> None:
    from scipy.io import savemat

    variables: dict[str, Any] = {}
    for name, value in fields.items():
        check_fits_mat(name, value.itemsize * math.prod(value.shape))
        if value.dtype.kind == "U":  # cells, as a character matrix would pad its rows
            variables[name] = value.astype(object) if value.ndim else str(value)
        else:
            variables[name] = value
    with path.open("wb") as file:
        savemat(file, variables, oned_as="column")
