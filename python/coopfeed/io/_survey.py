"""What a file holds, and the ways of reading it that its sizes and numbers speak for."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from coopfeed.io._atomic import PathLike
from coopfeed.io._codebook_files import FORMAT, SeededRecord, read_codebook
from coopfeed.io._container import Container, FileArray
from coopfeed.io._doubts import sample
from coopfeed.io._stored import Stored, Variable, listing
from coopfeed.io._suggestions import Suggestion, suggest_channels, suggest_codebooks

_POWER_SAMPLE = 2**18
_MOST_STUDIED = 8
_MOST_CELLS = 6


@dataclass(frozen=True)
class Entry:
    """A variable, what it holds in a few words, and its likely readings, the likeliest first."""

    name: str
    summary: str
    suggestions: list[Suggestion] = field(default_factory=list)


@dataclass(frozen=True)
class Survey:
    """A file's container, the format if coopfeed wrote it, and its variables."""

    container: str
    format: str | None
    entries: list[Entry]


def survey(path: PathLike, variable: str | None = None) -> Survey:
    """Look through a file, or at one variable of it. Every suggested reading has been tried."""
    container = Container(path)
    found = container.get("format")
    name = str(found.load()) if found and found.kind == "text" else ""
    own = name if name.startswith("coopfeed-") else None
    if variable is not None:
        listed = studied = dict([container.choose(variable)])
    else:
        listed = container.variables()
        studied = {} if own else container.candidates(listed)
        parts = {part for pair in studied if pair not in listed for part in pair.split(",")}
        listed = {**studied, **{key: v for key, v in listed.items() if key not in parts}}
    largest = sorted(studied, key=lambda key: -math.prod(studied[key].shape))[:_MOST_STUDIED]
    is_only = variable is None and len(studied) == 1
    entries = [_own_codebook(path)] if own == FORMAT else []
    for key in largest:
        entries += _study(container, key, listed[key], {} if is_only else {"variable": key})
    entries += [Entry(key, _glance(v)) for key, v in listed.items() if key not in largest]
    return Survey(container.kind, own, entries)


def _own_codebook(path: PathLike) -> Entry:
    book = read_codebook(path)
    if isinstance(book, SeededRecord):
        shape = (2**book.bits, book.num_antennas, book.rank)
        suggestion = Suggestion("codebook", {}, shape, f"from seed {book.seed}")
    else:
        suggestion = Suggestion("codebook", {}, book.shape)
    return Entry("the codebook", "read without options", [suggestion])


def _size(shape: tuple[int, ...]) -> str:
    return "×".join(map(str, shape)) or "1"


def _glance(found: Variable) -> str:
    if found.kind == "other":
        return str(found.load())
    if found.kind == "text":
        return "text" if found.shape else f"text {str(found.load())[:60]!r}"
    if found.kind == "array" and math.prod(found.shape) == 1:
        return str(found.load().whole().item())
    return f"{_size(found.shape)}, cells first" if found.kind == "cell" else _size(found.shape)


def _study(
    container: Container, name: str, found: Variable, options: dict[str, Any]
) -> Iterator[Entry]:
    try:
        items = found.load().items if found.kind == "cell" else []
        shapes = Counter(item.shape for item in items).most_common()
        if len(shapes) < 2:
            yield _entry(container, name, options, None)
        else:
            counts = listing([f"{count} of {_size(shape)}" for shape, count in shapes])
            yield Entry(name, f"cells of several shapes: {counts}")
        # A few cells may each be a whole codebook or set, and many are the samples of one.
        if 1 < len(items) <= _MOST_CELLS and "/" not in name and "," not in name:
            if len(shapes) > 1 or len(shapes[0][0]) > 2:
                for cell in (f"{name}{{{index + 1}}}" for index in range(len(items))):
                    yield _entry(container, cell, {"variable": cell}, None)
        elif len(shapes) > 1:
            for shape, _ in [entry for entry in shapes if 0 not in entry[0]][:3]:
                yield _entry(
                    container, name, {**options, "shape": _size(shape).replace("×", "x")}, shape
                )
    except (ValueError, MemoryError) as error:
        yield Entry(name, f"{_size(found.shape)}, unreadable: {error}")


def _entry(
    container: Container, name: str, options: dict[str, Any], shape: tuple[int, ...] | None
) -> Entry:
    stored = FileArray(container, name, shape=shape)
    grid, content = stored.shape[: stored.cell_ndim], stored.shape[stored.cell_ndim :]
    size = f"{_size(grid)} cells of {_size(content)}" if grid else _size(content)
    summary, power = _measure(stored)
    if not math.isfinite(power) or 0 in stored.shape:
        return Entry(name, f"{size}, {summary}")
    with warnings.catch_warnings(record=True) as doubts:
        warnings.simplefilter("always")
        scale = {} if 0.1 <= power <= 10 or not power else {"normalize": "global"}
        channels = suggest_channels(stored, {**options, **scale}, doubts)
        flat = FileArray(container, name, shape=shape, flat=True) if grid else stored
        books = [] if shape else suggest_codebooks(flat, options, container.kind == "text")
    # Orthonormal columns are no accident. Equal norms are also those of line-of-sight channels.
    remarks = {book.remark for book in books}
    if remarks == {"orthonormal"}:
        channels = []
    return Entry(name, f"{size}, {summary}", books + channels if any(remarks) else channels + books)


def _measure(stored: Stored) -> tuple[str, float]:
    values = sample(stored, _POWER_SAMPLE)
    if not values.size:
        return "empty", 0.0
    scope = f" (of {values.size:,} entries)" if values.size < math.prod(stored.shape) else ""
    if bad := int((~np.isfinite(values)).sum()):
        return f"{values.dtype.name}, with {bad:,} NaN or infinite entries{scope}", math.nan
    with np.errstate(over="ignore"):
        power = float(np.mean(np.abs(values.astype(np.complex128)) ** 2))
    level = f" = {round(10 * math.log10(power))} dB" if power else ""
    span = "" if values.dtype.kind == "c" else f" from {values.min():.3g} to {values.max():.3g}"
    return f"{values.dtype.name}{span}, mean power {power:.3g}{level}{scope}", power
