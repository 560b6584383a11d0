"""Users' own schemes: a plain function as a `Scheme`, and the checks on what either returns."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, as_complex, as_numeric, as_real, check_real
from coopfeed.feedback import Quantized, Rows
from coopfeed.schemes._contract import CodebookShape, Options, Request, Scheme, name_of, need_of
from coopfeed.schemes._link import COSTS, Link


def scheme_from_function(function: Callable[..., Any]) -> Scheme:
    """Adapt ``function(channels, system[, codebook][, power])``."""
    book, takes_power = _read_signature(function)
    return Scheme(
        partial(_build_by_function, function),
        _system_shape if book else _no_shape,
        name=name_of(function),
        needs_power=takes_power,
        is_emulable=False,
    )


def checked(scheme: Scheme) -> Scheme:
    """A user's scheme that cannot spoil its input, and whose output is checked."""
    equalize = scheme.equalize and partial(_equalize_checked, scheme.equalize)
    return replace(scheme, build=partial(_build_checked, scheme), equalize=equalize)


def _system_shape(system: Any, options: Options) -> CodebookShape:
    shape: CodebookShape = system.feedback_shape
    return shape


def _no_shape(system: Any, options: Options) -> CodebookShape:
    return None


def _build_by_function(
    function: Callable[..., Any], request: Request
) -> Link | Callable[[float], Link]:
    parameter, takes_power = _read_signature(function)
    feedback, system, count = request.feedback, request.system, len(request.channels)

    def design(**keywords: Any) -> Link:
        parts = []
        for rows, book in feedback.parts(count) if feedback else [(slice(None), None)]:
            # A copy, because other schemes must see the same channels whatever this one does.
            arguments = [request.channels[rows].copy(), system]
            if parameter and parameter.kind is parameter.POSITIONAL_ONLY:
                arguments.append(book)
            elif parameter:
                keywords[parameter.name] = book
            link = _as_link(function(*arguments, **keywords), request, parameter is not None)
            parts.append((rows, _check_link(link, system, len(arguments[0]))))
        return _join(parts, count)

    return (lambda power: design(power=power)) if takes_power else design()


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


def _as_link(returned: object, request: Request, takes_codebook: bool) -> Link:
    bits = request.feedback_bits(request.system.num_messages) if takes_codebook else 0
    if isinstance(returned, Link):
        return _charged(returned, bits)
    if not isinstance(returned, (tuple, list)) or len(returned) != 2:
        raise TypeError(
            "a scheme function must return (precoders, equalizers) or a Link, "
            f"got {type(returned).__name__}"
        )
    return Link(returned[0], returned[1], feedback_bits=bits)


def _charged(link: Link, bits: float) -> Link:
    """Feedback that was used is never free: a link that states no bits is charged these."""
    return link if link.feedback_bits else replace(link, feedback_bits=bits)


def _join(parts: list[tuple[Rows, Link]], count: int) -> Link:
    """One link from those of several sets of rows. It has the fields that all of them have."""
    if len(parts) == 1:
        return parts[0][1]
    joined: dict[str, Any] = {}
    for name in (one.name for one in fields(Link)):
        values = [getattr(link, name) for _, link in parts]
        if any(value is None for value in values):
            continue
        if isinstance(values[0], np.ndarray):
            joined[name] = np.empty((count, *values[0].shape[1:]), values[0].dtype)
            for (rows, _), value in zip(parts, values, strict=True):
                joined[name][rows] = value
        elif name in COSTS:
            sizes = [len(link.precoders) for _, link in parts]
            joined[name] = float(np.dot(values, sizes) / count)
        else:
            joined[name] = values[0]
    return Link(**joined)


@dataclass(frozen=True, eq=False, repr=False)
class _Metered(Request):
    """Counts the messages that a user's scheme sends."""

    messages: list[int] = field(default_factory=list, kw_only=True)

    def feed_back(self, subspaces: ComplexArray) -> Quantized:
        self.messages.append(math.prod(np.shape(subspaces)[1:-2]))
        return super().feed_back(subspaces)


def _build_checked(scheme: Scheme, request: Request) -> Link | Callable[[float], Link]:
    metered = _Metered(**vars(_copied(request)))
    built, shared = scheme.build(metered), len(metered.messages)

    def check(returned: object) -> Link:
        link = _check_link(returned, request.system, len(request.channels))
        if metered.messages and need_of(scheme, request.system, request.options) is None:
            raise ValueError(
                f"scheme {scheme.name!r} feeds back, but has no codebook_shape: give Scheme one, "
                "or its feedback would be exact"
            )
        sent = request.feedback_bits(sum(metered.messages)) if metered.messages else 0
        del metered.messages[shared:]  # those of one SNR
        return _charged(
            link, request.bits * request.system.num_messages if scheme.spends_bits else sent
        )

    if not scheme.needs_power or isinstance(built, Link):
        return check(built)
    if not callable(built):
        raise TypeError("with needs_power, the scheme's build must return a function of the power")
    return lambda power: check(built(power))


def _equalize_checked(
    equalize: Callable[[Request, Link], ComplexArray], request: Request, link: Link
) -> ComplexArray:
    returned = equalize(_copied(request), link)
    return _check_shape("equalizers", as_complex, returned, link.equalizers.shape)


def _copied(request: Request) -> Request:
    band = None if request.band is None else request.band.copy()
    return replace(request, channels=request.channels.copy(), band=band)


def _check_link(link: object, system: Any, count: int) -> Link:
    if not isinstance(link, Link):
        raise TypeError(f"the scheme's build must return a Link, got {type(link).__name__}")
    users, streams = system.num_receivers, system.num_streams
    real = partial(as_real, minimum=0)
    # Where the shape ends in an ellipsis, the scheme chooses the further axes.
    expected: dict[str, tuple[Callable[..., Any], tuple[Any, ...]]] = {
        "precoders": (as_complex, (count, users, system.num_tx, streams)),
        "equalizers": (as_complex, (count, users, system.num_rx, streams)),
        "feedback_index": (as_numeric, (count, ...)),
        "quantization_error": (real, (count, ...)),
        "interference_bound": (real, (count, users, users)),
        "inner_precoders": (as_complex, (count, users, system.num_tx, ...)),
        "inner_equalizers": (as_complex, (count, users, system.num_rx, ...)),
        "converged": (lambda name, value: as_numeric(name, value) != 0, (count,)),
        "payloads": (as_numeric, (count, ...)),
    }
    values: dict[str, Any] = {
        name: _check_shape(name, convert, getattr(link, name), shape)
        for name, (convert, shape) in expected.items()
        if getattr(link, name) is not None or name in ("precoders", "equalizers")
    }
    for name in COSTS:
        if getattr(link, name) not in (None, math.inf):
            values[name] = check_real(f"the scheme's {name}", getattr(link, name), 0)
    values["notes"] = (link.notes,) if isinstance(link.notes, str) else tuple(map(str, link.notes))
    system.check_power(values["precoders"])
    return replace(link, **values)


def _check_shape(
    name: str, convert: Callable[..., Any], value: Any, shape: tuple[Any, ...]
) -> ComplexArray:
    array: ComplexArray = convert(f"the scheme's {name}", value)
    known = shape[:-1] if shape[-1] is ... else shape
    if (array.shape if known == shape else array.shape[: len(known)]) != known:
        wanted = str(shape).replace("Ellipsis", "...")
        raise ValueError(f"the scheme's {name} must have shape {wanted}, got {array.shape}")
    return array
