"""The Rel-16 enhanced Type II codebook: 3GPP TS 38.214, clause 5.2.2.2.5."""

from __future__ import annotations

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, check_int, resolve_threads
from coopfeed._core.native import kernels
from coopfeed.feedback.nr._codec import NRCodec
from coopfeed.feedback.nr._combining import beam_bits, check_ports, combine, subset, take_beams
from coopfeed.feedback.nr._fields import PMI, Fields, Payload, width

MAX_PRECODERS = 38

# Table 5.2.2.2.5-1: L, p at ranks 1 and 2, p at ranks 3 and 4, and β.
_COMBINATIONS = {
    1: (2, 1 / 4, 1 / 8, 1 / 4),
    2: (2, 1 / 4, 1 / 8, 1 / 2),
    3: (4, 1 / 4, 1 / 8, 1 / 4),
    4: (4, 1 / 4, 1 / 8, 1 / 2),
    5: (4, 1 / 4, 1 / 4, 3 / 4),
    6: (4, 1 / 2, 1 / 4, 1 / 2),
    7: (6, 1 / 4, 0, 1 / 2),
    8: (6, 1 / 4, 0, 3 / 4),
}
# With more precoders than this, the taps come from a window.
_MAX_WITHOUT_WINDOW = 19
# Rounding leaves about 1e-15 of coefficients that cancel; the largest is 1.
_CANCELLED = 1e-11

_REFERENCES = 2 ** ((np.arange(16) - 15) / 4)
_AMPLITUDES = 2 ** ((np.arange(8) - 7) / 2)
_PHASES = np.exp(2j * np.pi * np.arange(16) / 16)


@dataclass(frozen=True)
class NREnhancedType2(NRCodec):
    """The 5G NR Rel-16 enhanced Type II report.

    Each layer is a sum of a few coefficients, each on one of L beams, one polarisation and one of
    M delay taps. Layers have unit norm, but need not be orthogonal.

    The PMI has the fields ``i11`` ``(..., 2)``; ``i12`` and ``i15`` ``(...)``; ``i16`` and ``i18``
    ``(..., rank)``; ``i23`` ``(..., rank, 2)``; and ``i17``, ``i24`` and ``i25``
    ``(..., rank, M, 2L)``.

    Args:
        n1: Dual-polarised elements along the panel's first dimension.
        n2: Along its second.
        num_subbands: N3, the precoders of a report, up to 38.
        combination: The row of Table 5.2.2.2.5-1, from 1 (fewest bits) to 8.
        rank: Layers, 1 to 4.
        r: R, the precoders of each CQI subband, 1 or 2. ``num_subbands`` counts them all.

    Examples:
        >>> import coopfeed as cf
        >>> import numpy as np
        >>> codec = cf.NREnhancedType2(n1=8, n2=2, num_subbands=13, combination=6, rank=1)
        >>> beams = np.ones((13, 32, 1))
        >>> payload = codec.encode(beams)
        >>> codec.bits, payload.shape, int(codec.report_bits(payload))
        (279, (35,), 93)
        >>> round(float(cf.sgcs(beams, codec.decode(payload))), 6)
        1.0

    References:
        3GPP TS 38.214, clause 5.2.2.2.5.
    """

    combination: int
    rank: int = 1
    r: int = field(default=1, kw_only=True)

    def __post_init__(self) -> None:
        super().__post_init__()
        check_int("num_subbands", self.num_subbands, 1, MAX_PRECODERS)
        vars(self).update(
            combination=check_int("combination", self.combination, 1, len(_COMBINATIONS)),
            rank=check_int("rank", self.rank, 1, 4),
            r=check_int("r", self.r, 1, 2),
        )
        setting = f"combination={self.combination}"
        if self.num_beams == 6 and (self.num_antennas < 32 or self.rank > 2 or self.r > 1):
            raise ValueError(
                f"{setting} needs 32 ports, rank 1 or 2 and r=1, got {self.num_antennas} ports, "
                f"rank={self.rank} and r={self.r}"
            )
        check_ports(self.n1, self.n2, self.num_beams, setting)
        if self.rank > 2 * self.max_coefficients:
            raise ValueError(
                f"{setting} with num_subbands={self.num_subbands} allows "
                f"{2 * self.max_coefficients} coefficients, too few for rank={self.rank}"
            )
        if self._tap_range > self.num_subbands:
            raise ValueError(
                f"{setting} takes its taps from a window of {self._tap_range}, wider than "
                f"num_subbands={self.num_subbands}: above 19, the standard has r=2"
            )

    @property
    def num_beams(self) -> int:
        """L, the beams that all layers and both polarisations share."""
        return _COMBINATIONS[self.combination][0]

    @property
    def num_taps(self) -> int:
        """M, the delay taps of each layer."""
        _, low, high, _ = _COMBINATIONS[self.combination]
        return math.ceil((low if self.rank <= 2 else high) * self.num_subbands / self.r)

    @property
    def max_coefficients(self) -> int:
        """K0, the most coefficients of a layer. All layers together have at most twice that."""
        beams, share, _, density = _COMBINATIONS[self.combination]
        return math.ceil(density * 2 * beams * math.ceil(share * self.num_subbands / self.r))

    @property
    def bits(self) -> int:
        """Bits of the largest PMI (TS 38.212, Table 6.3.2.1.2-1A), without part 1 of the report."""
        rank, taps, ports, most = (
            self.rank,
            self.num_taps,
            2 * self.num_beams,
            self.max_coefficients,
        )
        coefficients = min(2 * most, rank * min(most, taps * ports))
        strongest = width(coefficients if rank == 1 else ports)
        layer = width(self._tap_sets) + taps * ports + strongest + 4
        shared = beam_bits(self.n1, self.n2, self.num_beams) + width(self._windows)
        return shared + rank * layer + 7 * (coefficients - rank)

    def encode(self, subspaces: ArrayLike, threads: int | None = None) -> Payload:
        """Search for the PMI of greatest SGCS, and return it as uint8 ``(..., ceil(bits / 8))``.

        Args:
            subspaces: ``(..., subband, port, rank)``. Column l is the target of layer l. Its
                length and phase in a subband do not count, and a zero column is ignored.
            threads: Default: the cores this process may use.
        """
        beams, batch = self._reports(subspaces, self.rank)
        sizes = self.n1, self.n2, self.num_beams, self.num_taps, self.max_coefficients
        payload = kernels.encode_enhanced_type2(
            beams, *sizes, self._num_bytes, resolve_threads(threads)
        )
        return payload.reshape(*batch, payload.shape[-1])

    @property
    def _windows(self) -> int:
        return 2 * self.num_taps if self.num_subbands > _MAX_WITHOUT_WINDOW else 1

    @property
    def _tap_range(self) -> int:
        return self._windows if self._windows > 1 else self.num_subbands

    @property
    def _tap_sets(self) -> int:
        return math.comb(self._tap_range - 1, self.num_taps - 1)

    def _layout(self, fields: Fields) -> None:
        rank, ports, most = self.rank, 2 * self.num_beams, self.max_coefficients
        grid = (rank, self.num_taps, ports)
        take_beams(fields, self.n1, self.n2, self.num_beams)
        fields.take("i15", (), self._windows)
        fields.take("i16", (rank,), self._tap_sets)

        bitmap = fields.take("i17", grid, 2)
        counts, at_tap_0 = bitmap.sum(axis=(2, 3)), bitmap[:, :, 0].sum(axis=2)
        fields.require("i17", at_tap_0 > 0, "sets no bit of tap 0, which holds the strongest")
        fields.require("i17", counts <= most, f"sets more than the {most} bits of a layer")
        fits = counts.sum(axis=1) <= 2 * most
        fields.require("i17", fits, f"sets more than the {2 * most} bits of all layers together")

        fields.take("i18", (rank,), counts if rank == 1 else ports)
        strongest = self._strongest(fields.values)
        fields.require("i18", strongest.sum(axis=2) > 0, "names no set bit of i17 at tap 0")

        leading = strongest.reshape(-1, rank, 2, self.num_beams).any(axis=3)
        references = fields.take("i23", (rank, 2), np.where(leading, 1, 16), 15 * leading)
        fields.require("i23", references > 0, "is 0, which is reserved")
        implied = np.zeros_like(bitmap)
        implied[:, :, 0] = strongest
        sent = bitmap - implied
        fields.take("i24", grid, 1 + 7 * sent, 7 * implied)
        fields.take("i25", grid, 1 + 15 * sent)

    def _strongest(self, pmi: PMI) -> IndexArray:
        """``(report, layer, 2L)``: 1 at the coefficient of tap 0 that i18 names."""
        first_tap = pmi["i17"][:, :, 0]
        places = first_tap.cumsum(axis=2) - 1 if self.rank == 1 else np.arange(2 * self.num_beams)
        return np.asarray(first_tap * (places == pmi["i18"][..., None]))

    def _taps(self, pmi: PMI) -> IndexArray:
        """n3 ``(report, layer, M)``."""
        taps = np.zeros((*pmi["i16"].shape, self.num_taps), np.int64)
        taps[..., 1:] = 1 + subset(pmi["i16"], self._tap_range - 1, self.num_taps - 1)
        start = pmi["i15"][:, None, None]
        wraps = (start > 0) & (taps >= start)
        return np.asarray(taps + wraps * (self.num_subbands - self._tap_range))

    def _beams(self, pmi: PMI) -> ComplexArray:
        references = np.repeat(_REFERENCES[pmi["i23"]], self.num_beams, axis=2)[:, :, None]
        coefficients = references * pmi["i17"] * _AMPLITUDES[pmi["i24"]] * _PHASES[pmi["i25"]]
        steps = np.arange(self.num_subbands)
        waves = np.exp(2j * np.pi * (np.outer(steps, steps) % len(steps)) / len(steps))
        weights = waves[self._taps(pmi)].swapaxes(2, 3) @ coefficients
        # The standard divides by zero where all taps cancel. The strongest beam stands in.
        cancelled = np.abs(weights.view(np.float64)).max(axis=3, keepdims=True) < _CANCELLED
        if cancelled.any():
            weights = np.where(cancelled, self._strongest(pmi)[:, :, None], weights)
        return combine(pmi, self.n1, self.n2, weights)
