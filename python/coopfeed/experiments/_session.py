"""Runs curves, with one progress bar and one checkpoint for them all."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from typing import Any

import numpy as np

from coopfeed._core.checks import check_real
from coopfeed._core.progress import progress_bar
from coopfeed._runtime.checkpoint import Checkpoint, open_checkpoint, reading_fields, saving
from coopfeed.experiments._identity import identify_curve
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._run import Goal, Tally, extend
from coopfeed.experiments._summary import summarize
from coopfeed.io import ChannelSet, PathLike
from coopfeed.results import Grid, Result, pack_results

# The cap when only an interval width is asked for.
_MOST_TRIALS_FOR_A_WIDTH = 10**8


class Curve(Goal):
    """A goal of one variant. `make_curve` makes one."""

    def result(self, tally: Tally, partial: bool) -> Result:
        result = summarize(self.plan, tally.sums, tally.trials)[0]
        config = {**result.config, "trials": self.trials, "interval_width": self.interval_width}
        return replace(result, config=config, partial=partial)


def make_curve(plan: Plan, trials: int | None, interval_width: float | None) -> Curve:
    """Check the stopping rule."""
    if interval_width is not None:
        interval_width = check_real("interval_width", interval_width, positive=True)
        if trials is None and not isinstance(plan.channels, ChannelSet):
            trials = _MOST_TRIALS_FOR_A_WIDTH
    return Curve(plan, plan.check_trials(trials), interval_width)


def run_curves(
    curves: Sequence[Curve],
    *,
    threads: int | None,
    progress: bool | None,
    checkpoint: PathLike | Checkpoint | None,
    client: Any,
    grid: Grid | None = None,
) -> list[Result]:
    """A result for each curve. A curve that is listed twice, as the same object, runs once."""
    distinct = list(dict.fromkeys(curves))
    with open_checkpoint(checkpoint) as opened:
        tallies: dict[Goal, Tally] = dict(zip(distinct, _resume(opened, distinct), strict=True))
        finished = False

        def state() -> dict[str, Any]:
            # The results so far ride along, so that a killed run can be inspected.
            so_far = [
                c.result(tallies[c], not finished) if tallies[c].trials else None for c in curves
            ]
            return {**pack_results(so_far, grid), **_pack(list(tallies.values()))}

        is_open_ended = any(curve.interval_width for curve in distinct)
        total = None if is_open_ended else sum(curve.trials for curve in distinct)
        done = sum(tally.trials for tally in tallies.values())
        with (
            saving(opened, state) as after_step,
            progress_bar(total, "trials", progress, done=done) as advance,
            closing(extend(tallies, threads, client)) as gains,
        ):
            for gained in gains:
                advance(gained)
                after_step()
            finished = True
    return [curve.result(tallies[curve], False) for curve in curves]


def _resume(checkpoint: Checkpoint | None, curves: Sequence[Curve]) -> list[Tally]:
    if checkpoint is not None:
        checkpoint.bind({"kind": "simulation", "curves": [identify_curve(c.plan) for c in curves]})
    if checkpoint is None or not checkpoint.state:
        return [Tally() for _ in curves]
    with reading_fields(checkpoint.path):
        tallies = _unpack(checkpoint.state)
    for curve, tally in zip(curves, tallies, strict=True):
        if tally.trials > curve.trials:
            raise ValueError(
                f"trials={curve.trials}, but checkpoint {checkpoint.path} already holds "
                f"{tally.trials}: ask for at least that many, or name another checkpoint"
            )
    return tallies


def _pack(tallies: Sequence[Tally]) -> dict[str, Any]:
    layout, values = [], [np.empty(0)]
    for tally in tallies:
        parts = (tally.whole_trials, tally.whole), (tally.tail_trials, tally.tail)
        layout.append([[n, {name: a.shape for name, a in sums.items()}] for n, sums in parts])
        values += [array.ravel() for _, sums in parts for array in sums.values()]
    return {"tallies": json.dumps(layout), "sums": np.concatenate(values)}


def _unpack(state: Mapping[str, Any]) -> list[Tally]:
    tallies, values = [], state["sums"]
    for parts in json.loads(state["tallies"]):
        fields: list[Any] = []
        for trials, shapes in parts:
            sums = {}
            for name, shape in shapes.items():
                head, values = np.split(values, [math.prod(shape)])
                sums[name] = head.reshape(shape)
            fields += [trials, sums]
        tallies.append(Tally(*fields))
    return tallies
