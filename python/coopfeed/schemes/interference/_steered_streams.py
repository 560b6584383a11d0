"""How many streams a receiver of the steered scheme asks its own transmitter for.

Fewer streams win once the SNR outgrows what the bits can align. Where that happens depends on every
dimension, so the scheme rehearses on fixed Rayleigh channels. A receiver then looks up the SNR that
it measures. The table depends on no realization, so it could be computed once and stored.
"""

from __future__ import annotations

import functools
import math

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.linalg import svd
from coopfeed._core.random import Stream, derive_seed, gaussians
from coopfeed.schemes.interference._steered_air import exchange
from coopfeed.schemes.interference._steered_message import MessageFormat
from coopfeed.systems import System, flat_mmse, sum_rate

_SPLITS = 4
_GRID_DB = 10
_LOWEST_DB, _HIGHEST_DB = -10, 120
# A rehearsal averages over about so many interfering streams.
_REHEARSED_STREAMS = 1024
_MOST_REHEARSED_BITS = 256


def choose_streams(
    system: System, bits: int, beam: int, user: int, heard: ComplexArray, threads: int
) -> IndexArray:
    """The streams ``(trials,)`` of ``user``, from its incoming channels ``(trials, U, K, L)``."""
    splits = _splits(system)
    if (splits[:, user] == system.num_streams).all() or not len(heard):
        return np.full(len(heard), system.num_streams)
    position = np.clip(_equivalent_snr(system, user, heard, threads), _LOWEST_DB, _HIGHEST_DB)
    below, share = np.divmod(position / _GRID_DB, 1)
    rates = np.empty((len(heard), len(splits)))
    for point in np.unique(below):
        low, high = (
            _rehearse(system, min(bits, _MOST_REHEARSED_BITS), beam, _GRID_DB * int(end))
            for end in (point, point + 1)
        )
        rates[below == point] = low + share[below == point, None] * (high - low)
    streams: IndexArray = splits[rates.argmax(axis=1), user]
    return streams


def _splits(system: System) -> IndexArray:
    """Even shares ``(splits, U)``, from all streams down to as many as K antennas separate."""
    users = system.num_users
    most = users * system.num_streams
    least = min(max(system.num_rx, users), most)
    totals = np.unique(np.linspace(least, most, _SPLITS).round().astype(np.int64))[::-1, None]
    shares: IndexArray = totals // users + (np.arange(users) < totals % users)
    return shares


def _equivalent_snr(system: System, user: int, heard: ComplexArray, threads: int) -> RealArray:
    """The SNR in dB at which Rayleigh channels would press as hard for fewer streams."""
    gains, others = system.gain_matrix, np.arange(system.num_users) != user
    nominal = gains[user, others].mean()
    if nominal == 0:
        return np.full(len(heard), -np.inf)
    levels = _level(heard, system.num_streams, threads) - _rayleigh_level(system)
    interference = np.logaddexp.reduce(levels[:, others], axis=1) - math.log(others.sum())

    def pressure(signal: RealArray | float, interference: RealArray | float) -> RealArray:
        """At high SNR, what a victim gains when a stream stops, less what its owner loses."""
        return np.minimum(signal, interference) - np.maximum(signal - interference, 0)

    nats = pressure(levels[:, user], interference) - pressure(0, math.log(nominal))
    return nats * (10 / math.log(10))


def _level(channels: ComplexArray, streams: int, threads: int) -> RealArray:
    """The mean log power of the strongest modes, which is very low if one is missing."""
    values = svd(channels, compute_uv=False, threads=threads)[..., :streams]
    level: RealArray = 2 * np.log(np.maximum(values, np.finfo(float).tiny)).mean(axis=-1)
    return level


def _rayleigh(system: System) -> ComplexArray:
    users = system.num_users
    trials = math.ceil(_REHEARSED_STREAMS / (users * (users - 1) * system.num_streams))
    return gaussians(derive_seed(0, "rehearsal", 0), Stream.FADING, 0, trials, system.channel_shape)


@functools.lru_cache(maxsize=64)
def _rayleigh_level(system: System) -> float:
    return float(_level(_rayleigh(system), system.num_streams, 1).mean())


@functools.lru_cache(maxsize=4096)
def _rehearse(system: System, bits: int, beam: int, snr_db: int) -> RealArray:
    """The mean sum rate of each split."""
    channels, form, power = _rayleigh(system), MessageFormat(system, bits, 0), 10 ** (snr_db / 10)
    powers, rates = np.full(channels.shape[:2], power), []
    for split in _splits(system):
        streams = np.broadcast_to(split, powers.shape)
        precoders, _ = exchange(channels, system, power, streams, form, beam, 1)
        ratios, _ = flat_mmse(channels, system.gain_matrix, precoders, powers, False, 1)
        rates.append(sum_rate(ratios).mean())
    return np.array(rates)
