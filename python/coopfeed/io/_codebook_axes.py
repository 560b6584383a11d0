"""Which axis of a stored codebook is which. docs/files.md states the rule for users."""

from __future__ import annotations

import difflib

from coopfeed.io._axes import Names, fit_axes, join_parts, split_axes
from coopfeed.io._lazy import LazyArray
from coopfeed.io._stored import Shape, Stored

ORDERS = ("numpy", "matlab")
_LETTERS = {"n": "codeword", "l": "antenna", "p": "column", "c": "complex"}
_MEANINGS = {
    **_LETTERS,
    **dict.fromkeys(("antenna", "ant", "tx_ant", "port"), "antenna"),
    **dict.fromkeys(("column", "col", "stream", "rank"), "column"),
    "complex": "complex",
}


def describe_size(shape: Shape) -> str:
    return f"{shape[0]} codewords of {shape[1]}×{shape[2]}"


def hints_met(antennas: int, columns: int, num_antennas: int | None, rank: int | None) -> bool:
    return num_antennas in (None, antennas) and rank in (None, columns)


def describe_hints(num_antennas: int | None, rank: int | None) -> str:
    hints = {"num_antennas": num_antennas, "rank": rank}
    return " and ".join(f"{name}={value}" for name, value in hints.items() if value is not None)


def view_codewords(stored: Stored, label: str, axes: str, order: str = "numpy") -> LazyArray:
    """View ``stored`` as ``(N, L, p)``, given the names of its axes and how to number them."""
    names = _parse(axes)
    is_short = any(size > 1 for size in stored.shape[len(names) :])
    if stored.cell_ndim and (names[0] != "codeword" or is_short):
        names = ("codeword", *names)  # the names are those of one cell's axes
    # Trailing axes of length one need no name.
    spare = stored.shape[len(names) :]
    if all(size == 1 for size in spare):
        names += ("codeword",) * len(spare)
    fit_axes(names, stored, label, "axes")
    stored, names = join_parts(stored, names, label)
    names = names[: len(stored.shape)]
    batch = [axis for axis, name in enumerate(names) if name == "codeword"]
    if order == "matlab":  # each cell's codewords stay together
        batch.sort(key=lambda axis: (axis >= stored.cell_ndim, -axis))
    item = [names.index(name) if name in names else None for name in ("antenna", "column")]
    return LazyArray(stored, batch, item)


def _parse(axes: str) -> Names:
    words = split_axes(axes)
    if len(words) == 1 and set(words[0]) <= set(_LETTERS):
        words = tuple(words[0])
    names = [_MEANINGS.get(word) or _MEANINGS.get(word.removesuffix("s")) for word in words]
    for axis, word in enumerate(words):
        # Any other word numbers the codewords, so a misspelt one must not pass.
        missing = [name for name in ("antenna", "column", "complex") if name not in names]
        if names[axis] is None and (near := difflib.get_close_matches(word, missing, 1, 0.75)):
            raise ValueError(f"unknown name in axes {word!r}: did you mean {near[0]!r}?")
        if word.removesuffix("s") == "layer" and "column" in missing:
            if not axis or names[axis - 1] != "antenna":
                raise ValueError(
                    f"axes has {word!r}, which could mean column or codeword: say which"
                )
            names[axis] = "column"
    if names.count("antenna") != 1 or names.count("column") > 1:
        raise ValueError(f"axes must name antenna once and column at most once, got {axes!r}")
    return tuple(name or "codeword" for name in names)
