"""Results as rows, and rows as CSV."""

from __future__ import annotations

import csv
from collections.abc import Sequence
from typing import Any

from coopfeed.io import PathLike, atomic_write
from coopfeed.results._page import printable
from coopfeed.results._record import Record, per_snr

Row = dict[str, Any]

_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def result_rows(result: Record) -> list[Row]:
    """A row for each SNR. What the result lacks has no column."""
    lists = {name: a.tolist() for name, a in {"snr_db": result.snr_db, **per_snr(result)}.items()}
    constant = {
        "feedback_bits": result.feedback_bits,
        "feedback": result.feedback,
        "trials": result.trials,
        "seed": result.config["seed"],
        "partial": result.partial,
        "label": result.label,
        "format_version": _VERSION,
    }
    # Columns that the first release lacked go last, for programs that count columns.
    names = list(lists)
    early = names[: names.index("unconverged") + 1]
    rows = (dict(zip(names, values, strict=True)) for values in zip(*lists.values(), strict=True))
    return [{name: row[name] for name in early} | constant | row for row in rows]


def write_csv(path: PathLike, rows: Sequence[Row], *, overwrite: bool = True) -> None:
    """Write one header row and ``rows``, atomically. Cells that a row lacks stay empty."""
    names = list(dict.fromkeys(name for row in rows for name in row))
    with (
        atomic_write(path, overwrite=overwrite) as temporary,
        temporary.open("w", newline="", encoding="utf-8") as file,
    ):
        writer = csv.DictWriter(file, names, lineterminator="\n")
        writer.writeheader()
        writer.writerows({name: _inert(value) for name, value in row.items()} for row in rows)


def _inert(value: object) -> object:
    """A leading apostrophe keeps a spreadsheet from running text as a formula."""
    if isinstance(value, str):
        return "'" * value.lstrip(" ").startswith(_FORMULA_STARTS) + printable(value)
    return value
