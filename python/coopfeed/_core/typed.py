"""Reads numbers as people type them, in flags, study files and Python alike."""

from __future__ import annotations

import math
import re
import unicodedata
import warnings
from typing import Any

from coopfeed._core.limits import MAX_GRID_POINTS

# Word processors and PDFs put a minus sign or a dash where a hyphen was meant.
_DASHES = dict.fromkeys(map(ord, "\u2010\u2011\u2012\u2013\u2014\u2212"), "-")


def plain(text: str) -> str:
    """``text`` with ordinary digits, spaces and minus signs."""
    # Superscripts are left alone: folding them would read 10⁵ as 105.
    folded = (c if "<super>" in unicodedata.decomposition(c) else _fold(c) for c in text)
    return "".join(folded).translate(_DASHES).strip()


def _fold(character: str) -> str:
    return unicodedata.normalize("NFKC", character)


def number(value: Any) -> Any:
    """The number that ``value`` spells, such as ``"1e5"``; anything else as it is."""
    if isinstance(value, str):
        for kind in (int, float):
            try:
                return kind(plain(value))
            except ValueError:
                continue
    return value


def sweep(name: str, text: str) -> list[float]:
    """Read numbers and MATLAB's inclusive ranges, such as ``[0 10 20]`` or ``-10:5:30``."""
    values: list[float] = []
    items = re.sub(r"\s*:\s*", ":", re.sub(r"[,;]", " ", _unbracketed(text))).split()
    for item in items or [""]:
        parts = [number(word) for word in item.split(":")]
        if len(parts) > 3 or any(isinstance(x, str) or not math.isfinite(x) for x in parts):
            raise ValueError(f"{name} must be numbers or start:step:stop, got {item!r}")
        start, step, stop = parts[0], parts[1] if len(parts) == 3 else 1, parts[-1]
        steps = (stop - start) / step + 1e-9 if step else -1
        if steps < 0:
            raise ValueError(f"{name} {item} never reaches its end: the order is start:step:stop")
        if len(values) + steps >= MAX_GRID_POINTS:
            raise ValueError(f"{name} must hold at most {MAX_GRID_POINTS:,} values, got {text!r}")
        if steps < 1 and start != stop:
            swapped = f", so {start}:{stop}:{step} may be what you mean" * (len(parts) == 3)
            warnings.warn(
                f"{name} {item} is the one point {start}: the order is start:step:stop{swapped}",
                stacklevel=2,
            )
        values += [round(float(start + i * step), 10) for i in range(int(steps) + 1)]
    return values


def matrix(name: str, value: Any) -> Any:
    """A number, a row or rows from text such as ``0.5``, ``0.5,0.1`` or ``[1 0.5; 0.1 1]``."""
    if not isinstance(value, str):
        return value
    lines = re.sub(r"\]\s*,?\s*\[", ";", _unbracketed(value)).split(";")
    try:
        rows = [[float(word) for word in line.replace(",", " ").split()] for line in lines]
        return rows if len(rows) > 1 else rows[0] if len(rows[0]) > 1 else rows[0][0]
    except (ValueError, IndexError):
        raise ValueError(
            f"{name} must be like 0.5, 0.5,0.1 or '1,0.5;0.1,1', got {value!r}"
        ) from None


def call(text: str) -> tuple[str, list[Any], dict[str, Any]]:
    """Split ``name:1,2,key=3`` into the name, the values and the named values."""
    name, _, rest = text.partition(":")
    values, named = [], {}
    for item in rest.split(",") if rest else ():
        key, equals, value = (part.strip() for part in item.rpartition("="))
        if equals:
            named[key.replace("-", "_")] = number(value)
        else:
            values.append(number(value))
    return name.strip(), values, named


def _unbracketed(text: str) -> str:
    return plain(text).strip("[]() ")
