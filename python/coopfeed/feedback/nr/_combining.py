"""What both Type II codebooks share: each layer combines a few orthogonal beams of the panel."""

from __future__ import annotations

import math

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray
from coopfeed.feedback.nr._codec import panel_beams
from coopfeed.feedback.nr._fields import PMI, Fields, width


def _oversampling(n2: int) -> tuple[int, int]:
    return 4, 4 if n2 > 1 else 1


def check_ports(n1: int, n2: int, num_beams: int, setting: str) -> None:
    """Refuse a panel too small for the ``num_beams`` that ``setting`` asks for."""
    if n1 * n2 == 1:
        raise ValueError("n1=1, n2=1 has 2 ports, but Type II needs at least 4")
    if num_beams > n1 * n2:
        raise ValueError(f"{setting} needs {num_beams} beams, but 4 ports allow only 2")


def beam_bits(n1: int, n2: int, num_beams: int) -> int:
    """Bits of i11 and i12."""
    return width(math.prod(_oversampling(n2))) + width(math.comb(n1 * n2, num_beams))


def take_beams(fields: Fields, n1: int, n2: int, num_beams: int) -> None:
    """Take i11 and i12."""
    fields.take("i11", (2,), _oversampling(n2))
    fields.take("i12", (), math.comb(n1 * n2, num_beams))


def subset(index: IndexArray, size: int, count: int) -> IndexArray:
    """The rising ``(..., count)`` numbers below ``size`` that a combinatorial index names."""
    members = np.empty((*index.shape, count), np.int64)
    for place in range(count):
        binomials = np.array([math.comb(x, count - place) for x in range(size)], np.int64)
        largest = np.searchsorted(binomials, index, side="right") - 1
        index = index - binomials[largest]
        members[..., place] = size - 1 - largest
    return members


def combine(pmi: PMI, n1: int, n2: int, weights: ComplexArray) -> ComplexArray:
    """Unit columns ``(report, subband, port, layer)`` from ``(report, layer, subband, 2L)``."""
    reports, rank, subbands, num_beams = *weights.shape[:3], weights.shape[3] // 2
    row, column = np.divmod(subset(pmi["i12"], n1 * n2, num_beams), n1)
    o1, o2 = _oversampling(n2)
    beams = panel_beams(n1, n2)[o1 * column + pmi["i11"][:, :1], o2 * row + pmi["i11"][:, 1:]]
    unit = weights * (1 / np.linalg.norm(weights, axis=-1, keepdims=True))
    ports = unit.reshape(reports, rank * subbands * 2, num_beams) @ beams
    return np.ascontiguousarray(
        ports.reshape(reports, rank, subbands, 2 * n1 * n2).transpose(0, 2, 3, 1)
    )
