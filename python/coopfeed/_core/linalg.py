"""Batched singular value decomposition."""

from __future__ import annotations

import math
from collections.abc import Sequence
from contextlib import closing
from typing import Any, Literal, NamedTuple, overload

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopfeed._core.checks import ComplexArray, as_numeric, check_finite, resolve_threads
from coopfeed._core.limits import require_memory
from coopfeed._core.native import kernels
from coopfeed._core.pool import ordered_map, raise_if_cancelled
from coopfeed._core.reprs import brief

_LANES = 8
# Past these sides the kernels leave the cache, and LAPACK takes over.
_MAX_SHORT_SIDE = 64
_MAX_LONG_SIDE = 4096
_MAX_FULL_SIDE = 64
# A kernel takes as long over one matrix as over eight.
_MAX_SIDE_WITH_IDLE_LANES = 16
_KERNEL_DTYPES = frozenset(map(np.dtype, "fdFD"))
_LAPACK_CHUNK_FLOPS = 10**7
# Up to this many entries, even wording the memory check would show in the time.
_SURELY_FITS = 2**16
_MOST_ENTRIES_SHOWN = 50


class SVDResult(NamedTuple):
    """``a = U @ diag(S) @ Vh``, with NumPy's field names."""

    U: NDArray[Any]
    S: NDArray[Any]
    Vh: NDArray[Any]

    def __repr__(self) -> str:
        if self.U.size + self.Vh.size > _MOST_ENTRIES_SHOWN:
            return brief(self)
        return f"SVDResult(U={self.U!r}, S={self.S!r}, Vh={self.Vh!r})"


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
    Singular vectors may differ from NumPy's in phase. It is fastest on batches, and with
    ``full_matrices=False`` if the matrices are long.

    Args:
        a: Real or complex matrices, all entries finite.
        full_matrices: Whether ``U`` and ``Vh`` are square, or keep only k = min(m, n) vectors.
        compute_uv: If false, find the singular values alone.
        threads: Default: all cores.

    Returns:
        ``(U, S, Vh)``, or ``S`` alone if ``compute_uv`` is false. ``S`` is ``(..., k)``, in falling
        order. ``U`` is ``(..., m, m)`` or ``(..., m, k)``, and ``Vh`` is ``(..., n, n)`` or
        ``(..., k, n)``.

    Examples:
        >>> import coopfeed as cf
        >>> u, s, vh = cf.svd([[3, 0, 0], [0, 4j, 0]], full_matrices=False)
        >>> s.round(6).tolist(), vh.shape
        ([4.0, 3.0], (2, 3))

    References:
        Golub and Kahan (1965).
    """
    array = as_numeric("a", a)
    if array.ndim < 2:
        raise ValueError(f"a must have shape (..., m, n), got {array.shape}")
    short, long = sorted(array.shape[-2:])
    is_batch = array.size >= _LANES * short * long
    fits = short <= (_MAX_SHORT_SIDE if is_batch else _MAX_SIDE_WITH_IDLE_LANES) and long <= (
        _MAX_FULL_SIDE if full_matrices and compute_uv else _MAX_LONG_SIDE
    )
    if fits and not is_batch and threads is None:
        threads = 1  # counting the cores would take longer than the work
    factors = _decompose(array, bool(full_matrices), bool(compute_uv), threads, fits)
    return SVDResult(*factors) if compute_uv else factors[0]


def pinned_svd(a: ComplexArray, threads: int | None = None) -> SVDResult:
    """The thin `svd`, with phases that no release changes: for seeded results that depend on them.

    The phases belong to the method, so its choice here must stay as it is.
    """
    short, long = sorted(a.shape[-2:])
    fits = (
        (short <= 16 and long <= 64) if a.size >= 8 * short * long else (short <= 6 and long <= 24)
    )
    return SVDResult(*_decompose(a, False, True, threads, fits, jacobi_only=True))


def _decompose(
    array: NDArray[Any],
    full_matrices: bool,
    compute_uv: bool,
    threads: int | None,
    in_kernel: bool,
    jacobi_only: bool = False,
) -> Sequence[NDArray[Any]]:
    """``(U, S, Vh)`` or ``(S,)``."""
    threads = resolve_threads(threads)
    *batch, rows, cols = array.shape
    count, short = math.prod(batch), min(rows, cols)
    left, right = (0, 0) if not compute_uv else (rows, cols) if full_matrices else (short, short)
    entries = rows * (cols + left) + short + right * cols
    if count * entries > _SURELY_FITS:
        require_memory(f"the SVD of a with shape {array.shape}", 16 * count * entries)

    dtype = array.dtype
    if dtype not in _KERNEL_DTYPES:
        dtype = np.dtype(np.complex128 if dtype.kind == "c" else np.float64)
    if in_kernel and short:
        array = np.ascontiguousarray(array, dtype)
        array = array if array.flags.aligned else array.copy()
        u, s, vh, finite = kernels.svd(array, full_matrices, compute_uv, jacobi_only, threads)
        if not finite:
            check_finite("a", array)
        return (u, s, vh) if compute_uv else (s,)

    check_finite("a", array)
    shapes: list[tuple[int, ...]] = [(short,)]
    if compute_uv:
        shapes = [(rows, left), (short,), (right, cols)]
    factors = _lapack(array.reshape(count, rows, cols), shapes, full_matrices, threads)
    return [
        factor.astype(dtype if len(shape) == 2 else dtype.char.lower(), copy=False).reshape(
            (*batch, *shape)
        )
        for factor, shape in zip(factors, shapes, strict=True)
    ]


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
            raise_if_cancelled()
            for factor, part in zip(factors, parts, strict=True):
                factor[start : start + step] = part
    return factors
