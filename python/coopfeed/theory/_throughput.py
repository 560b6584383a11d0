"""Mean throughput in i.i.d. Rayleigh fading, and the feedback that it takes."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import RealArray, as_real, check_real
from coopfeed._core.limits import MAX_ABS_SNR_DB
from coopfeed.codebooks import (
    check_bits,
    distortion_bound,
    log_distortion_rule,
    manifold_dimension,
)
from coopfeed.power import PAPER_TAU, check_tau
from coopfeed.systems import System
from coopfeed.theory._bounds import check_quantization_error, check_system, cross_gains
from coopfeed.theory._wishart import eigenvalue_rule, mean_wishart_eigenvalue

# Rates are smooth in the logarithm of a gain: a quintic spline this fine is good to about 1e-9.
_SPLINE_STEP = 0.125


def perfect_sum_rate(system: System, snr_db: ArrayLike) -> RealArray | float:
    """The mean sum rate with perfect feedback, at a per-stream power of ``snr_db``.

    It is ``U·Σ_{l≤M} E[log2(1 + P·λ_l)]`` over the eigenvalues of an Ne × Np channel: the rate of
    the paper's design once all interference is nulled.

    Returns:
        Rates in bit/s/Hz, in the shape of ``snr_db``.

    Examples:
        >>> import coopfeed as cf
        >>> cf.theory.perfect_sum_rate(cf.System(), [0, 20]).round(1).tolist()
        [8.8, 33.7]

    References:
        Huang and Zhang (2012), section III-A.
    """
    check_system(system, two_users=False)
    return _unwrap(system.num_users * _link_rate(system, _log_power(snr_db)))


def margin_rate_limit(
    system: System,
    bits: float | None = None,
    *,
    quantization_error: ArrayLike | None = None,
    tau: float = PAPER_TAU,
) -> float:
    """Lemma 2: the mean of A_IM as the power limit grows without bound.

    It is ``Σ_users Σ_{l≤M} E[log2(1 + τ·λ_l / ((1 + τ)·Np·ν·λ̌·ε))]``, where λ̌ is the eigenvalue
    of order K − Ne + 1 of the K × L cross channel. Without residual interference it is infinite.

    Args:
        system: Of two users.
        bits: ε is that of a random codebook of this many bits, where `mean_distortion` holds.
        quantization_error: Instead of ``bits``, equally likely values of ε from any codebook.
        tau: The interference margin.

    Returns:
        A rate in bit/s/Hz.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.margin_rate_limit(cf.System(), bits=8), 2)
        2.96

    References:
        Huang and Zhang (2012), Lemma 2.
    """
    check_system(system)
    tau = check_tau(tau)
    if (bits is None) == (quantization_error is None):
        raise ValueError("give exactly one of bits and quantization_error")
    if bits is not None:
        check_bits(bits)
    if quantization_error is not None:
        errors = check_quantization_error(quantization_error).ravel()
        if not errors.size:
            raise ValueError("quantization_error is empty: give at least one value")
        if not errors.all():
            return math.inf
        log_distortion = np.log(system.precoder_width * errors)
        chances = np.full(errors.size, 1 / errors.size)
    if not (system.needs_feedback and cross_gains(system).all()):
        return math.inf
    if bits is not None:
        log_distortion, chances = log_distortion_rule(system.num_tx, system.precoder_width, bits)
    order = system.num_rx - system.equalizer_width + 1
    eigenvalues, weights = eigenvalue_rule(system.num_tx, system.num_rx, order, order)

    def over_cross_channel(log_gain: RealArray) -> RealArray:
        log_power = log_gain[:, None] - np.log(eigenvalues)
        return _tabulated(lambda grid: _link_rate(system, grid), log_power) @ weights

    log_gain = math.log(tau) - math.log1p(tau) - log_distortion
    rates = [_tabulated(over_cross_channel, log_gain - math.log(nu)) for nu in cross_gains(system)]
    return float((rates[0] + rates[1]) @ chances)


def required_bits(system: System, snr_db: ArrayLike, loss: float) -> RealArray | float:
    """The corollary's number of feedback bits.

    ``B = Z·log2(ν·P·Ne·E[λ̌]·Γ(1/Z) / (Z·β^(1/Z)·(2^(c/2Ne) − 1)))`` suffices, with room to spare,
    to come within ``loss`` of `perfect_sum_rate` at full power. λ̌ is the eigenvalue of order
    K − Ne + 1 of the K × L cross channel, and ν the larger cross gain. The result is 0 where the
    formula is negative or the system needs no feedback.

    Args:
        system: Of two users.
        snr_db: Per-stream power over noise, a number or an array.
        loss: The allowed loss c of sum rate, in bit/s/Hz.

    Returns:
        Bits of each message, not rounded, in the shape of ``snr_db``.

    Examples:
        >>> import coopfeed as cf
        >>> cf.theory.required_bits(cf.System(), [10, 20], loss=1).round().tolist()
        [98.0, 128.0]

    References:
        Huang and Zhang (2012), the corollary of section V.
    """
    check_system(system)
    log_power, loss = _log_power(snr_db), check_real("loss", loss, positive=True)
    cross_gain = cross_gains(system).max()
    if not system.needs_feedback or cross_gain == 0:
        return _unwrap(np.zeros_like(log_power))
    width, rank = system.equalizer_width, system.precoder_width
    eigenvalue = mean_wishart_eigenvalue(system.num_tx, system.num_rx, system.num_rx - width + 1)
    log_leakage = math.log(width * eigenvalue * distortion_bound(system.num_tx, rank, 0))
    nats = max(loss * math.log(2) / (2 * width), math.ulp(0))
    log_allowed = nats + math.log(-math.expm1(-nats))
    log_excess = np.maximum(log_power + math.log(cross_gain) + log_leakage - log_allowed, 0)
    return _unwrap(manifold_dimension(system.num_tx, rank) * log_excess / math.log(2))


def _log_power(snr_db: ArrayLike) -> RealArray:
    decibels = as_real("snr_db", snr_db, minimum=-MAX_ABS_SNR_DB)
    if (decibels > MAX_ABS_SNR_DB).any():
        raise ValueError(f"snr_db must be at most {MAX_ABS_SNR_DB:g}, got {decibels.max():g}")
    return decibels * (math.log(10) / 10)


def _link_rate(system: System, log_power: RealArray) -> RealArray:
    """One user's mean rate without interference, at each power."""
    values, weights = eigenvalue_rule(
        system.equalizer_width, system.precoder_width, 1, system.num_streams
    )
    log_values = np.log(values)
    nats = [weights @ np.logaddexp(0, level + log_values) for level in np.ravel(log_power)]
    return np.reshape(nats, np.shape(log_power)) / math.log(2)


def _tabulated(function: Callable[[RealArray], RealArray], points: RealArray) -> RealArray:
    """A costly positive ``function`` at many ``points``, through a spline over their range."""
    from scipy.interpolate import make_interp_spline

    grid = np.arange(points.min() - 1, points.max() + 1, _SPLINE_STEP, dtype=np.float64)
    values: RealArray = make_interp_spline(grid, function(grid), k=5)(points)
    return values


def _unwrap(values: RealArray) -> RealArray | float:
    return values if np.ndim(values) else float(values)
