"""What the staged and the differential codec share: their settings, and the checks of input."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopfeed._core.checks import ComplexArray, as_numeric, check_int, check_seed
from coopfeed._core.limits import require_memory
from coopfeed._core.native import kernels
from coopfeed.codebooks import check_dimensions, orthonormalize

Payload = NDArray[np.uint8]

# The meaning of a payload. Stored payloads rest on it, so it never changes.
FORMAT_VERSION = 1
# Raise this when the encoder may pick other payloads.
ENCODER_VERSION = 1
DEFAULT_BEAM = 40
MAX_BEAM = 1024
MAX_BITS = 100_000

_CHUNK_ENTRIES = 2**18


@dataclass(frozen=True)
class TreeCodec:
    """The settings of a codec whose payloads live in the staged tree."""

    num_antennas: int
    rank: int
    bits: int
    seed: int = 0
    beam: int = field(default=DEFAULT_BEAM, kw_only=True)

    def __post_init__(self) -> None:
        num_antennas, rank = check_dimensions(self.num_antennas, self.rank)
        # A frozen dataclass is filled through its dictionary.
        vars(self).update(
            num_antennas=num_antennas,
            rank=rank,
            bits=check_int("bits", self.bits, 0, MAX_BITS),
            seed=check_seed(self.seed),
            beam=check_int("beam", self.beam, 1, MAX_BEAM),
        )

    def fingerprint(self) -> dict[str, Any]:
        """Plain data that differs whenever the payloads may. Checkpoints store it."""
        versions = {"format": FORMAT_VERSION, "encoder": ENCODER_VERSION}
        return {"codec": type(self).__name__, **versions, **asdict(self)}

    @property
    def _num_bytes(self) -> int:
        return (self.bits + 7) // 8

    def _check_subspaces(self, subspaces: ArrayLike, *axes: str) -> NDArray[Any]:
        """The array as given, if it has the shape ``(..., *axes, L, p)``."""
        array = as_numeric("subspaces", subspaces)
        if array.shape[-2:] != (self.num_antennas, self.rank) or array.ndim < 2 + len(axes):
            wanted = ", ".join(("...", *axes, str(self.num_antennas), str(self.rank)))
            raise ValueError(f"subspaces must have shape ({wanted}), got {array.shape}")
        return array

    def _check_payload(self, payload: ArrayLike | bytes, *axes: str) -> Payload:
        """Bytes ``(..., *axes, bytes)``, from whole numbers of any type."""
        if isinstance(payload, (bytes, bytearray)):
            payload = np.frombuffer(payload, np.uint8)
        array = as_numeric("payload", payload)
        if array.shape[-1:] != (self._num_bytes,) or array.ndim < 1 + len(axes):
            wanted = ", ".join(("...", *axes, str(self._num_bytes)))
            raise ValueError(
                f"payload must have shape ({wanted}), the bytes of {self.bits} bits, got "
                f"{array.shape}" + ": pack single bits with np.packbits" * self._is_unpacked(array)
            )
        if array.dtype.kind not in "iuf":
            raise TypeError(f"payload must hold bytes, not {array.dtype}")
        count = math.prod(array.shape[:-1])
        require_memory(f"{count} decoded subspaces", 16 * count * self.num_antennas * self.rank)
        if array.dtype != np.uint8:
            valid = (array >= 0) & (array <= 255) & (array == np.floor(array))
            if not valid.all():
                position = [int(i) for i in np.unravel_index(np.argmin(valid), valid.shape)]
                raise ValueError(
                    f"payload{position} is {array[tuple(position)]}, not a byte from 0 to 255"
                )
        return array.astype(np.uint8, copy=False)

    def _is_unpacked(self, payload: NDArray[Any]) -> bool:
        return payload.shape[-1:] == (self.bits,) and self.bits > 1

    def _require_room(self, count: int, with_codewords: bool, threads: int) -> None:
        """Refuse ``count`` subspaces if their results, or the threads' searches, cannot fit."""
        entries = self.num_antennas * self.rank
        kept = min(self.rank, self.num_antennas - self.rank)
        path = 20 * kept * (self.num_antennas - kept) + 48 * kept**2
        search = max(self.beam, 32) * path + 512 * self.num_antennas * kept
        results = count * (self._num_bytes + with_codewords * (16 * entries + 16))
        require_memory(
            f"encoding {count} subspaces with beam={self.beam}",
            results + min(threads, count) * search,
        )


def orthonormal_chunks(
    array: NDArray[Any], item_axes: int, threads: int
) -> Iterator[tuple[slice, ComplexArray]]:
    """Slices of the flattened batch with their orthonormal bases, so that memory stays flat.

    An item is the last ``item_axes`` axes: a subspace, or a sequence of them.
    """
    batch, item = array.shape[:-item_axes], array.shape[-item_axes:]
    count = math.prod(batch)
    step = max(threads, _CHUNK_ENTRIES // max(1, math.prod(item)))
    for start in range(0, count, step):
        part = slice(start, min(start + step, count))
        require_memory(f"subspaces of shape {item}", 32 * (part.stop - start) * math.prod(item))
        if len(batch) > 1:
            # A reshape would copy the whole of a strided array.
            chunk = array[np.unravel_index(np.arange(start, part.stop), batch)]
        else:
            chunk = array[part] if batch else array[None]
        flat = np.require(chunk, np.complex128, ["C", "A"]).reshape(-1, *item[-2:])
        bases, first_bad = kernels.orthonormalize(flat, threads)
        if first_bad >= 0:
            number = start * math.prod(item[:-2]) + first_bad
            position = [int(i) for i in np.unravel_index(number, array.shape[:-2])]
            orthonormalize(f"subspaces{position or ''}", flat[first_bad], 1)  # words the error
        yield part, bases.reshape(chunk.shape)
