"""The conventional designs that the paper compares against."""

from __future__ import annotations

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.linalg import adjoint, pinned_svd, svd
from coopfeed.schemes._contract import (
    CodebookShape,
    Options,
    Request,
    Scheme,
    first_axes,
)
from coopfeed.schemes._link import Link
from coopfeed.schemes.interference._pairs import outgoing_channels, require_two_users
from coopfeed.systems import System, zero_forcing


def _protected_rows(system: System) -> int:
    return min(system.num_rx, system.num_tx - system.num_streams)


def _zero_forcing(request: Request, precoders: ComplexArray) -> ComplexArray:
    """Separates a link's own streams on its protected antennas, or on all if those are too few."""
    system = request.system
    rows = _protected_rows(system)
    rows = rows if rows >= system.num_streams else system.num_rx
    effective = request.direct_channels[..., :rows, :] @ precoders
    equalizers = np.zeros((*precoders.shape[:2], system.num_rx, system.num_streams), np.complex128)
    equalizers[..., :rows, :] = zero_forcing(effective, request.threads)
    return equalizers


def _coordination(request: Request) -> Link:
    """Each precoder avoids the other receiver's first antennas, and is fed back whole."""
    streams, rows = request.system.num_streams, _protected_rows(request.system)
    vh = svd(outgoing_channels(request)[..., :rows, :], threads=request.threads).Vh
    ideal = np.ascontiguousarray(adjoint(vh[..., -streams:, :]))
    index, squared_distance, precoders = request.feed_back(ideal)
    return Link(
        precoders,
        _zero_forcing(request, precoders),
        index,
        squared_distance / streams,
        feedback_bits=request.feedback_bits(2),
        data_link_matrices=0,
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
    precoders = first_axes(request, system.num_streams)
    equalizers, pilots = _zero_forcing(request, precoders), system.num_users * system.num_streams
    return Link(precoders, equalizers, pilot_symbols=pilots, data_link_matrices=0)


def eigenbeam(request: Request) -> Link:
    """Each link uses its own strongest modes, and ignores the others."""
    streams = request.system.num_streams
    u, _, vh = pinned_svd(request.direct_channels, request.threads)  # adaptive adds to these beams
    precoders = np.ascontiguousarray(adjoint(vh[..., :streams, :]))
    return Link(precoders, np.ascontiguousarray(u[..., :streams]))


def _equalize_protected(request: Request, link: Link) -> ComplexArray:
    return _zero_forcing(request, link.precoders)


def _equalize_all(request: Request, link: Link) -> ComplexArray:
    return zero_forcing(request.direct_channels @ link.precoders, request.threads)


COORDINATION = Scheme(
    _coordination, _coordination_shape, name="coordination", equalize=_equalize_protected
)
NO_CSIT = Scheme(_no_csit, name="no-csit", equalize=_equalize_protected)
EIGENBEAM = Scheme(eigenbeam, equalize=_equalize_all)
