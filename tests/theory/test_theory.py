import math
from fractions import Fraction
from math import factorial

import numpy as np
import pytest
from scipy import integrate, special

from coopfeed import power, theory
from coopfeed.systems._interference import System
from tests.helpers import adjoint, gaussian, haar
from tests.power.test_paper import assert_mean, paper_model

SYSTEMS = [
    System(),
    System(equalizer_width=2),
    System(5, 3, 1, 2, 3, cross_gain=[0.2, 0.9]),
    System(6, 4, 2, 4, 2),
]


def determinant(entry, size):
    """Exact, by elimination over the rationals; indices start at 1."""
    rows = [[Fraction(entry(m + 1, n + 1)) for n in range(size)] for m in range(size)]
    result = Fraction(1)
    while rows:
        (pivot, *top), *rest = rows
        result *= pivot
        rows = [[b - row[0] / pivot * a for a, b in zip(top, row[1:], strict=True)] for row in rest]
    return result


def printed_coefficient(q1, q2, k):
    def b_entry(m, n):
        return Fraction(2, ((q1 - q2 + m + n) ** 2 - 1) * (q1 - q2 + m + n))

    a = determinant(lambda m, n: factorial(q1 - q2 + m + n + 2 * (q2 - k)), k - 1)
    u = math.prod(factorial(q1 - m) * factorial(q2 - m) for m in range(1, q2 + 1))
    return a * determinant(b_entry, q2 - k) / u / ((q1 - k + 1) * (q2 - k + 1))


def eigenvalues(rng, rows, columns, trials=20_000):
    return np.linalg.svd(gaussian(rng, trials, rows, columns), compute_uv=False) ** 2


def distortions(rng, antennas, rank, size, trials):
    """d² from a fixed subspace to the nearest of ``size`` random ones."""
    words = haar(rng, trials, size, antennas, rank)
    return (abs(words[..., rank:, :]) ** 2).sum(axis=(-1, -2)).min(axis=-1)


def assert_sample_mean(samples, expected):
    assert samples.mean() == pytest.approx(expected, abs=4 * samples.std() / np.sqrt(samples.size))


@pytest.mark.parametrize(("antennas", "rank"), [(6, 3), (4, 2), (7, 1), (7, 5), (5, 5), (64, 32)])
def test_ball_volume_is_the_exact_ratio_of_factorials(antennas, rank):
    p = min(rank, antennas - rank)
    top = math.prod(factorial(antennas - i) for i in range(1, p + 1))
    bottom = factorial(p * (antennas - p)) * math.prod(factorial(i) for i in range(p))
    assert theory.manifold_dimension(antennas, rank) == p * (antennas - p)
    assert theory.log_ball_volume(antennas, rank) == pytest.approx(
        math.log(top) - math.log(bottom), rel=1e-12, abs=1e-13
    )


@pytest.mark.parametrize(("antennas", "rank"), [(6, 3), (5, 3), (4, 1)])
def test_ball_volume_is_a_probability(rng, antennas, rank):
    inside = distortions(rng, antennas, rank, 1, 30_000) <= 0.9
    dimension = theory.manifold_dimension(antennas, rank)
    assert_sample_mean(inside, theory.ball_volume(antennas, rank) * 0.9**dimension)


def test_the_printed_error_bound_is_one_on_squared_distance():
    assert theory.distortion_bound(6, 3, 8) == pytest.approx(0.775, abs=5e-4)
    assert theory.quantization_error_bound(6, 3, 8) == pytest.approx(0.258, abs=5e-4)
    assert paper_model().error.mean() == pytest.approx(0.258, abs=1.5e-3)
    remainder = theory.distortion_bound(6, 3, 8, kappa=0.25) - theory.distortion_bound(6, 3, 8)
    assert remainder == pytest.approx(6 * math.exp(-((256 / 42) ** 0.75)))


@pytest.mark.parametrize(("antennas", "rank", "bits"), [(4, 1, 0), (4, 3, 2), (4, 2, 4), (5, 2, 6)])
def test_mean_distortion_matches_random_codebooks(rng, antennas, rank, bits):
    mean = theory.mean_distortion(antennas, rank, bits)
    assert_sample_mean(distortions(rng, antennas, rank, 2**bits, 2000), mean)
    assert mean < theory.distortion_bound(antennas, rank, bits)


@pytest.mark.parametrize("bits", [0, 3, 20, 59, 61, 500])
def test_mean_distortion_on_the_sphere_is_that_of_the_least_uniform(bits):
    assert theory.mean_distortion(2, 1, bits) * (2.0**bits + 1) == pytest.approx(1, rel=1e-12)


def test_distortion_at_64_antennas_halves_with_every_z_bits():
    coarse, fine = (theory.mean_distortion(64, 32, bits) for bits in (10_000, 11_024))
    assert 0 < coarse < 1
    assert fine == pytest.approx(coarse / 2)
    assert theory.distortion_bound(64, 32, 10_000, kappa=0.5) == coarse
    assert theory.mean_distortion(4, 4, 0) == 0


@pytest.mark.parametrize(
    ("rows", "columns", "orders"),
    [(1, 1, [1]), (3, 3, [1, 2, 3]), (6, 3, [1, 2, 3]), (9, 7, range(1, 8)), (64, 64, [32])],
)
def test_lemma_1_equals_its_printed_determinants(rows, columns, orders):
    for k in orders:
        exact = printed_coefficient(rows, columns, k)
        assert theory.log_wishart_cdf_coefficient(columns, rows, k) == pytest.approx(
            math.log(exact.numerator) - math.log(exact.denominator), rel=1e-11, abs=1e-12
        )


def test_lemma_1_values_and_simulation(rng):
    found = [
        theory.wishart_cdf_coefficient(*a) for a in [(3, 3, 1), (3, 3, 2), (3, 3, 3), (6, 3, 3)]
    ]
    assert found == pytest.approx([1 / 8640, 1 / 2, 3, 5 / 8])
    assert [theory.wishart_cdf_exponent(6, 3, k) for k in (1, 2, 3)] == [18, 10, 4]
    leading = theory.wishart_cdf_coefficient(3, 2, 2) * 0.05 ** theory.wishart_cdf_exponent(3, 2, 2)
    assert_sample_mean(eigenvalues(rng, 3, 2, 100_000)[:, 1] < 0.05, leading)


def test_mean_eigenvalues_have_their_exact_values():
    for rows, columns, k, exact in [(2, 2, 1, 3.5), (64, 64, 64, 1 / 64), (1, 256, 1, 256)]:
        assert theory.mean_wishart_eigenvalue(rows, columns, k) == pytest.approx(exact, rel=1e-11)
    trace = sum(theory.mean_wishart_eigenvalue(64, 20, k) for k in range(1, 21))
    assert trace == pytest.approx(64 * 20, rel=1e-11)


@pytest.mark.parametrize(("rows", "columns", "trials"), [(3, 6, 20_000), (64, 64, 300)])
def test_mean_eigenvalues_match_simulation(rng, rows, columns, trials):
    samples = eigenvalues(rng, rows, columns, trials)
    for k in (1, rows // 2 + 1, rows):
        assert_sample_mean(samples[:, k - 1], theory.mean_wishart_eigenvalue(rows, columns, k))


def test_perfect_sum_rate_has_the_reference_and_closed_form_values():
    assert theory.perfect_sum_rate(System(), [0, 20, 40]) == pytest.approx(
        [8.84, 33.66, 60.21], abs=0.02
    )
    snr_db = np.array([-20, 0, 30, 100, 300])
    noise = 10.0 ** (-snr_db / 10)
    rayleigh = np.exp(noise) * special.exp1(noise) / math.log(2)
    single = System(3, 1, 1, 1, 1, num_users=3)
    np.testing.assert_allclose(theory.perfect_sum_rate(single, snr_db), 3 * rayleigh, rtol=1e-11)


@pytest.mark.parametrize("streams", [1, 16, 32])
def test_perfect_sum_rate_at_64_antennas(rng, streams):
    rates = 2 * np.log2(1 + 10 * eigenvalues(rng, 32, 32, 500)[:, :streams]).sum(axis=-1)
    assert_sample_mean(rates, theory.perfect_sum_rate(System(64, 32, streams, 32, 32), 10))


@pytest.mark.parametrize("system", SYSTEMS)
def test_bounds_hold_in_every_trial(system):
    model, powers = paper_model(system, 6, 20, 50), np.array([3.0, 0.5])
    arguments = model.channels, system, model.error
    actual = model.gains.interference @ powers
    per_stream = theory.stream_interference_bound(*arguments, power=powers)
    total = theory.interference_bound(*arguments, power=powers)
    redesigned = theory.redesigned_interference_bound(*arguments[:2], model.inner, power=powers)
    np.testing.assert_allclose(per_stream, model.gains.bound @ powers)
    np.testing.assert_allclose(total, system.num_streams * per_stream)
    assert (actual <= per_stream[..., None]).all()
    assert (actual.sum(axis=-1) <= np.minimum(total, redesigned)).all()
    guaranteed = np.log2(1 + model.gains.signal * (powers / (1 + per_stream))[..., None])
    bound = theory.sum_rate_bound(model.gains, powers)
    np.testing.assert_allclose(bound, guaranteed.sum(axis=(-1, -2)))
    assert (bound <= model.gains.sum_rate(powers)).all()


def test_the_redesigned_bound_sums_eigenvalues_not_their_roots(rng):
    channels, inner = gaussian(rng, 2, 2, 3, 6), haar(rng, 2, 6, 3)
    leak = channels[0, 1] @ inner[1]
    bound = theory.redesigned_interference_bound(channels, System(equalizer_width=2), inner)
    assert bound[0] == pytest.approx(0.5 * np.linalg.eigvalsh(leak @ adjoint(leak))[:2].sum())


def test_a_system_without_feedback_has_no_residual_interference(rng):
    system = System(3, 6)
    assert not theory.interference_bound(gaussian(rng, 2, 2, 6, 3), system, 0.3).any()
    assert theory.required_bits(system, 30, 1) == 0
    assert theory.margin_rate_limit(system, 8) == math.inf
    assert theory.interference_bound(np.zeros((0, 2, 2, 3, 6)), System(), 0.1).shape == (0, 2)


def test_lemma_2_uses_the_eigenvalue_of_the_actual_channel():
    assert theory.margin_rate_limit(System(), 8) == pytest.approx(2.96, abs=0.005)


@pytest.mark.parametrize("system", SYSTEMS)
def test_lemma_2_is_the_limit_of_the_margins_rate(system):
    model = paper_model(system, 6, 20, 50)
    rates = power.margin_rate(model.gains, power.margin(model.gains, 1e12, tau=5), 5)
    assert_mean(rates, theory.margin_rate_limit(system, quantization_error=model.error, tau=5))


def test_lemma_2_matches_a_direct_integral():
    # One antenna hears two: λ/λ̌ exceeds r with probability (1 + r)⁻², and ε is Beta(1, 2^B).
    def given(error):
        return integrate.quad(lambda r: 1 / (0.75 * error + r) / (1 + r) ** 2, 0, np.inf)[0]

    mean = integrate.quad(lambda error: 8 * (1 - error) ** 7 * given(error), 0, 1)[0]
    limit = theory.margin_rate_limit(System(2, 1, 1), 3)
    assert limit == pytest.approx(2 * mean / math.log(2), rel=1e-7)


def test_lemma_2_at_64_antennas_gains_a_bit_per_stream_with_z_bits():
    low, high = (theory.margin_rate_limit(System(64, 32, 4, 32, 32), b) for b in (50_000, 51_024))
    assert high - low == pytest.approx(8, rel=1e-6)


def test_the_corollary_gives_the_reference_bits():
    assert theory.required_bits(System(), [10, 20, 30], 1).round().tolist() == [98, 128, 158]
    assert theory.required_bits(System(), -100, 1) == 0
    large = theory.required_bits(System(64, 32, 4, 16, 32), [20, 30], 1)
    assert large[1] - large[0] == pytest.approx(16 * 48 * math.log2(10))


def test_the_corollarys_bits_keep_the_loss_within_its_limit():
    system = System(4, 2, 2)
    bits = math.ceil(theory.required_bits(system, -5, 3))
    rates = paper_model(system, bits, 20, 50).gains.sum_rate(10**-0.5)
    assert 0 < bits <= 10
    assert 0 < theory.perfect_sum_rate(system, -5) - rates.mean() < 3


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: theory.log_ball_volume(3, 4), "rank must be at most 3"),
        (lambda: theory.distortion_bound(6, 3, 8, kappa=1), "kappa must lie"),
        (lambda: theory.mean_distortion(6, 3, 4), "holds from 8 bits on"),
        (lambda: theory.wishart_cdf_coefficient(64, 64, 1), "use log_wishart_cdf_coefficient"),
        (lambda: theory.mean_wishart_eigenvalue(6, 3, 4), "k must be at most 3"),
        (lambda: theory.margin_rate_limit(System()), "exactly one of bits"),
        (lambda: theory.margin_rate_limit(System(), quantization_error=2), "at most 1"),
        (lambda: theory.required_bits(System(), 10, 0), "loss must be positive"),
        (lambda: theory.required_bits(System(num_users=3), 10, 1), "for two users"),
        (lambda: theory.perfect_sum_rate(System(2, 2, 2), 0), "infeasible system"),
        (lambda: theory.perfect_sum_rate(System(), 1e4), "snr_db must be at most"),
        (lambda: theory.interference_bound(np.ones((2, 2, 6, 3)), System(), 0), "channels must"),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
