"""The policies on the paper's design, modelled here in NumPy apart from the native core."""

import functools
from types import SimpleNamespace

import numpy as np
import pytest

from coopfeed import power
from coopfeed.power._registry import POLICIES
from coopfeed.systems._gains import Gains
from coopfeed.systems._interference import System
from tests.helpers import adjoint, gaussian, haar

OTHER = [1, 0]


@functools.cache
def paper_model(system=System(), bits=8, codebooks=40, trials=150):  # noqa: B008
    """Two users with L > K; every group of trials has a random codebook of its own."""
    rng = np.random.default_rng(3)
    tx, rx, streams = system.num_tx, system.num_rx, system.num_streams
    rank, spare = system.precoder_width, system.num_rx - system.equalizer_width
    channels = gaussian(rng, codebooks, trials, 2, 2, rx, tx)
    direct, cross = channels[:, :, [0, 1], [0, 1]], channels[:, :, [0, 1], OTHER]
    _, singular, right = np.linalg.svd(cross)
    outside = [i for i in range(tx) if not spare <= i < rx][-rank:]
    wanted = adjoint(right)[..., outside]
    books = haar(rng, codebooks, 2**bits, tx, rank)
    queries, words = ((a @ adjoint(a)).reshape(codebooks, -1, tx * tx) for a in (wanted, books))
    overlap = queries.view(float) @ words.view(float).swapaxes(1, 2)
    error = 1 - overlap.max(axis=-1).reshape(codebooks, trials, 2) / rank
    sent = books[np.arange(codebooks)[:, None], overlap.argmax(axis=-1)].reshape(wanted.shape)
    inner, equalizer = sent[:, :, OTHER], np.linalg.svd(cross @ sent)[0][..., spare:]
    left, strength, right = np.linalg.svd(adjoint(equalizer) @ direct @ inner)
    precoder = inner @ adjoint(right)[..., :streams]
    leak = adjoint(equalizer @ left[..., :streams]) @ cross @ precoder[:, :, OTHER]
    nu, off_diagonal = system.gain_matrix[[0, 1], OTHER], 1 - np.eye(2)
    gains = Gains(
        strength[..., :streams] ** 2,
        (nu[:, None] * (abs(leak) ** 2).sum(axis=-1))[..., None] * off_diagonal[:, None],
        (nu * rank * singular[..., spare] ** 2 * error)[..., None] * off_diagonal,
    )
    return SimpleNamespace(channels=channels, gains=gains, error=error[..., OTHER], inner=inner)


def assert_mean(rates, expected):
    """Within four standard errors, counted over codebooks, with the reference's own 0.025."""
    error = np.hypot(rates.mean(axis=1).std() / np.sqrt(len(rates)), 0.025)
    assert rates.mean() == pytest.approx(expected, abs=4 * error)


@pytest.mark.parametrize(
    ("name", "snr_db", "rate", "bound"),
    [
        ("full", 20, 13.42, None),
        ("margin", 0, 5.38, 2.96),
        ("margin", 20, 5.39, 2.96),
        ("margin", 40, 5.39, 2.96),
        ("gradient", 0, 6.01, 4.37),
        ("gradient", 20, 17.22, 17.05),
        ("gradient", 40, 13.62, 3.95),
        ("optimal", 0, 7.27, None),
        ("optimal", 20, 17.49, None),
        ("optimal", 40, 30.71, None),
    ],
)
def test_reference_values(name, snr_db, rate, bound):
    gains = paper_model().gains
    allocation = POLICIES[name].allocate(gains, 10 ** (snr_db / 10))
    rates = gains.sum_rate(allocation.powers)
    assert_mean(rates, rate)
    assert (allocation.rate_bound <= rates * (1 + 1e-12)).all()
    if bound is not None:
        assert_mean(allocation.rate_bound, bound)


@pytest.mark.parametrize("snr_db", [0, 20, 40, 100, 300])
def test_the_multiplicative_rule_nears_the_best_bound_at_any_snr(snr_db):
    gains, limit = paper_model().gains.worst_case(), 10.0 ** (snr_db / 10)
    reached = gains.sum_rate(power.gradient(gains, limit, step_rule="multiplicative"))
    best = gains.sum_rate(power.optimal(gains, limit, objective="bound"))
    assert (reached <= best * (1 + 1e-11)).all()
    # At low SNR some trials end on a local peak.
    assert reached.mean() > (0.98 if snr_db else 0.95) * best.mean()
