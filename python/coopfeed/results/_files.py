"""The stored form of results. docs/formats.md specifies it."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed.io import CONTAINERS, PathLike
from coopfeed.results._result import Result
from coopfeed.results._tables import PER_SNR_FIELDS

FORMAT = "coopfeed-result"
VERSION = 1

_IN_DETAILS = (
    "label",
    "config",
    "version",
    "feedback",
    "trials",
    "codebooks",
    "quantization_error",
    "partial",
)


@dataclass(frozen=True)
class Grid:
    """A study's title, and the values along each axis. Curves are in row-major order."""

    title: str | None
    axes: dict[str, list[Any]]


def is_container(path: PathLike) -> bool:
    """Whether the name asks for a whole result rather than a CSV."""
    return Path(path).suffix.lower() in CONTAINERS


def stack(results: Sequence[Result | None], name: str, points: int) -> Any:
    """One field of all results, ``(curves, points)``, with NaN where a curve lacks it."""
    rows = [getattr(result, name, None) for result in results]
    return np.array([np.full(points, np.nan) if row is None else row for row in rows], np.float64)


def pack_results(results: Sequence[Result | None], grid: Grid | None) -> dict[str, Any]:
    """Flat arrays. Without a grid there is one result, and no axis of curves."""
    curves = [
        result and {name: getattr(result, name) for name in _IN_DETAILS} for result in results
    ]
    details = {"title": grid and grid.title, "grid": grid and grid.axes, "curves": curves}
    arrays: dict[str, Any] = {"format": FORMAT, "version": VERSION, "details": json.dumps(details)}
    arrays["partial"] = np.int64(any(result is None or result.partial for result in results))
    started = [result for result in results if result is not None]
    if not started:
        return arrays
    by_curve = {
        name: stack(results, name, len(started[0].snr_db))
        for name in PER_SNR_FIELDS
        if name != "snr_db" and any(getattr(result, name) is not None for result in started)
    }
    by_curve["feedback_bits"] = np.array([r.feedback_bits if r else np.nan for r in results])
    by_curve["trials"] = np.array([result.trials if result else 0 for result in results])
    arrays |= {name: rows if grid else rows[0] for name, rows in by_curve.items()}
    labels = [result.label.replace("\0", " ") if result else "" for result in results]
    return {**arrays, "snr_db": started[0].snr_db, "label": labels if grid else labels[0]}


def unpack_results(arrays: Mapping[str, Any]) -> tuple[list[Result | None], Grid | None]:
    """The inverse of `pack_results`."""
    details = json.loads(arrays["details"])
    count = len(details["curves"])
    results: list[Result | None] = []
    for number, fields in enumerate(details["curves"]):
        if fields is None:
            results.append(None)
            continue
        fields["snr_db"] = np.array(arrays["snr_db"], np.float64).ravel()
        shape = count, len(fields["snr_db"])
        for name in PER_SNR_FIELDS[1:]:
            row = np.reshape(arrays[name], shape)[number] if name in arrays else None
            fields[name] = None if row is None or np.isnan(row).all() else row.copy()
        if any(fields[name] is None for name in ("sum_rate", "ci_low", "ci_high")):
            raise KeyError("sum_rate")
        fields["unconverged"] = fields["unconverged"].astype(np.int64)
        fields["feedback_bits"] = float(np.reshape(arrays["feedback_bits"], count)[number])
        results.append(Result(**fields))
    return results, None if details["grid"] is None else Grid(details["title"], details["grid"])
