"""What the iterative schemes share: their options, their knowledge of channels and their loop."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed._core.linalg import adjoint
from coopfeed._core.native import kernels
from coopfeed._core.option import Option
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.schemes._contract import CodebookShape, Options, Request
from coopfeed.schemes._link import Link
from coopfeed.systems import System

OPTIONS = (
    Option(
        "max_iterations", int, "default: 200; 2000 for min-leakage", minimum=0, maximum=1_000_000
    ),
    Option(
        "convergence", float, "stop at this relative change", default=1e-4, minimum=0, maximum=1
    ),
    Option(
        "csi",
        str,
        "every channel is known, or sent in B bits",
        default="perfect",
        choices=("perfect", "quantized"),
        in_label=False,
    ),
)

Step = Callable[[ComplexArray, ComplexArray, ComplexArray], tuple[RealArray, ComplexArray]]
"""From channels, their reverse and precoders: those precoders' objective, and the next ones."""


@dataclass(frozen=True)
class Stopping:
    """When an iteration ends."""

    max_iterations: int = 200
    convergence: float = 1e-4


def stopping(options: Options, max_iterations: int = Stopping.max_iterations) -> Stopping:
    """From a request's options, and the scheme's own default."""
    limit = options["max_iterations"]
    return Stopping(max_iterations if limit is None else limit, options["convergence"])


def is_unquantized(system: System, options: Options) -> bool:
    """Whether the transmitters know every channel exactly."""
    return bool(options["csi"] == "perfect")


def codebook_shape(system: System, options: Options) -> CodebookShape:
    """A channel's direction vec(H) is a line among K·L antennas."""
    if is_unquantized(system, options):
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
        if request.feedback is None:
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
        return replace(link, data_link_matrices=0, **self._cost)  # type: ignore[arg-type]


def iterate(
    step: Step,
    channels: ComplexArray,
    start: ComplexArray,
    settings: Stopping,
    floor: float = -math.inf,
    *,
    keep_highest: bool = False,
) -> tuple[ComplexArray, NDArray[np.bool_]]:
    """The last precoders, and whether each trial converged.

    A trial stops once its objective changes by at most ``convergence`` of itself, or is down to
    ``floor``. It then leaves the batch, so it depends on no other.

    With ``keep_highest``, the precoders are those of the highest objective on the way, and a trial
    that settled below it has not converged.
    """
    reverse = np.ascontiguousarray(adjoint(channels).swapaxes(1, 2))
    final, converged = start.copy(), np.zeros(len(start), bool)
    running, precoders, before = np.arange(len(start)), start, np.full(len(start), np.inf)
    best, highest = start.copy(), np.full(len(start), -np.inf)
    for remaining in range(settings.max_iterations, -1, -1):
        raise_if_cancelled()
        objective, following = step(channels, reverse, precoders)
        done = np.abs(objective - before) <= settings.convergence * objective
        done |= objective <= floor
        if keep_highest:
            rose = objective > highest[running]
            best[running[rose]], highest[running[rose]] = precoders[rose], objective[rose]
        if done.any():
            stopped = running[done]
            final[stopped] = precoders[done]
            converged[stopped] = objective[done] * (1 + settings.convergence) >= highest[stopped]
            running, channels, reverse = running[~done], channels[~done], reverse[~done]
            objective, precoders, following = objective[~done], precoders[~done], following[~done]
        if not (remaining and len(running)):
            break
        precoders, before = following, objective
    final[running] = precoders
    return best if keep_highest else final, converged
