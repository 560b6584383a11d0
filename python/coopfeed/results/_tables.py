"""Results as text tables and CSV."""

from __future__ import annotations

import csv
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfeed.io import PathLike, atomic_write

if TYPE_CHECKING:
    from coopfeed.results._result import Result

Row = dict[str, Any]

PER_SNR_FIELDS = (
    "snr_db",
    "sum_rate",
    "ci_low",
    "ci_high",
    "rate_bound",
    "rate_bound_low",
    "rate_bound_high",
    "outage",
    "outage_low",
    "outage_high",
    "feedback_scalars",
    "unconverged",
)
_CSV_VERSION = 1
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0) -> str:
    """Align columns: the first ``left`` to the left, the others to the right."""
    lines = [list(header), *([printable(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if number < left else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def printable(text: str) -> str:
    """Keep users' text from moving the cursor or breaking a line."""
    return "".join(character if character.isprintable() else " " for character in text)


def describe_system(config: Mapping[str, Any]) -> str:
    """The system in the paper's symbols."""
    return (
        "{num_users} users, L={num_tx}, K={num_rx}, M={num_streams}, Np={precoder_width}, "
        "Ne={equalizer_width}, cross gain {gain}"
    ).format(**config, gain=f"{g:g}" if np.ndim(g := config["cross_gain"]) == 0 else "by link")


def format_result(result: Result) -> str:
    """A heading and a row for each SNR."""
    source = {
        "searched": f"searched {result.codebooks:,} random codebooks"
        if result.codebooks
        else "the given codebook",
        "emulated": "emulated random codebooks",
        "perfect": "perfect feedback",
        "none": "no codebook",
    }[result.feedback]
    columns = {
        "SNR (dB)": [f"{snr:g}" for snr in result.snr_db],
        "sum rate": [f"{rate:.3f}" for rate in result.sum_rate],
        "95% interval": [
            f"{low:.3f} to {high:.3f}"
            for low, high in zip(result.ci_low, result.ci_high, strict=True)
        ],
    }
    if result.rate_bound is not None:
        columns["paper's lower bound"] = [f"{rate:.3f}" for rate in result.rate_bound]
    if result.outage is not None:
        columns["outage"] = [f"{probability:.4g}" for probability in result.outage]
    if result.feedback_scalars.any():
        columns["scalars fed back"] = [f"{count:.1f}" for count in result.feedback_scalars]
    if result.unconverged.any():
        columns["not converged"] = [f"{count:,}" for count in result.unconverged]
    note = width_note(result)
    return (
        "PARTIAL: this run stopped before it was done.\n"
        * result.partial
        + f"{printable(result.label)}: {describe_system(result.config)}\n"
        f"{result.trials:,} trials, seed {result.config['seed']}, {source}. Rates in bit/s/Hz.\n"
        + format_table(list(columns), zip(*columns.values(), strict=True))
        + f"\nThe run {note}." * bool(note)
    )


def width_note(result: Result) -> str:
    """Says so if the trials ran out before the intervals were as narrow as asked."""
    wanted, widest = result.config.get("interval_width"), (result.ci_high - result.ci_low).max()
    if wanted is None or widest <= wanted or result.partial:
        return ""
    return f"ran out of trials at an interval width of {widest:.3g}, above the {wanted:g} asked for"


def result_rows(result: Result) -> list[Row]:
    """A row for each SNR. What the result lacks has no column."""
    arrays = {name: getattr(result, name) for name in PER_SNR_FIELDS}
    lists = {name: array.tolist() for name, array in arrays.items() if array is not None}
    constant = {
        "feedback_bits": result.feedback_bits,
        "feedback": result.feedback,
        "trials": result.trials,
        "seed": result.config["seed"],
        "partial": result.partial,
        "label": result.label,
        "format_version": _CSV_VERSION,
    }
    return [
        {**dict(zip(lists, values, strict=True)), **constant}
        for values in zip(*lists.values(), strict=True)
    ]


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
