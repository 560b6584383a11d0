"""Text files of real numbers, however an editor or a spreadsheet has saved them."""

from __future__ import annotations

import codecs
import math
import re
from array import array
from pathlib import Path

import numpy as np

from coopfeed._core.checks import RealArray
from coopfeed._core.limits import require_memory

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)(e[+-]?[0-9]+)?")
_COMMENT = re.compile(r"(^|\s)[#%].*")
# Fortran's exponent, the typographic minus, and marks that editors leave unseen.
_SPELLING = str.maketrans("EDd\u2212", "eee-", "\ufeff\u200b\x1a")
# Two bytes may hold a number that takes eight, and the table is copied once.
_GROWTH = 8


def text_encoding(head: bytes) -> str | None:
    """The encoding of a file that starts with ``head``, or None if it is not text."""
    encoding = next((name for mark, name in _MARKS if head.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in head:
        # Digits in UTF-16 without a mark have a zero in every other byte.
        encoding = "utf-16-le" if head[1::2].count(0) > head[::2].count(0) else "utf-16-be"
        if head.count(0) < 0.4 * len(head):
            return None
    is_binary = re.search(r"[\x00-\x08\x0e-\x19\x1c-\x1f]", head.decode(encoding, "replace"))
    return None if is_binary else encoding


def read_table(path: Path, encoding: str) -> RealArray:
    """Read rows of numbers separated by white space. A single column comes back as a vector."""
    require_memory(f"the text file {path}", _GROWTH * path.stat().st_size)
    values, width = array("d"), 0
    with path.open(encoding=encoding, errors="replace") as file:
        for number, line in enumerate(file, 1):
            words = _COMMENT.sub("", line).split()
            row = [_parse(word, path, number) for word in words if word.translate(_SPELLING)]
            if row and width and len(row) != width:
                raise ValueError(
                    f"line {number} of {path} has {len(row)} numbers, but those above have {width}"
                )
            width = width or len(row)
            values.extend(row)
    if not values:
        raise ValueError(f"{path} is empty: it has only blank lines or comments")
    table = np.array(values, dtype=np.float64)
    return table.reshape(-1, width) if width > 1 else table


def _parse(word: str, path: Path, line: int) -> float:
    spelled = word.translate(_SPELLING)
    if len(spelled) > 2 and spelled[0] == spelled[-1] == '"':
        spelled = spelled[1:-1]
    if _NUMBER.fullmatch(spelled) and math.isfinite(value := float(spelled)):
        return value
    hint = ": write decimal points, and separate numbers by white space" if "," in word else ""
    raise ValueError(f"line {line} of {path} has {word[:40]!r}, not a finite real number{hint}")
