"""The schemes that can be selected by name."""

from __future__ import annotations

from coopfeed.schemes._contract import Scheme
from coopfeed.schemes.interference._adaptive import ADAPTIVE
from coopfeed.schemes.interference._aligned import ALIGNED
from coopfeed.schemes.interference._baselines import COORDINATION, EIGENBEAM, NO_CSIT
from coopfeed.schemes.interference._cooperative import COOPERATIVE, PERFECT
from coopfeed.schemes.interference._min_leakage import MIN_LEAKAGE
from coopfeed.schemes.interference._rate_seeking import MAX_SINR, WMMSE

SCHEMES: dict[str, Scheme] = {
    "cooperative": COOPERATIVE,
    "perfect": PERFECT,
    "coordination": COORDINATION,
    "no-csit": NO_CSIT,
    "eigenbeam": EIGENBEAM,
    "aligned": ALIGNED,
    "adaptive": ADAPTIVE,
    "min-leakage": MIN_LEAKAGE,
    "max-sinr": MAX_SINR,
    "wmmse": WMMSE,
}
