"""What a user's own feedback must offer."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray

Quantized = tuple[IndexArray, RealArray, ComplexArray]


@runtime_checkable
class _Sized(Protocol):
    @property
    def num_antennas(self) -> int:
        """L, the rows of a subspace."""

    @property
    def rank(self) -> int:
        """p, its columns."""

    @property
    def bits(self) -> float:
        """B, the cost of one message."""


@runtime_checkable
class Codec(_Sized, Protocol):
    """Turns subspaces into real bits and back. Pass one wherever a codebook goes.

    It has the attributes ``num_antennas``, ``rank`` and ``bits``. A codec with
    ``has_memory = True`` codes whole sequences ``(..., slot, L, p)``, with a payload for each slot.
    One with ``num_subbands`` codes a band ``(..., subband, L, p)`` in one payload.

    Examples:
        >>> import numpy as np, coopfeed as cf
        >>> class BestAntenna:
        ...     num_antennas, rank, bits = 4, 1, 2
        ...     def encode(self, subspaces):
        ...         return abs(subspaces).argmax(axis=-2).astype(np.uint8)
        ...     def decode(self, payload):
        ...         return np.eye(4)[payload[..., 0]][..., None]
        >>> system = cf.System(num_tx=4, num_rx=1, num_streams=1, precoder_width=1)
        >>> cf.simulate(system, codebook=BestAntenna(), trials=100).feedback_bits
        4.0
    """

    def encode(self, subspaces: ArrayLike) -> NDArray[np.uint8]:
        """Map ``(..., L, p)`` to bytes ``(..., ceil(bits / 8))`` with only ``bits`` bits in use."""
        ...

    def decode(self, payload: ArrayLike) -> ComplexArray:
        """Map those bytes, and nothing else, to orthonormal ``(..., L, p)``."""
        ...


@runtime_checkable
class Quantizer(_Sized, Protocol):
    """Like a `Codec`, but with both ends in one step, as a `Codebook` has them.

    Examples:
        >>> import coopfeed as cf
        >>> isinstance(cf.Codebook.random(6, 3, bits=4), cf.Quantizer)
        True
    """

    def quantize(self, subspaces: ArrayLike, threads: int | None = None) -> Quantized:
        """Return indices (-1 if there are none), chordal distances and orthonormal codewords."""
        ...
