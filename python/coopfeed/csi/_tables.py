"""A CSI comparison as a page and as rows."""

from __future__ import annotations

from coopfeed.csi._record import METRICS, PERFECT, Interval, Record, describe, front
from coopfeed.results import Page, Row, Table, sweep_point

_CSV_VERSION = 1
_RECEIVERS = {"sic": "log-det", "mmse": "linear MMSE"}
_LEGENDS = {
    "Type II": "Type II: L beams; SA is with subband amplitudes.",
    "802.11 Givens": "802.11 Givens: (bits of φ, bits of ψ) × messages for the band.",
}


def page(record: Record, snr_db: float | None) -> Page:
    """Every entrant, then the paired leads, then what a reader must know."""
    config, snr = record.config, float(record.snr_db[sweep_point(record.snr_db, snr_db)])
    seed = "" if config["seed"] is None else f", seed {config['seed']}"
    parts: Page = [
        describe(record),
        f"{record.trials:,} trial{'s' * (record.trials > 1)} of {config['channels']}{seed}.",
        f"Rates are {_RECEIVERS[config['receiver']]}, in bit/s/Hz at {snr:g} dB of total power. "
        "Intervals are at 95%.",
        "",
        _main_table(record, snr),
        "Bits are those of the largest payload. The rate loss is paired with perfect feedback.",
        *(line for scheme, line in _LEGENDS.items() if scheme in record.schemes),
    ]
    if (leads := _lead_table(record, snr)).rows:
        parts += ["", "Leads over the best other baseline that needs no more bits", leads]
        parts += ["Leads are paired; ? marks one that may be chance."]
    notes = _notes(record)
    return [*parts, *[""] * bool(notes), *notes]


def _shown(found: Interval, digits: int, is_lead: bool = False) -> str:
    mean, low, high = found
    doubt, sign = ("? " * (low <= 0 <= high), "+") if is_lead else ("", "")
    return f"{doubt}{mean:{sign}.{digits}f} ± {high - mean:.{digits}f}"


def _main_table(record: Record, snr: float) -> Table:
    curves, rank = list(dict.fromkeys(record.schemes)), record.config["rank"]
    layers = [f"layer {layer + 1}" for layer in range(rank)] * (rank > 1)
    header = ["scheme", "setting", "bits", "mean bits", "SGCS", *layers, "rate", "rate loss"]
    rows = [
        [
            record.schemes[i],
            record.settings[i],
            f"{record.bits[i]}" + "*" * (record.kinds[i] == "stated"),
            f"{record.mean_bits[i]:.1f}",
            _shown(record.estimate(i), 4),
            *(f"{value:.4f}" for value in record.layer_sgcs[i][: len(layers)]),
            _shown(record.estimate(i, "rate", snr), 3),
            _shown(record.difference(PERFECT, i, "rate", snr), 3),
        ]
        for i in sorted(
            range(len(record)), key=lambda i: (curves.index(record.schemes[i]), record.bits[i])
        )
    ]
    perfect = _shown(record.estimate(PERFECT, "rate", snr), 3)
    return Table(header, [*rows, [PERFECT, "", "", "", "1", *[""] * len(layers), perfect, ""]], 2)


def _lead_table(record: Record, snr: float) -> Table:
    """Of the user's own entrants, or else of those that no cheaper one beats."""
    own = [i for i, kind in enumerate(record.kinds) if kind != "baseline"]
    rows = [
        [
            record.labels[i],
            rival,
            f"{record.bits[i]} to {record.bits[record.labels.index(rival)]}",
            _shown(record.difference(i, rival), 4, is_lead=True),
            _shown(record.difference(i, rival, "rate", snr), 3, is_lead=True),
        ]
        for i in own or front(record.bits, record.trial_sgcs.mean(axis=1)).tolist()
        if (rival := record.rival(i)) is not None
    ]
    return Table(["entrant", "rival", "bits", "SGCS lead", "rate lead"], rows, 2)


def _notes(record: Record) -> list[str]:
    config, notes = record.config, []
    if "stated" in record.kinds:
        notes.append("* These bits were stated, not counted.")
    if config["rank"] > 1 and "Type I" in record.schemes:
        notes.append("Type I fits the span of the layers, not each one: judge it by its rate.")
    if count := config["zero_trials"]:
        notes.append(f"Trials left out, because their channels are zero: {count:,}.")
    if count := config["absent_beams"]:
        notes.append(
            f"Beams left out of the SGCS, because their subband lacks the rank: {count:,}."
        )
    by_reason: dict[str, list[str]] = {}
    for name, why in record.skipped.items():
        by_reason.setdefault(why, []).append(name)
    return notes + [f"Skipped {'; '.join(names)}: {why}" for why, names in by_reason.items()]


def rows(record: Record) -> list[Row]:
    """One for each entrant and SNR."""
    return [_row(record, i, snr) for snr in record.snr_db.tolist() for i in range(len(record))]


def _row(record: Record, i: int, snr: float) -> Row:
    row: Row = {
        "label": record.labels[i],
        "scheme": record.schemes[i],
        "setting": record.settings[i],
        "kind": record.kinds[i],
        "bits": int(record.bits[i]),
        "mean_bits": float(record.mean_bits[i]),
        "snr_db": snr,
        "rival": (rival := record.rival(i)),
    }
    intervals: dict[str, Interval | tuple[None, ...]] = {
        **{metric: record.estimate(i, metric, snr) for metric in METRICS},
        "perfect_rate": record.estimate(PERFECT, "rate", snr),
        "rate_loss": record.difference(PERFECT, i, "rate", snr),
    }
    for metric in METRICS:
        lead = (None,) * 3 if rival is None else record.difference(i, rival, metric, snr)
        intervals[f"{metric}_lead"] = lead
    for name, found in intervals.items():
        row.update(zip((name, f"{name}_low", f"{name}_high"), found, strict=True))
    row |= {f"sgcs_layer_{n}": value for n, value in enumerate(record.layer_sgcs[i].tolist(), 1)}
    about = {"trials": record.trials, "seed": record.config["seed"], "format_version": _CSV_VERSION}
    return row | about
