"""The power policies that a simulation can select by name."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from coopfeed._core.checks import IndexArray, RealArray, check_choice
from coopfeed.power._full import full
from coopfeed.power._gradient import ascend, check_settings, gradient
from coopfeed.power._margin import PAPER_TAU, check_tau, margin, margin_rate
from coopfeed.power._model import bound_rate
from coopfeed.power._optimal import check_objective, optimal
from coopfeed.systems import Gains


class Allocation(NamedTuple):
    """What a policy chose, what that guarantees and what it cost.

    Attributes:
        powers: Per-stream powers ``(..., U)``.
        rate_bound: The paper's lower bound on the sum rate, ``(...)``: A_IM for the margin and A
            otherwise. None if ``gains.bound`` is None.
        feedback_scalars: Scalars that the receivers sent in each trial, a number or ``(...)``.
    """

    powers: RealArray
    rate_bound: RealArray | None
    feedback_scalars: IndexArray | int


@dataclass(frozen=True)
class Policy:
    """A registered policy.

    Attributes:
        function: ``function(gains, max_power, **options)`` gives the powers.
        options: The names of its options.
        evaluate: Takes the same arguments and gives an `Allocation`.
        check: Takes the options alone and raises if a value is wrong.
        max_users: The most users it serves, or None for any number.
    """

    function: Callable[..., RealArray]
    options: tuple[str, ...]
    evaluate: Callable[..., Allocation]
    check: Callable[..., object] | None = None
    max_users: int | None = None


def allocation(gains: Gains, powers: RealArray, feedback_scalars: IndexArray | int) -> Allocation:
    """Attach the bound A to ``powers``."""
    rate = None if gains.bound is None else bound_rate(gains.signal, gains.bound, powers)
    return Allocation(powers, rate, feedback_scalars)


def _evaluate_full(gains: Gains, max_power: float) -> Allocation:
    return allocation(gains, full(gains, max_power), 0)


def _evaluate_margin(gains: Gains, max_power: float, *, tau: float = PAPER_TAU) -> Allocation:
    powers = margin(gains, max_power, tau=tau)
    num_users = powers.shape[-1]
    rate = None if gains.bound is None else margin_rate(gains, powers, tau)
    return Allocation(powers, rate, num_users * (num_users - 1))


def _evaluate_gradient(gains: Gains, max_power: float, **options: Any) -> Allocation:
    powers, rounds = ascend(gains, max_power, check_settings(**options))
    return allocation(gains, powers, rounds * powers.shape[-1] ** 2)


def _evaluate_optimal(gains: Gains, max_power: float, *, objective: str = "rate") -> Allocation:
    powers = optimal(gains, max_power, objective=objective)
    # Each receiver announces every gain that its share of the objective depends on.
    num_streams = gains.signal.shape[-1]
    per_receiver = 3 * num_streams if objective == "rate" else num_streams + 1
    return allocation(gains, powers, 2 * per_receiver)


POLICIES: dict[str, Policy] = {
    "full": Policy(full, (), _evaluate_full),
    "margin": Policy(margin, ("tau",), _evaluate_margin, check_tau),
    "gradient": Policy(
        gradient,
        ("step", "start", "iterations", "tolerance", "step_rule"),
        _evaluate_gradient,
        check_settings,
    ),
    "optimal": Policy(optimal, ("objective",), _evaluate_optimal, check_objective, max_users=2),
}


def check_options(
    name: str, options: Mapping[str, Any] | None, *, num_users: int | None = None
) -> dict[str, Any]:
    """Return ``options`` as a dict if policy ``name`` exists and accepts them and ``num_users``."""
    policy = POLICIES[check_choice("power_control", name, POLICIES)]
    if options is not None and not isinstance(options, Mapping):
        raise TypeError(f"the options of power control {name!r} must be a dict, got {options!r}")
    given = dict(options or {})
    for option in given:
        if option in policy.options:
            continue
        owners = [other for other, entry in POLICIES.items() if option in entry.options]
        if owners:
            raise ValueError(f"{option} is an option of power control {owners[0]!r}, not {name!r}")
        if not policy.options:
            raise ValueError(f"power control {name!r} takes no options, got {option!r}")
        check_choice(f"{name} option", option, policy.options)
    if policy.check is not None:
        policy.check(**given)
    if num_users is not None and policy.max_users is not None and num_users > policy.max_users:
        raise ValueError(
            f"power control {name!r} serves at most {policy.max_users} users, "
            f"got num_users={num_users}"
        )
    return given
