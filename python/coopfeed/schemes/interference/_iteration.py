"""What the iterative schemes share: their options, their knowledge of channels and their loop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, RealArray, check_choice, check_int, check_real
from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed._core.linalg import adjoint
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.schemes._contract import CodebookShape, Options, Request
from coopfeed.schemes._link import Link
from coopfeed.systems import System

OPTIONS = ("max_iterations", "convergence", "csi")
CSI_MODES = ("perfect", "quantized")
MAX_ITERATIONS = 1_000_000

Step = Callable[[ComplexArray, ComplexArray, ComplexArray], tuple[RealArray, ComplexArray]]
"""From channels, their reverse and precoders: those precoders' objective, and the next ones."""


@dataclass(frozen=True)
class Settings:
    """Checked options."""

    max_iterations: int
    convergence: float
    is_quantized: bool


def check_settings(options: Options, max_iterations: int = 200) -> Settings:
    """Check the options, and fill in the defaults."""
    limit = options.get("max_iterations", max_iterations)
    return Settings(
        check_int("max_iterations", limit, 0, MAX_ITERATIONS),
        check_real("convergence", options.get("convergence", 1e-4), 0, 1),
        check_choice("csi", options.get("csi", "perfect"), CSI_MODES) == "quantized",
    )


def codebook_shape(system: System, options: Options) -> CodebookShape:
    """A channel's direction vec(H) is a line among K·L antennas."""
    if not check_settings(options).is_quantized:
        return None
    entries = system.num_rx * system.num_tx
    if entries > MAX_ANTENNAS:
        raise ValueError(
            f"csi='quantized' needs K*L <= {MAX_ANTENNAS}, "
            f"got num_rx={system.num_rx} and num_tx={system.num_tx}"
        )
    return entries, 1


class Knowledge:
    """All U² channels as the transmitters know them, and what it cost to tell them."""

    def __init__(self, request: Request) -> None:
        self.channels = request.channels
        self._cost: dict[str, object] = {"feedback_bits": math.inf}
        if request.codebook is None:
            return
        trials, users, _, num_rx, num_tx = self.channels.shape
        vectors, exponents = kernels.split_scale(self.channels.reshape(-1, num_rx * num_tx, 1))
        norms = np.linalg.norm(vectors, axis=(1, 2))
        vectors[norms == 0, 0] = 1  # any direction will do
        index, squared_distance, lines = request.feed_back(
            vectors.reshape(trials, users**2, num_rx * num_tx, 1)
        )
        # The phase that a codeword leaves out changes no signal or interference power.
        norms = np.ldexp(norms, exponents.astype(np.int32)).reshape(trials, users**2, 1, 1)
        self.channels = np.ascontiguousarray(lines * norms).reshape(self.channels.shape)
        self._cost = {
            "feedback_index": index.reshape(trials, users, users),
            "quantization_error": squared_distance.reshape(trials, users, users),
            "feedback_bits": request.feedback_bits(users**2),
            "feedback_scalars": users**2,
        }

    def charge(self, link: Link) -> Link:
        """``link`` with this knowledge's cost."""
        return replace(link, **self._cost)  # type: ignore[arg-type]


def iterate(
    step: Step,
    channels: ComplexArray,
    start: ComplexArray,
    settings: Settings,
    floor: float = -math.inf,
) -> tuple[ComplexArray, NDArray[np.bool_]]:
    """The last precoders, and whether each trial converged.

    A trial stops once its objective changes by at most ``convergence`` of itself, or is down to
    ``floor``. It then leaves the batch, so it depends on no other.
    """
    reverse = np.ascontiguousarray(adjoint(channels).swapaxes(1, 2))
    final, converged = start.copy(), np.zeros(len(start), bool)
    running, precoders, before = np.arange(len(start)), start, np.full(len(start), np.inf)
    for remaining in range(settings.max_iterations, -1, -1):
        raise_if_cancelled()
        objective, following = step(channels, reverse, precoders)
        done = np.abs(objective - before) <= settings.convergence * objective
        done |= objective <= floor
        if done.any():
            final[running[done]], converged[running[done]] = precoders[done], True
            running, channels, reverse = running[~done], channels[~done], reverse[~done]
            objective, precoders, following = objective[~done], precoders[~done], following[~done]
        if not (remaining and len(running)):
            break
        precoders, before = following, objective
    final[running] = precoders
    return final, converged
