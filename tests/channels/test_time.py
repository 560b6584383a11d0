import dataclasses
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special, stats

import coopfeed as cf
from coopfeed.channels import _time
from coopfeed.channels._time import GaussMarkov, Jakes
from tests.helpers import adjoint

SYSTEM = cf.System()
ONE_ENTRY = SimpleNamespace(channel_shape=(1, 1))
each_model = pytest.mark.parametrize("model", [GaussMarkov, Jakes])


def covariance(model, trials=300):
    """Between slots, over all entries."""
    paths = np.moveaxis(model.sample(SYSTEM, trials, 1), 1, -1).reshape(-1, model.num_slots)
    return adjoint(paths) @ paths / len(paths)


def lags(count):
    return np.abs(np.subtract.outer(range(count), range(count)))


@pytest.mark.parametrize("rho", [0, 0.9, 0.999, 1])
def test_gauss_markov_is_stationary_with_geometric_correlation(rho):
    np.testing.assert_allclose(covariance(GaussMarkov(rho, 20)), rho ** lags(20), atol=0.03)


def test_jakes_is_stationary_with_bessel_correlation():
    shift = 60 / 3.6 * 2e9 / 299_792_458  # 111 Hz
    model = Jakes(speed_kmh=60, carrier_ghz=2, slot_ms=0.5, num_slots=40)
    expected = special.j0(2 * np.pi * shift * 0.5e-3 * lags(40))
    np.testing.assert_allclose(covariance(model), expected, atol=0.03)


@pytest.mark.parametrize(
    "model",
    [
        *(Jakes(rho, slots) for rho in (0, 0.9, 0.999, 1 - 1e-9, 1) for slots in (2, 20, 260)),
        Jakes(speed_kmh=500, carrier_ghz=28, num_slots=12),
        Jakes(0.99, 600),
    ],
    ids=repr,
)
def test_jakes_is_exact_at_every_lag(model, monkeypatch):
    """A path is linear in its Gaussians, so unit vectors in their place give its covariance."""

    def unit_vectors(seed, stream, first, count, shape):
        return np.eye(count, shape[0], first, complex).reshape(count, *shape)

    monkeypatch.setattr(_time, "gaussians", unit_vectors)
    needed = int(4 * model.doppler * model.num_slots) + 120
    paths = model.sample(ONE_ENTRY, needed, threads=1)[..., 0, 0].real
    assert not paths[-1].any()
    expected = special.j0(2 * np.pi * model.doppler * lags(model.num_slots))
    np.testing.assert_allclose(paths.T @ paths, expected, rtol=0, atol=1e-12)
    assert expected[0, 1] == pytest.approx(model.slot_correlation, abs=1e-12)


@each_model
def test_entries_are_independent_circular_gaussians(model):
    entries = model(0.99, 30).sample(SYSTEM, 3000)[:, -1].reshape(3000, -1)
    assert stats.kstest(np.sqrt(2) * entries.view(float).ravel(), "norm").pvalue > 1e-3
    np.testing.assert_allclose(adjoint(entries) @ entries / 3000, np.eye(72), atol=0.08)
    np.testing.assert_allclose(entries.T @ entries / 3000, 0, atol=0.11)


@each_model
def test_antennas_are_correlated_as_in_kronecker(model):
    receive = np.array([[1, 0.6j, 0], [-0.6j, 1, 0.3], [0, 0.3, 1]])
    h = model(0.5, 5, tx_correlation=0.8, rx_correlation=receive).sample(SYSTEM, 1500)
    now, before = h[:, 4].reshape(-1, 3, 6), h[:, 3].reshape(-1, 3, 6)
    np.testing.assert_allclose((now @ adjoint(now)).mean(axis=0) / 6, receive, atol=0.04)
    expected = 0.5 * 0.8 ** lags(6)
    np.testing.assert_allclose((adjoint(before) @ now).mean(axis=0) / 3, expected, atol=0.04)


def test_gauss_markov_starts_at_the_flat_model_and_more_slots_continue_it():
    long = GaussMarkov(0.9, 9).sample(SYSTEM, 4, 7)
    np.testing.assert_array_equal(long[:, 0], cf.Rayleigh().sample(SYSTEM, 4, 7))
    np.testing.assert_array_equal(long[:, :5], GaussMarkov(0.9, 5).sample(SYSTEM, 4, 7))
    start = GaussMarkov(0.9, 1, tx_correlation=0.5, rx_correlation=-0.2).sample(SYSTEM, 4)[:, 0]
    np.testing.assert_allclose(start, cf.Kronecker(0.5, -0.2).sample(SYSTEM, 4), atol=1e-14)


def test_speed_sets_the_correlation():
    model = GaussMarkov(speed_kmh=500, num_slots=3)  # past the first zero of J0
    rho = special.j0(2 * np.pi * 500 / 3.6 * 3.5e9 / 299_792_458 * 1e-3)
    assert model.slot_correlation == pytest.approx(rho, rel=1e-12)
    np.testing.assert_allclose(covariance(model), rho ** lags(3), atol=0.03)


@each_model
@pytest.mark.parametrize("shape", [(2, 2, 3, 6), (3, 1, 4), (2, 4), (1, 1)])
def test_a_trial_depends_only_on_its_number(model, shape):
    system = SimpleNamespace(channel_shape=shape)
    made = model(0.95, 300, tx_correlation=0.3, rx_correlation=0.4)
    many = made.sample(system, 30, 7, threads=3)
    assert many.shape == (30, 300, *shape)
    np.testing.assert_array_equal(many[21:22], made.sample(system, 1, 7, first=21, threads=1))
    assert not np.array_equal(many[:1], made.sample(system, 1, 8))
    assert made.sample(system, 0).shape == (0, 300, *shape)


@each_model
def test_a_model_is_a_value(model):
    made = model.from_text(0.99, slots=50)
    assert made == model(0.99, 50) == pickle.loads(pickle.dumps(made))
    assert len({made, dataclasses.replace(model(0.99), num_slots=50)}) == 1
    assert repr(made) == f"{model.__name__}(correlation=0.99, num_slots=50)"
    assert model.from_text(speed_kmh=3, carrier_ghz=2) == model(speed_kmh=3, carrier_ghz=2)
    with pytest.raises(TypeError, match="num_slots is set twice"):
        model.from_text(0.9, slots=5, num_slots=6)
    with pytest.raises(ValueError, match="did you mean 'speed_kmh'"):
        model.from_text(speed=3)


@each_model
@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({}, "give either correlation"),
        ({"correlation": 0.9, "speed_kmh": 3}, "not both"),
        ({"correlation": 1.01}, "correlation must be at most 1"),
        ({"correlation": np.nan}, "correlation must be finite"),
        ({"correlation": 0.9, "slot_ms": 0.5}, "apply only with speed_kmh"),
        ({"speed_kmh": -3}, "speed_kmh must be at least 0"),
        ({"speed_kmh": 3, "carrier_ghz": 3.5e9}, "carrier_ghz must be at most"),
        ({"correlation": 1, "num_slots": 0}, "num_slots must be at least 1"),
        ({"correlation": 1, "num_slots": 10**6}, "num_slots must be at most 100000"),
        ({"correlation": 1, "tx_correlation": np.eye(4)}, "4×4, but there are 6"),
    ],
)
def test_bad_settings(model, settings, message):
    with pytest.raises(ValueError, match=message):
        model(**settings).sample(SYSTEM, 0)


def test_what_cannot_be_drawn_is_refused():
    with pytest.raises(ValueError, match="1000 Doppler cycles: take at most 2613"):
        Jakes(0, 5000)
    with pytest.raises(MemoryError, match="channels of shape"):
        Jakes(0.9).sample(SYSTEM, 10**11)
    with pytest.raises(TypeError, match="system must be"):
        Jakes(0.9).sample((2, 2), 1)
