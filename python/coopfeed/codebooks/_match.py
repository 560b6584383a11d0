"""What a search returns."""

from __future__ import annotations

from dataclasses import dataclass

from coopfeed._core.checks import IndexArray, RealArray
from coopfeed._core.reprs import brief


@dataclass(frozen=True, eq=False)
class Match:
    """The nearest codewords, with the queries' batch shape and, for top-k, a last axis of k.

    Attributes:
        index: 64-bit positions in the codebook.
        distance: Chordal distances ``sqrt(p − ‖WᴴF‖²)``, not squared.
    """

    index: IndexArray
    distance: RealArray

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True, eq=False)
class WeightedMatch:
    """The best codewords of a weighted or aligned search, shaped as in `Match`.

    Attributes:
        index: 64-bit positions in the codebook.
        energy: The leakage or gain that each attains.
    """

    index: IndexArray
    energy: RealArray

    def __repr__(self) -> str:
        return brief(self)
