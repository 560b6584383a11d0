"""The conventional designs that the paper compares against."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed.schemes._contract import (
    CodebookShape,
    Options,
    Request,
    Scheme,
    first_axes,
    require_two_users,
)
from coopfeed.schemes._link import Link
from coopfeed.systems import System

# Weaker modes than this, relative to the strongest, are left alone rather than inverted.
_SINGULAR = 1e-13


def _protected_rows(system: System) -> int:
    return min(system.num_rx, system.num_tx - system.num_streams)


def _zero_forcing(request: Request, precoders: ComplexArray, rows: int) -> ComplexArray:
    """Equalizers that separate a link's own streams on its first ``rows`` antennas."""
    effective = request.direct_channels[..., :rows, :] @ precoders
    u, s, vh = svd(effective, full_matrices=False, threads=request.threads)
    strongest = s[..., :1]
    inverse = np.divide(strongest, s, out=np.zeros_like(s), where=s > _SINGULAR * strongest)
    filters = (u * inverse[..., None, :]) @ vh
    norms = np.linalg.norm(filters, axis=-2, keepdims=True)
    equalizers = np.zeros((*s.shape[:2], request.system.num_rx, s.shape[2]), np.complex128)
    np.divide(filters, norms, out=equalizers[..., :rows, :], where=norms > 0)
    return equalizers


def _coordination(request: Request) -> Link:
    """Each precoder avoids the other receiver's first antennas, and is fed back whole."""
    streams, rows = request.system.num_streams, _protected_rows(request.system)
    vh = svd(request.outgoing_channels[..., :rows, :], threads=request.threads).Vh
    ideal = np.ascontiguousarray(adjoint(vh[..., -streams:, :]))
    index, squared_distance, precoders = request.feed_back(ideal)
    return Link(
        precoders,
        _zero_forcing(request, precoders, rows),
        index,
        squared_distance / streams,
        feedback_bits=request.feedback_bits(2),
    )


def _coordination_shape(system: System, options: Options) -> CodebookShape:
    require_two_users("coordination", system)
    if _protected_rows(system) < system.num_streams:
        raise ValueError(
            f"infeasible system: scheme 'coordination' needs 2*M <= L, "
            f"got num_streams={system.num_streams} and num_tx={system.num_tx}"
        )
    return system.num_tx, system.num_streams


def _no_csit(request: Request) -> Link:
    """A fixed precoder, with coordination's receiver wherever that one exists."""
    system = request.system
    precoders, rows = first_axes(request, system.num_streams), _protected_rows(system)
    rows = rows if rows >= system.num_streams else system.num_rx
    return Link(precoders, _zero_forcing(request, precoders, rows))


def eigenbeam(request: Request) -> Link:
    """Each link uses its own strongest modes, and ignores the others."""
    streams = request.system.num_streams
    u, _, vh = svd(request.direct_channels, full_matrices=False, threads=request.threads)
    precoders = np.ascontiguousarray(adjoint(vh[..., :streams, :]))
    return Link(precoders, np.ascontiguousarray(u[..., :streams]))


COORDINATION = Scheme(_coordination, _coordination_shape)
NO_CSIT = Scheme(_no_csit)
EIGENBEAM = Scheme(eigenbeam)
