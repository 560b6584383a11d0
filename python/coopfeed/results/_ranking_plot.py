"""A comparison's curves, beside a ranking that doubles as their legend."""

from __future__ import annotations

import math
import textwrap
from dataclasses import asdict
from typing import TYPE_CHECKING

from matplotlib.figure import Figure

from coopfeed.results._plots import RATE_LABEL, SNR_LABEL, draw_curve
from coopfeed.results._result import Result
from coopfeed.results._tables import describe_system, printable

if TYPE_CHECKING:
    from coopfeed.results._comparison import Comparison

_MAX_LABEL_WIDTH = 48


def draw_comparison(comparison: Comparison, point: int) -> Figure:
    """``point`` is the position in the sweep at which to rank."""
    snr = float(comparison.snr_db[point])
    ranked = comparison.ranking(snr)
    figure = Figure(figsize=(11, max(5, 1 + 0.38 * len(ranked))), dpi=150, layout="constrained")
    figure.suptitle(describe_system(asdict(comparison.system)), fontsize="medium")
    curves, ranks = figure.subplots(1, 2, width_ratios=(3, 2))

    for number, result in enumerate(comparison.results):
        band = result.ci_low, result.ci_high
        draw_curve(curves, number, result.label, result.snr_db, result.sum_rate, band)
        line, row = curves.get_lines()[-1], ranked.index(result)
        gap, _, high = (values[point] for values in comparison.difference(ranked[0], result))
        (bar,) = ranks.plot([0, gap], [row, row])
        bar.update_from(line)
        bar.set(markevery=[1], transform=ranks.transData, clip_on=False)
        ranks.annotate(
            f"{gap:.2f} ± {high - gap:.2f}" if row else "best",
            (gap, row),
            (7, 0),
            textcoords="offset points",
            va="center",
            fontsize="x-small",
        )
        if math.isfinite(high):
            ranks.errorbar(gap, row, xerr=high - gap, fmt="none", ecolor=line.get_color(), zorder=3)

    curves.axvline(snr, color="0.6", linewidth=0.8, zorder=0)
    curves.set(xlabel=SNR_LABEL, ylabel=RATE_LABEL, ylim=(0, None))
    curves.grid(color="0.88", linewidth=0.6)
    curves.set_axisbelow(True)
    labels = [_caption(result, point) for result in ranked]
    ranks.set_yticks(range(len(ranked)), labels, fontsize="small", parse_math=False)
    ranks.set(ylim=(len(ranked) - 0.5, -0.5), xlim=(0, 1.3 * ranks.get_xlim()[1]))
    ranks.set_xlabel(f"Behind the best at {snr:g} dB\n(bit/s/Hz, paired 95% intervals)")
    ranks.spines[["top", "right"]].set_visible(False)
    return figure


def _caption(result: Result, point: int) -> str:
    bits, scalars = result.feedback_bits, result.feedback_scalars[point]
    cost = "unquantized" if math.isinf(bits) else f"{bits:g} bits"
    cost += f" + {scalars:.4g} scalars" if scalars else ""
    return f"{textwrap.fill(printable(result.label), _MAX_LABEL_WIDTH, max_lines=2)}\n({cost})"
