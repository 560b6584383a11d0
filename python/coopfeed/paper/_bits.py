"""How many feedback bits a system needs, by the corollary and by simulation."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from coopfeed._core.checks import RealArray, check_real
from coopfeed._core.limits import MAX_EMULATED_BITS
from coopfeed.experiments import Channels, make_plan, make_variant, run_plan
from coopfeed.feedback import bits_for_formula
from coopfeed.io import ChannelSet
from coopfeed.metrics import interval
from coopfeed.results import format_table
from coopfeed.schemes import SCHEMES
from coopfeed.systems import System, check_system
from coopfeed.theory import manifold_dimension, required_bits

DEFAULT_TRIALS = 20_000
# Searching larger random codebooks for every trial takes too long for a bisection.
_MAX_SEARCHED_BITS = 14
# Each halves d² once more. Past this many, the quantization error is below rounding.
_MAX_BITS_PER_DIMENSION = 100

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
    """Paired differences of the cooperative scheme at any B, on one set of channels."""

    def __init__(
        self,
        system: System,
        trials: int | None,
        threads: int | None,
        receiver: str | None = None,
        **sweep: Any,
    ) -> None:
        self._system, self._threads, self._receiver, self._sweep = system, threads, receiver, sweep
        self._measured: dict[int, tuple[Interval, Interval]] = {}
        self._baselines = [
            make_variant(system, scheme=name, receiver=receiver)
            for name in ("perfect", "eigenbeam")
        ]
        plan = make_plan(self._baselines, **sweep)
        self._sweep["channels"] = plan.channels
        is_generated = not isinstance(plan.channels, ChannelSet)
        self._trials = plan.check_trials(
            DEFAULT_TRIALS if trials is None and is_generated else trials
        )
        self._first_emulated, most = 1, 0
        if shape := SCHEMES["cooperative"].codebook_shape(system, {}):
            self._first_emulated = math.ceil(bits_for_formula(*shape))
            most = min(MAX_EMULATED_BITS, _MAX_BITS_PER_DIMENSION * manifold_dimension(*shape))
        self.untried = range(_MAX_SEARCHED_BITS + 1, self._first_emulated)
        self._candidates = [bits for bits in range(most + 1) if bits not in self.untried]

    def _measure(self, bits: int) -> tuple[Interval, Interval]:
        if bits not in self._measured:
            feedback = "emulate" if bits >= self._first_emulated else "search"
            variant = make_variant(
                self._system, bits=bits, feedback=feedback, receiver=self._receiver
            )
            perfect, eigenbeam = self._baselines
            plan = make_plan([perfect, variant, eigenbeam], **self._sweep)
            sums = run_plan(plan, self._trials, self._threads, False)
            self._measured[bits] = (
                interval(sums["0-1/difference"]),
                interval(sums["1-2/difference"]),
            )
        return self._measured[bits]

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
    system: System,
    snr_db: float,
    loss: float = 1.0,
    *,
    trials: int | None = None,
    seed: int = 0,
    receiver: str | None = None,
    channels: Channels = None,
    threads: int | None = None,
) -> BitsAnswer:
    """Find how many bits the cooperative scheme needs at full power, by bisection.

    Args:
        system: The dimensions and cross gains.
        snr_db: One SNR.
        loss: The allowed loss of sum rate against perfect feedback, in bit/s/Hz.
        trials: For each B tried. Default: 20,000, or all of ``channels``.
        seed, receiver, channels, threads: As for `simulate`. The receiver serves all schemes.
    """
    check_system(system)
    snr_db, loss = check_real("snr_db", snr_db), check_real("loss", loss, positive=True)
    probe = BitsProbe(
        system, trials, threads, receiver, snr_db=snr_db, seed=seed, channels=channels
    )
    sufficient = probe.smallest(lambda bits: probe.loss(bits)[2][0] <= loss)
    in_scope = system.num_users == 2 and system.equalizer_width == system.num_rx
    return BitsAnswer(
        snr_db=snr_db,
        loss=loss,
        corollary=float(required_bits(system, snr_db, loss)) if in_scope else None,
        sufficient=sufficient,
        measured_loss=None if sufficient is None else float(probe.loss(sufficient)[0][0]),
        break_even=probe.smallest(lambda bits: probe.lead(bits)[1][0] > 0),
        untried=probe.untried,
    )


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
