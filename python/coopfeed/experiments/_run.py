"""Runs a plan's blocks, on this machine or a cluster, and adds them up in order."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any

from coopfeed._core.checks import resolve_threads
from coopfeed._core.pool import ordered_map
from coopfeed._core.progress import progress_bar
from coopfeed._runtime.cluster import cluster_map
from coopfeed.experiments._block import run_block
from coopfeed.experiments._plan import Plan
from coopfeed.metrics import Sums, add, count_groups, interval

# Fewer independent groups than this can look precise by chance.
_GROUPS_BEFORE_STOPPING = 40


@dataclass(frozen=True)
class Tally:
    """The sums so far. A last, short block is kept apart: a longer run redoes it whole."""

    whole_trials: int = 0
    whole: Sums = field(default_factory=dict)
    tail_trials: int = 0
    tail: Sums = field(default_factory=dict)

    @property
    def trials(self) -> int:
        return self.whole_trials + self.tail_trials

    @property
    def sums(self) -> Sums:
        return add(self.whole, self.tail) if self.tail else self.whole

    def is_narrow(self, interval_width: float | None) -> bool:
        """Whether the whole blocks give every sum rate an interval no wider than this."""
        if interval_width is None or not self.whole:
            return False
        for name, rows in self.whole.items():
            if name.endswith("/sum_rate"):
                _, low, high = interval(rows)
                if count_groups(rows) < _GROUPS_BEFORE_STOPPING or max(high - low) > interval_width:
                    return False
        return True


@dataclass(frozen=True, eq=False)
class Goal:
    """A plan, and when it stops."""

    plan: Plan
    trials: int
    interval_width: float | None = None

    def is_met(self, tally: Tally) -> bool:
        return tally.trials == self.trials or tally.is_narrow(self.interval_width)


def extend(
    tallies: dict[Goal, Tally], threads: int | None, client: Any = None
) -> Generator[int, None, None]:
    """Add blocks to ``tallies`` until every goal is met. After each, yield the trials gained."""
    threads = resolve_threads(threads)
    unmet = [goal for goal, tally in tallies.items() if not goal.is_met(tally)]
    # One goal may have fewer blocks than a cluster has cores, so there the goals overlap.
    for goals in [unmet] if client is not None and unmet else ([goal] for goal in unmet):
        yield from _extend_together(goals, tallies, threads, client)


def _extend_together(
    goals: Sequence[Goal], tallies: dict[Goal, Tally], threads: int, client: Any
) -> Generator[int, None, None]:
    plans, unmet = [goal.plan for goal in goals], set(goals)

    def tasks() -> Iterator[tuple[int, int, int]]:
        for number, goal in enumerate(goals):
            first = tallies[goal].whole_trials // goal.plan.block_size
            for block, count in goal.plan.blocks(goal.trials, first):
                if goal not in unmet:
                    break
                yield number, block, count

    if client is None:
        # Whole blocks parallelise best. With too few of them, the kernels take the spare threads.
        blocks = sum(-((tallies[g].whole_trials - g.trials) // g.plan.block_size) for g in goals)
        workers = min(threads, blocks)
        parts = ordered_map(lambda t: _run_task(plans, *t, threads // workers), tasks(), workers)
    else:
        parts = cluster_map(client, _run_task, plans, tasks())
    with closing(parts):
        for number, count, sums in parts:
            goal = goals[number]
            if goal not in unmet:
                continue  # it was under way when its goal was met
            before = tallies[goal]
            if count < goal.plan.block_size:
                after = Tally(before.whole_trials, before.whole, count, sums)
            else:
                after = Tally(before.whole_trials + count, add(before.whole, sums))
            tallies[goal] = after
            yield after.trials - before.trials
            if goal.is_met(after):
                unmet.remove(goal)
                if not unmet:
                    return


def _run_task(
    plans: Sequence[Plan], number: int, block: int, count: int, threads: int = 1
) -> tuple[int, int, Sums]:
    return number, count, run_block(plans[number], block, count, threads)


def run_plan(plan: Plan, trials: int, threads: int | None, progress: bool | None) -> Sums:
    """The sums over ``trials`` trials. They do not depend on ``threads``."""
    goal = Goal(plan, trials)
    tallies = {goal: Tally()}
    with (
        progress_bar(trials, "trials", progress) as advance,
        closing(extend(tallies, threads)) as gains,
    ):
        for gained in gains:
            advance(gained)
    return tallies[goal].sums
