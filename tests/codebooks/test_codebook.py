"""The Codebook class as users meet it: indexing, files, input forms and errors."""

import pickle

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.codebooks import _ranges
from tests.helpers import adjoint, gaussian, haar, projector


def test_codewords_are_orthonormalized_and_copied(rng):
    given = gaussian(rng, 10, 5, 2) * [1e-100, 1e100]
    book = cf.Codebook(given)
    expected = projector(given / [1e-100, 1e100])
    given[:] = 0
    book[:][:] = 0
    np.testing.assert_allclose(book[:] @ adjoint(book[:]), expected, atol=1e-14)
    assert (len(book), book.num_antennas, book.rank, book.seed) == (10, 5, 2, None)


@pytest.mark.parametrize("bits", [5, 15])
def test_indexing_is_numpys(bits):
    book = cf.Codebook.random(6, 3, bits)
    words = np.asarray(book)
    mask = np.arange(len(book)) % 7 == 0
    for key in (3, -1, np.uint8(2), [4, -2], [[1], [2]], slice(9, 1, -3), mask, np.array([], int)):
        np.testing.assert_array_equal(book[key], words[key])
    for key in (len(book), [-len(book) - 1], 1.5, (0, 1), 2**70):
        with pytest.raises(IndexError):
            book[key]


@pytest.mark.parametrize("batch", [(), (0,), (2, 0), (2, 3)])
def test_batch_axes(rng, batch):
    book, queries = cf.Codebook.random(4, 2, 6), gaussian(rng, *batch, 4, 2)
    assert book.search(queries).index.shape == book.search(queries).distance.shape == batch
    assert book.search(queries, 5).index.shape == (*batch, 5)
    assert book.search_weighted(adjoint(queries)).energy.shape == batch
    assert book.search_aligned(adjoint(queries), 1).index.shape == batch
    assert book[book.search(queries).index].shape == (*batch, 4, 2)


def test_real_single_and_list_input(rng):
    book, queries = cf.Codebook.random(4, 2, 6), rng.standard_normal((9, 4, 2)).astype(np.float32)
    expected = book.search(queries.astype(complex)).index
    for form in (queries, queries.tolist(), queries.astype(np.complex64), queries.astype(">f8")):
        np.testing.assert_array_equal(book.search(form).index, expected)


@pytest.mark.parametrize("budget", [2**30, 0])
@pytest.mark.parametrize("bits", [4, 12])
@pytest.mark.parametrize(
    ("value", "message"),
    [
        (np.nan, r"\[1, 7, 0, 1\] is NaN"),
        (np.inf, r"\[1, 7, 0, 1\] is inf"),
        (0, r"\[1, 7\] lacks"),
    ],
)
def test_the_first_bad_query_is_named(rng, value, message, bits, budget):
    queries = gaussian(rng, 3, 500, 4, 2)
    queries[1, 7, :, 1] = queries[2, 400, :, 1] = value
    with pytest.raises(ValueError, match="subspaces" + message):
        cf.Codebook.random(4, 2, bits, memory_budget=budget).search(queries)


BOOK = cf.Codebook.random(4, 2, 3)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: cf.Codebook(np.ones((3, 4, 2))), ValueError, r"codewords\[0\] lacks full column"),
        (lambda: cf.Codebook(np.ones((0, 4, 2))), ValueError, "N >= 1"),
        (lambda: cf.Codebook(np.ones((3, 2, 4))), ValueError, "p <= L"),
        (lambda: cf.Codebook.random(4, 5, 3), ValueError, "rank must be at most 4"),
        (lambda: cf.Codebook.random(4, 2, 63), ValueError, "bits must be at most 62"),
        (lambda: cf.Codebook.random(4, 2, 3.5), TypeError, "bits must be an integer"),
        (lambda: cf.Codebook.random(4, 2, 3, -1), ValueError, "seed must be at least 0"),
        (lambda: cf.Codebook.random(4, 2, 50)[:], MemoryError, "would need 128 PiB"),
        (lambda: BOOK.search(np.ones((4, 1))), ValueError, r"\(..., 4, 2\) .* got \(4, 1\)"),
        (lambda: BOOK.search(BOOK[0], 9), ValueError, "k=9 exceeds"),
        (lambda: BOOK.search(BOOK[0], threads=0), ValueError, "threads must be at least 1"),
        (lambda: BOOK.search_weighted(np.ones((4, 2))), ValueError, "weights must have shape"),
        (lambda: BOOK.search_weighted(np.full((1, 4), 1e200)), ValueError, "overflows"),
        (lambda: BOOK.search_aligned(np.ones((2, 4)), 3), ValueError, "num_streams must be at"),
    ],
)
def test_bad_input(call, error, message):
    with pytest.raises(error, match=message):
        call()


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5", ".npy"])
@pytest.mark.parametrize("seeded", [False, True])
def test_save_and_load(rng, tmp_path, suffix, seeded):
    book = cf.Codebook.random(6, 3, 6, 2**63) if seeded else cf.Codebook(gaussian(rng, 50, 6, 3))
    book.save(tmp_path / f"book{suffix}")
    loaded = cf.Codebook.load(tmp_path / f"book{suffix}")
    np.testing.assert_array_equal(loaded[:], book[:])
    assert loaded.seed == (None if suffix == ".npy" else book.seed)


def test_a_huge_seeded_codebook_saves_as_its_seed(tmp_path):
    cf.Codebook.random(6, 3, 40, 9).save(tmp_path / "book.npz")
    assert (tmp_path / "book.npz").stat().st_size < 10_000
    loaded = cf.Codebook.load(tmp_path / "book.npz")
    np.testing.assert_array_equal(loaded[-1], cf.Codebook.random(6, 3, 40, 9)[-1])


def test_a_file_over_the_budget_is_searched_from_disk(rng, tmp_path, monkeypatch):
    monkeypatch.setattr(_ranges, "_FILE_RANGE_BYTES", 20_000)
    words, queries = gaussian(rng, 1000, 6, 3).astype(np.complex64), haar(rng, 20, 6, 3)
    np.save(tmp_path / "big.npy", words)
    on_disk = cf.Codebook.load(tmp_path / "big.npy", axes="NLp", memory_budget=1000)
    on_disk, in_memory = pickle.loads(pickle.dumps(on_disk)), cf.Codebook(words)
    np.testing.assert_array_equal(
        on_disk.search(queries, 90).index, in_memory.search(queries, 90).index
    )
    np.testing.assert_array_equal(on_disk[[5, 999, 5, 6]], in_memory[[5, 999, 5, 6]])
    np.testing.assert_array_equal(
        on_disk.search_aligned(adjoint(queries), 2).index,
        in_memory.search_aligned(adjoint(queries), 2).index,
    )

    words[777] = 0
    np.save(tmp_path / "bad.npy", words)
    with pytest.raises(ValueError, match=r"bad.npy: codewords\[777\] lacks"):
        cf.Codebook.load(tmp_path / "bad.npy", axes="NLp", memory_budget=0).search(queries)


def test_progress_shows_an_estimate(rng, monkeypatch, capsys):
    monkeypatch.setattr(_ranges, "STEP_WORK", 1)
    cf.Codebook.random(6, 3, 16, memory_budget=0).search(haar(rng, 6, 3), progress=True)
    assert "codewords/s" in capsys.readouterr().err
