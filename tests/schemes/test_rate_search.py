"""The choice by rate, against brute force."""

import numpy as np
import pytest

import coopfeed as cf
from coopfeed import search_by_rate
from coopfeed.reference import gaussians
from coopfeed.schemes.link import _search

pytestmark = pytest.mark.kernel


def rates_of(channels, codewords, power, receiver="sic"):
    """``(..., codeword)`` from singular values, which is accurate at any SNR."""
    rank = codewords.shape[-1]
    _, values, vh = np.linalg.svd(channels[..., None, :, :] @ codewords)
    gains = np.zeros(vh.shape[:-1])
    gains[..., : values.shape[-1]] = (
        power / rank * (values * (values > 1e-14 * values[..., :1])) ** 2
    )
    if receiver == "sic":
        return np.log1p(gains).sum(axis=-1) / np.log(2)
    weights = np.abs(vh) ** 2
    kept = np.einsum("...jm,...j->...m", weights, gains / (1 + gains))
    lost = np.einsum("...jm,...j->...m", weights, 1 / (1 + gains))
    return np.log1p(kept / lost).sum(axis=-1) / np.log(2)


def first_best(rates):
    return np.argmax(rates >= rates.max(axis=-1, keepdims=True) * (1 - 1e-12), axis=-1)


@pytest.mark.parametrize("receiver", ["sic", "mmse"])
@pytest.mark.parametrize(
    ("num_rx", "num_tx", "rank"),
    [(1, 4, 1), (2, 4, 1), (2, 4, 2), (4, 4, 2), (4, 8, 4), (3, 5, 3), (5, 3, 2), (2, 6, 3)],
)
def test_it_is_brute_force_at_every_snr(rng, num_rx, num_tx, rank, receiver):
    channels, book = (
        gaussians(rng, 9, num_rx, num_tx),
        cf.Codebook(gaussians(rng, 75, num_tx, rank)),
    )
    for snr_db in (-300, -20, 10, 40, 300):
        expected = rates_of(channels, book[:], 10 ** (snr_db / 10), receiver)
        best = search_by_rate(channels, book, 10 ** (snr_db / 10), receiver=receiver, threads=1)
        np.testing.assert_array_equal(best.index, first_best(expected))
        np.testing.assert_allclose(best.rate, expected.max(axis=1), rtol=1e-10)


@pytest.mark.parametrize("receiver", ["sic", "mmse"])
@pytest.mark.parametrize("power", [1e-30, 10, 1e30])
def test_zero_weak_and_rank_one_channels_in_a_batch(rng, power, receiver):
    channels, book = gaussians(rng, 12, 3, 6), cf.Codebook.random(6, 3, 7, seed=3)
    channels[1] = 0
    channels[3] *= 1e-9
    channels[4] *= 1e-100
    channels[6:9] = gaussians(rng, 3, 3, 1) @ gaussians(rng, 3, 1, 6)
    channels[9, 2] = channels[9, 1]
    expected = rates_of(channels, book[:], power, receiver)
    best = search_by_rate(channels, book, power, receiver=receiver)
    np.testing.assert_array_equal(best.index, first_best(expected))
    np.testing.assert_allclose(best.rate, expected.max(axis=1), rtol=1e-9)


@pytest.mark.parametrize("receiver", ["sic", "mmse"])
@pytest.mark.parametrize("power", [3, 1e25])
def test_one_codeword_for_a_band(rng, receiver, power):
    bands, book = gaussians(rng, 2, 2, 14, 2, 4), cf.Codebook.random(4, 2, 5)
    expected = rates_of(bands, book[:], power, receiver).mean(axis=2)
    best = search_by_rate(bands, book, power, receiver=receiver, wideband=True)
    np.testing.assert_array_equal(best.index, expected.argmax(axis=-1))
    np.testing.assert_allclose(best.rate, expected.max(axis=-1), rtol=1e-11)


def test_the_lowest_index_wins_a_tie(rng, monkeypatch):
    channels, first = gaussians(rng, 40, 2, 4), cf.Codebook.random(4, 2, 7)
    turned = first[:] @ np.linalg.qr(gaussians(rng, 128, 2, 2))[0]
    book = cf.Codebook(np.concatenate([first[:], turned[::-1], first[:]]))
    expected = search_by_rate(channels, first, 100).index
    np.testing.assert_array_equal(search_by_rate(channels, book, 100).index, expected)
    monkeypatch.setattr(_search, "_RANGE_ENTRIES", 8 * 50)
    np.testing.assert_array_equal(search_by_rate(channels, book, 100).index, expected)
    assert not search_by_rate(channels, cf.Codebook.random(4, 4, 5), 100).index.any()


@pytest.mark.parametrize(("num_rx", "power"), [(2, 0.1), (2, 1000), (1, 10), (4, 10)])
def test_a_large_codebook_on_any_threads_and_batches(rng, num_rx, power):
    channels, book = gaussians(rng, 300, num_rx, 4), cf.Codebook.random(4, 2, 11, seed=5)
    together = search_by_rate(channels, book, power, threads=2)
    alone = search_by_rate(channels[-3:], book, power, threads=1)
    np.testing.assert_array_equal(together.index[-3:], alone.index)
    np.testing.assert_array_equal(together.rate[-3:], alone.rate)
    received = channels[:25, None] @ book[:]
    expected = np.linalg.det(np.eye(2) + power / 2 * received.conj().swapaxes(2, 3) @ received)
    np.testing.assert_array_equal(together.index[:25], expected.real.argmax(axis=1))


@pytest.mark.parametrize("receiver", ["sic", "mmse"])
@pytest.mark.parametrize(("num_rx", "rank"), [(2, 3), (3, 3), (4, 3), (4, 4)])
def test_screening_loses_no_winner(rng, num_rx, rank, receiver):
    """A band of one channel twice is not screened."""
    channels, book = gaussians(rng, 60, num_rx, 6), cf.Codebook.random(6, rank, 10)
    channels[30:] *= np.geomspace(1, 1e-5, num_rx)[:, None]
    channels[::7, 1:], channels[13] = channels[::7, :1], 0
    for power in (1e-30, 0.5, 1e3, 1e9, 1e30):
        screened = search_by_rate(channels, book, power, receiver=receiver, threads=1)
        twice = np.stack([channels, channels], axis=1)
        tried = search_by_rate(twice, book, power, receiver=receiver, wideband=True, threads=1)
        np.testing.assert_array_equal(screened.index, tried.index)
        np.testing.assert_allclose(screened.rate, tried.rate, rtol=1e-9)


def test_it_finds_the_best_type_1_pmi_where_the_span_does_not(rng):
    channels, book = gaussians(rng, 60, 4, 8), cf.nr_type1_codebook(4, 1, rank=4)
    rates = rates_of(channels, book[:], 10)
    np.testing.assert_array_equal(search_by_rate(channels, book, 10).index, first_best(rates))
    by_span = book.search(np.linalg.svd(channels)[2][:, :4].conj().swapaxes(1, 2)).index
    loss = rates.max(axis=1) - rates[np.arange(60), by_span]
    assert np.mean(loss > 1e-9) > 0.3
    assert loss.mean() > 0.1


def test_no_channels():
    assert search_by_rate(np.ones((0, 2, 4)), cf.Codebook.random(4, 2, 3), 1).index.shape == (0,)


@pytest.mark.parametrize(
    ("changes", "error", "words"),
    [
        ({"channels": np.ones((2, 5))}, ValueError, "L=4 like the codewords"),
        ({"channels": np.full((2, 4), np.nan)}, ValueError, "channels"),
        ({"channels": np.full((2, 4), 1e200)}, ValueError, "overflows"),
        ({"channels": np.ones((0, 2, 4)), "wideband": True}, ValueError, "no empty band"),
        ({"codebook": cf.GivensQuantizer(4, 2, 4, 2)}, TypeError, "must be a Codebook"),
        ({"power": -3}, ValueError, "power"),
        ({"receiver": "zf"}, ValueError, "receiver"),
    ],
)
def test_bad_input(changes, error, words):
    good = {"channels": np.ones((2, 4)), "codebook": cf.Codebook.random(4, 2, 3), "power": 1}
    with pytest.raises(error, match=words):
        search_by_rate(**good | changes)
