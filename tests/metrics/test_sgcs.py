import numpy as np
import pytest

from coopfeed.metrics._sgcs import sgcs
from tests.helpers import gaussian


def test_it_follows_the_definition(rng):
    a, b = gaussian(rng, 2, 3, 5, 4, 2)
    expected = np.empty((3, 5, 2))
    for report, subband, layer in np.ndindex(expected.shape):
        x, y = a[report, subband, :, layer], b[report, subband, :, layer]
        expected[report, subband, layer] = abs(np.vdot(x, y) ** 2 / np.vdot(x, x) / np.vdot(y, y))
    np.testing.assert_allclose(sgcs(a, b), expected.mean(axis=(1, 2)))
    np.testing.assert_allclose(sgcs(a, b, per_layer=True), expected.mean(axis=1))
    np.testing.assert_allclose(sgcs(a[0, 0], b[0, 0]), expected[0, 0].mean())
    np.testing.assert_allclose(sgcs(a[0, 0], b[0, 0], per_layer=True), expected[0, 0])


def test_a_wideband_beam_broadcasts(rng):
    a, b = gaussian(rng, 3, 5, 4, 1), gaussian(rng, 3, 1, 4, 1)
    np.testing.assert_allclose(sgcs(a, b), sgcs(a, np.repeat(b, 5, axis=1)))


@pytest.mark.parametrize("scale", [1e-310, 1e-200, 1e200, 1e307])
def test_lengths_and_phases_do_not_count(rng, scale):
    a, b = gaussian(rng, 2, 5, 4, 2)
    turned = a * np.exp(2j * np.pi * rng.random((5, 1, 2)))
    assert sgcs(turned * scale, b * scale) == pytest.approx(sgcs(a, b), rel=1e-9)
    assert 1 - 1e-9 < sgcs(a, turned * scale) <= 1


def test_a_zero_column_scores_zero():
    assert sgcs([[1, 0], [0, 0]], np.eye(2), per_layer=True).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (np.ones((3, 4, 2)), np.ones((3, 4, 1)), r"one shape.*\(3, 4, 2\) and \(3, 4, 1\)"),
        (np.ones((3, 4, 1)), np.ones((2, 4, 1)), "one shape"),
        (np.ones((0, 4, 1)), np.ones((0, 4, 1)), "empty"),
        (np.ones((13, 32)), np.ones((13, 32)), "more columns than rows"),
        (np.ones(4), np.ones(4), r"a must have shape \(\.\.\., L, rank\)"),
        (np.ones((2, 1)), [[1], [np.nan]], r"b\[1, 0\] is NaN"),
    ],
)
def test_refusals(a, b, message):
    with pytest.raises(ValueError, match=message):
        sgcs(a, b)
