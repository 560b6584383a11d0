"""Schemes for the downlink. A new one is one module, and one entry in ``ALL``."""

from collections.abc import Mapping
from typing import Any

from coopfeed.feedback import Choice
from coopfeed.schemes.downlink._schemes import (
    BLOCK_DIAGONAL,
    NO_CSIT,
    PERFECT,
    REGULARIZED,
    ZERO_FORCING,
)
from coopfeed.systems import Downlink

ALL = (ZERO_FORCING, REGULARIZED, BLOCK_DIAGONAL, PERFECT, NO_CSIT)


def compared(system: Downlink) -> list[str]:
    """The start of `compare`'s default list. The other schemes follow, as they are."""
    first = system.default_scheme
    all_fit = system.num_users * system.num_streams <= system.num_tx
    return [
        first,
        *[f"{first}:combining=quantization"] * (system.num_rx > system.num_streams),
        *[f"{first}:schedule=greedy"] * all_fit,
    ]


def redundant(system: Downlink) -> list[str]:
    """Those that would only repeat another's curve."""
    return ["block-diagonal"] * (system.num_streams == 1)


def suits(own: Mapping[str, Any], feedback: Choice) -> bool:
    """Whether this feedback allows one of those of `compared`."""
    return "combining" not in own or feedback.has_codewords
