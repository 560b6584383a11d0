"""Schemes for a single link. A new one is one module, and one entry in ``ALL``."""

from collections.abc import Mapping
from typing import Any

from coopfeed._runtime.identity import is_built_in
from coopfeed.feedback import Choice, NRType1, has_memory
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


def suits(own: Mapping[str, Any], feedback: Choice) -> bool:
    """Whether this feedback allows one of those, and makes it a curve of its own."""
    book = feedback.codebook
    if "select" in own:
        return feedback.has_codewords or isinstance(book, NRType1)
    is_ours = book is None or feedback.has_codewords or is_built_in(book)
    return "adapt_rank" not in own or (is_ours and not has_memory(book))
