"""Wraps a user's plain function as a scheme."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, as_complex, check_real
from coopfeed.feedback import Ensemble
from coopfeed.schemes._contract import Request, Scheme
from coopfeed.schemes._link import Link
from coopfeed.systems import System

# Loose enough for precoders that were normalised in single precision.
_NORM_TOLERANCE = 1e-5


def scheme_from_function(function: Callable[..., Any]) -> Scheme:
    """Adapt ``function(channels, system[, codebook][, power])``. See `simulate`."""
    book_parameter, takes_power = _read_signature(function)
    takes_codebook = book_parameter is not None

    def call(channels: ComplexArray, system: System, book: object, **keywords: Any) -> object:
        if book_parameter is None:
            return function(channels, system, **keywords)
        if book_parameter.kind is book_parameter.POSITIONAL_ONLY:
            return function(channels, system, book, **keywords)
        return function(channels, system, **{book_parameter.name: book}, **keywords)

    def design(request: Request, **keywords: float) -> Link:
        system, book = request.system, request.codebook
        trials, users = request.channels.shape[:2]
        precoders = np.empty((trials, users, system.num_tx, system.num_streams), np.complex128)
        equalizers = np.empty((trials, users, system.num_rx, system.num_streams), np.complex128)
        converged = np.ones(trials, bool)
        bits = scalars = 0.0
        for part, member in book.members(trials) if isinstance(book, Ensemble) else [(..., book)]:
            # A copy, because other schemes must see the same channels whatever this one does.
            channels = request.channels[part].copy()
            link = _as_link(call(channels, system, member, **keywords), request)
            _store("precoders", link.precoders, precoders[part])
            _store("equalizers", link.equalizers, equalizers[part])
            if link.converged is not None:
                _store("converged", link.converged, converged[part])
            bits += len(channels) * link.feedback_bits
            scalars += len(channels) * link.feedback_scalars
        if (longest := np.linalg.norm(precoders, axis=-2).max()) > 1 + _NORM_TOLERANCE:
            raise ValueError(
                f"the scheme's precoders break the per-stream power limit: a column has norm "
                f"{longest:.6g}, above 1"
            )
        return Link(
            precoders,
            equalizers,
            feedback_bits=bits / trials,
            feedback_scalars=scalars / trials,
            converged=converged,
        )

    def build(request: Request) -> Link | Callable[[float], Link]:
        return (lambda power: design(request, power=power)) if takes_power else design(request)

    return Scheme(
        build,
        lambda system, _: (system.num_tx, system.precoder_width) if takes_codebook else None,
        needs_power=takes_power,
        needs_codewords=takes_codebook,
    )


def _read_signature(function: Callable[..., Any]) -> tuple[inspect.Parameter | None, bool]:
    """The parameter that takes the codebook, if any, and whether one takes the power."""
    signature = inspect.signature(function)
    parameters = signature.parameters
    book = parameters.get("codebook")
    for third in list(parameters.values())[2:3]:
        # One with a default is a setting of the user's own.
        is_required = third.default is third.empty and third.kind <= third.POSITIONAL_OR_KEYWORD
        if book is None and is_required and third.name != "power":
            book = third
    by_position = book is not None and book.kind is book.POSITIONAL_ONLY
    names = ["power"] * ("power" in parameters) + ([book.name] if book and not by_position else [])
    try:
        signature.bind(*[None] * (2 + by_position), **dict.fromkeys(names))
    except TypeError:
        raise TypeError(
            "a scheme function takes (channels, system) and optionally codebook and power, "
            f"but this one takes ({', '.join(parameters)})"
        ) from None
    return book, "power" in parameters


def _as_link(returned: object, request: Request) -> Link:
    if isinstance(returned, Link):
        if returned.feedback_bits != math.inf:
            check_real("the scheme's feedback_bits", returned.feedback_bits, 0)
        check_real("the scheme's feedback_scalars", returned.feedback_scalars, 0)
        return returned
    if not isinstance(returned, (tuple, list)) or len(returned) != 2:
        raise TypeError(
            "a scheme function must return (precoders, equalizers) or a Link, "
            f"got {type(returned).__name__}"
        )
    users = request.system.num_users
    bits = 0 if request.codebook is None else request.feedback_bits(users * (users - 1))
    return Link(returned[0], returned[1], feedback_bits=bits)


def _store(name: str, value: NDArray[Any], out: NDArray[Any]) -> None:
    array = as_complex(f"the scheme's {name}", value)
    if array.shape != out.shape:
        raise ValueError(f"the scheme's {name} must have shape {out.shape}, got {array.shape}")
    out[...] = array != 0 if out.dtype == bool else array
