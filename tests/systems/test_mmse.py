import numpy as np
import pytest

import coopfeed as cf
from tests.helpers import adjoint, gaussian


@pytest.mark.parametrize("power", [0.1, 100.0, 1e5])
@pytest.mark.parametrize("scheme", cf.SCHEME_NAMES)
def test_never_below_the_schemes_own_receiver(rng, scheme, power):
    system, channels = cf.System(), gaussian(rng, 100, 2, 2, 3, 6)
    channels[3], channels[4] = 0, gaussian(rng, 2, 2, 3, 1) * gaussian(rng, 2, 2, 1, 6)
    ratios = {}
    for receiver in ("own", "mmse"):
        link = cf.design(channels, system, bits=6, scheme=scheme, receiver=receiver, power=power)
        ratios[receiver] = cf.sinr(channels, link.precoders, link.equalizers, power)
    assert ratios["own"].mean() > 0.01
    assert (np.log1p(ratios["mmse"]) >= np.log1p(ratios["own"]) - 1e-9).all()


@pytest.mark.parametrize(("users", "num_rx", "num_tx", "streams"), [(2, 3, 6, 2), (4, 5, 3, 3)])
def test_matches_the_textbook_formula(rng, users, num_rx, num_tx, streams):
    channels = gaussian(rng, 11, users, users, num_rx, num_tx)
    precoders = gaussian(rng, 11, users, num_tx, streams)
    powers, gains = rng.uniform(1, 50, (11, users)), rng.uniform(0, 2, (users, users))
    np.fill_diagonal(gains, 1)
    arrivals = channels @ precoders[:, None] * np.sqrt(gains * powers[:, None])[..., None, None]
    covariance = np.eye(num_rx) + (arrivals @ adjoint(arrivals)).sum(axis=2)
    own = arrivals[:, range(users), range(users)]
    filters = np.linalg.solve(covariance, own)
    errors = 1 - (own.conj() * filters).sum(axis=-2).real

    ratios = cf.mmse_sinr(channels, precoders, powers, gains)
    np.testing.assert_allclose(ratios, 1 / errors - 1, rtol=1e-8)
    equalizers = cf.mmse_equalizers(channels, precoders, powers, gains)
    np.testing.assert_allclose(equalizers, filters / np.linalg.norm(filters, axis=-2)[..., None, :])
    np.testing.assert_allclose(cf.sinr(channels, precoders, equalizers, powers, gains), ratios)


@pytest.mark.parametrize("power", [1e-12, 1.0, 1e18])
def test_one_interferer_in_closed_form(power):
    """Sherman and Morrison: what is orthogonal to the interferer survives at any power."""
    cosine, gain = 0.6, 0.5
    channels = np.zeros((2, 2, 2, 1))
    channels[0, 0, :, 0], channels[0, 1, 0] = [cosine, 0.8], 1
    expected = power * (1 - cosine**2 + cosine**2 / (1 + gain * power))
    ratios = cf.mmse_sinr(channels, np.ones((2, 1, 1)), power, gain)
    np.testing.assert_allclose(ratios[:, 0], [expected, 0], rtol=1e-12)


@pytest.mark.parametrize(
    ("scheme", "expected"), [("cooperative", [14.6, 18.8, 20.1]), ("eigenbeam", [16, 18.7, 19.4])]
)
def test_rates_match_an_independent_model(scheme, expected):
    result = cf.simulate(cf.System(), 8, [10, 20, 30], 8000, scheme=scheme, receiver="mmse")
    np.testing.assert_allclose(result.sum_rate, expected, atol=0.25)


def test_aligned_selection_reaches_its_rates_with_all_streams_on(rng):
    system = cf.System(precoder_width=2)
    result = cf.simulate(system, 8, [20, 30], 20_000, scheme="aligned", receiver="mmse")
    assert (result.ci_low >= [22.5, 26.5]).all()
    assert result.feedback_bits == 16
    book = cf.Codebook.random(6, 2, 8)
    link = cf.design(gaussian(rng, 50, 2, 2, 3, 6), system, bits=6, scheme="aligned")
    np.testing.assert_allclose(np.linalg.norm(link.precoders, axis=-2), 1)
    codewords = book[link.feedback_index]
    inside = codewords @ adjoint(codewords) @ link.precoders
    np.testing.assert_allclose(inside, link.precoders, atol=1e-12)
