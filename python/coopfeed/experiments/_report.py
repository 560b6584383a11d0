"""Turns a plan's sums into results."""

from __future__ import annotations

import dataclasses
import itertools
import warnings
from typing import Any

import numpy as np

from coopfeed._core.checks import RealArray
from coopfeed._version import __version__
from coopfeed.experiments._block import pair_key, paired_metrics
from coopfeed.experiments._curve import Curve
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._tally import Tally
from coopfeed.metrics import Sums, count_groups, interval, proportion_interval
from coopfeed.results import METRIC_FIELDS, Estimate, Result, grid_value

_PLAIN = {type(None), int, float, str}


def describe(plan: Plan, curve: Curve) -> dict[str, Any]:
    """A curve's settings as JSON-ready data, under the names of `simulate`'s arguments.

    Checkpoints compare this. So a setting keeps its name and its form, and one that came after
    the first release appears only where it has an effect.
    """
    codebook, knowledge, source = curve.feedback.codebook, curve.knowledge, plan.source
    is_given = codebook is not None and curve.feedback.mode == "searched"
    settings = {
        **{f.name: getattr(curve.system, f.name) for f in dataclasses.fields(curve.system)},
        "scheme": curve.scheme.name,
        "bits": curve.feedback.bits,
        "codebook": repr(codebook) if is_given else None,
        "receiver": curve.receiver,
        "power_control": curve.policy.name,
        **curve.scheme_options,
        **curve.policy_options,
        "channels": repr(source.source),
        "snr_db": plan.snr_db,
        "seed": plan.seed,
        "outage_sinr_db": plan.metric_options.get("outage_sinr_db"),
        "trials_per_codebook": plan.trials_per_codebook,
    }
    later = {
        "system": None if curve.system.kind == "interference" else curve.system.kind,
        "feedback": None if is_given or codebook is None else curve.feedback.mode,
        "delay": knowledge.delay or None,
        "warmup": knowledge.warmup or None,
        "num_subbands": source.num_subcarriers and knowledge.subbands,
        "pilot_snr_db": knowledge.pilot_snr_db,
        "metrics": [m.name for m in plan.metrics if m.name not in METRIC_FIELDS] or None,
        **plan.metric_options,
    }
    settings |= {name: value for name, value in later.items() if value is not None}
    return {name: x if type(x) in _PLAIN else grid_value(x) for name, x in settings.items()}


def report(plan: Plan, tally: Tally, partial: bool) -> list[Result]:
    """One result for each of the plan's curves."""
    sums, results = tally.sums, []
    for number, curve in enumerate(plan.curves):
        prefix = f"{number}/"
        own = {name[len(prefix) :]: v for name, v in sums.items() if name.startswith(prefix)}
        config = describe(plan, curve) | {"trials": plan.trials}
        config["interval_width"] = plan.interval_width
        fields = _metric_fields(plan, own) | _cost_fields(own, tally.trials)
        results.append(
            Result(
                snr_db=plan.snr_db.copy(),
                feedback=curve.feedback.mode,
                trials=tally.trials,
                codebooks=count_groups(own["sum_rate"]) if curve.feedback.shares_codebooks else 0,
                label=curve.label,
                notes=tuple(_notes(plan, own, ("note/", "warning/"))),
                config=config,
                version=__version__,
                partial=partial,
                **fields,
            )
        )
    return results


def paired_margins(plan: Plan, tally: Tally) -> dict[str, RealArray]:
    """Half-widths ``(curves, curves, points)`` of the differences in each metric."""
    sums, count = tally.sums, len(plan.curves)
    margins = {name: np.zeros((count, count, len(plan.snr_db))) for name in paired_metrics(plan)}
    for (i, j), name in itertools.product(itertools.combinations(range(count), 2), margins):
        mean, _, high = interval(sums[pair_key(i, j, name)])
        margins[name][i, j] = margins[name][j, i] = high - mean
    return margins


def raise_warnings(plan: Plan, tally: Tally) -> None:
    """Blocks run on other threads and machines, so their warnings travel with their sums."""
    found = {name.partition("/")[2]: a for name, a in tally.sums.items() if "/warning/" in name}
    for text in _notes(plan, found, ("warning/",)):
        warnings.warn(text, stacklevel=4)  # the line that called simulate, or the like


def _notes(plan: Plan, own: Sums, kinds: tuple[str, ...]) -> list[str]:
    notes = []
    for name in sorted([name for name in own if name.startswith(kinds)]):
        at = plan.snr_db[own[name][0] > 0]
        where = f"At {', '.join(f'{snr:g}' for snr in at)} dB: " * (len(at) < len(plan.snr_db))
        notes.append(where + name.partition("/")[2])
    return notes


def _metric_fields(plan: Plan, own: Sums) -> dict[str, Any]:
    fields: dict[str, Any] = dict.fromkeys(itertools.chain(*METRIC_FIELDS.values()))
    fields["metrics"] = {}
    for metric in (metric for metric in plan.metrics if metric.name in own):
        found = (interval if metric.interval == "mean" else proportion_interval)(own[metric.name])
        if metric.name in METRIC_FIELDS:
            fields.update(zip(METRIC_FIELDS[metric.name], found, strict=True))
        else:
            fields["metrics"][metric.name] = Estimate(*found, metric.unit, metric.higher_is_better)
    return fields


def _cost_fields(own: Sums, trials: int) -> dict[str, Any]:
    error, by_slot = own.get("quantization_error"), own.get("rate_by_slot")
    counted = (name for name in ("pilot_symbols", "data_link_matrices") if name in own)
    return {
        "feedback_bits": float(own["feedback_bits"].max()) / trials,
        "feedback_scalars": own["feedback_scalars"] / trials,
        "unconverged": own["unconverged"].astype(np.int64),
        "quantization_error": None if error is None else float(error[0]) / trials,
        "rate_by_slot": None if by_slot is None else by_slot.T / trials,
        **{name: own[name][1] / own[name][0] for name in counted},
    }
