"""Runs a search: through an index where one fits, and otherwise range by range."""

from __future__ import annotations

import numpy as np

from coopfeed._core.progress import progress_bar
from coopfeed.codebooks._indexes import Indexes
from coopfeed.codebooks._queries import STEP_WORK, Best, Objective, Queries, pair_work
from coopfeed.codebooks._ranges import Execution, scan_ranges

_MIN_STEP_QUERIES = 256
# Larger steps than for ranges, because each one streams the whole index from memory.
_STEPS_AT_ONCE = 20
_SURELY_QUICK_PAIRS = 2**22
# Adding and subtracting this rounds a leakage to 48 binary places, so that none at all gives 0.
_NOISE_SHIFTER = 16.0


def scan(indexes: Indexes, queries: Queries, execution: Execution) -> Best:
    """The best of the whole codebook."""
    storage, count, threads = indexes.storage, len(queries.matrices), execution.threads
    size = storage.shape[0]
    if count == 0:
        return np.empty((0, queries.k), np.int64), np.empty((0, queries.k))
    if queries.objective is Objective.ALIGNED:
        best, cost = scan_ranges(storage, queries, execution)
        return best, (cost + _NOISE_SHIFTER) - _NOISE_SHIFTER
    indexed = None
    if execution.checkpoint is None and execution.client is None:
        indexed = indexes.get(queries.objective is not Objective.DISTANCE, count, threads)
    if indexed is None:
        return scan_ranges(storage, queries, execution)

    source, index = indexed
    step = count
    if count * size > _SURELY_QUICK_PAIRS:
        step = threads * max(
            _MIN_STEP_QUERIES, _STEPS_AT_ONCE * STEP_WORK // (size * pair_work(storage, queries))
        )
    if count <= step:
        return source.search(index, queries.matrices, queries.objective, queries.k, threads)
    best, cost = np.empty((count, queries.k), np.int64), np.empty((count, queries.k))
    with progress_bar(count, "queries", execution.progress) as advance:
        for start in range(0, count, step):
            part = queries.matrices[start : start + step]
            best[start : start + step], cost[start : start + step] = source.search(
                index, part, queries.objective, queries.k, threads
            )
            advance(len(part))
    return best, cost
