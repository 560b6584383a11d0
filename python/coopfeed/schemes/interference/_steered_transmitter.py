"""A transmitter's side of the steered scheme. It sees no channel: only what it is sent."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed.schemes.interference._steered_message import MessageFormat, Payload

# With so many bits, a victim's correction is sure enough to be shielded halfway from the others'.
_HALF_SHIELDED_BITS = 12
_RIDGE = 1e-9


def steer_beams(
    form: MessageFormat, eigenbeams: ComplexArray, payloads: Payload, threads: int
) -> ComplexArray:
    """Orthonormal beams ``(trials, L, M)``, then zero columns for the streams that are off.

    Args:
        eigenbeams: ``(trials, L, M)``, from the transmitter's own receiver.
        payloads: ``(trials, U − 1, bytes)``, from the other receivers.
    """
    is_on = np.count_nonzero(eigenbeams, axis=1) > 0
    corrections = form.correction(form.unpack(payloads)) * is_on[:, None, None, :]
    steered = eigenbeams + _combine(corrections, form.bits / (form.bits + _HALF_SHIELDED_BITS))
    beams: ComplexArray = svd(steered, False, threads=threads).U * is_on[:, None, :]
    return beams


def _combine(corrections: ComplexArray, shielding: float) -> ComplexArray:
    """One correction ``(trials, L, M)`` for all victims, from ``(trials, U − 1, L, M)``.

    A victim hears the directions of its own correction best, so along them the result should be
    what it asked for. The plain sum is adjusted to cancel the share ``shielding`` of what the
    others add there.
    """
    trials, victims, num_tx, streams = corrections.shape
    total: ComplexArray = corrections.sum(axis=1)
    if victims == 1:
        return total
    stacked = corrections.swapaxes(1, 2).reshape(trials, num_tx, victims * streams)
    is_own = np.kron(np.eye(victims), np.ones((streams, streams)))
    gram = adjoint(stacked) @ stacked * (shielding + (1 - shielding) * is_own)
    disturbance = adjoint(corrections) @ (total[:, None] - corrections)
    weights = np.linalg.solve(
        gram + _RIDGE * np.eye(victims * streams),
        disturbance.reshape(trials, victims * streams, streams),
    )
    shielded: ComplexArray = total - shielding * stacked @ weights
    return shielded
