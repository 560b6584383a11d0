"""Runs several schemes on the same channels."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import check_seed, resolve_threads
from coopfeed.experiments._entries import Entry, make_variants
from coopfeed.experiments._plan import DEFAULT_SNR_DB, Channels, make_plan
from coopfeed.experiments._run import run_plan
from coopfeed.experiments._summary import summarize
from coopfeed.io import ChannelSet
from coopfeed.metrics import interval
from coopfeed.results import Comparison
from coopfeed.systems import System, check_system

# Pairing needs few trials to rank, and the iterative schemes are slow.
DEFAULT_TRIALS = 4000


def compare(
    system: System,
    schemes: Iterable[Entry] | None = None,
    *,
    bits: int | None = None,
    snr_db: ArrayLike = DEFAULT_SNR_DB,
    trials: int | None = None,
    seed: int = 0,
    channels: Channels = None,
    outage_sinr_db: float | None = None,
    trials_per_codebook: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> Comparison:
    """Rank schemes on the same channels, with paired 95% intervals and their feedback cost.

    Each curve has exactly the numbers that `simulate` gives for the same settings and seed.

    Args:
        system: The dimensions and cross gains.
        schemes: Up to 64 of: a name, a plug-in function, text such as
            ``"aligned:precoder_width=2,receiver=mmse"``, or a dict such as
            ``{"scheme": "wmmse", "csi": "quantized"}``. A scheme's own settings are ``label``,
            ``bits``, ``num_streams``, ``precoder_width``, ``equalizer_width`` and those of
            ``settings``. Default: every built-in scheme that the system can run.
        bits, snr_db, seed, channels, outage_sinr_db, trials_per_codebook: As for `simulate`.
        trials: Default: 4,000, or all of ``channels``.
        threads, progress: As for `simulate`.
        **settings: `simulate`'s ``receiver``, ``power_control``, ``feedback``, ``codebook`` and
            options, for every scheme that takes them and has no value of its own. A ``codebook``
            may also be a file or a family's name.
    """
    shared = {"bits": bits, **settings}
    variants, skipped = make_variants(
        check_system(system), schemes, shared, check_seed(seed), resolve_threads(threads)
    )
    plan = make_plan(
        variants,
        snr_db=snr_db,
        seed=seed,
        channels=channels,
        outage_sinr_db=outage_sinr_db,
        trials_per_codebook=trials_per_codebook,
    )
    if trials is None and not isinstance(plan.channels, ChannelSet):
        trials = DEFAULT_TRIALS
    trials = plan.check_trials(trials)
    sums = run_plan(plan, trials, threads, progress)

    margins = np.zeros((len(variants), len(variants), len(plan.snr_db)))
    for i, j in itertools.combinations(range(len(variants)), 2):
        mean, _, high = interval(sums[f"{i}-{j}/difference"])
        margins[i, j] = margins[j, i] = high - mean
    results = tuple(summarize(plan, sums, trials))
    return Comparison(system=system, results=results, skipped=skipped, _margins=margins)
