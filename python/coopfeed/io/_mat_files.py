"""The variables of MATLAB v5 to v7 files, through SciPy."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed._core.limits import require_memory
from coopfeed.io._stored import InMemory, Shape, Variable, file_stamp, parsing
from coopfeed.io._tree import MAX_DEPTH, TOO_DEEP, CellNode, Node

_MAT = "MATLAB file"
_INTEGERS = {
    f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
_DTYPES = {"double": "float64", "single": "float32", "logical": "bool", **_INTEGERS}
# SciPy holds the real and the imaginary part beside the complex array that it builds.
_BYTES_PER_ENTRY = 32
# Up to this size one probe covers every variable. Above it, each is probed when it is needed.
_PROBE_WHOLE_BYTES = 2**22
_PROBE = """
import math, sys
from scipy.io import loadmat, whosmat
path, *wanted = sys.argv[1:]
with open(path, "rb") as file:
    for name, shape, _ in whosmat(file):
        if name in wanted or (not wanted and math.prod(shape) < 2**27):
            try:
                loadmat(file, variable_names=[name])
            except Exception:
                pass
"""


@lru_cache(maxsize=256)
def _probe(path: Path, stamp: object, name: str | None) -> None:
    """Let a child process read first: some corrupt type tags crash SciPy's reader."""
    import subprocess

    if not sys.executable or getattr(sys, "frozen", False):
        return
    wanted = [] if name is None else [name]
    # The empty first entry of sys.path would let the current folder shadow SciPy.
    command = [sys.executable, "-c", f"import sys; del sys.path[0]{_PROBE}", str(path), *wanted]
    status = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True).returncode
    if not 0 <= status < 256:  # a signal, or on Windows an exception code
        raise ValueError(f"{path} is a damaged {_MAT}: reading it crashes, with status {status}")


def mat_nodes(path: Path) -> dict[str, Callable[[], Node]]:
    from scipy.io import whosmat

    is_small = path.stat().st_size <= _PROBE_WHOLE_BYTES
    _probe(path, file_stamp(path), None if is_small else "")
    with parsing(path, _MAT), path.open("rb") as file:
        declared = whosmat(file)
    return {
        name: partial(_declared_node, path, name, tuple(map(int, shape)), matlab_class)
        for name, shape, matlab_class in declared
        if not name.startswith("__")
    }


def _declared_node(path: Path, name: str, shape: Shape, matlab_class: str) -> Node:
    def load() -> Any:
        from scipy.io import loadmat

        require_memory(
            f"{name} of shape {shape} in {path} (files saved with -v7.3 can be read in parts)",
            _BYTES_PER_ENTRY * math.prod(shape),
        )
        if path.stat().st_size > _PROBE_WHOLE_BYTES:
            _probe(path, file_stamp(path), name)
        with parsing(path, _MAT), path.open("rb") as file:
            return loadmat(file, variable_names=[name])[name]

    def load_numbers() -> InMemory:
        array = load()
        if not isinstance(array, np.ndarray):
            raise ValueError(f"{name} in {path} is a sparse matrix: save full({name}) instead")
        if array.dtype.kind != "c":  # MATLAB stores whole numbers in the narrowest type
            array = array.astype(_DTYPES[matlab_class], copy=False)
        return InMemory(array, is_matlab=True)

    if matlab_class in _DTYPES:
        return Variable("array", shape, load_numbers)
    if matlab_class in ("cell", "struct", "char"):
        return _loaded_node(load(), 0)
    return Variable.other(f"of the MATLAB class {matlab_class}")


def _loaded_node(value: Any, depth: int) -> Node:
    if depth > MAX_DEPTH:
        return TOO_DEEP
    if type(value) is not np.ndarray:
        return Variable.other("a MATLAB object or sparse matrix")
    if value.dtype.names:
        if value.size == 1:
            return {f: _loaded_node(value[f].flat[0], depth + 1) for f in value.dtype.names}
        return {f: _loaded_node(value[f], depth + 1) for f in value.dtype.names}
    if value.dtype.kind == "O":
        return CellNode(value.shape, [_loaded_node(v, depth + 1) for v in value.ravel("F")])
    if value.dtype.kind == "U":
        text = value if value.size > 1 else np.array("".join(value.flat))
        return Variable("text", text.shape, lambda: text)
    return Variable("array", value.shape, partial(InMemory, value, is_matlab=True))
