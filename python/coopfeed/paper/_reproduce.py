"""The paper's result figures, and one more that tests its bit-scaling law."""

from __future__ import annotations

import math
import warnings
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfeed._core.checks import check_seed, resolve_threads
from coopfeed._core.progress import progress_bar
from coopfeed.experiments import SETTINGS, compare
from coopfeed.io import PathLike, as_path, atomic_write, check_output
from coopfeed.paper._bits import BitsProbe
from coopfeed.paper._claims import Claim, check_claims
from coopfeed.results import (
    RATE_LABEL,
    SNR_LABEL,
    Result,
    Row,
    add_legend,
    draw_curve,
    new_axes,
    plot_results,
    result_rows,
    save_figure,
    write_csv,
)
from coopfeed.systems import System
from coopfeed.theory import required_bits

if TYPE_CHECKING:
    from matplotlib.figure import Figure

DEFAULT_TRIALS = 100_000
_SNR_DB = range(-10, 41, 5)
_SCALING_SNR_DB = range(0, 41, 10)
_SCALING_LOSS = 1.0
# Paired losses are precise enough with this share of the trials.
_SCALING_SHARE = 10
_SUFFIXES = (".png", ".pdf", ".csv")
_SCALING = "bit-scaling"
_CLAIMS = "claims.txt"
_OUTPUT_BYTES = 2**21  # of all the files together

_CURVES: dict[str, dict[str, Any]] = {
    **{f"B={bits}": {"bits": bits} for bits in (4, 6, 8, 10)},
    "Ne=2": {"equalizer_width": 2},
    **{name: {"scheme": name} for name in ("perfect", "coordination", "no-csit", "eigenbeam")},
    **{name: {"power_control": name} for name in ("margin", "gradient", "optimal")},
    "one step": {"power_control": "gradient", "iterations": 1},
    "multiplicative": {"power_control": "gradient", "step_rule": "multiplicative"},
}
# File name → title, and each curve's legend.
_FIGURES = {
    "equalizer-width": ("Width of the inner equalizer", {"B=8": "Ne = 3", "Ne=2": "Ne = 2"}),
    "feedback-bits": ("Feedback bits", {f"B={bits}": f"B = {bits}" for bits in (10, 8, 6, 4)}),
    "power-control": (
        "Interference power control",
        {
            "perfect": "Perfect feedback",
            "optimal": "Best powers",
            "multiplicative": "Multiplicative rule, 50 iterations",
            "gradient": "Algorithm 1, 50 iterations",
            "one step": "Algorithm 1, 1 iteration",
            "margin": "Fixed margin, τ = 2",
        },
    ),
    "comparison": (
        "Against conventional designs",
        {
            "B=8": "Cooperative feedback",
            "eigenbeam": "Eigenbeams, no cooperation",
            "coordination": "Interference coordination",
            "no-csit": "No CSIT",
        },
    ),
}


def reproduce(
    out: PathLike,
    *,
    trials: int = DEFAULT_TRIALS,
    seed: int = 0,
    overwrite: bool = False,
    threads: int | None = None,
    progress: bool | None = None,
) -> list[Claim]:
    """Write five figures as PNG, PDF and CSV into the folder ``out``, and test the paper's claims.

    Args:
        out: It is created if need be.
        trials: For each curve.
        overwrite: Replace earlier figures in ``out``.
        seed, threads, progress: As for `simulate`.

    Returns:
        A `Claim` for each statement of the paper that was tested.

    Examples:
        >>> import coopfeed as cf
        >>> len(cf.reproduce("figures", trials=100))
        11

    References:
        Huang and Zhang (2012), *Cooperative precoding with limited feedback for MIMO interference
        channels*.
    """
    folder = as_path(out)
    trials, seed = SETTINGS["trials"].read(trials), check_seed(seed)
    threads = resolve_threads(threads)
    if trials < _SCALING_SHARE**2:
        raise ValueError(f"trials must be at least {_SCALING_SHARE**2}, got {trials}")
    names = [name + suffix for name in (*_FIGURES, _SCALING) for suffix in _SUFFIXES]
    paths = [folder / name for name in (*names, _CLAIMS)]
    for path in paths:
        if path.exists() and not overwrite:
            raise FileExistsError(f"{path} exists: choose another folder, or add --overwrite")
    if folder.is_file():
        raise NotADirectoryError(f"{folder} is a file: name a folder")
    folder.mkdir(parents=True, exist_ok=True)
    for path in paths:
        check_output(path, num_bytes=_OUTPUT_BYTES)

    sweep: dict[str, Any] = {"snr_db": _SNR_DB, "trials": trials, "seed": seed}
    with warnings.catch_warnings():
        # The power-control figure shows the stall, beside the rule that avoids it.
        warnings.filterwarnings("ignore", ".*fixed step stalled")
        found = compare(System(), _CURVES.values(), threads=threads, progress=progress, **sweep)
    curves = dict(zip(_CURVES, found.results, strict=True))
    sweep |= {"snr_db": _SCALING_SNR_DB, "trials": trials // _SCALING_SHARE}
    with progress_bar(None, "values of B", progress) as advance:
        scaling = _measure_scaling(BitsProbe(sweep, threads, advance))
    for name, (title, legends) in _FIGURES.items():
        shown = {legend: curves[key] for key, legend in legends.items()}
        rows = [row | {"label": label} for label, r in shown.items() for row in result_rows(r)]
        figure = _draw_power(shown) if name == "power-control" else _draw_rates(title, shown)
        _write(folder / name, figure, rows, overwrite)
    _write(folder / _SCALING, _draw_scaling(scaling), scaling, overwrite)
    claims = check_claims(curves, scaling)
    with atomic_write(folder / _CLAIMS, overwrite=overwrite) as temporary:
        temporary.write_text("".join(f"{claim}\n" for claim in claims), "utf-8")
    return claims


def _measure_scaling(probe: BitsProbe) -> list[Row]:
    def smallest(edge: int, point: int) -> int | None:
        return probe.smallest(lambda bits: probe.loss(bits)[edge][point] <= _SCALING_LOSS)

    def by_codec(point: int) -> int | None:
        return probe.smallest_near(
            smallest(0, point) or 0,
            lambda bits: probe.loss(bits, "staged")[0][point] <= _SCALING_LOSS,
        )

    rows = []
    for point, snr_db in enumerate(_SCALING_SNR_DB):
        corollary = float(required_bits(System(), snr_db, _SCALING_LOSS))
        rows.append(
            {
                "snr_db": snr_db,
                "corollary_bits": corollary,
                "loss_at_corollary": float(probe.loss(math.ceil(corollary))[0][point]),
                "simulated_bits": smallest(0, point),
                "bits_low": smallest(1, point),
                "bits_high": smallest(2, point),
                "staged_bits": by_codec(point),
            }
        )
    return rows


def _write(stem: Path, figure: Figure, rows: list[Row], overwrite: bool) -> None:
    for suffix in (".png", ".pdf"):
        save_figure(figure, stem.with_suffix(suffix), overwrite=overwrite)
    write_csv(stem.with_suffix(".csv"), rows, overwrite=overwrite)


def _draw_rates(title: str, shown: dict[str, Result]) -> Figure:
    return plot_results([replace(r, label=label) for label, r in shown.items()], title=title)


def _draw_power(shown: dict[str, Result]) -> Figure:
    """The paper plots its lower bound; the true rate goes beside it."""
    figure, left = new_axes(
        SNR_LABEL, RATE_LABEL, "Power control: the paper's lower bound", panels=2
    )
    right = figure.axes[1]
    right.set_title("Power control: the true rate", fontsize="medium")
    for number, (label, r) in enumerate(shown.items()):
        draw_curve(right, number, label, r.snr_db, r.sum_rate, (r.ci_low, r.ci_high))
        # The best powers are chosen for the true rate, so their bound says little.
        if r.rate_bound is not None and r.config["power_control"] != "optimal":
            band = r.rate_bound_low, r.rate_bound_high
            draw_curve(left, number, label, r.snr_db, r.rate_bound, band)
    left.set_ylim(bottom=0)
    add_legend(right, title="bands: 95% intervals", title_fontsize="x-small")
    return figure


def _draw_scaling(rows: list[Row]) -> Figure:
    title = f"Bits for a loss of {_SCALING_LOSS:g} bit/s/Hz against perfect feedback"
    figure, axes = new_axes(SNR_LABEL, "Feedback B (bits per index)", title)
    column = {name: np.array([row[name] for row in rows], float) for name in rows[0]}
    draw_curve(axes, 0, "The corollary", column["snr_db"], column["corollary_bits"])
    band = column["bits_low"], column["bits_high"]
    draw_curve(
        axes, 1, "Random codebooks, emulated", column["snr_db"], column["simulated_bits"], band
    )
    draw_curve(axes, 2, "Staged codec, real payloads", column["snr_db"], column["staged_bits"])
    axes.set_ylim(bottom=0)
    add_legend(axes, title="band: 95% interval", title_fontsize="x-small")
    return figure
