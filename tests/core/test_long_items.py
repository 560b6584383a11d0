"""Long runs of Gaussians are drawn in pieces, and are still the specified numbers."""

import numpy as np
import pytest

from coopfeed._core.native import kernels
from tests.core.test_generator import specified_gaussians

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize(("count", "length"), [(1, 1024), (3, 1025), (9, 1151)])
def test_long_items_continue_short_ones(count, length):
    first = 2**32 - 2
    items = kernels.gaussians(7, 5, first, count, length, 2)
    np.testing.assert_array_equal(items[:, :1023], kernels.gaussians(7, 5, first, count, 1023, 1))
    expected = specified_gaussians(7, 5, first + count - 1, length)
    np.testing.assert_allclose(items[-1], expected, rtol=0, atol=1e-13)
