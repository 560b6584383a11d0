"""Warnings for a reading that the data speaks against."""

from __future__ import annotations

import inspect
import math
import warnings
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed.io._stored import Stored

_SAMPLE = 1024
# Fewer values than this may share a sign by chance, or be made by hand.
_TELLING = 24
_LOUDEST_DB = 400


def warn(message: str) -> None:
    """Warn at the line of the user's program that called the package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_back and frame.f_globals.get("__name__", "").startswith("coopfeed."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, stacklevel=level)


def sample(stored: Stored, size: int = _SAMPLE) -> NDArray[Any]:
    """A corner of the array, of at most ``size`` entries."""
    shape = list(stored.shape)
    if 0 in shape:
        return np.empty(0)
    while math.prod(shape) > size:
        shape[shape.index(max(shape))] = (max(shape) + 1) // 2
    return stored.fetch(tuple(slice(0, length) for length in shape))


def is_real(stored: Stored) -> bool:
    """Whether the numbers are of a real type. Cells of zeros are, even among complex ones."""
    values = sample(stored)
    return values.dtype.kind != "c" and bool(values.any() or not stored.cell_ndim)


def telling_values(stored: Stored) -> NDArray[Any] | None:
    """The first values that are finite and not zero, unless they are too few or too alike."""
    values = sample(stored).ravel()
    values = values[np.isfinite(values) & (values != 0)]
    return values if len(values) >= _TELLING and len(np.unique(values)) >= _TELLING // 3 else None


def _has_level_of_fading(values: NDArray[np.float64]) -> bool:
    """Rayleigh fading of unit power has levels of −2.5 ± 5.6 dB, and path loss lowers them."""
    if len(values) < _SAMPLE // 2 or np.abs(values).max() > _LOUDEST_DB:
        return False
    return bool(values.std() > 3 and values.mean() < -0.3 * values.std())


def doubt_signs(stored: Stored, label: str) -> None:
    """Warn of values that are no complex gains: levels in dB, magnitudes, or shifted parts."""
    if (values := telling_values(stored)) is None:
        return
    real, is_all_real = values.real.astype(np.float64), not values.imag.any()
    if is_all_real and real.max() < 0:
        found, cause = "real and negative", "levels in dB"
    elif is_all_real and _has_level_of_fading(real):
        found, cause = "real, and mostly negative", "levels in dB"
    elif not stored.is_file or real.min() < 0:
        return
    elif is_all_real:
        found, cause = "real and positive", "magnitudes or levels without their phases"
    elif values.imag.min() >= 0 and np.abs(values.mean() - (0.5 + 0.5j)) < 0.05:
        found, cause = "centred on 0.5+0.5j", "parts that were shifted to lie between 0 and 1"
    else:
        return
    warn(
        f"the first values of {label} are all {found}, like {cause}, but coopfeed needs linear "
        "complex ones: convert them, or choose another array with variable (--variable)"
    )
