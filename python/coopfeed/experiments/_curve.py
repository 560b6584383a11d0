"""One curve of an experiment: a system, a scheme, its feedback, a receiver and a power policy."""

from __future__ import annotations

import difflib
import math
import os
import re
import warnings
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from coopfeed._core.checks import check_choice
from coopfeed._core.typed import number
from coopfeed.channels import Trials, doubt_panel, panel_of
from coopfeed.experiments._knowledge import Knowledge, has_noisy_pilots, settle_knowledge
from coopfeed.experiments._settings import (
    SETTINGS,
    Group,
    declared_by,
    names_in,
    pick,
    read_settings,
    value_of,
)
from coopfeed.experiments._stage import Opener, check_sizes
from coopfeed.feedback import (
    CODECS,
    PAPER_BITS,
    Choice,
    check_quantizer,
    choose_feedback,
    is_family,
)
from coopfeed.power import POLICIES, Policy, check_policy, find_policy
from coopfeed.results import SYMBOLS
from coopfeed.schemes import (
    Scheme,
    find_scheme,
    need_of,
    not_an_option,
    split_scheme,
    with_defaults,
)
from coopfeed.systems import BaseSystem, System

_PER_CURVE = [name for name, setting in SETTINGS.items() if setting.per_curve]
_FEEDBACK = {"bits", "feedback", "codebook", *names_in(Group.CODEBOOK_FILE)}


@dataclass(frozen=True, eq=False)
class Curve:
    """Checked settings. `make_curve` makes one.

    Attributes:
        settings: All that were given for it, less those that it has no use for.
    """

    system: BaseSystem
    scheme: Scheme
    scheme_options: dict[str, Any]
    feedback: Choice
    receiver: str
    policy: Policy
    policy_options: dict[str, Any]
    knowledge: Knowledge
    label: str
    settings: dict[str, Any]

    @property
    def has_full_power(self) -> bool:
        return self.policy == POLICIES["full"]


def make_curve(
    trials: Trials, shared: Mapping[str, Any], entry: Any, opener: Opener, *, is_alone: bool = False
) -> Curve:
    """``entry`` is a scheme, perhaps with settings of its own, which win over the ``shared``.

    Unless it ``is_alone``, shared options that it cannot take are left to `check_options_used`.
    """
    written = split_scheme(entry)
    allowed = _PER_CURVE + declared_by(written.get("scheme"))
    written = {check_choice("scheme setting", key, allowed): x for key, x in written.items()}
    own = read_settings(written)
    settings = {**shared, "scheme": None, **own}

    check_sizes(type(trials.system), sizes := pick(own, Group.SYSTEM))
    system = trials.system.resized(**sizes) if sizes else trials.system
    scheme = find_scheme(settings["scheme"], system)
    policy = find_policy(value_of(settings, "power_control"))
    scheme_options, policy_options = (
        {o.name: o.read(settings[o.name]) for o in part.options if o.name in settings}
        for part in (scheme, policy)
    )
    idle = _options_in(settings, shared.get("metrics")) - {*scheme_options, *policy_options}
    for name in sorted(idle if is_alone else idle & own.keys()):
        raise ValueError(_not_taken(name, scheme, policy))
    check_policy(policy, policy_options, system.num_receivers)
    if policy in POLICIES.values() and policy.name != "full" and not system.has_power_control:
        raise ValueError(f"power control {policy.name!r} is not for system {system.kind!r}")

    feedback = _choose_feedback(system, scheme, scheme_options, settings, opener)
    if feedback.shape is None:
        _doubt_idle_feedback(scheme, settings if is_alone else own)
    idle |= _FEEDBACK if feedback.bits is None else set()
    # Cancellation needs exact channels, so with noisy estimates it is not the default.
    cannot_cancel = system.default_receiver == "sic" and has_noisy_pilots(settings)
    receiver = settings.get("receiver", "mmse" if cannot_cancel else system.default_receiver)
    knowledge = settle_knowledge(trials, settings, feedback.codebook, receiver)
    is_users = not isinstance(settings["scheme"], (str, type(None)))
    if is_users and receiver == "own" and scheme.equalize is None and not knowledge.is_current:
        receiver = "mmse"  # its own equalizers were made for other channels
    _doubt_panel(trials, feedback.codebook, settings.get("codebook"))
    # The labels of the interference channel are released, and name only a scheme's own settings.
    shown = written if isinstance(system, System) or not is_alone else scheme_options | written
    parts = [
        *_summary(system, scheme, feedback, policy, receiver),
        *_own_settings(shown, [*scheme.options, *policy.options]),
    ]
    return Curve(
        system,
        scheme,
        scheme_options,
        feedback,
        receiver,
        policy,
        policy_options,
        knowledge,
        settings.get("label", ", ".join(parts)),
        {name: value for name, value in settings.items() if name not in idle},
    )


def check_options_used(names: Iterable[str], curves: Sequence[Curve]) -> None:
    """Refuse an option that was shared among these curves, but that none took."""
    for name in sorted(_options_in(names, curves[0].settings.get("metrics"))):
        if not any(name in curve.settings for curve in curves):
            taken = declared_by([(curve.scheme, curve.policy) for curve in curves])
            hint = "".join(
                f": did you mean {x!r}?" for x in difflib.get_close_matches(name, taken, 1)
            )
            raise ValueError(f"{name} is not an option of any scheme or power control in use{hint}")


def _options_in(names: Iterable[str], metrics: Any) -> set[str]:
    options = {name for name in names if name not in SETTINGS or name in names_in(Group.OPTION)}
    return options - set(declared_by(metrics))


def _not_taken(name: str, scheme: Scheme, policy: Policy) -> str:
    owners = [other.name for other in POLICIES.values() if name in declared_by(other)]
    if owners and not difflib.get_close_matches(name, declared_by(scheme)):
        return f"{name} is an option of power control {owners[0]!r}, not {policy.name!r}"
    return not_an_option(name, f"scheme {scheme.name!r}", declared_by(scheme))


def _choose_feedback(
    system: BaseSystem,
    scheme: Scheme,
    options: Mapping[str, Any],
    settings: Mapping[str, Any],
    opener: Opener,
) -> Choice:
    book, bits = settings.get("codebook"), settings.get("bits")
    if not isinstance(book, str) or is_family(book):
        for name in pick(settings, Group.CODEBOOK_FILE):
            raise ValueError(f"{name} describes a file, but codebook names none")
    if book is not None and not isinstance(book, str):
        size = math.ceil(check_quantizer(book).bits)
        bits = size if bits is None and scheme.spends_bits else bits
    if need := need_of(scheme, system, options):
        mode, seed = value_of(settings, "feedback"), value_of(settings, "seed")
        if isinstance(book, str) and book.lower() in CODECS and mode in ("auto", book.lower()):
            return choose_feedback(need, book.lower(), bits, None, seed)
        book = opener.codebook(need, settings, settings.get("num_subbands"))
        return choose_feedback(need, mode, bits, book, seed)
    if scheme.spends_bits:
        return Choice("own", PAPER_BITS if bits is None else bits)
    is_exact = scheme.is_unquantized(system, with_defaults(scheme, options))
    return Choice("perfect" if is_exact else "none")


def _doubt_idle_feedback(scheme: Scheme, settings: Mapping[str, Any]) -> None:
    """Asking for a codec, and getting none, must not pass in silence."""
    mode = value_of(settings, "feedback")
    if scheme.spends_bits and (mode not in ("auto", "search") or "codebook" in settings):
        idle = "codebook" if "codebook" in settings else f"feedback={mode!r}"
        warnings.warn(
            f"scheme {scheme.name!r} makes its own messages, so it ignores {idle}", stacklevel=2
        )
    elif mode in CODECS:
        warnings.warn(
            f"scheme {scheme.name!r} sends no message with these settings, so it ignores "
            f"feedback={mode!r}" + ": set csi='quantized'" * ("csi" in declared_by(scheme)),
            stacklevel=2,
        )


def _doubt_panel(trials: Trials, codebook: Any, name: Any) -> None:
    by_name = re.fullmatch(r"nr:(\d+)x(\d+)", name.lower()) if isinstance(name, str) else None
    panel = tuple(map(int, by_name.groups())) if by_name and codebook is not None else None
    doubt_panel(trials, panel or panel_of(codebook))


def _summary(
    system: BaseSystem, scheme: Scheme, feedback: Choice, policy: Policy, receiver: str
) -> list[str]:
    parts = [scheme.name]
    parts += ["perfect CSI"] * (feedback.mode == "perfect" and "perfect" not in scheme.name)
    parts += [] if feedback.bits is None else [f"B={feedback.bits:.6g}"]
    parts += [feedback.mode] * is_family(feedback.mode)
    parts += [policy.name] * (policy != POLICIES["full"])
    return parts + [receiver.upper()] * (receiver != system.default_receiver)


def _own_settings(own: Mapping[str, Any], options: Sequence[Any]) -> list[str]:
    """What tells a curve from the others of a comparison, beyond its summary."""
    named = {option.name for option in options if option.in_label} | {*names_in(Group.KNOWLEDGE)}
    parts = [f"{SYMBOLS[key]}={value}" for key, value in pick(own, Group.SYSTEM).items()]
    parts += [f"{key}={number(value)}" for key, value in own.items() if key in named]
    if isinstance(own.get("codebook"), (str, os.PathLike)):
        parts.append(os.path.basename(own["codebook"]))
    return parts
