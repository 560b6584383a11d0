"""IEEE 802.11 compressed beamforming: a matrix as quantized Givens angles."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    IndexArray,
    RealArray,
    as_complex,
    as_numeric,
    check_int,
)
from coopfeed._core.limits import MAX_SEARCH_BITS, require_memory
from coopfeed._core.linalg import adjoint
from coopfeed.codebooks import Match, as_bases, check_dimensions, positions

MAX_ANGLE_BITS = 32

_CHUNK_ENTRIES = 2**15


@dataclass(frozen=True)
class GivensQuantizer:
    """802.11 compressed beamforming, usable wherever a codebook is.

    It rounds each angle, as a station does, so the codeword need not be the nearest one, and above
    rank one it depends on the basis as well as on its span. An index holds the angles of
    :func:`givens_encode`, the first in its lowest bits.

    Args:
        num_antennas: Rows, Nr.
        rank: Columns, Nc.
        phi_bits: Bits of each phase φ.
        psi_bits: Bits of each rotation ψ.

    Examples:
        >>> import coopfeed as cf
        >>> quantizer = cf.GivensQuantizer(num_antennas=2, rank=1, phi_bits=6, psi_bits=4)
        >>> index, distance, codeword = quantizer.quantize([[0.6j], [0.8]])
        >>> quantizer.bits, codeword.shape, bool(distance < 0.05)
        (10, (2, 1), True)

    References:
        IEEE 802.11, the compressed beamforming feedback matrix.
    """

    num_antennas: int
    rank: int
    phi_bits: int
    psi_bits: int

    def __post_init__(self) -> None:
        num_antennas, rank = check_dimensions(self.num_antennas, self.rank)
        # A frozen dataclass is filled through its dictionary.
        vars(self).update(
            num_antennas=num_antennas,
            rank=rank,
            phi_bits=check_int("phi_bits", self.phi_bits, 1, MAX_ANGLE_BITS),
            psi_bits=check_int("psi_bits", self.psi_bits, 1, MAX_ANGLE_BITS),
        )

    @property
    def bits(self) -> int:
        """Bits of one matrix's angles."""
        return int(self._widths().sum())

    def __bool__(self) -> bool:
        return True  # Python would otherwise ask __len__, which may refuse

    def __len__(self) -> int:
        self._require_index()
        return 1 << self.bits

    def __getitem__(self, indices: ArrayLike | slice) -> ComplexArray:
        """The codewords ``(..., Nr, Nc)`` at ``indices``."""
        self._require_index()
        index = positions(indices, (len(self), self.num_antennas, self.rank))
        return self._decode(index[..., None] >> self._shifts() & (1 << self._widths()) - 1)

    def search(self, subspaces: ArrayLike, threads: int | None = None) -> Match:
        """Index and chordal distance ``(...)`` of the rounded ``subspaces`` ``(..., Nr, Nc)``."""
        self._require_index()
        index, distance, _ = self.quantize(subspaces, threads)
        return Match(index, distance)

    def quantize(
        self, subspaces: ArrayLike, threads: int | None = None
    ) -> tuple[IndexArray, RealArray, ComplexArray]:
        """Index, chordal distance and codeword of each subspace. Past 62 bits the index is -1."""
        bases = as_bases("subspaces", subspaces, self.num_antennas, self.rank, threads)
        require_memory(f"quantizing subspaces of shape {bases.shape}", 4 * bases.nbytes)
        angles = self._encode(bases)
        codewords = self._decode(angles)
        # The residual keeps its accuracy where p − ‖WᴴV‖² would cancel.
        residual = bases - codewords @ (adjoint(codewords) @ bases)
        distance = np.linalg.norm(residual, axis=(-2, -1))
        if self.bits > MAX_SEARCH_BITS:
            return np.full(bases.shape[:-2], -1, np.int64), distance, codewords
        return (angles << self._shifts()).sum(axis=-1), distance, codewords

    def _require_index(self) -> None:
        if self.bits > MAX_SEARCH_BITS:
            raise ValueError(
                f"these angles take {self.bits} bits, more than the {MAX_SEARCH_BITS} of an "
                "index: use quantize, or givens_encode and givens_decode"
            )

    def _columns(self) -> Iterator[tuple[int, slice, slice]]:
        """Each column that has angles, with the positions of its φ and of its ψ."""
        start = 0
        for column in range(min(self.rank, self.num_antennas - 1)):
            count = self.num_antennas - 1 - column
            yield column, slice(start, start + count), slice(start + count, start + 2 * count)
            start += 2 * count

    def _widths(self) -> IndexArray:
        """Bits of each angle."""
        widths = np.empty(self.rank * (2 * self.num_antennas - self.rank - 1), np.int64)
        for _, phi, psi in self._columns():
            widths[phi], widths[psi] = self.phi_bits, self.psi_bits
        return widths

    def _shifts(self) -> IndexArray:
        widths = self._widths()
        return np.cumsum(widths) - widths

    def _chunks(self, count: int) -> Iterator[slice]:
        step = max(1, _CHUNK_ENTRIES // (self.num_antennas * self.rank))
        return (slice(start, start + step) for start in range(0, count, step))

    def _encode(self, bases: ComplexArray) -> IndexArray:
        flat = bases.reshape(-1, self.num_antennas, self.rank)
        angles = np.empty((len(flat), len(self._widths())), np.int64)
        phi_levels, psi_levels = 2**self.phi_bits, 2**self.psi_bits
        for chunk in self._chunks(len(flat)):
            v = flat[chunk].transpose(1, 2, 0).copy()  # batch last, for long inner loops
            for i, phi_at, psi_at in self._columns():
                # Column by column: turning all at once fails where the last row holds zeros.
                phi = np.angle(v[i:-1, i]) - np.angle(v[-1, i])
                length = np.abs(v[i:, i])
                psi = np.arctan2(length[1:], np.hypot.accumulate(length[:-1]))
                # Levels sit in the middle of equal cells, so the floor finds the nearest.
                angles[chunk, phi_at] = np.floor(phi.T * (phi_levels / math.tau)) % phi_levels
                angles[chunk, psi_at] = np.minimum(
                    psi.T * (4 * psi_levels / math.tau), psi_levels - 1
                )
                if i + 1 < self.rank:
                    rest = v[i:, i + 1 :]
                    rest[:-1] *= np.exp(-1j * phi)[:, None]
                    for row, angle in enumerate(psi, 1):
                        _rotate(rest, row, angle)
        return angles.reshape(*bases.shape[:-2], angles.shape[1])

    def _decode(self, angles: IndexArray) -> ComplexArray:
        batch, shape = angles.shape[:-1], (self.num_antennas, self.rank)
        flat = angles.reshape(math.prod(batch), angles.shape[-1])
        require_memory(f"matrices of shape {batch + shape}", 16 * len(flat) * math.prod(shape))
        matrices = np.empty((len(flat), *shape), np.complex128)
        columns = list(self._columns())
        for chunk in self._chunks(len(flat)):
            levels = np.ascontiguousarray(flat[chunk].T) + 0.5
            v = np.repeat(np.eye(*shape, dtype=np.complex128)[..., None], levels.shape[1], axis=2)
            for i, phi_at, psi_at in reversed(columns):
                rest = v[i:, i:]
                psi = levels[psi_at] * (math.pi / 2 ** (self.psi_bits + 1))
                for row in range(len(psi), 0, -1):
                    _rotate(rest, row, -psi[row - 1])
                rest[:-1] *= np.exp(levels[phi_at, None] * (1j * math.tau / 2**self.phi_bits))
            matrices[chunk] = v.transpose(2, 0, 1)
        return matrices.reshape(batch + shape)


def _rotate(rows: ComplexArray, other: int, angle: RealArray) -> None:
    """Apply a Givens rotation to rows 0 and ``other``, in place."""
    cos, sin = np.cos(angle), np.sin(angle)
    rows[0], rows[other] = cos * rows[0] + sin * rows[other], cos * rows[other] - sin * rows[0]


def givens_encode(v: ArrayLike, phi_bits: int, psi_bits: int) -> IndexArray:
    """Compress beamforming matrices to the angle indices of an 802.11 report.

    Index k stands for φ = (k + ½)·2π / 2^phi_bits or ψ = (k + ½)·(π/2) / 2^psi_bits.

    Args:
        v: ``(..., Nr, Nc)``. Columns are orthonormalised first, and their phases are not sent.
        phi_bits: Bits of each phase φ.
        psi_bits: Bits of each rotation ψ.

    Returns:
        ``(..., Nc·(2·Nr − Nc − 1))`` in the standard's order: column by column, its φ and then
        its ψ. For 3×2 that is φ11, φ21, ψ21, ψ31, φ22, ψ32.

    Examples:
        >>> import coopfeed as cf
        >>> cf.givens_encode([[0.6 * (1 + 1j) / 2**0.5], [0.8]], phi_bits=2, psi_bits=2).tolist()
        [0, 2]

    References:
        IEEE 802.11, the compressed beamforming feedback matrix.
    """
    matrices = as_complex("v", v, "Nr, Nc")
    num_antennas, rank = matrices.shape[-2:]
    if not 1 <= rank <= num_antennas:
        raise ValueError(f"v must have shape (..., Nr, Nc), 1 <= Nc <= Nr, got {matrices.shape}")
    quantizer = GivensQuantizer(num_antennas, rank, phi_bits, psi_bits)
    return quantizer._encode(as_bases("v", matrices, num_antennas, rank, 1))


def givens_decode(
    angles: ArrayLike, num_antennas: int, rank: int, phi_bits: int, psi_bits: int
) -> ComplexArray:
    """Rebuild beamforming matrices from the angle indices of an 802.11 report.

    Args:
        angles: Whole numbers ``(..., Nc·(2·Nr − Nc − 1))``, as from :func:`givens_encode`.
        num_antennas: Rows, Nr.
        rank: Columns, Nc.
        phi_bits: Bits of each phase φ.
        psi_bits: Bits of each rotation ψ.

    Returns:
        ``(..., Nr, Nc)`` with orthonormal columns and a real, non-negative last row.

    Examples:
        >>> import coopfeed as cf
        >>> v = cf.givens_decode([0, 2], num_antennas=2, rank=1, phi_bits=2, psi_bits=2)
        >>> abs(v).round(2).tolist()  # cos ψ and sin ψ, for ψ = 5π/16
        [[0.56], [0.83]]

    References:
        IEEE 802.11, the compressed beamforming feedback matrix.
    """
    quantizer = GivensQuantizer(num_antennas, rank, phi_bits, psi_bits)
    widths = quantizer._widths()
    levels = as_numeric("angles", angles)
    if levels.dtype.kind not in "iuf":
        raise TypeError(f"angles must be whole numbers, not {levels.dtype}")
    if levels.shape[-1:] != widths.shape:
        raise ValueError(
            f"angles must have shape (..., {len(widths)}) for {num_antennas}x{rank} matrices, "
            f"got {levels.shape}"
        )
    require_memory(f"angles of shape {levels.shape}", 24 * levels.size)
    valid = (levels >= 0) & (levels < 1 << widths) & (levels == np.floor(levels))
    if not valid.all():
        position = [int(i) for i in np.unravel_index(np.argmin(valid), valid.shape)]
        raise ValueError(
            f"angles{position} is {levels[tuple(position)]}, not a whole number from 0 to "
            f"{(1 << widths[position[-1]]) - 1}: check phi_bits, psi_bits and the angles' order"
        )
    return quantizer._decode(levels.astype(np.int64, copy=False))
