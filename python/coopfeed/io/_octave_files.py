"""The numeric variables of the text files that Octave's ``save`` writes by default."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from coopfeed.io._stored import InMemory, Variable
from coopfeed.io._text import parse_number

_FIELD = re.compile(r"# (name|type|rows|columns|ndims): (.*)")
_NUMERIC = re.compile(r"(global )?(float |u?int\d+ |bool )?(complex )?(matrix|scalar)")


def octave_variables(path: Path, lines: list[str]) -> dict[str, Callable[[], Variable]]:
    blocks: list[tuple[dict[str, str], list[tuple[int, str]]]] = []
    for number, line in enumerate(lines, 1):
        if field := _FIELD.match(line):
            if field[1] == "name":
                blocks.append(({}, []))
            if blocks:
                blocks[-1][0][field[1]] = field[2].strip()
        elif blocks and not line.startswith("#"):
            blocks[-1][1].extend((number, word) for word in line.split())
    # What a cell or a struct holds is written like variables of its own.
    kinds = [fields.get("type", "cell") for fields, _ in blocks]
    if not blocks or any(re.search("cell|struct|class|object", kind) for kind in kinds):
        raise ValueError(f"{path} has cells or structs in Octave's text format: save it with -v7")
    return {fields["name"]: partial(_variable, path, fields, words) for fields, words in blocks}


def _variable(path: Path, fields: dict[str, str], words: list[tuple[int, str]]) -> Variable:
    if not _NUMERIC.fullmatch(fields["type"]):
        return Variable.other(f"an Octave {fields['type']}: save it with -v7")
    damaged = ValueError(f"{fields['name']!r} in {path} is truncated or damaged")
    # With ndims, the sizes come first and the entries follow column by column.
    is_by_column = "ndims" in fields
    try:
        skipped = int(fields.get("ndims", 0))
        sizes = [word for _, word in words[:skipped]]
        shape = tuple(map(int, sizes or [fields.get("rows", "1"), fields.get("columns", "1")]))
    except ValueError:
        raise damaged from None
    if min(shape) < 0 or len(words) - skipped != math.prod(shape):
        raise damaged

    def load() -> InMemory:
        values = np.array([parse_number(word, path, line) for line, word in words[skipped:]])
        return InMemory(values.reshape(shape, order="F" if is_by_column else "C"), is_matlab=True)

    return Variable("array", shape, load)
