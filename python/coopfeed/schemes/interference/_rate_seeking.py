"""Max-SINR (Gomadam, Cadambe and Jafar) and WMMSE (Shi, Razaviyayn, Luo and He)."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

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

_NEWTON_STEPS = 6
# Weaker modes than this, relative to the strongest, are rounding errors.
_SINGULAR = 1e-14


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

    def at_power(power: float) -> Link:
        network = _Network(request.system.gain_matrix, power, request.threads)
        step, start = network.max_sinr_step, eigenbeams
        if weighted:
            step, start = network.wmmse_step, _warm_start(network, known, eigenbeams)
        precoders, converged = iterate(step, known, start, settings)
        equalizers = network.receive(request.channels, precoders)[1]
        return knowledge.charge(Link(precoders, equalizers, converged=converged))

    return at_power


def _warm_start(network: _Network, known: ComplexArray, eigenbeams: ComplexArray) -> ComplexArray:
    """At high SNR, WMMSE takes tiny steps and stays near its start. Max-SINR does not."""
    warm = iterate(network.max_sinr_step, known, eigenbeams, Stopping())[0]
    rates = [sum_rate(network.receive(known, beams)[0]) for beams in (warm, eigenbeams)]
    return np.where((rates[0] > rates[1])[:, None, None, None], warm, eigenbeams)


MAX_SINR = Scheme(
    partial(_build, weighted=False),
    codebook_shape,
    name="max-sinr",
    options=OPTIONS,
    needs_power=True,
    is_unquantized=is_unquantized,
)
WMMSE = replace(MAX_SINR, build=partial(_build, weighted=True), name="wmmse")
