"""The power policies that a simulation can select by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from coopfeed._core.checks import IndexArray, RealArray, as_real, check_choice
from coopfeed._core.option import Option
from coopfeed._core.typed import matrix
from coopfeed.power._full import full
from coopfeed.power._gradient import STALLED, ascend, check_settings, has_stalled
from coopfeed.power._margin import PAPER_TAU, check_tau, margin, margin_rate
from coopfeed.power._model import bound_rate
from coopfeed.power._optimal import optimal
from coopfeed.systems import Gains


class Allocation(NamedTuple):
    """What a policy chose, what that guarantees and what it cost.

    Attributes:
        powers: Per-stream powers ``(..., U)``.
        rate_bound: The paper's lower bound on the sum rate, ``(...)``: A_IM for the margin and A
            otherwise. None if ``gains.bound`` is None.
        feedback_scalars: Scalars that the receivers sent in each trial, a number or ``(...)``.
        warning: What went wrong, if the powers are not what the policy is meant to find.
    """

    powers: RealArray
    rate_bound: RealArray | None
    feedback_scalars: IndexArray | int
    warning: str | None = None


@dataclass(frozen=True)
class Policy:
    """A way to choose powers.

    Attributes:
        allocate: ``allocate(gains, max_power, **options)`` gives an `Allocation`.
        check: Takes the options alone and raises if they do not go together.
        max_users: The most users it serves, or None for any number.
    """

    name: str
    allocate: Callable[..., Allocation]
    options: tuple[Option, ...] = ()
    check: Callable[..., object] | None = None
    max_users: int | None = None


def _allocation(gains: Gains, powers: RealArray, feedback_scalars: IndexArray | int) -> Allocation:
    """Attach the bound A to ``powers``."""
    rate = None if gains.bound is None else bound_rate(gains.signal, gains.bound, powers)
    return Allocation(powers, rate, feedback_scalars)


def _allocate_full(gains: Gains, max_power: float) -> Allocation:
    return _allocation(gains, full(gains, max_power), 0)


def _allocate_margin(gains: Gains, max_power: float, *, tau: float = PAPER_TAU) -> Allocation:
    powers = margin(gains, max_power, tau=tau)
    num_users = powers.shape[-1]
    rate = None if gains.bound is None else margin_rate(gains, powers, tau)
    return Allocation(powers, rate, num_users * (num_users - 1))


def _allocate_gradient(gains: Gains, max_power: float, **options: Any) -> Allocation:
    settings = check_settings(**options)
    powers, rounds = ascend(gains, max_power, settings)
    warning = STALLED if has_stalled(gains, max_power, settings, powers) else None
    return _allocation(gains, powers, rounds * powers.shape[-1] ** 2)._replace(warning=warning)


def _allocate_optimal(gains: Gains, max_power: float, *, objective: str = "rate") -> Allocation:
    powers = optimal(gains, max_power, objective=objective)
    # Each receiver announces every gain that its share of the objective depends on.
    num_streams = gains.signal.shape[-1]
    per_receiver = 3 * num_streams if objective == "rate" else num_streams + 1
    return _allocation(gains, powers, 2 * per_receiver)


def _allocate_by_function(policy: Callable[..., Any], gains: Gains, max_power: float) -> Allocation:
    for array in (gains.signal, gains.interference, gains.bound):
        if array is not None:
            array.flags.writeable = False  # every SNR point uses them
    powers = as_real("the policy's powers", policy(gains, max_power), minimum=0)
    shape = gains.signal.shape[:-1]
    if powers.shape not in ((), shape[1:], shape):
        raise ValueError(f"the policy's powers must have shape {shape}, got {powers.shape}")
    if powers.max() > max_power * (1 + 1e-12):
        raise ValueError(
            f"the policy's powers reach {powers.max():g}, over max_power={max_power:g}"
        )
    return _allocation(gains, np.broadcast_to(powers, shape), 0)


_TAU = Option("tau", float, "the interference allowed on a stream", default=PAPER_TAU)
_GRADIENT_OPTIONS = (
    Option("step", float, "the step, in units of the power limit", default=1),
    Option("start", matrix, "the first power, in units of the power limit", default=0.5),
    Option("iterations", int, "the most rounds", default=50),
    Option("tolerance", float, "stop at changes below this", default=1e-6),
    Option(
        "step_rule",
        str,
        "the paper's, or one that does not stall",
        default="fixed",
        choices=("fixed", "multiplicative"),
    ),
)
_OBJECTIVE = Option(
    "objective", str, "the true rate, or the bound A", default="rate", choices=("rate", "bound")
)

POLICIES = {
    policy.name: policy
    for policy in (
        Policy("full", _allocate_full),
        Policy("margin", _allocate_margin, (_TAU,), check_tau),
        Policy("gradient", _allocate_gradient, _GRADIENT_OPTIONS, check_settings),
        Policy("optimal", _allocate_optimal, (_OBJECTIVE,), max_users=2),
    )
}


def find_policy(policy: object) -> Policy:
    """The policy that a name or a user's function stands for."""
    if callable(policy):
        name = getattr(policy, "__name__", type(policy).__name__)
        return Policy(name, partial(_allocate_by_function, policy))
    return POLICIES[check_choice("power_control", policy, POLICIES)]


def check_policy(policy: Policy, options: Mapping[str, Any], num_users: int) -> None:
    """Refuse options or a number of users that the policy cannot serve."""
    if policy.check is not None:
        policy.check(**options)
    if policy.max_users is not None and num_users > policy.max_users:
        raise ValueError(
            f"power control {policy.name!r} serves at most {policy.max_users} users, "
            f"got num_users={num_users}"
        )
