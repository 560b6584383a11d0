"""The paper's Algorithm 1: ascent on the bound A by exchanging scalars."""

from __future__ import annotations

import math
import warnings
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    IndexArray,
    RealArray,
    as_real,
    check_choice,
    check_int,
    check_real,
)
from coopfeed._core.limits import require_memory
from coopfeed._core.reprs import brief
from coopfeed.power._model import (
    bound_rate,
    check_max_power,
    check_shapes,
    checked,
    cross_bound,
    ordered_sum,
    received,
    trials_last,
)
from coopfeed.systems import Gains, as_powers

MAX_ITERATIONS = 100_000
_ITERATIONS = 50
_TOLERANCE = 1e-6
_LOG2_E = 1 / math.log(2)
# Gains per block of trials, so that the iteration runs in cache.
_BLOCK_ENTRIES = 2**15
# Stalled powers have moved by less than the first, in units of the limit, though doubling or
# halving one would still gain about the second, in bit/s/Hz.
_STALLED_MOVE, _STALLED_SLOPE = 0.01, 0.1
STALLED = (
    "The paper's fixed step stalled: the powers hardly left their start, as happens at high SNR "
    "and on channels with path loss. Use step_rule='multiplicative' (--step-rule multiplicative)."
)


class GradientMessages(NamedTuple):
    """The parts of the slope ``∂A/∂P[n] = mu[n] + Σ_m (psi[m, n] − rho[m, n])``.

    Row ``m`` of each is computed by receiver ``m``, from its own gains and the announced powers.
    With two users, the paper's ψ₁ and ρ₁ are the entries ``[1, 0]``.

    Attributes:
        mu: ``(..., U)``, sent to the receiver's own transmitter.
        psi: ``(..., U, U)``, by receiver and transmitter, zero on the diagonal.
        rho: Likewise. Only the difference ``psi − rho`` is sent.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> mu, psi, rho = cf.power.gradient_messages(gains, [1.0, 1.0])
        >>> mu.shape, psi.shape, rho.shape
        ((2,), (2, 2), (2, 2))
    """

    mu: RealArray
    psi: RealArray
    rho: RealArray

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True, eq=False)
class GradientTrace:
    """The course of `gradient`. A trial that has stopped repeats its last values.

    Attributes:
        trajectory: Powers ``(..., iterations + 1, U)``, beginning with the start.
        objective: The bound A in bit/s/Hz at those powers, ``(..., iterations + 1)``.
        iterations: Rounds that each trial used, ``(...)``.
        feedback_scalars: Scalars that the receivers sent, U² a round, ``(...)``.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> trace = cf.power.gradient_trace(gains, 10.0, iterations=3)
        >>> trace.trajectory.shape, trace.trajectory[0].tolist()
        ((4, 2), [5.0, 5.0])
    """

    trajectory: RealArray
    objective: RealArray
    iterations: IndexArray
    feedback_scalars: IndexArray

    def __repr__(self) -> str:
        return brief(self)

    @property
    def powers(self) -> RealArray:
        """The final powers ``(..., U)``."""
        return self.trajectory[..., -1, :]


class Settings(NamedTuple):
    """Checked options. ``step`` is None for the multiplicative rule."""

    step: float | None
    start: RealArray
    iterations: int
    tolerance: float


def check_settings(
    step: float | None = None,
    start: ArrayLike | None = None,
    iterations: int = _ITERATIONS,
    tolerance: float = _TOLERANCE,
    step_rule: str = "fixed",
) -> Settings:
    """Check the options of `gradient` and fill in the paper's defaults."""
    fractions = as_real("start", 0.5 if start is None else start, minimum=0)
    if (fractions > 1).any():
        raise ValueError(f"start is a fraction of max_power, at most 1, got {fractions.max():g}")
    if check_choice("step_rule", step_rule, ("fixed", "multiplicative")) == "fixed":
        step = 1.0 if step is None else check_real("step", step, positive=True)
    elif step is not None:
        raise ValueError("step has no meaning for step_rule='multiplicative': leave it out")
    elif (fractions == 0).any():
        raise ValueError("start must be positive for step_rule='multiplicative', got 0")
    return Settings(
        step,
        fractions,
        check_int("iterations", iterations, 0, MAX_ITERATIONS),
        check_real("tolerance", tolerance, 0),
    )


def gradient(
    gains: Gains,
    max_power: float,
    *,
    step: float | None = None,
    start: ArrayLike | None = None,
    iterations: int = _ITERATIONS,
    tolerance: float = _TOLERANCE,
    step_rule: str = "fixed",
) -> RealArray:
    """The powers that Algorithm 1 reaches by climbing the bound A, for any number of users.

    Args:
        gains: Where ``gains.bound`` is None, the worst stream's interference stands in for it.
        max_power: Limit on the power of each stream.
        step: The fixed rule's step Δγ as a fraction of ``max_power``. Default: 1.
        start: First powers as fractions of ``max_power``, a number or ``(..., U)``. Default: 1/2.
            A transmitter that interferes with nobody starts, and stays, at ``max_power``.
        iterations: The most rounds of messages.
        tolerance: A trial stops after a round in which no power rose by more than this fraction
            of itself, and none fell by more than this fraction of ``max_power`` or by enough to
            move the users' rates by this many nats.
        step_rule: ``"fixed"`` is the paper's ``P += Δγ·∂A/∂P``, which can oscillate at low SNR
            and stalls at high SNR. ``"multiplicative"`` is ``P *= mu / Σ(rho − psi)``: it needs
            the same messages and no step, works at any SNR and never lowers A.

    Returns:
        Per-stream powers ``(..., U)``.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> cf.power.gradient(gains, 10.0, step_rule="multiplicative").round(2).tolist()
        [10.0, 0.0]

    References:
        Huang and Zhang (2012), Algorithm 1.
    """
    settings = check_settings(step, start, iterations, tolerance, step_rule)
    powers = ascend(gains, max_power, settings)[0]
    if has_stalled(gains, max_power, settings, powers):
        warnings.warn(STALLED, stacklevel=2)
    return powers


def has_stalled(gains: Gains, max_power: float, settings: Settings, powers: RealArray) -> bool:
    """Whether a full run of the fixed rule left most trials near their start, on a slope."""
    if settings.step is None or settings.iterations < _ITERATIONS:
        return False
    still = (np.abs(powers / max_power - settings.start) < _STALLED_MOVE).all(axis=-1)
    if 2 * np.count_nonzero(still) <= np.size(still):
        return False
    mu, psi, rho = gradient_messages(gains, powers)
    slope = math.log(2) * powers * (mu + (psi - rho).sum(axis=-2))
    is_free = (slope < 0) | (powers < max_power)
    stalled = still & (is_free & (np.abs(slope) > _STALLED_SLOPE)).any(axis=-1)
    return bool(4 * np.count_nonzero(stalled) > np.size(stalled))


def gradient_trace(
    gains: Gains,
    max_power: float,
    *,
    step: float | None = None,
    start: ArrayLike | None = None,
    iterations: int = _ITERATIONS,
    tolerance: float = _TOLERANCE,
    step_rule: str = "fixed",
) -> GradientTrace:
    """Run `gradient`, with the same arguments, and keep every round.

    Returns:
        A `GradientTrace`, with the powers and the bound A after each round.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> trace = cf.power.gradient_trace(gains, 10.0, step_rule="multiplicative")
        >>> trace.objective[[0, -1]].round(1).tolist()
        [4.3, 6.5]

    References:
        Huang and Zhang (2012), Algorithm 1.
    """
    settings = check_settings(step, start, iterations, tolerance, step_rule)
    *batch, num_users = check_shapes(gains)
    signal, length = checked(gains, "signal"), settings.iterations + 1
    require_memory(f"a trace of {settings.iterations} iterations", 40 * length * signal.size)
    history = np.empty((length, num_users, math.prod(batch)))
    _, rounds = ascend(gains, max_power, settings, history)
    trajectory = history.transpose(2, 0, 1).reshape(*batch, length, num_users) * float(max_power)
    objective = bound_rate(signal[..., None, :, :], cross_bound(gains)[..., None, :, :], trajectory)
    return GradientTrace(trajectory, objective, rounds, rounds * num_users**2)


def gradient_messages(gains: Gains, powers: ArrayLike) -> GradientMessages:
    """What the receivers send in one round of Algorithm 1, at ``powers`` ``(..., U)``.

    Returns:
        The `GradientMessages` ``(mu, psi, rho)``, in bit/s/Hz per unit of power.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> mu, psi, rho = cf.power.gradient_messages(gains, [1.0, 1.0])
        >>> (mu + (psi - rho).sum(axis=0)).round(2).tolist()  # the slope of A in each power
        [1.0, -0.05]

    References:
        Huang and Zhang (2012), Algorithm 1.
    """
    levels = as_powers(powers, check_shapes(gains))
    signal, bound = checked(gains, "signal"), cross_bound(gains)
    for gain in (signal, bound):
        received(gain, float(levels.max(initial=1)))
    noise = 1 + (bound * levels[..., None, :]).sum(axis=-1, keepdims=True)
    inverse = _LOG2_E / (noise + signal * levels[..., None])
    return GradientMessages(
        mu=(signal * inverse).sum(axis=-1),
        psi=bound * inverse.sum(axis=-1, keepdims=True),
        rho=bound * (_LOG2_E * signal.shape[-1] / noise),
    )


def ascend(
    gains: Gains, max_power: float, settings: Settings, history: RealArray | None = None
) -> tuple[RealArray, IndexArray]:
    """Final powers ``(..., U)`` and rounds used ``(...)``.

    ``history``, ``(iterations + 1, U, trials)``, receives the powers as fractions of the limit.
    """
    shape, max_power = check_shapes(gains), check_max_power(max_power)
    try:
        start = np.broadcast_to(settings.start, shape)
    except ValueError:
        raise ValueError(
            f"start must be a number or broadcast to (..., U) = {shape}, "
            f"got shape {settings.start.shape}"
        ) from None
    signal = trials_last(received(checked(gains, "signal"), max_power), 2)
    bound = trials_last(received(cross_bound(gains), max_power), 2)
    levels = np.where(bound.any(axis=1), trials_last(start, 1), 1.0)
    rounds = np.zeros(levels.shape[-1], dtype=np.int64)
    size = max(64, _BLOCK_ENTRIES // (shape[-1] * max(shape[-1], len(signal))))
    for first in range(0, len(rounds), size):
        block = np.s_[..., first : first + size]
        record = None if history is None else history[block]
        rounds[block] = _iterate(
            signal[block], bound[block], levels[block], max_power, settings, record
        )
    powers = np.ascontiguousarray(levels.T).reshape(shape) * max_power
    return powers, rounds.reshape(shape[:-1])


def _iterate(
    signal: RealArray,
    bound: RealArray,
    result: RealArray,
    max_power: float,
    settings: Settings,
    history: RealArray | None,
) -> IndexArray:
    """Advance ``result`` ``[user, trial]`` in place, in units of the power limit.

    ``signal`` is ``[stream, user, trial]`` and ``bound`` is ``[transmitter, receiver, trial]``.
    """
    rounds = np.full(result.shape[-1], settings.iterations, dtype=np.int64)
    active, levels = np.arange(len(rounds)), result.copy()
    if history is not None:
        history[0] = levels
    done = 0
    while done < settings.iterations and active.size:
        noise = 1 + ordered_sum(bound * levels[:, None])
        benefit = ordered_sum(signal / (noise + signal * levels))
        # Σ(rho − psi), in a form that does not cancel.
        price = ordered_sum((bound * (benefit * levels / noise)).swapaxes(0, 1))
        with np.errstate(over="ignore"):
            updated = _update(levels, benefit, price, max_power, settings.step)
            change = updated - levels
            moving = (change > settings.tolerance * levels) | (
                change * np.maximum(benefit + price, 1) < -settings.tolerance
            )
        levels, keep = updated, moving.any(axis=0)
        done += 1
        if history is not None:
            history[done] = history[done - 1]
            history[done][:, active] = levels
        if not keep.all():
            stopped, kept = np.flatnonzero(~keep), np.flatnonzero(keep)
            result[:, active[stopped]] = levels.take(stopped, axis=-1)
            rounds[active[stopped]] = done
            active = active[kept]
            signal, bound, levels = (a.take(kept, axis=-1) for a in (signal, bound, levels))
    result[:, active] = levels
    if history is not None:
        history[done:] = result
    return rounds


def _update(
    levels: RealArray, benefit: RealArray, price: RealArray, max_power: float, step: float | None
) -> RealArray:
    if step is not None:
        return np.clip(levels + (benefit - price) / max_power * step * _LOG2_E, 0, 1)
    # ln(1 + z) lies above its tangent in ln z, and −ln(noise) above its tangent in the powers. So
    # Σ_n (levels·benefit·ln x − price·x) is, up to a constant, a lower bound on A that touches it
    # here. This maximises that bound, so A cannot fall although all users move at once.
    wanted = levels * benefit
    updated: RealArray = np.divide(wanted, price, out=np.ones_like(price), where=wanted < price)
    return updated
