"""Find the nearest codewords in chordal distance, exactly, in a codebook of any size."""

from __future__ import annotations

import argparse
import csv
import time
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray, check_int
from coopfeed._core.limits import DEFAULT_MEMORY_BUDGET, MAX_SEARCH_BITS
from coopfeed._core.random import derive_seed
from coopfeed.cli._flags import add_settings, codebook_file_of
from coopfeed.cli._long_run import LongRun, add_long_run, long_run
from coopfeed.cli._options import add_threads, given, integer
from coopfeed.codebooks import Codebook, Match
from coopfeed.experiments import Group, names_in
from coopfeed.feedback import PAPER_BITS, family_codebook, is_family
from coopfeed.io import MAX_MAT_BYTES, SeededRecord, read_codebook, write_arrays
from coopfeed.results import format_table, is_container

_UNITS = {"": 1, "k": 2**10, "m": 2**20, "g": 2**30, "t": 2**40}
_SHOWN_ROWS = 10
_ROWS_AT_ONCE = 2**16
_MATCHES_VERSION = 1
_BYTES_A_ROW = 40

EXAMPLE = "coopfeed search --bits 24 --num-queries 1000 --out matches.csv"


def _size(text: str) -> int:
    number = text.lower().rstrip("kmgtib ")
    try:
        return int(float(number) * _UNITS[text.lower()[len(number) :].strip().rstrip("ib")])
    except (KeyError, ValueError, OverflowError):
        raise argparse.ArgumentTypeError(f"{text!r} is not a size such as 512M or 4GiB") from None


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--k", type=integer, help="find the k nearest")
    parser.add_argument("--out", metavar="FILE", help="write all matches: .csv, .npz, .mat or .h5")
    add_threads(parser)
    book = parser.add_argument_group("codebook (default: seeded and random)")
    book.add_argument("--num-antennas", type=integer, metavar="L", help="rows of a codeword (6)")
    book.add_argument("--rank", type=integer, metavar="P", help="its columns (3)")
    book.add_argument("--bits", type=integer, metavar="B", help="2^B codewords (8)")
    book.add_argument("--seed", type=integer, metavar="N", default=0, help="default: 0")
    book.add_argument(
        "--codebook", metavar="FILE", help="a file, or a family such as dft or nr:4x1"
    )
    book.add_argument(
        "--memory-budget",
        type=_size,
        default=DEFAULT_MEMORY_BUDGET,
        metavar="SIZE",
        help="above this the codebook is searched in tiles (1GiB)",
    )
    add_settings(parser, Group.CODEBOOK_FILE)
    queries = parser.add_argument_group("queries")
    source = queries.add_mutually_exclusive_group(required=True)
    source.add_argument(
        "--queries", metavar="FILE", help="subspaces, stored as a codebook would be"
    )
    source.add_argument("--num-queries", type=integer, metavar="N", help="isotropic random ones")
    queries.add_argument("--variable", metavar="NAME", help="the array in the file")
    queries.add_argument("--axes", metavar="AXES", help="its axes, such as LpN")
    queries.add_argument("--reshape", metavar="AxB", help="sizes that unfold its flattened rows")
    add_long_run(parser)


def run(arguments: argparse.Namespace) -> None:
    out = arguments.out
    _refuse_idle_flags(arguments)
    with long_run(arguments, arguments.checkpoint, out, None) as session:
        book = _codebook(arguments)
        queries = _queries(arguments, book)
        count = len(queries) * min(arguments.k or 1, len(book))
        _check_room(out, count, session)
        started = time.perf_counter()
        match = book.search(
            queries,
            arguments.k,
            threads=arguments.threads,
            checkpoint=session.checkpoint,
            client=session.client,
        )
        seconds = time.perf_counter() - started
        if out is not None:
            write = _write_container if is_container(out) else _write_table
            session.publish(out, lambda path: write(path, match))
    print(f"{len(queries):,} queries in {repr(book)[1:-1]}: {seconds:.3g} s. Indices count from 0.")
    columns = _columns(match, 0, _SHOWN_ROWS if out else match.index.size)
    columns["distance"] = [f"{distance:.6f}" for distance in columns["distance"]]
    rows = [list(map(str, row)) for row in zip(*columns.values(), strict=True)]
    print(format_table(list(columns), rows))
    if len(rows) < match.index.size:
        print(f"All {match.index.size:,} matches are in {out}.")


def _check_room(out: str | None, matches: int, session: LongRun) -> None:
    is_table = out is not None and not is_container(out)
    session.reserve(out, matches * (_BYTES_A_ROW if is_table else 16))
    if out is not None and out.lower().endswith(".mat") and 8 * matches > MAX_MAT_BYTES:
        raise ValueError(f"{out} cannot hold {matches:,} matches: write .h5 or .npz instead")


def _refuse_idle_flags(arguments: argparse.Namespace) -> None:
    book = arguments.codebook
    for source, is_file, flags in (
        ("queries", arguments.queries is not None, ("variable", "axes", "reshape")),
        ("codebook", book and not is_family(book), names_in(Group.CODEBOOK_FILE)),
    ):
        if not is_file and (idle := given(arguments, *flags)):
            flag = next(iter(idle)).replace("_", "-")
            raise ValueError(f"--{flag} describes a file, but --{source} names none")


def _codebook(arguments: argparse.Namespace) -> Codebook:
    name, budget = arguments.codebook, arguments.memory_budget
    shape = given(arguments, "num_antennas", "rank")
    if name is not None and not is_family(name):
        if arguments.bits is not None:
            raise ValueError("--bits sizes a generated codebook, but --codebook names a file")
        return Codebook.load(name, memory_budget=budget, **shape, **codebook_file_of(arguments))
    antennas, rank = shape.get("num_antennas", 6), shape.get("rank", 3)
    bits = PAPER_BITS if arguments.bits is None else arguments.bits
    if name is None or name.lower() == "random":
        return Codebook.random(antennas, rank, bits, arguments.seed, memory_budget=budget)
    book = family_codebook(name, antennas, rank, bits, arguments.seed, arguments.threads)
    if not isinstance(book, Codebook):
        raise ValueError(f"--codebook {name} is a codec, and has no codewords to search")
    return book


def _queries(arguments: argparse.Namespace, book: Codebook) -> ComplexArray:
    if arguments.queries is None:
        seed = derive_seed(arguments.seed, "queries", 0)
        supply = Codebook.random(book.num_antennas, book.rank, MAX_SEARCH_BITS, seed)
        return supply[: check_int("--num-queries", arguments.num_queries, 1)]
    found = read_codebook(
        arguments.queries,
        **given(arguments, "variable", "axes", "reshape"),
        num_antennas=book.num_antennas,
        rank=book.rank,
    )
    if isinstance(found, SeededRecord):
        return Codebook.load(arguments.queries)[:]
    return found.read(0, len(found))


def _columns(match: Match, start: int, stop: int) -> dict[str, list[Any]]:
    """Rows ``start:stop`` of the table that has a row for each match."""
    at = np.unravel_index(np.arange(start, min(stop, match.index.size)), match.index.shape)
    names = (*("query", "place")[: len(at)], "index", "distance")
    columns = (*at, match.index[at], match.distance[at])
    return {name: column.tolist() for name, column in zip(names, columns, strict=True)}


def _write_container(path: Path, match: Match) -> None:
    write_arrays(path, {"format": "coopfeed-matches", "version": _MATCHES_VERSION, **vars(match)})


def _write_table(path: Path, match: Match) -> None:
    """In parts, because as Python objects the matches take ten times their memory."""
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*_columns(match, 0, 1), "format_version"])
        for start in range(0, match.index.size, _ROWS_AT_ONCE):
            columns = _columns(match, start, start + _ROWS_AT_ONCE).values()
            writer.writerows((*row, _MATCHES_VERSION) for row in zip(*columns, strict=True))
