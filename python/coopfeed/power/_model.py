"""What the policies share: checked gains, the interference bound and the rate it guarantees."""

from __future__ import annotations

import functools
import math

import numpy as np

from coopfeed._core.checks import RealArray, as_real, check_real
from coopfeed._core.limits import require_memory
from coopfeed.systems import Gains, sum_rate

# Sums over users and streams of received powers up to this size stay finite.
_MAX_RECEIVED_POWER = 1e300
_OVERFLOW = "max_power times the channel gain overflows float64: rescale them"


def check_shapes(gains: Gains) -> tuple[int, ...]:
    """Return ``(..., U)`` if the arrays of ``gains`` fit each other. No entry is read."""
    if not isinstance(gains, Gains):
        raise TypeError(f"gains must be a Gains, got {type(gains).__name__}")
    shape = np.shape(gains.signal)
    if len(shape) < 2 or 0 in shape[-2:]:
        raise ValueError(f"gains.signal must have shape (..., U, M), got {shape}")
    expected = {"interference": (*shape, shape[-2]), "bound": (*shape[:-1], shape[-2])}
    for name, wanted in expected.items():
        value = getattr(gains, name)
        if (value is not None or name != "bound") and np.shape(value) != wanted:
            raise ValueError(
                f"gains.{name} must have shape {wanted} to match gains.signal, "
                f"got {np.shape(value)}"
            )
    return shape[:-1]


def check_max_power(max_power: float) -> float:
    """Return the per-stream power limit as a positive float."""
    return check_real("max_power", max_power, positive=True)


def checked(gains: Gains, name: str) -> RealArray:
    """One array of ``gains``, finite and not negative."""
    return as_real(f"gains.{name}", getattr(gains, name), minimum=0)


def cross_bound(gains: Gains) -> RealArray:
    """``gains.bound``, or else the worst stream's interference; zero on the diagonal."""
    if gains.bound is None:
        streams = np.moveaxis(checked(gains, "interference"), -2, 0)
        bound: RealArray = functools.reduce(np.maximum, streams)
    else:
        bound = checked(gains, "bound")
    return bound * (1 - np.eye(bound.shape[-1]))


def received(gain: RealArray, max_power: float) -> RealArray:
    """``gain`` at full power, refusing what would overflow later."""
    if float(gain.max(initial=0)) * max_power > _MAX_RECEIVED_POWER:
        raise ValueError(_OVERFLOW)
    return gain * max_power


def trials_last(array: RealArray, num_axes: int) -> RealArray:
    """Reverse the last ``num_axes`` axes and put one axis of trials after them.

    NumPy is slow along short axes, so the iterative policies keep trials contiguous.
    """
    require_memory(f"power control on gains of shape {array.shape}", 32 * array.size)
    batch, rest = array.shape[:-num_axes], array.shape[-num_axes:]
    return np.ascontiguousarray(array.reshape(math.prod(batch), *rest).T)


def ordered_sum(terms: RealArray) -> RealArray:
    """Sum over the first axis, in an order that the size of the batch cannot change."""
    total: RealArray = functools.reduce(np.add, terms)
    return total


def bound_rate(signal: RealArray, bound: RealArray, powers: RealArray) -> RealArray:
    """The paper's A, ``(...)``: the sum rate if all interference were at its bound."""
    with np.errstate(over="ignore", invalid="ignore"):
        noise = 1 + np.einsum("...mn,...n->...m", bound, powers)
        rate = sum_rate(signal * (powers / noise)[..., None])
    if not np.isfinite(rate).all():
        as_real("gains.signal", signal, minimum=0)
        as_real("gains.bound", bound, minimum=0)
        raise ValueError(_OVERFLOW)
    return rate
