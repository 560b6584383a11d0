"""Designs of precoders and equalizers."""

from coopfeed.schemes._contract import Request, Scheme, name_of, need_of, with_defaults
from coopfeed.schemes._design import design
from coopfeed.schemes._link import COSTS, Link, map_arrays, with_costs
from coopfeed.schemes._registry import (
    SCHEMES,
    default_comparison,
    find_scheme,
    not_an_option,
    split_scheme,
    suits_comparison,
)
from coopfeed.schemes.link import RateMatch, search_by_rate

__all__ = [
    "COSTS",
    "SCHEMES",
    "Link",
    "RateMatch",
    "Request",
    "Scheme",
    "default_comparison",
    "design",
    "find_scheme",
    "map_arrays",
    "name_of",
    "need_of",
    "not_an_option",
    "search_by_rate",
    "split_scheme",
    "suits_comparison",
    "with_costs",
    "with_defaults",
]
