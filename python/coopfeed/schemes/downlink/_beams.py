"""The transmitter's beams, from the directions that it was sent."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.linalg import svd
from coopfeed._core.native import kernels

# Directions that span less than this along some axis do not span it at all.
_DEPENDENT = 1e-7


def invert(directions: ComplexArray, alpha: float, threads: int) -> ComplexArray:
    """The columns of Q·(QᴴQ + αI)⁻¹ at equal powers, where Q holds all ``(N, U, L, M)`` of a row.

    Where the directions are dependent, this is the pseudo-inverse. So users who report one
    codeword share a beam, and the others are still protected from it.
    """
    _, users, num_tx, streams = directions.shape
    length = 1 / math.sqrt(users * streams)
    beams, singular = kernels.invert_directions(directions, alpha, length, threads)
    if len(rows := np.flatnonzero(singular)):
        joined = directions[rows].swapaxes(1, 2).reshape(len(rows), num_tx, -1)
        u, s, vh = svd(joined, False, threads=threads)
        inverse = np.divide(s, s**2 + alpha, out=np.zeros_like(s), where=s > _DEPENDENT)
        columns = (u * inverse[:, None]) @ vh
        columns *= length / np.linalg.norm(columns, axis=1, keepdims=True)
        beams[rows] = columns.reshape(len(rows), num_tx, users, streams).swapaxes(1, 2)
    return beams


def block_diagonalize(directions: ComplexArray, threads: int) -> ComplexArray:
    """For each user, orthogonal beams on what the others' directions leave of its own."""
    beams = invert(directions, 0, threads)
    _, users, _, streams = directions.shape
    if streams == 1:
        return beams
    return np.asarray(svd(beams, False, threads=threads).U / math.sqrt(users * streams), complex)


def serve_the_best(
    directions: ComplexArray,
    quality: RealArray,
    beams_for: Callable[[ComplexArray], ComplexArray],
    threads: int,
) -> ComplexArray:
    """Beams for users who are chosen greedily. The others get zeros."""
    chosen = kernels.choose_users(directions, quality, threads).astype(np.int64)
    counts = (chosen >= 0).sum(axis=1)
    precoders = np.zeros_like(directions)
    for count in np.unique(counts[counts > 0]).tolist():
        rows = np.flatnonzero(counts == count)
        served = rows[:, None], chosen[rows, :count]
        precoders[served] = beams_for(directions[served])
    return precoders
