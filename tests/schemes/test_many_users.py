import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import main
from tests.helpers import adjoint, gaussian

GAINS = [[1, 0.2, 2], [0.5, 1, 0], [1, 0.1, 1]]
THREE = cf.System(6, 3, 2, 2, 2, GAINS, 3)
SYSTEMS = [THREE, cf.System(9, 3, 2, 3, 3, num_users=3), cf.System(5, 2, 1, 2, 1, num_users=4)]


def sample(rng, system, trials=60):
    users = system.num_users
    return gaussian(rng, trials, users, users, system.num_rx, system.num_tx)


def measure(channels, system, link):
    bound = link.interference_bound
    return cf.gains(channels, link.precoders, link.equalizers, system.cross_gain, bound=bound)


def book_for(system, bits=6):
    return cf.Codebook.random(system.num_tx, system.equalizer_width, bits)


def test_sinr_by_direct_summation(rng):
    channels, powers = sample(rng, THREE, 1)[0], [3.0, 20.0, 0.5]
    precoders, equalizers = gaussian(rng, 3, 6, 2), gaussian(rng, 3, 3, 2)
    ratios = cf.sinr(channels, precoders, equalizers, powers, GAINS)
    for m, stream in np.ndindex(3, 2):
        g = equalizers[m, :, stream].conj()
        heard = [
            GAINS[m][n] * powers[n] * abs(g @ channels[m, n] @ precoders[n]) ** 2 for n in range(3)
        ]
        signal = heard[m][stream]
        assert ratios[m, stream] == pytest.approx(
            signal / (np.sum(heard) - signal + sum(abs(g) ** 2))
        )


@pytest.mark.parametrize("scale", [1, 1e-9])
@pytest.mark.parametrize("system", [*SYSTEMS, cf.System(2, 6, 2, num_users=3)])
def test_perfect_feedback_leaks_nothing(rng, system, scale):
    channels = scale * sample(rng, system)
    channels[1], channels[2] = 0, channels[2, ..., :1] * channels[2, :, :, :1] / scale
    gains = measure(channels, system, cf.design(channels, system))
    assert gains.interference.max() < 1e-26 * scale**2
    assert np.median(gains.signal) > 0.1 * scale**2


@pytest.mark.parametrize("system", SYSTEMS)
def test_transmitters_avoid_the_codewords_and_the_bound_holds(rng, system):
    channels, book, users = sample(rng, system), book_for(system), system.num_users
    link = cf.design(channels, system, book)
    assert link.feedback_bits == 6 * users * (users - 1)
    gains = measure(channels, system, link)
    for m, n in np.ndindex(users, users):
        if m == n:
            assert (link.feedback_index[:, m, n] == -1).all()
            continue
        heard = adjoint(channels[:, m, n]) @ link.inner_equalizers[:, m]
        np.testing.assert_array_equal(link.feedback_index[:, m, n], book.search(heard).index)
        avoided = book[link.feedback_index[:, m, n]]
        np.testing.assert_allclose(adjoint(avoided) @ link.precoders[:, n], 0, atol=1e-12)
        worst, bound = gains.interference[:, m, :, n].max(axis=1), gains.bound[:, m, n]
        assert (worst <= bound * (1 + 1e-9)).all()
        assert (worst >= 0.2 * bound).any()


def test_infeasible_dimensions_name_the_constraint():
    with pytest.raises(ValueError, match=r"num_users=4.*\(U-1\)\*Ne \+ Np <= L.*num_tx=6"):
        cf.simulate(cf.System(num_users=4))
    for scheme in ("aligned", "coordination"):
        with pytest.raises(ValueError, match="serves two users, got num_users=3"):
            cf.simulate(THREE, scheme=scheme)
    with pytest.raises(ValueError, match="'optimal' serves at most 2 users"):
        cf.simulate(THREE, power_control="optimal")


def test_margin_holds_in_every_trial_and_through_simulate(rng):
    channels, book = sample(rng, THREE), book_for(THREE)
    gains = measure(channels, THREE, cf.design(channels, THREE, book))
    powers = cf.power.margin(gains, 1000.0, tau=3)
    assert np.einsum("tmln,tn->tml", gains.interference, powers).max() <= 3
    result = cf.simulate(
        THREE, snr_db=30, channels=channels, codebook=book, power_control="margin", tau=3
    )
    assert result.sum_rate == pytest.approx(gains.sum_rate(powers).mean())
    assert result.rate_bound < result.sum_rate
    assert (result.feedback_bits, result.feedback_scalars[0]) == (36, 6)


def test_gradient_raises_the_bound_through_simulate():
    schemes = [{}, {"power_control": "gradient", "step_rule": "multiplicative"}]
    comparison = cf.compare(THREE, schemes, snr_db=[30], trials=400)
    full, climbed = comparison
    assert climbed.rate_bound_low > full.rate_bound_high
    assert comparison.difference(1, 0)[1] > 0
    assert climbed.rate_bound < climbed.sum_rate
    assert climbed.feedback_scalars >= 9


def test_rate_grows_with_bits_to_that_of_perfect_feedback():
    schemes = [{"bits": bits} for bits in (4, 10, 40, 300)]
    rates = [r.sum_rate[0] for r in cf.compare(THREE, [*schemes, "perfect"], snr_db=20, trials=400)]
    assert (np.diff(rates[:4]) > 1).all()
    assert rates[3] == pytest.approx(rates[4], abs=1e-3)


def test_command_line_takes_a_gain_matrix(capsys):
    words = "simulate --num-users 3 --cross-gain 1,0.2,2;0.5,1,0;1,0.1,1 --receiver mmse"
    assert main([*words.split(), "--trials", "50", "--snr-db", "10"]) == 0
    expected = cf.simulate(THREE, snr_db=10, trials=50, receiver="mmse")
    assert capsys.readouterr().out == f"{expected}\n"
