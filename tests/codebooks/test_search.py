"""Every search path against float64 brute force."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coopfeed as cf
from coopfeed import reference
from coopfeed.codebooks import _queries, _ranges, _scan
from tests.helpers import adjoint, gaussian, haar, projector

pytestmark = pytest.mark.kernel

# One segment, several segments and the direct method, with both parities of L and ranks above L/2.
MANIFOLDS = [(2, 1), (4, 1), (4, 2), (5, 4), (6, 3), (8, 4), (9, 2), (16, 2), (32, 1), (64, 2)]


def all_distances(codewords, subspaces):
    """‖F − W·WᴴF‖ for every pair: no embedding, and no cancellation."""
    words, bases = np.linalg.qr(codewords)[0], np.linalg.qr(subspaces)[0]
    return np.array([np.linalg.norm(f - words @ (adjoint(words) @ f), axis=(1, 2)) for f in bases])


def assert_best(index, value, costs, tolerance=1e-14):
    """The k best in order, where costs closer than the tolerance may come in either order."""
    index, value = index.reshape(len(costs), -1), value.reshape(len(costs), -1)
    np.testing.assert_allclose(value, np.take_along_axis(costs, index, 1), 0, tolerance)
    np.testing.assert_allclose(value, np.sort(costs)[:, : index.shape[1]], 0, tolerance)
    assert all(len(set(row)) == len(row) for row in index.tolist())


def check_every_path(codewords, subspaces, k=3):
    costs = all_distances(codewords, subspaces)
    for budget, threads, top in itertools.product([2**30, 0], [1, 3], [None, k]):
        book = cf.Codebook(codewords, memory_budget=budget)
        match = book.search(subspaces, top, threads=threads)
        assert_best(match.index, match.distance, costs)


def extreme_codewords(antennas, rank):
    """Antenna selections, pairs of antennas and DFT columns have the extreme projector entries."""
    eye = np.eye(antennas)
    paired = np.kron(np.eye(antennas // 2), [[1, 1], [1j, -1j]]) if antennas % 2 == 0 else eye
    columns = list(itertools.islice(itertools.combinations(range(antennas), rank), 60))
    return np.array([basis[:, c] for basis in (eye, np.fft.fft(eye), paired) for c in columns])


@pytest.mark.parametrize("size", [3, 33, 1500])
@pytest.mark.parametrize("shape", MANIFOLDS)
def test_random_codebooks(rng, shape, size):
    check_every_path(gaussian(rng, size, *shape), gaussian(rng, 21, *shape))


@pytest.mark.parametrize("padding", [0, 1200])
@pytest.mark.parametrize("shape", MANIFOLDS)
def test_structured_codebooks_and_queries(rng, shape, padding):
    extreme = extreme_codewords(*shape)
    some = extreme[rng.permutation(len(extreme))[:12]]
    queries = np.concatenate([some, some + 0.05 * gaussian(rng, *some.shape), haar(rng, 6, *shape)])
    check_every_path(np.concatenate([haar(rng, padding, *shape), extreme]), queries)


@pytest.mark.parametrize("spread", [1e-1, 1e-3, 1e-9])
@pytest.mark.parametrize("shape", [(4, 1), (6, 3), (16, 2), (32, 1)])
def test_clustered_codebooks(rng, shape, spread):
    centre = haar(rng, *shape)
    queries = np.concatenate([centre + spread * gaussian(rng, 9, *shape), haar(rng, 4, *shape)])
    check_every_path(centre + spread * gaussian(rng, 1300, *shape), queries)


@pytest.mark.parametrize("size", [200, 3000])
@pytest.mark.parametrize("shape", [(6, 3), (16, 2), (32, 1)])
def test_near_ties_far_below_float32_are_resolved(rng, shape, size):
    antennas, rank = shape
    frame = haar(rng, antennas, antennas)
    angles = 0.2 + 1e-12 * rng.permutation(size)
    away = frame[:, rank:] @ haar(rng, size, antennas - rank, rank)
    words = np.cos(angles)[:, None, None] * frame[:, :rank] + np.sin(angles)[:, None, None] * away
    book = cf.Codebook(words)
    assert book.search(frame[:, :rank]).index == angles.argmin()
    np.testing.assert_array_equal(book.search(frame[:, :rank], 50).index, angles.argsort()[:50])


@pytest.mark.parametrize("copies", [3, 700])
@pytest.mark.parametrize("shape", [(4, 1), (6, 3), (32, 1)])
@pytest.mark.parametrize("budget", [2**30, 0])
def test_the_lowest_index_wins_among_duplicates(rng, shape, copies, budget):
    words, queries = haar(rng, 31, *shape), haar(rng, 40, *shape)
    book = cf.Codebook(np.tile(words, (copies, 1, 1)), memory_budget=budget)
    first = all_distances(words, queries).argmin(axis=1)
    np.testing.assert_array_equal(book.search(queries, threads=3).index, first)
    np.testing.assert_array_equal(book.search(queries, 3).index, first[:, None] + [0, 31, 62])


def test_the_lowest_index_wins_among_equally_distant_codewords():
    book = cf.Codebook(np.fft.fft(np.eye(8))[:, :, None])
    np.testing.assert_array_equal(book.search(np.eye(8)[:, :, None]).index, 0)
    np.testing.assert_array_equal(book.search(np.eye(8, 1), 8).index, range(8))


def test_a_full_rank_codebook_is_one_long_tie(rng):
    match = cf.Codebook.random(3, 3, 24, memory_budget=0).search(gaussian(rng, 4, 3, 3), 2)
    np.testing.assert_array_equal(match.index, [[0, 1]] * 4)
    np.testing.assert_allclose(match.distance, 0, atol=1e-14)


@pytest.mark.parametrize("bits", [8, 12])
@pytest.mark.parametrize("angle", [1e-4, 1e-8, 1e-12, 0])
def test_distances_are_accurate_near_zero(bits, angle):
    book = cf.Codebook.random(6, 3, bits)
    frame = np.linalg.qr(book[77], "complete")[0]
    match = book.search(np.cos(angle) * frame[:, :3] + np.sin(angle) * frame[:, 3:])
    assert match.index == 77
    assert match.distance == pytest.approx(np.sqrt(3) * np.sin(angle), abs=2e-15)


@pytest.mark.parametrize("shape", [(2, 1), (4, 1), (4, 2), (4, 3), (6, 1)])
@pytest.mark.parametrize("kind", ["seeded", "clustered", "structured"])
def test_pruned_search(rng, shape, kind):
    book = cf.Codebook.random(*shape, 14)
    queries = np.concatenate([haar(rng, 30, *shape), extreme_codewords(*shape)[:6]])
    if kind == "clustered":
        book = cf.Codebook(np.tile(queries[:4], (4096, 1, 1)) + 0.02 * book[:])
    elif kind == "structured":
        book = cf.Codebook(np.resize(extreme_codewords(*shape), (2**14, *shape)))
    unpruned = book.search(queries, 400)
    book.prepare()
    assert book._indexes._is_pruned
    costs = all_distances(book[:], queries)
    for k in (None, 5, 400):
        match = book.search(queries, k)
        assert_best(match.index, match.distance, costs)
    np.testing.assert_array_equal(match.index, unpruned.index)
    weights = gaussian(rng, 10, 2, shape[0])
    match = book.search_weighted(weights)
    assert_best(match.index, match.energy, all_energies(book[:], weights), 1e-13)


@pytest.mark.parametrize("count", [1, 5000])
def test_a_large_seeded_codebook_resident_and_streamed(rng, monkeypatch, count):
    for module in (_scan, _ranges):
        monkeypatch.setattr(module, "STEP_WORK", 10**6)
    bits = 17 if count == 1 else 15
    queries = haar(rng, count, 6, 3)
    expected = reference.brute_force_search(cf.Codebook.random(6, 3, bits)[:], queries)
    for budget in (2**30, 0):
        book = cf.Codebook.random(6, 3, bits, memory_budget=budget)
        np.testing.assert_array_equal(book.search(queries, threads=2).index, expected)


def test_indices_beyond_32_bits():
    book, target = cf.Codebook.random(6, 3, 40), 2**39 + 1234
    queries = _queries.Queries(book[[target]], _queries.Objective.DISTANCE)
    index, distance = _ranges.search_range((book._storage, queries), 2**39, 2**39 + 5000, 2)
    assert index[0, 0] == target
    assert distance[0, 0] < 1e-14


@given(
    st.integers(1, 12).flatmap(lambda n: st.tuples(st.just(n), st.integers(1, n))),
    st.integers(1, 200),
    st.integers(1, 20),
    st.integers(-150, 150),
    st.booleans(),
)
def test_only_the_span_counts_at_any_shape_stride_and_scale(shape, size, count, exponent, fortran):
    rng = np.random.default_rng(size)
    words, queries = haar(rng, size, *shape), haar(rng, count, *shape)
    mixing = haar(rng, shape[1], shape[1]) * np.linspace(1, 2, shape[1]) * 10.0**exponent
    mixed = np.asfortranarray(queries @ mixing) if fortran else (queries @ mixing).repeat(2, 0)[::2]
    match = cf.Codebook(words @ mixing).search(mixed, min(size, count))
    assert_best(match.index, match.distance, all_distances(words, queries))


def all_energies(codewords, weights):
    return np.array([np.sum(np.abs(x @ codewords) ** 2, axis=(1, 2)) for x in weights])


@pytest.mark.parametrize("maximize", [False, True])
@pytest.mark.parametrize("rows", [1, 3, 9])
@pytest.mark.parametrize("shape", [(2, 1), (6, 3), (16, 2), (32, 1)])
def test_weighted_search(rng, shape, rows, maximize):
    words = np.linalg.qr(np.concatenate([gaussian(rng, 1200, *shape), extreme_codewords(*shape)]))[
        0
    ]
    weights = gaussian(rng, 12, rows, shape[0]) / np.sqrt(rows * shape[0])
    weights[0], weights[1] = 0, np.eye(rows, shape[0])
    sign = -1 if maximize else 1
    book = cf.Codebook(words)
    book.search(words[:2])  # must not leave an index behind that cannot serve
    for scale, k in itertools.product([1, 2.0**-400, 2.0**400], [None, 4]):
        match = book.search_weighted(scale * weights, k, maximize=maximize)
        assert_best(
            match.index, sign * match.energy / scale**2, sign * all_energies(words, weights)
        )
    np.testing.assert_array_equal(match.index[0], range(4))


def hard_aligned_channels(rng, words, receivers):
    """Plain, correlated, and along a codeword or an antenna, where 16 bits are fullest."""
    antennas = words.shape[1]
    plain = gaussian(rng, 40, receivers, antennas)
    correlated = plain * 0.03 ** np.arange(receivers)[:, None]
    along = np.zeros((6, receivers, antennas), complex)
    along[0, 0], along[1, :2], along[2] = (
        words[0, :, 0].conj(),
        adjoint(words[0]),
        words[1, :, 1].conj(),
    )
    along[3, 0, 0], along[4, 0, 0], along[5] = 1, -1, -1 - 1j
    channels = np.concatenate([plain, correlated, along, along + 1e-3 * plain[:6]])
    return channels / np.linalg.norm(channels, axis=(1, 2), keepdims=True)


# Every two of the three meet in all their values.
@pytest.mark.parametrize(
    ("receivers", "antennas", "spread"),
    [
        (2 + (i + j) % 3, antennas, spread)
        for i, antennas in enumerate([2, 3, 6, 17, 64, 65])
        for j, spread in enumerate([1e-5, 1e-4, 1e-3, 1e-2, 10])
    ],
)
def test_aligned_screening_keeps_the_winner_at_any_gap(rng, receivers, antennas, spread):
    words = np.linalg.qr(haar(rng, 1, antennas, 2) + spread * gaussian(rng, 700, antennas, 2))[0]
    words[-2:] = np.eye(antennas, 2), -np.eye(antennas, 2)
    channels = hard_aligned_channels(rng, words, receivers)
    costs = np.linalg.svd(channels[:, None] @ words, compute_uv=False)[..., 1] ** 2
    match = cf.Codebook(words).search_aligned(channels, receivers - 1)
    assert_best(match.index, match.energy, costs, 1e-13)


@pytest.mark.parametrize(
    ("receivers", "rank", "streams"),
    [(3, 2, 2), (2, 2, 1), (4, 2, 3), (5, 2, 4), (3, 3, 2), (3, 4, 2), (4, 3, 2), (2, 2, 2)],
)
@pytest.mark.parametrize("size", [5, 600])
def test_aligned_search(rng, receivers, rank, streams, size):
    words, channels = haar(rng, size, 6, rank), gaussian(rng, 20, receivers, 6) / 4
    words[size // 2 :] = words[0] + 1e-9 * words[size // 2 :]
    words = np.linalg.qr(words)[0]
    channels[0], channels[1, 1:] = 0, channels[1, 0]
    costs = np.linalg.eigvalsh(channels[:, None] @ projector(words) @ adjoint(channels)[:, None])[
        ..., :streams
    ].sum(axis=-1)
    book = cf.Codebook(np.concatenate([words, words]))
    match = book.search_aligned(1e-9 * channels, streams, threads=3)
    assert match.index[0] == 0
    assert match.index.max() < size
    assert_best(match.index, 1e18 * match.energy, costs, 1e-13)
