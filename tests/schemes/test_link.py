"""The single link's schemes."""

import numpy as np
import pytest
from scipy import stats

import coopfeed as cf
from coopfeed.feedback import Ensemble, Feedback
from coopfeed.reference import gaussians
from coopfeed.schemes.link import choose_codewords, search_by_rate
from tests.schemes.test_rate_search import rates_of

QUICK = {"threads": 1, "progress": False}


def rate_of(channels, link, power):
    received = channels @ link.precoders[..., 0, :, :]
    return np.log2(1 + power * np.linalg.svd(received, compute_uv=False) ** 2).sum(axis=-1)


def test_the_reference_table():
    result = cf.simulate(cf.SingleLink(), bits=6, snr_db=[0, 10, 20, 30], trials=40_000, **QUICK)
    np.testing.assert_allclose(result.sum_rate, [2.50, 5.56, 8.86, 12.17], atol=0.02)


def test_the_closed_forms_of_random_beamforming(rng):
    system, channels = cf.SingleLink(num_rx=1), gaussians(rng, 4000, 1, 4)
    own_books = Feedback(Ensemble(4, 1, 4, tuple(range(4000))))
    beams = choose_codewords(own_books, channels[:, None], "gain", 1, 1)[1]
    gains = np.abs(channels @ beams).ravel() ** 2
    errors = 1 - gains / (np.abs(channels) ** 2).sum(axis=(1, 2))
    assert stats.kstest(errors, lambda z: 1 - (1 - z**3) ** 16).pvalue > 0.01
    assert errors.mean() == pytest.approx(cf.theory.mean_distortion(4, 1, 4), rel=0.02)
    assert gains.mean() == pytest.approx(cf.theory.beamforming_gain(4, 4), rel=0.03)
    result = cf.simulate(system, bits=4, snr_db=-60, trials=40_000, **QUICK)
    assert result.sum_rate[0] * np.log(2) * 1e6 == pytest.approx(gains.mean(), rel=0.03)


@pytest.mark.parametrize("bits", [5, 10])
def test_each_rule_of_selection(rng, bits):
    system, channels = cf.SingleLink(4, 3, 2), gaussians(rng, 12, 3, 4)
    book, modes = cf.Codebook.random(4, 2, bits), np.linalg.svd(channels)[2][:, None, :2]
    overlaps = (np.abs(modes @ book[:]) ** 2).sum(axis=(2, 3))
    for options, scores in [
        ({}, rates_of(channels, book[:], 20)),
        ({"receiver": "mmse"}, rates_of(channels, book[:], 20, "mmse")),
        ({"select": "gain"}, (np.abs(channels[:, None] @ book[:]) ** 2).sum(axis=(2, 3))),
        ({"select": "distance"}, overlaps),
    ]:
        link, best = cf.design(channels, system, book, power=20, **options), scores.argmax(axis=1)
        np.testing.assert_array_equal(link.feedback_index[:, 0], best)
        np.testing.assert_allclose(link.precoders[:, 0], book[best] / np.sqrt(2), atol=1e-14)
        errors = 1 - overlaps[np.arange(12), best] / 2
        np.testing.assert_allclose(link.quantization_error[:, 0], errors, atol=1e-12)
        assert (link.feedback_bits, link.pilot_symbols, link.data_link_matrices) == (bits, 6, 0)


@pytest.mark.kernel
@pytest.mark.parametrize(("rule", "bits"), [("sic", 3), ("sic", 9), ("gain", 3), ("gain", 10)])
def test_codebooks_take_turns_by_trial(rng, rule, bits):
    bands, seeds = gaussians(rng, 7 * 4, 3, 2, 4), (11, 12, 13)
    feedback = Feedback(Ensemble(4, 2, bits, seeds), num_slots=2, subbands=2)
    index, codewords = choose_codewords(feedback, bands, rule, 5, 2)
    for row, band in enumerate(bands):
        book = cf.Codebook.random(4, 2, bits, seeds[row // 4 % 3])
        best = search_by_rate(band, book, 5 if rule == "sic" else 1e-30, wideband=True).index
        assert index[row] == best
        np.testing.assert_allclose(codewords[row], book[best], atol=1e-14)


def test_one_stream_needs_no_power_and_two_do(rng):
    channels = gaussians(rng, 5, 2, 4)
    link = cf.design(channels, cf.SingleLink())
    gains = np.abs(link.equalizers.conj().swapaxes(2, 3) @ channels[:, None] @ link.precoders)
    np.testing.assert_allclose(gains.ravel(), np.linalg.norm(channels, 2, axis=(1, 2)))
    with pytest.raises(ValueError, match="give power"):
        cf.design(channels, cf.SingleLink(4, 2, 2), bits=4)


def test_a_subband_gets_the_codeword_of_its_highest_sum(rng):
    bands, book = gaussians(rng, 20, 5, 2, 4), cf.Codebook.random(4, 2, 4)
    rates = rates_of(bands, book[:], 10)
    expected = (rates[:, :3].sum(axis=1).max(axis=1) + rates[:, 3:].sum(axis=1).max(axis=1)) / 5
    result = cf.simulate(
        cf.SingleLink(4, 2, 2),
        channels=bands,
        axes="snapshot,subcarrier,rx_ant,tx_ant",
        keep="subcarrier",
        num_subbands=2,
        codebook=book,
        snr_db=10,
        **QUICK,
    )
    assert result.sum_rate[0] == pytest.approx(expected.mean(), rel=1e-12)
    assert result.feedback_bits == 8


@pytest.mark.kernel
@pytest.mark.parametrize("options", [{}, {"receiver": "mmse"}, {"select": "gain"}], ids=str)
def test_the_best_type_1_report_over_all_subcarriers(rng, options):
    bands, book = gaussians(rng, 3, 4, 2, 8), cf.nr_type1_codebook(4, 1, rank=2)
    bands[:, 2:] *= 3
    rates = rates_of(bands, book[:], 10, options.get("receiver", "sic"))
    merits = rates_of(bands, book[:], 1e-30) if "select" in options else rates
    rates, merits = (x.reshape(3, 2, 2, -1, 2).sum(axis=2) for x in (rates, merits))
    at_best_i2 = np.take_along_axis(rates, merits.argmax(axis=-1)[..., None], -1).sum(axis=(1, 3))
    expected = at_best_i2[np.arange(3), merits.max(axis=-1).sum(axis=1).argmax(axis=1)] / 4
    result = cf.simulate(
        cf.SingleLink(8, 2, 2),
        channels=bands,
        axes="snapshot,subcarrier,rx_ant,tx_ant",
        keep="subcarrier",
        codebook=cf.NRType1(4, 1, num_subbands=2, rank=2),
        snr_db=10,
        **options,
        **QUICK,
    )
    assert result.sum_rate[0] == pytest.approx(expected.mean(), rel=1e-12)


def _by_rank(kind):
    if kind == "standard":
        books = [cf.nr_type1_codebook(2, 1, rank) for rank in (1, 2, 3)]
    elif kind == "nested":
        top = cf.Codebook(cf.Codebook.random(4, 3, 4)[:])
        books = [cf.Codebook(top[:][..., :rank]) for rank in (1, 2, 3)]
    else:
        books = [cf.Codebook.random(4, r, 4 + (kind == "listed") * (3 - r)) for r in (1, 2, 3)]
    return books, {"lower_ranks": books[:2]} if kind == "listed" else {}


@pytest.mark.parametrize("receiver", ["sic", "mmse"])
@pytest.mark.parametrize("kind", ["random", "standard", "nested", "listed"])
def test_the_rank_of_highest_rate(rng, kind, receiver):
    channels = gaussians(rng, 30, 3, 4) * np.geomspace(0.02, 20, 30)[:, None, None]
    books, options = _by_rank(kind)
    rates = np.array([rates_of(channels, book[:], 10, receiver).max(axis=1) for book in books])
    link = cf.design(
        channels,
        cf.SingleLink(4, 3, 3),
        books[-1],
        power=10,
        receiver=receiver,
        adapt_rank=True,
        **options,
    )
    ranks = link.precoders[:, 0].any(axis=1).sum(axis=1)
    np.testing.assert_array_equal(ranks, 1 + rates.argmax(axis=0))
    assert set(ranks) == {1, 2, 3}
    for row, (rank, index) in enumerate(zip(ranks, link.feedback_index[:, 0], strict=True)):
        sent = books[rank - 1][index] / np.sqrt(rank)
        np.testing.assert_allclose(link.precoders[row, 0, :, :rank], sent, atol=1e-14)
    assert link.feedback_bits == 2 + max(np.ceil(book.bits) for book in books)


def test_perfect_feedback_adapts_its_rank(rng):
    channels = gaussians(rng, 20, 3, 4)
    gains = np.linalg.svd(channels, compute_uv=False) ** 2
    best = np.max([np.log2(1 + gains[:, :r] / r).sum(axis=1) for r in (1, 2, 3)], axis=0)
    link = cf.design(channels, cf.SingleLink(4, 3, 3), scheme="perfect", power=1, adapt_rank=True)
    np.testing.assert_allclose(rate_of(channels, link, 1), best)


def test_a_wideband_report_has_one_rank_and_is_used_as_sent(rng):
    channels = gaussians(rng, 8, 3, 2, 8) * np.geomspace(0.03, 3, 8)[:, None, None, None]
    system, codec = cf.SingleLink(8, 2, 2), cf.NRType1(4, 1, num_subbands=3, rank=2)
    link = cf.design(channels, system, codec, power=10)
    expected = codec.precoders(codec.unpack(codec.encode_by_rate(channels, 10)))
    np.testing.assert_allclose(link.precoders[:, :, 0], expected, atol=1e-14)
    adapted = cf.design(channels, system, codec, power=10, adapt_rank=True)
    ranks = adapted.precoders.any(axis=-2).sum(axis=(-2, -1))
    assert (ranks == ranks[:, :1]).all()
    assert set(ranks.ravel()) == {1, 2}
    assert (rate_of(channels, adapted, 10) - rate_of(channels, link, 10)).sum(axis=1).min() > -1e-9

    codec = cf.NRType2(4, 1, num_subbands=3, num_beams=2, rank=2)
    sent = cf.design(channels, system, codec, power=10).precoders[:, :, 0]
    assert np.abs(np.einsum("nsl,nsl->ns", sent[..., 0].conj(), sent[..., 1])).max() > 1e-3
    np.testing.assert_allclose(np.linalg.norm(sent, axis=(2, 3)), 1)


@pytest.mark.parametrize(
    "feedback",
    [
        {"feedback": "emulate", "bits": 40},
        {"feedback": "staged", "bits": 40},
        {"feedback": "staged", "bits": 40, "adapt_rank": True},
        {"codebook": "givens:9,7"},
    ],
    ids=str,
)
def test_fine_codecs_come_near_perfect_feedback(feedback):
    settings = {"system": cf.SingleLink(4, 2, 2), "snr_db": 20, "trials": 100, **QUICK}
    perfect = cf.simulate(scheme="perfect", **settings).sum_rate[0]
    assert 0 < perfect - cf.simulate(**feedback, **settings).sum_rate[0] < 0.02


def test_no_feedback_is_a_fixed_antenna():
    result = cf.simulate(cf.SingleLink(4, 1), scheme="no-csit", snr_db=10, trials=40_000, **QUICK)
    assert result.sum_rate[0] == pytest.approx(cf.theory.zero_forcing_rate(1, 10), abs=0.02)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"select": "best"}, "select"),
        ({"lower_ranks": "dft"}, "only with adapt_rank"),
        (
            {"adapt_rank": True, "lower_ranks": [cf.Codebook.random(5, 1, 2)]},
            r"shapes \[\(4, 1\)\]",
        ),
        ({"adapt_rank": True, "codebook": "differential"}, "memory"),
    ],
)
def test_bad_options(rng, options, words):
    with pytest.raises(ValueError, match=words):
        cf.design(gaussians(rng, 3, 2, 4), cf.SingleLink(4, 2, 2), bits=4, power=1, **options)
