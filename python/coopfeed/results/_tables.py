"""What the tables of curves say."""

from __future__ import annotations

from collections.abc import Sequence

from coopfeed.results._page import Page, Table
from coopfeed.results._record import Record, describe_system, system_of

_SOURCES = {
    "searched": "the given codebook",
    "emulated": "emulated random codebooks",
    "perfect": "perfect feedback",
    "none": "no codebook",
    "own": "the scheme's own search",
}


def result_page(result: Record) -> Page:
    """A heading and a row for each SNR."""
    source = _SOURCES.get(result.feedback, f"the {result.feedback} codec")
    if result.codebooks:
        source = f"searched {result.codebooks:,} random codebooks"
    columns = {
        "SNR (dB)": [f"{snr:g}" for snr in result.snr_db],
        "sum rate": [f"{rate:.3f}" for rate in result.sum_rate],
        "95% interval": [
            f"{low:.3f} to {high:.3f}"
            for low, high in zip(result.ci_low, result.ci_high, strict=True)
        ],
    }
    if result.rate_bound is not None:
        columns["paper's lower bound"] = [f"{rate:.3f}" for rate in result.rate_bound]
    if result.outage is not None:
        columns["outage"] = [f"{probability:.4g}" for probability in result.outage]
    for name, estimate in result.metrics.items():
        columns[spoken(name)] = [f"{value:.4g}" for value in estimate.mean]
    if result.feedback_scalars.any():
        columns["scalars fed back"] = [f"{count:.1f}" for count in result.feedback_scalars]
    if result.unconverged.any():
        columns["not converged"] = [f"{count:,}" for count in result.unconverged]
    if result.config.get("warmup") and (settling := result.settling_slots) is not None:
        columns["slots to settle"] = [f"{count:,}" for count in settling]
    return [
        *partial_note([result]),
        f"{result.label}: {describe_system(result)}",
        f"{result.trials:,} trials, seed {result.config['seed']}, {source}{_knowledge(result)}. "
        + units(result),
        *_costs(result),
        Table.of(columns),
        *remarks(result),
    ]


def sweep_table(results: Sequence[Record], metric: str = "sum_rate") -> Table:
    """A row for each curve, and a column for each SNR."""
    header = [f"{spoken(metric).capitalize()} at (dB)", *(f"{snr:g}" for snr in results[0].snr_db)]
    rows = [[r.label, *(shown(r, metric, x) for x in r.estimate(metric).mean)] for r in results]
    return Table(header, rows, left=1)


def shown(result: Record, metric: str, value: float) -> str:
    """A metric's value in a table of several curves."""
    is_rate = result.estimate(metric).unit == result.estimate().unit
    return f"{value:.2f}" if is_rate else f"{value:.4g}"


def spoken(metric: str) -> str:
    """A metric's name in a heading."""
    return metric.replace("_", " ")


def units(result: Record) -> str:
    """What the rates and the SNR mean."""
    return f"Rates in bit/s/Hz; SNR {system_of(result).snr_meaning}."


def partial_note(results: Sequence[Record | None]) -> Page:
    """A first line, if the run is not done."""
    is_partial = any(result is None or result.partial for result in results)
    return ["PARTIAL: this run stopped before it was done."] if is_partial else []


def remarks(result: Record) -> list[str]:
    """What a reader must know of a curve beyond its numbers."""
    lines = list(result.notes)
    if (warmup := result.config.get("warmup")) and result.rate_by_slot is not None:
        last = result.rate_by_slot.shape[1] + result.config.get("delay", 0)
        rising = " The rate is still rising there: a steady state needs more slots."
        lines.append(
            f"Means are over slots {warmup + 1} to {last}."
            + rising * (result.settling_slots is None)
        )
    wanted, widest = result.config.get("interval_width"), (result.ci_high - result.ci_low).max()
    if wanted is not None and widest > wanted and not result.partial:
        lines.append(
            f"The run ran out of trials at an interval width of {widest:.3g}, above the "
            f"{wanted:g} asked for."
        )
    return lines


def labelled_remarks(results: Sequence[Record]) -> list[str]:
    """The remarks on several curves, each said once."""
    about: dict[str, list[str]] = {}
    for result in results:
        for line in remarks(result):
            about.setdefault(line, []).append(result.label)
    return [f"{'; '.join(labels)}: {line}" for line, labels in about.items()]


def _knowledge(result: Record) -> str:
    words = {
        "num_subbands": "subbands: {}",
        "delay": "delay: {}",
        "pilot_snr_db": "pilots at {:g} dB",
    }
    return "".join(
        f", {w.format(result.config[k])}" for k, w in words.items() if k in result.config
    )


def _costs(result: Record) -> list[str]:
    if result.pilot_symbols is None or result.data_link_matrices is None:
        return []
    return [
        f"Cost of a design: {result.pilot_symbols.max():g} pilot symbols, "
        f"{result.feedback_bits:g} bits, {result.feedback_scalars.max():.4g} scalars and "
        f"{result.data_link_matrices.max():g} data-link matrices."
    ]
