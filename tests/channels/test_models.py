import numpy as np
import pytest
from scipy import stats

import coopfeed as cf
from tests.helpers import adjoint, gaussian

SYSTEM = cf.System()


def test_rayleigh_entries_are_independent_standard_complex_gaussians():
    entries = cf.Rayleigh().sample(SYSTEM, 20_000).reshape(20_000, -1)
    assert stats.kstest(np.sqrt(2) * entries.view(float).ravel(), "norm").pvalue > 1e-3
    np.testing.assert_allclose(adjoint(entries) @ entries / 20_000, np.eye(72), atol=0.035)
    np.testing.assert_allclose(entries.T @ entries / 20_000, 0, atol=0.045)


def test_kronecker_has_the_given_correlations(rng):
    root = gaussian(rng, 6, 6)
    transmit = root @ adjoint(root)
    h = cf.Kronecker(transmit, 0.7).sample(SYSTEM, 10_000).reshape(-1, 3, 6)
    expected = 6 * transmit / transmit.trace()
    np.testing.assert_allclose((adjoint(h) @ h).mean(axis=0) / 3, expected, atol=0.04)
    receive = [[1, 0.7, 0.49], [0.7, 1, 0.7], [0.49, 0.7, 1]]
    np.testing.assert_allclose((h @ adjoint(h)).mean(axis=0) / 6, receive, atol=0.02)


def test_rician_amplitudes_follow_rice_and_the_line_of_sight_has_rank_one():
    amplitudes = np.abs(cf.Rician(4).sample(SYSTEM, 5000)[..., 1, 2]).ravel()
    assert stats.kstest(amplitudes, stats.rice(np.sqrt(8), scale=np.sqrt(0.1)).cdf).pvalue > 1e-3
    values = cf.svd(cf.Rician(1e20).sample(SYSTEM, 5), compute_uv=False)
    np.testing.assert_allclose(values - [np.sqrt(18), 0, 0], 0, atol=1e-8)


@pytest.mark.parametrize("model", [cf.Rayleigh(), cf.Kronecker(0.5, -0.2), cf.Rician(2)])
def test_a_trial_depends_only_on_its_number(model):
    np.testing.assert_array_equal(
        model.sample(SYSTEM, 30, 7)[21:], model.sample(SYSTEM, 9, 7, first=21)
    )


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: cf.Kronecker(1.5), "tx_correlation must be at most 1"),
        (lambda: cf.Kronecker(0, [[1, 2], [2, 1]]), "rx_correlation must be positive semidefinite"),
        (lambda: cf.Kronecker([[1, 0.5], [0, 1]]), "must be Hermitian"),
        (lambda: cf.Kronecker(np.eye(4)).sample(SYSTEM, 1), "4×4, but there are 6"),
        (lambda: cf.Rician(-1), "k_factor must be at least 0"),
    ],
)
def test_bad_input(make, message):
    with pytest.raises(ValueError, match=message):
        make()
