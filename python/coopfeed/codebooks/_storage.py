"""Where a codebook's codewords live: in an array, behind a seed, or in a file."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray
from coopfeed._core.native import kernels
from coopfeed.codebooks._subspaces import orthonormalize
from coopfeed.io import LazyArray, SeededRecord, chunk_ranges, content_digest

# Codewords that fit the cache are cheaper to keep than to draw again for every candidate.
_KEPT_BYTES = 2**22


@dataclass(frozen=True, eq=False)
class InArray:
    """Orthonormal codewords ``(N, L, p)`` in memory."""

    codewords: ComplexArray

    @property
    def shape(self) -> tuple[int, ...]:
        return self.codewords.shape

    def read(self, start: int, stop: int) -> ComplexArray:
        return self.codewords[start:stop]

    def take(self, indices: IndexArray, threads: int) -> ComplexArray:
        return self.codewords[indices]

    def source(self, start: int, stop: int, threads: int) -> tuple[kernels.Source, int]:
        """A range for the kernels, and what to add to the indices that they return."""
        return kernels.Source.stored(self.codewords[start:stop]), start


@dataclass(frozen=True)
class Seeded:
    """Codewords that are generated whenever they are needed."""

    record: SeededRecord

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return 2**self.record.bits, self.record.num_antennas, self.record.rank

    def read(self, start: int, stop: int) -> ComplexArray:
        return self.take(np.arange(start, min(stop, self.shape[0]), dtype=np.int64), 1)

    def take(self, indices: IndexArray, threads: int) -> ComplexArray:
        return self.source(0, self.shape[0], threads)[0].fetch(indices, threads)

    def source(self, start: int, stop: int, threads: int) -> tuple[kernels.Source, int]:
        size, antennas, rank = self.shape
        if 16 * size * antennas * rank <= _KEPT_BYTES:
            return self._kept.source(start, stop, threads)
        return self._generator(start, stop), 0

    @cached_property
    def _kept(self) -> InArray:
        size = self.shape[0]
        return InArray(self._generator(0, size).fetch(np.arange(size, dtype=np.int64), 1))

    def __reduce__(self) -> tuple[Any, ...]:
        return Seeded, (self.record,)

    def _generator(self, start: int, stop: int) -> kernels.Source:
        record = self.record
        return kernels.Source.seeded(record.num_antennas, record.rank, record.seed, start, stop)


@dataclass(frozen=True, eq=False)
class InFile:
    """Codewords that are read, checked and orthonormalized a range at a time."""

    array: LazyArray
    label: str

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape

    def read(self, start: int, stop: int, threads: int = 1) -> ComplexArray:
        return orthonormalize(self.label, self.array.read(start, stop), threads, start)

    def take(self, indices: IndexArray, threads: int) -> ComplexArray:
        wanted, positions = np.unique(indices, return_inverse=True)
        codewords = np.empty((len(wanted), *self.shape[1:]), np.complex128)
        run_starts = np.flatnonzero(np.diff(wanted, prepend=-2) != 1).tolist()
        for start, stop in zip(run_starts, [*run_starts[1:], len(wanted)], strict=False):
            codewords[start:stop] = self.read(int(wanted[start]), int(wanted[stop - 1]) + 1)
        return codewords[positions]

    def source(self, start: int, stop: int, threads: int) -> tuple[kernels.Source, int]:
        return kernels.Source.stored(self.read(start, stop, threads)), start

    def load(self, threads: int) -> InArray:
        codewords = np.empty(self.shape, np.complex128)
        for start, stop in chunk_ranges(self.shape):
            codewords[start:stop] = self.read(start, stop, threads)
        return InArray(codewords)


Storage = InArray | Seeded | InFile


def identify(storage: Storage) -> dict[str, Any]:
    """Plain data that differs whenever the codewords do."""
    if isinstance(storage, Seeded):
        return asdict(storage.record)
    return {"digest": content_digest(storage.array if isinstance(storage, InFile) else storage)}
