"""The steered scheme's two rounds of pilots. It hands each side only what that side can know."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.native import kernels
from coopfeed.schemes.interference._steered_message import MessageFormat, Payload
from coopfeed.schemes.interference._steered_receiver import Receiver, report_eigenbeams
from coopfeed.schemes.interference._steered_transmitter import steer_beams
from coopfeed.systems import OVERFLOW, System


def incoming(channels: ComplexArray, system: System, power: float, user: int) -> ComplexArray:
    """One receiver's channels ``(trials, U, K, L)``, in units of the noise's amplitude."""
    amplitudes: RealArray = np.sqrt(power) * np.sqrt(system.gain_matrix[user])
    with np.errstate(over="ignore", invalid="ignore"):
        heard: ComplexArray = channels[:, user] * amplitudes[:, None, None]
        if not np.isfinite(np.square(heard.view(np.float64)).sum(axis=(1, 2, 3))).all():
            raise ValueError(OVERFLOW)
    return heard


def exchange(
    channels: ComplexArray,
    system: System,
    power: float,
    streams: IndexArray,
    form: MessageFormat,
    beam: int,
    threads: int,
) -> tuple[ComplexArray, Payload]:
    """Precoders and payloads, where users send so many ``streams`` ``(trials, U)``."""
    users = np.arange(system.num_users)
    beams = report_eigenbeams(channels[:, users, users], streams, system.num_streams, threads)
    payloads = np.zeros((*channels.shape[:3], form.stages), np.uint8)
    if form.stages:
        for user in range(system.num_users):
            heard = incoming(channels, system, power, user)
            receiver = Receiver(form, user, heard, heard @ beams, beam, threads)
            payloads[:, user] = receiver.choose_messages()
        for user in range(system.num_users):
            messages = payloads[:, users != user, user]
            beams[:, user] = steer_beams(form, beams[:, user], messages, threads)

    # In the second round each receiver finds the rotation that separates its own streams. It
    # changes no interference, so the other receivers need no third round.
    precoders, powers = np.empty_like(beams), np.full(beams.shape[:2], power)
    for user in range(system.num_users):
        direct = kernels.whiten(channels, system.gain_matrix, beams, powers, user, threads)
        rotation = adjoint(svd(direct @ beams[:, user], False, threads=threads).Vh)
        precoders[:, user] = beams[:, user] @ rotation
    return precoders, payloads
