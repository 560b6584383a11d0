"""Schemes for a single link. A new one is one module, and one entry in ``ALL``."""

from coopfeed.schemes.link._precoding import NO_CSIT, PERFECT, PRECODING
from coopfeed.schemes.link._search import RateMatch, choose_codewords, search_by_rate
from coopfeed.systems import SingleLink

__all__ = ["ALL", "RateMatch", "choose_codewords", "compared", "search_by_rate"]

ALL = (PRECODING, PERFECT, NO_CSIT)


def compared(system: SingleLink) -> list[str]:
    """The start of `compare`'s default list. The other schemes follow, as they are."""
    return [
        "precoding",
        *["precoding:select=distance"] * (system.num_rx > 1),
        *["precoding:adapt_rank=true"] * (system.num_streams > 1),
    ]
