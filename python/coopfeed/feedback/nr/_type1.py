"""The Type I single-panel codebook with subband PMI: 3GPP TS 38.214, clause 5.2.2.2.1."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    IndexArray,
    as_complex,
    check_int,
    check_real,
    resolve_threads,
)
from coopfeed._core.limits import MAX_ABS_SNR_DB, MAX_ANTENNAS, require_memory
from coopfeed._core.native import kernels
from coopfeed.codebooks import nr_type1_codebook
from coopfeed.feedback.nr._codec import NRCodec
from coopfeed.feedback.nr._fields import PMI, Fields, Payload, width


@dataclass(frozen=True)
class _Table:
    """A codebook whose columns repeat one beam on each block of ports, under some phases."""

    beams: ComplexArray  # (beam, port of a block)
    patterns: ComplexArray  # (pattern, block)
    members: IndexArray  # (i11, i12, i13, i2, layer): beam·len(patterns) + pattern


@lru_cache(maxsize=64)
def _table(n1: int, n2: int, rank: int, mode: int) -> _Table:
    book = nr_type1_codebook(n1, n2, rank, mode=mode)
    # A block is a polarisation, or half of one where the standard splits the panel.
    blocks = 4 if rank in (3, 4) and book.num_antennas >= 16 else 2
    columns = book[:].swapaxes(1, 2).reshape(len(book) * rank, blocks, -1)
    beams, beam = _distinct(columns[:, 0])
    patterns, pattern = _distinct(columns[:, :, 0] / columns[:, :1, 0])
    return _Table(beams, patterns, (beam * len(patterns) + pattern).reshape(*book.pmi[-1] + 1, -1))


def _distinct(rows: ComplexArray) -> tuple[ComplexArray, IndexArray]:
    """The distinct rows, and which each row is. All phases are whole 192ths of a turn."""
    steps = (np.rint(np.angle(rows) * (96 / np.pi)) % 192).astype(np.uint8, order="C")
    keys = steps.view(f"V{rows.shape[1]}").ravel()
    _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
    return rows[firsts], which.astype(np.int64)


@dataclass(frozen=True)
class NRType1(NRCodec):
    """The 5G NR Type I single-panel report with subband PMI.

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

    References:
        3GPP TS 38.214, clause 5.2.2.2.1.
    """

    rank: int = 1
    mode: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        vars(self).update(
            rank=check_int("rank", self.rank, 1, min(8, self.num_antennas)),
            mode=check_int("mode", self.mode, 1, 2),
        )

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
        return self._choose(*self._reports(subspaces, self.rank), None, threads)

    def encode_by_rate(
        self, channels: ArrayLike, snr_db: float, threads: int | None = None
    ) -> Payload:
        """The PMI of greatest rate, as uint8 ``(..., ceil(bits / 8))``. The choice is exact.

        The rate is the sum over subbands of ``log2 det(I + SNR·WᴴHᴴHW)``, for the standard's W.

        Args:
            channels: H, ``(..., subband, K, port)``, with ``y = H·x``.
            snr_db: The total transmit power over the noise at one receive antenna, in dB.
            threads: Default: the cores this process may use.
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
        require_memory(f"a copy of channels of shape {array.shape}", 2 * array.nbytes)
        rows = array.reshape(-1, subbands, receivers, ports).swapaxes(2, 3)
        return self._choose(np.conj(rows, order="C"), array.shape[:-3], snr / self.rank, threads)

    @property
    def _book(self) -> _Table:
        return _table(self.n1, self.n2, self.rank, self.mode)

    def _choose(
        self,
        targets: ComplexArray,
        batch: tuple[int, ...],
        layer_snr: float | None,
        threads: int | None,
    ) -> Payload:
        book, size = self._book, self._num_bytes
        payload = kernels.encode_type1(
            targets,
            book.beams,
            book.patterns,
            book.members,
            layer_snr,
            size,
            resolve_threads(threads),
        )
        return payload.reshape(*batch, size)

    def _layout(self, fields: Fields) -> None:
        *wideband, choices, _ = self._book.members.shape
        for name, count in zip(("i11", "i12", "i13"), wideband, strict=True):
            fields.take(name, (), count)
        fields.take("i2", (self.num_subbands,), choices)

    def _beams(self, pmi: PMI) -> ComplexArray:
        book = self._book
        i11, i12, i13 = (pmi[name][:, None] for name in ("i11", "i12", "i13"))
        beam, pattern = np.divmod(book.members[i11, i12, i13, pmi["i2"]], len(book.patterns))
        layers = book.patterns[pattern][..., None] * book.beams[beam][..., None, :]
        return np.ascontiguousarray(layers.reshape(*beam.shape, self.num_antennas).swapaxes(2, 3))
