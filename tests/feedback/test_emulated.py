import numpy as np
import pytest
from scipy import stats

import coopfeed as cf
from tests.helpers import adjoint, haar

SYSTEM = cf.System()


@pytest.mark.parametrize(
    ("antennas", "rank", "bits"), [(6, 3, 3), (6, 3, 9), (4, 1, 6), (5, 3, 7), (4, 2, 0)]
)
@pytest.mark.slow
def test_emulation_has_the_distribution_of_real_searches(rng, antennas, rank, bits):
    query, probe = haar(rng, antennas, rank), haar(rng, antennas, 1)
    books = (cf.Codebook.random(antennas, rank, bits, seed) for seed in range(1500))
    real = np.array([book.quantize(query)[2] for book in books])
    queries = np.broadcast_to(query, real.shape)
    _, distance, emulated = cf.EmulatedCodebook(antennas, rank, bits).quantize(queries)
    np.testing.assert_allclose(adjoint(emulated) @ emulated - np.eye(rank), 0, atol=1e-13)

    def statistics(words):
        cosines = np.linalg.svd(adjoint(query) @ words, compute_uv=False)
        overlap = np.linalg.norm(adjoint(probe) @ words, axis=(1, 2))
        return np.sqrt(rank - np.sum(cosines**2, axis=1)), cosines[:, -1], overlap

    np.testing.assert_allclose(statistics(emulated)[0], distance, atol=1e-12)
    for ours, theirs in zip(statistics(emulated), statistics(real), strict=True):
        assert stats.ks_2samp(ours, theirs).pvalue > 1e-3


@pytest.mark.parametrize(("antennas", "rank", "bits"), [(6, 3, 120), (64, 32, 9000)])
def test_the_mean_distortion_at_high_bits(rng, antennas, rank, bits):
    distance = cf.EmulatedCodebook(antennas, rank, bits).quantize(haar(rng, 200, antennas, rank))[1]
    expected = cf.theory.distortion_bound(antennas, rank, bits)
    assert np.mean(distance**2) == pytest.approx(expected, rel=0.03)


def test_simulate_says_which_it_did_and_can_be_forced():
    searched, emulated = (
        cf.simulate(SYSTEM, 11, 20, 20_000, feedback=mode) for mode in ("auto", "emulate")
    )
    assert (searched.feedback, emulated.feedback) == ("searched", "emulated")
    np.testing.assert_allclose(searched.sum_rate, emulated.sum_rate, atol=0.06)
    assert cf.simulate(SYSTEM, 120, trials=2).feedback == "emulated"
    assert cf.simulate(SYSTEM, 17, trials=2, feedback="search").feedback == "searched"
    with pytest.raises(ValueError, match="cannot be emulated"):
        cf.simulate(cf.System(16, 4, 4), 30)
