"""Codebook generation and search in NumPy. Subspaces must be orthonormal."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray
from coopfeed._core.linalg import adjoint

_Singles = NDArray[np.float32]


def gaussians(generator: np.random.Generator, *shape: int) -> ComplexArray:
    """I.i.d. CN(0, 1) entries."""
    parts = generator.standard_normal((*shape, 2))
    parts *= math.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def random_codewords(generator: np.random.Generator, *shape: int) -> ComplexArray:
    """Bases ``(..., L, p)`` of isotropic subspaces, by batched QR."""
    return np.asarray(np.linalg.qr(gaussians(generator, *shape))[0], np.complex128)


def embed(subspaces: NDArray[Any], dtype: type = np.float32) -> NDArray[Any]:
    """L² reals for each of ``(n, L, p)``, whose dot products are ‖WᴴF‖².

    A projector's real part is symmetric and its imaginary part antisymmetric, so their sum
    loses nothing.
    """
    bases = subspaces.astype(np.result_type(dtype, np.complex64), copy=False)
    projectors = bases @ adjoint(bases)
    return np.asarray(projectors.real + projectors.imag).reshape(len(bases), bases.shape[1] ** 2)


def brute_force_search(codewords: ComplexArray, subspaces: ComplexArray) -> IndexArray:
    """The nearest codeword to each of ``(n, L, p)``, in float64."""
    return GemmSearch(codewords, np.float64).search(subspaces)


def _blocked_argmax(
    count: int, size: int, block: tuple[int, int], scores: Callable[[slice, slice], _Singles]
) -> IndexArray:
    index, best = np.zeros(count, np.int64), np.full(count, -np.inf)
    for first in range(0, size, block[1]):
        for start in range(0, count, block[0]):
            rows = slice(start, start + block[0])
            tile = scores(rows, slice(first, first + block[1]))
            position = tile.argmax(axis=1)
            value = tile[np.arange(len(tile)), position]
            better = value > best[rows]
            np.copyto(index[rows], position + first, where=better)
            np.copyto(best[rows], value, where=better)
    return index


class GemmSearch:
    """Search by matrix products of projector embeddings, in blocks that fit the cache."""

    def __init__(self, codewords: ComplexArray, dtype: type = np.float32) -> None:
        self.vectors = embed(codewords, dtype)

    def search(self, subspaces: ComplexArray, block: tuple[int, int] = (128, 2048)) -> IndexArray:
        """``block`` is the number of queries and of codewords in a product."""
        queries, vectors = embed(subspaces, self.vectors.dtype.type), self.vectors
        if len(vectors) <= block[1] and len(queries) <= block[0]:
            return np.asarray((queries @ vectors.T).argmax(axis=1), np.int64)
        return _blocked_argmax(
            len(queries), len(vectors), block, lambda rows, cols: queries[rows] @ vectors[cols].T
        )


class DirectSearch:
    """Search by ‖WᴴF‖² itself, as real float32 matrix products. Cheaper when 4·p² < L."""

    def __init__(self, codewords: ComplexArray) -> None:
        self.columns = self._split(codewords)

    @staticmethod
    def _split(bases: ComplexArray) -> _Singles:
        """``(p, n, 2L)``"""
        return np.ascontiguousarray(bases.transpose(2, 0, 1), np.complex64).view(np.float32)

    def search(self, subspaces: ComplexArray, block: tuple[int, int] = (128, 512)) -> IndexArray:
        """``block`` is the number of queries and of codewords in a product."""
        queries = np.concatenate([self._split(subspaces), self._split(1j * subspaces)])

        def scores(rows: slice, cols: slice) -> _Singles:
            left = queries[:, rows].reshape(-1, queries.shape[2])
            parts = left @ self.columns[:, cols].swapaxes(1, 2)
            parts = parts.reshape(len(self.columns) * len(queries), -1, parts.shape[2])
            return np.asarray(np.einsum("pqn,pqn->qn", parts, parts))

        return _blocked_argmax(len(subspaces), self.columns.shape[1], block, scores)


def aligned_search(
    codewords: ComplexArray,
    channels: ComplexArray,
    num_streams: int,
    block: int = 32,
    *,
    closed_form: bool = False,
) -> IndexArray:
    """For each of ``(n, K, L)``, the codeword with the least sum of the weakest eigenvalues."""
    size, antennas, rank = codewords.shape
    num_rx = channels.shape[1]
    weakest = max(0, min(num_rx, rank) - (num_rx - num_streams))
    columns = codewords.transpose(1, 2, 0).reshape(antennas, rank * size)
    index = np.empty(len(channels), np.int64)
    for start in range(0, len(channels), block):
        rows = channels[start : start + block].reshape(-1, antennas)
        received = (rows @ columns).reshape(-1, num_rx, rank, size)
        if closed_form and rank == 2 and weakest == 1:
            # The closed form is many times faster than a call to LAPACK for each pair.
            first, second = (received.real**2 + received.imag**2).sum(axis=1).swapaxes(0, 1)
            overlap = (received[:, :, 0].conj() * received[:, :, 1]).sum(axis=1)
            spread = (first - second) ** 2 + 4 * (overlap.real**2 + overlap.imag**2)
            leakage = first + second - np.sqrt(spread)
        else:
            pairs = received.transpose(0, 3, 1, 2)
            gram = adjoint(pairs) @ pairs if rank < num_rx else pairs @ adjoint(pairs)
            leakage = np.linalg.eigvalsh(gram)[..., :weakest].sum(axis=-1)
        index[start : start + block] = leakage.argmin(axis=1)
    return index
