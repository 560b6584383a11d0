"""The downlink's schemes, against their definitions and the closed forms."""

from pathlib import Path

import numpy as np
import pytest
from scipy import linalg, stats

import coopfeed as cf
from coopfeed._core.native import kernels
from coopfeed.feedback import Ensemble, Feedback
from coopfeed.reference import gaussians
from coopfeed.schemes import SCHEMES, with_defaults

QUICK = {"threads": 1, "progress": False}
SNR_DB = np.array([0, 10, 20, 30])


def columns(per_user):
    """``(N, U, L, M)`` as ``(N, L, U·M)``."""
    return per_user.swapaxes(1, 2).reshape(len(per_user), per_user.shape[2], -1)


def at_equal_powers(beams):
    return beams / np.linalg.norm(beams, axis=-2, keepdims=True) / np.sqrt(beams.shape[-1])


def with_fresh_codebooks(channels, system, bits, **options):
    """Zero-forcing, where every user has a new codebook in every trial."""
    count, scheme = len(channels), SCHEMES["downlink"]["zero-forcing"]

    def books(user):
        return Ensemble(system.num_tx, 1, bits, tuple(range(user * count, (user + 1) * count)))

    feedback = Feedback(books(0), for_sender=books)
    return scheme.build(cf.Request(channels, system, feedback, 1, with_defaults(scheme, options)))


def test_the_reference_table_and_jindals_formulas():
    settings = {"system": cf.Downlink(), "snr_db": SNR_DB, "trials": 100_000, **QUICK}
    limited = cf.simulate(bits=6, **settings).sum_rate
    perfect = cf.simulate(scheme="perfect", **settings).sum_rate
    np.testing.assert_allclose(limited, [0.98, 3.08, 4.37, 4.63], atol=0.03)
    np.testing.assert_allclose(perfect, [1.19, 6.05, 16.10, 28.67], atol=0.06)
    for power, ideal, real in zip(10.0 ** (SNR_DB / 10), perfect / 4, limited / 4, strict=True):
        assert ideal == pytest.approx(cf.theory.zero_forcing_rate(4, power), abs=0.015)
        assert 0.1 < (ideal - real) / cf.theory.zero_forcing_loss_bound(4, 6, power) < 1


def test_the_mean_interference_from_a_unit_beam(rng):
    channels = gaussians(rng, 4000, 4, 1, 4)
    link = with_fresh_codebooks(channels, cf.Downlink(), 5)
    heard = 4 * np.abs(channels[:, :, 0] @ columns(link.precoders)) ** 2
    expected = 4 / 3 * cf.theory.mean_distortion(4, 1, 5)
    assert heard[:, ~np.eye(4, dtype=bool)].mean() == pytest.approx(expected, rel=0.025)


@pytest.mark.parametrize("num_rx", [2, 3])
def test_antenna_combining(rng, num_rx):
    channels, system = gaussians(rng, 500, 4, num_rx, 4), cf.Downlink(num_rx=num_rx)
    link = with_fresh_codebooks(channels, system, 4, combining="quantization")
    errors, law = link.quantization_error.ravel(), stats.beta(4 - num_rx, num_rx)
    assert stats.kstest(errors, lambda z: 1 - law.sf(z) ** 16).pvalue > 0.01
    assert errors.mean() == pytest.approx(cf.theory.combining_error(4, num_rx, 4), rel=0.06)
    # The combined channel really is that near its codeword.
    combined = link.equalizers[0, 0].conj().T @ channels[0, 0]
    codeword = cf.Codebook.random(4, 1, 4, seed=0)[link.feedback_index[0, 0]]
    cosine = np.linalg.norm(combined @ codeword) / np.linalg.norm(combined)
    assert 1 - cosine**2 == pytest.approx(errors[0])


@pytest.mark.kernel
@pytest.mark.parametrize(("num_tx", "bits"), [(4, 0), (4, 1), (4, 6), (2, 11), (7, 5), (64, 4)])
def test_own_codebooks_are_searched_exactly(rng, num_tx, bits):
    channels, seeds = gaussians(rng, 150, 2, 1, num_tx), np.arange(6, dtype=np.uint64).reshape(2, 3)
    channels[4] *= 1e-200
    pair = cf.Codebook.random(num_tx, 1, 1, seed=0)[:][..., 0].conj()
    channels[:2, 0, 0] = pair[0] * [[1 + 1e-9], [1 - 1e-9]] + pair[1]
    index, error, codewords = kernels.find_nearest(channels, seeds, 2, 2**bits, 2)
    for (user, turn), seed in np.ndenumerate(seeds):
        rows, book = np.arange(150) // 2 % 3 == turn, cf.Codebook.random(num_tx, 1, bits, int(seed))
        best = book.search(channels[rows, user].conj().swapaxes(1, 2))
        np.testing.assert_array_equal(index[rows, user], best.index)
        np.testing.assert_allclose(error[rows, user], best.distance**2, atol=1e-14)
        np.testing.assert_allclose(codewords[rows, user], book[best.index], atol=1e-14)


@pytest.mark.kernel
@pytest.mark.parametrize(("num_tx", "bits"), [(2, 5), (4, 6), (4, 9), (5, 8)])
def test_channels_between_two_codewords_go_to_the_nearer(num_tx, bits):
    book = cf.Codebook.random(num_tx, 1, bits, seed=3)[:][..., 0]
    overlaps = book[:32] @ book.conj().T
    neighbours = np.argsort(np.abs(overlaps))[:, -2]
    turned = book[neighbours] * np.exp(1j * np.angle(overlaps[np.arange(32), neighbours]))[:, None]
    between = [book[:32] * weight + turned for weight in (1 - 1e-7, 1 + 1e-7)]
    channels = np.concatenate([*between, np.eye(num_tx)]).conj()
    seeds = np.array([[3]], np.uint64)
    index = kernels.find_nearest(channels[:, None, None], seeds, 1, 2**bits, 1)[0]
    np.testing.assert_array_equal(index[:, 0], np.abs(channels @ book.T).argmax(axis=1))


@pytest.mark.kernel
@pytest.mark.parametrize(("num_tx", "users"), [(4, 4), (6, 3), (3, 1)])
def test_beams_are_the_pseudo_inverse_even_for_equal_codewords(rng, num_tx, users):
    system, book = cf.Downlink(num_tx, users), cf.Codebook.random(num_tx, 1, 3)
    channels = gaussians(rng, 40, users, 1, num_tx)
    channels[7] = 0
    link = cf.design(channels, system, book)
    sent = columns(book[link.feedback_index]).conj().swapaxes(1, 2)
    assert users == 1 or {len(set(row)) == users for row in link.feedback_index} == {True, False}
    expected = at_equal_powers(np.linalg.pinv(sent, rcond=1e-9))
    np.testing.assert_allclose(columns(link.precoders), expected, atol=1e-9)
    assert (link.feedback_bits, link.pilot_symbols) == (3 * users, num_tx + users)


@pytest.mark.kernel
@pytest.mark.parametrize(("users", "power", "error"), [(4, 10, 0), (6, 0.1, 0.2), (6, 1e30, 0)])
def test_regularized_beams(rng, users, power, error):
    channels, book = gaussians(rng, 9, users, 1, 4), cf.Codebook.random(4, 1, 8)
    options = {"scheme": "regularized", "schedule": "all", "assumed_error": error}
    link = cf.design(channels, cf.Downlink(4, users), book, power=power, **options)
    sent, alpha = columns(book[link.feedback_index]), users * (1 / power + error) / 4 / (1 - error)
    expected = np.linalg.solve(sent @ sent.conj().swapaxes(1, 2) + alpha * np.eye(4), sent)
    np.testing.assert_allclose(columns(link.precoders), at_equal_powers(expected), atol=1e-9)


def test_block_diagonalization_uses_the_others_null_space(rng):
    channels, book = gaussians(rng, 5, 3, 2, 6), cf.Codebook.random(6, 2, 12)
    link = cf.design(channels, cf.Downlink(6, 3, 2, 2), book)
    for row, user in np.ndindex(5, 3):
        others = np.hstack(book[np.delete(link.feedback_index[row], user)])
        free, beams = linalg.null_space(others.conj().T), link.precoders[row, user]
        np.testing.assert_allclose(6 * beams @ beams.conj().T, free @ free.conj().T, atol=1e-10)


def test_the_loss_of_block_diagonalization():
    settings = {"system": cf.Downlink(4, 2, 2, 2), "snr_db": SNR_DB, "trials": 2000, **QUICK}
    perfect = cf.simulate(scheme="perfect", **settings).sum_rate
    losses = (perfect - cf.simulate(bits=8, **settings).sum_rate) / 2
    for power, loss in zip(10.0 ** (SNR_DB / 10), losses, strict=True):
        assert 0.1 < loss / cf.theory.zero_forcing_loss_bound(4, 8, power, num_streams=2) < 1


def _greedy(directions, quality):
    def rate(users):
        joined = np.hstack(directions[users])
        if np.linalg.matrix_rank(joined, 1e-6) < joined.shape[1]:
            return 0
        penalty = np.linalg.norm(np.linalg.pinv(joined), axis=1) ** 2 * joined.shape[1]
        return np.log1p(quality[users].repeat(directions.shape[2]) / penalty).sum()

    chosen, best = [], 0
    while max(rates := [rate([*chosen, user]) for user in range(len(quality))]) > best:
        chosen, best = [*chosen, int(np.argmax(rates))], max(rates)
    return chosen


@pytest.mark.kernel
@pytest.mark.parametrize(("num_tx", "streams"), [(4, 1), (7, 2)])
def test_greedy_selection(rng, num_tx, streams):
    system, book = cf.Downlink(num_tx, 6, streams, streams), cf.Codebook.random(num_tx, streams, 5)
    channels = (
        gaussians(rng, 12, 6, streams, num_tx) * np.geomspace(0.02, 2, 12)[:, None, None, None]
    )
    channels[5], channels[8, 1] = 0, 0
    link = cf.design(channels, system, book, power=30)
    sent = book[link.feedback_index]
    gain = (np.abs(channels @ sent) ** 2).sum(axis=(2, 3)) / streams
    leak = (np.abs(channels) ** 2).sum(axis=(2, 3)) / streams - gain
    served = link.precoders.any(axis=(2, 3))
    for row, quality in enumerate(30 * gain / (1 + 30 * leak / num_tx)):
        assert np.flatnonzero(served[row]).tolist() == sorted(_greedy(sent[row], quality))
    assert len(set(served.sum(axis=1))) > 2
    power = (np.abs(link.precoders) ** 2).sum(axis=(1, 2, 3))
    np.testing.assert_allclose(power, served.any(axis=1))
    assert (link.feedback_scalars, link.feedback_bits) == (6, 30)


@pytest.mark.parametrize("system", [cf.Downlink(), cf.Downlink(4, 6, 2), cf.Downlink(4, 2, 3, 2)])
def test_degenerate_channels_at_any_snr(rng, system):
    channels = gaussians(rng, 12, *system.channel_shape)
    channels[0], channels[1, 0], channels[2] = 0, 0, channels[2, 0]
    channels[3], channels[4] = channels[3, :, :1], channels[4] * 1e-150
    first, again = (
        cf.compare(system=system, channels=channels, bits=1, snr_db=[-300, 0, 300], **QUICK)
        for _ in range(2)
    )
    for one, other in zip(first.results, again.results, strict=True):
        assert ((one.sum_rate > 0) & (one.sum_rate < 450)).all()
        np.testing.assert_array_equal(one.sum_rate, other.sum_rate)


def test_emulated_staged_and_differential_feedback():
    settings = {"system": cf.Downlink(), "snr_db": 20, "bits": 8, **QUICK}
    searched, emulated, staged = (
        cf.simulate(feedback=mode, trials=4000, **settings).sum_rate[0]
        for mode in ("search", "emulate", "staged")
    )
    assert [emulated, staged] == pytest.approx([searched, searched], abs=0.2)
    slow = {"channels": "gauss-markov:0.999", "trials": 10}
    assert cf.simulate(feedback="differential", **slow, **settings).sum_rate[0] > 2 * searched


def test_users_take_turns_without_feedback():
    result = cf.simulate(cf.Downlink(), scheme="no-csit", snr_db=10, trials=40_000, **QUICK)
    assert result.sum_rate[0] == pytest.approx(cf.theory.zero_forcing_rate(1, 10), abs=0.02)


def test_the_example_shows_jindals_law():
    path = Path(__file__).parents[2] / "examples/studies/jindal.toml"
    perfect, growing, *fixed = cf.run_study(path, trials=2000, **QUICK).results
    assert growing.feedback_bits == 4 * 30
    gaps = (perfect.sum_rate - growing.sum_rate) / 4
    assert gaps.max() < 1
    assert abs(gaps[-1] - gaps[-3]) < 0.08
    assert all(perfect.sum_rate[-1] - result.sum_rate[-1] > 8 for result in fixed)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"num_users": 5, "schedule": "all"}, r"needs U\*M <= L"),
        ({"num_rx": 2, "combining": "quantization", "feedback": "staged"}, "tries every codeword"),
        ({"bits_per_db": 1}, "feedback='emulate'"),
        ({"scheme": "aligned"}, "is for system 'interference'"),
        ({"power_control": "margin"}, "margin"),
    ],
)
def test_bad_settings(settings, words):
    with pytest.raises(ValueError, match=words):
        cf.simulate(system="downlink", trials=10, **settings, **QUICK)
