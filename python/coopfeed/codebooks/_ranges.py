"""Searches a codebook range by range: here or on a cluster, and with a checkpoint if wanted."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from typing import Any, NamedTuple

import numpy as np

from coopfeed._core.checks import RealArray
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


def search_range(
    work: tuple[Storage, Queries],
    start: int,
    stop: int,
    threads: int = 1,
    ceilings: RealArray | None = None,
) -> Best:
    """The best of codewords ``start:stop``, with no index kept.

    ``ceilings`` are costs that k codewords elsewhere reach, one a query. With them, codewords that
    cannot win are left out, and those that lost a tie but may yet win follow in further columns.
    """
    storage, (matrices, objective, k, quiet) = work
    source, offset = storage.source(start, stop, threads)
    if objective is Objective.ALIGNED:
        index, cost = source.search_aligned(matrices, quiet, threads, ceilings)
    else:
        index, cost = source.search(None, matrices, objective, k, threads, ceilings)
    return np.where(index < 0, index, index + offset), cost


def scan_ranges(storage: Storage, queries: Queries, execution: Execution) -> Best:
    """The best of the whole codebook."""
    size, step = storage.shape[0], _range_size(storage, queries, execution)
    work, k = (storage, queries), queries.k
    if size <= step and execution.checkpoint is None and execution.client is None:
        return search_range(work, 0, size, execution.threads)
    with open_checkpoint(execution.checkpoint) as checkpoint:
        # One tuple, so that Ctrl-C cannot come between the position and its winners.
        state = _resume(checkpoint, storage, queries)
        first, threads = state[0], execution.threads if execution.client is None else 1
        # Lazy, so that each range starts from the winners that are known when it is handed out.
        tasks: Iterator[tuple[Any, ...]] = (
            (start, min(start + step, size), threads, state[2][:, :k].max(axis=1))
            for start in range(first, size, step)
        )
        if execution.client is None:
            parts = (search_range(work, *task) for task in tasks)
        else:
            parts = cluster_map(execution.client, search_range, work, tasks)
        names = ("searched", "index", "cost")
        with (
            saving(checkpoint, lambda: dict(zip(names, state, strict=True))) as after_step,
            progress_bar(size, "codewords", execution.progress, done=first) as advance,
            closing(parts),
        ):
            for part in parts:
                count = min(step, size - state[0])
                index, cost = (np.hstack(pair) for pair in zip(state[1:], part, strict=True))
                state = (state[0] + count, *kernels.merge_parts(index, cost, k))
                after_step()
                advance(count)
    return np.ascontiguousarray(state[1][:, :k]), np.ascontiguousarray(state[2][:, :k])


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
                # Ties may have added columns.
                wide = (shape[0], max(queries.k, saved["index"].size // shape[0]))
                index, cost = saved["index"].reshape(wide), saved["cost"].reshape(wide)
                return int(saved["searched"]), index, cost
    return 0, np.full(shape, -1, np.int64), np.full(shape, math.inf)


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
