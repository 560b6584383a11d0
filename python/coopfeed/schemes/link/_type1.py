"""The best Type I report, whose subbands share an i1 and each have an i2 of their own."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.native import kernels
from coopfeed.codebooks import nr_type1_codebook
from coopfeed.feedback import NRType1
from coopfeed.schemes.link._search import first_best
from coopfeed.systems import OVERFLOW

_MERITS_AT_ONCE = 2**20


def best_report(
    codec: NRType1, bands: ComplexArray, rule: str, power: float, threads: int
) -> ComplexArray:
    """Its codewords ``(N, L, rank)``, for ``(N, subcarrier, K, L)`` by report and then subband."""
    table = _codewords(codec.n1, codec.n2, codec.rank, codec.mode)
    listed, subbands = table.reshape(-1, *table.shape[2:]), codec.num_subbands
    if rule == "gain":
        # Gains have no common scale, but at a vanishing power the rate is proportional to the gain.
        reports = bands.reshape(-1, subbands * bands.shape[1] * bands.shape[2], bands.shape[3])
        bands, rule, power = kernels.split_scale(reports)[0].reshape(bands.shape), "sic", 1e-30
    columns = np.empty((len(bands), *table.shape[2:]), np.complex128)
    step = subbands * max(1, _MERITS_AT_ONCE // (subbands * len(listed)))
    for start in range(0, len(bands), step):
        nats = kernels.rate_each(bands[start : start + step], listed, rule, power, threads)
        if not np.isfinite(nats).all():
            raise ValueError(OVERFLOW)
        nats = nats.reshape(-1, subbands, *table.shape[:2])
        i1 = first_best(nats.max(axis=-1).sum(axis=1))
        i2 = first_best(nats[np.arange(len(nats)), :, i1])
        columns[start : start + step] = table[i1.repeat(subbands), i2.ravel()]
    return columns


@lru_cache(maxsize=16)
def _codewords(n1: int, n2: int, rank: int, mode: int) -> ComplexArray:
    """``(i1, i2, L, rank)``."""
    book = nr_type1_codebook(n1, n2, rank, mode=mode)
    return book[:].reshape(-1, book.pmi[-1, -1] + 1, book.num_antennas, rank)
