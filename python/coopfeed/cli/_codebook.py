"""Make, train, convert or describe a codebook."""

from __future__ import annotations

import argparse
import inspect
import sys
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, check_int
from coopfeed._core.limits import MAX_SEARCH_BITS, require_memory
from coopfeed._core.linalg import adjoint, svd
from coopfeed.cli._flags import add_setting, add_settings, codebook_file_of
from coopfeed.cli._options import add_overwrite, add_threads, check_outputs, given, integer
from coopfeed.codebooks import Codebook, check_dimensions, lloyd_codebook, resolve_size
from coopfeed.experiments import SETTINGS, Group, names_in
from coopfeed.feedback import FAMILIES, describe_codebook
from coopfeed.io import CONTAINERS, as_path, check_codebook_output, check_suffix, load_channels

_HELP = {
    "num_antennas": "rows of a codeword",
    "rank": "columns of a codeword",
    "bits": "make 2^BITS codewords",
    "size": "the number of codewords, in place of --bits",
    "n1": "dual-polarised elements along the panel's first dimension",
    "n2": "along its second; 1 and 1 is the two-port table",
    "mode": "the standard's codebookMode, 1 (default) or 2",
    "seed": "default: 0",
    "iterations": "most iterations (of each stage, for a packing)",
    "restarts": "starting points, of which the best is kept",
    "samples": "isotropic subspaces for the mean distortion (20000)",
}
_CHANNEL_FILE = [name for name in names_in(Group.CHANNEL_FILE) if name != "keep"]
_EITHER_FILE = ("variable", "axes", "reshape")

EXAMPLE = """
coopfeed codebook make packing --num-antennas 6 --rank 3 --bits 5 --out book.mat
coopfeed codebook train --channels H.mat --rank 1 --bits 6 --out trained.mat
coopfeed codebook convert book.mat --out book.npy
coopfeed codebook describe book.mat
"""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    actions = parser.add_subparsers(title="actions", metavar="ACTION", required=True)

    make = actions.add_parser("make", help="build a codebook of a named family")
    families = make.add_subparsers(title="families", metavar="FAMILY", required=True)
    for name, family in FAMILIES.items():
        if not family.has_codewords:
            continue
        summary = (inspect.getdoc(family.build) or name).splitlines()[0].replace("`", "")
        command = families.add_parser(name, help=summary, description=summary)
        # The flags are the builder's integer arguments.
        parameters = inspect.signature(family.build).parameters
        flags = [key for key, one in parameters.items() if one.annotation in ("int", "int | None")]
        flags = [key for key in flags if key != "memory_budget"]
        for key in flags:
            if key == "threads":
                add_threads(command)
            else:
                _add_integer(command, key, parameters[key].default is inspect.Parameter.empty)
        if "threads" not in flags:  # accepted everywhere, so that scripts can vary the family
            add_threads(command)
        _add_output(command)
        command.set_defaults(action=_make, build=family.build, flags=flags)

    train = actions.add_parser("train", help="train a Lloyd codebook on a file")
    for key in ("num_antennas", "rank", "bits", "size", "seed", "iterations"):
        _add_integer(train, key)
    _add_data(train, required=True)
    add_threads(train)
    _add_output(train)
    train.set_defaults(action=_train)

    convert = actions.add_parser("convert", help="rewrite a codebook in another format")
    _add_codebook(convert, has_data=False)
    _add_output(convert)
    convert.set_defaults(action=_load)

    describe = actions.add_parser("describe", help="print a codebook's distances and their bounds")
    _add_codebook(describe, has_data=True)
    _add_integer(describe, "samples")
    _add_integer(describe, "seed")
    _add_data(describe, required=False)
    add_threads(describe)
    describe.set_defaults(action=_describe)


def run(arguments: argparse.Namespace) -> None:
    if "out" not in arguments:
        arguments.action(arguments)
        return
    check_suffix(as_path(arguments.out), (*CONTAINERS, ".npy", ".txt"))
    check_outputs(arguments.overwrite, arguments.out)
    book = arguments.action(arguments)
    size = f"{len(book)} codewords of {book.num_antennas}x{book.rank}"
    stored = _check_room(
        arguments, (len(book), book.num_antennas, book.rank), book.seed is not None
    )
    book.save(arguments.out, overwrite=arguments.overwrite, codewords=arguments.codewords)
    if stored == "seed":
        print(
            f"wrote the seed of {size} to {arguments.out}, but not the codewords. coopfeed makes "
            "them from the seed; for MATLAB or NumPy, add --codewords"
        )
    else:
        print(f"wrote {size}{', and their seed,' * (stored != 'codewords')} to {arguments.out}")


def _check_room(arguments: argparse.Namespace, shape: tuple[int, int, int], seeded: bool) -> str:
    """Refuse an output that cannot hold such a codebook, or say what it will store."""
    return check_codebook_output(arguments.out, shape, seeded=seeded, codewords=arguments.codewords)


def _check_before_work(arguments: argparse.Namespace, num_antennas: int, rank: int) -> None:
    size = resolve_size(arguments.bits, arguments.size, 2**MAX_SEARCH_BITS)
    _check_room(arguments, (size, *check_dimensions(num_antennas, rank)), False)


def _add_integer(parser: argparse.ArgumentParser, name: str, required: bool = False) -> None:
    flag = "--" + name.replace("_", "-")
    parser.add_argument(flag, type=integer, required=required, help=_HELP.get(name))


def _add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--out", required=True, metavar="FILE", help=".npz, .mat, .h5, .npy or .txt"
    )
    parser.add_argument(
        "--codewords",
        action="store_true",
        default=None,
        help="store a random codebook's codewords beside its seed, however many "
        "(default: up to 32 MiB)",
    )
    add_overwrite(parser)


def _add_codebook(parser: argparse.ArgumentParser, has_data: bool) -> None:
    parser.add_argument("codebook", metavar="FILE", help="the codebook")
    for name in names_in(Group.CODEBOOK_FILE):
        is_ambiguous = has_data and name.removeprefix("codebook_") in _CHANNEL_FILE
        add_setting(parser, SETTINGS[name], without="" if is_ambiguous else "codebook_")
    _add_integer(parser, "num_antennas")
    _add_integer(parser, "rank")


def _add_data(parser: argparse.ArgumentParser, required: bool) -> None:
    group = parser.add_argument_group("your subspaces or channels")
    source = group.add_mutually_exclusive_group(required=required)
    source.add_argument("--subspaces", metavar="FILE", help="bases, stored as a codebook would be")
    source.add_argument("--channels", metavar="FILE", help="channels, whose subspaces are used")
    add_settings(parser, Group.CHANNEL_FILE, without=("keep",))
    group.add_argument(
        "--directions",
        choices=("strongest", "weakest"),
        help="right singular vectors to use: strongest (default) for beamforming, "
        "weakest for the cooperative scheme",
    )
    group.add_argument(
        "--links", choices=("all", "direct", "cross"), help="of interference channels (all)"
    )


def _make(arguments: argparse.Namespace) -> Any:
    if "size" in arguments.flags:  # the families that are worked out, rather than drawn
        _check_before_work(arguments, arguments.num_antennas, arguments.rank)
    return arguments.build(**given(arguments, *arguments.flags))


def _train(arguments: argparse.Namespace) -> Codebook:
    training = _read_data(arguments, arguments.num_antennas, arguments.rank)
    _check_before_work(arguments, *training.shape[1:])
    options = given(arguments, "bits", "size", "seed", "iterations", "threads")
    return lloyd_codebook(training.shape[1], training.shape[2], training=training, **options)


def _describe(arguments: argparse.Namespace) -> None:
    options = given(arguments, "samples", "seed", "threads")
    if given(arguments, "subspaces", "channels"):
        book = _load(arguments)
        options["subspaces"] = _read_data(arguments, book.num_antennas, book.rank)
    else:
        _refuse(arguments, "layout", "shape", "normalize", "directions", "links")
        # With only one file in play, --variable and --axes can only mean the codebook's.
        book = _load(arguments, **given(arguments, *_EITHER_FILE))
    print(describe_codebook(book, **options))


def _load(arguments: argparse.Namespace, **options: Any) -> Codebook:
    options |= codebook_file_of(arguments)
    return Codebook.load(arguments.codebook, **options, **given(arguments, "num_antennas", "rank"))


def _refuse(arguments: argparse.Namespace, *channel_flags: str) -> None:
    if stray := given(arguments, *channel_flags):
        raise ValueError(f"--{next(iter(stray))} applies only with --channels")


def _read_data(
    arguments: argparse.Namespace, num_antennas: int | None, rank: int | None
) -> ComplexArray:
    """The user's subspaces ``(T, L, p)``."""
    if arguments.subspaces is not None:
        _refuse(arguments, "layout", "shape", "normalize", "directions", "links")
        options = given(arguments, *_EITHER_FILE)
        return Codebook.load(arguments.subspaces, num_antennas=num_antennas, rank=rank, **options)[
            :
        ]
    if rank is None:
        raise ValueError("--channels needs --rank, the number of directions to take from each")
    links = _select_links(
        load_channels(arguments.channels, **given(arguments, *_CHANNEL_FILE)), arguments.links
    )
    if num_antennas not in (None, links.shape[2]):
        raise ValueError(
            f"{arguments.channels} has {links.shape[2]} transmit antennas, not {num_antennas}"
        )
    return _directions(links, rank, arguments.directions == "weakest", arguments.threads)


def _select_links(channels: ComplexArray, links: str | None) -> ComplexArray:
    if links in ("direct", "cross"):
        if channels.ndim == 3:
            raise ValueError(f"--links {links} needs interference channels, not single links")
        channels = channels[:, np.eye(channels.shape[1], dtype=bool) == (links == "direct")]
    return channels.reshape(-1, *channels.shape[-2:])


def _directions(links: ComplexArray, rank: int, weakest: bool, threads: int | None) -> ComplexArray:
    """Right singular vectors of each link that has enough rank to define them."""
    count, rows, columns = links.shape
    rank = check_int("rank", rank, 1, columns if weakest else min(rows, columns))
    require_memory(f"the directions of {count} links", 48 * count * (rows**2 + columns**2))
    _, values, vh = svd(links, threads=threads)
    needed = 1 if weakest else rank
    usable = values[:, needed - 1] > values[:, 0] * max(rows, columns) * np.finfo(float).eps
    if not usable.any():
        raise ValueError(f"none of the {count} links has rank {needed} or more")
    if skipped := count - usable.sum():
        print(f"coopfeed: left out {skipped} links of rank below {needed}", file=sys.stderr)
    return adjoint(vh[usable, -rank:] if weakest else vh[usable, :rank])
