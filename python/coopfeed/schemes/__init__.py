"""Designs of precoders and equalizers."""

from coopfeed.schemes._contract import CodebookShape, Request, Scheme
from coopfeed.schemes._design import RECEIVERS, check_channel_shape, check_codebook, design
from coopfeed.schemes._link import Link
from coopfeed.schemes._plugin import scheme_from_function
from coopfeed.schemes._registry import SCHEMES
from coopfeed.schemes.interference._iteration import CSI_MODES

__all__ = [
    "CSI_MODES",
    "RECEIVERS",
    "SCHEMES",
    "CodebookShape",
    "Link",
    "Request",
    "Scheme",
    "check_channel_shape",
    "check_codebook",
    "design",
    "scheme_from_function",
]
