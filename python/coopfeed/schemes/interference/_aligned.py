"""Aligned selection: feed back the codeword whose interference the receiver can best avoid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from coopfeed.schemes._contract import CodebookShape, Options, Request, Scheme
from coopfeed.schemes._link import Link
from coopfeed.schemes.interference._cooperative import complete, equalize
from coopfeed.schemes.interference._pairs import outgoing_channels, require_two_users
from coopfeed.systems import System


def _build(request: Request) -> Link:
    """The inner equalizer is the M quietest directions, whatever the system's equalizer width."""
    assert request.feedback is not None
    system, threads, outgoing = request.system, request.threads, outgoing_channels(request)
    index = np.empty(outgoing.shape[:2], np.int64)
    inner = np.empty((*index.shape, *system.feedback_shape), np.complex128)
    for rows, book in request.feedback.parts(len(index)):
        match = book.search_aligned(
            outgoing[rows], system.num_streams, threads=threads, progress=False
        )
        index[rows], inner[rows] = match.index, book.take(match.index, threads=threads)
    link = complete(request, inner, system.num_streams)
    return replace(link, feedback_index=index, feedback_bits=request.feedback_bits(2))


def _codebook_shape(system: System, options: Options) -> CodebookShape:
    require_two_users("aligned", system)
    return system.num_tx, system.precoder_width


ALIGNED = Scheme(_build, _codebook_shape, name="aligned", needs_codewords=True, equalize=equalize)
