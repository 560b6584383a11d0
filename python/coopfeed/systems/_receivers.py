"""What receivers get from given precoders: gains, SINR and the MMSE equalizer."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    RealArray,
    as_complex,
    as_real,
    check_finite,
    resolve_threads,
)
from coopfeed._core.limits import MAX_ANTENNAS, MAX_USERS, require_memory
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.systems._gains import Gains, as_powers, gain_matrix

OVERFLOW = "power times the channel gain overflows float64: rescale them"


def as_channels(channels: ArrayLike, *, finite: bool = True) -> ComplexArray:
    """Convert to ``(..., U, U, K, L)``."""
    array = as_complex("channels", channels, "receiver, transmitter, K, L", finite=finite)
    receivers, transmitters, *antennas = array.shape[-4:]
    if receivers != transmitters or not 1 <= receivers <= MAX_USERS:
        raise ValueError(
            f"channels must have shape (..., U, U, K, L) with 1 to {MAX_USERS} users, "
            f"got {array.shape}"
        )
    if not 1 <= min(antennas) <= max(antennas) <= MAX_ANTENNAS:
        raise ValueError(f"channels must have 1 to {MAX_ANTENNAS} antennas, got {array.shape}")
    return array


class _Inputs:
    """Checked arguments, with their batch axes broadcast and flattened for the kernels."""

    def __init__(
        self,
        channels: ArrayLike,
        precoders: ArrayLike,
        equalizers: ArrayLike | None,
        power: ArrayLike,
        cross_gain: ArrayLike,
    ) -> None:
        # The kernels report a NaN or inf for free, and only then is it looked for.
        self._given = {"channels": as_channels(channels, finite=False)}
        users, _, num_rx, num_tx = self._given["channels"].shape[-4:]
        transmit = self._per_user("precoders", precoders, (users, num_tx, None))
        if equalizers is not None:
            self._per_user("equalizers", equalizers, (users, num_rx, transmit.shape[-1]))
        ranks = {"channels": 4, "precoders": 3, "equalizers": 3}
        batches = {name: array.shape[: -ranks[name]] for name, array in self._given.items()}
        try:
            batch = np.broadcast_shapes(*batches.values())
        except ValueError:
            listed = ", ".join(f"{name} {shape}" for name, shape in batches.items())
            raise ValueError(f"the batch axes do not broadcast: {listed}") from None
        powers = as_powers(power, (*batch, users))
        self.batch = powers.shape[:-1]
        self.gains = gain_matrix(cross_gain, users)
        count = math.prod(self.batch)
        self.arrays = []
        for name, array in self._given.items():
            item = array.shape[-ranks[name] :]
            require_memory(f"{name} for a batch of {self.batch}", 16 * count * math.prod(item))
            full = np.broadcast_to(array, self.batch + item)
            self.arrays.append(np.ascontiguousarray(full).reshape(count, *item))
        self.powers = np.ascontiguousarray(powers).reshape(count, users)

    def _per_user(
        self, name: str, value: ArrayLike, shape: tuple[int, int, int | None]
    ) -> ComplexArray:
        array = as_complex(name, value, "U, antennas, M", finite=False)
        streams = shape[2] or min(max(array.shape[-1], 1), MAX_ANTENNAS)
        if array.shape[-3:] != (*shape[:2], streams):
            raise ValueError(
                f"{name} must have shape (..., {shape[0]}, {shape[1]}, {shape[2] or 'M'}) for "
                f"channels of shape {self._given['channels'].shape}, got {array.shape}"
            )
        self._given[name] = array
        return array

    def check_finite(self) -> None:
        for name, array in self._given.items():
            check_finite(name, array)

    def measure(self, with_powers: bool, threads: int | None) -> tuple[RealArray, RealArray]:
        channels, precoders, equalizers = self.arrays
        powers = self.powers if with_powers else None
        first, second, finite = kernels.measure(
            channels, self.gains, precoders, equalizers, powers, resolve_threads(threads)
        )
        if not finite:
            self.check_finite()
            raise ValueError(OVERFLOW)
        return first, second

    def mmse(self, with_equalizers: bool, threads: int | None) -> tuple[RealArray, ComplexArray]:
        self.check_finite()
        channels, precoders = self.arrays
        return flat_mmse(
            channels, self.gains, precoders, self.powers, with_equalizers, resolve_threads(threads)
        )

    def unflatten(self, array: RealArray) -> RealArray:
        return array.reshape(self.batch + array.shape[1:])


def flat_gains(
    channels: ComplexArray,
    gains: RealArray,
    precoders: ComplexArray,
    equalizers: ComplexArray,
    threads: int,
) -> Gains:
    """The gains' kernel on finite arrays with one batch axis."""
    signal, interference, finite = kernels.measure(
        channels, gains, precoders, equalizers, None, threads
    )
    if not finite:
        raise ValueError(OVERFLOW)
    return Gains(signal, interference)


def flat_mmse(
    channels: ComplexArray,
    gains: RealArray,
    precoders: ComplexArray,
    powers: RealArray,
    with_equalizers: bool,
    threads: int,
) -> tuple[RealArray, ComplexArray]:
    """The MMSE kernel on finite arrays with one batch axis."""
    raise_if_cancelled()
    ratios, equalizers = kernels.mmse(channels, gains, precoders, powers, with_equalizers, threads)
    if not np.isfinite(ratios).all():
        raise ValueError(OVERFLOW)
    return ratios, equalizers


def gains(
    channels: ArrayLike,
    precoders: ArrayLike,
    equalizers: ArrayLike,
    cross_gain: ArrayLike = 0.5,
    *,
    bound: ArrayLike | None = None,
    threads: int | None = None,
) -> Gains:
    """Signal and interference per unit of power, to sweep SNR or control power with.

    Args:
        channels, precoders, equalizers, cross_gain, threads: As for `sinr`.
        bound: ``link.interference_bound``, for the policies that work on the paper's bound.

    Returns:
        The `Gains`, with the batch axes of the arguments.

    Examples:
        >>> import coopfeed as cf
        >>> channels = cf.Rayleigh().sample(cf.System(), trials=100)
        >>> link = cf.design(channels, cf.System(), codebook=cf.Codebook.random(6, 3, bits=8))
        >>> gains = cf.gains(channels, link.precoders, link.equalizers)
        >>> gains.signal.shape, gains.sum_rate(100.0).shape
        ((100, 2, 2), (100,))
    """
    inputs = _Inputs(channels, precoders, equalizers, 1.0, cross_gain)
    signal, interference = map(inputs.unflatten, inputs.measure(False, threads))
    if bound is None:
        return Gains(signal, interference)
    bounds, expected = as_real("bound", bound, minimum=0), inputs.batch + inputs.gains.shape
    if bounds.shape != expected:
        raise ValueError(f"bound must have shape {expected}, got {bounds.shape}")
    return Gains(signal, interference, bounds)


def sinr(
    channels: ArrayLike,
    precoders: ArrayLike,
    equalizers: ArrayLike,
    power: ArrayLike = 1.0,
    cross_gain: ArrayLike = 0.5,
    *,
    threads: int | None = None,
) -> RealArray:
    """Each stream's signal over its interference and noise, for any linear transceivers.

    Noise after an equalizer g is ‖g‖², and a link's other streams interfere too. A zero equalizer
    or precoder gives an SINR of 0. Batch axes broadcast.

    Args:
        channels: ``(..., U, U, K, L)``, by receiver and transmitter.
        precoders: ``(..., U, L, M)``. They are used as they are, not normalised.
        equalizers: ``(..., U, K, M)``. Stream ``l`` is estimated as ``equalizers[..., l]ᴴ·y``.
        power: Per stream, over a noise power of 1: a number or ``(..., U)``.
        cross_gain: Power gain of the cross links, as in `System`.
        threads: Default: the cores this process may use.

    Returns:
        Power ratios ``(..., U, M)``, not in dB.

    Examples:
        >>> import coopfeed as cf
        >>> import numpy as np
        >>> channels, beams = np.ones((2, 2, 1, 1)), np.ones((2, 1, 1))  # one antenna each
        >>> cf.sinr(channels, beams, beams, power=6.0).round(6).tolist()  # 6/(1 + 0.5·6)
        [[1.5], [1.5]]
    """
    inputs = _Inputs(channels, precoders, equalizers, power, cross_gain)
    return inputs.unflatten(inputs.measure(True, threads)[0])


def mmse_sinr(
    channels: ArrayLike,
    precoders: ArrayLike,
    power: ArrayLike = 1.0,
    cross_gain: ArrayLike = 0.5,
    *,
    threads: int | None = None,
) -> RealArray:
    """The highest SINR that any linear equalizer gives. The arguments are those of `sinr`.

    Returns:
        Power ratios ``(..., U, M)``, not in dB.

    Examples:
        >>> import coopfeed as cf
        >>> channels = cf.Rayleigh().sample(cf.System(), trials=100)
        >>> link = cf.design(channels, cf.System(), codebook=cf.Codebook.random(6, 3, bits=8))
        >>> own = cf.sinr(channels, link.precoders, link.equalizers, power=100.0)
        >>> bool((cf.mmse_sinr(channels, link.precoders, power=100.0) > own).all())
        True
    """
    inputs = _Inputs(channels, precoders, None, power, cross_gain)
    return inputs.unflatten(inputs.mmse(False, threads)[0])


def mmse_equalizers(
    channels: ArrayLike,
    precoders: ArrayLike,
    power: ArrayLike = 1.0,
    cross_gain: ArrayLike = 0.5,
    *,
    threads: int | None = None,
) -> ComplexArray:
    """The linear equalizers that attain `mmse_sinr`. The arguments are those of `sinr`.

    Returns:
        ``(..., U, K, M)``. A column has unit norm, or is zero if its stream has no signal.

    Examples:
        >>> import coopfeed as cf
        >>> channels = cf.Rayleigh().sample(cf.System(), trials=100)
        >>> link = cf.design(channels, cf.System(), codebook=cf.Codebook.random(6, 3, bits=8))
        >>> best = cf.mmse_equalizers(channels, link.precoders, power=100.0)
        >>> cf.sinr(channels, link.precoders, best, power=100.0).shape
        (100, 2, 2)
    """
    inputs = _Inputs(channels, precoders, None, power, cross_gain)
    equalizers = inputs.mmse(True, threads)[1]
    return equalizers.reshape(inputs.batch + equalizers.shape[1:])
