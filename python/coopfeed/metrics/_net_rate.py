"""The rate that is left once pilots and feedback have had their share of the air."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from coopfeed._core.checks import RealArray
from coopfeed._core.option import Option, positive
from coopfeed.metrics._contract import Metric, Outcome
from coopfeed.metrics._rates import RATE_UNIT
from coopfeed.schemes import COSTS

_OPTIONS = (
    Option("coherence", positive, "also give the net rate, if a design lasts this many symbols"),
    Option("feedback_rate", positive, "bits that one symbol of feedback carries", default=2.0),
    Option("scalar_bits", float, "bits of a real number that is fed back", default=8.0, minimum=0),
    Option(
        "matrix_scalars",
        float,
        "real numbers in a matrix of data-link feedback (default: 2·L·M)",
        minimum=0,
    ),
)


def overhead(costs: Mapping[str, Any], settings: Mapping[str, Any], entries: int) -> Any:
    """Symbols that one design takes. ``entries`` is L·M, the size of a precoder."""
    value = {option.name: settings.get(option.name, option.default) for option in _OPTIONS}
    per_matrix = 2 * entries if value["matrix_scalars"] is None else value["matrix_scalars"]
    scalars = costs["feedback_scalars"] + costs["data_link_matrices"] * per_matrix
    bits = costs["feedback_bits"] + scalars * value["scalar_bits"]
    return costs["pilot_symbols"] + bits / value["feedback_rate"]


def share_for_data(symbols: Any, coherence: Any) -> RealArray:
    """What an overhead of so many symbols leaves of a block."""
    share: RealArray = np.maximum(1 - symbols / coherence, 0)
    return share


def _net_rate(outcome: Outcome) -> RealArray:
    costs = {name: getattr(outcome.link, name) for name in COSTS}
    costs["feedback_scalars"] = outcome.feedback_scalars
    symbols = overhead(costs, outcome.options, outcome.system.num_tx * outcome.system.num_streams)
    return outcome.sum_rate * share_for_data(symbols, outcome.options["coherence"])


NET_RATE = Metric(_net_rate, "net_rate", unit=RATE_UNIT, options=_OPTIONS)
