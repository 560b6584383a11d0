"""Plots that stay legible in greyscale. Nothing here touches pyplot's global state."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfeed._core.checks import RealArray
from coopfeed.io import PathLike, atomic_write
from coopfeed.results._tables import describe_system, printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from coopfeed.results._result import Result

SNR_LABEL = "SNR per stream (dB)"
RATE_LABEL = "Sum throughput (bit/s/Hz)"
PLOT_SUFFIXES = (".png", ".pdf", ".svg")

# Okabe and Ito's colours. The three cycles have coprime lengths, so styles do not repeat soon.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#000000", "#CC79A7", "#E69F00", "#56B4E9")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X", "<", "*")
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))
_MAX_CURVES = 200
_MAX_MARKERS = 15
_MAX_LEGEND_ROWS_INSIDE = 8


def new_axes(
    x_label: str, y_label: str, title: str | None = None, *, panels: int = 1
) -> tuple[Figure, Axes]:
    """A figure with labelled, gridded panels that share their y-axis, and the first of them."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(2.4 + 4 * panels, 4.6), dpi=150, layout="constrained")
    figure.subplots(1, panels, sharey=True)
    for axes in figure.axes:
        axes.set(xlabel=x_label, axisbelow=True)
        axes.grid(color="0.88", linewidth=0.6)
    first = figure.axes[0]
    first.set_ylabel(y_label)
    if title:
        first.set_title(printable(title), fontsize="medium", parse_math=False, wrap=False)
    return figure, first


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
    line.set_gid(f"curve:{printable(label)}")
    low, high = band
    if low is not None and high is not None and np.isfinite([low, high]).all():
        axes.fill_between(x[order], low[order], high[order], color=style["color"], alpha=0.25, lw=0)


def add_legend(axes: Axes, **options: Any) -> None:
    """List the curves. Labels stay text: no mathtext, and a leading underscore hides none."""
    lines = [line for line in axes.get_lines() if str(line.get_gid()).startswith("curve:")]
    if len(lines) > _MAX_LEGEND_ROWS_INSIDE:
        options = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), **options}
    legend = axes.legend(lines, [" "] * len(lines), fontsize="small", handlelength=3, **options)
    for line, text in zip(lines, legend.get_texts(), strict=True):
        text.set_text(str(line.get_gid()).removeprefix("curve:"))
        text.set_parse_math(False)
    if len(lines) > _MAX_LEGEND_ROWS_INSIDE:
        figure: Any = axes.figure
        figure.set_size_inches(10, max(4.6, 0.19 * len(lines)))


def check_plot_path(path: PathLike) -> None:
    """Refuse a kind of file that cannot be drawn."""
    if Path(path).suffix.lower() not in PLOT_SUFFIXES:
        raise ValueError(f"a plot's name must end in {', '.join(PLOT_SUFFIXES)}, got {str(path)!r}")


def save_figure(figure: Figure, path: PathLike, *, overwrite: bool = True) -> None:
    """Write a PNG, PDF or SVG atomically."""
    import matplotlib

    check_plot_path(path)
    # Publishers refuse the default Type 3 fonts.
    with (
        matplotlib.rc_context({"pdf.fonttype": 42}),
        atomic_write(path, overwrite=overwrite) as temporary,
        warnings.catch_warnings(),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure.savefig(temporary, format=Path(path).suffix[1:].lower())


def plot_results(
    results: Sequence[Result],
    path: PathLike | None = None,
    *,
    title: str | None = None,
    overwrite: bool = True,
) -> Figure:
    """Draw sum throughput against SNR for several results, and save it if ``path`` is given.

    A lone result also shows the paper's lower bound. The default title names the system.
    """
    if not results:
        raise ValueError("results is empty: there is nothing to plot")
    if len(results) > _MAX_CURVES:
        raise ValueError(f"a plot holds at most {_MAX_CURVES} curves, got {len(results)}")
    systems = {describe_system(result.config) for result in results}
    if title is None and len(systems) == 1:
        title = systems.pop()
    if any(result.partial for result in results):
        title = f"PARTIAL RUN. {title or ''}"
    figure, axes = new_axes(SNR_LABEL, RATE_LABEL, title)
    for number, result in enumerate(results):
        band = result.ci_low, result.ci_high
        draw_curve(axes, number, result.label, result.snr_db, result.sum_rate, band)
    first = results[0]
    if len(results) == 1 and first.rate_bound is not None:
        band_of_bound = first.rate_bound_low, first.rate_bound_high
        draw_curve(axes, 1, "paper's lower bound", first.snr_db, first.rate_bound, band_of_bound)
    axes.set_ylim(bottom=0)
    add_legend(axes, title="bands: 95% intervals", title_fontsize="x-small")
    if path is not None:
        save_figure(figure, path, overwrite=overwrite)
    return figure
