"""What a search looks for."""

from __future__ import annotations

import enum
from typing import NamedTuple

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.native import kernels
from coopfeed.codebooks._storage import Storage

# Multiply-adds between updates of a progress bar: a fraction of a second.
STEP_WORK = 5 * 10**10

Best = tuple[IndexArray, RealArray]
"""Indices and costs ``(queries, k)``, best first. An index of -1 marks an empty place."""


class Objective(enum.IntEnum):
    """What a search minimises. The first three are numbered as in the kernels."""

    DISTANCE = 0
    LEAST_ENERGY = 1
    MOST_ENERGY = 2
    ALIGNED = 3


class Queries(NamedTuple):
    """Matrices ``(n, L, columns)``, or channels ``(n, K, L)`` for ``ALIGNED``, and what to find."""

    matrices: ComplexArray
    objective: Objective
    k: int = 1
    quiet_directions: int = 0


def pair_work(storage: Storage, queries: Queries) -> int:
    """The cost of one query and one codeword, in 8-bit multiply-adds."""
    _, antennas, rank = storage.shape
    if queries.objective is Objective.ALIGNED:
        return 32 * int(queries.matrices.shape[1]) * antennas * rank
    return kernels.index_bytes(antennas, rank, queries.objective is not Objective.DISTANCE)
