"""Codecs of one matrix, made to serve a band: neighbouring subbands share a message."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed.csi._band import group_of_each, in_groups
from coopfeed.csi._entrant import Rebuilt
from coopfeed.feedback import GivensQuantizer, StagedQuantizer
from coopfeed.theory import mean_distortion

# So that naming the number of messages takes at most three bits.
_MOST_CHOICES = 8


def shared_beams(beams: ComplexArray, groups: int) -> ComplexArray:
    """Orthonormal ``(trial, group, port, rank)``: layer by layer, the beam of greatest SGCS."""
    if groups == beams.shape[1]:
        return beams
    members = in_groups(beams, groups)
    found = np.zeros((len(beams), groups, beams.shape[2], 0), np.complex128)
    for layer in range(beams.shape[3]):
        rows = members[..., layer].conj()
        best = svd(rows - rows @ found @ adjoint(found), False, threads=1).Vh[..., :1, :]
        found = np.linalg.qr(np.concatenate([found, adjoint(best)], axis=-1))[0]
    return found


def _spread(shared: ComplexArray, subbands: int) -> ComplexArray:
    return shared[:, group_of_each(subbands, shared.shape[1])]


@dataclass(frozen=True)
class GroupedGivens:
    """802.11's angles for each of ``groups`` parts of the band, like its subcarrier grouping."""

    quantizer: GivensQuantizer
    groups: int

    @property
    def bits(self) -> int:
        return self.groups * self.quantizer.bits

    def __call__(self, beams: ComplexArray, first: int) -> Rebuilt:
        rounded = self.quantizer.quantize(shared_beams(beams, self.groups), 1)[2]
        return _spread(rounded, beams.shape[1]), self.bits


def dimensions(ports: int, rank: int) -> list[int]:
    """The complex freedom of each layer, once those before it are known."""
    return [ports - 1 - layer for layer in range(rank)]


@dataclass(frozen=True)
class StagedBand:
    """Spends ``bits`` on a few fine messages or on many coarse ones, whichever a report needs.

    A header names their number, and is paid for. A staged payload holds only a span, but SGCS
    tells layers apart, so each layer is sent in the space that those before it leave.
    """

    ports: int
    rank: int
    subbands: int
    bits: int

    @property
    def choices(self) -> list[int]:
        """The numbers of messages on offer. Less than half a bit a dimension is not worth one."""
        most = min(self.subbands, 2 * self.bits // sum(dimensions(self.ports, self.rank)))
        if most <= _MOST_CHOICES:
            return list(range(1, max(1, min(most, self.bits // 2)) + 1))
        return sorted({round(count) for count in np.geomspace(1, most, _MOST_CHOICES).tolist()})

    @property
    def header_bits(self) -> int:
        return (len(self.choices) - 1).bit_length()

    def fingerprint(self) -> list[Any]:
        return [self.subbands, StagedQuantizer(self.ports, self.rank, self.bits).fingerprint()]

    def layer_bits(self, groups: int) -> list[int]:
        """Each layer's share of one message, in proportion to its dimensions."""
        ends = np.cumsum([0, *dimensions(self.ports, self.rank)])
        shares: list[int] = np.diff(
            ends * ((self.bits - self.header_bits) // groups) // ends[-1]
        ).tolist()
        return shares

    def __call__(self, beams: ComplexArray, first: int) -> Rebuilt:
        offers = [shared_beams(beams, groups) for groups in self.choices]
        best = np.argmax([self._expected_sgcs(beams, shared) for shared in offers], axis=0)
        rebuilt, bits = np.empty_like(beams), np.empty(len(beams), np.int64)
        for choice in np.unique(best):
            chosen, groups = best == choice, self.choices[choice]
            rebuilt[chosen] = _spread(self._send(offers[choice][chosen]), self.subbands)
            bits[chosen] = self.header_bits + groups * sum(self.layer_bits(groups))
        return rebuilt, bits

    def _expected_sgcs(self, beams: ComplexArray, shared: ComplexArray) -> RealArray:
        """With a random codebook's error, which spares encoding every choice."""
        fit = np.abs((beams.conj() * _spread(shared, self.subbands)).sum(axis=2)) ** 2
        sizes = zip(
            dimensions(self.ports, self.rank), self.layer_bits(shared.shape[1]), strict=True
        )
        error = np.array([mean_distortion(n + 1, 1, bits) if n else 0 for n, bits in sizes])
        return np.asarray((fit * (1 - error) + (1 - fit) * error / (self.ports - 1)).mean((1, 2)))

    def _send(self, shared: ComplexArray) -> ComplexArray:
        sent = np.empty_like(shared)
        for layer, bits in enumerate(self.layer_bits(shared.shape[1])):
            space = np.linalg.qr(sent[..., :layer], "complete")[0][..., layer:] if layer else None
            wanted = shared[..., layer, None]
            if space is not None:
                wanted = adjoint(space) @ wanted
                wanted[~wanted.any(axis=(-2, -1))] = 1  # none of it is left, so any beam will do
            decoded = StagedQuantizer(self.ports - layer, 1, bits).quantize(wanted, 1)[2]
            sent[..., layer, None] = decoded if space is None else space @ decoded
        return sent
