"""Ordered eigenvalues of HᴴH, where H has i.i.d. CN(0, 1) entries. ``k = 1`` is the largest."""

from __future__ import annotations

import functools
import math
import sys

import numpy as np

from coopfeed._core.checks import RealArray, check_int
from coopfeed._core.limits import MAX_ANTENNAS

_NODES_PER_PANEL = 16
# A singular value exceeds √rows + √columns + t with probability below exp(−t²).
_TAIL = 6.0
# Halvings of the panel next to zero, where ln(1 + P·λ) bends at high power.
_HALVINGS = 26
# The number of eigenvalues above a level has a variance below 1, and never strays this far.
_COUNT_SPREAD = 6.0


def wishart_cdf_exponent(rows: int, columns: int, k: int) -> int:
    """How rarely an eigenvalue is small: d_k in ``P(λ_k < x) = a_k·x^d_k + o(x^d_k)``.

    λ_k is the k-th largest eigenvalue of H·Hᴴ, counted from 1, for a Rayleigh channel H of
    ``rows × columns`` entries.

    Returns:
        The whole number d_k, which is also the diversity order of that eigenvalue.

    Examples:
        >>> import coopfeed as cf
        >>> [cf.theory.wishart_cdf_exponent(3, 3, k) for k in (1, 2, 3)]
        [9, 4, 1]

    References:
        Ordóñez et al. (2007), quoted as Lemma 1 by Huang and Zhang (2012).
    """
    large, small, k = _check_order(rows, columns, k)
    return (large - k + 1) * (small - k + 1)


def log_wishart_cdf_coefficient(rows: int, columns: int, k: int) -> float:
    """The natural logarithm of `wishart_cdf_coefficient`.

    Returns:
        ln a_k, also where float64 cannot hold a_k.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.log_wishart_cdf_coefficient(3, 3, k=1), 3)  # ln(1/8640)
        -9.064

    References:
        Ordóñez et al. (2007), quoted as Lemma 1 by Huang and Zhang (2012).
    """
    large, small, k = _check_order(rows, columns, k)
    excess, below = large - small, small - k + 1
    # |A(k)| is a Hankel determinant of factorials and |B(k)|/d_k is a Selberg integral.
    numerator = [n for i in range(k - 1) for n in (i, i + excess + 2 * below)]
    numerator += [n for i in range(below) for n in (i, i, i + excess)]
    denominator = [i + excess + below for i in range(below)]
    denominator += [n for i in range(small) for n in (i, i + excess)]
    return math.fsum(
        [math.lgamma(n + 1) for n in numerator] + [-math.lgamma(n + 1) for n in denominator]
    )


def wishart_cdf_coefficient(rows: int, columns: int, k: int) -> float:
    """The factor a_k in the law that `wishart_cdf_exponent` states.

    Returns:
        The positive number a_k.

    Raises:
        ValueError: If float64 cannot hold it.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.theory.wishart_cdf_coefficient(3, 3, k=2), 6)
        0.5

    References:
        Ordóñez et al. (2007), quoted as Lemma 1 by Huang and Zhang (2012).
    """
    logarithm = log_wishart_cdf_coefficient(rows, columns, k)
    if not math.log(sys.float_info.min) < logarithm < math.log(sys.float_info.max):
        raise ValueError(
            f"a_k = exp({logarithm:.6g}) for rows={rows}, columns={columns}, k={k} is outside "
            "float64: use log_wishart_cdf_coefficient"
        )
    return math.exp(logarithm)


def mean_wishart_eigenvalue(rows: int, columns: int, k: int) -> float:
    """The mean k-th largest eigenvalue of H·Hᴴ, for a ``rows × columns`` Rayleigh channel H.

    Returns:
        E[λ_k], a power gain, by quadrature of its exact distribution.

    Examples:
        >>> import coopfeed as cf
        >>> [round(cf.theory.mean_wishart_eigenvalue(2, 2, k), 6) for k in (1, 2)]
        [3.5, 0.5]
    """
    large, small, k = _check_order(rows, columns, k)
    values, weights = eigenvalue_rule(large, small, k, k)
    return float(weights @ values)


@functools.lru_cache(maxsize=128)
def eigenvalue_rule(rows: int, columns: int, first: int, last: int) -> tuple[RealArray, RealArray]:
    """Values and weights with ``Σ_{k=first..last} E[g(λ_k)] = Σ weights·g(values)``.

    The eigenvalues are a determinantal process. So the number above x is a sum of independent
    coins, whose biases are the eigenvalues of the Gram matrix of the Laguerre functions on
    (x, ∞). Unlike the textbook determinants, that is well conditioned at any size.
    """
    small, excess = min(rows, columns), abs(rows - columns)
    nodes, weights, to_end, derivative = _panel_rule()
    width = 1 / math.sqrt(small + 1)
    num_panels = math.ceil((math.sqrt(rows) + math.sqrt(columns) + _TAIL) / width)
    # Panels of singular values, from the top down.
    ends = width * np.concatenate([np.arange(num_panels, 0, -1), 0.5 ** np.arange(1, _HALVINGS)])
    halves = (ends[:-1] - ends[1:])[:, None] / 2
    roots = ends[1:, None] + halves * (nodes + 1)
    functions = _laguerre_functions(small, excess, roots**2) * np.sqrt(2 * roots * halves)
    # The count is clipped to the wanted orders, which matters only near these two counts.
    kinks = [kink for kink in (first - 1, last) if 0 < kink < small]
    clipped = np.clip(np.arange(small + 1) - (first - 1), 0, last - first + 1)
    gram, masses = np.zeros((small, small)), np.zeros(roots.shape)
    for panel, mass in zip(functions.swapaxes(0, 1), masses, strict=True):
        above = gram
        gram = above + (panel * weights) @ panel.T
        fewest, most = np.trace(above), np.trace(gram)
        near = any(fewest - _COUNT_SPREAD < kink < most + _COUNT_SPREAD for kink in kinks)
        if near and most > 1e-8 and fewest < small - 1e-8:
            biases = np.linalg.eigvalsh(above + (panel * to_end[:, None]) @ panel.T)
            mass[:] = -weights * (derivative @ (_count_distribution(biases) @ clipped))
        elif first <= min(max(math.ceil(most), 1), small) <= last:
            mass[:] = weights * (panel**2).sum(axis=0)
    used = np.abs(masses) > 1e-18
    rule = roots[used] ** 2, masses[used]
    for array in rule:
        array.flags.writeable = False
    return rule


def _panel_rule() -> tuple[RealArray, RealArray, RealArray, RealArray]:
    """Gauss nodes and weights on [−1, 1], and matrices for ∫ from each node to 1 and for d/dx."""
    from scipy.special import roots_legendre

    legendre = np.polynomial.Legendre
    nodes, weights = roots_legendre(_NODES_PER_PANEL)
    basis = [legendre.basis(degree) for degree in range(_NODES_PER_PANEL)]
    fit = np.linalg.inv(np.transpose([p(nodes) for p in basis]))
    to_end = np.transpose([p.integ()(1) - p.integ()(nodes) for p in basis]) @ fit
    return nodes, weights, to_end, np.transpose([p.deriv()(nodes) for p in basis]) @ fit


def _laguerre_functions(count: int, order: int, x: RealArray) -> RealArray:
    """The first ``count`` orthonormal Laguerre functions, weight included, ``(count, ...)``.

    SciPy's polynomials overflow before the weight can be applied; this recurrence carries it along.
    """
    table = np.zeros((count + 1, *x.shape))
    table[1] = np.exp((order * np.log(x) - x - math.lgamma(order + 1)) / 2)
    for n in range(1, count):
        previous = math.sqrt((n - 1) * (n - 1 + order)) * table[n - 1]
        table[n + 1] = ((2 * n - 1 + order - x) * table[n] - previous) / math.sqrt(n * (n + order))
    return table[1:]


def _count_distribution(biases: RealArray) -> RealArray:
    """Probabilities ``(rows, n + 1)`` of each number of heads, for ``biases`` ``(rows, n)``."""
    chances = np.zeros((len(biases), biases.shape[1] + 1))
    chances[:, 0] = 1
    for bias in biases.T:
        heads = chances[:, :-1] * bias[:, None]
        chances[:, :-1] -= heads
        chances[:, 1:] += heads
    return chances


def _check_order(rows: int, columns: int, k: int) -> tuple[int, int, int]:
    rows = check_int("rows", rows, 1, MAX_ANTENNAS)
    columns = check_int("columns", columns, 1, MAX_ANTENNAS)
    small = min(rows, columns)
    return max(rows, columns), small, check_int("k", k, 1, small)
