"""A codebook for each number of streams, so that the receiver can choose that too."""

from __future__ import annotations

import os
from dataclasses import is_dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from coopfeed._runtime.identity import is_built_in
from coopfeed.codebooks import Codebook, NRCodebook, nr_type1_codebook
from coopfeed.feedback import (
    Feedback,
    check_quantizer,
    family_codebook,
    has_memory,
    is_family,
    is_wideband,
)

_GIVE_THEM = "give the codebooks of the lower ranks as lower_ranks"


def read_lower_ranks(name: str, value: Any) -> str | tuple[Any, ...]:
    """A family's name, or else codebooks and codecs, which may be given as files."""
    if isinstance(value, str) and is_family(value):
        return value
    if isinstance(value, str):
        value = [part.strip() for part in value.split(",")]
    return tuple(
        Codebook.load(book) if isinstance(book, (str, os.PathLike)) else check_quantizer(book)
        for book in (value if isinstance(value, (list, tuple)) else [value])
    )


def feedback_by_rank(
    feedback: Feedback, lower: str | tuple[Any, ...] | None, seed: int
) -> list[Feedback]:
    """The feedback of ranks 1 to M, of which the last is the given one."""
    top, ranks = feedback.codebook, range(1, feedback.rank)
    if lower is None:
        books = [_at_rank(top, rank) for rank in ranks]
    elif isinstance(lower, str):
        size = int(np.ceil(top.bits))
        books = [_family(lower, top.num_antennas, r, size, seed, feedback.subbands) for r in ranks]
    else:
        books = list(lower)
    shapes = [(book.num_antennas, book.rank) for book in books]
    if shapes != (wanted := [(top.num_antennas, rank) for rank in ranks]):
        raise ValueError(f"lower_ranks must have codewords of the shapes {wanted}, got {shapes}")
    if any(map(has_memory, [*books, top])):
        raise ValueError(
            "adapt_rank cannot use feedback with memory: the transmitter would miss the messages "
            "of the ranks that were not chosen"
        )
    for book in books:
        if getattr(book, "num_subbands", None) != getattr(top, "num_subbands", None):
            covered = f"{top.num_subbands} subbands" if is_wideband(top) else "one subband"
            raise ValueError(f"lower_ranks must code {covered} in a report, as codebook does")
    return [*(replace(feedback, codebook=book) for book in books), feedback]


@lru_cache(maxsize=16)
def _family(name: str, num_antennas: int, rank: int, bits: int, seed: int, subbands: int) -> Any:
    return family_codebook(name, num_antennas, rank, bits, seed, 1, subbands)


def _at_rank(book: Any, rank: int) -> Any:
    """Our own kinds are made again. Another codebook lends the first columns of its codewords."""
    if isinstance(book, NRCodebook):
        return _standard(book, rank)
    if isinstance(book, Codebook) and book.seed is not None:
        return Codebook.random(book.num_antennas, rank, round(book.bits), book.seed)
    if isinstance(book, Codebook):
        return Codebook(book[:][..., :rank])
    if is_built_in(book) and is_dataclass(book) and not isinstance(book, type):
        return replace(book, rank=rank)
    raise ValueError(f"adapt_rank cannot make a {type(book).__name__} of rank {rank}: {_GIVE_THEM}")


@lru_cache(maxsize=16)
def _standard(book: NRCodebook, rank: int) -> NRCodebook:
    """A saved codebook does not name its panel, so that is recognised by the codewords."""
    elements = book.num_antennas // 2
    for n2 in (n for n in range(1, elements + 1) if elements % n == 0):
        for mode in (1, 2):
            try:
                same = nr_type1_codebook(elements // n2, n2, book.rank, mode=mode)
            except ValueError:
                continue
            if len(same) == len(book) and np.allclose(same[:], book[:]):
                return nr_type1_codebook(elements // n2, n2, rank, mode=mode)
    raise ValueError(f"adapt_rank does not recognise codebook as the standard's: {_GIVE_THEM}")
