"""The receiver that separates a link's own streams."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.linalg import svd

# Weaker modes than this, relative to the strongest, are left alone rather than inverted.
_SINGULAR = 1e-13


def zero_forcing(effective: ComplexArray, threads: int) -> ComplexArray:
    """Unit-norm columns, each orthogonal to the other columns of ``effective`` ``(..., K, M)``."""
    u, s, vh = svd(effective, full_matrices=False, threads=threads)
    strongest = s[..., :1]
    inverse = np.divide(strongest, s, out=np.zeros_like(s), where=s > _SINGULAR * strongest)
    filters = (u * inverse[..., None, :]) @ vh
    norms = np.linalg.norm(filters, axis=-2, keepdims=True)
    unit: ComplexArray = np.divide(filters, norms, out=np.zeros_like(filters), where=norms > 0)
    return unit
