"""The feedback of one batch of realizations, whatever stands behind it."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import IndexArray, as_complex
from coopfeed._core.linalg import svd
from coopfeed._core.pool import raise_if_cancelled
from coopfeed._runtime.identity import is_built_in
from coopfeed.codebooks import Codebook
from coopfeed.feedback._checked import Checked, is_wideband, quantize
from coopfeed.feedback._ensemble import Ensemble
from coopfeed.feedback._protocols import Quantized

Rows = slice | IndexArray


@dataclass(frozen=True, eq=False)
class Feedback:
    """A codebook or codec, and how the rows of a batch are ordered: trial, slot, subband.

    Attributes:
        for_sender: Makes an independent codebook for sender 1, 2, … where there is such a thing.
    """

    codebook: Any
    num_slots: int = 1
    subbands: int = 1
    for_sender: Callable[[int], Any] | None = None

    @property
    def num_antennas(self) -> int:
        return int(self.codebook.num_antennas)

    @property
    def rank(self) -> int:
        return int(self.codebook.rank)

    @property
    def bits(self) -> float:
        """One row's share of a message, which is a whole number of bits."""
        whole: int = math.ceil(self.codebook.bits)
        return whole / self.subbands if is_wideband(self.codebook) else whole

    @property
    def has_codewords(self) -> bool:
        """Whether `parts` gives codebooks, whose codewords can be tried one by one."""
        return has_codewords(self.codebook)

    def of(self, sender: int) -> Feedback:
        """The feedback of one of several senders, who must not share their codewords."""
        if sender == 0 or self.for_sender is None:
            return self
        return replace(self, codebook=self.for_sender(sender))

    def parts(self, num_rows: int) -> Iterator[tuple[Rows, Any]]:
        """Rows of the batch, and the quantizer that they share."""
        book, repeat = self.codebook, self.num_slots * self.subbands
        if not isinstance(book, Ensemble):
            is_ready = has_codewords(book) or (is_built_in(book) and hasattr(book, "quantize"))
            yield slice(None), self if _spans_rows(book) else book if is_ready else Checked(book)
            return
        for trials, member in book.members(num_rows // repeat):
            raise_if_cancelled()
            rows = np.arange(num_rows).reshape(-1, repeat)[trials].ravel()
            yield trials if repeat == 1 else rows, member

    def quantize(
        self, subspaces: ArrayLike, threads: int | None = None, *, as_sent: bool = False
    ) -> Quantized:
        """Indices, distances and codewords for ``(rows, queries, L, p)``.

        A wideband codec's columns need not be orthogonal. They are made so, unless ``as_sent``.
        """
        raise_if_cancelled()
        book, threads = self.codebook, threads or 1
        given = as_complex("subspaces", subspaces, "L, p", finite=False)
        batch, shape = given.shape[:-2], given.shape[-2:]
        trials, queries = len(given) // (self.num_slots * self.subbands), math.prod(batch[1:])
        if not _spans_rows(book):
            by_trial = given.reshape(trials, self.num_slots * self.subbands * queries, *shape)
            index, distance, codewords = quantize(book, by_trial, threads)
            return index.reshape(batch), distance.reshape(batch), codewords.reshape(given.shape)

        axis = 2 if is_wideband(book) else 1
        grid = given.reshape(trials, self.num_slots, self.subbands, queries, *shape)
        moved: Any = quantize(book, np.ascontiguousarray(np.moveaxis(grid, axis, 3)), threads)
        index, distance, codewords = (np.ascontiguousarray(np.moveaxis(a, 3, axis)) for a in moved)
        if is_wideband(book) and not as_sent:
            u, _, vh = svd(codewords, False, threads=threads)
            codewords = u @ vh
        return index.reshape(batch), distance.reshape(batch), codewords.reshape(given.shape)


def has_codewords(codebook: object) -> bool:
    """Whether the codewords can be tried one by one."""
    return isinstance(codebook, (Codebook, Ensemble))


def has_memory(codebook: object) -> bool:
    """Whether a payload depends on the slots before it."""
    return bool(getattr(codebook, "has_memory", False))


def _spans_rows(codebook: object) -> bool:
    return has_memory(codebook) or is_wideband(codebook)
