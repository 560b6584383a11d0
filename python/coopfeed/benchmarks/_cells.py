"""One link's choice by rate, and a whole downlink simulation, against NumPy.

The choice has two peers. The usual one is batched ``numpy.linalg``. The tuned one has no small
matrices at all: it works on one entry of many matrices at a time, in pieces that fit the cache.
The simulation's peer searches in single precision, unless its name says otherwise.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.linalg import adjoint
from coopfeed.benchmarks._contest import Case, Contender, Contest, fastest
from coopfeed.codebooks import Codebook, nr_type1_codebook
from coopfeed.experiments import DEFAULT_SNR_DB, simulate
from coopfeed.reference import gaussians
from coopfeed.schemes import search_by_rate
from coopfeed.systems import Downlink

_POWER = 10.0
_TRIALS_PER_CODEBOOK = 100


def _rates_by_linalg(codewords: ComplexArray, receiver: str, channels: ComplexArray) -> RealArray:
    """Nats ``(channel, codeword)``: one product for all codewords, then LAPACK."""
    size, num_tx, rank = codewords.shape
    flat = channels.reshape(-1, num_tx) @ codewords.swapaxes(0, 1).reshape(num_tx, -1)
    received = flat.reshape(len(channels), -1, size, rank).swapaxes(1, 2)
    matrices = np.eye(rank) + _POWER / rank * (adjoint(received) @ received)
    if receiver == "sic":
        return np.asarray(np.linalg.slogdet(matrices)[1])
    return np.asarray(-np.log(np.linalg.inv(matrices).diagonal(0, -2, -1).real.prod(axis=-1)))


def _gram_table(codewords: ComplexArray) -> RealArray:
    """``(M, M, L², codeword)``: what maps Re + Im of HᴴH to Re + Im of every WᴴHᴴHW."""
    size, _, rank = codewords.shape
    pairs = np.einsum("cai,cbj->ijabc", codewords.conj(), codewords)
    return np.ascontiguousarray(pairs.real + pairs.imag.swapaxes(2, 3)).reshape(
        rank, rank, -1, size
    )


def _determinants_by_entry(table: RealArray, channels: ComplexArray) -> RealArray:
    """det(I + P/M·WᴴHᴴHW), by real products and elimination."""
    rank = len(table)
    covariance = adjoint(channels) @ channels * (_POWER / rank)
    parts = (covariance.real + covariance.imag).reshape(len(channels), -1) @ table
    for j in range(rank):
        parts[j, j] += 1
    product = parts[0, 0]
    for j in range(rank - 1):
        half = 0.5 / parts[j, j]
        for i in range(j + 1, rank):
            plus, minus = parts[j, i] * half, parts[i, j] * half
            total, difference = plus + minus, plus - minus
            parts[i, i] -= plus * parts[j, i] + minus * parts[i, j]
            for k in range(i + 1, rank):
                parts[i, k] -= total * parts[j, k] - difference * parts[k, j]
                parts[k, i] -= total * parts[k, j] + difference * parts[j, k]
        product *= parts[j + 1, j + 1]
    return np.asarray(product)


def _best(score: Callable[[ComplexArray], RealArray], channels: ComplexArray, step: int) -> Any:
    starts = range(0, len(channels), step)
    return np.concatenate([score(channels[n : n + step]).argmax(axis=1) for n in starts])


def _choice(make: Callable[[], Codebook], num_rx: int, count: int, peer: str) -> Contest:
    book, receiver = make(), "mmse" if peer == "inv" else "sic"
    channels = gaussians(np.random.default_rng(0), count, num_rx, book.num_antennas)
    exact = score = partial(_rates_by_linalg, book[:], receiver)
    if peer == "tuned":
        score = partial(_determinants_by_entry, _gram_table(book[:]))
    steps = [max(1, pairs // len(book)) for pairs in (2**11, 2**13, 2**15)]
    step = fastest(steps, partial(_best, score, channels[: 2 * steps[-1]]))

    def ours() -> IndexArray:
        return search_by_rate(channels, book, _POWER, receiver=receiver, threads=1).index

    def agree(first: IndexArray, second: IndexArray) -> bool:
        """Codewords of one span tie, and NumPy's rounding may pick either."""
        differ = np.flatnonzero(first != second)
        rates = [np.asarray(exact(channels[n, None]))[0, [first[n], second[n]]] for n in differ]
        return all(abs(one - other) <= 1e-11 * one for one, other in rates)

    theirs = Contender(f"NumPy, {peer}", partial(_best, score, channels, step))
    return Contest(Contender("coopfeed", ours), [theirs], agree, count * len(book), "pairs")


def _numpy_downlink(
    system: Downlink, bits: int, precision: type, trials: int, books_at_once: int
) -> RealArray:
    """The mean sum rate of zero-forcing, for as many single-antenna users as antennas."""
    generator, users = np.random.default_rng(0), system.num_users
    noise = users * 10 ** (-np.array(DEFAULT_SNR_DB)[:, None, None] / 10)
    total, books = np.zeros(len(noise)), trials // _TRIALS_PER_CODEBOOK
    for start in range(0, books, books_at_once):
        batch = min(books_at_once, books - start), users
        channels = gaussians(generator, *batch, _TRIALS_PER_CODEBOOK, users)
        codewords = gaussians(generator, *batch, users, 2**bits)
        codewords /= np.linalg.norm(codewords, axis=-2, keepdims=True)
        overlaps: Any = channels.astype(precision, copy=False) @ codewords.astype(
            precision, copy=False
        )
        index = np.abs(overlaps).argmax(axis=-1)
        sent = np.take_along_axis(codewords.conj().swapaxes(-1, -2), index[..., None], axis=-2)
        beams = np.linalg.inv(sent.swapaxes(1, 2).reshape(-1, users, users))
        heard = channels.swapaxes(1, 2).reshape(-1, users, users) @ beams
        lengths = np.einsum("nlu,nlu->nu", beams.conj(), beams).real
        gains = (heard.real**2 + heard.imag**2) / lengths[:, None]
        signal = gains.diagonal(0, 1, 2)
        leak = np.einsum("nuv->nu", gains) - signal
        total += np.log2(1 + signal / (noise + leak)).sum(axis=(1, 2))
    return total / trials


def _downlink(size: int, bits: int, trials: int, precision: type = np.complex64) -> Contest:
    system = Downlink(num_tx=size, num_users=size)
    ours = partial(simulate, system, bits=bits, trials=trials, threads=1, progress=False)
    books_at_once = fastest((1, 4, 16), partial(_numpy_downlink, system, bits, precision, 1600))
    theirs = Contender(
        "NumPy", partial(_numpy_downlink, system, bits, precision, trials, books_at_once)
    )

    def agree(result: Any, rates: RealArray) -> bool:
        return bool(np.all(np.abs(result.sum_rate - rates) < 2 * (result.ci_high - result.ci_low)))

    return Contest(Contender("coopfeed", ours), [theirs], agree, trials, "trials")


_RANDOM = partial(Codebook.random, 4, 2, 6)
_LARGE = partial(Codebook.random, 4, 2, 12)
_TYPE_1 = partial(nr_type1_codebook, 4, 1, 4)

CASES = (
    Case(
        "choice by rate G(4,2) B=6", 10, partial(_choice, _RANDOM, 2, 2048, "slogdet"), quick=True
    ),
    Case("choice by rate G(4,2) B=6, MMSE", 10, partial(_choice, _RANDOM, 2, 2048, "inv")),
    Case("choice by rate G(4,2) B=6, tuned peer", 10, partial(_choice, _RANDOM, 2, 8192, "tuned")),
    Case("choice by rate G(4,2) B=12, tuned peer", 10, partial(_choice, _LARGE, 2, 512, "tuned")),
    Case("choice by rate Type I rank 4", 10, partial(_choice, _TYPE_1, 4, 1024, "slogdet")),
    Case("choice by rate Type I rank 4, MMSE", 10, partial(_choice, _TYPE_1, 4, 1024, "inv")),
    Case(
        "choice by rate Type I rank 4, tuned peer",
        10,
        partial(_choice, _TYPE_1, 4, 2048, "tuned"),
    ),
    Case("downlink simulation 4x4 B=6", 8, partial(_downlink, 4, 6, 40_000), quick=True),
    Case(
        "downlink simulation 4x4 B=6, float64 peer",
        8,
        partial(_downlink, 4, 6, 40_000, np.complex128),
    ),
    Case("downlink simulation 4x4 B=10", 8, partial(_downlink, 4, 10, 10_000)),
    Case("downlink simulation 8x8 B=8", 8, partial(_downlink, 8, 8, 10_000)),
)
