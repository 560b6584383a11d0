"""Of equally good codewords the lowest index wins, however a search is carried out."""

import numpy as np
import pytest

import coopfeed as cf
from coopfeed._core.native import kernels
from coopfeed.codebooks import _ranges
from tests.helpers import gaussian, haar, projector

pytestmark = pytest.mark.kernel

WIDTH = 2.0**-46


def rebased(rng, words, copies):
    """Each span several times, in another basis each time."""
    tiled = np.tile(words, (copies, 1, 1))
    rank = words.shape[-1]
    return tiled @ (haar(rng, len(tiled), rank, rank) * rng.uniform(1, 2, (len(tiled), 1, rank)))


def ranked_by_the_rule(costs, k):
    left, places = dict(enumerate(costs)), []
    for _ in range(k):
        best = min(left.values())
        places.append(min(i for i, c in left.items() if c <= best + WIDTH * (1 + abs(best))))
        del left[places[-1]]
    return places


def test_pmis_with_one_span(rng):
    book = cf.nr_type1_codebook(4, 2, 4)
    flat = projector(book[:]).reshape(len(book), -1)
    first = ((flat @ flat.conj().T).real > 4 - 1e-9).argmax(axis=1)
    assert (first != np.arange(len(book))).any()
    found = book.search(gaussian(rng, 500, 16, 4)).index
    np.testing.assert_array_equal(first[found], found)


@pytest.mark.parametrize("budget", [2**30, 0])
@pytest.mark.parametrize("copies", [3, 70])
@pytest.mark.parametrize("shape", [(4, 1), (6, 3), (12, 6), (32, 1)])
def test_one_span_in_many_bases(rng, shape, copies, budget):
    words, queries = haar(rng, 31, *shape), haar(rng, 100, *shape)
    queries[:31] = words
    plain, book = cf.Codebook(words), cf.Codebook(rebased(rng, words, copies), memory_budget=budget)
    first = plain.search(queries).index
    np.testing.assert_array_equal(book.search(queries, threads=3).index, first)
    np.testing.assert_array_equal(book.search(queries, 3).index, first[:, None] + [0, 31, 62])
    weights = gaussian(rng, 40, 9, shape[0])
    for maximize in (False, True):
        first = plain.search_weighted(weights, maximize=maximize).index
        found = book.search_weighted(weights, 2, maximize=maximize).index
        np.testing.assert_array_equal(found, first[:, None] + [0, 31])


@pytest.mark.parametrize(("receivers", "rank", "streams"), [(3, 2, 2), (3, 3, 2), (4, 3, 2)])
def test_aligned_search_of_one_span_in_many_bases(rng, receivers, rank, streams):
    words, channels = haar(rng, 31, 6, rank), gaussian(rng, 100, receivers, 6)
    found = cf.Codebook(rebased(rng, words, 12)).search_aligned(channels, streams, threads=2)
    expected = cf.Codebook(words).search_aligned(channels, streams)
    np.testing.assert_array_equal(found.index, expected.index)


def test_a_pruned_index_with_one_span_in_many_bases(rng):
    words, queries = haar(rng, 2048, 4, 2), haar(rng, 300, 4, 2)
    book = cf.Codebook(rebased(rng, words, 8))
    book.prepare()
    assert book._indexes._is_pruned
    first = cf.Codebook(words).search(queries).index
    np.testing.assert_array_equal(book.search(queries, 2).index, first[:, None] + [0, 2048])


@pytest.mark.parametrize("k", [1, 2, 7])
def test_chains_of_ties_rank_alike_in_any_parts(rng, k):
    """a ties with b, and b with c, but a not with c."""
    costs = 0.5 + 0.37 * WIDTH * rng.integers(0, 12, (60, 40))
    costs[0] = 0.5 + 0.01 * WIDTH * np.arange(40)[::-1]
    index, cost = np.empty((60, 0), np.int64), np.empty((60, 0))
    for part in np.array_split(rng.permutation(40), 9):
        index, cost = np.hstack([index, np.tile(part, (60, 1))]), np.hstack([cost, costs[:, part]])
        index, cost = kernels.merge_parts(index, cost, k)
    assert index[:, :k].tolist() == [ranked_by_the_rule(row, k) for row in costs]


def stop_after(monkeypatch, ranges):
    search_range, calls = _ranges.search_range, iter(range(ranges))

    def limited(*given):
        if next(calls, None) is None:
            monkeypatch.setattr(_ranges, "search_range", search_range)
            raise KeyboardInterrupt
        return search_range(*given)

    monkeypatch.setattr(_ranges, "search_range", limited)


@pytest.mark.parametrize("method", ["search", "search_weighted", "search_aligned"])
def test_a_chain_of_ties_across_ranges_and_a_checkpoint(monkeypatch, tmp_path, method):
    """The first range's winner is not tied with the best, but the codeword it beat is."""
    monkeypatch.setattr(_ranges, "_range_size", lambda *_: 2000)
    sines = np.full(6000, 0.9)
    # Distances are the sines, and energies of the scaled query a quarter of their squares.
    unit = 1.5 * WIDTH if method == "search" else 4.25 * WIDTH
    sines[[5, 1500, 4100]] = 0.5 + unit * np.array([1.4, 0.7, 0])
    words = np.stack([np.sqrt(1 - sines**2), sines], axis=1)[..., None]
    query = {"search": ([[1], [0]],), "search_weighted": ([[0, 1]],)}.get(method, ([[0, 1]], 1))
    search = getattr(cf.Codebook(words, memory_budget=0), method)
    assert getattr(cf.Codebook(words[:2000]), method)(*query).index == 5
    assert getattr(cf.Codebook(words), method)(*query).index == 1500
    assert search(*query, threads=2).index == 1500
    stop_after(monkeypatch, 1)
    with pytest.raises(KeyboardInterrupt):
        search(*query, checkpoint=tmp_path / "state")
    assert search(*query, checkpoint=tmp_path / "state").index == 1500
