"""Volumes on the Grassmannian G(L, p), and the distortion of random codebooks on it."""

from __future__ import annotations

import math

import numpy as np

from coopfeed._core.checks import RealArray, check_int, check_real
from coopfeed._core.limits import MAX_ANTENNAS, MAX_EMULATED_BITS

# The largest chance of d² > 1, where the ball formula ends, at which it is still used.
_MAX_MISS = 0.01
# From here on, 2^B + 1 is 2^B in float64.
_HUGE_BITS = 60


def manifold_dimension(num_antennas: int, rank: int) -> int:
    """The complex dimension of G(L, p), the set of p-dimensional subspaces of C^L.

    Returns:
        Z = p·(L − p). Halving the distortion of a large codebook takes Z more bits.

    Examples:
        >>> import coopfeed as cf
        >>> cf.theory.manifold_dimension(num_antennas=6, rank=3)
        9
    """
    num_antennas = check_int("num_antennas", num_antennas, 1, MAX_ANTENNAS)
    rank = check_int("rank", rank, 1, num_antennas)
    return rank * (num_antennas - rank)


def log_ball_volume(num_antennas: int, rank: int) -> float:
    """Natural logarithm of β, the chance that two isotropic subspaces lie within distance 1.

    With chordal distance d and p = min(rank, L − rank), ``P(d² ≤ x) = β·x^Z`` for x ≤ 1, where
    ``β = (1/Z!)·Π_{i=1..p} (L − i)!/(p − i)!``.

    Returns:
        ln β, which is at most 0.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.log_ball_volume(num_antennas=6, rank=3), 3)  # ln(1/42)
        -3.738

    References:
        Dai, Liu and Rider (2008).
    """
    dimension = manifold_dimension(num_antennas, rank)
    num_antennas = int(num_antennas)
    p = min(int(rank), num_antennas - int(rank))
    terms = [math.lgamma(num_antennas - i) - math.lgamma(p - i) for i in range(p)]
    return math.fsum([*terms, -math.lgamma(dimension + 1)])


def ball_volume(num_antennas: int, rank: int) -> float:
    """β, the chance that two isotropic subspaces lie within a chordal distance of 1.

    Returns:
        A probability. It underflows to 0 on large manifolds: use `log_ball_volume` there.

    Examples:
        >>> import coopfeed as cf
        >>> round(1 / cf.theory.ball_volume(num_antennas=6, rank=3))
        42

    References:
        Dai, Liu and Rider (2008).
    """
    return math.exp(log_ball_volume(num_antennas, rank))


def distortion_bound(
    num_antennas: int, rank: int, bits: float, *, kappa: float | None = None
) -> float:
    """The paper's bound on E[d²], the mean squared chordal distance to the nearest codeword.

    It is ``Γ(1/Z)/Z·(β·2^B)^(−1/Z)``, which holds once β·2^B is large.

    Args:
        num_antennas: L.
        rank: Columns of a codeword, Np.
        bits: B, not necessarily whole.
        kappa: A number between 0 and 1 adds the remainder ``L·exp(−(β·2^B)^(1−κ))``.

    Returns:
        A squared chordal distance.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.distortion_bound(num_antennas=6, rank=3, bits=8), 3)
        0.775

    References:
        Huang and Zhang (2012), section V.
        Dai, Liu and Rider (2008).
    """
    dimension = manifold_dimension(num_antennas, rank)
    log_covered = check_bits(bits) * math.log(2) + log_ball_volume(num_antennas, rank)
    remainder = 0.0
    if kappa is not None:
        kappa = check_real("kappa", kappa)
        if not 0 < kappa < 1:
            raise ValueError(f"kappa must lie strictly between 0 and 1, got {kappa:g}")
        remainder = int(num_antennas) * math.exp(-math.exp(min((1 - kappa) * log_covered, 700)))
    if dimension == 0:
        return 0.0
    return math.exp(math.lgamma(1 + 1 / dimension) - log_covered / dimension) + remainder


def quantization_error_bound(
    num_antennas: int, rank: int, bits: float, *, kappa: float | None = None
) -> float:
    """The bound on E[ε], where ε = d²/rank: `distortion_bound` divided by the rank.

    Returns:
        A share of the precoder's power: that which lies outside the wanted subspace.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.quantization_error_bound(num_antennas=6, rank=3, bits=8), 3)
        0.258

    References:
        Huang and Zhang (2012), section V.
    """
    return distortion_bound(num_antennas, rank, bits, kappa=kappa) / int(rank)


def mean_distortion(num_antennas: int, rank: int, bits: float) -> float:
    """E[d²] for a random codebook of N = 2^B codewords: ``β^(−1/Z)·N·Beta(N, 1 + 1/Z)``.

    With p = min(rank, L − rank), it is exact for p = 1. Otherwise it is too low by less than
    ``(p − 1)·(1 − β)^N``, because the ball formula ends at d² = 1.

    Returns:
        A squared chordal distance.

    Raises:
        ValueError: If (1 − β)^N, the chance of d² > 1, exceeds 1%.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.mean_distortion(num_antennas=2, rank=1, bits=2), 6)  # 1/(N + 1)
        0.2

    References:
        Au-Yeung and Love (2007), for p = 1.
    """
    from scipy.special import poch

    bits = _check_ball_formula(num_antennas, rank, bits)
    leading = distortion_bound(num_antennas, rank, bits)
    if leading == 0 or bits > _HUGE_BITS:
        return leading
    size, exponent = 2.0**bits, 1 / manifold_dimension(num_antennas, rank)
    return float(leading * size**exponent / poch(size + 1, exponent))


def log_distortion_rule(num_antennas: int, rank: int, bits: float) -> tuple[RealArray, RealArray]:
    """Values of ln d² and their probabilities: a quadrature rule for a random codebook."""
    bits = _check_ball_formula(num_antennas, rank, bits)
    # −N·ln(1 − β·d^2Z) is exponential, and the trapezoid rule converges fast in its logarithm.
    log_draw = np.arange(-32, 4, 0.25)
    weights = np.exp(log_draw - np.exp(log_draw))
    log_volume = log_draw - bits * math.log(2)
    if bits <= _HUGE_BITS:
        log_volume = np.log(-np.expm1(-np.exp(log_volume)))
    log_volume = log_volume - log_ball_volume(num_antennas, rank)
    return log_volume / manifold_dimension(num_antennas, rank), weights / weights.sum()


def check_bits(bits: float) -> float:
    """Return a number of bits, whole or not."""
    return check_real("bits", bits, 0, MAX_EMULATED_BITS)


def _check_ball_formula(num_antennas: int, rank: int, bits: float) -> float:
    """Return ``bits`` if the nearest of 2^B random codewords is almost surely within d = 1."""
    log_volume = log_ball_volume(num_antennas, rank)
    bits = check_bits(bits)
    if min(rank, num_antennas - rank) <= 1:
        return bits
    log_hit_rate = log_volume if log_volume < -40 else math.log(-math.log1p(-math.exp(log_volume)))
    needed = (math.log(-math.log(_MAX_MISS)) - log_hit_rate) / math.log(2)
    if bits < needed:
        raise ValueError(
            f"bits={bits:g} is too few for the ball formula on G({num_antennas}, {rank}), which "
            f"holds from {math.ceil(needed)} bits on: search a real codebook instead"
        )
    return bits
