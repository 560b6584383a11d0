"""The dimensions and cross gains of an interference channel."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, RealArray, check_int
from coopfeed._core.limits import MAX_ANTENNAS, MAX_USERS
from coopfeed._core.reprs import brief
from coopfeed.systems._base import POWER_TOLERANCE, BaseSystem
from coopfeed.systems._gains import Gains, gain_matrix
from coopfeed.systems._receivers import flat_gains, flat_mmse

_MAX_GAINS_SHOWN = 16
_PAPER_WIDTH = 3


@dataclass(frozen=True, init=False)
class System(BaseSystem):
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

    Examples:
        >>> import coopfeed as cf
        >>> system = cf.System(num_tx=6, num_rx=3, num_streams=2)
        >>> system.channel_shape, system.precoder_width
        ((2, 2, 3, 6), 3)
    """

    kind: ClassVar[str] = "interference"
    snr_meaning: ClassVar[str] = "per stream"
    default_scheme: ClassVar[str] = "cooperative"
    has_power_control: ClassVar[bool] = True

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

    def __repr__(self) -> str:
        return brief(self)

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

    @property
    def num_transmitters(self) -> int:
        return self.num_users

    @property
    def feedback_shape(self) -> tuple[int, int]:
        return self.num_tx, self.precoder_width

    @property
    def num_messages(self) -> int:
        return self.num_users * (self.num_users - 1)

    @property
    def link_gains(self) -> RealArray:
        return self.gain_matrix

    def direct_channels(self, channels: ComplexArray) -> ComplexArray:
        users = np.arange(self.num_users)
        return channels[:, users, users]

    def measure(
        self,
        channels: ComplexArray,
        precoders: ComplexArray,
        equalizers: ComplexArray,
        threads: int,
    ) -> Gains:
        return flat_gains(channels, self.gain_matrix, precoders, equalizers, threads)

    def mmse(
        self,
        channels: ComplexArray,
        precoders: ComplexArray,
        powers: RealArray,
        with_equalizers: bool,
        threads: int,
    ) -> tuple[RealArray, ComplexArray]:
        return flat_mmse(channels, self.gain_matrix, precoders, powers, with_equalizers, threads)

    def check_power(self, precoders: ComplexArray) -> None:
        if (longest := np.linalg.norm(precoders, axis=-2).max(initial=0)) > 1 + POWER_TOLERANCE:
            raise ValueError(
                f"the scheme's precoders break the per-stream power limit: a column has norm "
                f"{longest:.6g}, above 1"
            )

    @staticmethod
    def describe(config: Mapping[str, Any]) -> str:
        return (
            "{num_users} users, L={num_tx}, K={num_rx}, M={num_streams}, Np={precoder_width}, "
            "Ne={equalizer_width}, "
        ).format(**config) + _describe_gains(np.array(config["cross_gain"]))

    @staticmethod
    def sizes(channel_shape: tuple[int, ...]) -> dict[str, int]:
        return dict(zip(("num_users", "num_rx", "num_tx"), channel_shape[1:], strict=True))

    def resized(self, **sizes: Any) -> System:
        """A width that is left out keeps its value if it can, else takes the nearest that fits."""
        given, free = asdict(self), {"precoder_width": None, "equalizer_width": None}
        if sizes.keys() & {"num_tx", "num_rx", "num_users"} and System(**given | free) == self:
            return System(**given | free | sizes)  # its widths followed from the old sizes
        try:
            return System(**given | sizes)
        except ValueError:
            return System(**given | free | sizes)


def _describe_gains(gains: RealArray) -> str:
    """Spelled out, since the text 0,5 is two gains."""
    if gains.ndim == 0:
        return f"cross gain {gains:g}"
    cross = gains[~np.eye(len(gains), dtype=bool)].reshape(len(gains), -1)
    if (cross == cross[:, :1]).all() and len(cross) <= _MAX_GAINS_SHOWN:
        return f"cross gains {', '.join(f'{gain:g}' for gain in cross[:, 0])} by receiver"
    if gains.size > _MAX_GAINS_SHOWN:
        return f"cross gains from {cross.min():g} to {cross.max():g}"
    return f"cross gains [{'; '.join(' '.join(f'{gain:g}' for gain in row) for row in gains)}]"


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
