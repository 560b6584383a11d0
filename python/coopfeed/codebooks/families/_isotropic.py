"""Isotropic subspaces for starting points, training and measurement."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.random import derive_seed
from coopfeed.codebooks._subspaces import orthonormalize


def generator(seed: int, purpose: str, number: int = 0) -> np.random.Generator:
    """Random numbers apart from the seed's other uses, so no codebook is tested on its training."""
    return np.random.default_rng(derive_seed(seed, purpose, number))


def isotropic(rng: np.random.Generator, count: int, num_antennas: int, rank: int) -> ComplexArray:
    """Orthonormal bases ``(count, L, p)`` of uniformly distributed subspaces."""
    gaussian = rng.standard_normal((count, num_antennas, 2 * rank)).view(np.complex128)
    return orthonormalize("subspaces", gaussian, threads=1)
