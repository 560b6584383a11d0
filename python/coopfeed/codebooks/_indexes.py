"""Decides which search index a codebook keeps in memory, and builds it when it is first needed."""

from __future__ import annotations

import os
import threading
from typing import Any

from coopfeed._core.limits import usable_memory
from coopfeed._core.native import kernels
from coopfeed.codebooks._storage import InFile, Storage

# Pruning pays where a cell of neighbours is small against the whole manifold.
_MAX_PRUNED_DIMENSION = 10
_MIN_PRUNED_SIZE = 2**14
_PRUNED_EXTRA_BYTES = 7
# Clustering costs about as much as a few thousand unpruned queries, so it waits for demand.
_QUERIES_BEFORE_PRUNING = 1000
_SMALL_INDEX_BYTES = 2**26

Indexed = tuple["kernels.Source", "kernels.Index"]
"""All of a codebook's codewords, and an index of them."""


class Indexes:
    """The indexes of one codebook. Threads may share it; a pickled copy starts empty."""

    def __init__(self, storage: Storage, memory_budget: int) -> None:
        self.storage, self.memory_budget = storage, memory_budget
        self._built: dict[bool, Indexed] = {}
        # The chordal index, once nothing can replace it: small searches then skip the lock.
        self._final: Indexed | None = None
        self._is_pruned = False
        self._used_bytes = 0
        self._queries_seen = 0
        # One lock a process: a child may be forked while a thread of its parent holds the lock.
        self._locks: dict[int, threading.Lock] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        return Indexes, (self.storage, self.memory_budget)

    def get(self, weighted: bool, num_queries: int | None, threads: int) -> Indexed | None:
        """The index for so many more queries (``None``: very many), or None if none fits."""
        if isinstance(self.storage, InFile):
            return None
        if self._final is not None and not weighted:
            return self._final
        with self._locks.setdefault(os.getpid(), threading.Lock()):
            self._queries_seen += _QUERIES_BEFORE_PRUNING if num_queries is None else num_queries
            size, antennas, rank = self.storage.shape
            per_codeword = kernels.index_bytes(antennas, rank, weighted)
            # Where chordal search uses projectors too, the two share an index.
            slot = weighted and per_codeword != kernels.index_bytes(antennas, rank, False)
            is_prunable = (
                not self._is_pruned
                and 0 < 2 * rank * (antennas - rank) <= _MAX_PRUNED_DIMENSION
                and _MIN_PRUNED_SIZE <= size < 2**32
            )
            prune = (
                is_prunable
                and self._queries_seen >= _QUERIES_BEFORE_PRUNING
                and self._fits(size * (per_codeword + _PRUNED_EXTRA_BYTES))
            )
            if prune:
                self._built.clear()
                self._used_bytes = 0
            if slot not in self._built and self._fits(self._used_bytes + size * per_codeword):
                source = self.storage.source(0, size, threads)[0]
                self._built[slot] = source, source.make_index(weighted, prune, threads)
                self._used_bytes += size * per_codeword
                self._is_pruned |= prune
            if not is_prunable:
                self._final = self._built.get(False)
            return self._built.get(slot)

    def _fits(self, num_bytes: int) -> bool:
        return num_bytes <= self.memory_budget and (
            num_bytes <= _SMALL_INDEX_BYTES or num_bytes <= usable_memory() // 2
        )
