"""Monte Carlo simulation of one scheme over an SNR sweep."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from coopfeed._runtime.checkpoint import Checkpoint
from coopfeed.experiments._plan import DEFAULT_SNR_DB, Channels, make_plan
from coopfeed.experiments._session import make_curve, run_curves
from coopfeed.experiments._variant import NameOrFunction, make_variant
from coopfeed.feedback import Quantizer
from coopfeed.io import PathLike
from coopfeed.results import Result
from coopfeed.systems import System


def simulate(
    system: System,
    bits: int | None = None,
    snr_db: ArrayLike = DEFAULT_SNR_DB,
    trials: int | None = None,
    seed: int = 0,
    *,
    scheme: NameOrFunction = "cooperative",
    power_control: NameOrFunction = "full",
    receiver: str | None = None,
    channels: Channels = None,
    codebook: Quantizer | None = None,
    feedback: str = "auto",
    outage_sinr_db: float | None = None,
    trials_per_codebook: int | None = None,
    interval_width: float | None = None,
    label: str | None = None,
    checkpoint: PathLike | Checkpoint | None = None,
    client: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    **options: Any,
) -> Result:
    """Estimate the mean sum throughput at each SNR, with 95% intervals.

    One seed gives the same channels to every scheme, and the same numbers at any thread count.
    Memory does not grow with ``trials``.

    Args:
        system: The dimensions and cross gains.
        bits: B, for random codebooks of 2^B entries. Default: 8.
        snr_db: The per-stream power limit over the noise power.
        trials: Default: 100,000, or all of ``channels``.
        seed: Of the channels and the random codebooks.
        scheme: One of ``coopfeed.SCHEME_NAMES``, or a function ``f(channels, system)`` that
            returns ``(precoders, equalizers)`` or a `Link`. A third parameter receives an L×Np
            `Codebook`. With a parameter named ``power``, it is called once for each SNR.
        power_control: ``"full"``, ``"margin"``, ``"gradient"``, ``"optimal"``, or a function
            ``f(gains, max_power)`` that returns powers ``(trials, U)``.
        receiver: The scheme's ``"own"`` (the default), or ``"mmse"``. Power control always works
            on the gains of the scheme's own.
        channels: A model such as `Rician`, an array ``(..., U, U, K, L)``, a file, or a set from
            `open_channels`. Default: i.i.d. Rayleigh. Intervals treat trials as independent.
        codebook: One fixed codebook, instead of the average over random ones.
        feedback: ``"search"`` random codebooks, ``"emulate"`` them, or ``"auto"``: emulate above
            16 bits wherever that is exact.
        outage_sinr_db: Also estimate how often any stream's SINR falls below this.
        trials_per_codebook: Trials that share a random codebook. Default: 100.
        interval_width: Stop once ``ci_high − ci_low`` is at most this at every SNR. ``trials`` is
            then the cap, by default 10⁸.
        label: The curve's name.
        checkpoint: A file that saves progress. The same call resumes from it, and one with more
            trials extends it, to the numbers of an unbroken run.
        client: A ``dask.distributed.Client``, to share out blocks of trials.
        threads: Default: the cores this process may use.
        progress: Show a progress bar. Default: on a terminal.
        **options: Of the power policy (such as ``tau`` or ``iterations``) or of the scheme.
    """
    variant = make_variant(
        system,
        scheme=scheme,
        bits=bits,
        codebook=codebook,
        feedback=feedback,
        receiver=receiver,
        power_control=power_control,
        label=label,
        **options,
    )
    plan = make_plan(
        [variant],
        snr_db=snr_db,
        seed=seed,
        channels=channels,
        outage_sinr_db=outage_sinr_db,
        trials_per_codebook=trials_per_codebook,
    )
    curves = [make_curve(plan, trials, interval_width)]
    return run_curves(
        curves, threads=threads, progress=progress, checkpoint=checkpoint, client=client
    )[0]
