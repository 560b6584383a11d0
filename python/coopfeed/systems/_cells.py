"""One transmitter, with one receiver or several. The SNR is its total power."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray, check_int
from coopfeed._core.limits import MAX_ANTENNAS, MAX_USERS
from coopfeed._core.native import kernels
from coopfeed.systems._base import POWER_TOLERANCE, BaseSystem
from coopfeed.systems._gains import Gains
from coopfeed.systems._receivers import OVERFLOW


@dataclass(frozen=True, init=False)
class Cell(BaseSystem):
    """The precoders carry the split of the power: their total squared norm is at most 1."""

    snr_meaning: ClassVar[str] = "in total"

    def _set_sizes(self, num_tx: int, num_rx: int, num_streams: int) -> None:
        num_tx = check_int("num_tx", num_tx, 1, MAX_ANTENNAS)
        num_rx = check_int("num_rx", num_rx, 1, MAX_ANTENNAS)
        num_streams = check_int("num_streams", num_streams, 1)
        if num_streams > min(num_tx, num_rx):
            raise ValueError(
                f"num_streams={num_streams} breaks M <= min(L, K): num_tx={num_tx}, num_rx={num_rx}"
            )
        # A frozen dataclass is filled through its dictionary.
        vars(self).update(num_tx=num_tx, num_rx=num_rx, num_streams=num_streams)

    def measure(
        self,
        channels: ComplexArray,
        precoders: ComplexArray,
        equalizers: ComplexArray,
        threads: int,
    ) -> Gains:
        direct = self.direct_channels(channels)
        signal, interference, finite = kernels.cell_gains(direct, precoders, equalizers, threads)
        if not finite:
            raise ValueError(OVERFLOW)
        return Gains(signal, interference)

    def mmse(
        self,
        channels: ComplexArray,
        precoders: ComplexArray,
        powers: RealArray,
        with_equalizers: bool,
        threads: int,
    ) -> tuple[RealArray, ComplexArray]:
        direct = self.direct_channels(channels)
        ratios, best = kernels.cell_mmse(direct, precoders, powers, False, with_equalizers, threads)
        return _finite(ratios), best

    def sic(
        self, channels: ComplexArray, precoders: ComplexArray, powers: RealArray, threads: int
    ) -> RealArray:
        direct = self.direct_channels(channels)
        return _finite(kernels.cell_mmse(direct, precoders, powers, True, False, threads)[0])

    def check_power(self, precoders: ComplexArray) -> None:
        total = (np.abs(precoders) ** 2).sum(axis=(-3, -2, -1)).max(initial=0)
        if total > 1 + 2 * POWER_TOLERANCE:
            raise ValueError(
                f"the scheme's precoders break the total power limit: their squared norms add up "
                f"to {total:.6g}, above 1. Divide unit beams by the square root of their number"
            )


def _finite(ratios: RealArray) -> RealArray:
    if not np.isfinite(ratios).all():
        raise ValueError(OVERFLOW)
    return ratios


@dataclass(frozen=True, init=False)
class SingleLink(Cell):
    """One transmitter and one receiver: ``y = H·x + noise``, with unit noise power.

    The SNR is the total transmit power. Channels are ``(..., K, L)``, and precoders
    ``(..., 1, L, M)`` with a total squared norm of at most 1. By default the receiver sends the
    codeword of highest rate, and decodes with successive cancellation, for the log-det rate.

    Args:
        num_tx: Antennas of the transmitter, L.
        num_rx: Antennas of the receiver, K.
        num_streams: Streams, M.

    Examples:
        >>> import coopfeed as cf
        >>> link = cf.SingleLink(num_tx=4, num_rx=2, num_streams=1)
        >>> result = cf.simulate(link, bits=6, snr_db=10, trials=20_000)
        >>> round(float(result.sum_rate[0]), 1)
        5.6

    References:
        Love and Heath (2005).
    """

    kind: ClassVar[str] = "link"
    default_scheme: ClassVar[str] = "precoding"
    default_receiver: ClassVar[str] = "sic"

    def __init__(self, num_tx: int = 4, num_rx: int = 2, num_streams: int = 1) -> None:
        self._set_sizes(num_tx, num_rx, num_streams)

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """One realization's ``(K, L)``."""
        return self.num_rx, self.num_tx

    @staticmethod
    def describe(config: Mapping[str, Any]) -> str:
        return "one link, L={num_tx}, K={num_rx}, M={num_streams}".format(**config)

    @staticmethod
    def sizes(channel_shape: tuple[int, ...]) -> dict[str, int]:
        return dict(zip(("num_rx", "num_tx"), channel_shape, strict=True))


@dataclass(frozen=True, init=False)
class Downlink(Cell):
    """One transmitter and several users: user ``u`` sees ``y = H[u]·x + noise``, of unit power.

    The SNR is the total transmit power. Channels are ``(..., U, K, L)``, and precoders
    ``(..., U, L, M)`` with a total squared norm of at most 1. The default scheme is zero-forcing
    with equal powers. With several streams a user it is block diagonalization, at the log-det
    rate. If the streams outnumber the antennas, the transmitter chooses whom to serve.

    Args:
        num_tx: Antennas of the transmitter, L.
        num_users: Users, U.
        num_rx: Antennas of each user, K.
        num_streams: Streams of each user that is served, M.

    Examples:
        >>> import coopfeed as cf
        >>> cell = cf.Downlink(num_tx=4, num_users=4, num_rx=1)
        >>> result = cf.simulate(cell, bits=6, snr_db=10, trials=20_000)
        >>> round(float(result.sum_rate[0]), 1)
        3.1

    References:
        Jindal (2006).
        Ravindran and Jindal (2008).
    """

    kind: ClassVar[str] = "downlink"
    default_scheme: ClassVar[str] = "zero-forcing"

    num_users: int

    def __init__(
        self, num_tx: int = 4, num_users: int = 4, num_rx: int = 1, num_streams: int = 1
    ) -> None:
        self._set_sizes(num_tx, num_rx, num_streams)
        vars(self).update(num_users=check_int("num_users", num_users, 1, MAX_USERS))
        if self.num_streams > 1:
            # A subspace is fed back, and only with these is the rate the same in every basis of it.
            vars(self).update(default_scheme="block-diagonal", default_receiver="sic")

    @property
    def channel_shape(self) -> tuple[int, ...]:
        """One realization's ``(U, K, L)``."""
        return self.num_users, self.num_rx, self.num_tx

    @staticmethod
    def describe(config: Mapping[str, Any]) -> str:
        return "downlink, U={num_users}, L={num_tx}, K={num_rx}, M={num_streams}".format(**config)

    @staticmethod
    def sizes(channel_shape: tuple[int, ...]) -> dict[str, int]:
        return dict(zip(("num_users", "num_rx", "num_tx"), channel_shape, strict=True))
