"""What schemes and the engine need of any kind of system."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar, TypeVar

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed.systems._gains import Gains

RECEIVERS = ("own", "mmse", "sic")
# Loose enough for precoders that were normalised in single precision.
POWER_TOLERANCE = 1e-5

_Self = TypeVar("_Self", bound="BaseSystem")


@dataclass(frozen=True, init=False)
class BaseSystem(ABC):
    """A subclass is a frozen dataclass whose fields are settings.

    Its methods take arrays with one batch axis: channels ``(N, *channel_shape)``, precoders
    ``(N, U, L, M)``, equalizers ``(N, U, K, M)`` and powers ``(N, U)``. A stream is sent with its
    user's power times the squared norm of its precoder.

    Attributes:
        kind: The name that selects it.
        snr_meaning: What the SNR's power is, for tables and plots.
        has_power_control: The named policies, which trade one link against another, apply.
    """

    kind: ClassVar[str]
    snr_meaning: ClassVar[str]
    default_scheme: ClassVar[str]
    default_receiver: ClassVar[str] = "own"
    has_power_control: ClassVar[bool] = False

    num_tx: int
    num_rx: int
    num_streams: int

    @property
    @abstractmethod
    def channel_shape(self) -> tuple[int, ...]:
        """The shape of one realization, which ends in ``(K, L)``."""

    @property
    def num_receivers(self) -> int:
        """U, the length of the users' axis of precoders and equalizers."""
        return self.channel_shape[0] if len(self.channel_shape) > 2 else 1

    @property
    def num_transmitters(self) -> int:
        """How many arrays of L antennas must be sounded."""
        return 1

    @property
    def feedback_shape(self) -> tuple[int, int]:
        """The codewords that a scheme function is given."""
        return self.num_tx, self.num_streams

    @property
    def num_messages(self) -> int:
        """The feedback messages that a scheme function is charged for."""
        return self.num_receivers

    @property
    def link_gains(self) -> RealArray:
        """The power gain of each matrix of a realization, beyond its own entries."""
        return np.ones(self.channel_shape[:-2])

    def direct_channels(self, channels: ComplexArray) -> ComplexArray:
        """Each receiver's channel from its own transmitter, ``(N, U, K, L)``."""
        return channels.reshape(len(channels), self.num_receivers, self.num_rx, self.num_tx)

    @abstractmethod
    def measure(
        self,
        channels: ComplexArray,
        precoders: ComplexArray,
        equalizers: ComplexArray,
        threads: int,
    ) -> Gains:
        """Signal and interference after these equalizers, per unit of power."""

    @abstractmethod
    def mmse(
        self,
        channels: ComplexArray,
        precoders: ComplexArray,
        powers: RealArray,
        with_equalizers: bool,
        threads: int,
    ) -> tuple[RealArray, ComplexArray]:
        """The best linear receiver's SINR ``(N, U, M)`` and, if wanted, its equalizers."""

    def sic(
        self, channels: ComplexArray, precoders: ComplexArray, powers: RealArray, threads: int
    ) -> RealArray:
        """SINR when each receiver cancels its own streams in turn: the rate is the log-det."""
        ratios = self.mmse(channels, precoders, powers, False, threads)[0]
        for user in range(self.num_receivers):
            left = precoders.copy()
            for stream in range(1, precoders.shape[-1]):
                left[:, user, :, stream - 1] = 0
                after = self.mmse(channels, left, powers, False, threads)[0]
                ratios[:, user, stream] = after[:, user, stream]
        return ratios

    @abstractmethod
    def check_power(self, precoders: ComplexArray) -> None:
        """Refuse a user's precoders that break the power limit."""

    @staticmethod
    @abstractmethod
    def describe(config: Mapping[str, Any]) -> str:
        """One line on a system with these fields."""

    @staticmethod
    @abstractmethod
    def sizes(channel_shape: tuple[int, ...]) -> dict[str, int]:
        """The fields that the shape of a realization fixes."""

    def resized(self: _Self, **sizes: Any) -> _Self:
        """A copy with other values of some fields."""
        return type(self)(**asdict(self) | sizes)


def check_any_system(system: object) -> BaseSystem:
    """Return ``system`` if it is one, of any kind."""
    if not isinstance(system, BaseSystem):
        raise TypeError(
            f"system must be a coopfeed.System, SingleLink or Downlink, got {type(system).__name__}"
        )
    return system
