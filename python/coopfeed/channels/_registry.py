"""The channel models that can be selected by name."""

from __future__ import annotations

import inspect
from typing import Any

from coopfeed._core.checks import check_choice
from coopfeed._core.typed import call
from coopfeed.channels._models import Kronecker, Rayleigh, Rician
from coopfeed.channels._source import ChannelSource
from coopfeed.channels._time import GaussMarkov, Jakes
from coopfeed.channels.cdl import CDL

# Each has a line of `usage`, and `from_text`, which takes what follows the colon.
MODELS: dict[str, Any] = {
    "rayleigh": Rayleigh,
    "kronecker": Kronecker,
    "rician": Rician,
    "gauss-markov": GaussMarkov,
    "jakes": Jakes,
    "cdl": CDL,
}


def is_model(text: str) -> bool:
    """Whether ``text`` names a model rather than a file."""
    return text.partition(":")[0].strip().lower().replace("_", "-") in MODELS


def parse_model(text: str) -> ChannelSource:
    """Read a name and its values, such as ``rician:4``."""
    name, values, named = call(text)
    model = MODELS[check_choice("channel model", name, MODELS)]
    try:
        inspect.signature(model.from_text).bind(*values, **named)
        source: ChannelSource = model.from_text(*values, **named)
    except TypeError as error:
        raise ValueError(f"channel model {text!r} must be written {model.usage}: {error}") from None
    return source
