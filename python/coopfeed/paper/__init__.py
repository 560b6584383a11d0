"""The figures and claims of Huang and Zhang's paper."""

from coopfeed.paper._bits import BITS_TRIALS, BitsAnswer, find_bits, format_answers
from coopfeed.paper._claims import Claim
from coopfeed.paper._reproduce import DEFAULT_TRIALS, reproduce

__all__ = [
    "BITS_TRIALS",
    "DEFAULT_TRIALS",
    "BitsAnswer",
    "Claim",
    "find_bits",
    "format_answers",
    "reproduce",
]
