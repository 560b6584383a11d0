"""The errors of any codebook or codec on many subspaces, with a progress bar."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.limits import require_memory
from coopfeed._core.pacing import paced_slices
from coopfeed._core.progress import progress_bar
from coopfeed._core.random import derive_seed
from coopfeed.codebooks import (
    Codebook,
    isotropic,
)
from coopfeed.feedback._checked import is_wideband, quantize
from coopfeed.feedback._emulated import EmulatedCodebook

_CHUNK_ENTRIES = 2**20
_EMULATED_AT_ONCE = 64


def unit_of(book: object) -> tuple[str, tuple[str, ...]]:
    """What is coded independently of the rest, and its axes before those of a subspace."""
    band = ("subband",) * is_wideband(book)
    if getattr(book, "has_memory", False):
        return "sequence", ("slot", *band)
    return "band" if band else "subspace", band


def isotropic_units(book: Any, count: int, rng: np.random.Generator) -> Iterator[ComplexArray]:
    shape = (book.num_antennas, book.rank)
    sizes = [1 if axis == "slot" else book.num_subbands for axis in unit_of(book)[1]]
    step = max(1, _CHUNK_ENTRIES // math.prod((*sizes, *shape)))
    for start in range(0, count, step):
        bases = isotropic(rng, min(step, count - start), *shape)
        yield np.tile(bases.reshape(-1, *[1] * len(sizes), *shape), (1, *sizes, 1, 1))


def squared_errors(
    book: Any, chunks: Iterable[ComplexArray], count: int, threads: int, progress: bool | None
) -> RealArray:
    """The mean d² of each of the ``count`` units in ``chunks``."""
    require_memory(f"samples={count}", 16 * count)
    squared, done = np.empty(count), 0
    # A search shows its own bar, and each further call would go through the codebook again.
    searches = isinstance(book, Codebook)
    with progress_bar(count, f"{unit_of(book)[0]}s", False if searches else progress) as advance:
        for chunk in chunks:
            for part, coder in _parts(book, len(chunk), done, threads):
                if searches:
                    distance = book.search(chunk, threads=threads, progress=progress).distance
                else:
                    distance = quantize(coder, chunk[part], threads)[1]
                squared[done:][part] = (distance**2).reshape(len(distance), -1).mean(axis=1)
                advance(len(distance))
            done += len(chunk)
    return squared


def _parts(book: Any, count: int, done: int, threads: int) -> Iterator[tuple[slice, Any]]:
    """Slices of a chunk, each with what quantizes it."""
    if isinstance(book, Codebook):
        yield slice(0, count), book
    elif isinstance(book, EmulatedCodebook):
        # Its draws depend on the place in the batch, so each slice needs a seed of its own.
        for start in range(0, count, _EMULATED_AT_ONCE):
            seed = derive_seed(book.seed, "description", done + start)
            yield slice(start, min(start + _EMULATED_AT_ONCE, count)), replace(book, seed=seed)
    else:
        yield from ((part, book) for part in paced_slices(count, threads, count))
