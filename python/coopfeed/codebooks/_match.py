"""What a search returns."""

from __future__ import annotations

from dataclasses import dataclass

from coopfeed._core.checks import IndexArray, RealArray
from coopfeed._core.reprs import brief


@dataclass(frozen=True, eq=False)
class Match:
    """The nearest codewords, with the queries' batch shape and, for top-k, a last axis of k.

    Attributes:
        index: Positions in the codebook, from 0, as 64-bit integers.
        distance: Chordal distances ``sqrt(p − ‖WᴴF‖²)``, not squared.

    Examples:
        >>> import coopfeed as cf
        >>> book = cf.Codebook.random(num_antennas=4, rank=2, bits=6)
        >>> match = book.search(book[[7, 20]], k=3)
        >>> match.distance.shape, match.index[:, 0].tolist()
        ((2, 3), [7, 20])
    """

    index: IndexArray
    distance: RealArray

    def __repr__(self) -> str:
        return brief(self)


@dataclass(frozen=True, eq=False)
class WeightedMatch:
    """The best codewords of a weighted or aligned search, shaped as in `Match`.

    Attributes:
        index: Positions in the codebook, from 0, as 64-bit integers.
        energy: The leakage or gain that each attains, a power in the squared units of the input.

    Examples:
        >>> import coopfeed as cf
        >>> book = cf.Codebook([[[1], [0]], [[0], [1]]])  # either of two antennas
        >>> quietest = book.search_weighted([[3, 2]])
        >>> int(quietest.index), round(float(quietest.energy), 6)
        (1, 4.0)
    """

    index: IndexArray
    energy: RealArray

    def __repr__(self) -> str:
        return brief(self)
