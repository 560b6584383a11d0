"""Delay, subbands, noisy estimates and feedback with memory, against their definitions."""

import numpy as np
import pytest

import coopfeed as cf
from tests.helpers import adjoint, gaussian

SYSTEM = cf.System()
BOOK = cf.Codebook.random(6, 3, 6)
AT_20_DB = {"snr_db": 20, "threads": 1}


def rates(ratios):
    return np.log2(1 + ratios).sum(axis=(-2, -1))


@pytest.mark.parametrize(
    "settings",
    [*({"scheme": name} for name in cf.SCHEME_NAMES), {"num_users": 3, "scheme": "perfect"}],
    ids=str,
)
@pytest.mark.parametrize(("keep", "more"), [("time", {"delay": 2}), ("subcarrier", {})])
def test_nothing_is_lost_on_channels_that_do_not_vary(rng, settings, keep, more):
    users = settings.get("num_users", 2)
    flat = gaussian(rng, 8, users, users, 3, 6)
    settings = {**settings, **AT_20_DB, "trials_per_codebook": 1}
    varied = cf.simulate(channels=np.stack([flat] * 3, 1), keep=keep, **more, **settings)
    np.testing.assert_allclose(
        varied.sum_rate, cf.simulate(channels=flat, **settings).sum_rate, 1e-6
    )


def test_delay_pairs_old_precoders_with_new_channels():
    model = cf.GaussMarkov(0.9, num_slots=7)
    channels = model.sample(SYSTEM, 30)
    old = cf.design(channels[:, :-2], SYSTEM, BOOK).precoders
    expected = rates(cf.mmse_sinr(channels[:, 2:], old, 100.0))
    settings = {"channels": model, "codebook": BOOK, "trials": 30, "delay": 2, **AT_20_DB}
    result = cf.simulate(receiver="mmse", warmup=3, **settings)
    np.testing.assert_allclose(result.rate_by_slot[0], expected.mean(axis=0))
    per_trial = expected[:, 1:].mean(axis=1)
    np.testing.assert_allclose(result.sum_rate, per_trial.mean())
    # A trajectory is one trial. 2.045 is Student's quantile for 29 degrees of freedom.
    half_width = 2.04523 * per_trial.std(ddof=1) / np.sqrt(30)
    np.testing.assert_allclose(result.ci_high - result.sum_rate, half_width, rtol=1e-5)
    assert cf.simulate(**settings).rate_bound is None


def test_a_subband_gets_the_modes_of_its_own_subcarriers(rng):
    channels = gaussian(rng, 20, 5, 2, 2, 3, 6)
    precoders = np.empty((20, 5, 2, 6, 2), complex)
    for part in (slice(0, 3), slice(3, 5)):
        direct = channels[:, part, [0, 1], [0, 1]]
        covariance = (adjoint(direct) @ direct).sum(axis=1, keepdims=True)
        precoders[:, part] = np.linalg.eigh(covariance)[1][..., -2:]
    settings = {"channels": channels, "keep": "subcarrier", "num_subbands": 2, **AT_20_DB}
    result = cf.simulate(scheme="eigenbeam", receiver="mmse", **settings)
    np.testing.assert_allclose(
        result.sum_rate, rates(cf.mmse_sinr(channels, precoders, 100)).mean()
    )
    assert result.trials == 20
    assert cf.simulate(bits=5, **settings).feedback_bits == 2 * 2 * 5


def test_a_wideband_codec_is_charged_once():
    system, codec = cf.System(8, 2, 1, 1, 2), cf.NREnhancedType2(4, 1, 13, 2)
    channels = cf.CDL("C", num_subcarriers=13).sample(system, 4)
    link = cf.design(channels, system, codec)
    expected = rates(cf.sinr(channels, link.precoders, link.equalizers, 100.0)).mean()
    result = cf.simulate(system, channels=channels, keep="subcarrier", codebook=codec, **AT_20_DB)
    np.testing.assert_allclose([*result.sum_rate, result.feedback_bits], [expected, 2 * codec.bits])


def test_pilot_noise_leaks_what_theory_says():
    """Nulling an estimate leaves the error: in the mean, ν·M times its variance 1/(ν·pilot SNR)."""

    def leakage(outcome):
        link = outcome.link
        gains = cf.gains(outcome.channels, link.precoders, link.equalizers, 0.5)
        return gains.interference[:, 0, 0, 1]

    settings = {"scheme": "perfect", "trials": 4000, "metrics": leakage, **AT_20_DB}
    np.testing.assert_allclose(
        cf.simulate(pilot_snr_db=30, **settings).metrics["leakage"].mean, 2e-3, 0.05
    )
    exact, noisy = (cf.simulate(receiver="mmse", pilot_snr_db=x, **settings) for x in (200, 10))
    np.testing.assert_allclose(exact.sum_rate, cf.simulate(receiver="mmse", **settings).sum_rate)
    assert noisy.ci_high < exact.ci_low - 10


def test_cancellation_gives_the_log_det_rate():
    channels = cf.Rayleigh().sample(SYSTEM, 40)
    heard = channels @ cf.design(channels, SYSTEM, BOOK).precoders[:, None]
    covariances = 100 * SYSTEM.gain_matrix[..., None, None] * (heard @ adjoint(heard))
    total = np.eye(3) + covariances.sum(axis=2)
    nats = (
        np.linalg.slogdet(total)[1] - np.linalg.slogdet(total - covariances[:, [0, 1], [0, 1]])[1]
    )
    result = cf.simulate(channels=channels, codebook=BOOK, receiver="sic", **AT_20_DB)
    np.testing.assert_allclose(result.sum_rate, nats.sum(axis=1).mean() / np.log(2))


def test_feedback_with_memory_reports_its_steady_state_and_settling(tmp_path):
    model = cf.GaussMarkov(0.999, num_slots=60)
    result = cf.simulate(channels=model, feedback="differential", trials=12, **AT_20_DB)
    channels = model.sample(SYSTEM, 12)
    link = cf.design(channels, SYSTEM, cf.DifferentialQuantizer(6, 3, 8))
    by_slot = rates(cf.sinr(channels, link.precoders, link.equalizers, 100.0)).mean(axis=0)
    np.testing.assert_allclose(result.sum_rate, by_slot[30:].mean())
    (settling,) = result.settling_slots
    assert by_slot[:settling].max() < 0.95 * result.sum_rate <= by_slot[settling]
    assert "slots 31 to 60" in str(result)
    result.save(tmp_path / "r.mat")
    assert str(cf.load_result(tmp_path / "r.mat")) == str(result)
    np.testing.assert_allclose(result.plot(against="slot").axes[0].lines[0].get_ydata(), by_slot)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"delay": 1}, "delay needs channels that move.*keep='time'"),
        ({"feedback": "differential"}, "memory needs channels that move"),
        ({"num_subbands": 2}, "needs wideband channels"),
        ({"channels": "jakes:0.9,slots=4", "delay": 4}, "leaves none of the channels' 4 slots"),
        ({"channels": "cdl:A", "num_subbands": 53}, "exceeds the channels' 52 subcarriers"),
        ({"receiver": "sic", "pilot_snr_db": 10}, "use receiver='mmse'"),
    ],
)
def test_settings_that_the_channels_cannot_serve(settings, message):
    with pytest.raises(ValueError, match=message):
        cf.simulate(**settings)


@pytest.mark.parametrize("policy", ["margin", "gradient"])
@pytest.mark.parametrize("settings", [{"delay": 1}, {"pilot_snr_db": 250}])
def test_power_control_keeps_its_rule(policy, settings):
    frozen = {"channels": cf.GaussMarkov(1, num_slots=2), "trials": 20, "power_control": policy}
    found, expected = (cf.simulate(**frozen, **AT_20_DB, **more) for more in (settings, {}))
    np.testing.assert_allclose(found.sum_rate, expected.sum_rate, rtol=1e-5)


def test_a_function_whose_receiver_is_replaced_says_so():
    moving = {"channels": "jakes:0.9,slots=2", "trials": 5, "delay": 1, **AT_20_DB}
    mine = cf.simulate(scheme=lambda h, s, book: cf.design(h, s, book), **moving)
    assert mine.label.endswith("MMSE")
    np.testing.assert_allclose(mine.sum_rate, cf.simulate(receiver="mmse", **moving).sum_rate)


def test_a_comparison_pairs_the_same_slots(rng):
    fading = gaussian(rng, 30, 8, 2, 2, 3, 6) * np.geomspace(1, 0.05, 8)[:, None, None, None, None]
    schemes = ["cooperative", "cooperative:feedback=differential", "no-csit:delay=1"]
    found = cf.compare(schemes=schemes, channels=fading, keep="time", snr_db=10)
    assert {result.config["warmup"] for result in found} == {4}
    assert abs(found.difference(0, 1)[0]) < 0.3


def test_a_rate_that_still_rises_is_no_steady_state():
    frozen = {"channels": cf.GaussMarkov(1, num_slots=8), "feedback": "differential", "trials": 10}
    early, late = (cf.simulate(warmup=slots, **frozen, **AT_20_DB) for slots in (1, 4))
    assert late.settling_slots is None
    assert "still rising" in str(late)
    assert late.quantization_error < 0.8 * early.quantization_error
