"""Zero-forcing and its relatives: the users report, and the transmitter inverts."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.linalg import adjoint
from coopfeed._core.option import Option
from coopfeed.feedback import EmulatedCodebook, Feedback, StagedQuantizer
from coopfeed.schemes._contract import CodebookShape, Options, Request, Scheme, first_axes
from coopfeed.schemes._link import Link
from coopfeed.schemes.downlink._beams import block_diagonalize, invert, serve_the_best
from coopfeed.schemes.downlink._reports import quality, report, strongest_modes
from coopfeed.systems import Downlink, zero_forcing

_BEAMS = ("zero-forcing", "regularized", "block-diagonal")
_NOT_ALL_SERVED = "The streams outnumber the antennas, so users are chosen greedily."
_NOT_UNIT_POWER = (
    "regularized assumes channels of unit mean power, and these are far from it, so its rate is "
    "too low: use normalize='global' (--normalize global)."
)
_USUAL_POWERS = (0.1, 10)


def _build(beams: str, request: Request) -> Link | Callable[[float], Link]:
    if request.feedback is not None and request.options["bits_per_db"]:
        return partial(_with_growing_bits, beams, request, request.feedback)
    system, reports = request.system, report(request)
    is_greedy = _is_greedy(beams, system, request.options)
    quality_at = quality(request, reports) if is_greedy else None
    users, streams = system.num_users, system.num_streams
    most_served = min(users, system.num_tx // streams) if is_greedy else users
    notes = [_NOT_ALL_SERVED] * (is_greedy and request.options["schedule"] == "auto")
    if beams == "regularized" and request.channels.size:
        mean_power = np.vdot(request.channels, request.channels).real / request.channels.size
        notes += [_NOT_UNIT_POWER] * (not _USUAL_POWERS[0] < mean_power < _USUAL_POWERS[1])

    def at(power: float) -> Link:
        beams_for = partial(_beams, beams, request, power)
        if quality_at is None:
            precoders = beams_for(reports.directions)
        else:
            sinr = quality_at(power)
            precoders = serve_the_best(reports.directions, sinr, beams_for, request.threads)
        return Link(
            precoders,
            _equalizers(request, reports.combiners, precoders),
            reports.index,
            reports.error,
            inner_equalizers=reports.combiners if system.num_rx > streams else None,
            feedback_bits=request.feedback_bits(users),
            feedback_scalars=users * is_greedy,
            pilot_symbols=system.num_tx + most_served * streams,
            data_link_matrices=0,
            notes=tuple(notes),
        )

    return at if is_greedy or beams == "regularized" else at(1.0)


def _with_growing_bits(beams: str, request: Request, feedback: Feedback, power: float) -> Link:
    if not isinstance(feedback.codebook, (EmulatedCodebook, StagedQuantizer)):
        raise ValueError(
            "bits_per_db needs feedback of any size: use feedback='emulate' or feedback='staged'"
        )
    extra = round(request.options["bits_per_db"] * max(0, 10 * math.log10(power)))

    def grown(user: int) -> Any:
        book = feedback.of(user).codebook
        return replace(book, bits=book.bits + extra)

    larger = replace(feedback, codebook=grown(0), for_sender=feedback.for_sender and grown)
    fixed = replace(request, feedback=larger, options={**request.options, "bits_per_db": 0})
    built = _build(beams, fixed)
    return built if isinstance(built, Link) else built(power)


def _beams(beams: str, request: Request, power: float, directions: ComplexArray) -> ComplexArray:
    if beams == "block-diagonal":
        return block_diagonalize(directions, request.threads)
    if beams == "zero-forcing":
        return invert(directions, 0, request.threads)
    # The directions carry no gain, so a channel's squared norm is taken to be its usual L.
    _, users, num_tx, streams = directions.shape
    error = request.options.get("assumed_error", 0)
    alpha = users * streams * (1 / power + error) / (num_tx * (1 - error))
    return invert(directions, min(alpha, 1e100), request.threads)


def _equalizers(request: Request, combiners: ComplexArray, precoders: ComplexArray) -> ComplexArray:
    """Combine the antennas, and then separate the user's own streams."""
    if request.system.num_streams == 1:
        return combiners
    effective = adjoint(combiners) @ request.channels @ precoders
    return combiners @ zero_forcing(effective, request.threads)


def _equalize(request: Request, link: Link) -> ComplexArray:
    """A combiner that was made to fit a codeword is kept. The strongest modes are followed."""
    combiners = link.inner_equalizers
    if combiners is None or request.options.get("combining") != "quantization":
        combiners = strongest_modes(request)[1]
    return _equalizers(request, combiners, link.precoders)


def _is_greedy(beams: str, system: Downlink, options: Options) -> bool:
    all_fit = system.num_users * system.num_streams <= system.num_tx
    if options["schedule"] == "all" and not all_fit and beams != "regularized":
        raise ValueError(
            f"infeasible system: with schedule='all', {beams} needs U*M <= L, got num_users="
            f"{system.num_users}, num_streams={system.num_streams} and num_tx={system.num_tx}"
        )
    return options["schedule"] == "greedy" or (options["schedule"] == "auto" and not all_fit)


def _shape(beams: str, system: Downlink, options: Options) -> CodebookShape:
    _is_greedy(beams, system, options)
    return system.num_tx, system.num_streams


def _perfect(request: Request) -> Link | Callable[[float], Link]:
    return _build(request.options["beams"], replace(request, feedback=None))


def _perfect_shape(system: Downlink, options: Options) -> CodebookShape:
    _is_greedy(options["beams"], system, options)
    return None


def _always(system: Downlink, options: Options) -> bool:
    return True


def _no_csit(request: Request) -> Link:
    """The users take turns, each with all the power, from the first M antennas."""
    users, streams = request.system.num_users, request.system.num_streams
    has_turn = np.arange(len(request.channels))[:, None] % users == np.arange(users)
    precoders = first_axes(request, streams) * has_turn[..., None, None] / math.sqrt(streams)
    link = Link(precoders, precoders, pilot_symbols=streams, data_link_matrices=0)
    return replace(link, equalizers=_equalize_alone(request, link))


def _equalize_alone(request: Request, link: Link) -> ComplexArray:
    return zero_forcing(request.channels @ link.precoders, request.threads)


_SCHEDULE = Option(
    "schedule",
    str,
    "serve all users, or choose them greedily from one more number each (auto: if not all fit)",
    default="auto",
    choices=("auto", "all", "greedy"),
)
_COMBINING = Option(
    "combining",
    str,
    "spare antennas listen to the strongest modes, or reduce the quantization error",
    default="eigenmode",
    choices=("eigenmode", "quantization"),
)
_ASSUMED_ERROR = Option(
    "assumed_error",
    float,
    "the mean quantization error that the regularization allows for",
    default=0.0,
    minimum=0,
    maximum=0.999,
)
_BITS_PER_DB = Option(
    "bits_per_db",
    float,
    "further bits of each message for every dB above 0, with emulated or staged feedback",
    default=0.0,
    minimum=0,
    maximum=100,
)
_WHICH_BEAMS = Option(
    "beams",
    str,
    "the scheme that gets perfect feedback; with M=1, block-diagonal is zero-forcing",
    default="block-diagonal",
    choices=_BEAMS,
)

ZERO_FORCING, REGULARIZED, BLOCK_DIAGONAL = (
    Scheme(
        partial(_build, beams),
        partial(_shape, beams),
        name=beams,
        options=(_SCHEDULE, _COMBINING, _BITS_PER_DB, *[_ASSUMED_ERROR] * (beams == "regularized")),
        needs_power=True,
        equalize=_equalize,
    )
    for beams in _BEAMS
)
PERFECT = Scheme(
    _perfect,
    _perfect_shape,
    name="perfect",
    options=(_WHICH_BEAMS, _SCHEDULE),
    needs_power=True,
    is_unquantized=_always,
    equalize=_equalize,
)
NO_CSIT = Scheme(_no_csit, name="no-csit", equalize=_equalize_alone)
