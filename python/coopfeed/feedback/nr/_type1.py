"""The Type I single-panel codebook with subband PMI: 3GPP TS 38.214, clause 5.2.2.2.1."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    IndexArray,
    RealArray,
    as_complex,
    check_real,
    resolve_threads,
)
from coopfeed._core.limits import MAX_ABS_SNR_DB, MAX_ANTENNAS
from coopfeed._core.linalg import svd
from coopfeed._core.native import kernels
from coopfeed.codebooks import nr_type1_codebook
from coopfeed.feedback.nr._codec import NRCodec
from coopfeed.feedback.nr._fields import PMI, Fields, Payload, width

# Scores that agree to this share are tied, and the lowest index wins.
_TIED = 1e-12
# A direction weaker than this, beside the strongest, is rounding noise.
_NEGLIGIBLE = 1e-12
_CHUNK_ENTRIES = 2**17


@dataclass(frozen=True)
class _Table:
    """A codebook as its distinct columns, which are far fewer than those of all its matrices."""

    columns: ComplexArray  # (port, column)
    members: IndexArray  # (i11, i12, i13, i2, layer): which column


@lru_cache(maxsize=16)
def _table(n1: int, n2: int, rank: int, mode: int) -> _Table:
    book = nr_type1_codebook(n1, n2, rank, mode=mode)
    columns = book[:].swapaxes(1, 2).reshape(-1, book.num_antennas)
    # Every entry's phase is a whole number of 192ths of a turn.
    keys = (np.rint(np.angle(columns) * (96 / np.pi)) % 192).astype(np.uint8)
    rows = keys.view(f"V{book.num_antennas}").ravel()
    _, distinct, members = np.unique(rows, return_index=True, return_inverse=True)
    return _Table(columns[distinct].T.copy(), members.reshape(*book.pmi[-1] + 1, rank))


@dataclass(frozen=True)
class NRType1(NRCodec):
    """The 5G NR Type I single-panel report with subband PMI (TS 38.214, clause 5.2.2.2.1).

    One i1 picks the beams for the band, and an i2 for each subband co-phases the polarisations.
    The matrices are those of :func:`nr_type1_codebook`, with orthonormal columns.

    The PMI has the fields ``i11``, ``i12`` and ``i13`` ``(...)``, and ``i2`` ``(..., subband)``.

    Args:
        n1: Dual-polarised elements along the panel's first dimension.
        n2: Along its second.
        num_subbands: The precoders of a report.
        rank: Layers, 1 to 8.
        mode: 1, or 2, in which i2 also picks one of four neighbouring beams at ranks 1 and 2.

    Examples:
        >>> import coopfeed as cf
        >>> codec = cf.NRType1(n1=4, n2=1, num_subbands=3, rank=1)
        >>> beams = codec.precoders({"i11": 5, "i12": 0, "i2": [0, 3, 1]})
        >>> pmi = codec.unpack(codec.encode(beams))
        >>> codec.bits, int(pmi["i11"]), pmi["i2"].tolist()
        (10, 5, [0, 3, 1])
    """

    rank: int = 1
    mode: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        nr_type1_codebook(self.n1, self.n2, self.rank, mode=self.mode)  # checks rank and mode
        vars(self).update(rank=int(self.rank), mode=int(self.mode))

    @property
    def bits(self) -> int:
        """Bits of every PMI: i1, and an i2 for each subband."""
        *wideband, subband = map(width, self._book.members.shape[:4])
        return sum(wideband) + self.num_subbands * subband

    def encode(self, subspaces: ArrayLike, threads: int | None = None) -> Payload:
        """The PMI of least total squared chordal distance, as uint8 ``(..., ceil(bits / 8))``.

        The choice is exact. At rank 1 it is also the PMI of greatest SGCS.

        Args:
            subspaces: ``(..., subband, port, rank)``. Only each span counts, of whatever dimension.
            threads: Default: the cores this process may use.
        """
        beams, batch = self._reports(subspaces, self.rank)
        threads, book = resolve_threads(threads), self._book

        def overlaps(matrices: ComplexArray) -> RealArray:
            bases, strengths, _ = svd(
                kernels.split_scale(matrices)[0], full_matrices=False, threads=threads
            )
            spans = bases * (strengths > _NEGLIGIBLE * strengths[:, :1])[:, None]
            products = spans.conj().swapaxes(1, 2).reshape(-1, self.num_antennas) @ book.columns
            energy = (products.real**2 + products.imag**2).reshape(len(spans), self.rank, -1)
            return np.asarray(energy.sum(axis=1)[:, book.members].sum(axis=-1))

        return self._choose(beams, batch, overlaps, book.members.size)

    def encode_by_rate(self, channels: ArrayLike, snr_db: float) -> Payload:
        """The PMI of greatest rate, as uint8 ``(..., ceil(bits / 8))``. The choice is exact.

        The rate is the sum over subbands of ``log2 det(I + SNR·WᴴHᴴHW)``, for the standard's W.

        Args:
            channels: H, ``(..., subband, K, port)``, with ``y = H·x``.
            snr_db: The total transmit power over the noise at one receive antenna, in dB.
        """
        array = as_complex("channels", channels, "subband, K, port")
        subbands, receivers, ports = array.shape[-3:]
        if (subbands, ports) != (self.num_subbands, self.num_antennas) or not (
            1 <= receivers <= MAX_ANTENNAS
        ):
            raise ValueError(
                f"channels must have shape (..., {self.num_subbands}, K, {self.num_antennas}) "
                f"with K from 1 to {MAX_ANTENNAS}, got {array.shape}"
            )
        snr = 10 ** (check_real("snr_db", snr_db, -MAX_ABS_SNR_DB, MAX_ABS_SNR_DB) / 10)
        book = self._book

        def rates(matrices: ComplexArray) -> RealArray:
            scaled, exponents = kernels.split_scale(matrices)
            received = (scaled @ book.columns)[:, :, book.members]
            strengths = svd(np.moveaxis(received, 1, -2), compute_uv=False, threads=1)
            offset = math.log(snr / self.rank) + math.log(4) * exponents.reshape(-1, 1, 1, 1, 1, 1)
            # In logarithms, so that neither path loss nor a high SNR costs accuracy.
            with np.errstate(divide="ignore"):
                gains = 2 * np.log(strengths * (strengths > _NEGLIGIBLE)) + offset
            return np.asarray(np.logaddexp(0, gains).sum(axis=-1))

        flat = array.reshape(-1, subbands, receivers, ports)
        return self._choose(flat, array.shape[:-3], rates, receivers * book.members.size)

    @property
    def _book(self) -> _Table:
        return _table(self.n1, self.n2, self.rank, self.mode)

    def _choose(
        self,
        reports: ComplexArray,
        batch: tuple[int, ...],
        score: Callable[[ComplexArray], RealArray],
        entries_each: int,
    ) -> Payload:
        """Pack the best PMIs. ``score`` maps matrices to ``(matrix, i11, i12, i13, i2)``."""
        *wideband, choices, _ = self._book.members.shape
        i1, i2 = np.empty(len(reports), np.int64), np.empty(reports.shape[:2], np.int64)
        matrices_at_once = max(1, _CHUNK_ENTRIES // entries_each)
        step = max(1, matrices_at_once // self.num_subbands)
        for start in range(0, len(reports), step):
            part = slice(start, start + step)
            matrices = reports[part].reshape(-1, *reports.shape[2:])
            pieces = np.split(matrices, range(matrices_at_once, len(matrices), matrices_at_once))
            scores = np.concatenate([score(piece) for piece in pieces])
            scores = scores.reshape(-1, self.num_subbands, math.prod(wideband), choices)
            # Slice by slice: NumPy is slow to reduce a short last axis.
            best = np.maximum.reduce([scores[..., n] for n in range(choices)])
            i1[part] = _first_best(best.sum(axis=1))
            i2[part] = _first_best(scores[np.arange(len(scores)), :, i1[part]])
        i11, i12, i13 = (index.reshape(batch) for index in np.unravel_index(i1, wideband))
        return self.pack(
            {"i11": i11, "i12": i12, "i13": i13, "i2": i2.reshape(*batch, self.num_subbands)}
        )

    def _layout(self, fields: Fields) -> None:
        *wideband, choices, _ = self._book.members.shape
        for name, count in zip(("i11", "i12", "i13"), wideband, strict=True):
            fields.take(name, (), count)
        fields.take("i2", (self.num_subbands,), choices)

    def _beams(self, pmi: PMI) -> ComplexArray:
        book = self._book
        i11, i12, i13 = (pmi[name][:, None] for name in ("i11", "i12", "i13"))
        layers = book.columns.T[book.members[i11, i12, i13, pmi["i2"]]]
        return np.ascontiguousarray(layers.swapaxes(2, 3))


def _first_best(scores: RealArray) -> IndexArray:
    best = scores.max(axis=-1, keepdims=True)
    return np.asarray(np.argmax(scores >= best * (1 - _TIED), axis=-1))
