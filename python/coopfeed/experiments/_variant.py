"""One curve of an experiment: a system, a scheme, its feedback, a receiver and a power policy."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from coopfeed._core.checks import check_choice, check_int
from coopfeed._core.limits import MAX_EMULATED_BITS, MAX_SEARCH_BITS
from coopfeed.feedback import EmulatedCodebook, Quantizer, bits_for_formula
from coopfeed.power import POLICIES, check_options
from coopfeed.schemes import (
    RECEIVERS,
    SCHEMES,
    CodebookShape,
    Scheme,
    check_codebook,
    scheme_from_function,
)
from coopfeed.systems import System, check_system

PAPER_BITS = 8
FEEDBACK_MODES = ("auto", "search", "emulate")
# Above the first, emulation is much faster. Above the second, a search takes hours.
_ALWAYS_SEARCH_BITS = 16
_MAX_AUTO_SEARCH_BITS = 24

NameOrFunction = str | Callable[..., Any]


@dataclass(frozen=True, eq=False)
class Variant:
    """Checked settings. `make_variant` makes one.

    Attributes:
        feedback: ``"searched"``, ``"emulated"``, ``"perfect"`` or ``"none"``.
        bits: Of each index, or None if there is none.
        codebook: The user's own. None means fresh random ones, if ``codebook_shape`` is given.
    """

    system: System
    scheme: NameOrFunction
    scheme_options: dict[str, Any]
    feedback: str
    bits: float | None
    codebook: Quantizer | None
    codebook_shape: CodebookShape
    receiver: str
    power_control: NameOrFunction
    power_options: dict[str, Any]
    label: str

    @property
    def shares_codebooks(self) -> bool:
        """Whether groups of trials share a random codebook, and so are correlated."""
        return self.feedback == "searched" and self.codebook is None


def find_scheme(scheme: NameOrFunction) -> Scheme:
    """The registered scheme of this name, or the user's function as one."""
    if callable(scheme):
        return scheme_from_function(scheme)
    return SCHEMES[check_choice("scheme", scheme, SCHEMES)]


def name_of(choice: NameOrFunction) -> str:
    """A name, or a function's."""
    return choice if isinstance(choice, str) else getattr(choice, "__name__", type(choice).__name__)


def make_variant(
    system: System,
    *,
    scheme: NameOrFunction = "cooperative",
    bits: int | None = None,
    codebook: Quantizer | None = None,
    feedback: str = "auto",
    receiver: str | None = None,
    power_control: NameOrFunction = "full",
    label: str | None = None,
    **options: Any,
) -> Variant:
    """Check the arguments of `simulate` that define a curve, and settle their defaults."""
    check_system(system)
    chosen = find_scheme(scheme)
    receiver = check_choice("receiver", receiver or "own", RECEIVERS)
    check_choice("feedback", feedback, FEEDBACK_MODES)
    scheme_options, power_options = _split_options(options, scheme, chosen)
    if not callable(power_control):
        check_options(power_control, power_options, num_users=system.num_users)
    elif power_options:
        raise ValueError(f"a power control function takes no options, got {list(power_options)}")
    if bits is not None:
        bits = check_int("bits", bits, 0, MAX_EMULATED_BITS)

    shape = chosen.codebook_shape(system, scheme_options)
    knows_all = "csi" in chosen.options and shape is None
    used_bits: float | None = None
    if codebook is not None:
        check_codebook(codebook, name_of(scheme), chosen, shape)
    if shape is None:
        codebook = None
        is_perfect = knows_all or (scheme == "perfect" and system.needs_feedback)
        mode = "perfect" if is_perfect else "none"
    elif isinstance(codebook, EmulatedCodebook):
        raise ValueError(
            "to emulate in a simulation, give bits and feedback='emulate', no codebook"
        )
    elif codebook is not None:
        if feedback == "emulate":
            raise ValueError("feedback='emulate' stands for random codebooks: give no codebook")
        if bits is not None and bits != math.ceil(codebook.bits):
            raise ValueError(f"bits={bits}, but codebook has {codebook.bits:g} bits: give only one")
        mode, used_bits = "searched", codebook.bits
    else:
        used_bits = bits = PAPER_BITS if bits is None else bits
        mode = _random_feedback(feedback, bits, shape, name_of(scheme), chosen)

    if label is None:
        parts = [name_of(scheme)]
        parts += ["perfect CSI"] if knows_all else []
        parts += [] if used_bits is None else [f"B={used_bits:.6g}"]
        parts += [] if power_control == "full" else [name_of(power_control)]
        label = ", ".join(parts + ([] if receiver == "own" else ["MMSE"]))
    return Variant(
        system,
        scheme,
        scheme_options,
        mode,
        used_bits,
        codebook,
        shape,
        receiver,
        power_control,
        power_options,
        str(label),
    )


def _split_options(
    options: dict[str, Any], scheme: NameOrFunction, chosen: Scheme
) -> tuple[dict[str, Any], dict[str, Any]]:
    of_policies = {option for policy in POLICIES.values() for option in policy.options}
    of_schemes = {option for entry in SCHEMES.values() for option in entry.options}
    named = {"bits", "snr_db", "trials", "seed", "scheme", "codebook", "channels", "receiver"}
    named |= {"feedback", "power_control", "outage_sinr_db", "trials_per_codebook", "threads"}
    named |= {"interval_width", "label", "checkpoint", "client", "progress"}
    for option in options:
        check_choice("argument", option, sorted(of_policies | of_schemes | named))
        if option not in of_policies and option not in chosen.options:
            raise ValueError(f"{option} is not an option of scheme {name_of(scheme)!r}")
    own = {name: value for name, value in options.items() if name in chosen.options}
    return own, {name: value for name, value in options.items() if name not in own}


def _random_feedback(
    wanted: str, bits: int, shape: tuple[int, int], name: str, scheme: Scheme
) -> str:
    if wanted == "auto" and bits > _ALWAYS_SEARCH_BITS:
        if not scheme.needs_codewords and bits >= bits_for_formula(*shape):
            return "emulated"
        if bits > _MAX_AUTO_SEARCH_BITS:
            cause = f"for scheme {name!r}" if scheme.needs_codewords else f"on G{shape}"
            raise ValueError(
                f"bits={bits} cannot be emulated {cause}, and searching random codebooks of over "
                f"{_MAX_AUTO_SEARCH_BITS} bits takes hours: force it with feedback='search'"
            )
    if wanted == "emulate":
        if scheme.needs_codewords:
            raise ValueError(f"scheme {name!r} needs real codewords: feedback='emulate' has none")
        EmulatedCodebook(*shape, bits)  # raises where no closed form holds
        return "emulated"
    if bits > MAX_SEARCH_BITS:
        raise ValueError(f"bits must be at most {MAX_SEARCH_BITS} for a search, got {bits}")
    return "searched"
