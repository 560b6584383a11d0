"""What each entrant achieves on one block of trials."""

from __future__ import annotations

from contextlib import closing
from dataclasses import dataclass

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.linalg import svd
from coopfeed._core.pool import ordered_map
from coopfeed.csi._band import Band, Block
from coopfeed.csi._entrant import Entrant

Scores = dict[str, RealArray]


@dataclass(frozen=True)
class Contest:
    """Everything that decides the numbers."""

    band: Band
    entrants: tuple[Entrant, ...]
    snr_db: RealArray
    receiver: str

    def shapes(self) -> dict[str, tuple[int, ...]]:
        """Of one trial's scores.

        ``live`` counts the subbands that have each layer, and ``overlap`` sums the SGCS over them.
        """
        count, rank, points = len(self.entrants), self.band.rank, len(self.snr_db)
        own = {"bits": (count,), "overlap": (count, rank), "rate": (count, points)}
        return {**own, "perfect": (points,), "live": (rank,)}


def score_block(contest: Contest, first: int, count: int, threads: int = 1) -> Scores:
    """The arrays of `Contest.shapes`, for each trial. They do not depend on ``threads``."""
    block = contest.band.read(first, count, threads)

    def score(entrant: Entrant) -> tuple[RealArray, RealArray, RealArray]:
        rebuilt, bits = entrant.round_trip(block.beams, first)
        overlap = np.abs(np.einsum("tspl,tspl->tsl", block.beams.conj(), rebuilt)) ** 2
        overlap = (np.minimum(overlap, 1) * block.is_live).sum(axis=1)
        each = np.broadcast_to(np.asarray(bits, np.float64), count)
        return each, overlap, _rate(contest, block, rebuilt)

    # Users' code runs first, where a mistake shows soonest, and off the pool's threads.
    own = [score(entrant) for entrant in contest.entrants if entrant.kind != "baseline"]
    with closing(ordered_map(score, contest.entrants[len(own) :], threads)) as others:
        columns = zip(*own, *others, strict=True)
    scores = dict(zip(("bits", "overlap", "rate"), (np.stack(c, 1) for c in columns), strict=True))
    live = block.is_live.sum(axis=1, dtype=np.float64)
    return scores | {"perfect": _rate(contest, block, block.beams), "live": live}


def _rate(contest: Contest, block: Block, beams: ComplexArray) -> RealArray:
    """``(trial, point)``: the mean over the subcarriers, with equal power on each layer."""
    *outer, ports = block.channels.shape
    rank = beams.shape[-1]
    received = (block.channels.reshape(*outer[:2], -1, ports) @ beams).reshape(*outer, rank)
    _, strengths, vh = svd(received, False, threads=1)
    rates = []
    with np.errstate(divide="ignore"):  # in logarithms, so that no gain overflows
        gains, shares = 2 * np.log(strengths) - np.log(rank), 2 * np.log(np.abs(vh))
    for snr_db in contest.snr_db:
        nats = np.logaddexp(0, gains + snr_db * np.log(10) / 10)
        if contest.receiver == "mmse" and rank > 1:
            # A layer's error is a mean of those of the channel's modes.
            nats = np.maximum(-np.logaddexp.reduce(shares - nats[..., None], axis=-2), 0)
        rates.append(nats.sum(axis=(1, 2, 3)))
    return np.asarray(np.stack(rates, axis=1) / (np.log(2) * contest.band.num_subcarriers))
