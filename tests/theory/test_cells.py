"""The closed forms for one transmitter, against integrals. The schemes' tests simulate them."""

import math

import numpy as np
import pytest
from scipy import integrate, special, stats

from coopfeed import theory


@pytest.mark.parametrize("power", [1e-30, 1e-3, 0.0081, 1, 1e3])
def test_the_rate_of_an_exponential_gain(power):
    scale = min(1, power)
    mean, _ = integrate.quad(lambda x: math.log1p(power / 4 * x) / scale * math.exp(-x), 0, np.inf)
    assert theory.zero_forcing_rate(4, power) / scale == pytest.approx(mean / math.log(2), rel=1e-8)


@pytest.mark.parametrize(("num_tx", "bits"), [(2, 0), (4, 6), (32, 10)])
def test_the_beamforming_gain(num_tx, bits):
    error = 2**bits * special.beta(2**bits, num_tx / (num_tx - 1))
    assert theory.beamforming_gain(num_tx, bits) == pytest.approx(num_tx * (1 - error))
    assert theory.combining_error(num_tx, 1, bits) == pytest.approx(error)


@pytest.mark.parametrize(("num_tx", "num_rx", "bits"), [(4, 2, 0), (4, 2, 6), (8, 3, 10)])
def test_the_least_of_beta_variables(num_tx, num_rx, bits):
    law = stats.beta(num_tx - num_rx, num_rx)
    mean, _ = integrate.quad(lambda z: law.sf(z) ** 2**bits, 0, 1)
    assert theory.combining_error(num_tx, num_rx, bits) == pytest.approx(mean)
    assert theory.combining_error(num_rx, num_tx, bits) == 0


def test_bad_input():
    with pytest.raises(ValueError, match="power"):
        theory.zero_forcing_rate(4, 0)
    with pytest.raises(ValueError, match="num_streams"):
        theory.zero_forcing_loss_bound(4, 6, 10, num_streams=3)
