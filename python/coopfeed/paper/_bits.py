"""How many feedback bits a system needs, by the corollary and by simulation."""

from __future__ import annotations

import math
import warnings
from bisect import bisect_left
from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from coopfeed._core.checks import RealArray, check_choice, check_real
from coopfeed._core.limits import MAX_EMULATED_BITS
from coopfeed._core.progress import progress_bar
from coopfeed._core.typed import number
from coopfeed.experiments import Group, Opener, compare, default_trials, names_in, read_settings
from coopfeed.feedback import CODECS, bits_for_formula
from coopfeed.results import Page, Table, as_html, as_text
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
        break_even: The smallest B that beats eigenbeams (for one transmitter: no CSIT), with its
            whole 95% interval. None if even perfect feedback does not.
        untried: Sizes that are too large to search and too small to emulate. An answer just
            above them may not be the smallest.
        codec: The name of the real codec that was tried too, or None.
        codec_bits: As ``sufficient``, with that codec's payloads in place of random codebooks.

    Examples:
        >>> import coopfeed as cf
        >>> print(round(cf.find_bits(cf.System(), 20, trials=200, codec=None).corollary))
        128
    """

    snr_db: float
    loss: float
    corollary: float | None
    sufficient: int | None
    measured_loss: float | None
    break_even: int | None
    untried: range
    codec: str | None = None
    codec_bits: int | None = None

    def __repr__(self) -> str:
        return as_text(_page([self]))

    def _repr_html_(self) -> str:
        return as_html(_page([self]))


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
        self.notes: dict[str, None] = {}
        self._measured: dict[tuple[int, str], tuple[Interval, Interval]] = {}
        self._first_emulated, most = 1, 0
        if need := need_of(find_scheme(None, self.system), self.system, settings):
            self._first_emulated = math.ceil(bits_for_formula(*need.shape))
            most = min(MAX_EMULATED_BITS, _MAX_BITS_PER_DIMENSION * manifold_dimension(*need.shape))
        self.has_feedback = need is not None
        self.untried = range(
            _MAX_SEARCHED_BITS + 1, max(_MAX_SEARCHED_BITS + 1, self._first_emulated)
        )
        self._candidates = [bits for bits in range(most + 1) if bits not in self.untried]

    def loss(self, bits: int, codec: str | None = None) -> Interval:
        """Against perfect feedback: the mean, low and high at each SNR."""
        return self._measure(bits, codec)[0]

    def lead(self, bits: int) -> Interval:
        """Over the design that needs no such feedback."""
        return self._measure(bits, None)[1]

    def smallest(self, holds: Callable[[int], Any]) -> int | None:
        """The first B at which a condition holds, given that more bits never hurt."""
        position = bisect_left(self._candidates, True, key=lambda bits: bool(holds(bits)))
        return self._candidates[position] if position < len(self._candidates) else None

    def smallest_near(self, guess: int, holds: Callable[[int], Any]) -> int | None:
        """The same among all B, in few steps if it is near ``guess``."""
        low, high, step, most = guess, guess, 1, self._candidates[-1]
        while not holds(high):
            if high >= most:
                return None
            low, high, step = high, min(high + step, most), 2 * step
        while low >= 0 and holds(low):
            low, high, step = max(low - step, -1), low, 2 * step
        return low + 1 + bisect_left(range(low + 1, high), True, key=lambda bits: bool(holds(bits)))

    def _measure(self, bits: int, codec: str | None) -> tuple[Interval, Interval]:
        feedback = codec or ("emulate" if bits >= self._first_emulated else "search")
        if (bits, feedback) not in self._measured:
            schemes = ["perfect", {"bits": bits, "feedback": feedback}, baseline_of(self.system)]
            with warnings.catch_warnings():
                if self._measured:  # the first comparison has said all that there is to say
                    warnings.simplefilter("ignore", UserWarning)
                found = compare(self.system, schemes, progress=False, **self._settings)
            self._measured[bits, feedback] = found.difference(0, 1), found.difference(1, 2)
            self.notes |= dict.fromkeys(found[1].notes)
            self._on_step(1)
        return self._measured[bits, feedback]


def baseline_of(system: BaseSystem) -> str:
    """The scheme that does without the feedback whose bits are sought."""
    return "eigenbeam" if isinstance(system, System) else "no-csit"


def find_bits(
    system: BaseSystem,
    snr_db: float,
    loss: float = 1.0,
    *,
    trials: int | None = None,
    seed: int = 0,
    receiver: str | None = None,
    channels: Any = None,
    codec: str | None = "staged",
    threads: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> BitsAnswer:
    """Find how many bits a system's default scheme needs at full power, by bisection.

    Args:
        system: A `System`, `SingleLink` or `Downlink`.
        snr_db: One SNR.
        loss: The allowed loss of sum rate against perfect feedback, in bit/s/Hz.
        trials: For each B tried. Default: all of ``channels``, or about 20,000 realizations.
        seed, receiver, channels, threads, progress: As for `simulate`.
        codec: The real codec to try as well: ``"staged"``, ``"differential"`` or None.
        **settings: Others of `simulate`'s, such as ``delay`` or ``normalize``.

    Returns:
        A `BitsAnswer`.

    Examples:
        >>> import coopfeed as cf
        >>> cf.find_bits(cf.System(), snr_db=10, loss=1, trials=500).sufficient in range(48, 54)
        True
    """
    snr_db = check_real("snr_db", number(snr_db))
    loss = check_real("loss", number(loss), positive=True)
    codec = None if codec is None else check_choice("codec", codec, CODECS)
    settings |= {"trials": trials, "seed": seed, "receiver": receiver, "channels": channels}
    with progress_bar(None, "values of B", progress) as advance:
        probe = BitsProbe({**settings, "system": system, "snr_db": snr_db}, threads, advance)

        def suffices(bits: int, codec: str | None = None) -> bool:
            return bool(max(probe.loss(bits, codec)[2][0], _ROUNDING) <= loss)

        codec = codec if probe.has_feedback else None
        if codec is not None:
            probe.loss(0, codec)  # refuses now a codec that the channels cannot serve
        sufficient, by_codec = probe.smallest(suffices), None
        if codec is not None and sufficient is not None:
            by_codec = probe.smallest_near(sufficient, partial(suffices, codec=codec))
        break_even = probe.smallest(lambda bits: probe.lead(bits)[1][0] > 0)
    for note in probe.notes if sufficient is None else ():
        warnings.warn(note, stacklevel=2)  # it may say why no B suffices
    return BitsAnswer(
        snr_db=snr_db,
        loss=loss,
        corollary=_corollary(probe.system, snr_db, loss),
        sufficient=sufficient,
        measured_loss=None if sufficient is None else float(probe.loss(sufficient)[0][0]),
        break_even=break_even,
        untried=probe.untried,
        codec=codec,
        codec_bits=by_codec,
    )


def _corollary(system: BaseSystem, snr_db: float, loss: float) -> float | None:
    if isinstance(system, System) and (system.num_users, system.equalizer_width) == (
        2,
        system.num_rx,
    ):
        return float(required_bits(system, snr_db, loss))
    return None


def format_answers(answers: list[BitsAnswer], system: BaseSystem) -> str:
    """A row for each SNR, under a line on the system."""
    heading = f"{system.describe(asdict(system))}; SNR {system.snr_meaning}"
    return as_text([heading, *_page(answers, baseline_of(system))])


def _page(answers: list[BitsAnswer], baseline: str = "the baseline") -> Page:
    def bits(value: int | None, answer: BitsAnswer) -> str:
        if value is None:
            return "never"
        after_gap = len(answer.untried) > 0 and value == answer.untried.stop
        return f"{answer.untried.start} to {value}" if after_gap else str(value)

    columns = {"SNR (dB)": [f"{answer.snr_db:g}" for answer in answers]}
    if answers[0].corollary is not None:
        columns["corollary's B"] = [f"{answer.corollary:.1f}" for answer in answers]
    columns["random codebook's B"] = [bits(answer.sufficient, answer) for answer in answers]
    columns["its loss"] = [
        "" if a.measured_loss is None else f"{a.measured_loss:.3f}" for a in answers
    ]
    if answers[0].codec is not None:
        found = ("never" if a.codec_bits is None else str(a.codec_bits) for a in answers)
        columns[f"{answers[0].codec} codec's B"] = list(found)
    columns[f"beats {baseline} from B"] = [bits(a.break_even, a) for a in answers]
    page: Page = [
        f"Bits of each message for a loss of at most {answers[0].loss:g} bit/s/Hz against perfect "
        "feedback",
        Table.of(columns),
        f"Over {_MAX_SEARCHED_BITS} bits, random codebooks are emulated. A codec is real.",
    ]
    if answers[0].corollary is not None:
        page.append("The paper's corollary is for i.i.d. Rayleigh channels.")
    return page
