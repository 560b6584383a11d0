"""The stored form of results. docs/formats.md specifies it."""

from __future__ import annotations

import json
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed.io import CONTAINERS, PathLike
from coopfeed.results._record import COUNT_FIELDS, METRIC_FIELDS, Estimate, Record, per_snr

FORMAT = "coopfeed-result"
VERSION = 2

_IN_DETAILS = (
    "label",
    "config",
    "version",
    "feedback",
    "trials",
    "codebooks",
    "quantization_error",
    "partial",
    "notes",
)


def is_container(path: PathLike) -> bool:
    """Whether the name asks for a whole result rather than a CSV."""
    return Path(path).suffix.lower() in CONTAINERS


def stack(results: Sequence[Record | None]) -> dict[str, Any]:
    """Each array along the SNR as ``(curves, points)``, with NaN where a curve lacks it."""
    arrays = [per_snr(result) if result else {} for result in results]
    lacking = {name: np.full(len(a), np.nan) for own in arrays for name, a in own.items()}
    return {
        name: np.array([own.get(name, filler) for own in arrays], np.float64)
        for name, filler in lacking.items()
    }


def pack_results(results: Sequence[Record | None], **about: Any) -> dict[str, Any]:
    """Flat arrays. Without anything ``about`` the whole, there is one result and no curve axis."""
    curves = [result and _details(result) for result in results]
    details = {"title": None, "grid": None, **about, "curves": curves}
    arrays: dict[str, Any] = {"format": FORMAT, "version": VERSION, "details": json.dumps(details)}
    arrays["partial"] = np.int64(any(result is None or result.partial for result in results))
    started = [result for result in results if result is not None]
    if not started:
        return arrays
    by_curve = stack(results)
    by_curve["feedback_bits"] = np.array([r.feedback_bits if r else np.nan for r in results])
    by_curve["trials"] = np.array([result.trials if result else 0 for result in results])
    if slots := max(curve["slots"] for curve in curves if curve):
        rates = np.full((len(results), len(started[0].snr_db), slots), np.nan)
        for row, result in zip(rates, results, strict=True):
            if result and result.rate_by_slot is not None:
                row[:, : result.rate_by_slot.shape[1]] = result.rate_by_slot
        by_curve["rate_by_slot"] = rates
    arrays |= {name: rows if about else rows[0] for name, rows in by_curve.items()}
    labels = [result.label.replace("\0", " ") if result else "" for result in results]
    return {**arrays, "snr_db": started[0].snr_db, "label": labels if about else labels[0]}


def _details(result: Record) -> dict[str, Any]:
    return {
        **{name: getattr(result, name) for name in _IN_DETAILS},
        "metrics": {name: [m.unit, m.higher_is_better] for name, m in result.metrics.items()},
        "slots": 0 if result.rate_by_slot is None else result.rate_by_slot.shape[1],
    }


def unpack_results(
    arrays: Mapping[str, Any], curves: Sequence[Any]
) -> Iterator[dict[str, Any] | None]:
    """The fields of each curve that `pack_results` stored, in either version."""
    for number, details in enumerate(curves):
        yield details and _fields(arrays, dict(details), number, len(curves))


def _fields(
    arrays: Mapping[str, Any], fields: dict[str, Any], number: int, count: int
) -> dict[str, Any]:
    fields["snr_db"] = np.array(arrays["snr_db"], np.float64).ravel()
    shape = count, len(fields["snr_db"])

    def row(name: str) -> Any:
        return np.reshape(arrays[name], shape)[number].copy()

    for name in (*(name for triple in METRIC_FIELDS.values() for name in triple), *COUNT_FIELDS):
        fields[name] = row(name) if name in arrays and not np.isnan(row(name)).all() else None
    if any(fields[name] is None for name in METRIC_FIELDS["sum_rate"]):
        raise KeyError("sum_rate")
    fields["metrics"] = {
        name: Estimate(row(name), row(f"{name}_low"), row(f"{name}_high"), *about)
        for name, about in fields.get("metrics", {}).items()
    }
    if slots := fields.pop("slots", 0):
        rates = np.reshape(arrays["rate_by_slot"], (*shape, -1))
        fields["rate_by_slot"] = rates[number, :, :slots].copy()
    fields["notes"] = tuple(fields.get("notes", ()))
    fields["unconverged"] = fields["unconverged"].astype(np.int64)
    fields["feedback_bits"] = float(np.reshape(arrays["feedback_bits"], count)[number])
    return fields
