"""Figures that stay legible in greyscale. Nothing here touches pyplot's global state."""

from __future__ import annotations

import io
import re
import textwrap
import warnings
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfeed._core.checks import RealArray
from coopfeed.io import PathLike, atomic_write
from coopfeed.results._page import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure
    from matplotlib.text import Text

SNR_LABEL = "SNR per stream (dB)"
RATE_LABEL = "Sum throughput (bit/s/Hz)"
PLOT_SUFFIXES = (".png", ".pdf", ".svg")
MAX_CURVES = 200

# Okabe and Ito's colours. The three cycles have coprime lengths, so styles do not repeat soon.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "*")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MAX_MARKERS = 15
_MAX_LEGEND_LINES_INSIDE = 8
_LABEL_WIDTH, _TITLE_WIDTH = 48, 72


def new_axes(
    x_label: str, y_label: str, title: str | None = None, *, panels: int = 1, math: bool = False
) -> tuple[Figure, Axes]:
    """A figure with labelled, gridded panels that share their y-axis, and the first of them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2.4 + 4 * panels, 4.6), dpi=150, layout="constrained")
    # A notebook shows figures by itself only once pyplot has been imported.
    vars(figure)["_repr_png_"] = partial(_as_png, figure)
    figure.subplots(1, panels, sharey=True)
    for axes in figure.axes:
        axes.set(axisbelow=True)
        axes.set_xlabel(x_label, parse_math=False)
        axes.grid(color="0.88", linewidth=0.6)
    first = figure.axes[0]
    first.set_ylabel(y_label, parse_math=False)
    if title:
        set_text(first.set_title("", fontsize="medium"), title, math, _TITLE_WIDTH)
    return figure, first


def _as_png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=100)
    return buffer.getvalue()


def set_text(artist: Text, text: str, math: bool, width: int = _LABEL_WIDTH) -> None:
    """Show users' text on at most three lines. ``$…$`` is typeset only with ``math``."""
    text = printable(text)
    math = math and "$" in text and _can_typeset(text)
    if not math:  # a formula must not be broken across lines
        text = textwrap.fill(text, width, max_lines=3, placeholder="…", break_on_hyphens=False)
    artist.set_text(text)
    artist.set_parse_math(math)


def _can_typeset(text: str) -> bool:
    from matplotlib.mathtext import MathTextParser

    try:
        MathTextParser("path").parse(text)
    except (ValueError, RecursionError):
        warnings.warn(f"{text!r} is not valid maths, so it is drawn as text", stacklevel=2)
        return False
    return True


def draw_curve(
    axes: Axes,
    number: int,
    label: str,
    x: RealArray,
    y: RealArray,
    band: tuple[RealArray | None, RealArray | None] = (None, None),
    **overrides: Any,
) -> None:
    """Draw the ``number``-th style of line, with its confidence band."""
    order = np.argsort(x)
    style: dict[str, Any] = {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
        "markevery": -(-len(x) // _MAX_MARKERS),
        "markersize": 5,
        "markerfacecolor": "white",
        "linewidth": 1.4,
        **overrides,
    }
    (line,) = axes.plot(x[order], y[order], **style)
    line.set_label(printable(label).replace("$", r"\$").replace("_", " _", label.startswith("_")))
    line.set_gid(f"curve:{printable(label)}")
    low, high = band
    if low is None or high is None or not np.isfinite([low, high]).all():
        return
    if len(x) == 1:
        axes.vlines(x, low, high, color=style["color"], alpha=0.4, lw=4)
    else:
        axes.fill_between(x[order], low[order], high[order], color=style["color"], alpha=0.25, lw=0)


def fit_to_curves(axes: Axes) -> None:
    """Start at zero, and let a very wide band run off the plot rather than flatten the curves."""
    values = np.concatenate([np.ravel(line.get_ydata()) for line in _curves(axes)])
    (bottom, top), reach = axes.get_ylim(), 1.5 * np.abs(values).max()
    if reach > 0:
        axes.set_ylim(max(bottom, -reach) if values.min() < 0 else 0, min(top, reach))


def _curves(axes: Axes) -> list[Any]:
    return [line for line in axes.get_lines() if str(line.get_gid()).startswith("curve:")]


def add_legend(axes: Axes, *, math: bool = False, **options: Any) -> None:
    """List the curves. A leading underscore hides none."""
    lines = _curves(axes)
    labels = [str(line.get_gid()).removeprefix("curve:") for line in lines]
    height = sum(min(3, 1 + len(label) // _LABEL_WIDTH) for label in labels)
    if height > _MAX_LEGEND_LINES_INSIDE:
        options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), **options}
        figure: Any = axes.figure
        figure.set_size_inches(figure.get_figwidth() + 3.6, max(4.6, 0.8 + 0.2 * height))
    legend = axes.legend(lines, [" "] * len(lines), fontsize="small", handlelength=3, **options)
    for label, text in zip(labels, legend.get_texts(), strict=True):
        set_text(text, label, math)


def check_plot_path(path: PathLike) -> None:
    """Refuse a kind of file that cannot be drawn."""
    if Path(path).suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"a plot's name must end in {', '.join(PLOT_SUFFIXES)}, got {str(path)!r}")


def check_curve_count(count: int) -> None:
    """Refuse more curves than a plot can tell apart."""
    if count > MAX_CURVES:
        raise ValueError(f"a plot holds at most {MAX_CURVES} curves, got {count}")


def save_figure(figure: Figure, path: PathLike, *, overwrite: bool = True) -> None:
    """Write a PNG, PDF or SVG atomically."""
    import matplotlib

    check_plot_path(path)
    # Publishers refuse the default Type 3 fonts.
    with (
        matplotlib.rc_context({"pdf.fonttype": 42}),
        atomic_write(path, overwrite=overwrite) as temporary,
        warnings.catch_warnings(record=True) as caught,
    ):
        warnings.simplefilter("always")
        figure.savefig(temporary, format=Path(path).suffix[1:].lower())
    missing: dict[str, None] = {}
    for warning in caught:
        if glyph := re.match(r"Glyph (\d+)", str(warning.message)):
            missing[chr(int(glyph[1]))] = None
        elif "does not support" not in str(warning.message):  # the glyphs' script, said again
            warnings.warn_explicit(warning.message, warning.category, warning.filename, 0)
    if missing:
        warnings.warn(
            f"the plot's font lacks {''.join(missing)!r}, which it shows as boxes: change the "
            "label, or set matplotlib's font.family to a font that has them",
            stacklevel=2,
        )
