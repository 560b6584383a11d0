"""How many feedback bits a system needs, by the corollary and by simulation."""

from __future__ import annotations

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from coopfeed._core.checks import RealArray, check_real
from coopfeed._core.limits import MAX_EMULATED_BITS
from coopfeed._core.progress import progress_bar
from coopfeed._core.typed import number
from coopfeed.experiments import Group, Opener, compare, default_trials, names_in, read_settings
from coopfeed.feedback import bits_for_formula
from coopfeed.results import format_table
from coopfeed.schemes import find_scheme, need_of
from coopfeed.systems import BaseSystem, System
from coopfeed.theory import manifold_dimension, required_bits

BITS_TRIALS = 20_000
# Searching larger random codebooks for every trial takes too long for a bisection.
_MAX_SEARCHED_BITS = 14
# Each halves d² once more. Past this many, the quantization error is below rounding.
_MAX_BITS_PER_DIMENSION = 100
# No simulation can tell a smaller loss from none.
_ROUNDING = 1e-12

Interval = tuple[RealArray, RealArray, RealArray]


@dataclass(frozen=True, kw_only=True)
class BitsAnswer:
    """Bits B of each feedback index, for random codebooks at one SNR.

    Attributes:
        snr_db, loss: What was asked.
        corollary: The paper's B, not rounded. None outside its case of two users and Ne = K.
        sufficient: The smallest B whose loss against perfect feedback is at most ``loss``, with
            its whole 95% interval. None if no B is.
        measured_loss: The loss at that B, in bit/s/Hz.
        break_even: The smallest B that beats eigenbeams, with its whole 95% interval. None if even
            perfect feedback does not.
        untried: Sizes that are too large to search and too small to emulate. An answer just
            above them may not be the smallest.
    """

    snr_db: float
    loss: float
    corollary: float | None
    sufficient: int | None
    measured_loss: float | None
    break_even: int | None
    untried: range


class BitsProbe:
    """Paired differences of a system's default scheme at any B, on one set of channels.

    ``on_step`` is called with 1 after each B.
    """

    def __init__(
        self, given: Mapping[str, Any], threads: int | None, on_step: Callable[[int], object]
    ) -> None:
        settings = read_settings(given)
        for name in settings.keys() & {"bits", "codebook", "scheme", "feedback"}:
            raise ValueError(f"{name} cannot be set: the search for the bits chooses it")
        source = Opener(threads).trials(settings)
        self.system = source.system
        if source.available is None:
            settings.setdefault("trials", default_trials(BITS_TRIALS, source))
        for name in names_in(Group.SYSTEM, Group.CHANNELS, Group.CHANNEL_FILE):
            settings.pop(name, None)
        self._settings = settings | {"channels": source.source, "threads": threads}
        self._on_step = on_step
        self._measured: dict[tuple[int, str], tuple[Interval, Interval]] = {}
        self._first_emulated, most = 1, 0
        if need := need_of(find_scheme(None, self.system), self.system, settings):
            self._first_emulated = math.ceil(bits_for_formula(*need.shape))
            most = min(MAX_EMULATED_BITS, _MAX_BITS_PER_DIMENSION * manifold_dimension(*need.shape))
        self.untried = range(_MAX_SEARCHED_BITS + 1, self._first_emulated)
        self._candidates = [bits for bits in range(most + 1) if bits not in self.untried]

    def _measure(self, bits: int) -> tuple[Interval, Interval]:
        feedback = "emulate" if bits >= self._first_emulated else "search"
        if (bits, feedback) not in self._measured:
            schemes = ["perfect", {"bits": bits, "feedback": feedback}, "eigenbeam"]
            with warnings.catch_warnings():
                if self._measured:  # the first comparison has said all that there is to say
                    warnings.simplefilter("ignore", UserWarning)
                found = compare(self.system, schemes, progress=False, **self._settings)
            self._measured[bits, feedback] = found.difference(0, 1), found.difference(1, 2)
            self._on_step(1)
        return self._measured[bits, feedback]

    def loss(self, bits: int) -> Interval:
        """Against perfect feedback: the mean, low and high at each SNR."""
        return self._measure(bits)[0]

    def lead(self, bits: int) -> Interval:
        """Over eigenbeams."""
        return self._measure(bits)[1]

    def smallest(self, holds: Callable[[int], Any]) -> int | None:
        """The first B at which a condition holds, given that more bits never hurt."""
        position = bisect_left(self._candidates, True, key=lambda bits: bool(holds(bits)))
        return self._candidates[position] if position < len(self._candidates) else None


def find_bits(
    system: BaseSystem,
    snr_db: float,
    loss: float = 1.0,
    *,
    trials: int | None = None,
    seed: int = 0,
    receiver: str | None = None,
    channels: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> BitsAnswer:
    """Find how many bits the cooperative scheme needs at full power, by bisection.

    Args:
        system: The dimensions and cross gains.
        snr_db: One SNR.
        loss: The allowed loss of sum rate against perfect feedback, in bit/s/Hz.
        trials: For each B tried. Default: 20,000, or all of ``channels``.
        seed, receiver, channels, threads: As for `simulate`. The receiver serves all schemes.
    """
    snr_db = check_real("snr_db", number(snr_db))
    loss = check_real("loss", number(loss), positive=True)
    settings |= {"trials": trials, "seed": seed, "receiver": receiver, "channels": channels}
    with progress_bar(None, "values of B", progress) as advance:
        probe = BitsProbe({**settings, "system": system, "snr_db": snr_db}, threads, advance)
        sufficient = probe.smallest(lambda bits: max(probe.loss(bits)[2][0], _ROUNDING) <= loss)
        break_even = probe.smallest(lambda bits: probe.lead(bits)[1][0] > 0)
    return BitsAnswer(
        snr_db=snr_db,
        loss=loss,
        corollary=_corollary(probe.system, snr_db, loss),
        sufficient=sufficient,
        measured_loss=None if sufficient is None else float(probe.loss(sufficient)[0][0]),
        break_even=break_even,
        untried=probe.untried,
    )


def _corollary(system: BaseSystem, snr_db: float, loss: float) -> float | None:
    if isinstance(system, System) and (system.num_users, system.equalizer_width) == (
        2,
        system.num_rx,
    ):
        return float(required_bits(system, snr_db, loss))
    return None


def format_answers(answers: list[BitsAnswer]) -> str:
    """A row for each SNR, and what the columns mean."""

    def bits(value: int | None, answer: BitsAnswer) -> str:
        if value is None:
            return "never"
        after_gap = len(answer.untried) > 0 and value == answer.untried.stop
        return f"{answer.untried.start} to {value}" if after_gap else str(value)

    rows = [
        [
            f"{answer.snr_db:g}",
            "n/a" if answer.corollary is None else f"{answer.corollary:.1f}",
            bits(answer.sufficient, answer),
            "" if answer.measured_loss is None else f"{answer.measured_loss:.3f}",
            bits(answer.break_even, answer),
        ]
        for answer in answers
    ]
    header = ["SNR (dB)", "corollary's B", "simulated B", "its loss", "beats no cooperation from B"]
    return (
        f"Bits of each index for a loss of at most {answers[0].loss:g} bit/s/Hz against perfect "
        f"feedback\n{format_table(header, rows)}\n"
        "No cooperation is eigenbeams. The corollary covers two users with Ne = K, on i.i.d. "
        "Rayleigh channels."
    )
