"""Argument checks. Each error names the argument and the cause."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Iterable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from coopfeed._core.cgroup import cpu_cap
from coopfeed._core.limits import MAX_SEED, MAX_THREADS, require_memory

ComplexArray = NDArray[np.complex128]
RealArray = NDArray[np.float64]
IndexArray = NDArray[np.int64]

# Above this, a float may be the rounding of another integer.
_EXACT_FLOATS = 2**53


def as_numeric(name: str, value: ArrayLike) -> NDArray[Any]:
    """View ``value`` as a numeric array, without a copy where it already is one."""
    # The attribute comes first, because importing numpy.ma is slow.
    if hasattr(value, "_mask") and np.ma.is_masked(value):  # type: ignore[no-untyped-call,unused-ignore]
        raise ValueError(f"{name} has masked entries; fill or drop them first")
    try:
        if hasattr(value, "resolve_conj"):
            # A PyTorch tensor refuses conversion while it tracks gradients or defers a conjugate.
            tensor: Any = value
            value = tensor.detach().resolve_conj().resolve_neg()
        array = np.asarray(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in "biufc":
        found = "text" if array.dtype.kind in "SU" else f"{array.dtype} ({type(value).__name__})"
        raise TypeError(f"{name} must hold numbers, not {found}")
    return array


def check_finite(name: str, array: NDArray[Any], first_row: int = 0) -> None:
    """Name the first NaN or infinity. ``first_row`` places a chunk within a longer array."""
    flat = array
    if array.dtype == np.complex128 and array.ndim and array.flags.c_contiguous:
        flat = array.view(np.float64)  # the real test is vectorized, the complex one is not
    if np.isfinite(flat).all():
        return
    position = [int(i) for i in np.unravel_index(np.argmin(np.isfinite(array)), array.shape)]
    value = array[tuple(position)]
    if position:
        position[0] += first_row
    kind = "NaN" if np.isnan(value) else "inf"
    raise ValueError(f"{name}{position or ''} is {kind}: every entry must be finite")


def as_complex(name: str, value: ArrayLike, axes: str = "", *, finite: bool = True) -> ComplexArray:
    """Convert to C-ordered complex128. ``axes`` names the trailing axes, as in ``"K, L"``."""
    array = as_numeric(name, value)
    if axes and array.ndim < len(axes.split(",")):
        raise ValueError(f"{name} must have shape (..., {axes}), got {array.shape}")
    if array.dtype != np.complex128 or not (array.flags.c_contiguous and array.flags.aligned):
        require_memory(f"{name} of shape {array.shape}", 16 * array.size)
        array = np.array(array, dtype=np.complex128, order="C")
    if finite:
        check_finite(name, array)
    return array


def as_real(name: str, value: ArrayLike, *, minimum: float = -math.inf) -> RealArray:
    """Convert to finite float64, no entry below ``minimum``."""
    array = as_numeric(name, value)
    if array.dtype.kind == "c":
        raise TypeError(f"{name} must be real, not complex")
    require_memory(f"{name} of shape {array.shape}", 8 * array.size)
    array = array.astype(np.float64, copy=False)
    check_finite(name, array)
    if array.size and array.min() < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, got {array.min():g}")
    return array


def check_int(name: str, value: object, minimum: int = 0, maximum: int | None = None) -> int:
    """Return ``value`` as an int within the closed range. A whole float, such as 1e5, is one."""
    is_whole_float = isinstance(value, (float, np.floating)) and float(value).is_integer()
    if isinstance(value, bool) or not (is_whole_float or isinstance(value, numbers.Integral)):
        raise TypeError(f"{name} must be an integer, got {value!r}")
    number = int(cast(float, value))
    shown = f"{value:g}" if is_whole_float and abs(number) > _EXACT_FLOATS else number
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum}, got {shown}")
    if maximum is not None and number > maximum:
        raise ValueError(f"{name} must be at most {maximum}, got {shown}")
    if is_whole_float and abs(number) > _EXACT_FLOATS:
        raise TypeError(f"{name} must be an integer, got {shown}, a float too large to be exact")
    return number


def check_real(
    name: str,
    value: object,
    minimum: float = -math.inf,
    maximum: float = math.inf,
    *,
    positive: bool = False,
) -> float:
    """Return ``value`` as a finite float within the closed range."""
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a real number, got {value!r}")
    number = float(value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, got {number}")
    if positive and number <= 0:
        raise ValueError(f"{name} must be positive, got {number:g}")
    if number < minimum:
        raise ValueError(f"{name} must be at least {minimum:g}, got {number:g}")
    if number > maximum:
        raise ValueError(f"{name} must be at most {maximum:g}, got {number:g}")
    return number


def check_seed(seed: object) -> int:
    """Return ``seed`` as an unsigned 64-bit integer."""
    return check_int("seed", seed, 0, MAX_SEED)


def check_choice(name: str, value: object, choices: Iterable[str]) -> str:
    """Return the choice that ``value`` spells, in any case and with ``_`` or ``-``.

    Use the result, not ``value``. If there is no such choice, suggest the nearest.
    """
    known = list(choices)
    if isinstance(value, str):
        if value in known:
            return value
        alike = {choice for choice in known if _folded(choice) == _folded(value)}
        if len(alike) == 1:
            return alike.pop()
    import difflib

    spellings = {_folded(choice): choice for choice in known}
    nearest = [spellings[s] for s in difflib.get_close_matches(_folded(str(value)), spellings, 1)]
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    raise ValueError(f"unknown {name} {value!r}: {hint}(choose from {', '.join(known)})")


def _folded(word: str) -> str:
    return word.strip().casefold().replace("_", "-")


def resolve_threads(threads: int | None) -> int:
    """Return the thread count to use; ``None`` means the cores this process may use."""
    if threads is not None:
        return check_int("threads", threads, 1, MAX_THREADS)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, cpu_cap() or MAX_THREADS, MAX_THREADS)
