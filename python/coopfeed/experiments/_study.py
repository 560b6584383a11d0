"""Runs a grid of simulations."""

from __future__ import annotations

import itertools
from collections.abc import Mapping
from typing import Any

from coopfeed._core.checks import check_choice
from coopfeed._core.limits import require_memory
from coopfeed._runtime.checkpoint import Checkpoint
from coopfeed.experiments._plan import DEFAULT_SNR_DB, make_plan
from coopfeed.experiments._session import Curve, make_curve, run_curves
from coopfeed.experiments._settings import (
    CODEBOOK_FILE_KEYS,
    resolve_channels,
    resolve_codebook,
    resolve_system,
)
from coopfeed.experiments._study_file import (
    OPTION_KEYS,
    PLAN_KEYS,
    SOURCE_KEYS,
    VARIANT_KEYS,
    locate_files,
    read_study,
)
from coopfeed.experiments._variant import make_variant
from coopfeed.io import PathLike
from coopfeed.power import POLICIES
from coopfeed.results import Grid, StudyResult
from coopfeed.schemes import SCHEMES

_BYTES_PER_POINT_AND_SNR = 1000
_FEEDBACK_KEYS = ("bits", "feedback", "codebook", *CODEBOOK_FILE_KEYS)
_SELF_EXPLANATORY = ("scheme", "power_control", "channel_model", "channels", "codebook")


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
        study: A TOML file, or a dict of the same settings: `System`'s and `simulate`'s arguments.
            A list makes a setting an axis of the grid.
        trials, interval_width: Replace the study's.
        checkpoint, client, threads, progress: As for `simulate`.
    """
    fixed, axes = read_study(study)
    stopping = {"trials": trials, "interval_width": interval_width}
    fixed |= {key: value for key, value in stopping.items() if value is not None}
    points = [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]
    snr_db = fixed.get("snr_db", DEFAULT_SNR_DB)
    size = len(points) * (len(snr_db) if hasattr(snr_db, "__len__") else 1)
    require_memory("the study's results", _BYTES_PER_POINT_AND_SNR * size)

    maker = _CurveMaker(threads)
    curves = []
    for point in points:
        try:
            curves.append(maker.make(locate_files(fixed | point, study), point))
        except (ValueError, TypeError) as error:
            if not point:
                raise
            kind = TypeError if isinstance(error, TypeError) else ValueError
            raise kind(f"at {_label(point)}: {error}") from None
    if unused := sorted(OPTION_KEYS & {*fixed, *axes} - maker.used_options):
        raise ValueError(
            f"{unused[0]} is not an option of any scheme or power_control of the study"
        )
    grid = Grid(fixed.get("title"), axes)
    results = run_curves(
        curves, threads=threads, progress=progress, checkpoint=checkpoint, client=client, grid=grid
    )
    return StudyResult(title=grid.title, grid=axes, results=tuple(results))


class _CurveMaker:
    """Opens each file, builds each codebook and makes each distinct curve only once."""

    def __init__(self, threads: int | None) -> None:
        self.used_options: set[str] = set()
        self._threads = threads
        self._channels: dict[str, Any] = {}
        self._codebooks: dict[str, Any] = {}
        self._curves: dict[str, Curve] = {}

    def make(self, settings: dict[str, Any], point: dict[str, Any]) -> Curve:
        source = _pick(settings, *SOURCE_KEYS, "num_users")
        if repr(source) not in self._channels:
            self._channels[repr(source)] = resolve_channels(source)
        channels = self._channels[repr(source)]
        system = resolve_system(settings, channels)

        # A point drops the settings that only other points' schemes and policies use.
        scheme = SCHEMES[check_choice("scheme", settings.get("scheme", "cooperative"), SCHEMES)]
        policy = POLICIES[
            check_choice("power_control", settings.get("power_control", "full"), POLICIES)
        ]
        options = _pick(settings, *scheme.options, *policy.options)
        self.used_options |= options.keys()
        shape = scheme.codebook_shape(system, _pick(settings, *scheme.options))
        idle = (OPTION_KEYS - options.keys()) | set(() if shape else _FEEDBACK_KEYS)
        settings = {key: value for key, value in settings.items() if key not in idle}
        if (key := repr(settings)) in self._curves:
            return self._curves[key]

        recipe = repr((shape, _pick(settings, *_FEEDBACK_KEYS, "seed")))
        if recipe not in self._codebooks:
            self._codebooks[recipe] = resolve_codebook(
                {**settings, "threads": self._threads}, system
            )
        variant = make_variant(
            system,
            codebook=self._codebooks[recipe],
            label=_label({k: v for k, v in point.items() if k not in idle}) or None,
            **_pick(settings, *VARIANT_KEYS),
            **options,
        )
        plan = make_plan([variant], channels=channels, **_pick(settings, *PLAN_KEYS))
        self._curves[key] = make_curve(plan, settings.get("trials"), settings.get("interval_width"))
        return self._curves[key]


def _pick(settings: Mapping[str, Any], *keys: str) -> dict[str, Any]:
    return {key: settings[key] for key in keys if key in settings}


def _label(point: Mapping[str, Any]) -> str:
    return ", ".join(
        str(value) if key in _SELF_EXPLANATORY else f"{'B' if key == 'bits' else key}={value}"
        for key, value in point.items()
    )
