"""What the NR codecs share: the ways between payloads, indicators and precoders."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from functools import cache
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, as_complex, as_numeric, check_int
from coopfeed._core.limits import require_memory
from coopfeed.codebooks import nr_type1_codebook
from coopfeed.feedback.nr._fields import PMI, Fields, GivenFields, Payload, PayloadFields

MAX_SUBBANDS = 4096
# A payload means the same precoders for ever. The choice among payloads may improve.
LAYOUT_VERSION = 1
ENCODER_VERSION = 1

_AnyFields = TypeVar("_AnyFields", bound=Fields)


@cache
def panel_beams(n1: int, n2: int) -> ComplexArray:
    """The unit beams ``(O1·N1, O2·N2, N1·N2)`` of one polarisation, which are those of Type I."""
    book = nr_type1_codebook(n1, n2, rank=1)
    return book[:].reshape(*book.pmi[-1] + 1, -1)[:, :, 0, 0, : n1 * n2] * complex(math.sqrt(2))


@dataclass(frozen=True)
class NRCodec(ABC):
    """One report for a whole band, from a dual-polarised panel of ``n1`` by ``n2`` elements."""

    n1: int
    n2: int
    num_subbands: int

    def __post_init__(self) -> None:
        n1, n2 = check_int("n1", self.n1, 1), check_int("n2", self.n2, 1)
        panel_beams(n1, n2)  # refuses a panel that the standard lacks
        subbands = check_int("num_subbands", self.num_subbands, 1, MAX_SUBBANDS)
        # A frozen dataclass is filled through its dictionary.
        vars(self).update(n1=n1, n2=n2, num_subbands=subbands)

    @property
    def num_antennas(self) -> int:
        """Ports, 2·N1·N2: by polarisation, then along N1, then along N2."""
        return 2 * self.n1 * self.n2

    @property
    @abstractmethod
    def bits(self) -> int:
        """Bits of the largest PMI, without the rank indicator, CQI and the rest of part 1."""

    def fingerprint(self) -> dict[str, Any]:
        """Plain data that differs whenever the payloads may. Checkpoints store it."""
        versions = {"layout": LAYOUT_VERSION, "encoder": ENCODER_VERSION}
        return {"codec": type(self).__name__, **versions, **asdict(self)}

    def decode(self, payload: ArrayLike) -> ComplexArray:
        """The beams ``(..., subband, port, rank)`` of ``payload``, as columns of unit norm."""
        return self._rebuild(self._read(PayloadFields(payload, self._num_bytes)))

    def unpack(self, payload: ArrayLike) -> PMI:
        """The PMI in ``payload`` ``(..., bytes)``: integer arrays under the standard's names."""
        fields = self._read(PayloadFields(payload, self._num_bytes))
        return {name: v.reshape(fields.batch + v.shape[1:]) for name, v in fields.values.items()}

    def pack(self, pmi: Mapping[str, ArrayLike]) -> Payload:
        """The payload ``(..., bytes)`` of a PMI. Fields that take no bits may be left out."""
        return self._read(GivenFields(pmi)).pack(self._num_bytes)

    def precoders(self, pmi: Mapping[str, ArrayLike]) -> ComplexArray:
        """The standard's matrices ``(..., subband, port, rank)`` of a PMI, of unit total power."""
        beams = self._rebuild(self._read(GivenFields(pmi)))
        beams /= math.sqrt(beams.shape[-1])
        return beams

    def report_bits(self, report: ArrayLike | Mapping[str, ArrayLike]) -> IndexArray:
        """The bits ``(...)`` that each payload or PMI really takes, at most `bits`."""
        fields = self._read(
            GivenFields(report)
            if isinstance(report, Mapping)
            else PayloadFields(report, self._num_bytes)
        )
        return fields.bits.reshape(fields.batch)

    @abstractmethod
    def _layout(self, fields: Fields) -> None:
        """Take every field, in the payload's order."""

    @abstractmethod
    def _beams(self, pmi: PMI) -> ComplexArray:
        """Unit columns ``(report, subband, port, rank)`` of valid fields."""

    @property
    def _num_bytes(self) -> int:
        return -(-self.bits // 8)

    def _read(self, fields: _AnyFields) -> _AnyFields:
        require_memory(f"the fields of {fields.size:,} reports", 32 * fields.size * self.bits)
        self._layout(fields)
        fields.finish()
        return fields

    def _rebuild(self, fields: Fields) -> ComplexArray:
        entries = fields.size * self.num_subbands * self.num_antennas * vars(self)["rank"]
        require_memory(f"the beams of {fields.size:,} reports", 48 * entries)
        beams = self._beams(fields.values)
        return beams.reshape(fields.batch + beams.shape[1:])

    def _reports(self, subspaces: ArrayLike, rank: int) -> tuple[ComplexArray, tuple[int, ...]]:
        """Checked beams ``(report, subband, port, rank)``, and the shape of their batch."""
        array = as_numeric("subspaces", subspaces)
        shape = (self.num_subbands, self.num_antennas, rank)
        if array.shape[-3:] != shape:
            raise ValueError(
                f"subspaces must have shape (..., {', '.join(map(str, shape))}), which is "
                f"(..., subband, port, rank), got {array.shape}"
            )
        return as_complex("subspaces", array).reshape(-1, *shape), array.shape[:-3]
