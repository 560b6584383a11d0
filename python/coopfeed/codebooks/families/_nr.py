"""The 5G NR Type I single-panel codebook: 3GPP TS 38.214, clause 5.2.2.2.1."""

from __future__ import annotations

import math

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray, check_int
from coopfeed.codebooks._codebook import NRCodebook
from coopfeed.codebooks.families._dft import steering

# Released pickles name NRCodebook in this module.
__all__ = ["NRCodebook", "nr_type1_codebook"]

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
# Tables 5.2.2.2.1-5 to -12, by rank: each layer's beam, its sign on the second polarisation, and
# how many of the first layers are co-phased by i2.
_LAYERS = {
    1: ([0], [1], 1),
    2: ([0, 1], [1, -1], 2),
    3: ([0, 1, 0], [1, 1, -1], 3),
    4: ([0, 1, 0, 1], [1, 1, -1, -1], 4),
    5: ([0, 0, 1, 1, 2], [1, -1, 1, -1, 1], 2),
    6: ([0, 0, 1, 1, 2, 2], [1, -1, 1, -1, 1, -1], 4),
    7: ([0, 0, 1, 2, 2, 3, 3], [1, -1, 1, 1, -1, 1, -1], 3),
    8: ([0, 0, 1, 1, 2, 2, 3, 3], [1, -1, 1, -1, 1, -1, 1, -1], 4),
}


def nr_type1_codebook(n1: int, n2: int, rank: int, *, mode: int = 1) -> NRCodebook:
    """The 5G NR Type I single-panel codebook.

    There are 2·N1·N2 ports, ordered by polarisation, then along N1, then along N2.

    Args:
        n1: Dual-polarised elements along the first dimension.
        n2: Along the second. ``n1 = n2 = 1`` is the two-port table, whose index is given as i2.
        rank: Layers, 1 to 8, and at most the ports.
        mode: 1, or 2, in which i2 also picks one of four neighbouring beams. They differ only at
            ranks 1 and 2, from four ports.

    Returns:
        Codewords ``(port, rank)`` sorted by ``(i11, i12, i13, i2)``, which ``book.pmi`` lists.
        Their columns have unit norm, so the standard's matrix is ``book[i] / sqrt(rank)``.

    Examples:
        >>> import coopfeed as cf
        >>> book = cf.nr_type1_codebook(n1=4, n2=1, rank=2)
        >>> len(book), book[11].shape, book.pmi[11].tolist()
        (128, (8, 2), [1, 0, 1, 1])

    References:
        3GPP TS 38.214, clause 5.2.2.2.1.
    """
    n1, n2 = check_int("n1", n1, 1), check_int("n2", n2, 1)
    if (n1, n2) not in _PANELS:
        known = ", ".join(f"{a}x{b}" for a, b in _PANELS)
        raise ValueError(f"n1={n1}, n2={n2} is not a panel of TS 38.214 (choose from {known})")
    ports = 2 * n1 * n2
    rank = check_int("rank", rank, 1, min(8, ports))
    grouped = check_int("mode", mode, 1, 2) == 2 and rank <= 2 and ports > 2

    # From 16 ports, ranks 3 and 4 send one beam from both halves of the panel, co-phased by i13.
    halved = rank in (3, 4) and ports >= 16
    width = n1 // 2 if halved else n1
    offsets = np.zeros((4, 2, 2), np.int64) if halved else _beam_offsets(n1, n2, rank)
    phases = 4 if rank == 1 else 2
    counts = [_grid(width), _grid(n2), len(offsets), phases]
    if grouped:
        counts = [counts[0] // 2, max(counts[1] // 2, 1), len(offsets), 4 * phases]
    elif rank >= 7 and (n1, n2) == (4, 1):
        counts[0] //= 2
    elif rank >= 7 and n1 > n2 == 2:
        counts[1] //= 2
    pmi = np.indices(counts, np.int64).reshape(4, -1)
    i11, i12, i13, i2 = pmi[..., None]
    if grouped:
        neighbour, i2 = np.divmod(i2, phases)
        across, along = np.divmod(neighbour, 2 if n2 > 1 else 4)
        i11, i12 = 2 * i11 + along, 2 * i12 + across

    beam, sign, co_phased = _LAYERS[rank]
    beams = _kron(
        steering(width, i11 / _grid(width) + offsets[i13, beam, 0] / width),
        steering(n2, i12 / _grid(n2) + offsets[i13, beam, 1] / n2),
    )
    if halved:
        beams = _co_phase(beams, (-1) ** np.array(beam) * np.exp(1j * np.pi * i13 / 4))
    layers = _co_phase(beams, np.array(sign) * 1j ** (i2 * (np.arange(rank) < co_phased)))
    return NRCodebook(layers.swapaxes(1, 2), pmi.T.copy())


def _grid(elements: int) -> int:
    """O·N, the oversampled beams along one dimension."""
    return 4 * elements if elements > 1 else 1


def _beam_offsets(n1: int, n2: int, rank: int) -> IndexArray:
    """``(i13, beam, 2)``: how far each beam lies from the first, in steps of (O1, O2)."""
    if rank <= 4:
        return np.array([[(0, 0), second] for second in _second_beam_offsets(n1, n2, rank)])
    if n2 == 1:
        return np.array([[(0, 0), (1, 0), (2, 0), (3, 0)]])
    return np.array([[(0, 0), (1, 0), (1, 1) if rank <= 6 else (0, 1), (1, 1)]])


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
