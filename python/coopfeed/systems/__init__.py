"""Who transmits to whom, and what the receivers get from given precoders."""

from coopfeed.systems._gains import Gains, as_powers, sum_rate
from coopfeed.systems._interference import System, check_pairwise_nulling, check_system, gain_matrix
from coopfeed.systems._receivers import (
    OVERFLOW,
    as_channels,
    flat_mmse,
    gains,
    mmse_equalizers,
    mmse_sinr,
    sinr,
)

__all__ = [
    "OVERFLOW",
    "Gains",
    "System",
    "as_channels",
    "as_powers",
    "check_pairwise_nulling",
    "check_system",
    "flat_mmse",
    "gain_matrix",
    "gains",
    "mmse_equalizers",
    "mmse_sinr",
    "sinr",
    "sum_rate",
]
