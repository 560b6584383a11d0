"""The dimensions and cross gains of an interference channel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import RealArray, as_real, check_int
from coopfeed._core.limits import MAX_ANTENNAS, MAX_USERS

_PAPER_WIDTH = 3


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


@dataclass(frozen=True, init=False)
class System:
    """A MIMO interference channel. The defaults are the paper's.

    Receiver ``m`` sees ``y = Σ_n sqrt(gain[m, n])·H[m, n]·x[n] + noise``, with unit noise power
    and unit gain on the direct links.

    Args:
        num_tx: Antennas of each transmitter, L.
        num_rx: Antennas of each receiver, K.
        num_streams: Streams of each user, M.
        precoder_width: Columns of the inner precoder, Np. Default: 3, or the nearest that fits.
        equalizer_width: Columns of the inner equalizer, Ne. Default: 3, or the nearest that fits.
        cross_gain: Power gain ν of the cross links: a number, one per receiver, or a matrix
            ``[receiver, transmitter]``.
        num_users: Transmitter-receiver pairs, U.
    """

    num_tx: int
    num_rx: int
    num_streams: int
    precoder_width: int
    equalizer_width: int
    cross_gain: float | tuple[tuple[float, ...], ...]
    num_users: int

    def __init__(
        self,
        num_tx: int = 6,
        num_rx: int = 3,
        num_streams: int = 2,
        precoder_width: int | None = None,
        equalizer_width: int | None = None,
        cross_gain: ArrayLike = 0.5,
        num_users: int = 2,
    ) -> None:
        num_tx = check_int("num_tx", num_tx, 1, MAX_ANTENNAS)
        num_rx = check_int("num_rx", num_rx, 1, MAX_ANTENNAS)
        num_users = check_int("num_users", num_users, 2, MAX_USERS)
        num_streams = check_int("num_streams", num_streams, 1)
        if num_streams > min(num_tx, num_rx):
            raise ValueError(
                f"num_streams={num_streams} breaks M <= min(L, K): num_tx={num_tx}, num_rx={num_rx}"
            )
        if precoder_width is not None:
            precoder_width = _check_width(
                "precoder_width", precoder_width, "M <= Np <= L", num_streams, "num_tx", num_tx
            )
        if equalizer_width is not None:
            equalizer_width = _check_width(
                "equalizer_width", equalizer_width, "M <= Ne <= K", num_streams, "num_rx", num_rx
            )
        room = max(num_tx, num_rx)
        if equalizer_width is None:
            left = (room - (precoder_width or num_streams)) // (num_users - 1)
            equalizer_width = max(num_streams, min(_PAPER_WIDTH, num_rx, left))
        if precoder_width is None:
            left = room - (num_users - 1) * equalizer_width
            precoder_width = max(num_streams, min(_PAPER_WIDTH, num_tx, left))
        gains = gain_matrix(cross_gain, num_users)
        # A frozen dataclass is filled through its dictionary.
        vars(self).update(
            num_tx=num_tx,
            num_rx=num_rx,
            num_streams=num_streams,
            precoder_width=precoder_width,
            equalizer_width=equalizer_width,
            cross_gain=tuple(map(tuple, gains.tolist()))
            if np.ndim(cross_gain)
            else float(gains[0, 1]),
            num_users=num_users,
        )
        # Widths beyond M serve only zero-forcing. Without them, other schemes may still run.
        if max(precoder_width, equalizer_width) > num_streams:
            check_pairwise_nulling(self)

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """One realization's ``(U, U, K, L)``, by receiver and transmitter."""
        return self.num_users, self.num_users, self.num_rx, self.num_tx

    @property
    def gain_matrix(self) -> RealArray:
        """Power gains ``(U, U)``, indexed ``[receiver, transmitter]``."""
        matrix = np.full((self.num_users, self.num_users), self.cross_gain)
        matrix.flat[:: self.num_users + 1] = 1
        return matrix

    @property
    def needs_feedback(self) -> bool:
        """False when receivers can null all interference alone: K ≥ Ne + (U−1)·Np."""
        return self.num_rx < self.equalizer_width + (self.num_users - 1) * self.precoder_width


def check_pairwise_nulling(system: System) -> None:
    """Refuse dimensions at which not even one cross link can be nulled."""
    if system.equalizer_width + system.precoder_width > max(system.num_tx, system.num_rx):
        raise ValueError(
            f"infeasible system: equalizer_width={system.equalizer_width} and "
            f"precoder_width={system.precoder_width} break Ne + Np <= max(L, K), with "
            f"num_tx={system.num_tx} and num_rx={system.num_rx}"
        )


def _check_width(
    name: str, value: int, rule: str, num_streams: int, antennas_name: str, antennas: int
) -> int:
    width = check_int(name, value, 1)
    if not num_streams <= width <= antennas:
        raise ValueError(
            f"{name}={width} breaks {rule}: num_streams={num_streams}, {antennas_name}={antennas}"
        )
    return width


def check_system(system: object) -> System:
    """Return ``system`` if it is one."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a coopfeed.System, got {type(system).__name__}")
    return system
