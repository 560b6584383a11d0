"""The fields of a report: checked, counted, and turned into bits and back.

A codec states its layout once, as a series of calls to `Fields.take`. What one call returns may
decide the size of later fields, so a payload needs no length.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike, NDArray

from coopfeed._core.checks import IndexArray, as_numeric

Payload = NDArray[np.uint8]
PMI = dict[str, IndexArray]


def width(count: int) -> int:
    """Bits of an index below ``count``."""
    return (count - 1).bit_length()


class Fields(ABC):
    """The fields of a batch of reports. Within, the batch is one flat first axis."""

    def __init__(self, batch: tuple[int, ...]) -> None:
        self.batch, self.size = batch, math.prod(batch)
        self.values: PMI = {}
        self.bits = np.zeros(self.size, np.int64)

    def take(
        self, name: str, shape: tuple[int, ...], count: ArrayLike, first: ArrayLike = 0
    ) -> IndexArray:
        """The next field ``(report, *shape)``. An entry is one of ``count`` values from ``first``.

        So an entry that the standard implies, and does not send, has a count of 1.
        """
        full = (self.size, *shape)
        counts, firsts = np.asarray(count, np.int64), np.broadcast_to(first, full)
        widths = np.broadcast_to(np.frexp(counts - 1)[1].astype(np.int64), full)
        flat = widths.reshape(self.size, math.prod(shape))
        values = self._fetch(name, flat, firsts)
        lasts = firsts + (counts - 1)
        valid = (values >= firsts) & (values <= lasts)
        if values.dtype.kind == "f":
            valid &= values == np.floor(values)
        if not valid.all():
            at = np.unravel_index(np.argmin(valid), full)
            wanted = f"it must be a whole number from {firsts[at]} to {lasts[at]}"
            if firsts[at] == lasts[at]:
                wanted = f"this entry is not sent, and must be {firsts[at]}"
            self.require(name, valid, f"is {values[at]}, but {wanted}")
        self.bits += flat.sum(axis=1)
        self.values[name] = values.astype(np.int64, copy=False)
        return self.values[name]

    def require(self, name: str, valid: NDArray[np.bool_], complaint: str) -> None:
        """Refuse the first entry of field ``name`` that is not ``valid``."""
        if not valid.all():
            report, *entry = np.unravel_index(np.argmin(valid), valid.shape)
            position = np.unravel_index(report, self.batch) if self.batch else ()
            label = self._label(name, [int(i) for i in position], [int(i) for i in entry])
            raise ValueError(f"{label} {complaint}")

    @abstractmethod
    def finish(self) -> None:
        """Refuse whatever is left over after the last field."""

    @abstractmethod
    def _fetch(self, name: str, widths: IndexArray, firsts: IndexArray) -> NDArray[Any]: ...

    @abstractmethod
    def _label(self, name: str, report: list[int], entry: list[int]) -> str: ...


class PayloadFields(Fields):
    """Fields that are read from payloads."""

    def __init__(self, payload: ArrayLike, num_bytes: int) -> None:
        is_bytes = isinstance(payload, bytes)
        array = as_numeric("payload", list(payload) if is_bytes else payload)  # type: ignore[arg-type]
        if array.dtype.kind not in "iu":
            raise TypeError(f"payload must hold bytes (uint8), not {array.dtype}")
        if array.shape[-1:] != (num_bytes,):
            raise ValueError(f"payload must have shape (..., {num_bytes}), got {array.shape}")
        if array.size and not 0 <= array.min() <= array.max() <= 255:
            raise ValueError(f"payload must hold bytes, got {array.min()} to {array.max()}")
        super().__init__(array.shape[:-1])
        self._bytes = np.zeros((self.size, num_bytes + 8), np.uint8)
        self._bytes[:, :num_bytes] = array.reshape(self.size, num_bytes)

    def _fetch(self, name: str, widths: IndexArray, firsts: IndexArray) -> IndexArray:
        starts = self.bits[:, None] + np.cumsum(widths, axis=1) - widths
        # Every entry lies within the eight bytes from its first one.
        words = sliding_window_view(self._bytes, 8, axis=1).view(">i8")[..., 0]
        aligned = words[np.arange(self.size)[:, None], starts >> 3] >> (63 - (starts & 7) - widths)
        values = (aligned >> 1) & ((1 << widths) - 1)
        return np.asarray(values.reshape(firsts.shape) + firsts)

    def finish(self) -> None:
        used = np.clip(self.bits[:, None] - 8 * np.arange(self._bytes.shape[1]), 0, 8)
        clear = ~(self._bytes & (255 >> used)).any(axis=1)
        self.require("padding", clear, "is not zero: was it encoded with other settings?")

    def _label(self, name: str, report: list[int], entry: list[int]) -> str:
        return f"payload{report or ''} is invalid: its {name}{entry or ''}"


class GivenFields(Fields):
    """Fields that a user gives by name. The shape of i12 is that of the batch."""

    def __init__(self, pmi: Mapping[str, ArrayLike]) -> None:
        if not isinstance(pmi, Mapping):
            raise TypeError(f"pmi must be a dict of fields by name, got {type(pmi).__name__}")
        self._given = {name: value for name, value in pmi.items() if value is not None}
        self._sent: list[tuple[NDArray[Any], IndexArray]] = []
        super().__init__(self._array("i12").shape)

    def _array(self, name: str) -> NDArray[Any]:
        if name not in self._given:
            raise ValueError(f"pmi lacks the field {name!r}")
        array = as_numeric(f"pmi[{name!r}]", self._given[name])
        if array.dtype.kind == "c":
            raise TypeError(f"pmi[{name!r}] must hold whole numbers, not complex ones")
        return array

    def _fetch(self, name: str, widths: IndexArray, firsts: IndexArray) -> NDArray[Any]:
        if name not in self._given and not widths.any():
            return firsts.copy()
        array, shape = self._array(name), self.batch + firsts.shape[1:]
        if array.shape != shape:
            raise ValueError(f"pmi[{name!r}] must have shape {shape}, got {array.shape}")
        values = array.reshape(firsts.shape)
        self._sent.append(((values - firsts).reshape(widths.shape), widths))
        return values

    def finish(self) -> None:
        if unknown := [name for name in self._given if name not in self.values]:
            raise ValueError(
                f"pmi has the unknown field {unknown[0]!r}: its fields are {', '.join(self.values)}"
            )

    def pack(self, num_bytes: int) -> Payload:
        """The entries that are sent, one after another, each from its most significant bit."""
        values, widths = (
            np.hstack(part).astype(np.int64) for part in zip(*self._sent, strict=True)
        )
        ends = np.cumsum(widths, axis=1)
        bits = np.zeros((self.size, 8 * num_bytes), np.uint8)
        for place in range(widths.max(initial=0)):
            report, entry = np.nonzero(values >> place & 1)
            bits[report, ends[report, entry] - 1 - place] = 1
        return np.packbits(bits, axis=1).reshape(*self.batch, num_bytes)

    def _label(self, name: str, report: list[int], entry: list[int]) -> str:
        return f"pmi[{name!r}]{report + entry or ''}"
