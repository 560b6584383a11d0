"""Bases of subspaces."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, as_complex, check_finite, resolve_threads
from coopfeed._core.limits import MAX_ANTENNAS, require_memory
from coopfeed._core.native import kernels


def orthonormalize(
    name: str, bases: ArrayLike, threads: int | None = None, first_row: int = 0
) -> ComplexArray:
    """Gram-Schmidt on ``(..., L, p)``. Orthonormal bases pass unchanged.

    An error calls the array ``name``, and counts its first axis from ``first_row``.
    """
    array = as_complex(name, bases, "L, p", finite=False)
    *batch, rows, cols = array.shape
    if not 1 <= cols <= rows <= MAX_ANTENNAS:
        raise ValueError(
            f"{name} must have shape (..., L, p) with 1 <= p <= L <= {MAX_ANTENNAS}, "
            f"got {array.shape}"
        )
    require_memory(f"an orthonormal copy of {name}", 2 * array.nbytes)
    flat = array.reshape(math.prod(batch), rows, cols)
    result, first_bad = kernels.orthonormalize(flat, resolve_threads(threads))
    if first_bad >= 0:
        check_finite(name, array, first_row)
        position = [int(i) for i in np.unravel_index(first_bad, batch)] if batch else []
        if position:
            position[0] += first_row
        raise ValueError(
            f"{name}{position or ''} lacks full column rank: "
            f"it does not span {cols} dimension{'s' * (cols > 1)}"
        )
    return result.reshape(array.shape)
