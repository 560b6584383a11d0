"""The codeword of highest rate or gain, found by trying them all."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    IndexArray,
    RealArray,
    as_complex,
    check_choice,
    check_real,
    resolve_threads,
)
from coopfeed._core.limits import MAX_ANTENNAS, require_memory
from coopfeed._core.native import kernels
from coopfeed._core.random import Stream, gaussians
from coopfeed._core.reprs import brief
from coopfeed.codebooks import Codebook, NRCodebook
from coopfeed.feedback import Ensemble, Feedback
from coopfeed.systems import OVERFLOW

# Merits that agree to this share are tied, and the lowest index wins.
_TIED = 1e-12
# For more codewords than this, the 8-bit search finds the greatest gain sooner.
_MOST_TRIED_FOR_GAIN = 2**9
_RANGE_ENTRIES = 2**20


class RateMatch(NamedTuple):
    """The best codeword's ``index``, from 0, and its ``rate`` in bit/s/Hz.

    Examples:
        >>> import coopfeed as cf
        >>> index, rate = cf.search_by_rate([[0, 1]], cf.Codebook([[[1], [0]], [[0], [1]]]), 3)
        >>> int(index), round(float(rate), 6)
        (1, 2.0)
    """

    index: IndexArray  # type: ignore[assignment]
    rate: RealArray

    def __repr__(self) -> str:
        return brief(self)


def search_by_rate(
    channels: ArrayLike,
    codebook: Codebook,
    power: float,
    *,
    receiver: str = "sic",
    wideband: bool = False,
    threads: int | None = None,
) -> RateMatch:
    """Find the codeword of highest rate for each channel of a single link.

    The M columns of a codeword W share the power equally, so the log-det rate is
    ``log2 det(I + power/M·WᴴHᴴHW)``. The choice is exact. Rates that agree to rounding are tied,
    and the lowest index wins.

    Args:
        channels: H, ``(..., K, L)``, of any rank and scale.
        codebook: Its codewords are L×M.
        power: The total transmit power over the noise at one antenna, not in dB.
        receiver: ``"sic"`` for the log-det rate, or ``"mmse"`` for that of the linear receiver.
        wideband: ``channels`` is ``(..., subcarrier, K, L)``, and one codeword serves each band.
        threads: Default: the cores this process may use.

    Returns:
        The ``index`` and its ``rate`` in bit/s/Hz, each ``(...)``. A band's rate is its mean.

    Examples:
        >>> import coopfeed as cf
        >>> channels = cf.Rayleigh().sample(cf.SingleLink(num_tx=8, num_rx=4), trials=100)
        >>> book = cf.nr_type1_codebook(n1=4, n2=1, rank=2)
        >>> best = cf.search_by_rate(channels, book, power=10)
        >>> book.pmi[best.index].shape, best.rate.shape
        ((100, 4), (100,))
    """
    if not isinstance(codebook, Codebook):
        raise TypeError(
            f"codebook must be a Codebook, whose codewords can be tried, got "
            f"{type(codebook).__name__}: use Codebook(codewords) or Codebook.load(path)"
        )
    axes = "subcarrier, K, L" if wideband else "K, L"
    array, depth = as_complex("channels", channels, axes), 3 if wideband else 2
    batch, (*band, num_rx, num_tx) = array.shape[:-depth], array.shape[-depth:]
    if num_tx != codebook.num_antennas or not 1 <= num_rx <= MAX_ANTENNAS or 0 in band:
        raise ValueError(
            f"channels must have shape (..., {axes}) with L={codebook.num_antennas} like the "
            f"codewords, K from 1 to {MAX_ANTENNAS} and no empty band, got {array.shape}"
        )
    rule = check_choice("receiver", receiver, ("sic", "mmse"))
    power = check_real("power", power, positive=True)
    bands = array.reshape(math.prod(batch), math.prod(band), num_rx, num_tx)
    require_memory(f"codewords for {len(bands):,} channels", 32 * len(bands) * codebook[0].size)
    index, nats, _ = _try_all(codebook, bands, rule, power, resolve_threads(threads))
    if not np.isfinite(nats).all():
        raise ValueError(OVERFLOW)
    return RateMatch(index.reshape(batch), (nats / (bands.shape[1] * math.log(2))).reshape(batch))


def choose_codewords(
    feedback: Feedback, bands: ComplexArray, rule: str, power: float, threads: int
) -> tuple[IndexArray, ComplexArray]:
    """Each row's best index and codeword, by ``"gain"`` or by the rate of ``"sic"`` or ``"mmse"``.

    ``bands`` is ``(N, subcarrier, K, L)``, and ``feedback`` has codewords.
    """
    count, _, _, num_tx = bands.shape
    if rule != "gain" or 2**feedback.bits <= _MOST_TRIED_FOR_GAIN:
        repeat = feedback.num_slots * feedback.subbands
        index, _, codewords = _try_all(feedback.codebook, bands, rule, power, threads, repeat)
        return index, codewords
    stacked = kernels.split_scale(bands.reshape(count, math.prod(bands.shape[1:3]), num_tx))[0]
    index, codewords = np.empty(count, np.int64), np.empty((count, num_tx, feedback.rank), complex)
    for rows, book in feedback.parts(count):
        best = book.search_weighted(stacked[rows], maximize=True, threads=threads, progress=False)
        index[rows], codewords[rows] = best.index, book.take(best.index, threads=threads)
    return index, codewords


def first_best(merits: RealArray) -> IndexArray:
    """Along the last axis, the first that ties the highest."""
    return np.asarray(
        np.argmax(merits >= merits.max(axis=-1, keepdims=True) * (1 - _TIED), axis=-1)
    )


def _try_all(
    book: Any, bands: ComplexArray, rule: str, power: float, threads: int, repeat: int = 1
) -> tuple[IndexArray, RealArray, ComplexArray]:
    """``book`` is a codebook, or random ones that take turns of ``repeat`` rows."""
    seeds = book.seeds if isinstance(book, Ensemble) else (book.seed,)
    if seeds[0] is not None:
        seeded = np.array(seeds, np.uint64), repeat, 2 ** round(book.bits), book.rank
        return kernels.choose_seeded(bands, *seeded, rule, power, threads)
    if isinstance(book, NRCodebook) and rule != "mmse":
        firsts, distinct = _distinct_spans(book)
        index, merit, codewords = kernels.choose_stored(bands, distinct, rule, power, threads)
        return firsts[index], merit, codewords
    step = max(1, _RANGE_ENTRIES // (book.num_antennas * book.rank))
    index, merit, codewords = kernels.choose_stored(bands, book[:step], rule, power, threads)
    for start in range(step, len(book), step):
        later = kernels.choose_stored(bands, book[start : start + step], rule, power, threads)
        wins = later[1] > merit * (1 + _TIED)
        index[wins], merit[wins] = start + later[0][wins], later[1][wins]
        codewords[wins] = later[2][wins]
    return index, merit, codewords


@lru_cache(maxsize=16)
def _distinct_spans(book: NRCodebook) -> tuple[IndexArray, ComplexArray]:
    """The first codeword of each span, and its index. The standard repeats spans, which tie."""
    codewords = book[:]
    probes = gaussians(0, Stream.FADING, 0, 4, (book.num_antennas,), 1)
    energies = (np.abs(probes @ codewords) ** 2).sum(axis=-1).round(11)
    firsts = np.sort(np.unique(energies, axis=0, return_index=True)[1]).astype(np.int64)
    return firsts, codewords[firsts]
