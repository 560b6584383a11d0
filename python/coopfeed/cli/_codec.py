"""Encode subspaces into payloads of any number of bits, decode them, or describe the codec."""

from __future__ import annotations

import argparse
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import check_int, resolve_threads
from coopfeed._core.limits import require_memory
from coopfeed._core.pacing import paced_slices
from coopfeed._core.progress import progress_bar
from coopfeed.cli._options import add_overwrite, add_threads, check_outputs, given, integer
from coopfeed.codebooks import Codebook
from coopfeed.feedback import DifferentialQuantizer, StagedQuantizer, describe_codebook
from coopfeed.io import (
    CONTAINERS,
    ArraySource,
    check_codebook_output,
    check_output,
    read_arrays,
    write_arrays,
    write_codebook,
)

EXAMPLE = """coopfeed codec encode subspaces.mat --bits 81 --out payloads.mat
coopfeed codec decode payloads.mat --out decoded.mat
coopfeed codec describe --num-antennas 32 --rank 1 --bits 128"""

_FORMAT = "coopfeed-payloads"
_VERSION = 1
_CODECS: dict[str, Any] = {"staged": StagedQuantizer, "differential": DifferentialQuantizer}
_SETTINGS = ("num_antennas", "rank", "bits", "seed")
_READING = ("variable", "axes", "reshape", "order", "num_antennas", "rank")
_CHUNK_ENTRIES = 2**20
# A sequence that costs more goes slot by slot, or the progress bar would stand still.
_SEQUENCE_COST = 2**20


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    encode = actions.add_parser("encode", help="turn a file of subspaces into a file of payloads")
    encode.add_argument("subspaces", metavar="FILE", help="bases, stored as a codebook would be")
    encode.add_argument("--out", required=True, metavar="FILE", help=".npz, .mat or .h5")
    codec = _add_codec(encode, has_file=True)
    codec.add_argument(
        "--feedback",
        type=str.lower,
        choices=list(_CODECS),
        default="staged",
        help="staged codes each subspace alone (default); differential codes the changes",
    )
    codec.add_argument(
        "--num-slots",
        type=integer,
        metavar="T",
        help="for differential, each T subspaces are one sequence (default: the whole file)",
    )
    reading = encode.add_argument_group("the file")
    reading.add_argument("--variable", metavar="NAME", help="its array")
    reading.add_argument("--axes", metavar="AXES", help="its axes, such as LpN")
    reading.add_argument("--reshape", metavar="AxB", help="sizes that unfold its flattened rows")
    reading.add_argument(
        "--order",
        type=str.lower,
        choices=("numpy", "matlab"),
        help="of several axes of subspaces, NumPy (default) runs through the last fastest, "
        "and MATLAB the first",
    )
    encode.set_defaults(action=_encode)

    decode = actions.add_parser("decode", help="turn a file of payloads into orthonormal bases")
    decode.add_argument("payloads", metavar="FILE", help="what encode wrote")
    decode.add_argument("--out", required=True, metavar="FILE", help=".npy, .npz, .mat or .h5")
    decode.set_defaults(action=_decode)

    describe = actions.add_parser("describe", help="print the staged codec's mean distortion")
    _add_codec(describe, has_file=False)
    describe.add_argument("--samples", type=integer, metavar="N", help="isotropic ones (20000)")
    describe.set_defaults(action=_describe)

    for action in (encode, decode):
        add_overwrite(action)
    for action in (encode, decode, describe):
        add_threads(action)


def run(arguments: argparse.Namespace) -> None:
    arguments.action(arguments)


def _add_codec(parser: argparse.ArgumentParser, has_file: bool) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("the codec")
    group.add_argument("--bits", type=integer, metavar="B", required=True, help="of each payload")
    for flag, symbol, text, paper in (
        ("--num-antennas", "L", "rows of a subspace", 6),
        ("--rank", "P", "its columns", 3),
    ):
        default = None if has_file else paper
        note = f"{text} (default: {default or 'from the file'})"
        group.add_argument(flag, type=integer, metavar=symbol, default=default, help=note)
    group.add_argument("--seed", type=integer, metavar="N", default=0, help="default: 0")
    group.add_argument(
        "--beam",
        type=integer,
        metavar="N",
        help=f"paths that the encoder follows: more are slower and better ({StagedQuantizer.beam})",
    )
    return group


def _describe(arguments: argparse.Namespace) -> None:
    codec = StagedQuantizer(**given(arguments, *_SETTINGS, "beam"))
    print(describe_codebook(codec, **given(arguments, "samples", "threads")))


def _encode(arguments: argparse.Namespace) -> None:
    out, threads = arguments.out, resolve_threads(arguments.threads)
    check_output(out, suffixes=CONTAINERS)
    check_outputs(arguments.overwrite, out)
    if arguments.num_slots is not None and arguments.feedback != "differential":
        raise ValueError("--num-slots applies only with --feedback differential")
    book = Codebook.load(arguments.subspaces, **given(arguments, *_READING))
    shape = (book.num_antennas, book.rank)
    codec = _CODECS[arguments.feedback](*shape, **given(arguments, "bits", "seed", "beam"))
    batch = _batch_shape(arguments, len(book))
    num_bytes = (codec.bits + 7) // 8
    check_output(out, num_bytes=len(book) * num_bytes)
    require_memory(f"{len(book)} payloads", 2 * len(book) * num_bytes)

    payload, total = np.empty((*batch, num_bytes), np.uint8), 0.0

    def code(sender: Any, receiver: Any, part: Any, numbers: NDArray[np.int64]) -> None:
        nonlocal total
        bases = book[numbers]
        payload[part] = sender.encode(bases, threads)
        decoded = receiver.decode(payload[part], threads)
        total += np.sum(np.abs(bases - decoded @ (decoded.conj().swapaxes(-1, -2) @ bases)) ** 2)

    _in_parts(codec, batch, threads, code)
    header = {"format": _FORMAT, "version": _VERSION, "codec": arguments.feedback}
    settings = {name: np.uint64(getattr(codec, name)) for name in _SETTINGS}
    write_arrays(out, {**header, **settings, "payload": payload}, overwrite=arguments.overwrite)
    print(f"wrote {codec.bits} bits for each of {_count(codec, batch)} to {out}")
    print(f"mean squared chordal distance {total / len(book):.4g}")


def _batch_shape(arguments: argparse.Namespace, count: int) -> tuple[int, ...]:
    if arguments.feedback == "staged":
        return (count,)
    if arguments.num_slots is None:
        return (1, count)
    slots = check_int("--num-slots", arguments.num_slots, 1)
    if count % slots:
        raise ValueError(
            f"--num-slots {slots} does not divide the {count} subspaces of {arguments.subspaces}"
        )
    return (count // slots, slots)


def _decode(arguments: argparse.Namespace) -> None:
    out, threads = arguments.out, resolve_threads(arguments.threads)
    check_outputs(arguments.overwrite, out)
    codec, payload = _read_payloads(arguments.payloads)
    batch, shape = payload.shape[:-1], (codec.num_antennas, codec.rank)
    count = math.prod(batch)
    check_codebook_output(out, (count, *shape))
    require_memory(f"{count} decoded subspaces", 16 * count * math.prod(shape))
    bases = np.empty((count, *shape), np.complex128)

    def code(_: Any, receiver: Any, part: Any, numbers: NDArray[np.int64]) -> None:
        bases[numbers] = receiver.decode(payload[part], threads)

    _in_parts(codec, batch, threads, code)
    write_codebook(out, ArraySource(bases), overwrite=arguments.overwrite)
    print(f"wrote {_count(codec, batch)} to {out}")


def _read_payloads(path: str) -> tuple[Any, NDArray[Any]]:
    stored = read_arrays(path)
    if str(stored.get("format")) != _FORMAT:
        raise ValueError(f"{path} is not a file of payloads: 'coopfeed codec encode' writes those")
    try:
        version, *settings = (np.asarray(stored[name]).item() for name in ("version", *_SETTINGS))
        name = str(stored["codec"])
        if check_int("version", version, 1) <= _VERSION and name in _CODECS:
            codec = _CODECS[name](*settings)
            return codec, _shaped(codec, np.asarray(stored["payload"]))
    except KeyError as error:
        raise ValueError(f"{path} is damaged: it lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"{path} is damaged: {error}") from None
    raise ValueError(
        f"{path} has the codec {name!r} in format version {version}, but this release reads "
        f"{' and '.join(_CODECS)} in version {_VERSION}: upgrade coopfeed"
    )


def _shaped(codec: Any, payload: NDArray[Any]) -> NDArray[Any]:
    axes = ("sequence", "slot") if isinstance(codec, DifferentialQuantizer) else ("subspace",)
    num_bytes = (codec.bits + 7) // 8
    if payload.ndim == len(axes) and num_bytes == 1:  # MATLAB drops a last axis of one
        payload = payload[..., None]
    if payload.shape[len(axes) :] != (num_bytes,) or 0 in payload.shape[:-1]:
        raise ValueError(
            f"payload must have shape ({', '.join(axes)}, {num_bytes}), got {payload.shape}"
        )
    checked: NDArray[Any] = codec._check_payload(payload)
    return checked


def _in_parts(
    codec: Any,
    batch: tuple[int, ...],
    threads: int,
    code: Callable[[Any, Any, Any, NDArray[np.int64]], None],
) -> None:
    """Call ``code(sender, receiver, part of the batch, its subspaces' numbers)`` with a bar."""
    slots, entries = math.prod(batch[1:]), codec.num_antennas * codec.rank
    by_slot = len(batch) > 1 and slots * entries * codec.rank > _SEQUENCE_COST
    most = max(threads, _CHUNK_ENTRIES // (entries * (codec.num_antennas if by_slot else slots)))
    with progress_bar(math.prod(batch), "subspaces", None) as advance:
        for part in paced_slices(batch[0], most if by_slot else threads, most):
            firsts = np.arange(part.start, part.stop) * slots
            if by_slot:
                sender, receiver = codec.stream(), codec.stream()
                for slot in range(slots):
                    code(sender, receiver, (part, slot), firsts + slot)
                    advance(len(firsts))
            else:
                code(
                    codec, codec, part, (firsts[:, None] + np.arange(slots)).reshape(-1, *batch[1:])
                )
                advance(len(firsts) * slots)


def _count(codec: Any, batch: tuple[int, ...]) -> str:
    text = f"{math.prod(batch):,} subspaces of {codec.num_antennas}x{codec.rank}"
    if len(batch) == 1:
        return text
    return f"{text} ({batch[0]:,} sequence{'s' * (batch[0] > 1)} of {batch[1]:,} slots)"
