"""A comparison's curves, beside a ranking that doubles as their legend."""

from __future__ import annotations

from collections.abc import Sequence
from math import isfinite, isinf
from typing import TYPE_CHECKING

from coopfeed.results._figures import draw_curve, fit_to_curves, new_axes, set_text
from coopfeed.results._plots import metric_label, snr_label
from coopfeed.results._record import Record
from coopfeed.results._tables import shown

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def draw_ranking(
    results: Sequence[Record],
    gaps: Sequence[tuple[float, float]],
    *,
    title: str,
    metric: str,
    point: int,
    math: bool,
) -> Figure:
    """``gaps`` holds how far each result is behind the best at ``point``, and that half-width."""
    first, order = results[0], sorted(range(len(results)), key=lambda number: gaps[number][0])
    figure, curves = new_axes(snr_label(results), metric_label(first, metric))
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    curves.set_subplotspec(grid[0])
    ranks = figure.add_subplot(grid[1])
    set_text(figure.suptitle("", fontsize="medium"), title, math, 120)

    for number, (result, (gap, margin)) in enumerate(zip(results, gaps, strict=True)):
        found, row = result.estimate(metric), order.index(number)
        draw_curve(curves, number, result.label, result.snr_db, found.mean, (found.low, found.high))
        line = curves.get_lines()[-1]
        (bar,) = ranks.plot([0, gap], [row, row])
        bar.update_from(line)
        bar.set(markevery=[1], transform=ranks.transData, clip_on=False)
        text = f"{shown(first, metric, gap)} ± {shown(first, metric, margin)}" if row else "best"
        ranks.annotate(text, (gap, row), (6, 4), textcoords="offset points", fontsize="x-small")
        if isfinite(margin):
            ranks.errorbar(gap, row, xerr=margin, fmt="none", ecolor=line.get_color(), zorder=3)

    snr = float(first.snr_db[point])
    curves.axvline(snr, color="0.6", linewidth=0.8, zorder=0)
    fit_to_curves(curves)
    ranks.set_yticks(range(len(order)), [" "] * len(order), fontsize="small")
    captions = []
    for number, tick in zip(order, ranks.get_yticklabels(), strict=True):
        set_text(tick, results[number].label, math)
        captions.append(f"{tick.get_text()}\n({_cost(results[number], point)})")
    ranks.set_yticks(range(len(order)), captions)
    lines = max(caption.count("\n") + 1 for caption in captions)
    figure.set_size_inches(11, max(5, 1 + 0.19 * lines * len(order)))
    widest = max(gap for gap, _ in gaps)
    ranks.set(ylim=(len(order) - 0.5, -0.5), xlim=(0, 1.4 * widest or 1))
    unit = first.estimate(metric).unit
    ranks.set_xlabel(
        f"Behind the best at {snr:g} dB\n({f'{unit}, ' * bool(unit)}paired 95% intervals)",
        parse_math=False,
    )
    ranks.spines[["top", "right"]].set_visible(False)
    return figure


def _cost(result: Record, point: int) -> str:
    bits, scalars = result.feedback_bits, result.feedback_scalars[point]
    parts = ["unquantized" if isinf(bits) else f"{bits:g} bits"]
    parts += [f"{scalars:.4g} scalars"] if scalars else []
    if result.pilot_symbols is not None:
        parts.append(f"{result.pilot_symbols[point]:g} pilots")
    return ", ".join(parts)
