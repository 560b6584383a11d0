"""The 5G NR Type I single-panel codebook: 3GPP TS 38.214, clause 5.2.2.2.1, codebook mode 1."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, check_int
from coopfeed.codebooks._codebook import Codebook
from coopfeed.codebooks.families._dft import steering

# Table 5.2.2.2.1-2, with (1, 1) for the two ports of Table 5.2.2.2.1-1.
_PANELS = (
    *((1, 1), (2, 1), (2, 2), (4, 1), (3, 2), (6, 1), (4, 2)),
    *((8, 1), (4, 3), (6, 2), (12, 1), (4, 4), (8, 2), (16, 1)),
)
# Table 5.2.2.2.1-4: (k1/O1, k2/O2) by i13, for ranks 3 and 4 below 16 ports.
_HIGH_RANK_OFFSETS = {
    (2, 1): [(1, 0)],
    (4, 1): [(1, 0), (2, 0), (3, 0)],
    (6, 1): [(1, 0), (2, 0), (3, 0), (4, 0)],
    (2, 2): [(1, 0), (0, 1), (1, 1)],
    (3, 2): [(1, 0), (0, 1), (1, 1), (2, 0)],
}
# The sign of each layer on the second polarisation, by rank (Tables 5.2.2.2.1-5 to -8).
_SIGNS = {1: [1], 2: [1, -1], 3: [1, 1, -1], 4: [1, 1, -1, -1]}


class NRCodebook(Codebook):
    """A codebook that knows each codeword's precoding matrix indicator.

    Made by :func:`nr_type1_codebook`.
    """

    def __init__(self, codewords: ArrayLike, pmi: IndexArray) -> None:
        super().__init__(codewords)
        self._pmi = pmi

    @property
    def pmi(self) -> IndexArray:
        """``(N, 4)``: i11, i12, i13 and i2 of each codeword; 0 where the standard has none."""
        view = self._pmi.view()
        view.flags.writeable = False
        return view


def nr_type1_codebook(n1: int, n2: int, rank: int) -> NRCodebook:
    """The 5G NR Type I single-panel codebook in mode 1 (TS 38.214, clause 5.2.2.2.1).

    There are 2·N1·N2 ports, ordered by polarisation, then along N1, then along N2. Codewords are
    sorted by ``(i11, i12, i13, i2)``, which ``book.pmi`` lists. Their columns have unit norm, so
    the standard's matrix is ``book[i] / sqrt(rank)``.

    Args:
        n1: Dual-polarised elements along the first dimension.
        n2: Along the second. ``n1 = n2 = 1`` is the two-port table, whose index is given as i2.
        rank: Layers, 1 to 4.
    """
    n1, n2 = check_int("n1", n1, 1), check_int("n2", n2, 1)
    if (n1, n2) not in _PANELS:
        known = ", ".join(f"{a}x{b}" for a, b in _PANELS)
        raise ValueError(f"n1={n1}, n2={n2} is not a panel of TS 38.214 (choose from {known})")
    ports = 2 * n1 * n2
    rank = check_int("rank", rank, 1, min(4, ports))

    # From 16 ports, ranks 3 and 4 send one beam from both halves of the panel, co-phased by i13.
    halved = rank > 2 and ports >= 16
    width = n1 // 2 if halved else n1
    beams1, beams2 = (4 * n if n > 1 else 1 for n in (width, n2))
    offsets = np.array([(0, 0)] * 4 if halved else _second_beam_offsets(n1, n2, rank))
    pmi = np.indices((beams1, beams2, len(offsets), 4 if rank == 1 else 2), np.int64).reshape(4, -1)
    i11, i12, i13, i2 = pmi[..., None]

    second = np.arange(rank) % 2  # the layers alternate between two beams
    beams = _kron(
        steering(width, i11 / beams1 + second * offsets[i13, 0] / width),
        steering(n2, i12 / beams2 + second * offsets[i13, 1] / n2),
    )
    if halved:
        beams = _co_phase(beams, (-1) ** second * np.exp(1j * np.pi * i13 / 4))
    layers = _co_phase(beams, np.array(_SIGNS[rank]) * 1j**i2)
    return NRCodebook(layers.swapaxes(1, 2), pmi.T.copy())


def _second_beam_offsets(n1: int, n2: int, rank: int) -> list[tuple[int, int]]:
    if rank == 1 or n1 == 1:
        return [(0, 0)]
    if rank > 2:
        return _HIGH_RANK_OFFSETS[n1, n2]
    # Table 5.2.2.2.1-3
    if n2 == 1:
        return [(k, 0) for k in range(min(n1, 4))]
    return [(0, 0), (1, 0), (0, 1), (1, 1) if n1 == n2 else (2, 0)]


def _kron(outer: ComplexArray, inner: ComplexArray) -> ComplexArray:
    return (outer[..., None] * inner[..., None, :]).reshape(*outer.shape[:-1], -1)


def _co_phase(beams: ComplexArray, phase: ComplexArray) -> ComplexArray:
    """Stack each unit beam v into the unit beam [v; phase·v] / √2."""
    return _kron(np.stack([np.ones_like(phase), phase], axis=-1) * complex(math.sqrt(0.5)), beams)
