"""Flat dictionaries of arrays and strings, in containers that NumPy and MATLAB read."""

from __future__ import annotations

import json
import math
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import as_numeric
from coopfeed._core.limits import require_memory
from coopfeed.io._atomic import PathLike, as_path, atomic_write
from coopfeed.io._container import Container, FileArray
from coopfeed.io._writers import CONTAINERS, check_suffix, write_hdf5, write_mat, write_npz

# MATLAB gives every array at least two axes and drops trailing ones, so this entry keeps shapes.
_SHAPES = "coopfeed_shapes"
_MATLAB_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]{0,62}")


def open_array(path: PathLike, *, variable: str | None = None) -> NDArray[Any]:
    """Load one array as it is stored, with MATLAB's axes in MATLAB's order.

    Args:
        path: A .npy, .npz, MATLAB, HDF5 or text file.
        variable: The array's name, such as ``"raw/H"``. Default: the only candidate.
    """
    return load_variable(Container(path), variable)


def load_variable(container: Container, variable: str | None) -> NDArray[Any]:
    stored = FileArray(container, variable)
    require_memory(f"{stored.label} of shape {stored.shape}", 16 * math.prod(stored.shape))
    array = stored.whole()
    return array.astype(array.dtype.newbyteorder("="), copy=False)


def write_arrays(path: PathLike, arrays: Mapping[str, Any], *, overwrite: bool = True) -> None:
    """Write numbers, strings and arrays of either to a .npz, .mat or .h5 file, atomically.

    Args:
        path: The file. Its suffix chooses the container.
        arrays: Values by name. Names must be valid in MATLAB.
        overwrite: If false, refuse an existing file.
    """
    suffix = check_suffix(as_path(path), CONTAINERS)
    fields = {name: _storable(name, value) for name, value in arrays.items()}
    with atomic_write(path, overwrite=overwrite) as temporary:
        if suffix == ".mat":
            shapes = json.dumps({name: value.shape for name, value in fields.items()})
            write_mat(temporary, {_SHAPES: np.array(shapes), **fields})
        else:
            (write_npz if suffix == ".npz" else write_hdf5)(temporary, fields)


def _storable(name: object, value: Any) -> NDArray[Any]:
    if not isinstance(name, str) or not _MATLAB_NAME.fullmatch(name) or name == _SHAPES:
        raise ValueError(
            f"cannot store the name {name!r}: use a letter, then up to 62 letters, digits or _"
        )
    kind = value.dtype.kind if isinstance(value, np.ndarray) else ""
    if isinstance(value, (str, list, tuple)) or kind in ("U", "O"):
        objects = np.array(value, dtype=object)
        if kind == "U" or (objects.size and all(isinstance(item, str) for item in objects.flat)):
            return _strings(name, objects)
    return as_numeric(name, value)


def _strings(name: str, objects: NDArray[Any]) -> NDArray[np.str_]:
    if any("\0" in text for text in objects.flat):
        raise ValueError(f"{name} has a NUL character, which the containers cannot store")
    # File names may carry undecodable bytes as surrogates, which UTF-8 refuses.
    texts = [text.encode(errors="backslashreplace").decode() for text in objects.flat]
    return np.array(texts, dtype=str).reshape(objects.shape)


def read_arrays(path: PathLike) -> dict[str, Any]:
    """Read what ``write_arrays`` wrote: a string as ``str``, all else as an array."""
    container = Container(path)
    variables = container.variables()
    shapes = _recorded_shapes(container) if variables.pop(_SHAPES, None) else {}
    require_memory(
        f"the arrays in {container.name}", sum(8 * math.prod(v.shape) for v in variables.values())
    )
    arrays: dict[str, Any] = {}
    for name, found in variables.items():
        array = found.load() if found.kind == "text" else load_variable(container, name)
        if name in shapes and _squeezed(shapes[name]) == _squeezed(array.shape):
            array = array.reshape(shapes[name])
        arrays[name] = str(array) if found.kind == "text" and not array.ndim else array
    return arrays


def _squeezed(shape: tuple[int, ...]) -> list[int]:
    return [0] if 0 in shape else [size for size in shape if size != 1]


def _recorded_shapes(container: Container) -> dict[str, tuple[int, ...]]:
    try:
        recorded = json.loads(str(container.variables()[_SHAPES].load()))
        return {name: tuple(map(int, shape)) for name, shape in recorded.items()}
    except (AttributeError, TypeError, ValueError):
        raise ValueError(f"{container.label(_SHAPES)} is damaged: it should list shapes") from None
