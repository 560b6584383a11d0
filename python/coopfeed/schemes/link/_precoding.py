"""The receiver chooses a precoder, and the transmitter splits its power equally over it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.native import kernels
from coopfeed._core.option import Option
from coopfeed.feedback import (
    DifferentialQuantizer,
    EmulatedCodebook,
    Feedback,
    NRType1,
    StagedQuantizer,
    is_wideband,
)
from coopfeed.schemes._contract import CodebookShape, Options, Request, Scheme, first_axes
from coopfeed.schemes._link import Link
from coopfeed.schemes.link._ranks import feedback_by_rank, read_lower_ranks
from coopfeed.schemes.link._search import choose_codewords, first_best
from coopfeed.schemes.link._type1 import best_report
from coopfeed.systems import SingleLink, sum_rate

_BY_DISTANCE = (
    "Emulated codebooks have no codewords to try, so the nearest to the strongest modes is sent, "
    "not the one of highest {}. Use feedback='search' for that."
)
_ONLY_THE_SPAN = (
    "This feedback sends a subspace, but a linear receiver's rate also depends on its basis, so "
    "the rate levels off below perfect feedback. Use receiver='sic', or feedback='search'."
)


@dataclass(frozen=True)
class _Report:
    """Indices ``(N,)``, unit columns ``(N, L, rank)``, and their ε = d²/rank."""

    index: IndexArray
    columns: ComplexArray
    error: RealArray


class _Receiver:
    """What it knows of the channels, and what it would report at each rank."""

    def __init__(self, request: Request) -> None:
        self._request, self._threads = request, request.threads
        self.bands = request.channels[:, None] if request.band is None else request.band
        self._rate_rule = "sic" if request.receiver == "sic" else "mmse"

    @cached_property
    def _vh(self) -> ComplexArray:
        return svd(self._request.channels, False, threads=self._threads).Vh

    @cached_property
    def _modes(self) -> ComplexArray:
        return adjoint(self._vh)

    def rule(self, feedback: Feedback | None) -> str:
        """The option ``select``, as far as this feedback can follow it."""
        select: str = self._request.options.get("select", "distance")
        if feedback is None:
            return "distance"
        if isinstance(feedback.codebook, NRType1):
            return select
        if not feedback.has_codewords:
            return "distance"
        is_one_number = feedback.rank == self.bands.shape[1] == 1
        return "gain" if select == "rate" and is_one_number else select

    def reporter(self, feedback: Feedback | None, rank: int) -> Callable[[float], _Report]:
        """From the power to the report. What does not depend on the power is done once."""
        if self.rule(feedback) == "rate":
            return lambda power: self._report(feedback, rank, power)
        report = self._report(feedback, rank, 1.0)
        return lambda power: report

    def _report(self, feedback: Feedback | None, rank: int, power: float) -> _Report:
        modes, rule = self._modes[..., :rank], self.rule(feedback)
        index = np.full(len(modes), -1, np.int64)
        if feedback is None:
            return _Report(index, modes, np.zeros(len(modes)))
        if rule == "distance":
            sent = feedback.quantize(modes[:, None], self._threads, as_sent=True)
            return _Report(sent[0][:, 0], sent[2][:, 0], sent[1][:, 0] ** 2 / rank)
        rule, codec = self._rate_rule if rule == "rate" else rule, feedback.codebook
        if not isinstance(codec, NRType1):
            index, columns = choose_codewords(feedback, self.bands, rule, power, self._threads)
        elif rule == "sic" and self._request.band is None:
            channels = self.bands.reshape(-1, feedback.subbands, *self.bands.shape[2:])
            payload = codec.encode_by_rate(channels, 10 * math.log10(power), threads=self._threads)
            columns = codec.decode(payload).reshape(modes.shape)
        else:
            columns = best_report(codec, self.bands, rule, power, self._threads)
        return _Report(index, columns, self._error(columns))

    def _error(self, columns: ComplexArray) -> RealArray:
        """What each of the strongest modes would hear of the columns is their overlap."""
        count, _, rank = columns.shape
        modes, each = (
            self._vh[:, None, :rank],
            np.tile(np.eye(rank, dtype=complex), (count, 1, 1, 1)),
        )
        same, others, _ = kernels.cell_gains(modes, columns[:, None], each, self._threads)
        overlap = np.einsum("num->n", same + others[..., 0])
        return np.asarray(np.maximum(1 - overlap / rank, 0))

    def rate(self, precoders: ComplexArray, power: float) -> RealArray:
        """Of precoders ``(N, 1, L, M)``, summed over each row's subcarriers."""
        system, (count, subcarriers) = self._request.system, self.bands.shape[:2]
        channels = self.bands.reshape(-1, *system.channel_shape)
        given = channels, precoders.repeat(subcarriers, axis=0), np.full((len(channels), 1), power)
        if self._rate_rule == "sic":
            ratios = system.sic(*given, self._threads)
        else:
            ratios = system.mmse(*given, False, self._threads)[0]
        return sum_rate(ratios.reshape(count, subcarriers, system.num_streams))


def _precoding(request: Request) -> Link | Callable[[float], Link]:
    system, feedback, receiver = request.system, request.feedback, _Receiver(request)
    streams, options = system.num_streams, request.options
    ranks = range(1 if options["adapt_rank"] else streams, streams + 1)
    books: list[Feedback | None] = [feedback] * len(ranks)
    bits, rows_per_report, notes = math.inf, 1, []
    if feedback is not None:
        each = [feedback]
        if len(ranks) > 1:
            each = feedback_by_rank(feedback, options["lower_ranks"], request.seed)
        rows_per_report = feedback.subbands if is_wideband(feedback.codebook) else 1
        # The message has room for the largest index, and for the rank.
        bits = max(book.bits for book in each) + (len(ranks) - 1).bit_length() / rows_per_report
        books = [*each]
        is_coarser = options["select"] != "distance" and system.num_rx > 1
        if isinstance(feedback.codebook, EmulatedCodebook) and is_coarser:
            notes.append(_BY_DISTANCE.format(options["select"]))
        spans = (EmulatedCodebook, StagedQuantizer, DifferentialQuantizer)
        if isinstance(feedback.codebook, spans) and streams > 1 and request.receiver != "sic":
            notes.append(_ONLY_THE_SPAN)
    reporters = [receiver.reporter(book, rank) for book, rank in zip(books, ranks, strict=True)]

    def at(power: float) -> Link:
        reports = [reporter(power) for reporter in reporters]
        arrays = [(_precoders(r.columns, streams), r.index, r.error) for r in reports]
        precoders, index, error = arrays[0]
        if len(arrays) > 1:
            rates = np.array([receiver.rate(candidate[0], power) for candidate in arrays])
            best = _best_rank(rates, rows_per_report), np.arange(len(index))
            precoders, index, error = (np.array(part)[best] for part in zip(*arrays, strict=True))
        return Link(
            precoders,
            _equalizers(request, precoders, power),
            None if feedback is None else index[:, None],
            None if feedback is None else error[:, None],
            feedback_bits=bits,
            data_link_matrices=0,
            notes=tuple(notes),
        )

    return at if streams > 1 or receiver.rule(feedback) == "rate" else at(1.0)


def _precoders(columns: ComplexArray, streams: int) -> ComplexArray:
    """At equal powers. Streams beyond the rank are off."""
    count, num_tx, rank = columns.shape
    precoders = np.zeros((count, 1, num_tx, streams), np.complex128)
    np.multiply(columns, 1 / math.sqrt(rank), out=precoders[:, 0, :, :rank])
    return precoders


def _best_rank(rates: RealArray, rows_per_report: int) -> IndexArray:
    """The lowest rank of highest rate, from ``(rank, row)``. A report has only one."""
    totals = rates.reshape(len(rates), -1, rows_per_report).sum(axis=-1)
    return np.asarray(first_best(totals.T).repeat(rows_per_report))


def _equalizers(request: Request, precoders: ComplexArray, power: float) -> ComplexArray:
    """The MMSE equalizer. For one stream it is the matched filter, whatever the power."""
    powers = np.full((len(precoders), 1), power)
    best: ComplexArray = request.system.mmse(
        request.channels, precoders, powers, True, request.threads
    )[1]
    return best


def _perfect(request: Request) -> Link | Callable[[float], Link]:
    """The strongest modes, at equal powers: what ever more bits tend to."""
    return _precoding(replace(request, feedback=None))


def _no_csit(request: Request) -> Link | Callable[[float], Link]:
    """One stream from each of the first M antennas."""
    streams = request.system.num_streams
    precoders = first_axes(request, streams) / math.sqrt(streams)

    def at(power: float) -> Link:
        equalizers = _equalizers(request, precoders, power)
        return Link(precoders, equalizers, pilot_symbols=streams, data_link_matrices=0)

    return at if streams > 1 else at(1.0)


def _shape(system: SingleLink, options: Options) -> CodebookShape:
    if options["lower_ranks"] is not None and not options["adapt_rank"]:
        raise ValueError("lower_ranks is of use only with adapt_rank=True")
    return system.num_tx, system.num_streams


def _always(system: SingleLink, options: Options) -> bool:
    return True


_SELECT = Option(
    "select",
    str,
    "send the codeword of highest rate, of highest gain, or nearest the strongest modes",
    default="rate",
    choices=("rate", "gain", "distance"),
)
_ADAPT_RANK = Option(
    "adapt_rank", bool, "also choose the number of streams, from 1 to M, by rate", default=False
)
_LOWER_RANKS = Option(
    "lower_ranks",
    read_lower_ranks,
    "with adapt_rank, the codebooks of ranks 1 to M-1: a family, or files a,b,c",
    in_label=False,
)

PRECODING = Scheme(
    _precoding,
    _shape,
    name="precoding",
    options=(_SELECT, _ADAPT_RANK, _LOWER_RANKS),
    needs_power=True,
)
PERFECT = Scheme(
    _perfect, name="perfect", options=(_ADAPT_RANK,), needs_power=True, is_unquantized=_always
)
NO_CSIT = Scheme(_no_csit, name="no-csit", needs_power=True)
