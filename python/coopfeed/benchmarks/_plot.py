"""Draws the benchmark's ratios."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

from coopfeed.benchmarks._report import describe_machine, describe_peer, format_ratio
from coopfeed.results import Row

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_ROWS_A_COLUMN = 40
_EXACT, _APPROXIMATE = "#0072B2", "#E69F00"


def plot_ratios(rows: Sequence[Row]) -> Figure:
    """A bar for each ratio, on a logarithmic axis: to the right of 1, coopfeed is faster."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    rows = [row for row in rows if row["ratio"] is not None]
    columns = max(1, math.ceil(len(rows) / _ROWS_A_COLUMN))
    height = math.ceil(len(rows) / columns)
    figure = Figure(figsize=(8.5 * columns, 1.6 + 0.25 * height), dpi=150, layout="constrained")
    title = f"coopfeed against the fastest peer, on one thread\n{describe_machine()}"
    figure.suptitle(title, fontsize="medium", parse_math=False)
    ratios = [1, *(row["ratio"] for row in rows)]
    low, high = min(ratios) / 1.3, max(2, *ratios)
    for column, axes in enumerate(figure.subplots(1, columns, squeeze=False)[0]):
        _draw(axes, rows[column * height : (column + 1) * height])
        # The longest bar leaves room for its label.
        axes.set(xlim=(low, high * (high / low) ** 0.5), ylim=(max(height, 1) - 0.4, -0.6))
    if any(row["peer_recall"] is not None for row in rows):
        kinds = {_EXACT: "an exact peer", _APPROXIMATE: "an approximate peer"}
        handles = [Patch(color=color, label=label) for color, label in kinds.items()]
        figure.axes[-1].legend(
            handles=handles,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=2,
            frameon=False,
            fontsize="small",
        )
    return figure


def _draw(axes: Axes, rows: Sequence[Row]) -> None:
    from matplotlib.ticker import LogLocator, NullLocator

    for place, row in enumerate(rows):
        ratio = row["ratio"]
        color = _EXACT if row["peer_recall"] is None else _APPROXIMATE
        axes.barh(place, ratio - 1, 0.7, 1, color=color)
        label = f" {format_ratio(ratio)}×  {describe_peer(row)}"
        axes.text(max(ratio, 1), place, label, va="center", fontsize="small", parse_math=False)
    axes.set_yticks(range(len(rows)), [row["work"] for row in rows], fontsize="small")
    axes.set(xscale="log", xlabel="The peer's time over coopfeed's", axisbelow=True)
    axes.xaxis.set(major_locator=LogLocator(subs=(1, 3)), minor_locator=NullLocator())
    axes.xaxis.set_major_formatter("{x:g}×")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.grid(axis="x", color="0.92", linewidth=0.6)
    axes.tick_params(axis="y", length=0)
    axes.spines[["left", "top", "right"]].set_visible(False)
