"""Bounds on the residual interference and the throughput of each realization."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, RealArray, as_complex, as_real
from coopfeed.power import check_shapes, checked
from coopfeed.systems import Gains, System, as_powers, check_pairwise_nulling


def check_system(system: System, *, two_users: bool = True) -> None:
    """Refuse a system that the paper's design, or its two-user analysis, does not cover."""
    if not isinstance(system, System):
        raise TypeError(f"system must be a System, got {type(system).__name__}")
    if two_users and system.num_users != 2:
        raise ValueError(f"this formula is for two users, got num_users={system.num_users}")
    check_pairwise_nulling(system)


def check_quantization_error(value: ArrayLike) -> RealArray:
    """Return errors ε between 0 and 1."""
    errors = as_real("quantization_error", value, minimum=0)
    if (errors > 1).any():
        raise ValueError(f"quantization_error is d²/Np, at most 1, got {errors.max():g}")
    return errors


def cross_gains(system: System) -> RealArray:
    """ν at each of two receivers."""
    return system.gain_matrix[[0, 1], [1, 0]]


def stream_interference_bound(
    channels: ArrayLike, system: System, quantization_error: ArrayLike, *, power: ArrayLike = 1.0
) -> RealArray:
    """``ν·Np·P·λ·ε``, which no stream's interference exceeds.

    λ is the cross channel's eigenvalue of order K − Ne + 1. The bound is zero for a system whose
    receivers null the interference without feedback.

    Args:
        channels: ``(..., 2, 2, K, L)``, by receiver and transmitter.
        system: Of two users.
        quantization_error: ε, a number or ``(..., 2)`` by transmitter.
        power: Per-stream power, a number or ``(..., 2)`` by transmitter.

    Returns:
        Powers ``(..., 2)`` by receiver, relative to the noise.

    Examples:
        >>> import coopfeed as cf
        >>> channels = cf.Rayleigh().sample(cf.System(), trials=100)
        >>> cf.theory.stream_interference_bound(channels, cf.System(), 0.25, power=10).shape
        (100, 2)

    References:
        Huang and Zhang (2012), section III-B.
    """
    cross = _cross_channels(channels, system)
    errors = check_quantization_error(quantization_error)
    shape = _broadcast("quantization_error", errors.shape, cross.shape[:-2])
    amplitude = np.zeros((*cross.shape[:-2], 1))
    if system.needs_feedback:
        order = system.num_rx - system.equalizer_width
        amplitude = np.linalg.svd(cross, compute_uv=False)[..., order : order + 1]
    amplitude = amplitude * np.sqrt(system.precoder_width * errors)[..., None]
    return _at_receivers(amplitude, system, as_powers(power, shape))


def interference_bound(
    channels: ArrayLike, system: System, quantization_error: ArrayLike, *, power: ArrayLike = 1.0
) -> RealArray:
    """The bound on the interference summed over streams: M times `stream_interference_bound`.

    Returns:
        Powers ``(..., 2)`` by receiver, relative to the noise.

    Examples:
        >>> import coopfeed as cf
        >>> import numpy as np
        >>> channels = np.tile(np.eye(3, 6), (2, 2, 1, 1))  # every eigenvalue is 1
        >>> cf.theory.interference_bound(channels, cf.System(), 0.1).round(6).tolist()  # M·ν·Np·ε
        [0.3, 0.3]

    References:
        Huang and Zhang (2012), section III-B.
    """
    bound = stream_interference_bound(channels, system, quantization_error, power=power)
    return bound * system.num_streams


def redesigned_interference_bound(
    channels: ArrayLike, system: System, inner_precoders: ArrayLike, *, power: ArrayLike = 1.0
) -> RealArray:
    """The bound on the summed interference once the inner equalizer avoids H·F.

    It is ν·P times the sum of the Ne smallest eigenvalues of H·F·Fᴴ·Hᴴ, by receiver.

    Args:
        channels: ``(..., 2, 2, K, L)``, by receiver and transmitter.
        system: Of two users.
        inner_precoders: The quantized inner precoders F, ``(..., 2, L, Np)`` by transmitter.
        power: Per-stream power, a number or ``(..., 2)`` by transmitter.

    Returns:
        Powers ``(..., 2)`` by receiver, relative to the noise.

    Examples:
        >>> import coopfeed as cf
        >>> import numpy as np
        >>> channels = np.tile(np.eye(3, 6), (2, 2, 1, 1))  # only three antennas are heard
        >>> inner = [np.eye(6)[:, :3], np.eye(6)[:, 3:]]  # transmitter 1 avoids them
        >>> cf.theory.redesigned_interference_bound(channels, cf.System(), inner).round(6).tolist()
        [0.0, 1.5]

    References:
        Huang and Zhang (2012), section III-B.
    """
    cross = _cross_channels(channels, system)
    precoders = as_complex("inner_precoders", inner_precoders, "L, Np")
    if precoders.shape[-2:] != (system.num_tx, system.precoder_width):
        raise ValueError(
            f"inner_precoders must have shape (..., 2, {system.num_tx}, {system.precoder_width}), "
            f"got {precoders.shape}"
        )
    shape = _broadcast("inner_precoders", precoders.shape[:-2], cross.shape[:-2])
    singular = np.asarray(np.linalg.svd(cross @ precoders, compute_uv=False), dtype=np.float64)
    weakest = singular[..., system.num_rx - system.equalizer_width :]
    return _at_receivers(weakest, system, as_powers(power, shape))


def sum_rate_bound(gains: Gains, power: ArrayLike) -> RealArray:
    """The paper's lower bound A on the sum rate.

    Every stream's interference is put at ``gains.bound``. ``power`` is per stream, a number or
    ``(..., U)``. The mean over realizations bounds the throughput.

    Returns:
        Sum rates ``(...)`` in bit/s/Hz.

    Examples:
        >>> import coopfeed as cf
        >>> channels = cf.Rayleigh().sample(cf.System(), trials=100)
        >>> link = cf.design(channels, cf.System(), codebook=cf.Codebook.random(6, 3, bits=8))
        >>> bound = link.interference_bound
        >>> gains = cf.gains(channels, link.precoders, link.equalizers, bound=bound)
        >>> bool((cf.theory.sum_rate_bound(gains, 100.0) <= gains.sum_rate(100.0)).all())
        True

    References:
        Huang and Zhang (2012), section IV-B.
    """
    check_shapes(gains)
    bound = None if gains.bound is None else checked(gains, "bound")
    return Gains(checked(gains, "signal"), gains.interference, bound).worst_case().sum_rate(power)


def _cross_channels(channels: ArrayLike, system: System) -> ComplexArray:
    """The channel from each transmitter to its victim, ``(..., 2, K, L)``."""
    check_system(system)
    array = as_complex("channels", channels, "U, U, K, L")
    if array.shape[-4:] != (2, 2, system.num_rx, system.num_tx):
        raise ValueError(
            f"channels must have shape (..., 2, 2, {system.num_rx}, {system.num_tx}) for this "
            f"system, got {array.shape}"
        )
    return array[..., [1, 0], [0, 1], :, :]


def _broadcast(name: str, shape: tuple[int, ...], links: tuple[int, ...]) -> tuple[int, ...]:
    try:
        return np.broadcast_shapes(shape, links)
    except ValueError:
        raise ValueError(
            f"{name} must broadcast against the channels' (..., 2) = {links}, got {shape}"
        ) from None


def _at_receivers(amplitudes: RealArray, system: System, powers: RealArray) -> RealArray:
    """Turn ``amplitudes`` ``(..., transmitter, mode)`` into interference power by receiver."""
    with np.errstate(over="ignore", invalid="ignore"):
        sent = (amplitudes**2).sum(axis=-1) * powers
        interference: RealArray = sent[..., ::-1] * cross_gains(system)
    if not np.isfinite(interference).all():
        raise ValueError("power times the gain of channels overflows float64: rescale them")
    return interference
