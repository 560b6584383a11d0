"""Squared generalized cosine similarity, the usual score of compressed channel feedback."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, RealArray, as_complex
from coopfeed._core.limits import require_memory


def sgcs(a: ArrayLike, b: ArrayLike, *, per_layer: bool = False) -> RealArray:
    """Squared generalized cosine similarity: the mean of ``|aᴴb|² / (‖a‖²·‖b‖²)``.

    Each column of ``a`` is compared with the same column of ``b``, so the order of the layers
    counts, and their lengths and phases do not. A zero column scores 0. The definition is that of
    3GPP TS 38.214, clause 5.2.1.4.6.

    Args:
        a: Beams ``(..., subband, L, rank)``, or one matrix ``(L, rank)``.
        b: Their reconstructions. Axes before ``L`` broadcast against those of ``a``.
        per_layer: Keep the layers apart, along a new last axis.

    Returns:
        ``(...)``: the mean over the subbands and layers of each report, from 0 to 1.

    Examples:
        >>> import coopfeed as cf
        >>> beams = [[[1], [0]], [[0], [1]]]  # two subbands, two ports, one layer
        >>> guess = [[[3j], [0]], [[1], [1]]]
        >>> round(float(cf.sgcs(beams, guess)), 6)
        0.75
    """
    first, second = as_complex("a", a, "L, rank"), as_complex("b", b, "L, rank")
    try:
        shape = np.broadcast_shapes(first.shape, second.shape)
    except ValueError:
        shape = ()
    if not shape or first.shape[-2:] != second.shape[-2:] or 0 in shape[-3:]:
        raise ValueError(
            "a and b must have one shape (..., subband, L, rank), with none of those three empty, "
            f"got {first.shape} and {second.shape}"
        )
    if shape[-1] > shape[-2]:
        raise ValueError(
            f"a and b of shape {shape} have more columns than rows: their axes must be "
            "(..., subband, L, rank), so give a single layer as beams[..., None]"
        )
    require_memory(f"comparing beams of shape {shape}", 48 * np.prod(shape, dtype=float))
    first, second = _rescale(first), _rescale(second)
    overlap = np.abs(np.einsum("...ij,...ij->...j", first.conj(), second)) ** 2
    energy = _energy(first) * _energy(second)
    cosines = np.atleast_2d(np.minimum(overlap / np.where(energy > 0, energy, 1), 1))
    mean: RealArray = cosines.mean(axis=-2 if per_layer else (-2, -1))
    return mean


def _rescale(beams: ComplexArray) -> ComplexArray:
    """Bring each column's largest part near 1, so that no square overflows or vanishes."""
    largest = np.maximum(np.abs(beams.real), np.abs(beams.imag)).max(axis=-2, keepdims=True)
    return np.asarray(beams * (1 / np.maximum(largest, np.finfo(float).tiny)))


def _energy(beams: ComplexArray) -> RealArray:
    return np.asarray(np.einsum("...ij,...ij->...j", beams.conj(), beams).real)
