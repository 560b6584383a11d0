"""Oversampled DFT codebooks."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray
from coopfeed._core.limits import require_memory
from coopfeed.codebooks._codebook import Codebook
from coopfeed.codebooks.families._shape import check_dimensions, resolve_size

MAX_DFT_SIZE = 2**20


def steering(num_antennas: int, turns: ArrayLike) -> ComplexArray:
    """Unit beams ``(..., num_antennas)`` whose phase gains ``turns`` · 2π at each antenna."""
    phases = np.multiply.outer(turns, np.arange(num_antennas)) % 1
    return np.asarray(np.exp(2j * np.pi * phases) / math.sqrt(num_antennas), np.complex128)


def dft_codebook(
    num_antennas: int, rank: int, bits: int | None = None, *, size: int | None = None
) -> Codebook:
    """Evenly spaced beams of a uniform linear array.

    Entry ``[l, c]`` of codeword ``n`` is ``exp(2πj·l·(n/N + c/L)) / sqrt(L)``: beam ``n`` of
    ``N``, then the next ``rank − 1`` beams that are orthogonal to it.

    Args:
        num_antennas: L.
        rank: Columns of each codeword.
        bits: Make N = 2^bits codewords, up to 2^20.
        size: N itself, in place of ``bits``. Oversampling by O is ``size=O*num_antennas``.

    Returns:
        A `Codebook` of N codewords, each L×p.

    Examples:
        >>> import coopfeed as cf
        >>> book = cf.dft_codebook(num_antennas=4, rank=1, bits=3)
        >>> int(book.search([[1], [1j], [-1], [-1j]]).index)  # a quarter turn is beam 2 of 8
        2
    """
    num_antennas, rank = check_dimensions(num_antennas, rank)
    size = resolve_size(bits, size, MAX_DFT_SIZE)
    require_memory(f"a DFT codebook of {size} codewords", 64 * size * num_antennas * rank)
    turns = np.add.outer(np.arange(size) / size, np.arange(rank) / num_antennas)
    return Codebook(steering(num_antennas, turns).swapaxes(1, 2))
