"""No power control."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import RealArray
from coopfeed.power._model import check_max_power, check_shapes
from coopfeed.systems import Gains


def full(gains: Gains, max_power: float) -> RealArray:
    """Per-stream powers ``(..., U)`` with every transmitter at ``max_power``."""
    return np.full(check_shapes(gains), check_max_power(max_power))
