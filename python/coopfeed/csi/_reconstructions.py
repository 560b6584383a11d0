"""Beams that were compressed and rebuilt elsewhere, checked against the targets."""

from __future__ import annotations

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed._core.checks import (
    ComplexArray,
    IndexArray,
    RealArray,
    as_complex,
    as_numeric,
    as_real,
    check_finite,
)
from coopfeed.csi._band import Band
from coopfeed.csi._entrant import Entrant, Rebuilt
from coopfeed.io import open_array
from coopfeed.metrics import sgcs

_MOST_BITS = 10**9
# Trials that the order is judged by. With fewer than the least, a weak fit may be chance.
_MOST_JUDGED, _LEAST_JUDGED = 128, 20
_STANDARD_ERRORS = 3
# Smaller gains in SGCS are not worth a doubt.
_CLEAR_GAIN = 0.01


def unit_beams(what: str, given: Any, shape: tuple[int, ...]) -> ComplexArray:
    """Finite beams of this shape, with columns scaled to norm 1. Zero columns stay."""
    array = as_numeric(what, given)
    _check_shape(what, array.shape, shape)
    beams = as_complex(what, array).reshape(shape)
    largest = np.abs(beams).max(axis=-2, keepdims=True)  # so that no square overflows
    beams = beams / np.where(largest > np.finfo(float).tiny, largest, np.inf)
    return np.asarray(beams / np.maximum(np.linalg.norm(beams, axis=-2, keepdims=True), 1))


def _check_shape(what: str, found: tuple[int, ...], shape: tuple[int, ...]) -> None:
    """Axes of length one may be absent, as MATLAB drops them."""
    has, needs = ([size for size in sizes if size != 1] for sizes in (found, shape))
    if has == needs:
        return
    hint = ""
    if sorted(has) == sorted(needs):
        hint = ": permute its axes"
    elif sorted(has) == sorted([*needs, 2]):
        hint = ": if the axis of length 2 holds real and imaginary parts, join them"
    elif has[1:] == needs[1:]:
        hint = ": it needs one row for each trial, so check trials"
    raise ValueError(
        f"{what} must have shape {shape}, which is (trial, subband, port, rank), got {found}{hint}"
    )


@dataclass(frozen=True)
class _Stored:
    what: str
    beams: Any
    bits: IndexArray

    def __call__(self, beams: ComplexArray, first: int) -> Rebuilt:
        rows = slice(first, first + len(beams))
        return unit_beams(self.what, self.beams[rows], beams.shape), self.bits[rows]


def reconstruction_entrant(name: str, given: Any, bits: Any, band: Band, threads: int) -> Entrant:
    """``given`` is an array, a file, or ``FILE:VARIABLE``. ``bits`` may differ between trials."""
    what, counts = f"the reconstruction {name!r}", as_real(f"the bits of {name!r}", bits, minimum=0)
    if counts.size not in (1, band.trials) or (counts % 1).any() or counts.max() > _MOST_BITS:
        raise ValueError(
            f"the bits of {name!r} must be a whole number up to {_MOST_BITS:,}, or one for each of "
            f"the {band.trials} trials, got {bits if counts.size == 1 else counts.shape}"
        )
    array = as_numeric(what, _load(given) if isinstance(given, (str, os.PathLike)) else given)
    _check_shape(what, array.shape, band.shape)
    check_finite(what, array)
    each = np.broadcast_to(counts.ravel().astype(np.int64), band.trials)
    stored = _Stored(what, array.reshape(band.shape), each)
    targets = replace(band, trials=min(band.trials, _MOST_JUDGED)).beams(threads, False)
    _check_order(what, targets, stored(targets, 0)[0], is_real=array.dtype.kind != "c")
    return Entrant(name, "", None, stored, "stated", (stored.beams, each))


def _load(name: str | os.PathLike[str]) -> Any:
    path, colon, variable = os.fspath(name).rpartition(":")
    if colon and not Path(name).exists() and Path(path).is_file():
        return open_array(path, variable=variable)
    return open_array(name)


def _check_order(what: str, targets: ComplexArray, rebuilt: ComplexArray, is_real: bool) -> None:
    """Refuse beams that fit the targets clearly better another way, or that belong to others."""
    if is_real and sgcs(targets, targets.real).mean() < 1 - _CLEAR_GAIN:
        raise ValueError(f"{what} is real, but the beams are complex: add its imaginary part")
    readings = {
        "conjugated": rebuilt.conj(),
        "with its subbands reversed": rebuilt[:, ::-1],
        "with its layers reversed": rebuilt[..., ::-1],
    }
    axes = ("trial", "subband", "port", "layer")
    for one, other in ((1, 2), (1, 3), (0, 1), (0, 2)):
        if rebuilt.shape[one] == rebuilt.shape[other]:
            readings[f"with its {axes[one]} and {axes[other]} axes swapped"] = rebuilt.swapaxes(
                one, other
            )
    score = sgcs(targets, rebuilt)
    scores = {reading: sgcs(targets, beams) for reading, beams in readings.items()}
    reading = max(scores, key=lambda reading: scores[reading].mean())
    if _is_above(scores[reading], score + _CLEAR_GAIN):
        raise ValueError(
            f"{what} fits the target beams far better {reading} (SGCS "
            f"{scores[reading].mean():.3f}, against {score.mean():.3f}): correct it"
        )
    if len(targets) < _LEAST_JUDGED:
        return
    # Half the set away, because neighbours in a measured file may be alike.
    others = np.roll(np.arange(len(targets)), len(targets) // 2)
    varies = all(sgcs(a, a[others]).mean() < 1 - _CLEAR_GAIN for a in (targets, rebuilt))
    if varies and rebuilt.any() and not _is_above(score, sgcs(targets[others], rebuilt)):
        raise ValueError(
            f"{what} fits its own trials (SGCS {score.mean():.3f}) no better than it fits others: "
            "it must be of these channels, with this seed, and in the order of the target beams"
        )


def _is_above(first: RealArray, second: RealArray) -> bool:
    """Whether the mean of ``first`` is the greater beyond doubt."""
    gains = first - second
    if len(gains) < _LEAST_JUDGED:
        return len(gains) > 2 and bool((gains > 10 * _CLEAR_GAIN).all())
    return bool(gains.mean() > _STANDARD_ERRORS * gains.std() / np.sqrt(len(gains)))
