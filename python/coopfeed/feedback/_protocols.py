"""What a transceiver design needs of a codebook."""

from __future__ import annotations

from typing import Protocol, runtime_checkable

from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray


@runtime_checkable
class Quantizer(Protocol):
    """Anything that maps subspaces ``(..., L, p)`` to codewords, at ``bits`` bits each."""

    @property
    def num_antennas(self) -> int: ...
    @property
    def rank(self) -> int: ...
    @property
    def bits(self) -> float: ...

    def quantize(
        self, subspaces: ArrayLike, threads: int | None = None
    ) -> tuple[IndexArray, RealArray, ComplexArray]:
        """Return indices (-1 if there are none), chordal distances and orthonormal codewords."""
        ...
