"""Who transmits to whom, and what the receivers get from given precoders."""

from coopfeed.systems._base import RECEIVERS, BaseSystem, check_any_system
from coopfeed.systems._cells import Downlink, SingleLink
from coopfeed.systems._gains import Gains, as_powers, gain_matrix, sum_rate
from coopfeed.systems._interference import System, check_pairwise_nulling, check_system
from coopfeed.systems._receivers import OVERFLOW, flat_mmse, gains, mmse_equalizers, mmse_sinr, sinr
from coopfeed.systems._registry import SYSTEMS
from coopfeed.systems._zero_forcing import zero_forcing

__all__ = [
    "OVERFLOW",
    "RECEIVERS",
    "SYSTEMS",
    "BaseSystem",
    "Downlink",
    "Gains",
    "SingleLink",
    "System",
    "as_powers",
    "check_any_system",
    "check_pairwise_nulling",
    "check_system",
    "flat_mmse",
    "gain_matrix",
    "gains",
    "mmse_equalizers",
    "mmse_sinr",
    "sinr",
    "sum_rate",
    "zero_forcing",
]
