"""Between a caller's indices and matrices, and what storage and the kernels take."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray, as_complex
from coopfeed._core.limits import MAX_ANTENNAS, require_memory
from coopfeed._core.native import kernels


def positions(indices: ArrayLike | slice, shape: tuple[int, ...]) -> IndexArray:
    """Non-negative indices into codewords of ``shape``, from integers, a slice or a mask."""
    size, each = shape[0], 16 * shape[1] * shape[2]
    if isinstance(indices, slice):
        span = range(size)[indices]
        require_memory(f"{len(span):,} codewords", len(span) * each)
        return span.start + span.step * np.arange(len(span), dtype=np.int64)
    array = np.asarray(indices)
    if array.dtype == bool and array.shape == (size,):
        return np.flatnonzero(array)
    if isinstance(indices, tuple) or (array.size and array.dtype.kind not in "iu"):
        raise IndexError("indices must be integers below 2**63, a slice, or a mask of len(book)")
    require_memory(f"{array.size:,} codewords", array.size * each)
    for extreme in (int(array.min()), int(array.max())) if array.size else ():
        if not -size <= extreme < size:
            raise IndexError(f"index {extreme} is outside a codebook of {size} codewords")
    return np.asarray(array.astype(np.int64) % size)


def unit_scale(
    name: str, value: ArrayLike, num_antennas: int, *, any_height: bool = False
) -> tuple[ComplexArray, IndexArray, tuple[int, ...]]:
    """Matrices ``(n, rows, L)`` near unit size, the powers of two taken out, and the batch shape.

    With ``any_height``, a tall X becomes the R of X = Q·R, which has the same ``‖X·W‖``.
    """
    array = as_complex(name, value, "rows, L")
    *batch, rows, columns = array.shape
    if columns != num_antennas or not rows or (rows > MAX_ANTENNAS and not any_height):
        height = "at least one row" if any_height else f"1 to {MAX_ANTENNAS} rows"
        raise ValueError(
            f"{name} must have shape (..., rows, {num_antennas}) with {height}, got {array.shape}"
        )
    matrices, exponents = kernels.split_scale(array.reshape(-1, rows, columns))
    if rows > MAX_ANTENNAS:
        require_memory(f"{name} of shape {array.shape}", 3 * array.nbytes)
        triangles = np.ascontiguousarray(np.linalg.qr(matrices, mode="r"), np.complex128)
        matrices, growth = kernels.split_scale(triangles)
        exponents = exponents + growth
    return matrices, exponents, tuple(batch)


def restore_scale(name: str, energy: RealArray, exponents: IndexArray) -> RealArray:
    with np.errstate(over="ignore"):
        restored: RealArray = np.ldexp(energy, 2 * exponents[:, None].astype(np.int32))
    if not np.isfinite(restored).all():
        raise ValueError(f"the energy of {name} overflows float64: rescale them")
    return restored


def shaped(
    index: IndexArray, cost: RealArray, batch: tuple[int, ...], k: int | None = None
) -> tuple[IndexArray, RealArray]:
    if k is None:
        return index.reshape(batch), cost.reshape(batch)
    # Tied costs may be out of order in their last bits.
    return index.reshape(*batch, k), np.maximum.accumulate(cost, axis=1).reshape(*batch, k)
