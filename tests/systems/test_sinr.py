import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coopfeed as cf
from coopfeed import reference
from tests.helpers import gaussian

pytestmark = pytest.mark.kernel


def by_definition(channels, precoders, equalizers, powers, gains):
    users, _, streams = precoders.shape
    ratios = np.empty((users, streams))
    for user, stream in np.ndindex(users, streams):
        g = equalizers[user, :, stream]
        heard = {
            (n, s): gains[user, n] * powers[n] * abs(g.conj() @ channels[user, n] @ f[:, s]) ** 2
            for n, f in enumerate(precoders)
            for s in range(streams)
        }
        signal = heard.pop((user, stream))
        ratios[user, stream] = signal / (np.vdot(g, g).real + sum(heard.values()))
    return ratios


@given(*[st.integers(1, 4)] * 2, *[st.integers(1, 7)] * 2, st.integers(1, 11), st.integers(-70, 70))
def test_the_general_form_at_any_shape_stride_and_scale(users, streams, k, n, count, exponent):
    rng = np.random.default_rng(count)
    channels = gaussian(rng, count, users, users, n, k).swapaxes(-1, -2) * 10.0**exponent
    precoders, equalizers = (gaussian(rng, count, users, size, streams) for size in (n, k))
    powers = rng.uniform(0, 50, (count, users)) / 100.0**exponent
    gains = np.where(np.eye(users), 1, rng.uniform(0, 1, (users, users)))
    arguments = list(zip(channels, precoders, equalizers, powers, strict=True))
    expected = [by_definition(*trial, gains) for trial in arguments]
    ours = cf.sinr(channels, precoders, equalizers * 10.0 ** (3 * exponent), powers, gains)
    np.testing.assert_allclose(ours, expected, rtol=1e-10)
    np.testing.assert_allclose(cf.gains(channels, precoders, equalizers, gains).sinr(powers), ours)
    np.testing.assert_allclose(reference.sinr(channels, precoders, equalizers, powers, gains), ours)
    best = cf.mmse_sinr(channels, precoders, powers, gains)
    assert np.all(best >= ours * (1 - 1e-10))
    filters = cf.mmse_equalizers(channels, precoders, powers, gains)
    np.testing.assert_allclose(cf.sinr(channels, precoders, filters, powers, gains), best, 1e-9)


@pytest.fixture
def arrays(rng):
    return gaussian(rng, 5, 2, 2, 3, 6), gaussian(rng, 5, 2, 6, 2), gaussian(rng, 5, 2, 3, 2)


def test_batch_axes_broadcast(arrays):
    channels, precoders, equalizers = arrays
    powers = np.array([1.0, 10, 100])[:, None, None]
    swept = cf.sinr(channels, precoders[0], equalizers, powers)
    assert swept.shape == (3, 5, 2, 2)
    np.testing.assert_array_equal(
        swept[1, 3], cf.sinr(channels[3], precoders[0], equalizers[3], 10)
    )
    assert cf.sinr(channels[:0], precoders[:0], equalizers[:0]).shape == (0, 2, 2)


def test_a_gain_for_each_receiver(arrays):
    unequal = cf.sinr(*arrays, 10, [0.5, 0])
    np.testing.assert_array_equal(unequal[:, 0], cf.sinr(*arrays, 10, 0.5)[:, 0])
    np.testing.assert_array_equal(unequal[:, 1], cf.sinr(*arrays, 10, 0)[:, 1])


@pytest.mark.parametrize("which", range(3))
def test_zeros_give_zero(arrays, which):
    arrays[which][2] = 0
    np.testing.assert_array_equal(cf.sinr(*arrays)[2], 0)


@pytest.mark.parametrize("value", [np.nan, np.inf])
@pytest.mark.parametrize("cross_gain", [0, 0.5])
@pytest.mark.parametrize(
    ("which", "name"), list(enumerate(["channels", "precoders", "equalizers"]))
)
def test_the_first_bad_entry_is_named(arrays, which, name, cross_gain, value):
    arrays[which][3, 0, 1, 1] = value
    with pytest.raises(ValueError, match=rf"{name}\[3, 0, 1, 1.* is (NaN|inf)"):
        cf.sinr(*arrays, 1, cross_gain)


def test_bad_input(arrays):
    channels, precoders, equalizers = arrays
    for arguments, message in [
        ((channels[:, :1], precoders, equalizers), "channels must have shape"),
        ((channels, equalizers, equalizers), r"precoders must have shape \(..., 2, 6, M\)"),
        (
            (channels, precoders, equalizers[..., :1]),
            r"equalizers must have shape \(..., 2, 3, 2\)",
        ),
        ((channels, precoders[:2], equalizers), "do not broadcast"),
        ((*arrays, -1), "power must be at least 0"),
        ((*arrays, [1, 2, 3]), "power must be a number or broadcast"),
        ((*arrays, 1, np.ones(3)), "cross_gain must be"),
        ((channels * 1e200, precoders, equalizers), "overflows"),
    ]:
        with pytest.raises(ValueError, match=message):
            cf.sinr(*arguments)
