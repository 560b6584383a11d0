"""Channel models, and one way to read trials from any source."""

from coopfeed.channels._models import Kronecker, Rayleigh, Rician
from coopfeed.channels._panels import doubt_panel, panel_of
from coopfeed.channels._registry import MODELS, is_model, parse_model
from coopfeed.channels._source import ChannelSource, Trials, check_channel_shape
from coopfeed.channels._time import GaussMarkov, Jakes
from coopfeed.channels.cdl import CDL

__all__ = [
    "CDL",
    "MODELS",
    "ChannelSource",
    "GaussMarkov",
    "Jakes",
    "Kronecker",
    "Rayleigh",
    "Rician",
    "Trials",
    "check_channel_shape",
    "doubt_panel",
    "is_model",
    "panel_of",
    "parse_model",
]
