"""The Rel-15 Type II codebook: 3GPP TS 38.214, clause 5.2.2.2.3."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, check_int, resolve_threads
from coopfeed._core.native import kernels
from coopfeed.feedback.nr._codec import NRCodec
from coopfeed.feedback.nr._combining import beam_bits, check_ports, combine, take_beams
from coopfeed.feedback.nr._fields import PMI, Fields, Payload, width

_WIDEBAND = np.array([0, *2 ** ((np.arange(1, 8) - 7) / 2)])
_SUBBAND = np.array([math.sqrt(0.5), 1])
_PHASES = np.exp(2j * np.pi * np.arange(8) / 8)


@dataclass(frozen=True)
class NRType2(NRCodec):
    """The 5G NR Rel-15 Type II report.

    Each layer combines L beams on two polarisations, with amplitudes for the band and phases for
    each subband. Layers have unit norm, but need not be orthogonal.

    The PMI has the fields ``i11`` ``(..., 2)``, ``i12`` ``(...)``, ``i13`` ``(..., rank)``, ``i14``
    ``(..., rank, 2L)``, and ``i21`` and ``i22`` ``(..., rank, subband, 2L)``.

    Args:
        n1: Dual-polarised elements along the panel's first dimension.
        n2: Along its second.
        num_subbands: The precoders of a report.
        num_beams: L, 2 to 4. Four ports allow only 2.
        rank: Layers, 1 or 2.
        psk: The size of the phase alphabet, 4 or 8.
        subband_amplitude: Whether strong coefficients get one bit of amplitude in each subband.

    Examples:
        >>> import coopfeed as cf
        >>> import numpy as np
        >>> codec = cf.NRType2(n1=8, n2=2, num_subbands=13, num_beams=4, rank=1)
        >>> beams = np.ones((13, 32, 1))
        >>> payload = codec.encode(beams)
        >>> codec.bits, payload.shape, int(codec.report_bits(payload))
        (351, (44,), 91)
        >>> round(float(cf.sgcs(beams, codec.decode(payload))), 6)
        1.0

    References:
        3GPP TS 38.214, clause 5.2.2.2.3.
    """

    num_beams: int = 4
    rank: int = 1
    psk: int = field(default=8, kw_only=True)
    subband_amplitude: bool = field(default=True, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.subband_amplitude, (bool, np.bool_)):
            raise TypeError(
                f"subband_amplitude must be True or False, got {self.subband_amplitude!r}"
            )
        vars(self).update(
            num_beams=check_int("num_beams", self.num_beams, 2, 4),
            rank=check_int("rank", self.rank, 1, 2),
            psk=check_int("psk", self.psk),
            subband_amplitude=bool(self.subband_amplitude),
        )
        if self.psk not in (4, 8):
            raise ValueError(f"psk must be 4 or 8, got {self.psk}")
        check_ports(self.n1, self.n2, self.num_beams, f"num_beams={self.num_beams}")

    @property
    def bits(self) -> int:
        """Bits of the largest PMI (TS 38.212, Table 6.3.2.1.2-1), without part 1 of the report."""
        ports, fine = 2 * self.num_beams, self._num_fine
        subband = (fine - 1) * (width(self.psk) + self.subband_amplitude) + 2 * (ports - fine)
        layer = width(ports) + 3 * (ports - 1) + self.num_subbands * subband
        return beam_bits(self.n1, self.n2, self.num_beams) + self.rank * layer

    def encode(self, subspaces: ArrayLike, threads: int | None = None) -> Payload:
        """Search for the PMI of greatest SGCS, and return it as uint8 ``(..., ceil(bits / 8))``.

        Args:
            subspaces: ``(..., subband, port, rank)``. Column l is the target of layer l. Its
                length and phase in a subband do not count, and a zero column is ignored.
            threads: Default: the cores this process may use.
        """
        beams, batch = self._reports(subspaces, self.rank)
        sizes = self.n1, self.n2, self.num_beams, self.psk, self.subband_amplitude, self._num_fine
        payload = kernels.encode_type2(beams, *sizes, self._num_bytes, resolve_threads(threads))
        return payload.reshape(*batch, payload.shape[-1])

    @property
    def _num_fine(self) -> int:
        """K2: how many of a layer's strongest coefficients get the full resolution."""
        if not self.subband_amplitude:
            return 2 * self.num_beams
        return 6 if self.num_beams == 4 else 4

    def _layout(self, fields: Fields) -> None:
        ports = 2 * self.num_beams
        take_beams(fields, self.n1, self.n2, self.num_beams)
        strongest = fields.take("i13", (self.rank,), ports)[..., None] == np.arange(ports)
        fields.take("i14", (self.rank, ports), np.where(strongest, 1, 8), 7 * strongest)
        alphabets, levels = self._resolutions(fields.values)
        grid = (self.rank, self.num_subbands, ports)
        fields.take("i21", grid, alphabets)
        fields.take("i22", grid, levels, 2 - levels)

    def _resolutions(self, pmi: PMI) -> tuple[IndexArray, IndexArray]:
        """``(report, layer, 1, 2L)``: the phases and the amplitudes open to a subband."""
        strongest = pmi["i13"][..., None] == np.arange(2 * self.num_beams)
        order = np.argsort(-(pmi["i14"] + strongest), axis=2, kind="stable")
        sent = (pmi["i14"] > 0) & ~strongest
        fine = sent & (np.argsort(order, axis=2) < self._num_fine)
        alphabets = np.where(fine, self.psk, np.where(sent, 4, 1))
        return alphabets[:, :, None], 1 + (fine & self.subband_amplitude)[:, :, None]

    def _beams(self, pmi: PMI) -> ComplexArray:
        phases = _PHASES[pmi["i21"] * (8 // self._resolutions(pmi)[0])]
        weights = _WIDEBAND[pmi["i14"]][:, :, None] * _SUBBAND[pmi["i22"]] * phases
        return combine(pmi, self.n1, self.n2, weights)
