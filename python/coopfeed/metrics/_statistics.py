"""Means and 95% intervals from sums that add up across blocks."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import RealArray

Sums = dict[str, RealArray]
"""Named arrays that add elementwise."""

_QUANTILE = 0.975


def moments(values: RealArray, groups: int | None) -> RealArray:
    """Reduce ``(points, trials)`` to six additive rows, for `interval`.

    Trial ``t`` belongs to group ``t % groups``. Groups are independent, but the trials of one need
    not be. With ``None`` each trial is a group.
    """
    points, trials = values.shape
    sums, groups = values, min(groups or trials, trials)
    rounds, extra = divmod(trials, groups)
    if groups < trials:
        sums = np.einsum("prg->pg", values[:, : trials - extra].reshape(points, rounds, groups))
    rows = np.empty((6, points))
    # Each group has `rounds` trials, and the first `extra` have one more.
    rows[0], rows[1], rows[2] = trials, groups, rounds * trials + extra * (rounds + 1)
    if extra:
        sums[:, :extra] += values[:, -extra:]
    np.einsum("pg->p", sums, out=rows[3])
    np.einsum("pg,pg->p", sums, sums, out=rows[4])
    rows[5] = rounds * rows[3] + (sums[:, :extra].sum(axis=1) if extra else 0)
    return rows


def count_groups(rows: RealArray) -> int:
    """The independent groups behind `moments`."""
    return int(rows[1, 0])


def interval(rows: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """The mean and its Student interval over groups. One group gives an infinite interval."""
    mean, variance, quantile = _estimate(rows)
    half_width = quantile * np.sqrt(variance)
    return mean, mean - half_width, mean + half_width


def proportion_interval(rows: RealArray) -> tuple[RealArray, RealArray, RealArray]:
    """Wilson's interval at the effective number of trials: it has a width at 0 events, too."""
    mean, variance, quantile = _estimate(rows)
    if count_groups(rows) < 2:
        return mean, np.zeros_like(mean), np.ones_like(mean)
    spread = mean * (1 - mean)
    effective = np.divide(spread, variance, out=rows[0].copy(), where=(variance > 0) & (spread > 0))
    weight = quantile**2 / np.minimum(effective, rows[0])
    centre = (mean + weight / 2) / (1 + weight)
    half_width = np.sqrt(weight * spread + weight**2 / 4) / (1 + weight)
    return mean, np.clip(centre - half_width, 0, mean), np.clip(centre + half_width, mean, 1)


def _estimate(rows: RealArray) -> tuple[RealArray, RealArray, float]:
    from scipy.special import stdtrit

    trials, _, size_squares, total, squares, weighted = rows
    mean, groups = total / trials, count_groups(rows)
    if groups < 2:
        return mean, np.full_like(mean, np.inf), 1.0
    residual = np.maximum(squares - 2 * mean * weighted + mean**2 * size_squares, 0)
    return mean, residual / trials**2 * groups / (groups - 1), float(stdtrit(groups - 1, _QUANTILE))
