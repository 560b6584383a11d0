"""Many random codebooks behind the interface of one, for averaging over them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.native import kernels
from coopfeed.codebooks import Codebook


@dataclass(frozen=True)
class Ensemble:
    """Trial ``t`` of a batch ``(trials, queries, ...)`` uses the seed ``seeds[t % len(seeds)]``."""

    num_antennas: int
    rank: int
    bits: int
    seeds: tuple[int, ...]

    def members(self, num_trials: int) -> Iterator[tuple[slice, Codebook]]:
        """Each codebook, and the trials that use it."""
        for number, seed in enumerate(self.seeds[:num_trials]):
            book = Codebook.random(self.num_antennas, self.rank, self.bits, seed)
            yield slice(number, None, len(self.seeds)), book

    def quantize(
        self, subspaces: ArrayLike, threads: int | None = None
    ) -> tuple[IndexArray, RealArray, ComplexArray]:
        queries = np.asarray(subspaces, np.complex128)
        seeds = np.array(self.seeds[: len(queries)], np.uint64)
        return kernels.search_ensemble(queries, seeds, 2**self.bits, threads or 1)
