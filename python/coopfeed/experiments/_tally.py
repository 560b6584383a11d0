"""A plan's sums so far, and their stored form."""

from __future__ import annotations

import json
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coopfeed.experiments._plan import Plan
from coopfeed.metrics import Sums, count_groups, interval

# Fewer independent groups than this can look precise by chance.
_GROUPS_BEFORE_STOPPING = 40


@dataclass(frozen=True)
class Tally:
    """A last, short block is kept apart: a longer run redoes it whole."""

    whole_trials: int = 0
    whole: Sums = field(default_factory=dict)
    tail_trials: int = 0
    tail: Sums = field(default_factory=dict)

    @property
    def trials(self) -> int:
        return self.whole_trials + self.tail_trials

    @property
    def sums(self) -> Sums:
        return _add(self.whole, self.tail) if self.tail else self.whole

    def with_block(self, plan: Plan, count: int, sums: Sums) -> Tally:
        """Add blocks in their order, and the total does not depend on where they were computed."""
        if count < plan.block_size:
            return Tally(self.whole_trials, self.whole, count, sums)
        return Tally(self.whole_trials + count, _add(self.whole, sums))

    def completes(self, plan: Plan) -> bool:
        """Whether it has all trials, or its whole blocks give every sum rate a narrow interval."""
        if self.trials == plan.trials:
            return True
        if plan.interval_width is None or not self.whole:
            return False
        for rows in (self.whole[f"{number}/sum_rate"] for number in range(len(plan.curves))):
            _, low, high = interval(rows)
            if (
                count_groups(rows) < _GROUPS_BEFORE_STOPPING
                or max(high - low) > plan.interval_width
            ):
                return False
        return True


def _add(total: Sums, part: Sums) -> Sums:
    """What only some blocks have is kept if it has rows, and so counts its own trials."""
    if not total:
        return part
    either = {name: array for name, array in (total | part).items() if array.ndim > 1}
    return either | {name: total[name] + array for name, array in part.items() if name in total}


def pack_tallies(tallies: Sequence[Tally]) -> dict[str, Any]:
    """One array of numbers, and its layout."""
    layout, values = [], [np.empty(0)]
    for tally in tallies:
        parts = (tally.whole_trials, tally.whole), (tally.tail_trials, tally.tail)
        layout.append([[n, {name: a.shape for name, a in sums.items()}] for n, sums in parts])
        values += [array.ravel() for _, sums in parts for array in sums.values()]
    return {"tallies": json.dumps(layout), "sums": np.concatenate(values)}


def unpack_tallies(state: Mapping[str, Any]) -> list[Tally]:
    """The inverse of `pack_tallies`."""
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
