"""SGCS and rate against payload bits."""

from __future__ import annotations

import math
import re
import textwrap
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfeed._core.checks import RealArray, check_choice
from coopfeed.csi._baselines import BASELINES
from coopfeed.csi._record import METRICS, PERFECT, Record, describe, front
from coopfeed.results import check_curve_count, new_axes, printable, sweep_point

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_X_LABELS = {"bits": "Largest payload (bits)", "mean_bits": "Mean payload (bits)"}
# Okabe and Ito's colours. A baseline looks the same in every plot, and users' own stand out.
_BASELINE_STYLES = (
    ("#E69F00", "v", ":"),
    ("#009E73", "^", "-."),
    ("#0072B2", "o", "-"),
    ("#CC79A7", "D", (0, (5, 1, 1, 1, 1, 1))),
    ("#56B4E9", "s", "--"),
)
_OWN_COLOURS, _OWN_MARKERS = ("#D55E00", "#000000", "#882255"), ("o", "s", "^", "D", "P")
_LONGEST_NAME = 40


def draw(
    record: Record, metric: str | None, against: str, snr_db: float | None, title: str | None
) -> Figure:
    """A panel for each metric, or for just one."""
    metrics = METRICS if metric is None else (check_choice("metric", metric, METRICS),)
    against = check_choice("against", against, _X_LABELS)
    snr = float(record.snr_db[sweep_point(record.snr_db, snr_db)])
    styles = _styles(record)
    check_curve_count(len(styles))
    names = [*map(_shortened, styles), "Perfect feedback"]
    width = 1.8 + 4 * len(metrics)
    # Inches for an entry of the legend, from the mean and the longest of the names.
    entry = 0.6 + 0.035 * (max(map(len, names)) + sum(map(len, names)) / len(names))
    lines = math.ceil(len(names) / max(1, width // entry))
    figure = new_axes("", "")[0]
    figure.clear()  # these panels do not share their y-axis
    figure.set_size_inches(width, 3.9 + 0.22 * lines)
    x = np.asarray(getattr(record, against), np.float64)
    for number, name in enumerate(metrics, 1):
        axes = figure.add_subplot(1, len(metrics), number)
        handles = _draw_panel(axes, record, x, name, snr, styles)
        _scale_x(axes, x)
        axes.set_xlabel(_X_LABELS[against])
        axes.set_ylabel("SGCS" if name == "sgcs" else f"Rate at {snr:g} dB total SNR (bit/s/Hz)")
    heading = printable(describe(record) if title is None else title)
    letters = int(12 * width)
    parts = re.split("(?<=:) ", heading, maxsplit=1) if len(heading) > letters else [heading]
    heading = "\n".join(
        textwrap.fill(part, letters, max_lines=2, placeholder="…") for part in parts
    )
    figure.suptitle(heading, fontsize="medium", parse_math=False)
    legend = figure.legend(
        handles,
        [" "] * len(handles),
        loc="outside lower center",
        ncols=math.ceil(len(names) / lines),
        frameon=False,
        fontsize="small",
        handlelength=3,
        columnspacing=1.2,
    )
    for text, name in zip(legend.get_texts(), names, strict=True):
        text.set(text=name, parse_math=False)
    return figure


def _shortened(name: str) -> str:
    return printable(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…")


def _styles(record: Record) -> dict[str, dict[str, Any]]:
    fixed = dict(zip((b.scheme for b in BASELINES.values()), _BASELINE_STYLES, strict=True))
    styles = {}
    for number, scheme in enumerate(dict.fromkeys(record.schemes)):
        own = _OWN_COLOURS[number % len(_OWN_COLOURS)], _OWN_MARKERS[number % len(_OWN_MARKERS)]
        colour, marker, dashes = fixed.get(scheme, (*own, "-"))
        styles[scheme] = {"color": colour, "marker": marker, "linestyle": dashes, "markersize": 5}
        if scheme in fixed:
            styles[scheme] |= {"markerfacecolor": "white", "linewidth": 1.3}
        else:
            styles[scheme] |= {"linewidth": 2, "zorder": 3}
    return styles


def _draw_panel(
    axes: Axes,
    record: Record,
    x: RealArray,
    metric: str,
    snr: float,
    styles: dict[str, dict[str, Any]],
) -> list[Any]:
    """A line joins each scheme's best points. Those that a cheaper one beats stand alone.

    Bars are paired with perfect feedback. The channels' own luck would otherwise hide every gap.
    """
    perfect = record.estimate(PERFECT, metric, snr)[0]
    gaps = [record.difference(row, PERFECT, metric, snr) for row in range(len(record))]
    mean, low, high = perfect + np.array(gaps).T
    handles = []
    for scheme, style in styles.items():
        rows = np.flatnonzero([name == scheme for name in record.schemes])
        best = rows[front(x[rows], mean[rows])]
        beaten = np.setdiff1d(rows, best)
        handles += axes.plot(x[best], mean[best], **style)
        axes.plot(x[beaten], mean[beaten], **style | {"linestyle": "none", "alpha": 0.5})
        if record.trials > 1:
            axes.vlines(x[rows], low[rows], high[rows], color=style["color"], lw=0.9, zorder=1.9)
    handles.append(axes.axhline(perfect, color="0.3", linewidth=1, linestyle=(0, (2, 2))))
    axes.grid(color="0.9", linewidth=0.6)
    axes.set_axisbelow(True)
    return handles


def _scale_x(axes: Axes, x: RealArray) -> None:
    """Logarithmic, unless the payloads are close together or one is empty."""
    from matplotlib.ticker import NullLocator, StrMethodFormatter

    if x.min() > 0 and x.max() >= 8 * x.min():
        axes.set_xscale("log", base=2)
        axes.xaxis.set_major_formatter(StrMethodFormatter("{x:g}"))
        axes.xaxis.set_minor_locator(NullLocator())
