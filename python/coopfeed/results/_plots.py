"""Curves against the SNR, the bits, the coherence length, time, or another setting."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from coopfeed._core.checks import RealArray, check_choice, check_real
from coopfeed.io import PathLike
from coopfeed.metrics import overhead, share_for_data
from coopfeed.results._figures import (
    RATE_LABEL,
    add_legend,
    check_curve_count,
    draw_curve,
    fit_to_curves,
    new_axes,
    save_figure,
)
from coopfeed.results._record import Record, describe_system, system_of
from coopfeed.results._tables import spoken
from coopfeed.schemes import COSTS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL_SNR_DB = 20
_X_LABELS = {
    "bits": "Feedback B (bits a message)",
    "coherence": "Coherence length (symbols)",
    "slot": "Slot",
}
SYMBOLS = {"bits": "B", "num_streams": "M", "precoder_width": "Np", "equalizer_width": "Ne"}


class _Line(NamedTuple):
    label: str
    x: RealArray
    y: RealArray
    band: tuple[RealArray | None, RealArray | None] = (None, None)
    has_markers: bool = True


def sweep_point(snr_db: RealArray, wanted: float | None, name: str = "snr_db") -> int:
    """The position of ``wanted`` in the sweep; by default, of the SNR nearest to 20 dB."""
    target = _USUAL_SNR_DB if wanted is None else check_real(name, wanted)
    point = int(np.abs(snr_db - target).argmin())
    if wanted is not None and abs(snr_db[point] - target) > 1e-9:
        raise ValueError(f"{name}={target:g} is not in the sweep: the nearest is {snr_db[point]:g}")
    return point


def check_axis(against: str, metric: str, configs: Sequence[Mapping[str, Any]]) -> str:
    """Return the name of an x-axis that curves with these settings can be drawn against."""
    numeric = {k for config in configs for k, v in config.items() if isinstance(v, (int, float))}
    against = check_choice(
        "x-axis", against, ["snr_db", "coherence", "slot", *sorted(numeric - {"coherence"})]
    )
    if against in ("coherence", "slot") and metric not in ("sum_rate", "net_rate"):
        raise ValueError(f"against={against!r} draws the rate, so it cannot show {metric!r}")
    return against


def snr_label(results: Sequence[Record]) -> str:
    """Says which power the SNR is."""
    meanings = dict.fromkeys(system_of(result).snr_meaning for result in results)
    return f"SNR {' or '.join(meanings)} (dB)"


def metric_label(result: Record, metric: str) -> str:
    """A metric's name and unit."""
    unit = result.estimate(metric).unit
    return (
        RATE_LABEL
        if metric == "sum_rate"
        else spoken(metric).capitalize() + f" ({unit})" * bool(unit)
    )


def plot_results(
    results: Sequence[Record],
    path: PathLike | None = None,
    *,
    title: str | None = None,
    overwrite: bool = True,
    against: str = "snr_db",
    metric: str = "sum_rate",
    snr_db: float | None = None,
    math: bool = False,
) -> Figure:
    """Draw several results with their 95% intervals. A lone one also shows the paper's bound.

    Args:
        results: The curves.
        path: Save the figure here, as .png, .pdf or .svg.
        title: Default: the system.
        overwrite: Replace an existing file.
        against: The x-axis. ``"coherence"`` draws the net rate, and ``"slot"`` the rate over time.
            A setting such as ``"bits"`` or ``"delay"`` joins the results that differ only in it.
        metric: The y-axis.
        snr_db: The point of the sweep, for another x-axis. Default: the nearest to 20 dB.
        math: Typeset ``$…$`` in the title and labels.

    Returns:
        A Matplotlib figure.

    Examples:
        >>> import coopfeed as cf
        >>> results = [cf.simulate(cf.System(), bits, trials=100) for bits in (4, 8, 12)]
        >>> cf.plot_results(results, against="bits").axes[0].get_xlabel()
        'Feedback B (bits a message)'
    """
    if not results:
        raise ValueError("results is empty: there is nothing to plot")
    against = check_axis(against, metric, [result.config for result in results])
    lines = list(_lines(results, against, metric, snr_db))
    check_curve_count(len(lines))
    systems = {describe_system(result) for result in results}
    if title is None:
        title = systems.pop() if len(systems) == 1 else ""
        if against != "snr_db":
            at = results[0].snr_db[sweep_point(results[0].snr_db, snr_db)]
            title = f"{title}, " * bool(title) + snr_label(results).replace("(dB)", f"{at:g} dB")
    if any(result.partial for result in results):
        title = f"PARTIAL RUN. {title}"
    x_label = (
        snr_label(results)
        if against == "snr_db"
        else _X_LABELS.get(against, spoken(against).capitalize())
    )
    y_label = (
        "Net rate (bit/s/Hz)"
        if against == "coherence"
        else metric_label(results[0], "sum_rate" if against == "slot" else metric)
    )
    figure, axes = new_axes(x_label, y_label, title, math=math)
    for number, (label, x, y, band, has_markers) in enumerate(lines):
        draw_curve(axes, number, label, x, y, band, **({} if has_markers else {"marker": ""}))
    if against == "coherence":
        axes.set_xscale("log")
    fit_to_curves(axes)
    note = None if against == "slot" else "bands: 95% intervals"
    add_legend(axes, math=math, title=note, title_fontsize="x-small")
    if path is not None:
        save_figure(figure, path, overwrite=overwrite)
    return figure


def _lines(
    results: Sequence[Record], against: str, metric: str, snr_db: float | None
) -> Iterator[_Line]:
    if against == "snr_db":
        for result in results:
            found = result.estimate(metric)
            yield _Line(result.label, result.snr_db, found.mean, (found.low, found.high))
        if len(results) == 1 and metric == "sum_rate" and results[0].rate_bound is not None:
            bound = results[0].estimate("rate_bound")
            yield _Line("paper's lower bound", result.snr_db, bound.mean, (bound.low, bound.high))
        return
    at = [(result, sweep_point(result.snr_db, snr_db)) for result in results]
    if against == "coherence":
        yield from _against_coherence(at)
    elif against == "slot":
        yield from (_against_slot(*pair) for pair in at)
    else:
        yield from _against_setting(at, against, metric)


def _against_slot(result: Record, point: int) -> _Line:
    if result.rate_by_slot is None:
        raise ValueError(f"against='slot' needs channels that move, but {result.label!r} has none")
    rates = result.rate_by_slot[point]
    return _Line(result.label, 1.0 + result.config.get("delay", 0) + np.arange(len(rates)), rates)


def _against_coherence(at: Sequence[tuple[Record, int]]) -> Iterator[_Line]:
    symbols = np.array([_overhead(*pair) for pair in at])
    if not np.isfinite(symbols).any():
        raise ValueError("against='coherence' has nothing to draw: exact feedback takes for ever")
    finite = np.maximum(symbols[np.isfinite(symbols)], 1)
    lengths = np.geomspace(finite.min(), 100 * finite.max(), 120)
    for (result, point), cost in zip(at, symbols, strict=True):
        if np.isfinite(cost):
            mean, low, high = (
                share_for_data(cost, lengths) * rates[point]
                for rates in (result.sum_rate, result.ci_low, result.ci_high)
            )
            yield _Line(result.label, lengths, mean, (low, high))


def _overhead(result: Record, point: int) -> float:
    if result.pilot_symbols is None:
        raise ValueError(f"{result.label!r} is from a release that counted no pilots: run it again")
    config, shape = result.config, result.snr_db.shape
    costs = {
        name: np.broadcast_to(getattr(result, name), shape)[point] / config.get("num_subbands", 1)
        for name in COSTS
    }
    return float(overhead(costs, config, config["num_tx"] * config["num_streams"]))


def _against_setting(at: Sequence[tuple[Record, int]], name: str, metric: str) -> Iterator[_Line]:
    """Join results that differ only in the setting. One that lacks it is a level line."""
    mention = rf"(^|, )({name}|{SYMBOLS.get(name, name)})=[^,]*| \(\d+\)$"
    # What follows from the setting, or says nothing of the curve.
    ignored = {name, "trials", "interval_width", "snr_db", "warmup", "trials_per_codebook"}
    ignored |= {"codebook"} if name == "bits" else set()
    ignored |= (
        {"precoder_width", "equalizer_width", "channels"} if name.startswith("num_") else set()
    )
    groups: dict[Any, list[tuple[float, ...]]] = {}
    for result, point in at:
        found, value = (
            result.estimate(metric),
            result.config.get(name, 0 if name == "delay" else None),
        )
        label = re.sub(mention, "", result.label).lstrip(", ") or result.config["scheme"]
        rest = repr(sorted((k, repr(v)) for k, v in result.config.items() if k not in ignored))
        x = value if isinstance(value, (int, float)) else np.nan
        key = [label, rest, np.isnan(x), 0]
        while any(x == row[0] for row in groups.get(tuple(key), ())):
            key[-1] += 1
        groups.setdefault(tuple(key), []).append(
            (x, found.mean[point], found.low[point], found.high[point])
        )
    known = [x for rows in groups.values() for x, *_ in rows if not np.isnan(x)]
    uses: Counter[str] = Counter()
    for (label, _, is_level, _), rows in groups.items():
        uses[label] += 1
        ends = [(x, *rows[0][1:]) for x in (min(known), max(known))]
        x, mean, low, high = np.array(ends if is_level else rows).T
        numbered = label + f" ({uses[label]})" * (uses[label] > 1)
        yield _Line(numbered, x, mean, (low, high), has_markers=not is_level)
