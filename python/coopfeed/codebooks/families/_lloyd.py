"""Codebooks trained by Lloyd's algorithm."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, check_int, check_seed, resolve_threads
from coopfeed._core.limits import require_memory
from coopfeed._core.linalg import adjoint
from coopfeed._core.progress import progress_bar
from coopfeed.codebooks._codebook import Codebook
from coopfeed.codebooks.families._isotropic import generator, isotropic
from coopfeed.codebooks.families._shape import as_bases, check_dimensions, resolve_size

# Isotropic training draws samples in proportion to the size, so its cost grows with the square.
MAX_ISOTROPIC_SIZE = 2**13
MAX_TRAINED_SIZE = 2**20

_SAMPLES_PER_CODEWORD = 64
_MIN_SAMPLES = 8192
_CHUNK_ENTRIES = 2**18


def lloyd_codebook(
    num_antennas: int,
    rank: int,
    bits: int | None = None,
    *,
    size: int | None = None,
    training: ArrayLike | None = None,
    seed: int = 0,
    iterations: int = 50,
    threads: int | None = None,
    progress: bool | None = None,
) -> Codebook:
    """Codewords trained to lower the mean squared chordal distance to a source of subspaces.

    Each iteration assigns every sample to its nearest codeword, then moves each codeword to the
    dominant eigenspace of the sum of its samples' projectors.

    Args:
        num_antennas: L.
        rank: Columns of each codeword, p.
        bits: Make N = 2^bits codewords: up to 2^13 without ``training``, 2^20 with it.
        size: N itself, in place of ``bits``.
        training: At least N subspaces ``(..., L, p)``, in any basis and at any scale. Default:
            isotropic subspaces, drawn afresh in each iteration.
        seed: Picks the starting codewords and the isotropic samples.
        iterations: Most iterations. With ``training``, it stops once no sample changes its cell.
        threads: Default: the cores this process may use. The result does not depend on it.
        progress: Show a progress bar. Default: on a terminal.

    Returns:
        A `Codebook` of N codewords, each L×p.

    Examples:
        >>> import coopfeed as cf
        >>> cf.lloyd_codebook(num_antennas=4, rank=1, bits=3, iterations=5)
        <Codebook of 8 codewords in G(4,1)>

    References:
        Lloyd (1982).
    """
    num_antennas, rank = check_dimensions(num_antennas, rank)
    size = resolve_size(bits, size, MAX_ISOTROPIC_SIZE if training is None else MAX_TRAINED_SIZE)
    rng = generator(check_seed(seed), "lloyd")
    iterations = check_int("iterations", iterations, 1)
    threads = resolve_threads(threads)
    require_memory(f"training {size} codewords", 80 * size * num_antennas**2)
    if training is None:
        with progress_bar(iterations, "iterations", progress) as advance:
            shape = size, num_antennas, rank
            return Codebook(_train_isotropic(shape, rng, iterations, threads, advance))
    samples = as_bases("training", training, num_antennas, rank, threads)
    samples = samples.reshape(-1, num_antennas, rank)
    if len(samples) < size:
        raise ValueError(
            f"training has {len(samples)} subspaces, fewer than the {size} codewords to train"
        )
    with progress_bar(iterations, "iterations", progress) as advance:
        return Codebook(_train(samples, size, rng, iterations, threads, advance))


def _train_isotropic(
    shape: tuple[int, int, int],
    rng: np.random.Generator,
    iterations: int,
    threads: int,
    advance: Callable[[int], object],
) -> ComplexArray:
    size, num_antennas, rank = shape
    count = max(_MIN_SAMPLES, _SAMPLES_PER_CODEWORD * size)
    require_memory(f"{count} training subspaces", 64 * count * num_antennas * rank)
    codewords = isotropic(rng, *shape)
    # A cell that draws no sample keeps its place through what the sums remember.
    sums = codewords @ adjoint(codewords)
    for iteration in range(iterations):
        samples = isotropic(rng, count, num_antennas, rank)
        cells = Codebook(codewords).search(samples, threads=threads, progress=False).index
        # A short memory lets codewords travel; a long one at the end averages out sampling noise.
        sums *= 0.1 if iteration < 0.8 * iterations else 0.9
        sums += _projector_sums(samples, cells, size)
        codewords = _centroids(sums, rank)
        advance(1)
    return codewords


def _train(
    samples: ComplexArray,
    size: int,
    rng: np.random.Generator,
    iterations: int,
    threads: int,
    advance: Callable[[int], object],
) -> ComplexArray:
    codewords = _starting_codewords(samples, size, rng, threads)
    previous = None
    for _ in range(iterations):
        match = Codebook(codewords).search(samples, threads=threads, progress=False)
        if previous is not None and np.array_equal(match.index, previous):
            break
        previous = match.index
        codewords = _centroids(_projector_sums(samples, match.index, size), samples.shape[2])
        # An empty cell is of most use at a sample that is badly served.
        empty = np.flatnonzero(np.bincount(match.index, minlength=size) == 0)
        if empty.size:
            codewords[empty] = samples[np.argsort(-match.distance, kind="stable")[: empty.size]]
        advance(1)
    return codewords


def _starting_codewords(
    samples: ComplexArray, size: int, rng: np.random.Generator, threads: int
) -> ComplexArray:
    """k-means++, in batches that grow by an eighth, so that it costs one search in all."""
    chosen = batch = rng.integers(len(samples), size=1)
    squared = np.full(len(samples), np.inf)
    while len(chosen) < size:
        distance = (
            Codebook(samples[batch]).search(samples, threads=threads, progress=False).distance
        )
        squared = np.minimum(squared, distance**2)
        # The winners of this race are a draw without replacement, in proportion to `squared`.
        speed = squared / rng.standard_exponential(len(samples))
        count = min(len(chosen) // 8 + 1, size - len(chosen))
        batch = np.argpartition(-speed, count - 1)[:count]
        chosen = np.concatenate([chosen, batch])
    return samples[chosen]


def _projector_sums(samples: ComplexArray, cells: IndexArray, size: int) -> ComplexArray:
    num_antennas = samples.shape[1]
    sums = np.zeros((size, num_antennas, num_antennas), np.complex128)
    order = np.argsort(cells, kind="stable")
    step = max(1, _CHUNK_ENTRIES // num_antennas**2)
    for start in range(0, len(order), step):
        rows = order[start : start + step]
        bases = samples[rows]
        present, first = np.unique(cells[rows], return_index=True)
        sums[present] += np.add.reduceat(bases @ adjoint(bases), first)
    return sums


def _centroids(sums: ComplexArray, rank: int) -> ComplexArray:
    vectors: ComplexArray = np.linalg.eigh(sums)[1]
    return vectors[..., ::-1][..., :rank].copy()
