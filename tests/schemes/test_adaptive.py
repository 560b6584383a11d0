import itertools

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.schemes.interference import _adaptive, _nudge
from tests.helpers import adjoint, gaussian, projector

SYSTEM = cf.System()
BOOK = cf.Codebook.random(6, 3, 8)


def design(channels, system=SYSTEM, book=BOOK, power=100.0, **options):
    return cf.design(channels, system, book, scheme="adaptive", power=power, **options)


def rate(ratios):
    return np.log2(1 + ratios).sum(axis=(-2, -1))


def achieved(channels, link, power=100.0, cross_gain=0.5):
    return rate(cf.sinr(channels, link.precoders, link.equalizers, power, cross_gain))


def test_passes_its_floors_and_its_target():
    result = cf.simulate(SYSTEM, 8, [10, 20, 30], 4000, scheme="adaptive")
    assert (result.ci_low > [17.0, 26.5, 35.5]).all()
    assert (result.ci_low > [19.3, 28.4, 37.5]).all()  # what the manual reports
    assert result.feedback_bits == 16


@pytest.mark.parametrize("power", [0.1, 10.0, 1e3])
@pytest.mark.parametrize(
    "system",
    [
        SYSTEM,
        cf.System(cross_gain=[20, 0.01]),
        cf.System(1, 1, 1),
        cf.System(2, 2, 2),
        cf.System(3, 3, 2),
        cf.System(4, 2, 1),
        cf.System(2, 5, 2),
        cf.System(8, 4, 3),
    ],
)
def test_never_below_eigenbeams_with_any_split_of_streams(rng, system, power):
    streams, gain = system.num_streams, system.cross_gain
    channels = gaussian(rng, 40, 2, 2, system.num_rx, system.num_tx)
    channels[1], channels[2, 0, 1], channels[3, 1, 1] = 0, 0, 0
    channels[4] = channels[4, ..., :1] * channels[4, :, :, :1]
    book = cf.Codebook.random(system.num_tx, system.precoder_width, 4)
    link = design(channels, system, book, power)
    assert np.linalg.norm(link.precoders, axis=-2).max() <= 1 + 1e-12

    beams = adjoint(np.linalg.svd(channels[:, [0, 1], [0, 1]])[2][..., :streams, :])
    # The modes of a zero channel, and the idle ones of a rank-one channel, are arbitrary.
    generic = np.isin(np.arange(40), [3, 4], invert=True)
    for split in itertools.product(range(streams + 1), repeat=2):
        active = np.arange(streams) < np.array(split)[:, None, None]
        floor = rate(cf.mmse_sinr(channels, beams * active, power, gain))
        assert (achieved(channels, link, power, gain) >= floor - 1e-9)[generic].all()


def test_switches_a_stream_off_at_high_snr_only(rng):
    channels = gaussian(rng, 200, 2, 2, 3, 6)
    for power, usual in ((1.0, 4), (1e5, 3)):
        active = design(channels, power=power).precoders.any(axis=-2).sum(axis=(1, 2))
        assert (active == usual).mean() > 0.9


def test_sometimes_lowers_a_power(rng):
    link = design(gaussian(rng, 500, 2, 2, 2, 2), cf.System(2, 2, 2, cross_gain=0.01), power=1e4)
    norms = np.linalg.norm(link.precoders, axis=-2)
    assert set(np.round(norms**2, 9).flat) == {0, 0.01, 0.1, 1}


def test_bits_help_and_many_reach_perfect_feedback(rng):
    schemes = [f"adaptive:bits={bits}" for bits in (0, 8, 11, 200)]
    comparison = cf.compare(SYSTEM, [*schemes, "perfect"], snr_db=20, trials=1000)
    assert comparison.difference(1, 0)[1] > 0.8
    assert comparison.difference(2, 1)[1] > 0.6
    assert comparison.difference(3, "perfect")[1] > 0
    channels = gaussian(rng, 100, 2, 2, 3, 6)
    link = design(channels, book=None)
    assert link.feedback_bits == np.inf
    assert (
        achieved(channels, link) >= achieved(channels, cf.design(channels, SYSTEM)) - 1e-9
    ).all()


def test_transmitters_learn_nothing_of_cross_channels_that_was_not_sent(rng):
    """Change cross channels wherever no pilot goes. Unless an index changes, nothing may."""
    system, book = cf.System(num_tx=10), cf.Codebook.random(10, 3, 2)
    channels = gaussian(rng, 200, 2, 2, 3, 10)
    link = design(channels, system, book)
    known = np.concatenate([adjoint(channels[:, [0, 1], [0, 1]]), book[link.feedback_index]], -1)
    unseen = np.eye(10) - projector(known)
    np.testing.assert_allclose(unseen @ link.precoders, 0, atol=1e-9)

    changed = channels.copy()
    changed[:, [1, 0], [0, 1]] += 0.3 * gaussian(rng, 200, 2, 3, 10) @ unseen
    again = design(changed, system, book)
    same = (again.feedback_index == link.feedback_index).all(axis=1)
    assert 50 < same.sum() < 200
    np.testing.assert_allclose(abs(again.precoders[same]), abs(link.precoders[same]), atol=1e-6)

    # A scheme that does know those channels fails this check.
    knowing = cf.design(channels, system, scheme="max-sinr", power=100.0)
    assert abs(unseen @ knowing.precoders).max() > 0.1


def test_the_index_follows_from_what_its_receiver_hears(rng, monkeypatch):
    monkeypatch.setattr(_nudge, "_TILE_ENTRIES", 18 * 100)  # three tiles
    channels = gaussian(rng, 20, 2, 2, 3, 6)
    cross = channels[:, [1, 0], [0, 1]]
    pilots = cross @ cf.design(channels, SYSTEM, scheme="eigenbeam").precoders
    predicted = pilots[:, :, None] + 0.65 * cross[:, :, None] @ BOOK[:][..., :2]
    leakage = np.linalg.svd(predicted, compute_uv=False)[..., -1]
    np.testing.assert_array_equal(design(channels).feedback_index, leakage.argmin(axis=-1))


def test_every_rate_that_is_compared_is_counted(rng, monkeypatch):
    summed = []
    add_up = _adaptive.sum_rate
    monkeypatch.setattr(_adaptive, "sum_rate", lambda x: summed.append(x) or add_up(x))
    link = design(gaussian(rng, 2, 2, 3, 6))
    assert link.feedback_scalars == 2 * len(summed) == 66
    assert link.feedback_bits == 16


def test_depends_on_neither_batch_nor_scale_nor_threads(rng):
    channels = gaussian(rng, 3, 7, 2, 2, 3, 6)
    whole = design(channels, threads=2)
    np.testing.assert_array_equal(
        design(channels[1, 4], threads=1).precoders, whole.precoders[1, 4]
    )
    faint = design(1e-9 * channels, power=1e20)
    np.testing.assert_allclose(achieved(1e-9 * channels, faint, 1e20), achieved(channels, whole))
    assert design(channels[:0]).precoders.shape == (0, 7, 2, 6, 2)


def test_takes_any_quantizer_and_the_most_antennas(rng):
    channels = gaussian(rng, 5, 2, 2, 3, 6)
    givens = cf.GivensQuantizer(6, 3, 6, 4)
    assert achieved(channels, design(channels, book=givens)).mean() > 30
    wide = gaussian(rng, 2, 2, 3, 256)
    link = design(wide, cf.System(num_tx=256), cf.Codebook.random(256, 3, 2))
    assert achieved(wide, link) > 40


@pytest.mark.parametrize(
    ("system", "message"),
    [
        (cf.System(num_users=3), "two users"),
        (cf.System(20, 20, 9), "num_streams must be at most 8"),
    ],
)
def test_refuses_what_it_cannot_serve(system, message):
    with pytest.raises(ValueError, match=message):
        cf.simulate(system, scheme="adaptive")
