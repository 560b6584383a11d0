"""The screens of a large search, with winners placed where each bound is tight.

A short range with the ceilings of a huge codebook behaves as a part of that codebook does.
"""

import numpy as np
import pytest

import coopfeed as cf
from coopfeed._core.native import kernels
from coopfeed.codebooks import _ranges
from coopfeed.codebooks._queries import Objective
from tests.helpers import adjoint, gaussian, haar

pytestmark = pytest.mark.kernel

SEED = 2**63 + 12345
ACROSS_32_BITS = 3 * 2**32 - 2500


def seeded(shape, first, size):
    source = kernels.Source.seeded(*shape, SEED, first, first + size)
    return source, source.fetch(np.arange(first, first + size), 1)


def projector(x):
    return x @ adjoint(x)


def distances(words, subspaces):
    return np.linalg.norm(subspaces - words @ (adjoint(words) @ subspaces), axis=(-2, -1))


def turn_first_column(rng, words, angle):
    """The first column alone then accounts for the whole distance."""
    away = gaussian(rng, *words.shape[:2], 1)
    away -= words @ (adjoint(words) @ away)
    away /= np.linalg.norm(away, axis=1, keepdims=True)
    return np.concatenate(
        [np.cos(angle) * words[..., :1] + np.sin(angle) * away, words[..., 1:]], 2
    )


@pytest.mark.parametrize(
    ("shape", "count"),
    [
        ((2, 1), 2**15),
        ((4, 3), 2**13),
        ((5, 4), 2**12),
        ((6, 3), 2**12),
        ((12, 6), 256),
        ((256, 2), 16),
    ],
)
def test_rough_codewords_are_within_their_bounds(shape, count):
    first = 2**40 + 2**31
    rough, bound = kernels.rough_codewords(*shape, SEED, first, count)
    exact = seeded(shape, first, count)[1]
    assert np.all(np.linalg.norm(projector(rough) - projector(exact), axis=(1, 2)) <= bound)
    assert np.all(np.linalg.norm(rough - 1j * exact, axis=(1, 2)) <= bound)
    assert np.median(bound) < 5e-3


@pytest.mark.parametrize("count", [1, 13, 50])
@pytest.mark.parametrize(
    "shape", [(2, 1), (4, 3), (5, 2), (6, 3), (8, 4), (10, 5), (9, 7), (32, 1), (23, 2)]
)
def test_a_seeded_range_ranks_as_its_codewords_do(rng, shape, count):
    source, words = seeded(shape, ACROSS_32_BITS, 5003)
    stored = kernels.Source.stored(words)
    for objective, k, threads in [(0, 1, 1), (0, 4, 2), (1, 2, 1), (2, 1, 1)]:
        queries = haar(rng, count, *shape) if objective == 0 else gaussian(rng, count, shape[0], 2)
        index, cost = source.search(None, queries, objective, k, threads)
        expected = stored.search(None, queries, objective, k, 1)
        np.testing.assert_array_equal(index - ACROSS_32_BITS, expected[0])
        np.testing.assert_array_equal(cost, expected[1])


@pytest.mark.parametrize("angle", [0, 1e-5, 1e-2, 0.2])
@pytest.mark.parametrize("shape", [(4, 1), (5, 2), (6, 3), (9, 4), (12, 7), (23, 2)])
def test_a_winner_whose_first_columns_are_at_the_bar(rng, shape, angle):
    source, words = seeded(shape, ACROSS_32_BITS, 3001)
    for planted in ([0], [2499], [2500], [3000], [7, 8], [1111, 2990], range(0, 3001, 150)):
        queries = turn_first_column(rng, words[list(planted)], angle)
        ceilings = distances(words[list(planted)], queries)
        index, _ = source.search(None, queries, Objective.DISTANCE, 1, 1, ceilings)
        nearest = (
            [distances(words, query).argmin() for query in queries] if shape[1] == 1 else planted
        )
        np.testing.assert_array_equal(index[:, 0] - ACROSS_32_BITS, nearest)
        # The energy outside a subspace is the squared distance from it.
        outside = np.eye(shape[0]) - projector(queries)
        index, _ = source.search(None, outside, Objective.LEAST_ENERGY, 1, 1, ceilings**2)
        np.testing.assert_array_equal(index[:, 0] - ACROSS_32_BITS, nearest)


def pairs_that_differ_in_their_heads(rng, count, shape, spread):
    """Their projectors differ only on the first two antennas, which every head covers."""
    words = np.zeros((count, *shape), complex)
    words[:, :2, :1] = haar(rng, count, 2, 1)
    words[:, 2:, 1:] = haar(rng, count, shape[0] - 2, shape[1] - 1)
    queries = words.copy()
    queries[:, :2, :1] = turn_first_column(rng, words[:, :2, :1], spread)
    return words, queries


@pytest.mark.parametrize("indexed", [False, True])
@pytest.mark.parametrize("angle", [0, 0.01, 0.15, 0.4])
@pytest.mark.parametrize("shape", [(4, 2), (5, 2), (6, 3), (7, 5), (8, 4)])
def test_a_winner_whose_head_is_at_the_bar(rng, shape, angle, indexed):
    planted, queries = pairs_that_differ_in_their_heads(rng, 203, shape, angle)
    words = seeded(shape, 0, 4500)[1]
    words[rng.permutation(len(words))[: len(planted)]] = planted
    flat = [projector(x).reshape(len(x), -1).view(float) for x in (queries, words)]
    nearest = (flat[0] @ flat[1].T).argmax(axis=1)
    ceilings = distances(words[nearest], queries)
    source = kernels.Source.stored(words)
    index = source.make_index(False, False, 1) if indexed else None
    found, _ = source.search(index, queries, Objective.DISTANCE, 1, 1, ceilings)
    np.testing.assert_array_equal(found[:, 0], nearest)
    found, _ = source.search(index, queries, Objective.MOST_ENERGY, 1, 1, ceilings**2 - shape[1])
    np.testing.assert_array_equal(found[:, 0], nearest)


@pytest.mark.parametrize("rank", [3, 4])
def test_a_query_whose_head_is_zero(rng, rank):
    """Its projector is a multiple of the identity on the first antennas."""
    queries = np.concatenate([haar(rng, 100, rank, rank), haar(rng, 100, rank, rank)], 1) / 2**0.5
    words = seeded((2 * rank, rank), 0, 3000)[1]
    words[::30] = turn_first_column(rng, queries, 0.1)
    ceilings = distances(words[::30], queries)
    found, _ = kernels.Source.stored(words).search(
        None, queries, Objective.DISTANCE, 1, 1, ceilings
    )
    np.testing.assert_array_equal(found[:, 0], range(0, 3000, 30))


@pytest.mark.parametrize("k", [1, 3])
def test_heads_with_bars_of_every_height_and_a_crowded_stretch(rng, k):
    """The first queries promise a short head; others have no bar, or no preference at all."""
    words = seeded((6, 3), 0, 12_000)[1]
    queries = turn_first_column(rng, words[:100], 0.1)
    words[100:300] = np.linalg.qr(np.tile(queries, (2, 1, 1)) + 0.03 * gaussian(rng, 200, 6, 3))[0]
    words[5000:8000] = np.linalg.qr(queries[np.arange(3000) % 100] + 0.02 * words[5000:8000])[0]
    for odd in (queries[-4:], haar(rng, 4, 6, 3), np.zeros((4, 6, 3)), 1e-9 * queries[-4:]):
        weights = np.concatenate([queries, odd])
        flat = [projector(x).reshape(len(x), -1).view(float) for x in (weights, words)]
        energies = flat[0] @ flat[1].T
        _, cost = kernels.Source.stored(words).search(None, weights, Objective.MOST_ENERGY, k, 1)
        best = -np.sort(np.partition(-energies, k)[:, :k])
        np.testing.assert_allclose(-cost, best, rtol=0, atol=1e-13)


def test_each_range_starts_from_the_costs_found_so_far(rng, monkeypatch):
    search_range, ceilings = _ranges.search_range, []
    monkeypatch.setattr(_ranges, "STEP_WORK", 1)
    monkeypatch.setattr(
        _ranges, "search_range", lambda *a: ceilings.append(a[4]) or search_range(*a)
    )
    queries = haar(rng, 30, 6, 3)
    match = cf.Codebook.random(6, 3, 16, memory_budget=0).search(queries, 2, threads=1)
    assert np.isinf(ceilings[0]).all()
    for given, bits in ((ceilings[1], 14), (ceilings[2], 15)):
        expected = cf.Codebook.random(6, 3, bits).search(queries, 2).distance[:, 1]
        np.testing.assert_array_equal(given, expected)
    np.testing.assert_array_equal(
        match.index, cf.Codebook.random(6, 3, 16).search(queries, 2).index
    )
