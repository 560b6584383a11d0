import pickle

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import coopfeed as cf
from coopfeed import power
from coopfeed.power import _gradient, _optimal
from coopfeed.power._registry import POLICIES
from coopfeed.systems._gains import Gains

VARIANTS = [
    ("full", {}),
    ("margin", {}),
    ("gradient", {}),
    ("gradient", {"step_rule": "multiplicative"}),
    ("optimal", {}),
    ("optimal", {"objective": "bound"}),
]
every_policy = pytest.mark.parametrize(("name", "options"), VARIANTS)


def random_gains(rng, *batch, users=2, streams=2, spread=2.0, own=0.0):
    """Log-normal gains; ``own`` scales the interference among a link's own streams."""
    signal = rng.lognormal(0, spread, (*batch, users, streams))
    leak = rng.lognormal(-1, spread, (*batch, users, streams, users))
    off_diagonal = 1 - np.eye(users)
    bound = 1.5 * leak.max(axis=-2) * off_diagonal
    return Gains(signal, leak * np.where(off_diagonal, 1, own)[:, None], bound)


def pick(gains, index):
    return Gains(gains.signal[index], gains.interference[index], gains.bound[index])


def edge_points(fractions):
    """Power pairs ``(points, 1, 2)`` along both edges."""
    edge = np.stack([fractions, np.ones_like(fractions)], axis=-1)
    return np.concatenate([edge, edge[:, ::-1]])[:, None]


def test_margin_of_two_users_is_the_papers_formula():
    gains = Gains(np.full((2, 1), 3.0), np.zeros((2, 1, 2)), np.array([[0, 4.0], [0.1, 0]]))
    powers = power.margin(gains, 10.0)
    assert powers.tolist() == [10.0, 0.5]
    assert power.margin_rate(gains, powers, 2.0) == pytest.approx(np.log2(11 * 1.5))


@pytest.mark.parametrize("users", [2, 3, 7])
@pytest.mark.parametrize("limit", [1e-3, 1.0, 1e10])
def test_margin_keeps_total_interference_within_tau(rng, users, limit):
    gains = random_gains(rng, 300, users=users)
    for known in (gains, Gains(gains.signal, gains.interference)):
        powers = power.margin(known, limit, tau=0.7)
        total = np.einsum("tmln,tn->tml", gains.interference, powers)
        assert total.max() <= 0.7 * (1 + 1e-14)
        assert (power.margin_rate(known, powers, 0.7) <= gains.sum_rate(powers) * (1 + 1e-14)).all()


def test_margin_passes_on_the_share_of_a_weak_interferer():
    bound = np.zeros((4, 4))
    bound[0] = [0, 0.2, 5, 10]
    gains = Gains(np.ones((4, 1)), bound[:, None], bound)
    np.testing.assert_allclose(power.margin(gains, 1.0), [1, 1, 0.9 / 5, 0.9 / 10])


@pytest.mark.parametrize(("users", "streams"), [(2, 1), (2, 2), (4, 3)])
def test_messages_add_up_to_the_finite_difference(rng, users, streams):
    gains = random_gains(rng, 20, users=users, streams=streams, spread=1)
    powers, bounded = rng.uniform(0.5, 3, (20, users)), gains.worst_case()
    mu, psi, rho = power.gradient_messages(gains, powers)
    nudges = 1e-5 * np.eye(users)[:, None]
    rates = [np.log2(1 + bounded.sinr(powers + sign * nudges)).sum(axis=-1) for sign in (1, -1)]
    slopes = ((rates[0] - rates[1]) / 2e-5).transpose(1, 2, 0)
    np.testing.assert_allclose(psi - rho + mu[..., None] * np.eye(users), slopes, atol=1e-8)


def test_rho_counts_streams_not_precoder_columns():
    bound = np.array([[0, 3.0], [3.0, 0]])
    rho = power.gradient_messages(Gains(np.ones((2, 2)), np.zeros((2, 2, 2)), bound), 1.0).rho
    assert rho[1, 0] == pytest.approx(2 * 3 / 4 / np.log(2))


def test_a_receivers_messages_need_only_its_own_gains(rng):
    gains, other = random_gains(rng, users=3), random_gains(rng, users=3)
    other.signal[1], other.bound[1] = gains.signal[1], gains.bound[1]
    first, second = (power.gradient_messages(g, [1, 2, 3]) for g in (gains, other))
    for ours, theirs in zip(first, second, strict=True):
        np.testing.assert_array_equal(ours[1], theirs[1])


@pytest.mark.parametrize("users", [2, 3])
def test_each_round_follows_from_the_messages(rng, users):
    gains, start = random_gains(rng, 50, users=users), rng.uniform(0.1, 1, (50, users))
    fixed = power.gradient_trace(gains, 8, step=0.3, start=start, iterations=4, tolerance=0)
    scaled = power.gradient_trace(gains, 8, iterations=4, tolerance=0, step_rule="multiplicative")
    np.testing.assert_allclose(fixed.trajectory[:, 0], 8 * start)
    for k in range(4):
        mu, psi, rho = power.gradient_messages(gains, fixed.trajectory[:, k])
        moved = fixed.trajectory[:, k] + 0.3 * 8 * (mu + (psi - rho).sum(axis=-2))
        np.testing.assert_allclose(fixed.trajectory[:, k + 1], moved.clip(0, 8), atol=1e-10)
        mu, psi, rho = power.gradient_messages(gains, scaled.trajectory[:, k])
        moved = scaled.trajectory[:, k] * mu / (rho - psi).sum(axis=-2)
        np.testing.assert_allclose(scaled.trajectory[:, k + 1], moved.clip(0, 8), rtol=1e-6)


@pytest.mark.parametrize("users", [2, 5])
@pytest.mark.parametrize("limit", [1e-3, 1.0, 1e4, 1e10, 1e30])
def test_the_multiplicative_rule_never_lowers_the_objective(rng, users, limit):
    trace = power.gradient_trace(
        random_gains(rng, 200, users=users), limit, step_rule="multiplicative"
    )
    assert (np.diff(trace.objective) >= -1e-13 * trace.objective[:, 1:]).all()
    assert (trace.objective[:, -1] > trace.objective[:, 0]).all()


def test_trace_agrees_with_the_policy_and_counts_scalars(rng):
    gains = random_gains(rng, 4, 10, users=3)
    trace = pickle.loads(pickle.dumps(power.gradient_trace(gains, 30.0)))
    allocation = POLICIES["gradient"].allocate(gains, 30.0)
    np.testing.assert_array_equal(trace.powers, power.gradient(gains, 30.0))
    np.testing.assert_allclose(trace.objective[..., -1], gains.worst_case().sum_rate(trace.powers))
    np.testing.assert_array_equal(allocation.feedback_scalars, 9 * trace.iterations)
    np.testing.assert_array_equal(trace.feedback_scalars, 9 * trace.iterations)
    assert trace.iterations.min() < trace.iterations.max() == 50
    stopped = np.arange(50) >= trace.iterations[..., None]
    assert not np.diff(trace.trajectory, axis=-2)[stopped].any()
    assert (power.gradient(gains, 30.0, iterations=0) == 15).all()


@pytest.mark.parametrize("snr_db", [-300, -30, 0, 20, 50, 100, 300])
@pytest.mark.parametrize(("streams", "spread", "own"), [(1, 2, 1), (2, 2, 0), (4, 5, 0.05)])
def test_optimal_is_never_beaten_on_a_dense_grid(rng, snr_db, streams, spread, own):
    gains = random_gains(rng, 100, streams=streams, spread=spread, own=own)
    limit = 10.0 ** (snr_db / 10)
    fractions = np.append(np.geomspace(1e-7 / max(limit, 1), 1, 1000), 0)
    square = np.stack(np.meshgrid(fractions[::50], fractions[::50]), axis=-1).reshape(-1, 1, 2)
    grid = gains.sum_rate(limit * np.concatenate([edge_points(fractions), square]))
    powers = power.optimal(gains, limit)
    assert (powers.max(axis=-1) == limit).all()
    assert (gains.sum_rate(powers) >= grid.max(axis=0) * (1 - 2e-12)).all()


def test_optimal_locates_interior_peaks(rng):
    gains = random_gains(rng, 200, streams=3, own=0.1)
    powers = power.optimal(gains, 100.0)
    inside = np.flatnonzero((powers.min(axis=-1) > 0) & (powers.min(axis=-1) < 99))[:20]
    assert len(inside) == 20
    for trial in inside:
        one, found = pick(gains, trial), powers[trial]
        polished = minimize_scalar(
            lambda t, one=one, found=found: -one.sum_rate(found * np.where(found < 100, t, 1)),
            bounds=(0.99, 1.01),
            options={"xatol": 1e-10},
        )
        assert one.sum_rate(found) >= -polished.fun * (1 - 2e-12)


@pytest.mark.parametrize("limit", [1e-3, 1.0, 1e3, 1e10])
def test_optimal_is_binary_for_one_stream(rng, limit):
    gains = random_gains(rng, 2000, streams=1)
    corners = limit * np.array([[1, 1], [0, 1], [1, 0]])
    best = corners[gains.sum_rate(corners[:, None]).argmax(axis=0)]
    np.testing.assert_array_equal(power.optimal(gains, limit), best)


def test_optimal_for_the_bound_is_optimal_for_the_worst_case(rng):
    gains = random_gains(rng, 200, own=1)
    np.testing.assert_array_equal(
        power.optimal(gains, 5.0, objective="bound"), power.optimal(gains.worst_case(), 5.0)
    )


def test_optimal_ends_when_one_users_gain_cancels_the_others_loss():
    leak = np.zeros((2, 2, 2))
    leak[0, :, 0], leak[1, :, 0] = [1 / 3, 1 / 9], [1, 1]
    gains = Gains(np.array([[2 / 3, 8 / 9], [2, 8.0]]), leak)
    assert gains.sum_rate(power.optimal(gains, 1.0)) == pytest.approx(np.log2(27), rel=1e-12)


@every_policy
def test_a_trial_does_not_depend_on_its_batch(rng, monkeypatch, name, options):
    gains = random_gains(rng, 150, streams=9, own=0.1)
    gains.signal[7], gains.interference[8], gains.bound[8] = 0, 0, 0
    policy = getattr(power, name)
    together = policy(gains, 3.0, **options)
    alone = [policy(pick(gains, trial), 3.0, **options) for trial in range(30)]
    np.testing.assert_array_equal(together[:30], alone)
    monkeypatch.setattr(_gradient, "_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(_optimal, "_BLOCK_ENTRIES", 1)
    monkeypatch.setattr(_optimal, "_MAX_FRONTIER_ENTRIES", 200)
    np.testing.assert_array_equal(together, policy(gains, 3.0, **options))


@every_policy
@pytest.mark.parametrize("limit", [1e-30, 1.0, 1e30])
def test_no_interference_means_full_power(rng, name, options, limit):
    gains = random_gains(rng, 5)
    gains.signal[0], gains.signal[1, 0], gains.interference[:], gains.bound[:] = 0, 0, 0, 0
    assert (getattr(power, name)(gains, limit, **options) == limit).all()


@every_policy
def test_the_worst_stream_stands_in_for_a_missing_bound(rng, name, options):
    gains = random_gains(rng, 30, own=1)
    worst = gains.interference.max(axis=-2) * (1 - np.eye(2))
    allocation = POLICIES[name].allocate(Gains(gains.signal, gains.interference), 9, **options)
    expected = getattr(power, name)(Gains(gains.signal, gains.interference, worst), 9, **options)
    np.testing.assert_array_equal(allocation.powers, expected)
    assert allocation.rate_bound is None


@pytest.mark.parametrize(("name", "options"), [v for v in VARIANTS if v != ("gradient", {})])
@pytest.mark.parametrize("scale", [2.0**-600, 2.0**600])
def test_only_received_power_matters(rng, name, options, scale):
    gains, policy = random_gains(rng, 50), getattr(power, name)
    scaled = Gains(gains.signal * scale, gains.interference * scale, gains.bound * scale)
    np.testing.assert_array_equal(
        policy(scaled, 20 / scale, **options) * scale, policy(gains, 20, **options)
    )


@every_policy
@pytest.mark.parametrize("batch", [(), (0,), (3, 0), (2, 3)])
def test_leading_axes_are_batch_axes(rng, name, options, batch):
    allocation = POLICIES[name].allocate(random_gains(rng, *batch), 2.0, **options)
    assert allocation.powers.shape == (*batch, 2)
    assert allocation.rate_bound.shape == batch
    assert np.shape(allocation.feedback_scalars) in (batch, ())


@every_policy
def test_bad_gains_and_limits_are_named(rng, name, options):
    gains = random_gains(rng, 3)
    for bad, limit, error, message in [
        (gains, 0, ValueError, "max_power must be positive"),
        (gains, [1, 2], TypeError, "max_power must be a real number"),
        (gains.signal, 1, TypeError, "gains must be a Gains"),
        (Gains(gains.signal, gains.bound), 1, ValueError, "gains.interference must have shape"),
        (Gains(gains.signal * np.nan, gains.interference, gains.bound), 1, ValueError, "is NaN"),
        (
            Gains(gains.signal * 1e300, gains.interference, 0 * gains.bound),
            1e30,
            ValueError,
            "over",
        ),
    ]:
        with pytest.raises(error, match=message):
            POLICIES[name].allocate(bad, limit, **options)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("gradiant", {}, "did you mean 'gradient'"),
        ("gradient", {"iteration": 3}, "did you mean 'iterations'"),
        ("gradient", {"tau": 3}, "option of power control 'margin'"),
        ("full", {"speed": 1}, "unknown argument 'speed'"),
        ("margin", {"tau": 0}, "tau must be positive"),
        ("gradient", {"start": 50}, "fraction of max_power"),
        ("gradient", {"step": -1}, "step must be positive"),
        ("gradient", {"iterations": 10**9}, "iterations must be at most"),
        ("gradient", {"step_rule": "multiplicative", "step": 1}, "step has no meaning"),
        ("gradient", {"step_rule": "multiplicative", "start": 0}, "start must be positive"),
        ("optimal", {"objective": "bond"}, "did you mean 'bound'"),
    ],
)
def test_bad_options_are_refused_up_front(name, options, message):
    with pytest.raises(ValueError, match=message):
        cf.simulate(power_control=name, **options)


def test_optimal_refuses_three_users(rng):
    with pytest.raises(ValueError, match="at most 2 users"):
        cf.simulate(num_users=3, power_control="optimal")
    with pytest.raises(ValueError, match="exactly two users, got 3"):
        power.optimal(random_gains(rng, users=3), 1.0)


def test_the_papers_step_warns_when_it_stalls(rng):
    gains = random_gains(rng, 50)
    weak = Gains(*(1e-10 * array for array in (gains.signal, gains.interference, gains.bound)))
    with pytest.warns(UserWarning, match="stalled.*step_rule='multiplicative'"):
        power.gradient(weak, 1e12)
    np.testing.assert_allclose(
        power.gradient(weak, 1e12, step_rule="multiplicative"),
        1e10 * power.gradient(gains, 100, step_rule="multiplicative"),
        rtol=1e-6,
    )
