"""Closed forms for one link and the downlink, with i.i.d. Rayleigh fading and random codebooks."""

from __future__ import annotations

import math

import numpy as np

from coopfeed._core.checks import check_int, check_real
from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.codebooks import check_bits, mean_distortion


def beamforming_gain(num_tx: int, bits: float) -> float:
    """The mean of ``|h·w|²`` for one receive antenna and the best of 2^B random beams.

    It is ``L·(1 − N·Beta(N, L/(L − 1)))`` with N = 2^B: 1 without feedback, and L in the limit.

    Returns:
        A power gain from 1 to L, not in dB.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.beamforming_gain(num_tx=4, bits=6), 3)
        3.11

    References:
        Au-Yeung and Love (2007).
    """
    num_tx = check_int("num_tx", num_tx, 1, MAX_ANTENNAS)
    return num_tx * (1 - mean_distortion(num_tx, 1, bits))


def zero_forcing_rate(num_tx: int, power: float) -> float:
    """Each user's mean rate, for L single-antenna users and perfect feedback.

    It is ``log2(e)·exp(L/P)·E1(L/P)``, for unit beams that share the total power P (not in dB).

    Returns:
        The rate of one user, in bit/s/Hz.

    Examples:
        >>> import coopfeed as cf
        >>> round(4 * cf.theory.zero_forcing_rate(num_tx=4, power=10), 2)
        6.05

    References:
        Jindal (2006).
    """
    from scipy.special import exp1

    x = check_int("num_tx", num_tx, 1, MAX_ANTENNAS) / check_real("power", power, positive=True)
    if x < 500:
        return float(math.exp(x) * exp1(x) / math.log(2))
    # Beyond, the exponential overflows, and the asymptotic series is exact to rounding.
    return sum(math.factorial(n) * (-1 / x) ** n for n in range(8)) / (x * math.log(2))


def zero_forcing_loss_bound(num_tx: int, bits: float, power: float, num_streams: int = 1) -> float:
    """The most that B bits cost each user of a full cell, against perfect feedback.

    The cell has L/M users of M antennas each, who share the total power P (not in dB). For M = 1
    the bound is ``log2(1 + P·2^(−B/(L − 1)))``: so the loss stays fixed if B grows by L − 1 with
    every 3 dB. For block diagonalization it is ``M·log2(1 + P·D/M)``, with D the
    `mean_distortion` on G(L, M). The true loss is about half of this.

    Returns:
        A bound on the loss of one user, in bit/s/Hz.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.zero_forcing_loss_bound(num_tx=4, bits=12, power=16), 6)
        1.0

    References:
        Jindal (2006).
        Ravindran and Jindal (2008).
    """
    num_tx = check_int("num_tx", num_tx, 2, MAX_ANTENNAS)
    streams = check_int("num_streams", num_streams, 1, num_tx // 2)
    power = check_real("power", power, positive=True)
    if streams == 1:
        distortion = 2 ** (-check_bits(bits) / (num_tx - 1))
    else:
        distortion = mean_distortion(num_tx, streams, bits)
    return streams * math.log1p(power * distortion / streams) / math.log(2)


def combining_error(num_tx: int, num_rx: int, bits: float) -> float:
    """The mean sin² of the quantization angle, if a user combines its K antennas to reduce it.

    That sin² is the least of 2^B independent Beta(L − K, K) variables, and 0 once K reaches L.

    Returns:
        A squared chordal distance, from 0 to 1.

    Examples:
        >>> import coopfeed as cf
        >>> [round(cf.theory.combining_error(4, num_rx, bits=6), 3) for num_rx in (1, 2, 3)]
        [0.222, 0.065, 0.005]

    References:
        Jindal (2008).
    """
    from scipy.special import betaincinv

    num_tx = check_int("num_tx", num_tx, 1, MAX_ANTENNAS)
    num_rx = check_int("num_rx", num_rx, 1, MAX_ANTENNAS)
    bits = check_real("bits", bits, 0, 500)
    if num_rx >= num_tx:
        return 0.0
    # −2^B·ln(1 − F(least)) is exponential, and the trapezoid rule converges fast in its logarithm.
    log_draws = np.arange(-36, 4, 0.2)
    weights = np.exp(log_draws - np.exp(log_draws))
    least = betaincinv(num_tx - num_rx, num_rx, -np.expm1(-np.exp(log_draws) * 2.0**-bits))
    return float(weights @ least / weights.sum())
