"""The outcome of searching a random codebook, drawn without the codebook."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    IndexArray,
    RealArray,
    check_int,
    check_seed,
    resolve_threads,
)
from coopfeed._core.limits import MAX_ANTENNAS, MAX_EMULATED_BITS, MAX_SEARCH_BITS
from coopfeed._core.linalg import adjoint, pinned_svd
from coopfeed._core.random import Stream, derive_seed, gaussians
from coopfeed.codebooks import Codebook, log_ball_volume, manifold_dimension, orthonormalize

# The formula for the distance ends at d² = 1. Up to this size, the draws beyond are searched.
_MAX_FALLBACK_BITS = 20
_FALLBACK_CHUNK = 2**12
# e^-28 < 1e-12 is the chance that no codeword lies within d² = 1.
_NEGLIGIBLE_BALL_COUNT = 28
# Beyond this, 1 − exp(−x/N) is x/N to rounding.
_LINEAR_BITS = 60


def bits_for_formula(num_antennas: int, rank: int) -> float:
    """From these bits on, the closed form covers all but 1e-12 of the draws."""
    log_beta = log_ball_volume(num_antennas, rank)
    return 0 if log_beta > -1e-9 else (math.log(_NEGLIGIBLE_BALL_COUNT) - log_beta) / math.log(2)


@dataclass(frozen=True)
class EmulatedCodebook:
    """Quantizes each subspace as its own fresh random codebook of ``2**bits`` entries would.

    The result has exactly the distribution of a real search, at a cost that does not grow with
    ``bits``. There is no index. The draws depend on ``seed`` and on the position in the batch, so
    give independent batches different seeds.

    Args:
        num_antennas: L.
        rank: Columns of a subspace, p.
        bits: B.
        seed: Picks the draws.

    Examples:
        >>> import coopfeed as cf
        >>> subspaces = cf.Codebook.random(6, 3, bits=10)[:]
        >>> _, distance, codewords = cf.EmulatedCodebook(6, 3, bits=81).quantize(subspaces)
        >>> codewords.shape, round(float((distance**2).mean()), 4)
        ((1024, 6, 3), 0.0028)

    References:
        Dai, Liu and Rider (2008), for the distribution of the distance.
    """

    num_antennas: int
    rank: int
    bits: int
    seed: int = 0

    def __post_init__(self) -> None:
        num_antennas = check_int("num_antennas", self.num_antennas, 1, MAX_ANTENNAS)
        # A frozen dataclass is filled through its dictionary.
        vars(self).update(
            num_antennas=num_antennas,
            rank=check_int("rank", self.rank, 1, num_antennas),
            bits=check_int("bits", self.bits, 0, MAX_EMULATED_BITS),
            seed=check_seed(self.seed),
        )
        enough = bits_for_formula(self.num_antennas, self.rank)
        if _MAX_FALLBACK_BITS < self.bits < enough:
            raise ValueError(
                f"bits={self.bits} cannot be emulated on G({self.num_antennas},{self.rank}): the "
                f"distance has no closed form below {math.ceil(enough)} bits. Use at most "
                f"{_MAX_FALLBACK_BITS} bits, or force a search (feedback='search')"
            )

    def quantize(
        self, subspaces: ArrayLike, threads: int | None = None
    ) -> tuple[IndexArray, RealArray, ComplexArray]:
        """Return indices of -1, chordal distances ``(...)`` and codewords ``(..., L, p)``."""
        threads = resolve_threads(threads)
        given = orthonormalize("subspaces", subspaces, threads)
        shape, batch = (self.num_antennas, self.rank), given.shape[:-2]
        if given.shape[-2:] != shape:
            raise ValueError(
                f"subspaces must have shape (..., {shape[0]}, {shape[1]}), got {given.shape}"
            )
        no_index = np.full(batch, -1, np.int64)
        if self.rank == self.num_antennas:
            return no_index, np.zeros(batch), given
        bases = given.reshape(-1, *shape)
        size = math.prod(shape)
        draws = gaussians(self.seed, Stream.EMULATION, 0, len(bases), (1 + size,), threads)
        distance = self._distances(np.abs(draws[:, 0]) ** 2)
        beyond = np.flatnonzero(distance > 1)
        distance[beyond] = 1

        # The error is isotropic in the complement of the subspace.
        error = draws[:, 1:].reshape(bases.shape)
        error = error - bases @ (adjoint(bases) @ error)
        error *= (distance / np.linalg.norm(error, axis=(1, 2)))[:, None, None]
        _, sines, vh = pinned_svd(error, threads)
        cosines = np.sqrt(np.maximum(1 - sines**2, 0))
        directions = adjoint(vh)
        codewords = bases @ (directions * cosines[:, None, :]) + error @ directions
        if self.bits <= _MAX_FALLBACK_BITS:
            for position in beyond.tolist():
                distance[position], codewords[position] = self._search_beyond(
                    bases[position], position
                )
        return no_index, distance.reshape(batch), codewords.reshape(given.shape)

    def _distances(self, exponentials: RealArray) -> RealArray:
        """Invert P(d² ≤ x) = 1 − (1 − β·x^Z)^N."""
        if self.bits > _LINEAR_BITS:
            log_volume = np.log(exponentials) - self.bits * math.log(2)
        else:
            log_volume = np.log(-np.expm1(-exponentials / 2.0**self.bits))
        log_volume -= log_ball_volume(self.num_antennas, self.rank)
        distance: RealArray = np.exp(
            log_volume / (2 * manifold_dimension(self.num_antennas, self.rank))
        )
        return distance

    def _search_beyond(self, basis: ComplexArray, position: int) -> tuple[float, ComplexArray]:
        """The best of ``2**bits`` random codewords, given that none is within distance 1."""
        seed = derive_seed(self.seed, "beyond", position)
        supply = Codebook.random(self.num_antennas, self.rank, MAX_SEARCH_BITS, seed)
        best, least, missing, start = basis, math.inf, 2**self.bits, 0
        while missing:
            codewords = supply.take(slice(start, start + min(missing, _FALLBACK_CHUNK)), threads=1)
            start += len(codewords)
            overlaps = np.tensordot(codewords, basis.conj(), (1, 0))
            squared = self.rank - np.sum(np.abs(overlaps) ** 2, axis=(1, 2))
            squared[squared <= 1] = math.inf
            missing -= int(np.isfinite(squared).sum())
            if squared.min() < least:
                best, least = codewords[squared.argmin()], float(squared.min())
        return math.sqrt(least), best
