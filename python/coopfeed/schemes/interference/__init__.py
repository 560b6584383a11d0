"""Schemes for the interference channel. A new one is one module, and one entry in ``ALL``."""

from coopfeed.schemes.interference._adaptive import ADAPTIVE
from coopfeed.schemes.interference._aligned import ALIGNED
from coopfeed.schemes.interference._baselines import COORDINATION, EIGENBEAM, NO_CSIT
from coopfeed.schemes.interference._cooperative import COOPERATIVE, PERFECT
from coopfeed.schemes.interference._min_leakage import MIN_LEAKAGE
from coopfeed.schemes.interference._rate_seeking import MAX_SINR, WMMSE
from coopfeed.schemes.interference._steered import STEERED
from coopfeed.systems import System

ALL = (
    COOPERATIVE,
    PERFECT,
    COORDINATION,
    NO_CSIT,
    EIGENBEAM,
    ALIGNED,
    ADAPTIVE,
    MIN_LEAKAGE,
    MAX_SINR,
    WMMSE,
    STEERED,
)


def compared(system: System) -> list[str]:
    """The start of `compare`'s default list. The other schemes follow, as they are."""
    return [
        "cooperative",
        "cooperative:receiver=mmse",
        f"aligned:precoder_width={system.num_streams},receiver=mmse",
        "adaptive",
        "eigenbeam:receiver=mmse",
        "coordination",
        "no-csit",
    ]
