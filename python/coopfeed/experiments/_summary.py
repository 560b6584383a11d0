"""Turns an experiment's sums into results."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from coopfeed._version import __version__
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._variant import Variant, name_of
from coopfeed.metrics import Sums, count_groups, interval, proportion_interval
from coopfeed.results import Result


def describe(plan: Plan, variant: Variant) -> dict[str, Any]:
    """A curve's settings as JSON-ready data, under the names of `simulate`'s arguments."""
    channels, codebook = plan.channels, variant.codebook
    settings = {
        **asdict(variant.system),
        "scheme": name_of(variant.scheme),
        "bits": variant.bits,
        "codebook": None if codebook is None else repr(codebook),
        "receiver": variant.receiver,
        "power_control": name_of(variant.power_control),
        **variant.scheme_options,
        **variant.power_options,
        "channels": repr(channels),
        "snr_db": plan.snr_db,
        "seed": plan.seed,
        "outage_sinr_db": plan.outage_sinr_db,
        "trials_per_codebook": plan.trials_per_codebook,
    }
    return {name: np.asarray(value).tolist() for name, value in settings.items()}


def summarize(plan: Plan, sums: Sums, trials: int) -> list[Result]:
    """One result for each of the plan's variants."""
    results = []
    for number, variant in enumerate(plan.variants):
        prefix = f"{number}/"
        own = {name[len(prefix) :]: v for name, v in sums.items() if name.startswith(prefix)}
        rate = interval(own["sum_rate"])
        bound = interval(own["rate_bound"]) if "rate_bound" in own else (None,) * 3
        outage = proportion_interval(own["outage"]) if "outage" in own else (None,) * 3
        error = own.get("quantization_error")
        results.append(
            Result(
                snr_db=plan.snr_db.copy(),
                sum_rate=rate[0],
                ci_low=rate[1],
                ci_high=rate[2],
                rate_bound=bound[0],
                rate_bound_low=bound[1],
                rate_bound_high=bound[2],
                outage=outage[0],
                outage_low=outage[1],
                outage_high=outage[2],
                feedback_bits=float(own["feedback_bits"].max()) / trials,
                feedback_scalars=own["feedback_scalars"] / trials,
                unconverged=own["unconverged"].astype(np.int64),
                quantization_error=None if error is None else float(error[0]) / trials,
                feedback=variant.feedback,
                trials=trials,
                codebooks=count_groups(own["sum_rate"]) if variant.shares_codebooks else 0,
                label=variant.label,
                config=describe(plan, variant),
                version=__version__,
            )
        )
    return results
