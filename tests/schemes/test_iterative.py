import numpy as np
import pytest
from scipy.optimize import minimize

import coopfeed as cf
from coopfeed.cli import main
from coopfeed.schemes.interference._iteration import Stopping, iterate
from coopfeed.schemes.interference._rate_seeking import _Network
from tests.helpers import adjoint, gaussian

ITERATIVE = ("min-leakage", "max-sinr", "wmmse")
THREE = cf.System(2, 2, 1, num_users=3, cross_gain=1)
UNEVEN = cf.System(4, 3, 2, num_users=3, cross_gain=[[1, 0.2, 3], [0.5, 1, 0], [1, 0.1, 1]])


def sample(rng, system, trials):
    users = system.num_users
    return gaussian(rng, trials, users, users, system.num_rx, system.num_tx)


def rate(channels, system, precoders, power):
    return np.log2(1 + cf.mmse_sinr(channels, precoders, power, system.cross_gain)).sum((-2, -1))


def leakage(channels, system, link):
    gains = cf.gains(channels, link.precoders, link.equalizers, system.cross_gain)
    return gains.interference.sum(axis=(1, 2, 3))


def test_three_users_with_two_antennas_align(rng):
    channels = sample(rng, THREE, 100)
    link = cf.design(channels, THREE, scheme="min-leakage", convergence=1e-7, max_iterations=20_000)
    assert link.converged.all()
    assert leakage(channels, THREE, link).max() < 1e-15

    # Cadambe and Jafar's closed form: the first beam is an eigenvector of the loop of channels.
    h, inverse = channels.transpose(1, 2, 0, 3, 4), np.linalg.inv
    loop = inverse(h[2, 0]) @ h[2, 1] @ inverse(h[0, 1]) @ h[0, 2] @ inverse(h[1, 2]) @ h[1, 0]
    overlaps = abs(adjoint(np.linalg.eig(loop)[1]) @ link.precoders[:, 0])
    np.testing.assert_allclose(overlaps.max(axis=(1, 2)), 1, atol=1e-9)


def test_alignment_follows_the_feasibility_rule(rng):
    """L + K >= (U + 1)·M. Beyond it, leakage settles well above zero."""
    for sizes, users, aligns in (((4, 4, 2), 3, True), ((3, 2, 1), 4, True), ((2, 2, 1), 4, False)):
        system = cf.System(*sizes, sizes[2], sizes[2], num_users=users)
        channels = sample(rng, system, 20)
        left = leakage(channels, system, cf.design(channels, system, scheme="min-leakage"))
        assert np.median(left) < 1e-9 if aligns else left.min() > 1e-3


def test_leakage_never_rises(rng):
    channels = sample(rng, UNEVEN, 30)
    links = [cf.design(channels, UNEVEN, scheme="min-leakage", max_iterations=n) for n in range(12)]
    course = np.array([leakage(channels, UNEVEN, link) for link in links])
    assert (np.diff(course, axis=0) < 0).all()


@pytest.mark.parametrize("power", [1e-3, 1.0, 100.0, 1e5])
@pytest.mark.parametrize("system", [cf.System(), THREE, UNEVEN, cf.System(1, 1, 1, num_users=4)])
def test_wmmse_never_falls_from_any_start(rng, system, power):
    channels = sample(rng, system, 30)
    reverse = np.ascontiguousarray(adjoint(channels).swapaxes(1, 2))
    precoders = gaussian(rng, 30, system.num_users, system.num_tx, system.num_streams)
    precoders *= 0.8 / np.linalg.norm(precoders, axis=-2, keepdims=True)
    network, course = _Network(system.gain_matrix, power, 1), []
    for _ in range(40):
        course.append(rate(channels, system, precoders, power))
        precoders = network.wmmse_step(channels, reverse, precoders)[1]
        assert np.linalg.norm(precoders, axis=-2).max() <= 1 + 1e-12
    assert (np.diff(course, axis=0) >= -1e-10 * np.array(course[1:])).all()
    assert course[-1].mean() > 1.05 * course[0].mean()


def test_wmmse_climbs_from_the_better_of_max_sinr_and_eigenbeams(rng):
    channels = sample(rng, UNEVEN, 20)

    def reached(scheme, **options):
        link = cf.design(channels, UNEVEN, scheme=scheme, power=30.0, **options)
        return rate(channels, UNEVEN, link.precoders, 30.0)

    course = np.array([reached("wmmse", max_iterations=n, convergence=0) for n in range(6)])
    np.testing.assert_allclose(course[0], np.maximum(reached("max-sinr"), reached("eigenbeam")))
    assert (np.diff(course, axis=0) > 0).all()


def line_of_sight(rng, system, trials, scatter=0.0):
    *pairs, num_rx, num_tx = system.channel_shape
    rays = gaussian(rng, trials, *pairs, num_rx, 1) @ gaussian(rng, trials, *pairs, 1, num_tx)
    return rays + scatter * sample(rng, system, trials)


@pytest.mark.parametrize("scheme", ["max-sinr", "wmmse"])
@pytest.mark.parametrize("scatter", [0, 1e-7, 1e-4])
def test_line_of_sight_links_get_one_clean_stream(rng, scheme, scatter):
    channels = line_of_sight(rng, cf.System(), 40, scatter)
    link = cf.design(channels, cf.System(), scheme=scheme, power=100.0)
    alone = np.log2(1 + 100 * (abs(channels[:, [0, 1], [0, 1]]) ** 2).sum(axis=(2, 3))).sum(axis=1)
    assert rate(channels, cf.System(), link.precoders, 100.0).mean() > alone.mean() - 1
    assert link.converged.mean() > 0.9


@pytest.mark.parametrize("scheme", ["max-sinr", "wmmse"])
@pytest.mark.parametrize("power", [0.1, 100.0, 1e6, 1e16])
@pytest.mark.parametrize("system", [cf.System(), THREE, UNEVEN, cf.System(4, 4, 4, cross_gain=2)])
def test_no_trial_ends_below_its_start(rng, scheme, system, power):
    kinds = [line_of_sight(rng, system, 4, scatter) for scatter in (0, 1e-5, 1e-2, 0.3, 10)]
    channels = np.concatenate([*kinds, kinds[0] + line_of_sight(rng, system, 4)])
    start = rate(channels, system, cf.design(channels, system, scheme="eigenbeam").precoders, power)
    link = cf.design(channels, system, scheme=scheme, power=power, max_iterations=7)
    assert (rate(channels, system, link.precoders, power) >= start * (1 - 1e-11)).all()


def test_settling_below_the_best_point_is_not_convergence():
    courses = np.array([[1.0, 5, 2, 2], [1, 2, 3, 3]])

    def step(channels, reverse, precoders):
        return courses[channels.ravel(), precoders.ravel()], precoders + 1

    trials, start = np.arange(2).reshape(2, 1, 1, 1, 1), np.zeros((2, 1), int)
    best, converged = iterate(step, trials, start, Stopping(3), keep_highest=True)
    assert (best.ravel().tolist(), converged.tolist()) == ([1, 2], [False, True])


@pytest.mark.slow
def test_a_general_optimizer_cannot_improve_on_wmmse(rng):
    for channels in sample(rng, UNEVEN, 2):
        options = {"power": 3.0, "convergence": 1e-12, "max_iterations": 5000}
        found = cf.design(channels, UNEVEN, scheme="wmmse", **options).precoders

        def loss(x, channels=channels, shape=found.shape):
            beams = x.view(complex).reshape(shape)
            beams = beams / np.maximum(np.linalg.norm(beams, axis=-2, keepdims=True), 1)
            return -rate(channels, UNEVEN, beams, 3.0)

        start = found.ravel().view(float)
        nearby = start + 1e-3 * rng.standard_normal(len(start))
        best = minimize(loss, nearby, method="L-BFGS-B", options={"maxiter": 20}).fun
        assert loss(start) - 1e-7 <= best < loss(start) + 0.01


def test_max_sinr_follows_its_definition(rng):
    def filters(channels, gains, beams):
        arrivals = np.sqrt(10 * gains)[:, :, None, None] * channels @ beams
        covariance = np.eye(channels.shape[2]) + (arrivals @ adjoint(arrivals)).sum(axis=1)
        best = np.linalg.solve(covariance, arrivals[range(3), range(3)])
        return best / np.linalg.norm(best, axis=1, keepdims=True)

    channels, gains = sample(rng, UNEVEN, 1)[0], UNEVEN.gain_matrix
    beams = cf.design(channels, UNEVEN, scheme="eigenbeam").precoders
    for _ in range(5):
        beams = filters(adjoint(channels).swapaxes(0, 1), gains.T, filters(channels, gains, beams))
    link = cf.design(channels, UNEVEN, scheme="max-sinr", power=10, max_iterations=5, convergence=0)
    np.testing.assert_allclose(link.precoders, beams, atol=1e-10)


@pytest.mark.parametrize("scheme", ITERATIVE)
def test_three_users_get_three_degrees_of_freedom(scheme):
    result = cf.simulate(THREE, snr_db=[40, 50], trials=200, scheme=scheme)
    assert np.diff(result.sum_rate)[0] / np.log2(10) == pytest.approx(3, abs=0.15)
    assert (result.feedback, result.feedback_bits) == ("perfect", np.inf)
    assert result.label == f"{scheme}, perfect CSI"


@pytest.mark.parametrize("csi", ["perfect", "quantized"])
@pytest.mark.parametrize("system", [THREE, UNEVEN, cf.System(), cf.System(1, 1, 1)])
@pytest.mark.parametrize("scheme", ITERATIVE)
def test_awkward_channels_and_batches(rng, scheme, system, csi):
    channels = sample(rng, system, 11)
    channels[1], channels[2, 0, 1], channels[3, 1, 1] = 0, 0, 0
    channels[4] = channels[4, ..., :1] * channels[4, :, :, :1]
    book = cf.Codebook.random(system.num_rx * system.num_tx, 1, 6)

    def design(channels, power=100.0):
        options = {"scheme": scheme, "csi": csi, "max_iterations": 30}
        return cf.design(channels, system, book, power=power, **options)

    whole = design(channels)
    assert np.linalg.norm(whole.precoders, axis=-2).max() <= 1 + 1e-12
    assert np.isfinite(whole.equalizers).all()
    assert whole.converged[1]
    for trial in (4, 9):
        np.testing.assert_array_equal(design(channels[trial]).precoders, whole.precoders[trial])
    faint = design(2.0**-30 * channels, 100 * 2.0**60)
    np.testing.assert_allclose(faint.precoders[5:], whole.precoders[5:], atol=1e-6)
    for scale in (1e-9, 1e-80, 1e-160, 1e9):
        assert np.isfinite(design(scale * channels[:6]).precoders).all()
    assert design(channels[:0]).converged.shape == (0,)


@pytest.mark.parametrize("scheme", ITERATIVE)
def test_reports_trials_that_did_not_converge(rng, scheme):
    channels = sample(rng, THREE, 100)
    counts = []
    for limit in (0, 5, 5000):
        options = {"scheme": scheme, "max_iterations": limit}
        result = cf.simulate(THREE, snr_db=20, channels=channels, **options)
        link = cf.design(channels, THREE, power=100.0, **options)
        assert result.unconverged[0] == (~link.converged).sum()
        assert ("not converged" in repr(result)) == (limit < 5000)
        counts.append(result.unconverged[0])
    assert counts[0] == 100
    assert counts[1] > counts[2] == 0


@pytest.mark.parametrize("scheme", ITERATIVE)
def test_quantized_knowledge_is_a_codeword_and_a_norm(rng, scheme):
    channels, book = sample(rng, THREE, 20), cf.Codebook.random(4, 1, 7)
    link = cf.design(channels, THREE, book, scheme=scheme, power=10.0, csi="quantized")
    vectors = channels.reshape(20, 3, 3, 4)
    index = abs(vectors @ book[:][..., 0].conj().T).argmax(axis=-1)
    np.testing.assert_array_equal(link.feedback_index, index)
    assert (link.feedback_bits, link.feedback_scalars) == (9 * 7, 9)

    told = (book[index][..., 0] * np.linalg.norm(vectors, axis=-1)[..., None]).reshape(
        20, 3, 3, 2, 2
    )
    believed = cf.design(told, THREE, scheme=scheme, power=10.0)
    np.testing.assert_allclose(
        abs(adjoint(believed.precoders) @ link.precoders).ravel(),
        np.linalg.norm(link.precoders, axis=-2).ravel() ** 2,
        atol=1e-6,
    )
    # Receivers do better than with equalizers for the channels that were told.
    true, stale = (cf.sinr(channels, link.precoders, x.equalizers, 10, 1) for x in (link, believed))
    assert np.log1p(true).mean() > np.log1p(stale).mean()


def test_quantized_knowledge_approaches_perfect():
    schemes = [f"max-sinr:csi=quantized,bits={bits}" for bits in (6, 20, 100)]
    coarse, fine, finest, perfect = cf.compare(THREE, [*schemes, "max-sinr"], snr_db=20, trials=400)
    assert coarse.sum_rate + 3 < fine.sum_rate < finest.sum_rate - 1
    assert finest.sum_rate == pytest.approx(perfect.sum_rate, abs=0.02)
    # The mean distortion of N random lines among 4 antennas is about Γ(4/3)·N^(−1/3).
    assert fine.quantization_error == pytest.approx(0.893 * 2 ** (-20 / 3), rel=0.03)
    assert (fine.feedback, fine.feedback_bits) == ("emulated", 180)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"csi": "quantised"}, "did you mean 'quantized'"),
        ({"max_iterations": -1}, "max_iterations must be at least 0"),
        ({"max_iterations": 10**7}, "max_iterations must be at most"),
        ({"convergence": np.nan}, "convergence must be finite"),
        ({"iterations": 5}, "of scheme 'wmmse': did you mean 'max_iterations'"),
        ({"csi": "quantized"}, r"K\*L <= 256"),
        ({"scheme": "eigenbeam", "csi": "perfect"}, "not an option of scheme 'eigenbeam'"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        cf.simulate(cf.System(32, 9), **{"scheme": "wmmse", **options})


def test_flags(capsys):
    words = "simulate --scheme wmmse --csi quantized --bits 5 --max-iterations 1 --convergence 0"
    assert main([*words.split(), "--trials", "30", "--snr-db", "10"]) == 0
    printed = capsys.readouterr().out
    assert "wmmse, B=5" in printed
    assert printed.split()[-2:] == ["4.0", "30"]
