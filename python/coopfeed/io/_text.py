"""Text files of numbers, however a program, an editor or a spreadsheet has saved them."""

from __future__ import annotations

import codecs
import csv
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.limits import require_memory
from coopfeed.io._doubts import warn
from coopfeed.io._pairs import find_pairs

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# Typographic minus signs and spaces, and marks that editors leave unseen.
_TYPOGRAPHY = str.maketrans("\u2212\u2013\xa0\u202f\u2009", "--   ", "\ufeff\u200b\x1a")
_SPELLING = str.maketrans("EDdIJi", "eeejjj", "* \t")
_REAL = r"(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_IMAGINARY = rf"(?:{_REAL} ?\*?)?[ijIJ]"
_NUMBER = re.compile(rf"[+-]?{_REAL}|(?:[+-]?{_REAL}\s*[+-]\s*|[+-]?){_IMAGINARY}")
_INTEGER = re.compile(r"[+-]?[0-9]+")
# Neither a number, nor a damaged or missing one.
_WORD = re.compile(
    r"(?![+\-.(]*[0-9]|[+-]?(?:nan\b|inf(?:inity)?\b|n/?a$|null$|none$|[ij]$)|#[a-z]{3}|#n/a)",
    re.IGNORECASE,
)
# A spreadsheet's errors start like comments.
_COMMENT = re.compile(r"(?:^|\s)[#%](?!N/A|DIV/0|VALUE!|NUM!|REF!|NAME\?)")
_PAIR = re.compile(rf"\(\s*([+-]?{_REAL})\s*,\s*\+?(-?{_REAL})\s*\)")
_SPACED_SIGN = re.compile(r"(?<=[0-9.])\s*([+-]) +(?=[0-9.ij])")
_LOOSE_PARTS = re.compile(rf"(?:\(?[+-]?{_REAL} *[+-]{_IMAGINARY}\)?(?:\s+|$))+")
# Two bytes may hold a number that takes this much as a string in a list.
_GROWTH = 40

Row = tuple[int, list[str]]  # a line's number and its cells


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


def read_lines(path: Path, encoding: str) -> list[str]:
    """The lines of a file, with plain signs and spaces, and ``(1,2)`` written as ``1+2j``."""
    size = path.stat().st_size
    with path.open(encoding=encoding, errors="replace") as file:
        head = file.read(2**16)
        cells = len(re.findall(r"[^\s,;|]+", head)) * size / max(1, len(head))
        require_memory(f"the text file {path}", 4 * size + 3 * _GROWTH * cells)
        text = (head + file.read()).translate(_TYPOGRAPHY)
    return _PAIR.sub(r"\1+\2j", text).replace("+-", "-").split("\n")


def parse_number(cell: str, path: Path, line: int) -> complex:
    """A finite real or complex number, with i or j."""
    # Around a real number, brackets may be an accountant's minus sign.
    bare = cell[1:-1].strip() if cell.startswith("(") and cell.endswith(("j)", "i)")) else cell
    if _NUMBER.fullmatch(bare):
        spelled = bare.translate(_SPELLING)
        value = complex(spelled) if spelled.endswith("j") else float(spelled)
        if math.isfinite(value.real) and math.isfinite(value.imag):
            return value
    found = f"{cell[:40]!r}, not a finite number" if cell else "an empty cell"
    hint = ": write decimal points, and no thousands separators" if "," in cell else ""
    raise ValueError(f"line {line} of {path} has {found}{hint}")


def read_table(path: Path, lines: list[str]) -> NDArray[Any]:
    """Read rows of real or complex numbers. A single column comes back as a vector."""
    parts = [(number, *_COMMENT.split(line, 1)) for number, line in enumerate(_unnest(lines), 1)]
    texts = [(part[0], str(part[1])) for part in parts if str(part[1]).strip(' \t\f,;|"[]`')]
    if not texts:
        raise ValueError(f"{path} is empty: it has only blank lines or comments")
    numeric = [text for _, text in texts if not re.search(r"[^\W\deEdDijIJ]", text)]
    separator = _separator(numeric or [text for _, text in texts[-1:]])
    is_loose = bool(numeric) and all(_LOOSE_PARTS.fullmatch(text.strip("[] ")) for text in numeric)
    rows = [(int(number), _cells(text, separator, is_loose)) for number, text in texts]
    start = next((i for i in range(len(rows)) if not _is_header(rows, i)), None)
    if start is None:
        raise ValueError(
            f"{path} has no row of numbers: line {rows[-1][0]} is {texts[-1][1][:40]!r}"
        )
    above = [str(part[2]) for part in parts[: rows[start][0] - 1] if len(part) > 2]
    header = rows[start - 1][1] if start else _cells("".join(above[-1:]), separator, False)
    rows = rows[start:]
    width = len(rows[0][1])
    for number, cells in rows:
        if len(cells) != width:
            line = dict(texts)[number].strip()
            hint = ": write decimal points" if re.fullmatch(r"[+-]?\d+,\d+", line) else ""
            raise ValueError(
                f"line {number} of {path}, {line[:40]!r}, has {len(cells)} numbers, "
                f"but those above have {width}{hint}"
            )
    if start and separator and len(header) > width and texts[start][1].rstrip()[-1] == separator:
        raise ValueError(f"line {rows[0][0]} of {path} has an empty cell under {header[width]!r}")
    if _is_labelled(path, rows, header, bool(start)):
        rows, width = [(number, cells[1:]) for number, cells in rows], width - 1
    rows = _with_decimal_points(path, rows)
    table = np.array([[parse_number(cell, path, line) for cell in cells] for line, cells in rows])
    if width <= len(header) <= width + 1:
        table = _join_named_parts(table, header[-width:])
    return table if table.shape[1] > 1 else table[:, 0]


def _unnest(lines: list[str]) -> list[str]:
    """Give each row of ``[1 2; 3 4]`` or of ``[[1, 2], [3, 4]]`` a line."""
    first = next((line.strip() for line in lines if line.strip()), "")
    if re.match(r"\[\s*\[(?!\s*\[)", " ".join(lines[:9]).lstrip()):
        return [row.lstrip(", ") for row in " ".join(lines).split("]")]
    if re.match(r"(\w+\s*=\s*)?\[", first):
        return [row for line in lines for row in line.rpartition("=")[2].split(";")]
    return lines


def _separator(lines: Sequence[str]) -> str | None:
    """What separates the cells. None stands for white space."""
    bare = [re.sub(r'"[^"]*"', "0", line).strip().rstrip(",;| \t") for line in lines]
    text = "\n".join(bare)
    for mark in ";|":
        if mark in text:
            return mark
    if "," not in text:
        return None
    if "." in text or re.search(r",\s|\s,", text):
        return ","
    # No points, and commas only within words: they may be decimal commas.
    if any(len(_SPACED_SIGN.sub(r"\1", line).split()) > 1 for line in bare):
        return None
    is_one_column = all(re.fullmatch(r"[+-]?\d(,\d+)?([eE][+-]?\d+)?", line) for line in bare)
    return None if is_one_column and re.search(r",(0\d|\d{3})|-0,", text) else ","


def _cells(line: str, separator: str | None, is_loose: bool) -> list[str]:
    line = line.replace("[", " ").replace("]", " ").rstrip(",;| \t\f")
    if separator is None:
        line = re.sub(r"(?<=\()\s+|\s+(?=\))", "", _SPACED_SIGN.sub(r"\1", line))
        if is_loose:  # every number has both parts, so 1 +2i is one
            line = re.sub(rf" +(?=[+-]{_IMAGINARY})", "", line)
        cells = re.findall(r'"[^"]*"|\S+', line)
    elif '"' in line:
        cells = next(csv.reader([line[: csv.field_size_limit()]], delimiter=separator))
    else:
        cells = line.split(separator)
    return [cell.strip().strip("\"'").strip() for cell in cells]


def _counts_up(cells: Sequence[str]) -> bool:
    counting = ([str(i + first) for i in range(len(cells))] for first in (0, 1))
    return len(cells) > 1 and cells[0] in ("0", "1") and list(cells) in counting


def _is_header(rows: Sequence[Row], index: int) -> bool:
    """Whether a line above the numbers is a title or names the columns. A damaged row is not."""
    cells = [cell for cell in rows[index][1] if cell]
    numbers = [cell for cell in cells if not _WORD.match(cell)]
    if len(cells) > 1 and numbers in (["I"], ["i"]):  # as in I,Q
        return True
    words = len(cells) - len(numbers)
    if words > len(numbers) or (
        words == len(numbers) > 1 and all(map(_INTEGER.fullmatch, numbers))
    ):
        return True
    if index + 1 == len(rows) or not _counts_up(numbers):
        return False
    # pandas and spreadsheets number the columns, beside an index or above numbers of another form.
    below = [cell for _, others in rows[index + 1 :] for cell in others]
    if not rows[index][1][0] or len(cells) + 1 == len(rows[index + 1][1]):
        return True
    if len(numbers) > 2:
        return not all(map(_INTEGER.fullmatch, below))
    return not words and len(below) > 6 and not any(map(_INTEGER.fullmatch, below))


def _is_labelled(path: Path, rows: Sequence[Row], header: list[str], is_header: bool) -> bool:
    """Whether the first column names or counts the rows."""
    firsts, width = [cells[0] for _, cells in rows], len(rows[0][1])
    if width == 1:
        return False
    if all(_WORD.match(cell) for cell in firsts):
        return True
    if not _counts_up(firsts):
        return False
    if is_header and (len(header) == width - 1 or not header[0]):
        return True
    if len(rows) < 4 or all(_INTEGER.fullmatch(cell) for _, cells in rows for cell in cells):
        return False
    if len(header) != width:
        warn(
            f"the first column of {path} counts the rows, but is read as data: "
            "if it is an index, delete it, or add a header line"
        )
    return len(header) == width


def _with_decimal_points(path: Path, rows: list[Row]) -> list[Row]:
    """Turn decimal commas into points, unless they could be separating thousands."""
    marked = [(line, cell) for line, cells in rows for cell in cells if "," in cell]
    if not marked or any("." in cell for _, cells in rows for cell in cells):
        return rows
    if all(re.fullmatch(r"[+-]?[1-9]\d{0,2}(,\d{3})+", cell) for _, cell in marked):
        raise ValueError(
            f"line {marked[0][0]} of {path} has {marked[0][1]!r}, whose comma may mark decimals or "
            "thousands: write decimal points, and no thousands separators"
        )
    return [(line, [cell.replace(",", ".") for cell in cells]) for line, cells in rows]


def _join_named_parts(table: NDArray[Any], names: list[str]) -> NDArray[Any]:
    """Join the columns, if the header says of each that it is a real or an imaginary part."""
    # Names may repeat, as in re,im,re,im.
    numbered = [f"{name} {names[:column].count(name)}" for column, name in enumerate(names)]
    pairs = list(find_pairs(numbered))
    if table.dtype.kind == "c" or sorted(name for p in pairs for name in p) != sorted(numbered):
        return table
    real, imag = ([numbered.index(name) for name in part] for part in zip(*pairs, strict=True))
    return np.asarray(table[:, real] + 1j * table[:, imag])
