"""Runs a grid of simulations."""

from __future__ import annotations

import itertools
import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from coopfeed._core.limits import require_memory
from coopfeed._runtime.checkpoint import Checkpoint
from coopfeed.experiments._curve import Curve, check_options_used, make_curve
from coopfeed.experiments._experiment import Experiment
from coopfeed.experiments._plan import Plan, make_plan
from coopfeed.experiments._report import report
from coopfeed.experiments._run import Runner
from coopfeed.experiments._settings import DEFAULT_SNR_DB, declared_by, read_settings, spell
from coopfeed.experiments._stage import Opener
from coopfeed.experiments._study_file import name_values, read_study
from coopfeed.experiments._tally import Tally
from coopfeed.io import PathLike
from coopfeed.results import StudyResult
from coopfeed.schemes import split_scheme

_BYTES_PER_POINT_AND_SNR = 1000
_SELF_EXPLANATORY = ("scheme", "power_control", "channel_model", "channels", "codebook", "label")


def run_study(
    study: PathLike | Mapping[str, Any],
    *,
    trials: int | None = None,
    interval_width: float | None = None,
    checkpoint: PathLike | Checkpoint | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> StudyResult:
    """Simulate every point of a grid. All points are checked before any runs.

    Args:
        study: A TOML file, or a dict, of `simulate`'s settings and the system's. A list makes a
            setting an axis of the grid.
        trials, interval_width: Replace the study's.
        checkpoint: As for `simulate`. After the grid is edited, its finished curves still count.
        client, threads, progress: As for `simulate`.

    Returns:
        A `StudyResult`.

    Examples:
        >>> import coopfeed as cf
        >>> study = cf.run_study({"bits": [4, 12], "snr_db": 10, "trials": 2000})
        >>> [round(float(result.sum_rate[0])) for result in study.results]
        [11, 13]
    """
    checked = plan_study(study, threads, trials=trials, interval_width=interval_width)
    return Runner(threads, progress, checkpoint, client).run(checked)


def plan_study(
    study: PathLike | Mapping[str, Any], threads: int | None, **replaced: Any
) -> Experiment[StudyResult]:
    """Read a study and check all its points.

    Points that differ only in settings that they do not use share a plan.
    """
    fixed, axes = read_study(study)
    title, extra = fixed.pop("title", None), declared_by(fixed, axes)
    fixed = read_settings(fixed | {k: v for k, v in replaced.items() if v is not None}, extra)
    grid = {name: name_values(name, values) for name, values in axes.items()}
    positions = list(itertools.product(*(range(len(values)) for values in axes.values())))
    size = len(positions) * len(fixed.get("snr_db", DEFAULT_SNR_DB))
    require_memory("the study's results", _BYTES_PER_POINT_AND_SNR * size)

    opener = Opener(threads, Path() if isinstance(study, Mapping) else Path(study).parent)
    plans: dict[str, Plan] = {}
    points: list[Plan] = []
    idle = {name for name, values in axes.items() if len(values) > 1}
    for position in positions:
        point = {name: axes[name][at] for name, at in zip(axes, position, strict=True)}
        named = {name: grid[name][at] for name, at in zip(axes, position, strict=True)}
        try:
            settings = fixed | read_settings(point, extra)
            source = opener.trials(settings)
            curve = make_curve(source, settings, settings.get("scheme"), opener)
            overridden = {spell(key, extra) for key in split_scheme(settings.get("scheme"))}
            in_use = curve.settings.keys() - (overridden - {"scheme"})
            used = {name: value for name, value in named.items() if name in in_use}
            idle -= used.keys()
            if (key := repr(used)) not in plans:
                curve = _labelled(curve, fixed.get("label"), used)
                plans[key] = make_plan([curve], source, settings, opener)
        except (ValueError, TypeError) as error:
            if not point:
                raise
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"at {_label(named)}: {error}") from None
        points.append(plans[key])
    check_options_used([*fixed, *axes], [plan.curves[0] for plan in plans.values()])
    for name in sorted(idle):
        warnings.warn(f"no point of the study uses {name}, so it changes no curve", stacklevel=3)

    def assemble(tallies: Mapping[Plan, Tally], partial: bool) -> StudyResult:
        begun = {p: report(p, tally, partial)[0] for p, tally in tallies.items() if tally.trials}
        return StudyResult(title=title, grid=grid, results=tuple(map(begun.get, points)))

    return Experiment(list(plans.values()), assemble, grid)


def _labelled(curve: Curve, label: str | None, point: Mapping[str, Any]) -> Curve:
    return replace(curve, label=", ".join(filter(None, [label, _label(point)])) or curve.label)


def _label(point: Mapping[str, Any]) -> str:
    return ", ".join(
        str(value) if key in _SELF_EXPLANATORY else f"{'B' if key == 'bits' else key}={value}"
        for key, value in point.items()
    )
