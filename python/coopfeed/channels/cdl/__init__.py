"""The clustered delay lines of 3GPP TR 38.901."""

from coopfeed.channels.cdl._model import CDL

__all__ = ["CDL"]
