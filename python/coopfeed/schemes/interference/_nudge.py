"""The adaptive scheme's feedback: a codeword that nudges the interferer's eigenbeams into line.

A codeword used as the precoder throws away the transmitter's array gain. Added to its eigenbeams
E, it keeps most of that gain. The victim never learns E, but pilots show it H·E, so it can predict
H·(E + α·W) for every codeword W.
"""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray
from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed._core.linalg import adjoint, svd
from coopfeed.codebooks import Codebook
from coopfeed.schemes._contract import Request
from coopfeed.schemes.interference._pairs import outgoing_channels

# α. At the paper's dimensions the rate is flat from 0.55 to 0.8.
_STRENGTH = 0.65
_TILE_ENTRIES = 2**19


def can_try_codewords(request: Request) -> bool:
    """Whether the victim can predict what each codeword would do."""
    fits = request.system.num_tx + request.system.num_streams <= MAX_ANTENNAS
    return request.feedback is not None and request.feedback.has_codewords and bool(fits)


def choose_inner_precoders(
    request: Request, eigenbeams: ComplexArray
) -> tuple[IndexArray, ComplexArray]:
    """The index ``(trials, 2)`` sent to each transmitter, and the subspace that it makes of it.

    Where codewords cannot be tried, the victim quantizes the Np directions that it hears least.
    """
    feedback, system, threads = request.feedback, request.system, request.threads
    outgoing, streams = outgoing_channels(request), system.num_streams
    if feedback is None or not can_try_codewords(request):
        quietest = svd(outgoing, threads=threads).Vh[..., -system.precoder_width :, :]
        index, _, inner = request.feed_back(np.ascontiguousarray(adjoint(quietest)))
        return index, inner

    heard = np.concatenate([outgoing @ eigenbeams, _STRENGTH * outgoing], axis=-1)
    index, nudges = np.empty(heard.shape[:2], np.int64), np.empty_like(eigenbeams)
    for trials, member in feedback.parts(len(heard)):
        index[trials] = _most_aligned(member, heard[trials], streams, threads)
        nudges[trials] = member.take(index[trials], threads=threads)[..., :streams]
    return index, svd(eigenbeams + _STRENGTH * nudges, False, threads=threads).U


def _most_aligned(book: Codebook, heard: ComplexArray, streams: int, threads: int) -> IndexArray:
    """H·(E + α·W) is [H·E, α·H]·[I; W], so this is aligned selection among taller codewords."""
    # K − M directions are quiet whatever is sent, so at least one more must count.
    quiet = max(streams, heard.shape[-2] - streams + 1)
    index, least = np.zeros(heard.shape[:2], np.int64), np.full(heard.shape[:2], np.inf)
    step = max(1, _TILE_ENTRIES // (book.num_antennas * book.rank))
    for start in range(0, len(book), step):
        nudges = book.take(slice(start, start + step), threads=threads)[..., :streams]
        identity = np.broadcast_to(np.eye(streams), (len(nudges), streams, streams))
        tall = Codebook(np.concatenate([identity, nudges], axis=1))
        match = tall.search_aligned(heard, quiet, threads=threads, progress=False)
        better = match.energy < least
        index[better], least[better] = start + match.index[better], match.energy[better]
    return index
