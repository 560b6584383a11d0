"""Interference alignment by alternating minimisation of leakage (Gomadam, Cadambe and Jafar)."""

from __future__ import annotations

import math

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.linalg import svd
from coopfeed._core.native import kernels
from coopfeed._core.random import Stream, gaussians
from coopfeed.schemes._contract import Request, Scheme
from coopfeed.schemes._link import Link
from coopfeed.schemes.interference._cooperative import complete, equalize
from coopfeed.schemes.interference._iteration import (
    OPTIONS,
    Knowledge,
    codebook_shape,
    is_unquantized,
    iterate,
    stopping,
)

_MAX_ITERATIONS = 2000
# Leakage that vanishes falls by a steady factor, so no relative change ever marks its end.
# It is aligned once it is this many times `convergence`² of the strongest cross gain.
_ALIGNED = 1e-4


def _build(request: Request) -> Link:
    system, threads = request.system, request.threads
    users, streams = system.num_users, system.num_streams
    settings, knowledge = stopping(request.options, _MAX_ITERATIONS), Knowledge(request)
    crossing = 1 - np.eye(users)
    cross = knowledge.channels * np.sqrt(system.gain_matrix * crossing)[:, :, None, None]
    flat = cross.reshape(-1, math.prod(cross.shape[1:]), 1)
    cross = kernels.split_scale(flat)[0].reshape(cross.shape)
    gains = np.ones((users, users))

    def quietest(channels: ComplexArray, beams: ComplexArray) -> ComplexArray:
        return kernels.design_outer(channels, gains, beams, None, streams, streams, threads)[1]

    def step(
        channels: ComplexArray, reverse: ComplexArray, precoders: ComplexArray
    ) -> tuple[RealArray, ComplexArray]:
        equalizers = quietest(channels, precoders)
        leakage = kernels.measure(channels, gains, precoders, equalizers, None, threads)[1]
        return leakage.sum(axis=(1, 2, 3)), quietest(reverse, equalizers)

    # Every trial has the same generic start: antenna axes would be a saddle of sparse channels.
    drawn = gaussians(0, Stream.INITIAL_PRECODERS, 0, users, (system.num_tx, streams))
    start = np.tile(svd(drawn, False, threads=1).U, (len(cross), 1, 1, 1))
    inner, converged = iterate(step, cross, start, settings, _ALIGNED * settings.convergence**2)
    link = complete(request, inner, streams)
    return knowledge.charge(Link(link.precoders, link.equalizers, converged=converged))


MIN_LEAKAGE = Scheme(
    _build,
    codebook_shape,
    name="min-leakage",
    options=OPTIONS,
    is_unquantized=is_unquantized,
    equalize=equalize,
)
