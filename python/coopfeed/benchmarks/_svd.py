"""The SVD against NumPy's."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from coopfeed._core.linalg import adjoint, svd
from coopfeed.benchmarks._contest import Case, Contender, Contest
from coopfeed.reference import gaussians

_CALLS_OF_ONE = 200


def _contest(shape: tuple[int, ...], dtype: str, full: bool) -> Contest:
    a = gaussians(np.random.default_rng(0), *shape)
    a = np.ascontiguousarray(a if dtype.startswith("complex") else a.real, dtype)
    tolerance = max(1e-12, 200 * float(np.finfo(dtype).eps))

    def agree(ours: Any, theirs: Any) -> bool:
        u, s, vh = ours
        rank = s.shape[-1]
        u, vh = u[..., :rank], vh[..., :rank, :]
        pairs = (s, theirs[1]), (u * s[..., None, :] @ vh, a), (adjoint(u) @ u, np.eye(rank))
        return all(np.allclose(x, y, 0, tolerance) for x, y in pairs)

    def repeated(function: Any) -> Any:
        return [function(a, full) for _ in range(_CALLS_OF_ONE)][-1]

    ours, theirs, count = partial(svd, a, full, threads=1), partial(np.linalg.svd, a, full), len(a)
    if a.ndim == 2:
        ours, theirs = partial(repeated, svd), partial(repeated, np.linalg.svd)
        count = _CALLS_OF_ONE
    return Contest(
        Contender("coopfeed", ours), [Contender("NumPy", theirs)], agree, count, "matrices"
    )


def _full(rows: int, cols: int, target: float, count: int, quick: bool = False) -> Case:
    make = partial(_contest, (count, rows, cols), "complex128", True)
    return Case(f"SVD {rows}x{cols}", target, make, quick)


def _thin(rows: int, cols: int, dtype: str = "complex128", quick: bool = False) -> Case:
    name = f"SVD {rows}x{cols}, thin" + f", {dtype}" * (dtype != "complex128")
    make = partial(_contest, (max(64, 2**18 // (rows * cols)), rows, cols), dtype, False)
    return Case(name, 6 if min(rows, cols) <= 4 else 3, make, quick)


def _single(rows: int, cols: int) -> Case:
    return Case(
        f"SVD {rows}x{cols}, one matrix", 1, partial(_contest, (rows, cols), "complex128", True)
    )


CASES = (
    _full(2, 2, 10, 20_000),
    _full(3, 3, 10, 20_000, quick=True),
    _full(4, 4, 10, 20_000),
    _full(3, 6, 10, 20_000, quick=True),
    _full(8, 8, 3, 4000, quick=True),
    _full(16, 16, 3, 800),
    _full(32, 32, 1, 200),
    _full(64, 64, 1, 48),
    _thin(192, 2),
    _thin(4, 256, quick=True),
    _thin(4, 256, "complex64"),
    _thin(256, 4, "float64"),
    _thin(8, 128),
    _thin(8, 128, "complex64"),
    _thin(16, 256),
    _thin(256, 16),
    _thin(256, 16, "float64"),
    _single(3, 6),
    _single(8, 8),
)
