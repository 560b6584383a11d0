"""A codec with memory, for subspaces that move."""

from __future__ import annotations

import math
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray, resolve_threads
from coopfeed._core.limits import require_memory
from coopfeed._core.native import kernels
from coopfeed.feedback.staged._base import Payload, TreeCodec, orthonormal_chunks


class DifferentialQuantizer(TreeCodec):
    """Spends each slot's ``bits`` on the change since the last slot.

    It is not told how fast the channel moves. Both ends learn the step size, and how much of the
    motion to predict, from the payloads alone. The first slot is what `StagedQuantizer` would send,
    and so is any slot for which memory is of no use. No payload may be lost or reordered on the
    way. docs/codecs.md specifies them.

    Args:
        num_antennas: Rows of a subspace, L.
        rank: Its columns, p.
        bits: Bits of each slot's payload, B, from 0 to 100,000.
        seed: Picks the code. Both ends need the same one.
        beam: As for :class:`StagedQuantizer`.

    Examples:
        A subspace that stands still is known better with every slot:

        >>> import coopfeed as cf
        >>> still = cf.Codebook.random(6, 3, bits=0)[[0] * 40]
        >>> codec = cf.DifferentialQuantizer(6, 3, bits=8)
        >>> codec.encode(still).shape
        (40, 1)
        >>> _, error, decoded = codec.quantize(still)
        >>> bool(error[0] > 0.5), bool(error[-1] < 0.05)
        (True, True)

    References:
        Jayant (1973), for learning a step size from the payloads.
    """

    has_memory: ClassVar[bool] = True

    def encode(self, subspaces: ArrayLike, threads: int | None = None) -> Payload:
        """The uint8 payloads ``(..., slot, ceil(bits / 8))`` of sequences ``(..., slot, L, p)``.

        Each sequence starts cold, and a slot's payload depends on no later slot.
        """
        return self._encode(self._check_subspaces(subspaces, "slot"), None, False, threads)[0]

    def decode(self, payload: ArrayLike | bytes, threads: int | None = None) -> ComplexArray:
        """Orthonormal bases ``(..., slot, L, p)`` from ``payload`` ``(..., slot, bytes)``.

        Each sequence must begin at its first slot. Any bytes decode: the spare bits are not read.
        """
        return self._decode(self._check_payload(payload, "slot"), None, threads)[0]

    def quantize(
        self, subspaces: ArrayLike, threads: int | None = None
    ) -> tuple[IndexArray, RealArray, ComplexArray]:
        """Index (always -1) and chordal distance ``(..., slot)``, and the decoded sequences."""
        array = self._check_subspaces(subspaces, "slot")
        _, distance, codewords, _ = self._encode(array, None, True, threads)
        return np.full(distance.shape, -1, np.int64), distance, codewords

    def stream(self) -> DifferentialStream:
        """One end of a link, at its cold start, to use one slot at a time."""
        return DifferentialStream(self)

    def _encode(
        self,
        array: NDArray[Any],
        states: RealArray | None,
        with_codewords: bool,
        threads: int | None,
    ) -> tuple[Payload, RealArray, ComplexArray, RealArray]:
        """With ``states``, ``array`` has no slot axis, and the last result is the next states."""
        threads = resolve_threads(threads)
        item_axes, slots = (3, array.shape[-3]) if states is None else (2, 1)
        count, shape = math.prod(array.shape[:-item_axes]), array.shape[-2:]
        self._require_room(count * slots, with_codewords, threads)
        decoded = array.shape[:-2] if with_codewords else (0,)
        payload = np.empty((count, slots, self._num_bytes), np.uint8)
        distance = np.empty((count * with_codewords, slots))
        codewords = np.empty((*distance.shape, *shape), np.complex128)
        updated = np.empty(0 if states is None else states.shape)
        for part, bases in orthonormal_chunks(array, item_axes, threads):
            payload[part], distance[part], codewords[part], updated[part] = (
                kernels.differential_encode(
                    bases.reshape(len(bases), slots, *shape),
                    None if states is None else states[part],
                    self.bits,
                    self.seed,
                    self.beam,
                    with_codewords,
                    threads,
                )
            )
        return (
            payload.reshape(*array.shape[:-2], self._num_bytes),
            distance.reshape(decoded),
            codewords.reshape(decoded + shape),
            updated,
        )

    def _decode(
        self, payload: Payload, states: RealArray | None, threads: int | None
    ) -> tuple[ComplexArray, RealArray]:
        shape = (self.num_antennas, self.rank)
        flat = payload.reshape(math.prod(payload.shape[:-2]), *payload.shape[-2:])
        bases, updated = kernels.differential_decode(
            flat, states, *shape, self.bits, self.seed, resolve_threads(threads)
        )
        return bases.reshape(payload.shape[:-1] + shape), updated


class DifferentialStream:
    """One end of a differential link, from :meth:`DifferentialQuantizer.stream`.

    Each call takes the next slot, and gives what the whole sequence would give there. The first
    call fixes the batch shape. A call that fails changes nothing.

    Attributes:
        codec: The codec that it follows.
        slot: How many slots have passed.

    Examples:
        >>> import coopfeed as cf
        >>> codec = cf.DifferentialQuantizer(4, 1, bits=16)
        >>> sender, receiver = codec.stream(), codec.stream()
        >>> for slot in range(30):
        ...     beam = receiver.decode(sender.encode([[1], [1j], [slot / 29], [0]]))
        >>> abs(beam[:, 0]).round(1).tolist(), receiver.slot
        ([0.6, 0.6, 0.6, 0.0], 30)
    """

    def __init__(self, codec: DifferentialQuantizer) -> None:
        self.codec = codec
        self.slot = 0
        self._batch: tuple[int, ...] = ()
        self._states: RealArray = np.empty((0, 0))

    def __repr__(self) -> str:
        return f"<DifferentialStream at slot {self.slot} of {self.codec!r}>"

    def encode(self, subspaces: ArrayLike, threads: int | None = None) -> Payload:
        """The uint8 payloads ``(..., ceil(bits / 8))`` of this slot's subspaces ``(..., L, p)``."""
        array = self.codec._check_subspaces(subspaces)
        batch = array.shape[:-2]
        before = self._states_for("subspaces", batch)
        payload, _, _, after = self.codec._encode(array, before, False, threads)
        self._batch, self._states, self.slot = batch, after, self.slot + 1
        return payload

    def decode(self, payload: ArrayLike | bytes, threads: int | None = None) -> ComplexArray:
        """Orthonormal bases ``(..., L, p)`` from this slot's ``payload`` ``(..., bytes)``."""
        array = self.codec._check_payload(payload)
        batch = array.shape[:-1]
        before = self._states_for("payload", batch)
        bases, after = self.codec._decode(array[..., None, :], before, threads)
        self._batch, self._states, self.slot = batch, after, self.slot + 1
        return bases[..., 0, :, :]

    def _states_for(self, name: str, batch: tuple[int, ...]) -> RealArray:
        if self.slot == 0:
            size = kernels.differential_state_size(self.codec.num_antennas, self.codec.rank)
            require_memory(f"a stream of batch shape {batch}", 24 * size * math.prod(batch))
            return np.zeros((math.prod(batch), size))
        if batch != self._batch:
            raise ValueError(
                f"{name} must keep the batch shape {self._batch} of the first slot, got {batch}"
            )
        return self._states
