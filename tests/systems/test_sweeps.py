"""The kernels that give rates at all SNR points at once, against one point at a time."""

import numpy as np
import pytest

import coopfeed as cf
from coopfeed._core.native import kernels
from tests.helpers import adjoint, gaussian

pytestmark = pytest.mark.kernel

LEVELS = 10.0 ** np.array([1, -30, -1, 3, 6])


def bits(sinr):
    return np.log1p(sinr).sum(axis=(-2, -1)) / np.log(2)


def cross_gains(rng, users):
    return np.where(np.eye(users), 1, rng.random((users, users)))


@pytest.mark.parametrize(
    ("users", "num_rx", "streams"),
    [(1, 1, 1), (1, 2, 3), (2, 3, 2), (3, 2, 1), (2, 9, 4), (4, 5, 2)],
)
def test_the_mmse_sweep_is_the_definition(rng, users, num_rx, streams):
    channels = gaussian(rng, 11, users, users, num_rx, 4)
    precoders, gains = gaussian(rng, 11, users, 4, streams), cross_gains(rng, users)
    channels[2], channels[3], channels[4, 0, 0], precoders[5, 0, :, 0] = 0, 1, 0, 0
    arrivals = channels @ precoders[:, None] * np.sqrt(gains)[..., None, None]
    expected = np.empty((len(LEVELS), 11, users, streams))
    for user, stream in np.ndindex(users, streams):
        rest = arrivals[:, user].copy()
        rest[:, user, :, stream] = 0
        covariance = np.eye(num_rx) + LEVELS[:, None, None, None] * (rest @ adjoint(rest)).sum(1)
        own = arrivals[None, :, user, user, :, stream, None]
        gain = (adjoint(own) @ np.linalg.solve(covariance, own)).real[..., 0, 0]
        expected[..., user, stream] = LEVELS[:, None] * gain
    rates, weakest = kernels.sweep_mmse(channels, gains, precoders, LEVELS, 1)
    np.testing.assert_allclose(rates, bits(expected), 1e-7)
    np.testing.assert_allclose(weakest, expected.min(axis=(2, 3)), 1e-7)


@pytest.mark.parametrize("loss", [1, 1e-8, 1e-60])
def test_the_mmse_sweep_keeps_its_digits_at_any_power_and_path_loss(rng, loss):
    channels, precoders = gaussian(rng, 20, 2, 2, 3, 6), gaussian(rng, 20, 2, 6, 2)
    channels[:, 0, 0] *= loss
    levels = np.logspace(-30, 30, 7)
    expected = np.array([cf.mmse_sinr(channels, precoders, level, 1.0) for level in levels])
    rates, weakest = kernels.sweep_mmse(channels, np.ones((2, 2)), precoders, levels, 1)
    np.testing.assert_allclose(rates, bits(expected), 1e-12)
    np.testing.assert_allclose(weakest, expected.min(axis=(2, 3)), 1e-12)


def test_an_overflow_in_the_mmse_sweep_shows_in_its_own_trial(rng):
    channels, precoders = gaussian(rng, 3, 2, 2, 3, 6), gaussian(rng, 3, 2, 6, 2)
    channels[1, 0, 1] *= 1e100
    rates = kernels.sweep_mmse(channels, np.ones((2, 2)), precoders, LEVELS, 1)[0]
    assert np.isfinite(rates).all(axis=0).tolist() == [True, False, True]


@pytest.mark.parametrize("users", [1, 2, 3])
def test_transmitters_keep_to_their_caps(rng, users):
    gains = cf.Gains(rng.random((13, users, 2)), rng.random((13, users, 2, users)))
    caps = 10 ** rng.uniform(-2, 4, (13, users))
    caps[0, 0], caps[1, 0] = np.inf, 0
    expected = np.array([gains.sinr(np.minimum(caps, level)) for level in LEVELS])
    rates, weakest = kernels.sweep_rates(gains.signal, gains.interference, LEVELS, 1, caps)
    np.testing.assert_allclose(rates, bits(expected), 1e-13)
    np.testing.assert_allclose(weakest, expected.min(axis=(2, 3)), 1e-13)
