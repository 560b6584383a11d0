"""Runs plans' blocks, on this machine or a cluster, with one progress bar and one checkpoint."""

from __future__ import annotations

from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from typing import Any

from coopfeed._core.checks import resolve_threads
from coopfeed._core.pool import ordered_map
from coopfeed._core.progress import progress_bar
from coopfeed._runtime.checkpoint import Checkpoint, open_checkpoint, saving
from coopfeed._runtime.cluster import cluster_map
from coopfeed.experiments._block import run_block
from coopfeed.experiments._experiment import Experiment, ResultT
from coopfeed.experiments._forecast import search_seconds
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._report import raise_warnings
from coopfeed.experiments._resume import resume
from coopfeed.experiments._tally import Tally, pack_tallies
from coopfeed.io import PathLike
from coopfeed.metrics import Sums
from coopfeed.results import stored_form


@dataclass(frozen=True)
class Runner:
    """The arguments that decide how an experiment runs, but none of its numbers."""

    threads: int | None
    progress: bool | None
    checkpoint: PathLike | Checkpoint | None
    client: Any

    def run(self, experiment: Experiment[ResultT]) -> ResultT:
        """Do whatever work the checkpoint lacks."""
        plans, assemble, axes = experiment.plans, experiment.assemble, experiment.grid
        threads = resolve_threads(self.threads)
        with open_checkpoint(self.checkpoint) as opened:
            found, kept = resume(opened, plans, axes) if opened else ([Tally()] * len(plans), [])
            tallies, is_partial = dict(zip(plans, found, strict=True)), True

            def state() -> dict[str, Any]:
                # The results so far ride along, so that a killed run can be inspected.
                has_begun = any(tally.trials for tally in tallies.values())
                so_far = stored_form(assemble(tallies, is_partial)) if has_begun else {}
                return so_far | pack_tallies([*tallies.values(), *kept])

            with (
                saving(opened, state) as after_step,
                self._progress_bar(tallies, threads) as advance,
                closing(_extend(tallies, threads, self.client)) as gains,
            ):
                for gained in gains:
                    advance(gained)
                    after_step()
                is_partial = False
        for plan, tally in tallies.items():
            raise_warnings(plan, tally)
        return assemble(tallies, False)

    def _progress_bar(self, tallies: Mapping[Plan, Tally], threads: int) -> Any:
        done = sum(tally.trials for tally in tallies.values())
        if any(plan.interval_width for plan in tallies):
            return progress_bar(None, "trials", self.progress, done=done)
        left = {plan: plan.trials - tally.trials for plan, tally in tallies.items()}
        seconds = 0.0
        if self.client is None and self.progress is not False:
            seconds = sum(search_seconds(plan, count) for plan, count in left.items() if count)
        total = done + sum(left.values())
        return progress_bar(total, "trials", self.progress, done=done, seconds=seconds / threads)


def _extend(tallies: dict[Plan, Tally], threads: int, client: Any) -> Generator[int, None, None]:
    """Add blocks to ``tallies`` until all are complete. After each, yield the trials gained."""
    unmet = [plan for plan, tally in tallies.items() if not tally.completes(plan)]
    # One plan may have fewer blocks than a cluster has cores, so there the plans overlap.
    for plans in [unmet] if client is not None and unmet else ([plan] for plan in unmet):
        yield from _extend_together(plans, tallies, threads, client)


def _extend_together(
    plans: Sequence[Plan], tallies: dict[Plan, Tally], threads: int, client: Any
) -> Generator[int, None, None]:
    unmet = set(plans)

    def tasks() -> Iterator[tuple[int, int, int]]:
        for number, plan in enumerate(plans):
            for block, count in plan.blocks(tallies[plan].whole_trials // plan.block_size):
                if plan not in unmet:
                    break
                yield number, block, count

    if client is None:
        # Whole blocks parallelise best. With too few of them, the kernels take the spare threads.
        blocks = sum(-((tallies[p].whole_trials - p.trials) // p.block_size) for p in plans)
        workers = min(threads, blocks)
        parts = ordered_map(lambda t: _run_task(plans, *t, threads // workers), tasks(), workers)
    else:
        parts = cluster_map(client, _run_task, plans, tasks())
    with closing(parts):
        for number, count, sums in parts:
            plan = plans[number]
            if plan not in unmet:
                continue  # it was under way when its plan was completed
            before = tallies[plan]
            tallies[plan] = after = before.with_block(plan, count, sums)
            yield after.trials - before.trials
            if after.completes(plan):
                unmet.remove(plan)
                if not unmet:
                    return


def _run_task(
    plans: Sequence[Plan], number: int, block: int, count: int, threads: int = 1
) -> tuple[int, int, Sums]:
    return number, count, run_block(plans[number], block, count, threads)
