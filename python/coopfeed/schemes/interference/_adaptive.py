"""Tries streams, beams and powers over the air in each realization, and keeps the best.

Only `_Air` and `choose_inner_precoders` see cross channels, and both speak for the receivers.
Everything else is a transmitter's work on what it was sent.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.schemes._contract import CodebookShape, Options, Request, Scheme
from coopfeed.schemes._link import Link, pilot_symbols
from coopfeed.schemes.interference._baselines import eigenbeam
from coopfeed.schemes.interference._nudge import can_try_codewords, choose_inner_precoders
from coopfeed.schemes.interference._pairs import require_two_users
from coopfeed.systems import System, flat_mmse, sum_rate

# Every split of the streams is tried, and there are (M+1)² − 1.
MAX_STREAMS = 8
_REFINED_SPLITS = 2
# In a round, each transmitter responds once. Its slack is the amplitude that it allows itself
# outside a given subspace: 0 stays inside, 1 is free.
_FREE_ROUNDS = (1.0, 1.0)
_INNER_ROUNDS = (0.0, 0.2, 0.5)
_LAST_ROUND = 0.5
_POWER_LEVELS = (0.1, 0.01)
_WEAKER_RULE = (
    "Emulated codebooks and codecs have no codewords to try, so adaptive uses a weaker rule, which "
    "lowers its rate: it takes over 40 bits to match 12 searched ones. Use feedback='search', or "
    "scheme 'steered'."
)


class _Air:
    """Rounds of precoded pilots at one SNR, and the best precoders that they have found."""

    def __init__(self, request: Request, power: float, start: ComplexArray) -> None:
        self._channels, self._gains = request.channels, request.system.gain_matrix
        self._powers = np.full(start.shape[:2], power)
        self.threads = request.threads
        self.best, self._best_rate = start.copy(), np.full(len(start), -np.inf)
        # Each receiver has already sent its eigenbeams.
        self.rounds, self.matrices = 0, 2

    def offer(self, precoders: ComplexArray) -> RealArray:
        """Each receiver measures its rate and tells the other, so both know the sum."""
        raise_if_cancelled()
        self.rounds += 1
        rate = sum_rate(self.receive(precoders, False)[0])
        better = rate > self._best_rate
        self.best[better], self._best_rate[better] = precoders[better], rate[better]
        return rate

    def receive(
        self, precoders: ComplexArray, with_equalizers: bool
    ) -> tuple[RealArray, ComplexArray]:
        return flat_mmse(
            self._channels, self._gains, precoders, self._powers, with_equalizers, self.threads
        )

    def report(self, precoders: ComplexArray, user: int) -> ComplexArray:
        """Data-link feedback: the direct channel, whitened against the interference heard."""
        self.matrices += 1
        return kernels.whiten(
            self._channels, self._gains, precoders, self._powers, user, self.threads
        )


def _respond(
    whitened: ComplexArray, streams: int, inner: ComplexArray | None, slack: float, threads: int
) -> ComplexArray:
    """One transmitter's unit-norm beams on the strongest modes that its slack leaves it."""
    if inner is None:
        return adjoint(svd(whitened, False, threads=threads).Vh[:, :streams])

    def confine(rows: ComplexArray) -> ComplexArray:
        return slack * rows + ((1 - slack) * (rows @ inner)) @ adjoint(inner)

    beams = confine(svd(confine(whitened), False, threads=threads).Vh[:, :streams])
    norms = np.linalg.norm(beams, axis=-1, keepdims=True)
    return adjoint(np.divide(beams, norms, out=beams, where=norms > 0))


def _take_turns(
    air: _Air,
    beams: ComplexArray,
    amplitudes: RealArray,
    slacks: Sequence[float],
    inner: ComplexArray | None = None,
) -> None:
    """Offer alternating best responses. ``amplitudes`` is ``(trials, 2, 1, M)``."""
    precoders = beams * amplitudes
    for slack, user in itertools.product(slacks, range(2)):
        own_inner = None if inner is None else inner[:, user]
        response = _respond(
            air.report(precoders, user), beams.shape[-1], own_inner, slack, air.threads
        )
        precoders[:, user] = response * amplitudes[:, user]
        air.offer(precoders)


def _search(air: _Air, eigenbeams: ComplexArray, inner: ComplexArray | None) -> None:
    trials, _, _, streams = eigenbeams.shape
    counts = np.array(list(itertools.product(range(streams, -1, -1), repeat=2))[:-1])
    splits = (np.arange(streams) < counts[:, :, None, None]).astype(np.float64)
    rates = np.array([air.offer(eigenbeams * split) for split in splits])

    all_on = np.broadcast_to(splits[0], (trials, *splits.shape[1:]))
    promising = 1 + np.argsort(-rates[1:], axis=0, kind="stable")[:_REFINED_SPLITS]
    for amplitudes in (all_on, *splits[promising]):
        _take_turns(air, eigenbeams, amplitudes, _FREE_ROUNDS)
    if inner is not None:
        start = np.ascontiguousarray(inner[..., :streams])
        air.offer(start)
        _take_turns(air, start, all_on, _INNER_ROUNDS, inner)

    # Small steps from the best so far, to which the other link is already adapted.
    active = np.any(air.best != 0, axis=-2, keepdims=True).astype(np.float64)
    span = svd(air.best, False, threads=air.threads).U * active
    _take_turns(air, air.best, active, (_LAST_ROUND,), span)

    at_full_power = air.best.copy()
    for level, user in itertools.product(_POWER_LEVELS, range(2)):
        quieter = at_full_power.copy()
        quieter[:, user] *= np.sqrt(level)
        air.offer(quieter)


def _build(request: Request) -> Callable[[float], Link]:
    eigenbeams = eigenbeam(request).precoders
    index, inner, bits = None, None, 0.0
    if _codebook_shape(request.system, request.options):
        index, inner = choose_inner_precoders(request, eigenbeams)
        bits = request.feedback_bits(2)

    is_blind = request.feedback is not None and not can_try_codewords(request)

    def at_power(power: float) -> Link:
        air = _Air(request, power, eigenbeams)
        _search(air, eigenbeams, inner)
        equalizers = air.receive(air.best, True)[1]
        return Link(
            air.best,
            equalizers,
            index,
            feedback_bits=bits,
            feedback_scalars=2 * air.rounds,
            pilot_symbols=pilot_symbols(request.system, air.rounds),
            data_link_matrices=air.matrices,
            notes=(_WEAKER_RULE,) * is_blind,
        )

    return at_power


def _codebook_shape(system: System, options: Options) -> CodebookShape:
    require_two_users("adaptive", system)
    if system.num_streams > MAX_STREAMS:
        raise ValueError(
            f"scheme 'adaptive' tries every split of the streams, so num_streams must be at most "
            f"{MAX_STREAMS}, got {system.num_streams}"
        )
    if not system.needs_feedback or system.precoder_width == system.num_tx:
        return None
    return system.num_tx, system.precoder_width


ADAPTIVE = Scheme(_build, _codebook_shape, name="adaptive", needs_power=True)
