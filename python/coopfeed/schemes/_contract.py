"""The contract between a scheme and its callers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed.feedback import Quantizer
from coopfeed.schemes._link import Link
from coopfeed.systems import System

Options = Mapping[str, Any]
CodebookShape = tuple[int, int] | None


@dataclass(frozen=True, eq=False)
class Request:
    """Checked input for a design.

    Attributes:
        channels: ``(trials, U, U, K, L)``, finite and C-ordered.
        codebook: Of the scheme's ``codebook_shape``, or None for perfect feedback. Its queries
            must have the axes ``(trials, queries, ...)``: it may differ from trial to trial.
    """

    channels: ComplexArray
    system: System
    codebook: Quantizer | None
    threads: int
    options: Options = field(default_factory=dict)

    @property
    def direct_channels(self) -> ComplexArray:
        """``(trials, U, K, L)``."""
        users = np.arange(self.system.num_users)
        return self.channels[:, users, users]

    @property
    def outgoing_channels(self) -> ComplexArray:
        """Each of two transmitters to the other receiver: ``(trials, 2, K, L)``."""
        return self.channels[:, [1, 0], [0, 1]]

    def feed_back(self, subspaces: ComplexArray) -> tuple[IndexArray, RealArray, ComplexArray]:
        """Indices, squared distances and codewords for ``(trials, queries, L, p)``."""
        if self.codebook is None:
            batch = subspaces.shape[:-2]
            return np.full(batch, -1, np.int64), np.zeros(batch), subspaces
        index, distance, codewords = self.codebook.quantize(subspaces, self.threads)
        return index, distance**2, codewords

    def feedback_bits(self, messages: int) -> float:
        """The cost of so many indices, each a whole number of bits."""
        return math.inf if self.codebook is None else messages * math.ceil(self.codebook.bits)


def _no_codebook(system: System, options: Options) -> CodebookShape:
    return None


@dataclass(frozen=True)
class Scheme:
    """A registered scheme.

    Attributes:
        build: Gives the link or, if ``needs_power``, a function from the per-stream power limit
            to the link, so that a sweep shares the work that does not depend on it.
        codebook_shape: ``(antennas, rank)`` of the subspaces fed back, or None if none are. It
            raises for a system or an option value that the scheme cannot serve.
        needs_power: The design depends on the SNR.
        needs_codewords: It needs a real codebook: neither emulated nor perfect feedback will do.
        options: The names of its options.
    """

    build: Callable[[Request], Link | Callable[[float], Link]]
    codebook_shape: Callable[[System, Options], CodebookShape] = _no_codebook
    needs_power: bool = False
    needs_codewords: bool = False
    options: tuple[str, ...] = ()


def require_two_users(scheme: str, system: System) -> None:
    """Refuse more users."""
    if system.num_users != 2:
        raise ValueError(f"scheme {scheme!r} serves two users, got num_users={system.num_users}")


def first_axes(request: Request, width: int) -> ComplexArray:
    """The same precoder for every trial and user: the first ``width`` antennas."""
    system = request.system
    axes = np.eye(system.num_tx, width, dtype=np.complex128)
    return np.tile(axes, (len(request.channels), system.num_users, 1, 1))
