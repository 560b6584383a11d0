"""Runs one block of trials: channels → feedback → transceivers → gains → powers → metrics."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.experiments._curve import Curve
from coopfeed.experiments._knowledge import Knowledge
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._reception import Reception, Sweep
from coopfeed.metrics import ALWAYS, Outcome, Sums, moments
from coopfeed.schemes import Link, Request, map_arrays, with_costs, with_defaults

# A total with a row survives though only some blocks have it.
_FLAG = np.ones((1, 1))


def run_block(plan: Plan, block: int, count: int, threads: int = 1) -> Sums:
    """The sums over the first ``count`` trials of a block. They do not depend on ``threads``.

    Curve ``i`` has the keys ``"i/..."``, and `pair_key` names its difference from a later one.
    """
    _keep_heap_warm()
    channels = plan.source.read(block * plan.block_size, count, threads)
    sums: Sums = {}
    values = []
    for number, curve in enumerate(plan.curves):
        raise_if_cancelled()
        by_trial, totals = _run_curve(plan, curve, channels, block, threads)
        totals |= {name: moments(rows, _groups(plan, curve)) for name, rows in by_trial.items()}
        sums |= {f"{number}/{name}": total for name, total in totals.items()}
        values.append(by_trial)
    for (i, first), (j, second) in itertools.combinations(enumerate(plan.curves), 2):
        groups = _groups(plan, first) or _groups(plan, second)
        for name in paired_metrics(plan):
            sums[pair_key(i, j, name)] = moments(values[i][name] - values[j][name], groups)
    return sums


def paired_metrics(plan: Plan) -> list[str]:
    """Those that every curve has."""
    return [metric.name for metric in plan.metrics if metric.name != "rate_bound"]


def pair_key(first: int, second: int, metric: str) -> str:
    """Where the sums of a difference between two curves stand."""
    return f"{first}-{second}/{metric}/difference"


def _groups(plan: Plan, curve: Curve) -> int | None:
    return plan.codebooks_per_block if curve.feedback.shares_codebooks else None


def _run_curve(
    plan: Plan, curve: Curve, channels: ComplexArray, block: int, threads: int
) -> tuple[dict[str, RealArray], Sums]:
    """Each metric as ``(points, trials)``, and totals over the trials of all else."""
    knowledge, trials, points = curve.knowledge, len(channels), len(plan.snr_db)
    values: dict[str, list[RealArray]] = {metric.name: [] for metric in plan.metrics}
    totals: Sums = {}

    def put(name: str, at: slice, amount: Any) -> None:
        """``amount`` is a number or has a last axis, for the points."""
        if name not in totals:
            totals[name] = np.zeros((*getattr(amount, "shape", ())[:-1], points))
        totals[name][..., at] = amount

    point = 0
    for design, sweeps in _sweeps(plan, curve, channels, block, threads):
        first = point
        for sweep in sweeps:
            here = slice(point, point + len(sweep.sum_rate))
            point, scalars = here.stop, sweep.feedback_scalars
            for name, rows in _measure(plan, curve, sweep, plan.snr_db[here]):
                values[name].append(knowledge.by_trial(rows))
            mean = scalars.mean() if isinstance(scalars, np.ndarray) else scalars
            put("feedback_scalars", here, trials * knowledge.subbands * mean)
            if plan.source.num_slots is not None:
                put("rate_by_slot", here, knowledge.by_slot(sweep.sum_rate).sum(axis=1).T)
            if sweep.warning:
                put(f"warning/{sweep.warning}", here, _FLAG)
        for name, amount in _design_totals(design, trials, knowledge).items():
            put(name, slice(first, point), amount)
    return {
        name: parts[0] if len(parts) == 1 else np.concatenate(parts)
        for name, parts in values.items()
        if sum(map(len, parts)) == points
    }, totals


def _measure(
    plan: Plan, curve: Curve, sweep: Sweep, snr_db: RealArray
) -> Iterator[tuple[str, RealArray]]:
    """Each metric's name, with its values ``(points, N)`` at one or more of the points."""
    raise_if_cancelled()
    bounds = sweep.rate_bound
    yield "sum_rate", sweep.sum_rate
    if bounds is not None:
        yield "rate_bound", bounds
    others = [metric for metric in plan.metrics if metric.name not in ALWAYS]
    for point, snr in enumerate(snr_db.tolist() if others else ()):
        raise_if_cancelled()
        outcome = Outcome(
            system=curve.system,
            snr_db=snr,
            channels=sweep.channels,
            link=sweep.link,
            sum_rate=sweep.sum_rate[point],
            weakest_sinr=sweep.weakest_sinr[point],
            rate_bound=None if bounds is None else bounds[point],
            feedback_scalars=sweep.feedback_scalars,
            options=plan.metric_options,
            _find_sinr=functools.partial(sweep.find_sinr, point),
        )
        for metric in others:
            yield metric.name, np.asarray(metric.measure(outcome), np.float64)[None]


def _design_totals(design: Link, trials: int, knowledge: Knowledge) -> dict[str, Any]:
    subbands = knowledge.subbands
    totals: dict[str, Any] = {
        "feedback_bits": trials * subbands * design.feedback_bits,
        "unconverged": 0 if design.converged is None else np.sum(~design.converged),
        **{f"note/{note}": _FLAG for note in design.notes},
    }
    if (errors := design.quantization_error) is not None:
        errors = knowledge.after_warmup(errors)
        messages = (design.num_messages or errors[0].size) * len(errors) / trials
        totals["quantization_error"] = errors.sum() / messages
    # These carry their own count, since checkpoints of the first release lack them.
    for name in ("pilot_symbols", "data_link_matrices"):
        totals[name] = np.array([[trials], [trials * subbands * getattr(design, name)]])
    return totals


def _sweeps(
    plan: Plan, curve: Curve, channels: ComplexArray, block: int, threads: int
) -> Iterator[tuple[Link, Iterator[Sweep]]]:
    """Each design, and what it gives at the SNR points that it serves."""
    knowledge, system, seed = curve.knowledge, curve.system, plan.seed
    estimates = knowledge.estimate(channels, system, seed, block * plan.block_size, threads)
    known, band = knowledge.for_design(estimates, threads)
    rows = knowledge.slots - knowledge.delay, knowledge.subbands
    request = Request(
        known,
        system,
        curve.feedback.for_block(seed, block, plan.codebooks_per_block, *rows),
        threads,
        with_defaults(curve.scheme, curve.scheme_options),
        bits=int(curve.feedback.bits or 0),
        seed=seed,
        receiver=curve.receiver,
        band=band,
    )
    true = knowledge.in_use(channels)
    heard = true if estimates is channels else knowledge.in_use(estimates)

    built = curve.scheme.build(request)
    for snr_db in [plan.snr_db] if isinstance(built, Link) else plan.snr_db[:, None]:
        design = built if isinstance(built, Link) else built(float((10 ** (snr_db / 10))[0]))
        design = with_costs(design, system)
        sweeps = (
            Reception(curve, link, true, heard, threads).sweep(points)
            for link, points in _as_used(curve, design, request, heard, len(channels), snr_db)
        )
        yield design, itertools.chain.from_iterable(sweeps)


def _as_used(
    curve: Curve,
    design: Link,
    request: Request,
    heard: ComplexArray,
    trials: int,
    snr_db: RealArray,
) -> Iterator[tuple[Link, RealArray]]:
    """The link on each realization. Precoders may be stale, but receivers adapt to what arrives."""
    knowledge = curve.knowledge
    if knowledge.is_current:
        yield design, snr_db
        return
    now = replace(request, channels=heard, feedback=None, band=None)
    rows = knowledge.design_of_each(trials)
    link = map_arrays(design, lambda array: array[rows])
    if curve.scheme.equalize is not None:
        yield replace(link, equalizers=curve.scheme.equalize(now, link)), snr_db
        return
    for point in snr_db[:, None]:
        powers = np.full(link.precoders.shape[:2], 10 ** (point[0] / 10))
        best = curve.system.mmse(now.channels, link.precoders, powers, True, now.threads)[1]
        yield replace(link, equalizers=best), point


@functools.cache
def _keep_heap_warm() -> None:
    """Stop glibc from returning a block's arrays to the system, only to fault them in again.

    That halves the speed. It keeps twice the largest allocation (under 32 MiB) that it has seen
    freed, so one such allocation, never touched, is enough.
    """
    np.empty(2**24, np.uint8)
