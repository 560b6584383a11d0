"""Huang and Zhang's inner and outer transceivers, and their extension to more users."""

from __future__ import annotations

from functools import lru_cache
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed.schemes._contract import CodebookShape, Options, Request, Scheme, first_axes
from coopfeed.schemes._link import Link, pilot_symbols
from coopfeed.systems import System, check_pairwise_nulling, zero_forcing


def complete(
    request: Request,
    inner_precoders: ComplexArray,
    equalizer_width: int,
    inner_equalizers: ComplexArray | None = None,
    **fields: Any,
) -> Link:
    """Add the outer transceivers. By default, inner equalizers face the least interference."""
    system = request.system
    precoders, equalizers, designed = kernels.design_outer(
        request.channels,
        system.gain_matrix,
        inner_precoders,
        inner_equalizers,
        equalizer_width,
        system.num_streams,
        request.threads,
    )
    if equalizer_width == system.num_rx:
        inner_equalizers = _identities(equalizers.shape[:2], equalizer_width)
    return Link(
        precoders,
        equalizers,
        inner_precoders=inner_precoders,
        inner_equalizers=designed if inner_equalizers is None else inner_equalizers,
        pilot_symbols=pilot_symbols(system, columns=inner_precoders.shape[-1]),
        data_link_matrices=system.num_receivers,
        **fields,
    )


@lru_cache(maxsize=8)
def _identities(batch: tuple[int, ...], size: int) -> ComplexArray:
    return np.broadcast_to(np.eye(size, dtype=np.complex128), (*batch, size, size))


def equalize(request: Request, link: Link) -> ComplexArray:
    """Listen where the inner precoders now interfere least, and separate the own streams there."""
    sent = link.precoders if link.inner_precoders is None else link.inner_precoders
    width = (link.equalizers if link.inner_equalizers is None else link.inner_equalizers).shape[-1]
    return _separate(request, link, complete(request, sent, width).inner_equalizers)


def _separate(request: Request, link: Link, inner: ComplexArray | None) -> ComplexArray:
    assert inner is not None
    effective = adjoint(inner) @ (request.direct_channels @ link.precoders)
    return inner @ zero_forcing(effective, request.threads)


def _equalize(request: Request, link: Link) -> ComplexArray:
    if request.system.num_users == 2 or not request.system.needs_feedback:
        return equalize(request, link)
    return _separate(request, link, _quietest_directions(request))


def _build(request: Request) -> Link:
    system = request.system
    if not system.needs_feedback:
        return _without_feedback(request)
    return _two_users(request) if system.num_users == 2 else _many_users(request)


def _without_feedback(request: Request) -> Link:
    system, trials = request.system, len(request.channels)
    users = system.num_users
    shape = (trials, 2) if users == 2 else (trials, users, users)
    return complete(
        request,
        first_axes(request, system.precoder_width),
        system.equalizer_width,
        feedback_index=np.full(shape, -1, np.int64),
        quantization_error=np.zeros(shape),
        interference_bound=np.zeros((trials, users, users)),
    )


def _two_users(request: Request) -> Link:
    system = request.system
    gains, width = system.gain_matrix, system.equalizer_width
    # After quantization the inner equalizer is redesigned, so only perfect feedback keeps it.
    keep_equalizers = request.feedback is None and width < system.num_rx
    ideal, equalizers, eigenvalues = kernels.design_inner(
        request.channels, gains, system.precoder_width, width, keep_equalizers, request.threads
    )
    if not np.isfinite(eigenvalues).all():
        raise ValueError("the gain of channels overflows float64: rescale them")
    index, squared_distance, inner = request.feed_back(ideal)
    bound = np.zeros((len(ideal), 2, 2))
    leakage = eigenvalues * squared_distance
    bound[:, 1, 0], bound[:, 0, 1] = gains[1, 0] * leakage[:, 0], gains[0, 1] * leakage[:, 1]
    return complete(
        request,
        inner,
        width,
        equalizers if keep_equalizers else None,
        feedback_index=index,
        quantization_error=squared_distance / system.precoder_width,
        interference_bound=bound,
        feedback_bits=request.feedback_bits(2),
    )


def _many_users(request: Request) -> Link:
    """Each receiver tells each interferer the subspace that it hears, and they avoid them all."""
    system, threads = request.system, request.threads
    trials, users = request.channels.shape[:2]
    width = system.equalizer_width
    victims, sources = np.nonzero(~np.eye(users, dtype=bool))
    gains = system.gain_matrix[victims, sources]
    cross = request.channels[:, victims, sources]

    equalizers = _quietest_directions(request)
    heard, strengths, _ = svd(adjoint(cross) @ equalizers[:, victims], False, threads=threads)
    index, squared_distance, avoided = request.feed_back(heard)
    by_source = _side_by_side(avoided[:, np.argsort(sources, kind="stable")], users)
    inner = _last_left_vectors(by_source, system.precoder_width, threads)

    indices = np.full((trials, users, users), -1, np.int64)
    errors, bound = np.zeros(indices.shape), np.zeros(indices.shape)
    indices[:, victims, sources] = index
    errors[:, victims, sources] = squared_distance / width
    bound[:, victims, sources] = gains * strengths[..., 0] ** 2 * squared_distance
    return complete(
        request,
        inner,
        width,
        equalizers,
        feedback_index=indices,
        quantization_error=errors,
        interference_bound=bound,
        feedback_bits=request.feedback_bits(len(victims)),
        num_messages=len(victims),
    )


def _quietest_directions(request: Request) -> ComplexArray:
    """Where each receiver hears least of the other transmitters, whatever they send."""
    system = request.system
    crossing = ~np.eye(system.num_users, dtype=bool)
    cross = np.sqrt(system.gain_matrix[crossing])[:, None, None] * request.channels[:, crossing]
    incoming = _side_by_side(cross, system.num_users)
    return _last_left_vectors(incoming, system.equalizer_width, request.threads)


def _side_by_side(matrices: ComplexArray, users: int) -> ComplexArray:
    """Join each user's U−1 consecutive matrices of ``(trials, U·(U−1), rows, cols)``."""
    trials, _, rows, cols = matrices.shape
    grouped = matrices.reshape(trials, users, users - 1, rows, cols).swapaxes(2, 3)
    return grouped.reshape(trials, users, rows, (users - 1) * cols)


def _last_left_vectors(matrices: ComplexArray, count: int, threads: int) -> ComplexArray:
    raise_if_cancelled()
    is_tall = matrices.shape[-2] > matrices.shape[-1]
    return np.ascontiguousarray(svd(matrices, is_tall, threads=threads).U[..., -count:])


def _codebook_shape(system: System, options: Options) -> CodebookShape:
    if not system.needs_feedback:
        return None
    if system.num_users == 2:
        check_pairwise_nulling(system)
        return system.num_tx, system.precoder_width
    if (system.num_users - 1) * system.equalizer_width + system.precoder_width > system.num_tx:
        raise ValueError(
            f"infeasible system: num_users={system.num_users}, "
            f"equalizer_width={system.equalizer_width} and precoder_width={system.precoder_width} "
            f"break both (U-1)*Ne + Np <= L and Ne + (U-1)*Np <= K, with num_tx={system.num_tx} "
            f"and num_rx={system.num_rx}"
        )
    return system.num_tx, system.equalizer_width


def _check_only(system: System, options: Options) -> CodebookShape:
    _codebook_shape(system, options)
    return None


def _needs_feedback(system: System, options: Options) -> bool:
    return system.needs_feedback


COOPERATIVE = Scheme(_build, _codebook_shape, name="cooperative", equalize=_equalize)
PERFECT = Scheme(
    _build, _check_only, name="perfect", is_unquantized=_needs_feedback, equalize=_equalize
)
