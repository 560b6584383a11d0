"""Max-SINR (Gomadam, Cadambe and Jafar) and WMMSE (Shi, Razaviyayn, Luo and He)."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.linalg import svd
from coopfeed.schemes._contract import Request, Scheme
from coopfeed.schemes._link import Link
from coopfeed.schemes.interference._baselines import eigenbeam
from coopfeed.schemes.interference._iteration import (
    OPTIONS,
    Knowledge,
    Stopping,
    codebook_shape,
    is_unquantized,
    iterate,
    stopping,
)
from coopfeed.systems import flat_mmse, sum_rate

Flags = NDArray[np.bool_]

_NEWTON_STEPS = 6
# Weaker modes than this, relative to the strongest, are rounding errors.
_SINGULAR = 1e-14
# The same for a user's channels, which may have been stored in single precision.
_MISSING_MODE = 1e-6
_ROUNDING = 1e-12


@dataclass(frozen=True, eq=False)
class _Network:
    """The steps of both algorithms at one per-stream power."""

    gains: RealArray
    power: float
    threads: int

    def receive(
        self, channels: ComplexArray, beams: ComplexArray, *, backwards: bool = False
    ) -> tuple[RealArray, ComplexArray]:
        gains = self.gains.T.copy() if backwards else self.gains
        powers = np.full(beams.shape[:2], self.power)
        return flat_mmse(channels, gains, beams, powers, True, self.threads)

    def rate(self, channels: ComplexArray, beams: ComplexArray) -> RealArray:
        powers = np.full(beams.shape[:2], self.power)
        return sum_rate(flat_mmse(channels, self.gains, beams, powers, False, self.threads)[0])

    def fell(self, channels: ComplexArray, start: ComplexArray, end: ComplexArray) -> Flags:
        """Whether each trial's rate is lower at the end."""
        return self.rate(channels, end) < self.rate(channels, start) * (1 - _ROUNDING)

    def max_sinr_step(
        self, channels: ComplexArray, reverse: ComplexArray, precoders: ComplexArray
    ) -> tuple[RealArray, ComplexArray]:
        """A precoder is the MMSE equalizer of the network run backwards."""
        ratios, equalizers = self.receive(channels, precoders)
        return sum_rate(ratios), self.receive(reverse, equalizers, backwards=True)[1]

    def wmmse_step(
        self, channels: ComplexArray, reverse: ComplexArray, precoders: ComplexArray
    ) -> tuple[RealArray, ComplexArray]:
        """Each stream has its own weight 1 + SINR and its own power limit.

        Stream j's weighted errors are then ‖Xᴴf − sqrt(weight)·e_j‖² plus a constant, where X
        holds every stream's scaled equalizer as its transmitter sees it.
        """
        trials, users, num_tx, streams = precoders.shape
        ratios, equalizers = self.receive(channels, precoders)
        seen = reverse @ equalizers[:, None]
        own = np.arange(users)
        amplitude = np.abs(np.einsum("tuls,tuls->tus", seen[:, own, own].conj(), precoders))
        root_weight = np.sqrt(1 + ratios)
        scale = np.divide(ratios / root_weight, amplitude, out=0 * ratios, where=amplitude > 0)
        seen *= np.sqrt(self.gains.T)[:, :, None, None] * scale[:, None, :, None, :]
        stacked = seen.swapaxes(2, 3).reshape(trials, users, num_tx, users * streams)
        u, values, vh = svd(stacked, False, threads=self.threads)
        by_user = vh.reshape(trials, users, values.shape[-1], users, streams)
        targets = np.einsum("turus->turs", by_user) * root_weight[:, :, None, :]
        return sum_rate(ratios), u @ (targets * _limited_inverse(values, np.abs(targets)))


def _limited_inverse(values: RealArray, targets: RealArray) -> RealArray:
    """s/(s² + μ) ``(..., modes, M)``, at the least μ ≥ 0 that leaves each column a norm of 1."""
    # Modes go first, so that sums over them run along whole arrays.
    s = np.moveaxis(values, -1, 0)[..., None]
    s = np.where(s > _SINGULAR * s[0], s, 0)
    pull = np.ascontiguousarray(np.moveaxis(targets, -2, 0)) * s
    # In units of the largest pull, nothing that matters underflows at any SNR.
    unit = pull.max(axis=0)
    unit = np.where(unit > np.finfo(float).tiny, unit, np.inf)
    pull /= unit
    squares = np.where(pull > 0, s * (s / unit), 1)
    # 1/norm is concave in μ, so Newton's method climbs from this lower bound without overshoot.
    shift = np.maximum((pull - squares).max(axis=0), 0)
    for _ in range(_NEWTON_STEPS):
        inverse = 1 / (squares + shift)
        energies = np.square(pull * inverse)
        energy = sum(energies)
        excess = np.maximum(np.sqrt(energy) - 1, 0) * energy
        shift += np.divide(excess, sum(energies * inverse), out=excess, where=excess > 0)
    inverse = 1 / (squares + shift)
    inverse /= np.maximum(np.sqrt(sum(np.square(pull * inverse))), 1)
    return np.moveaxis(inverse * (s / unit), 0, -2)


def _build(request: Request, *, weighted: bool) -> Callable[[float], Link]:
    settings, knowledge = stopping(request.options), Knowledge(request)
    known = knowledge.channels
    eigenbeams = eigenbeam(replace(request, channels=known)).precoders

    values = svd(request.system.direct_channels(known), compute_uv=False, threads=request.threads)
    has_mode = values[..., : eigenbeams.shape[-1]] > _MISSING_MODE * values[..., :1]

    def at_power(power: float) -> Link:
        network = _Network(request.system.gain_matrix, power, request.threads)
        first = Stopping() if weighted else settings
        plain = iterate(network.max_sinr_step, known, eigenbeams, first)
        precoders, converged = _repair(network, known, eigenbeams, has_mode, first, *plain)
        if weighted:
            # At high SNR, WMMSE takes tiny steps and stays near its start. Max-SINR does not.
            rose = network.rate(known, plain[0]) > network.rate(known, eigenbeams)
            start = np.where(rose[:, None, None, None], plain[0], eigenbeams)
            precoders, converged = _wmmse(network, known, start, precoders, settings)
        equalizers = network.receive(request.channels, precoders)[1]
        return knowledge.charge(Link(precoders, equalizers, converged=converged))

    return at_power


def _repair(
    network: _Network,
    channels: ComplexArray,
    eigenbeams: ComplexArray,
    has_mode: Flags,
    settings: Stopping,
    precoders: ComplexArray,
    converged: Flags,
) -> tuple[ComplexArray, Flags]:
    """Mend max-SINR's result where it fails. ``has_mode`` ``(trials, U, M)`` marks direct modes.

    It cannot switch a stream off, so one that has no room lands on another and ruins both. Where
    that lowered the rate, or a mode is missing, the best point of runs with fewer streams is taken.
    """
    fell = network.fell(channels, eigenbeams, precoders)
    doubtful = np.flatnonzero(fell | ~has_mode.all(axis=(1, 2)))
    if not len(doubtful):
        return precoders, converged
    precoders, converged = precoders.copy(), converged.copy()
    channels, eigenbeams, has_mode = channels[doubtful], eigenbeams[doubtful], has_mode[doubtful]
    streams = has_mode.shape[-1]
    counts = sorted({math.ceil(streams / 2**halvings) for halvings in range(streams)}, reverse=True)
    masks = [np.ones_like(has_mode), *(has_mode & (np.arange(streams) < count) for count in counts)]
    rates = network.rate(channels, precoders[doubtful])
    for before, mask in zip([None, *masks[:-1]], masks, strict=True):
        if before is not None and (before == mask).all():
            continue
        start = eigenbeams * mask[:, :, None, :]
        beams, settled = iterate(
            network.max_sinr_step, channels, start, settings, keep_highest=True
        )
        reached = network.rate(channels, beams)
        better = reached > rates
        precoders[doubtful[better]], converged[doubtful[better]] = beams[better], settled[better]
        rates = np.maximum(rates, reached)
    return precoders, converged


def _wmmse(
    network: _Network,
    channels: ComplexArray,
    start: ComplexArray,
    rival: ComplexArray,
    settings: Stopping,
) -> tuple[ComplexArray, Flags]:
    """WMMSE from ``start``, and again from ``rival`` where it ends below that.

    The rival does not go first, since a stream that it has switched off never comes back.
    """
    precoders, converged = iterate(network.wmmse_step, channels, start, settings)
    if (fell := network.fell(channels, rival, precoders)).any():
        precoders[fell], converged[fell] = iterate(
            network.wmmse_step, channels[fell], rival[fell], settings, keep_highest=True
        )
    return precoders, converged


MAX_SINR = Scheme(
    partial(_build, weighted=False),
    codebook_shape,
    name="max-sinr",
    options=OPTIONS,
    needs_power=True,
    is_unquantized=is_unquantized,
)
WMMSE = replace(MAX_SINR, build=partial(_build, weighted=True), name="wmmse")
