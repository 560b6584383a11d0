"""No power control."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import RealArray
from coopfeed.power._model import check_max_power, check_shapes
from coopfeed.systems import Gains


def full(gains: Gains, max_power: float) -> RealArray:
    """Every transmitter at ``max_power``, whatever the `Gains`.

    Returns:
        Per-stream powers ``(..., U)``.

    Examples:
        >>> import coopfeed as cf
        >>> gains = cf.Gains([[9.0], [1.0]], [[[0, 0.5]], [[2.0, 0]]])  # two users, one stream each
        >>> cf.power.full(gains, 10.0).tolist()
        [10.0, 10.0]
    """
    return np.full(check_shapes(gains), check_max_power(max_power))
