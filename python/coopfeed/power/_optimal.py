"""The globally best powers of two users.

Raising both powers by one factor raises every SINR, so one transmitter is at its limit. Along
that edge, with the other at a fraction x of the limit, the sum rate in nats is

    base + Σ ± ln(1 + gap·x / (1 + pole·x)),

with a rising term for each of that user's streams and a falling one for each of its victim's.
A rule of signs shows for most edges that the best point is an end. Branch and bound in t = ln x
settles the rest.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import IndexArray, RealArray, check_choice
from coopfeed.power._model import (
    check_max_power,
    check_shapes,
    checked,
    cross_bound,
    ordered_sum,
    received,
    trials_last,
)
from coopfeed.systems import Gains

# No powers beat the returned ones by more than this fraction of the rate.
_TOLERANCE = 1e-12
_BLOCK_ENTRIES = 2**14
_MAX_FRONTIER_ENTRIES = 2**19


class _Edges(NamedTuple):
    """Edge ``e`` varies user ``e // trials`` of trial ``e % trials``.

    ``gap`` and ``pole`` are ``[term, edge]``, the M rising terms first.
    """

    base: RealArray
    gap: RealArray
    pole: RealArray


class _Intervals(NamedTuple):
    """Ranges of ln x that may hold a better point, and the point of each to look at next."""

    edge: IndexArray
    low: RealArray
    high: RealArray
    point: RealArray

    def where(self, mask: NDArray[np.bool_]) -> _Intervals:
        index = np.flatnonzero(mask)
        return _Intervals(self.edge[index], self.low[index], self.high[index], self.point[index])


def check_objective(objective: str = "rate") -> str:
    """Return the name of what `optimal` maximises."""
    return check_choice("objective", objective, ("rate", "bound"))


def optimal(gains: Gains, max_power: float, *, objective: str = "rate") -> RealArray:
    """The globally best powers of two users, to a relative 1e-12 in the objective.

    Args:
        gains: Of two users. A link's own streams may interfere.
        max_power: Limit on the power of each stream.
        objective: ``"rate"``, the true sum rate, or ``"bound"``, the paper's A. Where
            ``gains.bound`` is None, the worst stream's interference stands in for it.

    Returns:
        Per-stream powers ``(..., 2)``, at least one of them ``max_power``; both in a tie.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> cf.power.optimal(gains, 10.0).tolist()  # silencing the weak link pays
        [10.0, 0.0]
    """
    shape, max_power = check_shapes(gains), check_max_power(max_power)
    if shape[-1] != 2:
        raise ValueError(
            f"optimal power control needs exactly two users, got {shape[-1]}: "
            "use gradient with step_rule='multiplicative'"
        )
    signal = trials_last(received(checked(gains, "signal"), max_power), 2)
    if check_objective(objective) == "rate":
        leakage = trials_last(received(checked(gains, "interference"), max_power), 3)
    else:
        bound = trials_last(received(cross_bound(gains), max_power), 2)
        leakage = np.broadcast_to(bound[:, None], (2, *signal.shape))
    levels = np.empty((signal.shape[-1], 2))
    size = max(64, _BLOCK_ENTRIES // len(signal))
    for first in range(0, len(levels), size):
        block = np.s_[..., first : first + size]
        levels[first : first + size] = _best_levels(_edges(signal[block], leakage[block]))
    return levels.reshape(shape) * max_power


def _edges(signal: RealArray, leakage: RealArray) -> _Edges:
    """From ``signal[stream, user, trial]`` and ``leakage[transmitter, stream, user, trial]``."""
    num_streams, _, num_trials = signal.shape
    base = np.empty((2, num_trials))
    gap, pole = np.empty((2, 2 * num_streams, 2, num_trials))
    for user, victim in ((0, 1), (1, 0)):
        noise = 1 + leakage[victim, :, user]
        gap[:num_streams, user] = signal[:, user] / noise
        pole[:num_streams, user] = leakage[user, :, user] / noise
        noise = 1 + leakage[victim, :, victim]
        alone, harm = signal[:, victim] / noise, leakage[user, :, victim] / noise
        gap[num_streams:, user] = harm * (alone / (1 + alone))
        pole[num_streams:, user] = harm / (1 + alone)
        base[user] = ordered_sum(np.log1p(alone))
    return _Edges(base.ravel(), gap.reshape(len(gap), -1), pole.reshape(len(pole), -1))


def _net(terms: RealArray) -> RealArray:
    """Rising terms minus falling terms."""
    half = len(terms) // 2
    return ordered_sum(terms[:half] - terms[half:])


def _best_levels(edges: _Edges) -> RealArray:
    """The best powers ``(trials, 2)`` as fractions of the limit."""
    num_trials = len(edges.base) // 2
    both_on = edges.base + _net(np.log1p(edges.gap / (1 + edges.pole)))
    best = both_on.reshape(2, -1).max(axis=0)
    levels = np.ones((num_trials, 2))
    for user, silent in enumerate(edges.base.reshape(2, -1)):
        levels[silent > best] = (user, 1 - user)
        best = np.maximum(best, silent)
    pending = [_first_intervals(edges, best)]
    while pending:
        intervals = pending.pop()
        if not intervals.edge.size:
            continue
        trial = intervals.edge % num_trials
        if trial.size * len(edges.gap) > _MAX_FRONTIER_ENTRIES and trial.min() < trial.max():
            # Whole trials are set aside, so that each is searched as if it were alone.
            early = trial <= (trial.min() + trial.max()) // 2
            pending += [intervals.where(early), intervals.where(~early)]
        else:
            pending.append(_refine(edges, intervals, best, levels))
    return levels


def _first_intervals(edges: _Edges, best: RealArray) -> _Intervals:
    """One interval for each edge whose inside may beat the corners."""
    # The slope at 0 cannot be undone before x = |slope|/curvature, and a peak at x rises at most
    # curvature·x²/2 above x = 0. Both are divided by ``scale``, lest the curvature overflow.
    spread = edges.gap + 2 * edges.pole
    scale = np.maximum(spread.max(axis=0), 1)
    curvature = ordered_sum(edges.gap * (spread / scale))
    slack = _TOLERANCE * np.tile(best, 2)
    with np.errstate(all="ignore"):
        lowest = np.fmax(
            np.log(np.abs(_net(edges.gap))) - np.log(curvature) - np.log(scale),
            (np.log(2 * slack) - np.log(curvature) - np.log(scale)) / 2,
        )
    edge = np.flatnonzero((lowest < 0) & (slack > 0))
    edge = edge[_may_peak(edges.gap.take(edge, axis=1), edges.pole.take(edge, axis=1))]
    low = lowest[edge]
    return _Intervals(edge, low, np.zeros_like(low), low / 2)


def _may_peak(gap: RealArray, pole: RealArray) -> NDArray[np.bool_]:
    """False where the rate has no local maximum at any x > 0.

    Call a term active from x = 1/(gap + pole) to x = 1/pole. The slope in ln x is the number of
    active rising terms less the number of active falling ones, smoothed by the logistic density.
    That kernel adds no sign changes, so a peak needs a positive count before a negative one.
    """
    opening = np.repeat(np.array([1, -1], dtype=np.int16), len(gap) // 2)
    # The sort is stable, so a term opens before it closes even if rounding makes the two equal.
    order = np.argsort(-np.concatenate([gap + pole, pole]).T, axis=1, kind="stable")
    count = np.zeros(len(order), dtype=np.int16)
    rose, peaked = np.zeros((2, len(order)), dtype=bool)
    for change in np.concatenate([opening, -opening])[order.T]:
        count += change
        rose |= count > 0
        peaked |= rose & (count < 0)
    result: NDArray[np.bool_] = peaked
    return result


def _refine(edges: _Edges, intervals: _Intervals, best: RealArray, levels: RealArray) -> _Intervals:
    """Look at each interval's point, update ``best`` and ``levels``, and return what is left."""
    edge, low, high, point = intervals
    x = np.exp(point)
    gap, pole = edges.gap.take(edge, axis=1) * x, edges.pole.take(edge, axis=1) * x
    late, early = 1 / (1 + pole), 1 / (1 + pole + gap)
    value = edges.base[edge] + _net(np.log1p(gap * late))
    slopes = gap * late * early
    slope, bend = _net(slopes), _net(slopes * (late + early - 1))
    # Bounds the third derivative here, and grows at most by e^r over a distance r.
    third = ordered_sum(np.minimum(slopes, pole * late * late + (pole + gap) * early * early))

    user, trial = np.divmod(edge, len(best))
    better = np.flatnonzero(value > best[trial])
    np.maximum.at(best, trial[better], value[better])
    better = better[value[better] == best[trial[better]]]
    better = better[np.unique(trial[better], return_index=True)[1]]
    levels[trial[better]] = 1
    levels[trial[better], user[better]] = x[better]

    # At distance h ≤ reach to the left (row 0) or right, the rate is below value + rise·h + cap·h².
    reach, rise = np.stack([point - low, high - point]), np.stack([-slope, slope])
    with np.errstate(all="ignore"):
        cap = bend / 2 + third * np.exp(reach) * reach / 6
        summit = np.where(cap < 0, np.clip(rise / (-2 * cap), 0, reach), reach)
        headroom = summit * (rise + cap * summit)
        newton = rise / -bend
    # Newton's step closes a concave side in a few rounds; any other side is halved.
    distance = np.where((cap < 0) & (newton < 0.9 * reach), newton, reach / 2)
    # Written so that a NaN from 0·inf keeps its interval.
    closed = np.maximum(headroom, 0) <= best[trial] * (1 + _TOLERANCE) - value
    sides = _Intervals(
        np.concatenate([edge, edge]),
        np.concatenate([low, point]),
        np.concatenate([point, high]),
        np.concatenate([point - distance[0], point + distance[1]]),
    )
    return sides.where(~closed.ravel())
