"""Aligned selection: feed back the codeword whose interference the receiver can best avoid."""

from __future__ import annotations

from dataclasses import replace

from coopfeed.codebooks import Codebook
from coopfeed.feedback import Ensemble
from coopfeed.schemes._contract import CodebookShape, Options, Request, Scheme, require_two_users
from coopfeed.schemes._link import Link
from coopfeed.schemes.interference._cooperative import complete
from coopfeed.systems import System


def aligned(request: Request) -> Link:
    """The inner equalizer is the M quietest directions, whatever the system's equalizer width."""
    book, streams = request.codebook, request.system.num_streams
    assert isinstance(book, (Codebook, Ensemble))
    index, inner = book._quantize_aligned(request.outgoing_channels, streams, request.threads)
    link = complete(request, inner, streams)
    return replace(link, feedback_index=index, feedback_bits=request.feedback_bits(2))


def _codebook_shape(system: System, options: Options) -> CodebookShape:
    require_two_users("aligned", system)
    return system.num_tx, system.precoder_width


ALIGNED = Scheme(aligned, _codebook_shape, needs_codewords=True)
