"""Paragraphs and tables, as text for a terminal and as HTML for a notebook."""

from __future__ import annotations

import html
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Table:
    """Cells of text. The first ``left`` columns align to the left, the others to the right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    left: int = 0

    @staticmethod
    def of(columns: Mapping[str, Sequence[str]], left: int = 0) -> Table:
        return Table(list(columns), list(zip(*columns.values(), strict=True)), left)


Page = list[str | Table]


def printable(text: str) -> str:
    """Keep users' text from moving the cursor or breaking a line."""
    return "".join(character if character.isprintable() else " " for character in text)


def format_table(header: Sequence[str], rows: Iterable[Sequence[str]], left: int = 0) -> str:
    """Align columns: the first ``left`` to the left, the others to the right."""
    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join(
        "  ".join(
            cell.ljust(width) if number < left else cell.rjust(width)
            for number, (cell, width) in enumerate(zip(line, widths, strict=True))
        ).rstrip()
        for line in lines
    )


def as_text(page: Page) -> str:
    """A line for each paragraph, and aligned tables."""
    return "\n".join(
        printable(part)
        if isinstance(part, str)
        else format_table(part.header, part.rows, part.left)
        for part in page
    )


def as_html(page: Page) -> str:
    """The classes keep a notebook from typesetting users' text as maths."""
    parts = (
        f"<div>{_escape(part)}</div>" if isinstance(part, str) else _html_table(part)
        for part in page
    )
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _html_table(table: Table) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        sides = ["left"] * table.left + ["right"] * (len(cells) - table.left)
        pairs = zip(sides, map(_escape, cells), strict=True)
        inner = "".join(f'<{tag} style="text-align:{side}">{cell}</{tag}>' for side, cell in pairs)
        return f"<tr>{inner}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    return f"<table><thead>{row('th', table.header)}</thead><tbody>{body}</tbody></table>"


def _escape(text: str) -> str:
    # Maths needs both its delimiters in one element.
    escaped = html.escape(printable(text))
    return escaped.replace("$", "<span>$</span>").replace("\\", "<span>\\</span>")
