"""Power control by a fixed interference margin."""

from __future__ import annotations

import functools

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import RealArray, check_real
from coopfeed.power._model import (
    bound_rate,
    check_max_power,
    check_shapes,
    checked,
    cross_bound,
    received,
)
from coopfeed.systems import Gains, as_powers

PAPER_TAU = 2.0


def check_tau(tau: float = PAPER_TAU) -> float:
    """Return the margin as a positive float."""
    return check_real("tau", tau, positive=True)


def margin(gains: Gains, max_power: float, *, tau: float = PAPER_TAU) -> RealArray:
    """The powers that keep every stream's interference from other users within ``tau``.

    With two users, ``P[n] = min(tau / bound[m, n], max_power)``. With more, each receiver
    shares ``tau`` equally among its interferers and passes on what a weak one cannot use;
    each transmitter obeys the strictest limit it is sent.

    Args:
        gains: Where ``gains.bound`` is None, the worst stream's interference stands in for it.
        max_power: Limit on the power of each stream.
        tau: The margin, relative to the noise power.

    Returns:
        Per-stream powers ``(..., U)``.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> cf.power.margin(gains, 10.0, tau=2.0).tolist()  # 2/2.0 and 2/0.5
        [1.0, 4.0]

    References:
        Huang and Zhang (2012), section IV-A.
    """
    num_users = check_shapes(gains)[-1]
    max_power, tau = check_max_power(max_power), check_tau(tau)
    bound = cross_bound(gains)
    at_full_power = received(bound, max_power)
    share: RealArray | float = tau
    if num_users > 2:
        # The level at which Σ_n min(level, at_full_power[m, n]) reaches tau.
        weakest = np.cumsum(np.sort(at_full_power, axis=-1)[..., :-1], axis=-1)
        share = ((tau - weakest) / np.arange(num_users - 1, 0, -1)).max(axis=-1, keepdims=True)
    limits = np.full(bound.shape, max_power)
    np.divide(share, bound, out=limits, where=at_full_power > share)
    powers: RealArray = functools.reduce(np.minimum, np.moveaxis(limits, -2, 0))
    return powers


def margin_rate(gains: Gains, powers: ArrayLike, tau: float = PAPER_TAU) -> RealArray:
    """The paper's A_IM: the sum rate if every stream's interference were ``tau``.

    It is a lower bound on the true rate at the ``powers`` ``(..., U)`` that `margin` gives for
    this ``tau``, provided that a link's own streams do not interfere.

    Returns:
        Sum rates ``(...)`` in bit/s/Hz.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> round(float(cf.power.margin_rate(gains, [1.0, 3.0], tau=2.0)), 6)  # log2(4) + log2(2)
        3.0

    References:
        Huang and Zhang (2012), section IV-A.
    """
    shape = check_shapes(gains)
    scaled = as_powers(powers, shape) / (1 + check_tau(tau))
    return bound_rate(checked(gains, "signal"), np.zeros((shape[-1], shape[-1])), scaled)
