"""What the users feed back: a direction for each stream, and a quality."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.native import kernels
from coopfeed.feedback import Ensemble, Feedback
from coopfeed.schemes._contract import Request
from coopfeed.schemes.link import choose_codewords
from coopfeed.systems import OVERFLOW

# A mode weaker than this, beside the strongest, is rounding noise.
_NEGLIGIBLE = 1e-13
# In a larger codebook, the 8-bit search repays its index.
_MOST_ENTRIES_TRIED = 2**14


@dataclass(frozen=True)
class Reports:
    """Of N realizations.

    Attributes:
        directions: Orthonormal ``(N, U, L, M)``, as the transmitter knows them.
        combiners: Orthonormal ``(N, U, K, M)``, with which each user makes M antennas of its K.
        index, error: Each message's index and ε = d²/M, ``(N, U)``. None for perfect feedback.
    """

    directions: ComplexArray
    combiners: ComplexArray
    index: IndexArray | None = None
    error: RealArray | None = None


def report(request: Request) -> Reports:
    """Each user quantizes its own channel, with its own codebook where there is such a thing."""
    system, feedback = request.system, request.feedback
    has_spare_antennas = system.num_rx > system.num_streams
    if feedback and has_spare_antennas and request.options["combining"] == "quantization":
        return _combine_to_quantize(request, feedback)
    if feedback is None:
        return Reports(*strongest_modes(request))
    books = [feedback.of(user) for user in range(system.num_users)]
    if isinstance(feedback.codebook, Ensemble) and _is_small(feedback):
        return _try_own_codebooks(request, books)
    modes, combiners = strongest_modes(request)
    if all(book.codebook is feedback.codebook for book in books):
        index, distance, directions = feedback.quantize(modes, request.threads)
    else:
        sent = [book.quantize(modes[:, u, None], request.threads) for u, book in enumerate(books)]
        index, distance, directions = (np.concatenate(p, axis=1) for p in zip(*sent, strict=True))
    return Reports(directions, combiners, index, distance**2 / system.num_streams)


def _is_small(feedback: Feedback) -> bool:
    return feedback.rank == 1 and feedback.num_antennas * 2**feedback.bits <= _MOST_ENTRIES_TRIED


def _try_own_codebooks(request: Request, books: list[Feedback]) -> Reports:
    """The answers of `Feedback.quantize` for one stream, for all users in one pass."""
    if request.system.num_rx == 1:
        rows, combiners = request.channels, _single_antennas(request)
    else:
        modes, combiners = strongest_modes(request)
        rows = adjoint(modes)
    seeds = np.array([book.codebook.seeds for book in books], np.uint64)
    repeat, size = books[0].num_slots * books[0].subbands, 2 ** int(books[0].bits)
    index, error, directions = kernels.find_nearest(rows, seeds, repeat, size, request.threads)
    return Reports(directions, combiners, index, error)


def _single_antennas(request: Request) -> ComplexArray:
    return np.ones((*request.channels.shape[:2], 1, 1), np.complex128)


def strongest_modes(request: Request) -> tuple[ComplexArray, ComplexArray]:
    """Each user's M strongest modes: ``(N, U, L, M)`` to send on, ``(N, U, K, M)`` to listen on."""
    channels, streams = request.channels, request.system.num_streams
    if request.system.num_rx == 1:
        return kernels.point_along(channels, request.threads), _single_antennas(request)
    u, _, vh = svd(channels, False, threads=request.threads)
    return np.ascontiguousarray(adjoint(vh[..., :streams, :])), u[..., :streams].copy()


def _combine_to_quantize(request: Request, feedback: Feedback) -> Reports:
    """The codeword nearest the span of all K antennas, and the combiner that comes nearest it."""
    if not feedback.has_codewords:
        raise ValueError(
            "combining='quantization' tries every codeword, which a codec or an emulated codebook "
            "does not allow: use a Codebook, or feedback='search'"
        )
    threads, users = request.threads, range(request.system.num_users)
    u, s, vh = svd(request.channels, False, threads=threads)
    inverse = np.divide(s[..., :1], s, out=np.zeros_like(s), where=s > _NEGLIGIBLE * s[..., :1])
    spans = vh * (inverse > 0)[..., None]
    sent = [choose_codewords(feedback.of(n), spans[:, n, None], "gain", 1, threads) for n in users]
    index, directions = (np.stack(part, axis=1) for part in zip(*sent, strict=True))
    inside = spans @ directions
    left, _, right = svd((u * inverse[..., None, :]) @ inside, False, threads=threads)
    error = 1 - (np.abs(inside) ** 2).sum(axis=(-2, -1)) / feedback.rank
    return Reports(directions, left @ right, index, np.maximum(error, 0))


def quality(request: Request, reports: Reports) -> Callable[[float], RealArray]:
    """From the power to the one number ``(N, U)`` that each user adds to its directions.

    It is a stream's SINR if it had all the power and an ideal beam, while what the codeword
    misses of the channel picks up the interference of a full cell.
    """
    system = request.system
    band = request.channels[:, None] if request.band is None else request.band
    heard = adjoint(reports.combiners)[:, None] @ band
    kept = heard @ reports.directions[:, None]
    missed = heard - kept @ adjoint(reports.directions)[:, None]
    # Zeros pad the shorter subbands.
    size = np.maximum(band.any(axis=(2, 3, 4)).sum(axis=1), 1)[:, None] * system.num_streams
    gain, leak = (np.einsum("nsuij,nsuij->nu", x.conj(), x).real / size for x in (kept, missed))

    def at(power: float) -> RealArray:
        with np.errstate(over="ignore", invalid="ignore"):
            sinr: RealArray = gain / (1 / power + leak / system.num_tx)
        if not np.isfinite(sinr).all():
            raise ValueError(OVERFLOW)
        return sinr

    return at
