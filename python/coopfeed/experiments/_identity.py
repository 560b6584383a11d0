"""Everything that determines a curve's numbers, as plain data that a checkpoint can compare.

Checkpoints store this, so an existing setting must keep its name and its form.
"""

from __future__ import annotations

from dataclasses import asdict, is_dataclass
from typing import Any

from coopfeed._runtime.identity import identify_function
from coopfeed.codebooks import Codebook
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._summary import describe
from coopfeed.io import ChannelSet


def identify_curve(plan: Plan) -> dict[str, Any]:
    """For a plan of one variant."""
    (variant,) = plan.variants
    identity = describe(plan, variant)
    identity |= {"feedback": variant.feedback, "codebooks_per_block": plan.codebooks_per_block}
    for name in ("scheme", "power_control"):
        if callable(choice := getattr(variant, name)):
            identity[name] = identify_function(choice)
    channels, codebook = plan.channels, variant.codebook
    identity["channels"] = (
        channels.fingerprint() if isinstance(channels, ChannelSet) else _identify_object(channels)
    )
    if isinstance(codebook, Codebook):
        identity["codebook"] = codebook.fingerprint()
    elif codebook is not None:
        identity["codebook"] = _identify_object(codebook)
    return identity


def _identify_object(value: Any) -> dict[str, str]:
    fields = asdict(value) if is_dataclass(value) and not isinstance(value, type) else {"": value}
    return {"type": type(value).__name__, **{name: repr(item) for name, item in fields.items()}}
