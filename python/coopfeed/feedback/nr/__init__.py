"""The wideband precoder reports of 5G NR (3GPP TS 38.214), as codecs."""

from coopfeed.feedback.nr._enhanced import NREnhancedType2
from coopfeed.feedback.nr._type1 import NRType1
from coopfeed.feedback.nr._type2 import NRType2

__all__ = ["NREnhancedType2", "NRType1", "NRType2"]
