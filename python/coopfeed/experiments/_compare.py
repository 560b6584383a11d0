"""Runs several schemes on the same channels."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from coopfeed._core.checks import check_choice
from coopfeed._runtime.checkpoint import Checkpoint
from coopfeed.channels import Trials
from coopfeed.experiments._block import paired_metrics
from coopfeed.experiments._curve import Curve, check_options_used, make_curve
from coopfeed.experiments._experiment import Experiment
from coopfeed.experiments._plan import Plan, make_plan
from coopfeed.experiments._report import paired_margins, report
from coopfeed.experiments._run import Runner
from coopfeed.experiments._settings import (
    DEFAULT_SNR_DB,
    SETTINGS,
    Group,
    declared_by,
    pick,
    read_settings,
)
from coopfeed.experiments._stage import Opener
from coopfeed.experiments._tally import Tally
from coopfeed.io import PathLike
from coopfeed.metrics import METRICS
from coopfeed.results import Comparison, how_to_get
from coopfeed.schemes import Scheme, default_comparison, split_scheme, suits_comparison
from coopfeed.systems import BaseSystem

# Pairing needs few trials to rank, and the iterative schemes are slow.
COMPARED_TRIALS = 4000
# Every pair of curves gets an interval.
MAX_SCHEMES = 64


def compare(
    system: BaseSystem | str = "interference",
    schemes: Any = None,
    *,
    bits: int | None = None,
    snr_db: ArrayLike = DEFAULT_SNR_DB,
    trials: int | None = None,
    seed: int = 0,
    channels: Any = None,
    outage_sinr_db: float | None = None,
    trials_per_codebook: int | None = None,
    rank_by: str = "sum_rate",
    checkpoint: PathLike | Checkpoint | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Comparison:
    """Rank schemes on the same channels, with paired 95% intervals and their costs.

    Each curve has exactly the numbers that `simulate` gives for the same settings and seed. On
    channels that move, all take the longest delay or warm-up among them as their ``warmup``.

    Args:
        system: As for `simulate`.
        schemes: Up to 64 of: a name, a function, a `Scheme`, text such as
            ``"aligned:precoder_width=2,receiver=mmse"``, or a dict such as
            ``{"scheme": "wmmse", "csi": "quantized"}``. Each may have its own value of any setting
            that leaves the channels alone. Default: every built-in scheme that the system can run.
        bits, snr_db, seed, channels, outage_sinr_db, trials_per_codebook: As for `simulate`.
        trials: Default: all of ``channels``, or about 4,000 realizations of a model.
        rank_by: The metric of the ranking, such as ``"net_rate"``, which needs ``coherence``.
        checkpoint, client, threads, progress: As for `simulate`.
        **settings: Any other of `simulate`'s, for every scheme that takes it and has no value of
            its own.

    Returns:
        A `Comparison`.

    Examples:
        >>> import coopfeed as cf
        >>> schemes = ["cooperative", "cooperative:receiver=mmse"]
        >>> comparison = cf.compare(cf.System(), schemes, snr_db=20, trials=2000)
        >>> mean, low, high = comparison.difference(1, 0)
        >>> print(low > 5, high < 6)
        [ True] [ True]
    """
    given = dict(locals())
    runner = Runner(*map(given.pop, ("threads", "progress", "checkpoint", "client")))
    del given["schemes"], given["rank_by"], given["settings"]
    if schemes is not None and settings.get("scheme") is not None:
        raise ValueError("give schemes or scheme, not both")
    schemes = settings.pop("scheme", None) if schemes is None else schemes
    return runner.run(plan_comparison(schemes, {**settings, **given}, threads, rank_by))


def plan_comparison(
    schemes: Any, given: Mapping[str, Any], threads: int | None, rank_by: str = "sum_rate"
) -> Experiment[Comparison]:
    """Check the arguments of `compare`."""
    entries = _listed(schemes)
    shared = read_settings(given, declared_by(entries))
    opener = Opener(threads)
    source = opener.trials(shared)
    if entries is None:
        curves, skipped = _make_defaults(source, shared, opener)
    else:
        curves, skipped = [_make(source, shared, e, n, opener) for n, e in enumerate(entries)], {}
    check_options_used(shared, curves)
    plan = make_plan(
        _with_distinct_labels(_on_the_same_slots(curves)), source, shared, opener, COMPARED_TRIALS
    )
    rank_by = check_choice("rank_by", rank_by, dict.fromkeys([*paired_metrics(plan), *METRICS]))
    if rank_by not in paired_metrics(plan):
        raise ValueError(f"rank_by={rank_by!r} is not measured for all curves{how_to_get(rank_by)}")

    def assemble(tallies: Mapping[Plan, Tally], partial: bool) -> Comparison:
        margins = paired_margins(plan, tallies[plan])
        return Comparison(
            system=source.system,
            results=tuple(report(plan, tallies[plan], partial)),
            skipped=skipped,
            rank_by=rank_by,
            _margins=margins.pop("sum_rate"),
            _other_margins=margins,
        )

    return Experiment([plan], assemble)


def _listed(entries: Any) -> list[Any] | None:
    if entries is None:
        return None
    is_one = isinstance(entries, (str, Mapping)) or not isinstance(entries, Iterable)
    listed = [entries] if is_one else list(itertools.islice(entries, MAX_SCHEMES + 1))
    if not 1 <= len(listed) <= MAX_SCHEMES:
        count = "more" if listed else "none"
        raise ValueError(f"schemes must hold 1 to {MAX_SCHEMES} entries, got {count}")
    for entry in listed:
        if not (isinstance(entry, (str, Mapping, Scheme)) or callable(entry)):
            raise TypeError(f"each of schemes must be a name, a function or a dict, got {entry!r}")
    return listed


def _make(
    source: Trials, shared: Mapping[str, Any], entry: Any, position: int, opener: Opener
) -> Curve:
    try:
        return make_curve(source, shared, entry, opener)
    except ValueError as error:
        name = repr(entry) if isinstance(entry, str) else f"schemes[{position}]"
        raise ValueError(f"{name}: {error}") from None


def _make_defaults(
    source: Trials, shared: Mapping[str, Any], opener: Opener
) -> tuple[list[Curve], dict[str, str]]:
    # Skipping is for what the system cannot run. It must not hide a wrong value.
    for name, value in pick(shared, Group.OPTION).items():
        SETTINGS[name].read(value)
    curves: list[Curve] = []
    skipped: dict[str, str] = {}
    for text in default_comparison(source.system):
        own = split_scheme(text)
        if "receiver" in shared:
            own.pop("receiver", None)
        try:
            curve = make_curve(source, shared, own, opener)
        except ValueError as error:
            skipped[own["scheme"]] = str(error)
            continue
        is_new = curve.label not in {other.label for other in curves}
        if is_new and suits_comparison(source.system, own, curve.feedback):
            curves.append(curve)
    if not curves:
        raise ValueError(Counter(skipped.values()).most_common(1)[0][0])
    wants_codebook = "codebook" in shared or shared.get("feedback", "auto") != "auto"
    if wants_codebook and skipped and all(curve.feedback.shape is None for curve in curves):
        raise ValueError(next(iter(skipped.values())))
    if "codebook" in shared and all(curve.feedback.codebook is None for curve in curves):
        raise ValueError("no scheme uses codebook on this system")
    return curves, skipped


def _on_the_same_slots(curves: list[Curve]) -> list[Curve]:
    """Differences are paired only if all means start at the same slot."""
    starts = {max(curve.knowledge.warmup, curve.knowledge.delay) for curve in curves}
    return [
        curve
        if len(starts) == 1 or "warmup" in curve.settings
        else replace(curve, knowledge=replace(curve.knowledge, warmup=max(starts)))
        for curve in curves
    ]


def _with_distinct_labels(curves: list[Curve]) -> list[Curve]:
    uses: Counter[str] = Counter()
    distinct = []
    for curve in curves:
        label = curve.label
        while uses[label]:
            uses[curve.label] += 1
            label = f"{curve.label} ({uses[curve.label]})"
        uses[label] += 1
        distinct.append(replace(curve, label=label))
    return distinct
