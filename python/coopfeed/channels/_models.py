"""Fading models. In each, every entry has unit mean power, and links and trials are independent."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    as_complex,
    check_int,
    check_real,
    check_seed,
    resolve_threads,
)
from coopfeed._core.limits import MAX_TRIALS
from coopfeed._core.linalg import adjoint
from coopfeed._core.random import Stream, gaussians
from coopfeed._core.reprs import brief
from coopfeed.systems import BaseSystem, check_any_system

_Correlation = float | tuple[tuple[complex, ...], ...]
# Loose enough for a matrix that was estimated in single precision.
_MATRIX_TOLERANCE = 1e-6


class ChannelModel(ABC):
    """The base of the built-in models."""

    def sample(
        self,
        system: BaseSystem,
        trials: int,
        seed: int = 0,
        *,
        first: int = 0,
        threads: int | None = None,
    ) -> ComplexArray:
        """Return channels ``(trials, *system.channel_shape)``, as `simulate` draws them.

        They are the trials from number ``first`` on. A trial depends only on the seed, its number
        and the shape.
        """
        check_any_system(system)
        trials = check_int("trials", trials, 0, MAX_TRIALS)
        first, seed = check_int("first", first, 0, MAX_TRIALS), check_seed(seed)
        shape = system.channel_shape
        fading = gaussians(seed, Stream.FADING, first, trials, shape, resolve_threads(threads))
        return self._shape(fading, seed, first)

    @abstractmethod
    def _shape(self, fading: ComplexArray, seed: int, first: int) -> ComplexArray:
        """Turn i.i.d. CN(0, 1) channels into this model's."""


@dataclass(frozen=True)
class Rayleigh(ChannelModel):
    """Independent complex Gaussian entries of zero mean and unit power, as in the paper.

    Examples:
        >>> import coopfeed as cf
        >>> cf.Rayleigh().sample(cf.System(), trials=10).shape
        (10, 2, 2, 3, 6)
    """

    usage: ClassVar[str] = "rayleigh"

    @classmethod
    def from_text(cls) -> Rayleigh:
        return cls()

    def _shape(self, fading: ComplexArray, seed: int, first: int) -> ComplexArray:
        return fading


@dataclass(frozen=True, init=False)
class Kronecker(ChannelModel):
    """Correlated Rayleigh fading, ``H = R_rx^½ · W · R_tx^½`` with W i.i.d.

    Args:
        tx_correlation: R_tx = E[HᴴH]/K: a positive semidefinite matrix, which is scaled to a mean
            diagonal of 1, or a number r in [−1, 1] for the entries ``r^|i−j|``.
        rx_correlation: R_rx = E[HHᴴ]/L, likewise.

    Examples:
        >>> import coopfeed as cf
        >>> h = cf.Kronecker(tx_correlation=0.9).sample(cf.System(), trials=5000)
        >>> print(round((h[..., 0] * h[..., 1].conj()).mean().real, 1))
        0.9
    """

    usage: ClassVar[str] = "kronecker:TX[,RX]"

    tx_correlation: _Correlation
    rx_correlation: _Correlation

    def __init__(self, tx_correlation: ArrayLike = 0.0, rx_correlation: ArrayLike = 0.0) -> None:
        vars(self).update(
            tx_correlation=_check_correlation("tx_correlation", tx_correlation),
            rx_correlation=_check_correlation("rx_correlation", rx_correlation),
        )

    @classmethod
    def from_text(cls, tx: float, rx: float = 0.0) -> Kronecker:
        return cls(tx, rx)

    def __repr__(self) -> str:
        return brief(self)

    def _shape(self, fading: ComplexArray, seed: int, first: int) -> ComplexArray:
        left = _root("rx_correlation", self.rx_correlation, fading.shape[-2])
        return left @ fading @ _root("tx_correlation", self.tx_correlation, fading.shape[-1])


@dataclass(frozen=True)
class Rician(ChannelModel):
    """A line of sight plus i.i.d. scattering.

    The line of sight joins two half-wavelength linear arrays. Its phase and its angles of
    departure and arrival are uniform, and drawn anew for each link and trial.

    Args:
        k_factor: The power of the line of sight over that of the scattering, not in dB.

    Examples:
        >>> import coopfeed as cf
        >>> h = cf.Rician(k_factor=4).sample(cf.System(), trials=5000)
        >>> print(round((abs(h) ** 2).mean(), 1))
        1.0
    """

    usage: ClassVar[str] = "rician:K_FACTOR"

    k_factor: float = 1.0

    def __post_init__(self) -> None:
        vars(self).update(k_factor=check_real("k_factor", self.k_factor, 0))

    @classmethod
    def from_text(cls, k_factor: float) -> Rician:
        return cls(k_factor)

    def _shape(self, fading: ComplexArray, seed: int, first: int) -> ComplexArray:
        trials, *links, num_rx, num_tx = fading.shape
        draws = gaussians(seed, Stream.LINE_OF_SIGHT, first, trials, (3, *links, 1, 1))
        phase, arrival, departure = np.angle(draws).swapaxes(0, 1)
        at_rx = np.exp(1j * (phase + np.pi * np.sin(arrival) * np.arange(num_rx)[:, None]))
        at_tx = np.exp(-1j * np.pi * np.sin(departure) * np.arange(num_tx))
        sight = math.sqrt(self.k_factor) * at_rx * at_tx
        channels: ComplexArray = (sight + fading) / math.sqrt(1 + self.k_factor)
        return channels


def _check_correlation(name: str, value: ArrayLike) -> _Correlation:
    matrix = as_complex(name, value)
    if matrix.ndim == 0:
        return check_real(name, np.asarray(value).item(), -1, 1)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be a number or a square matrix, got shape {matrix.shape}")
    tolerance = _MATRIX_TOLERANCE * np.abs(matrix).max()
    if np.abs(matrix - adjoint(matrix)).max() > tolerance:
        raise ValueError(f"{name} must be Hermitian")
    if tolerance == 0 or np.linalg.eigvalsh(matrix)[0] < -tolerance:
        raise ValueError(f"{name} must be positive semidefinite and not zero")
    return tuple(map(tuple, matrix.tolist()))


def _root(name: str, correlation: _Correlation, size: int) -> ComplexArray:
    if isinstance(correlation, tuple):
        matrix = np.array(correlation)
    else:
        matrix = correlation ** np.abs(np.subtract.outer(range(size), range(size)))
    if len(matrix) != size:
        raise ValueError(f"{name} is {len(matrix)}×{len(matrix)}, but there are {size} antennas")
    values, vectors = np.linalg.eigh(matrix)
    values = np.maximum(values, 0)
    root: ComplexArray = (vectors * np.sqrt(values / values.mean())) @ adjoint(vectors)
    return root
