"""Searches a codebook range by range: here or on a cluster, and with a checkpoint if wanted."""

from __future__ import annotations

import math
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from coopfeed._core.native import kernels
from coopfeed._core.progress import progress_bar
from coopfeed._runtime.checkpoint import Checkpoint, open_checkpoint, reading_fields, saving
from coopfeed._runtime.cluster import cluster_map
from coopfeed.codebooks._queries import STEP_WORK, Best, Objective, Queries, pair_work
from coopfeed.codebooks._storage import InFile, Storage, identify
from coopfeed.io import ArraySource, PathLike, content_digest

# Making a codeword costs about as much as screening it for this many queries.
_MAKE_IN_QUERIES = 500
_MIN_RANGE = 2**14
_FILE_RANGE_BYTES = 2**24
# A task on a cluster takes seconds, so that one scheduler can feed thousands of cores.
_CLUSTER_STEPS = 16
_MIN_CLUSTER_TASKS = 256


class Execution(NamedTuple):
    """How a search runs. None of it affects the answer."""

    threads: int
    progress: bool | None = None
    checkpoint: PathLike | Checkpoint | None = None
    client: Any = None


def search_range(work: tuple[Storage, Queries], start: int, stop: int, threads: int = 1) -> Best:
    """The best of codewords ``start:stop``, with no index kept."""
    storage, queries = work
    source, offset = storage.source(start, stop, threads)
    if queries.objective is Objective.ALIGNED:
        index, cost = source.search_aligned(queries.matrices, queries.quiet_directions, threads)
        index, cost = index[:, None], cost[:, None]
    else:
        index, cost = source.search(None, queries.matrices, queries.objective, queries.k, threads)
    return np.where(index < 0, index, index + offset), cost


def scan_ranges(storage: Storage, queries: Queries, execution: Execution) -> Best:
    """The best of the whole codebook."""
    size, step = storage.shape[0], _range_size(storage, queries, execution)
    work, threads = (storage, queries), execution.threads
    if size <= step and execution.checkpoint is None and execution.client is None:
        return search_range(work, 0, size, threads)
    with open_checkpoint(execution.checkpoint) as checkpoint:
        # One tuple, so that Ctrl-C cannot come between the position and its winners.
        state = _resume(checkpoint, storage, queries)
        first = state[0]
        ranges = ((start, min(start + step, size)) for start in range(first, size, step))
        if execution.client is None:
            parts = (search_range(work, *span, threads) for span in ranges)
        else:
            parts = cluster_map(execution.client, search_range, work, ranges)
        names = ("searched", "index", "cost")
        with (
            saving(checkpoint, lambda: dict(zip(names, state, strict=True))) as after_step,
            progress_bar(size, "codewords", execution.progress, done=first) as advance,
            closing(parts),
        ):
            for part in parts:
                count = min(step, size - state[0])
                state = (state[0] + count, *_merge(state[1:], part))
                after_step()
                advance(count)
    return state[1:]


def _resume(
    checkpoint: Checkpoint | None, storage: Storage, queries: Queries
) -> tuple[int, Any, Any]:
    shape = (len(queries.matrices), queries.k)
    if checkpoint is not None:
        checkpoint.bind(
            {
                "kind": "search",
                "codebook": identify(storage),
                "queries": content_digest(ArraySource(queries.matrices)),
                "objective": queries.objective.name.lower(),
                "k": queries.k,
                "num_streams": queries.quiet_directions,
            }
        )
        if saved := checkpoint.state:
            with reading_fields(checkpoint.path):
                index, cost = saved["index"].reshape(shape), saved["cost"].reshape(shape)
                return int(saved["searched"]), index, cost
    return 0, np.full(shape, -1, np.int64), np.full(shape, math.inf)


def _merge(first: Best, second: Best) -> Best:
    """The best of two disjoint ranges, ranked as the kernels rank them."""
    index, cost = (np.concatenate(pair, axis=1) for pair in zip(first, second, strict=True))
    order = np.lexsort((index, np.rint(np.ldexp(cost, kernels.TIE_PLACES))), axis=1)
    order = order[:, : first[0].shape[1]]
    return np.take_along_axis(index, order, 1), np.take_along_axis(cost, order, 1)


def _range_size(storage: Storage, queries: Queries, execution: Execution) -> int:
    """Enough codewords to be efficient, and few enough to show progress."""
    size, antennas, rank = storage.shape
    if isinstance(storage, InFile):
        return max(1, _FILE_RANGE_BYTES // (16 * antennas * rank))
    work = pair_work(storage, queries) * (len(queries.matrices) + _MAKE_IN_QUERIES)
    if execution.client is None:
        wanted = execution.threads * STEP_WORK // work
    else:
        wanted = min(_CLUSTER_STEPS * STEP_WORK // work, size // _MIN_CLUSTER_TASKS)
    return 1 << (max(_MIN_RANGE, 64 * queries.k, wanted).bit_length() - 1)
