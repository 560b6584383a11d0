"""Monte Carlo simulation of one scheme over an SNR sweep."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from numpy.typing import ArrayLike

from coopfeed._runtime.checkpoint import Checkpoint
from coopfeed.experiments._curve import make_curve
from coopfeed.experiments._experiment import Experiment
from coopfeed.experiments._plan import make_plan
from coopfeed.experiments._report import report
from coopfeed.experiments._run import Runner
from coopfeed.experiments._settings import DEFAULT_SNR_DB, read_settings
from coopfeed.experiments._stage import Opener
from coopfeed.io import PathLike
from coopfeed.results import Result
from coopfeed.systems import BaseSystem


def simulate(
    system: BaseSystem | str = "interference",
    bits: int | None = None,
    snr_db: ArrayLike = DEFAULT_SNR_DB,
    trials: int | None = None,
    seed: int = 0,
    *,
    scheme: Any = None,
    power_control: Any = "full",
    receiver: str | None = None,
    channels: Any = None,
    codebook: Any = None,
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
    Memory does not grow with ``trials``. `compare` and `run_study` take the same settings.

    Args:
        system: A `System`, `SingleLink` or `Downlink`, or the name of its kind.
        bits: B, of each message. Default: 8.
        snr_db: The power over the noise power: per stream for `System`, otherwise in total.
        trials: Default: all of ``channels``, or about 100,000 realizations of a model.
        seed: Of the channels and the random codebooks.
        scheme: A name, a `Scheme`, or a function ``f(channels, system)`` that returns
            ``(precoders, equalizers)`` or a `Link`. A third parameter receives a codebook. With a
            parameter named ``power``, it is called once for each SNR. Default: the system's, which
            for `System` is the paper's, ``"cooperative"``.
        power_control: ``"full"``, ``"margin"``, ``"gradient"``, ``"optimal"``, or a function
            ``f(gains, max_power)`` that returns powers ``(trials, U)``.
        receiver: The scheme's ``"own"``, linear ``"mmse"``, or ``"sic"`` for the log-det rate.
            Power control always works on the gains of the scheme's own.
        channels: A model or its name, a `ChannelSource`, an array ``(..., *system.channel_shape)``,
            a file, or a set from `open_channels`. Default: i.i.d. Rayleigh.
        codebook: One fixed `Codebook` or `Codec`, a family's name or a file, instead of the
            average over random codebooks.
        feedback: ``"search"`` random codebooks, ``"emulate"`` them, or ``"auto"``: emulate above
            16 bits wherever that is exact. ``"staged"`` and ``"differential"`` are real codecs.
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
        **options: Any other flag of ``coopfeed simulate --help``, with underscores: such as
            ``delay``, ``coherence``, ``metrics``, or an option of the scheme or the power policy.

    Returns:
        A `Result`, whose rates are in bit/s/Hz.

    Examples:
        >>> import coopfeed as cf
        >>> print(cf.simulate(cf.System(), bits=8, snr_db="0:5:10", trials=4000).sum_rate.round())
        [ 7. 10. 12.]
    """
    given = dict(locals())
    runner = Runner(*map(given.pop, ("threads", "progress", "checkpoint", "client")))
    return runner.run(plan_simulation({**given.pop("options"), **given}, threads))


def plan_simulation(given: Mapping[str, Any], threads: int | None) -> Experiment[Result]:
    """Check the settings of `simulate`."""
    settings, opener = read_settings(given), Opener(threads)
    source = opener.trials(settings)
    curve = make_curve(source, settings, settings.get("scheme"), opener, is_alone=True)
    plan = make_plan([curve], source, settings, opener)
    return Experiment([plan], lambda tallies, partial: report(plan, tallies[plan], partial)[0])
