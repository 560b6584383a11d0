"""Signal and interference gains: all that power control needs to know of a realization."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import RealArray, as_real
from coopfeed._core.reprs import brief


@dataclass(frozen=True, eq=False)
class Gains:
    """Received powers per unit of transmit power, relative to the noise after the equalizer.

    With per-stream powers ``P``, stream ``l`` of user ``m`` has
    ``SINR = P[m]·signal[m, l] / (1 + Σ_n P[n]·interference[m, l, n])``.

    Attributes:
        signal: ``(..., U, M)``.
        interference: ``(..., U, M, U)``, by receiver, stream and transmitter, cross gain
            included. Entry ``[m, l, m]`` comes from the link's own other streams.
        bound: ``(..., U, U)``, by receiver and transmitter, zero on the diagonal: the paper's
            bound ν·Np·λ·ε on ``interference[m, l, n]`` for every stream ``l``. ``None`` for a
            scheme that has no such bound.

    Examples:
        >>> import coopfeed as cf
        >>> import numpy as np
        >>> signal = np.array([[9.0], [1.0]])  # two users, one stream each
        >>> gains = cf.Gains(signal, interference=np.array([[[0, 0.5]], [[2.0, 0]]]))
        >>> gains.sinr(2.0).tolist()  # 18/(1 + 1) and 2/(1 + 4)
        [[9.0], [0.4]]
        >>> round(float(gains.sum_rate(2.0)), 2)
        3.81
    """

    signal: RealArray
    interference: RealArray
    bound: RealArray | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, (list, tuple)):
                vars(self)[name] = as_real(name, value)

    def __repr__(self) -> str:
        return brief(self)

    def sinr(self, power: ArrayLike) -> RealArray:
        """SINR ``(..., U, M)`` at a per-stream ``power``: a number or ``(..., U)``."""
        powers = as_powers(power, self.signal.shape[:-1])
        with np.errstate(over="ignore", invalid="ignore"):
            noise = 1 + np.einsum("...mln,...n->...ml", self.interference, powers)
            ratio: RealArray = powers[..., None] * self.signal / noise
        if not np.isfinite(ratio).all():
            raise ValueError("power times the channel gain overflows float64: rescale them")
        return ratio

    def sum_rate(self, power: ArrayLike) -> RealArray:
        """True sum throughput ``(...)`` in bit/s/Hz."""
        return sum_rate(self.sinr(power))

    def worst_case(self) -> Gains:
        """These gains with all interference at its bound; their rate is the paper's bound A."""
        if self.bound is None:
            raise ValueError(
                "gains.bound is None: only the cooperative and perfect schemes bound interference"
            )
        worst = np.broadcast_to(self.bound[..., None, :], self.interference.shape)
        return Gains(self.signal, worst, self.bound)


def gain_matrix(cross_gain: ArrayLike, num_users: int) -> RealArray:
    """Expand ``cross_gain`` to power gains ``[receiver, transmitter]`` with a unit diagonal."""
    gains = as_real("cross_gain", cross_gain, minimum=0)
    if gains.shape not in ((), (num_users,), (num_users, num_users)):
        raise ValueError(
            f"cross_gain must be a number, one gain per receiver ({num_users},) or a matrix "
            f"({num_users}, {num_users}), got shape {gains.shape}"
        )
    if gains.ndim == 2 and not np.isin(gains.diagonal(), (0, 1)).all():
        raise ValueError(
            f"the diagonal of cross_gain must be 1 (or 0 for 'unused'), got {gains.diagonal()}: "
            "direct links have unit gain, so scale the channels or the powers instead"
        )
    matrix = np.empty((num_users, num_users))
    matrix[:] = gains[:, None] if gains.ndim == 1 else gains
    np.fill_diagonal(matrix, 1.0)
    return matrix


def as_powers(power: ArrayLike, shape: tuple[int, ...]) -> RealArray:
    """Broadcast per-user powers against ``shape``, which is ``(..., U)``."""
    powers = as_real("power", power, minimum=0)
    try:
        full = np.broadcast_shapes(powers.shape, shape)
    except ValueError:
        raise ValueError(
            f"power must be a number or broadcast against (..., U) = {shape}, "
            f"got shape {powers.shape}"
        ) from None
    return np.broadcast_to(powers, full)


def sum_rate(sinr: RealArray) -> RealArray:
    """Σ log2(1 + SINR) over the last two axes, users and streams."""
    total: RealArray = np.einsum("...ml->...", np.log1p(sinr)) / math.log(2)
    return total
