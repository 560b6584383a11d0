"""What an experiment computes, cut into blocks of trials that can run anywhere in any order."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from coopfeed._core.checks import RealArray
from coopfeed._core.limits import require_memory
from coopfeed.channels import Trials
from coopfeed.experiments._curve import Curve
from coopfeed.experiments._settings import DEFAULT_SNR_DB, SETTINGS
from coopfeed.experiments._stage import Opener
from coopfeed.metrics import METRICS, Metric, choose_metrics
from coopfeed.results import is_reserved

DEFAULT_TRIALS = 100_000
# A trajectory or a band holds many realizations, so the default shrinks, but not below this.
_FEWEST_DEFAULT_TRIALS = 100
# The cap when only an interval width is asked for.
_MOST_TRIALS_FOR_A_WIDTH = 10**8
# These fix which codebook each trial meets, so seeded results depend on them.
_TRIALS_PER_CODEBOOK = 100
_CODEBOOKS_PER_BLOCK = (2, 20)
_BLOCK_BYTES = 2**22
_MAX_BLOCK_BYTES = 2**26
_WORKING_COPIES = 8


@dataclass(frozen=True, eq=False)
class Plan:
    """Curves on the same channels, and when to stop. `make_plan` makes one.

    A block's trials take turns among its codebooks, so even a short run meets many. No trial
    depends on how many others there are, so a run can be extended.
    """

    curves: tuple[Curve, ...]
    source: Trials
    snr_db: RealArray
    metrics: tuple[Metric, ...]
    metric_options: dict[str, Any]
    trials_per_codebook: int
    codebooks_per_block: int
    trials: int
    interval_width: float | None

    @property
    def seed(self) -> int:
        return self.source.seed

    @property
    def block_size(self) -> int:
        return self.trials_per_codebook * self.codebooks_per_block

    def blocks(self, first_block: int = 0) -> Iterator[tuple[int, int]]:
        """Each block's number and trial count."""
        for block in range(first_block, -(-self.trials // self.block_size)):
            yield block, min(self.block_size, self.trials - block * self.block_size)


def default_trials(realizations: int, source: Trials) -> int:
    """Enough trials of a model for about so many realizations."""
    return max(_FEWEST_DEFAULT_TRIALS, realizations // source.realizations)


def make_plan(
    curves: Sequence[Curve],
    source: Trials,
    settings: Mapping[str, Any],
    opener: Opener,
    realizations: int = DEFAULT_TRIALS,
) -> Plan:
    """Check the settings that all curves share."""
    snr_db = settings["snr_db"] if "snr_db" in settings else SETTINGS["snr_db"].read(DEFAULT_SNR_DB)
    metrics = choose_metrics(settings.get("metrics", ()), settings)
    for name in {metric.name for metric in metrics} - METRICS.keys():
        if is_reserved(name) or name in SETTINGS:
            raise ValueError(
                f"{name!r} is a column already: rename the metric with Metric(f, name)"
            )
    options = {o.name: settings.get(o.name, o.default) for m in metrics for o in m.options}

    (fewest, most), size = _CODEBOOKS_PER_BLOCK, source.trial_bytes
    usual = min(_TRIALS_PER_CODEBOOK // source.realizations, _MAX_BLOCK_BYTES // (fewest * size))
    each = settings.get("trials_per_codebook", max(1, usual))
    most *= max(1, _TRIALS_PER_CODEBOOK // each)
    codebooks = max(fewest, min(most, _BLOCK_BYTES // (each * size)))

    width, available = settings.get("interval_width"), source.available
    usual = default_trials(realizations, source)
    trials = settings.get("trials", available or (_MOST_TRIALS_FOR_A_WIDTH if width else usual))
    if available is not None and trials > available:
        raise ValueError(f"trials={trials}, but channels holds only {available} realizations")
    count = min(trials, each * codebooks)
    values = 8 * len(snr_db) * source.realizations * len(curves)
    require_memory(f"a block of {count} trials", _WORKING_COPIES * count * (size + values))
    opener.warn_if_weak(source, float(snr_db.max()))
    return Plan(
        tuple(curves), source, snr_db, tuple(metrics), options, each, codebooks, trials, width
    )
