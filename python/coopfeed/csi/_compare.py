"""Runs every entrant on the same channels."""

from __future__ import annotations

import math
from collections import Counter
from contextlib import closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import check_choice, resolve_threads
from coopfeed._core.limits import require_memory
from coopfeed._core.progress import progress_bar
from coopfeed._runtime.checkpoint import Checkpoint, open_checkpoint, reading_fields, saving
from coopfeed._runtime.cluster import cluster_map
from coopfeed._runtime.identity import identify
from coopfeed._version import __version__
from coopfeed.csi._baselines import BASELINES, make_baselines
from coopfeed.csi._entrant import label_of
from coopfeed.csi._open import open_band
from coopfeed.csi._own import list_own, make_own
from coopfeed.csi._record import PERFECT
from coopfeed.csi._result import CSIComparison
from coopfeed.csi._scores import Contest, Scores, score_block
from coopfeed.experiments import SETTINGS, Opener
from coopfeed.feedback import is_wideband
from coopfeed.io import PathLike

DEFAULT_SNR_DB = 10
RECEIVERS = ("sic", "mmse")


def compare_csi(
    channels: Any = None,
    own: Any = None,
    *,
    baselines: Any = None,
    rank: int = 1,
    num_subbands: int | None = None,
    panel: Any = None,
    snr_db: ArrayLike = DEFAULT_SNR_DB,
    receiver: str = "sic",
    checkpoint: PathLike | Checkpoint | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> CSIComparison:
    """Measure SGCS and rate against payload bits, for the standards' codecs and for your own.

    Every entrant compresses the same beams, those of `csi_beams`. One band is one trial.

    Args:
        channels: A model, a file or an array, as for `simulate`. Default: ``"cdl:C"``. A model has
            32 ports and 4 receive antennas by default. A file keeps its subcarriers.
        own: Your compressors, by name. Each is one of these, or a list of them for a curve:

            - ``(encode, decode)``. ``encode`` maps beams ``(report, subband, port, rank)`` to
              zeros and ones ``(report, bit)``, or to a list of bit arrays or of ``bytes``.
              ``decode`` maps those, and nothing else, back to beams of any length and phase.
            - ``(encode, decode, bits)``, whose payloads may also be packed, as a `Codec`'s are.
            - A `Codec` or `Codebook`. Without ``num_subbands``, each subband gets a message.
            - ``(reconstructions, bits)``: an array or a file of all the rebuilt beams.
        baselines: Some of ``"type1"``, ``"type2"``, ``"etype2"``, ``"givens"`` and ``"staged"``,
            or of their points, as in ``"etype2:3,6"`` and ``"staged:100,200"``. Default: all.
        rank: Layers.
        num_subbands: Default: those of your `Codec`, or else 13 if the band has that many.
        panel: Columns and rows of dual-polarised elements, such as ``"8x2"``. The NR codebooks
            need it, and only a `CDL` model knows its own.
        snr_db: Of the rates: the total transmit power over the noise at one antenna.
        receiver: ``"sic"`` for the log-det rate, or ``"mmse"`` for a linear receiver's.
        checkpoint, client, threads, progress: As for `simulate`.
        **settings: `simulate`'s ``trials`` (default: a whole file, or 1,000), ``seed``, ``num_tx``,
            ``num_rx``, ``channel_model``, and those that read a file, such as ``axes``.

    Returns:
        A `CSIComparison`.

    Examples:
        >>> import numpy as np
        >>> import coopfeed as cf
        >>> def encode(beams):  # the signs of the middle subband's entries
        ...     return np.hstack([beams[:, 6].real > 0, beams[:, 6].imag > 0])
        >>> def decode(bits):
        ...     return np.stack([bits[:, :32] - 0.5 + 1j * (bits[:, 32:] - 0.5)] * 13, axis=1)
        >>> own = {"signs": (encode, decode)}
        >>> result = cf.compare_csi("cdl:C", own, baselines="etype2:1", trials=50)
        >>> result.labels, result.bits.tolist()
        (('signs', 'Enhanced Type II, combination 1'), [64, 62])
        >>> mean, low, high = result.difference("signs", "Enhanced Type II")
        >>> high < 0
        True

    References:
        3GPP TS 38.214, clauses 5.2.1.4.6 and 5.2.2.2.
    """
    points, threads = list_own(own), resolve_threads(threads)
    sweep, receiver = SETTINGS["snr_db"].read(snr_db), check_choice("receiver", receiver, RECEIVERS)
    if num_subbands is None:
        num_subbands = next((p.num_subbands for _, p in points if is_wideband(p)), None)
    opener = Opener(threads)
    band = open_band({"channels": channels, **settings}, rank, num_subbands, panel, opener)
    others, skipped = make_baselines(baselines, band)
    taken = {PERFECT, *(baseline.scheme for baseline in BASELINES.values())}
    for name in taken.intersection(name for name, _ in points):
        raise ValueError(f"{name!r} is the name of a built-in curve: call your own something else")
    entrants = (*(make_own(name, given, band, threads) for name, given in points), *others)
    if not entrants:
        reasons = "; ".join(f"{name}: {why}" for name, why in skipped.items())
        raise ValueError(f"nothing to compare: {reasons or 'baselines and own are both empty'}")
    opener.warn_if_weak(band.source, float(sweep.max()))
    contest = Contest(band, entrants, sweep, receiver)
    with open_checkpoint(checkpoint) as opened:
        scores = _run(contest, opened, client, threads, progress)
    return _assemble(contest, scores, skipped)


def _run(
    contest: Contest, checkpoint: Checkpoint | None, client: Any, threads: int, show: bool | None
) -> Scores:
    band, shapes = contest.band, contest.shapes()
    size = 8 * band.trials * sum(map(math.prod, shapes.values()))
    require_memory(f"the scores of {band.trials:,} trials", 3 * size)
    scores = {name: np.empty((band.trials, *shape)) for name, shape in shapes.items()}
    done, kept = 0, 0
    if checkpoint is not None:
        checkpoint.bind(_identity(contest))
        with reading_fields(checkpoint.path):
            kept = len(checkpoint.state["live"]) if checkpoint.state else 0
            done = band.trials if kept >= band.trials else kept - kept % band.block_size
            for name in scores if done else ():
                scores[name][:done] = checkpoint.state[name][:done]

    def state() -> Any:
        # A shorter run must not cost the checkpoint its further trials.
        is_behind = checkpoint is not None and done < kept
        return (
            checkpoint.state
            if checkpoint and is_behind
            else {k: v[:done] for k, v in scores.items()}
        )

    if client is None:
        parts = (score_block(contest, *block, threads) for block in band.blocks(done))
    else:
        parts = cluster_map(client, score_block, contest, band.blocks(done))
    with (
        saving(checkpoint, state) as after_step,
        progress_bar(band.trials, "trials", show, done=done) as advance,
        closing(parts),
    ):
        for part in parts:
            count = len(part["live"])
            for name, values in part.items():
                scores[name][done : done + count] = values
            done += count
            advance(count)
            after_step()
    return scores


def _config(contest: Contest) -> dict[str, Any]:
    band = contest.band
    return {
        "channels": repr(band.source.source),
        "seed": band.source.seed if band.source.available is None else None,
        "num_tx": band.num_antennas,
        "num_rx": band.source.system.num_rx,
        "panel": band.panel and list(band.panel),
        "num_subcarriers": band.num_subcarriers,
        "num_subbands": band.num_subbands,
        "rank": band.rank,
        "receiver": contest.receiver,
        "snr_db": contest.snr_db.tolist(),
    }


def _identity(contest: Contest) -> dict[str, Any]:
    curves = [
        {label_of(e.scheme, e.setting): identify(e.content, repr(e.scheme))}
        for e in contest.entrants
    ]
    channels = identify(contest.band.source.source, "the channels")
    return {"kind": "CSI comparison", **_config(contest), "channels": channels, "curves": curves}


def _assemble(contest: Contest, scores: Scores, skipped: dict[str, str]) -> CSIComparison:
    heard = scores["live"].any(axis=1)
    if not heard.any():
        raise ValueError("the channels are zero in every trial, so they have no beams")
    overlap, live = scores["overlap"][heard], scores["live"][heard]
    entrants, payloads = contest.entrants, scores["bits"][heard].T.astype(np.int64)
    bits = [
        int(p.max()) if e.bits is None else e.bits for e, p in zip(entrants, payloads, strict=True)
    ]
    sizes, seen, settings = Counter(e.scheme for e in entrants), Counter[tuple[str, int]](), []
    for entrant, largest in zip(entrants, bits, strict=True):
        seen[entrant.scheme, largest] += 1
        repeat = seen[entrant.scheme, largest]
        numbered = f"B={largest}" + f" ({repeat})" * (repeat > 1)
        settings.append(entrant.setting or numbered * (sizes[entrant.scheme] > 1))
    return CSIComparison(
        schemes=tuple(entrant.scheme for entrant in entrants),
        settings=tuple(settings),
        kinds=tuple(entrant.kind for entrant in entrants),
        bits=np.array(bits, np.int64),
        trial_bits=payloads,
        trial_sgcs=overlap.sum(axis=2).T / live.sum(axis=1),
        trial_rate=np.moveaxis(scores["rate"][heard], 0, 2),
        perfect_rate=scores["perfect"][heard].T,
        layer_sgcs=overlap.sum(axis=0) / np.maximum(live.sum(axis=0), 1),
        skipped=skipped,
        config=_config(contest)
        | {
            "name": contest.band.name,
            "version": __version__,
            "zero_trials": int((~heard).sum()),
            "absent_beams": int((contest.band.num_subbands - live).sum()),
        },
    )
