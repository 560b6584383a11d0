"""A receiver's side of the steered scheme. It sees its own incoming channels and pilots alone."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.schemes.interference._steered_message import LEAST_STEP, MessageFormat, Payload

# Weaker modes than this, relative to the strongest, are rounding errors, even in single precision.
_SINGULAR = 1e-6
# The search squares its matrices, so it treats links above 120 dB as if they were at 120 dB.
_LOUDEST = 1e6
# The weight of the interferer's own loss at high SNR. The least one keeps rounding from steering.
_PRICE, _LEAST_PRICE = 0.8, 1e-9
# Later stages will move the beams again, so an early one should not pay for a sharp null.
_BLUR, _BLUR_DECAY = 0.4, 0.6
# With more users, this share of a cross channel's power comes through other victims' corrections,
# and a correction harms those victims too.
_CROWD, _CROWDED_PRICE = 0.025, 1.3
# An interferer that is yet to be steered is expected at this share of its amplitude.
_AHEAD = 0.7


def report_eigenbeams(
    direct: ComplexArray, streams: IndexArray, width: int, threads: int
) -> ComplexArray:
    """The strongest modes ``(..., L, width)``, with a real first row.

    Columns past ``streams`` ``(...)``, or past the channel's rank, are zero.
    """
    _, values, vh = svd(direct, False, threads=threads)
    is_on = (values[..., :width] > _SINGULAR * values[..., :1]) & (
        np.arange(width) < streams[..., None]
    )
    beams = adjoint(vh[..., :width, :]) * is_on[..., None, :]
    turned: ComplexArray = beams * np.exp(-1j * np.angle(beams[..., :1, :]))
    return turned


class Receiver:
    """Receiver ``user`` after the first round of pilots.

    Args:
        channels: ``(trials, U, K, L)``, from each transmitter, in units of the noise's amplitude.
        pilots: ``(trials, U, K, M)``, each transmitter's eigenbeams through those channels.
        beam: The paths that the search keeps.
    """

    def __init__(
        self,
        form: MessageFormat,
        user: int,
        channels: ComplexArray,
        pilots: ComplexArray,
        beam: int,
        threads: int,
    ) -> None:
        self._form, self._user, self._beam, self._threads = form, user, beam, threads
        u, values, vh = svd(channels, False, threads=threads)
        strongest = values[..., :1]
        exists = values > np.maximum(_SINGULAR * strongest, np.finfo(float).tiny)
        inverse = np.divide(1, values, out=np.zeros_like(values), where=exists)
        # The part of each transmitter's beams that the pilots reveal.
        self._visible = adjoint(vh) @ (inverse[..., None] * (adjoint(u) @ pilots))
        quieter = (_LOUDEST / np.maximum(strongest, _LOUDEST))[..., None]
        self._channels, self._pilots = channels * quieter, pilots * quieter
        # Streams are switched off from the last. A silent link counts as one, to no effect.
        numbers = np.arange(1, pilots.shape[-1] + 1)
        self._active = np.where(pilots.any(axis=2), numbers, 1).max(axis=-1)

    def choose_messages(self) -> Payload:
        """Payloads ``(trials, U, bytes)`` for each transmitter; zeros for its own."""
        trials, users, num_rx, _ = self._pilots.shape
        choices = np.zeros((trials, users, self._form.stages), np.uint8)
        others = [other for other in range(users) if other != self._user]
        if users == 2:
            choices[:, others[0]] = self._search(others[0], np.eye(num_rx, dtype=np.complex128))
            return self._form.pack(choices)
        # One interferer after another, with the rest as noise.
        noise = np.eye(num_rx) + _CROWD * _covariance(self._channels[:, others]).sum(axis=1)
        expected = _covariance(_AHEAD * self._pilots)
        for other in others:
            raise_if_cancelled()
            rest = expected[:, [third for third in others if third != other]].sum(axis=1)
            choices[:, other] = self._search(other, _whitener(noise + rest))
            expected[:, other] = _covariance(self._predict(other, choices[:, other]))
        return self._form.pack(choices)

    def _search(self, other: int, whitener: ComplexArray) -> Payload:
        """The best choices ``(trials, stages)`` for one interferer."""
        form, (_, users, num_rx, num_tx) = self._form, self._channels.shape
        price = _PRICE if users == 2 else _CROWDED_PRICE
        u, values, _ = svd(whitener @ self._pilots[:, self._user], threads=self._threads)
        vacancy = np.ones(u.shape[:2])
        vacancy[:, : values.shape[1]] = 1 / (1 + values**2)
        # The interferer's link is taken to be like this one, so at a low SNR it has less to lose.
        load = (1 - vacancy).sum(axis=1) / self._active[:, self._user]
        blur = _BLUR * _BLUR_DECAY ** np.arange(form.stages) * np.minimum(form.bits_left / 8, 1)
        turn = adjoint(u) @ whitener
        return kernels.steer(
            form.codewords,
            form.lengths,
            form.growth,
            blur / (num_rx * num_tx),
            LEAST_STEP,
            turn @ self._pilots[:, other],
            turn @ self._channels[:, other],
            self._visible[:, other],
            vacancy,
            np.maximum(price * load, _LEAST_PRICE),
            self._active[:, other],
            self._beam,
            self._threads,
        )

    def _predict(self, other: int, choices: Payload) -> ComplexArray:
        """How the beams of ``other`` should arrive, once corrected and orthonormalized."""
        streams = self._pilots.shape[-1]
        is_on = np.arange(streams) < self._active[:, other, None, None]
        correction = self._form.correction(choices) * is_on
        overlap = adjoint(self._visible[:, other] + correction / 2) @ correction
        gram = (1 + _SINGULAR) * np.eye(streams) + overlap + adjoint(overlap)
        arrivals = self._pilots[:, other] + self._channels[:, other] @ correction
        orthonormal: ComplexArray = arrivals @ adjoint(_whitener(gram))
        return orthonormal


def _whitener(covariance: NDArray[Any]) -> ComplexArray:
    return np.asarray(np.linalg.inv(np.linalg.cholesky(covariance)), np.complex128)


def _covariance(arrivals: ComplexArray) -> ComplexArray:
    return arrivals @ adjoint(arrivals)
