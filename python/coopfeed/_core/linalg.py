"""Batched singular value decomposition."""

from __future__ import annotations

import math
from contextlib import closing
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopfeed._core.checks import (
    ComplexArray,
    as_complex,
    as_numeric,
    check_finite,
    resolve_threads,
)
from coopfeed._core.limits import require_memory
from coopfeed._core.native import kernels
from coopfeed._core.pool import ordered_map

_LANES = 8
# Past these sides Jacobi's extra arithmetic outweighs its SIMD, and LAPACK takes over.
_MAX_SHORT_SIDE = 16
_MAX_REAL_SHORT_SIDE = 10
_MAX_LONG_SIDE = 64
_MAX_SIDE_WITH_IDLE_LANES = 6
_LAPACK_CHUNK_FLOPS = 10**7


class SVDResult(NamedTuple):
    """``a = U @ diag(S) @ Vh``, with NumPy's field names."""

    U: NDArray[Any]
    S: NDArray[Any]
    Vh: NDArray[Any]


def adjoint(a: ComplexArray) -> ComplexArray:
    """The conjugate transpose of each matrix."""
    return a.conj().swapaxes(-1, -2)


@overload
def svd(
    a: ArrayLike,
    full_matrices: bool = ...,
    compute_uv: Literal[True] = ...,
    *,
    threads: int | None = ...,
) -> SVDResult: ...
@overload
def svd(
    a: ArrayLike,
    full_matrices: bool = ...,
    *,
    compute_uv: Literal[False],
    threads: int | None = ...,
) -> NDArray[Any]: ...
def svd(
    a: ArrayLike, full_matrices: bool = True, compute_uv: bool = True, *, threads: int | None = None
) -> SVDResult | NDArray[Any]:
    """Singular value decomposition of ``(..., m, n)``, as ``numpy.linalg.svd``.

    Shapes, order and dtypes are NumPy's, though the arithmetic is always in double precision.
    Singular vectors may differ from NumPy's in phase.

    Returns:
        ``(U, S, Vh)``, or ``S`` alone if ``compute_uv`` is false.
    """
    threads = resolve_threads(threads)
    array = as_numeric("a", a)
    if array.ndim < 2:
        raise ValueError(f"a must have shape (..., m, n), got {array.shape}")
    *batch, rows, cols = array.shape
    count, short, long = math.prod(batch), min(rows, cols), max(rows, cols)
    shapes: list[tuple[int, ...]] = [(short,)]
    if compute_uv:
        left, right = (rows, cols) if full_matrices else (short, short)
        shapes = [(rows, left), (short,), (right, cols)]
    entries = rows * cols + sum(map(math.prod, shapes))
    require_memory(f"the SVD of a with shape {array.shape}", 16 * count * entries)

    is_real = array.dtype.kind != "c"
    largest = _MAX_REAL_SHORT_SIDE if is_real else _MAX_SHORT_SIDE
    if count < _LANES:
        largest = _MAX_SIDE_WITH_IDLE_LANES
    if 0 < short <= largest and long <= min(_MAX_LONG_SIDE, 4 * largest):
        matrices = as_complex("a", array).reshape(count, rows, cols)
        u, s, vh = kernels.svd(matrices, bool(full_matrices), bool(compute_uv), threads)
        factors: list[NDArray[Any]] = [u, s, vh] if compute_uv else [s]
    else:
        check_finite("a", array)
        factors = _lapack(array.reshape(count, rows, cols), shapes, bool(full_matrices), threads)

    is_single = array.dtype in (np.float32, np.complex64)
    results = []
    for factor, shape in zip(factors, shapes, strict=True):
        part = np.ascontiguousarray(factor.real) if is_real else factor
        if is_single:
            part = part.astype(np.complex64 if part.dtype.kind == "c" else np.float32)
        results.append(part.reshape((*batch, *shape)))
    return SVDResult(*results) if compute_uv else results[0]


def _lapack(
    matrices: NDArray[Any], shapes: list[tuple[int, ...]], full_matrices: bool, threads: int
) -> list[NDArray[Any]]:
    """Decompose in chunks, between which Ctrl-C is heard."""
    count, rows, cols = matrices.shape
    dtype = np.complex128 if matrices.dtype.kind == "c" else np.float64
    step = max(1, _LAPACK_CHUNK_FLOPS // max(1, rows * cols * min(rows, cols)))

    def decompose(start: int) -> list[NDArray[Any]]:
        chunk = matrices[start : start + step].astype(dtype, copy=False)
        if len(shapes) == 1:
            return [np.linalg.svd(chunk, compute_uv=False)]
        return list(np.linalg.svd(chunk, full_matrices))

    if count <= step:
        return decompose(0)
    factors = [np.empty((count, *s), dtype if len(s) == 2 else np.float64) for s in shapes]
    starts = range(0, count, step)
    # Larger matrices make BLAS start threads of its own.
    with closing(ordered_map(decompose, starts, threads if rows * cols <= 4096 else 1)) as chunks:
        for start, parts in zip(starts, chunks, strict=True):
            for factor, part in zip(factors, parts, strict=True):
                factor[start : start + step] = part
    return factors
