"""Settles what feeds back for a scheme: random codebooks, their emulation, or a fixed one."""

from __future__ import annotations

import math
import os
from dataclasses import dataclass
from functools import partial
from typing import Any

from coopfeed._core.limits import MAX_SEARCH_BITS
from coopfeed._core.random import derive_seed
from coopfeed.codebooks import Codebook
from coopfeed.feedback._checked import check_quantizer
from coopfeed.feedback._emulated import EmulatedCodebook, bits_for_formula
from coopfeed.feedback._ensemble import Ensemble
from coopfeed.feedback._families import FAMILIES, family_codebook, is_family
from coopfeed.feedback._feedback import Feedback, has_codewords

PAPER_BITS = 8
CODECS = tuple(name for name, family in FAMILIES.items() if family.is_mode)
FEEDBACK_MODES = ("auto", "search", "emulate", *CODECS)
# Above the first, emulation is much faster. Above the second, a search takes hours.
_ALWAYS_SEARCH_BITS = 16
_MAX_AUTO_SEARCH_BITS = 24


@dataclass(frozen=True)
class Need:
    """What a scheme, named for errors, asks of its feedback."""

    scheme: str
    shape: tuple[int, int]
    codewords: bool
    is_emulable: bool

    def check(self, codebook: object) -> None:
        """Refuse a codebook that does not meet it."""
        if self.codewords and not has_codewords(codebook):
            raise ValueError(
                f"scheme {self.scheme!r} tries every codeword, so codebook must be a Codebook"
            )
        if codebook is None:
            return
        book = check_quantizer(codebook)
        if (book.num_antennas, book.rank) != self.shape:
            raise ValueError(
                f"codebook holds {book.num_antennas}×{book.rank} codewords, but scheme "
                f"{self.scheme!r} feeds back {self.shape[0]}×{self.shape[1]} for this system"
            )

    def open(
        self,
        name: str | os.PathLike[str],
        bits: int | None,
        seed: int,
        threads: int | None,
        num_subbands: int | None = None,
        **reading: Any,
    ) -> Any:
        """Build a family's codebook in this shape, or load a file's."""
        if not is_family(name := os.fspath(name)):
            return Codebook.load(name, num_antennas=self.shape[0], rank=self.shape[1], **reading)
        bits = PAPER_BITS if bits is None else bits
        return family_codebook(name, *self.shape, bits, seed, threads, num_subbands)

    def for_sender(self, name: str, bits: int | None, seed: int, sender: int) -> Any:
        """A seeded family's codebook for sender 1, 2, …, who must not share the first one's."""
        return self.open(name, bits, _seed_of(sender, seed), None)


def _seed_of(sender: int, seed: int) -> int:
    return derive_seed(seed, "sender", sender)


@dataclass(frozen=True, eq=False)
class Choice:
    """One curve's feedback.

    Attributes:
        mode: ``"searched"``, ``"emulated"``, a codec's name, ``"perfect"`` or ``"none"``.
        bits: Of each message, or None if there is none.
        codebook: A fixed one. None with a ``shape`` means fresh random ones.
    """

    mode: str
    bits: float | None = None
    shape: tuple[int, int] | None = None
    codebook: Any = None

    @property
    def shares_codebooks(self) -> bool:
        """Whether groups of trials share a random codebook, and so are correlated."""
        return self.mode == "searched" and self.codebook is None and self.shape is not None

    @property
    def has_codewords(self) -> bool:
        """Whether they can be tried one by one."""
        return self.shares_codebooks or has_codewords(self.codebook)

    def for_block(
        self, seed: int, block: int, codebooks: int, num_slots: int, subbands: int
    ) -> Feedback | None:
        """The feedback of a block of trials that take turns among so many codebooks."""
        if self.shape is None:
            return None
        make = partial(self._codebook, seed, block, codebooks)
        return Feedback(make(0), num_slots, subbands, make)

    def _codebook(self, seed: int, block: int, codebooks: int, sender: int) -> Any:
        assert self.shape is not None
        bits = int(self.bits or 0)
        if sender:
            seed = _seed_of(sender, seed)
            if self.mode in FAMILIES:
                return family_codebook(self.mode, *self.shape, bits, seed)
        if self.codebook is not None:
            return self.codebook
        if self.mode == "emulated":
            return EmulatedCodebook(*self.shape, bits, derive_seed(seed, "emulation", block))
        # Consecutive seeds key independent streams, and spare a hash for each codebook.
        first = derive_seed(seed, "codebooks", block) // 2
        return Ensemble(*self.shape, bits, tuple(range(first, first + codebooks)))


def check_bits(bits: int | None, codebook: Any) -> int:
    """Return the whole bits of a codebook's message, which ``bits`` must not contradict."""
    whole: int = math.ceil(codebook.bits)
    if bits not in (None, whole):
        raise ValueError(f"bits={bits}, but codebook has {codebook.bits:g} bits: give only one")
    return whole


def choose_feedback(need: Need, mode: str, bits: int | None, codebook: Any, seed: int) -> Choice:
    """Check the settings ``feedback``, ``bits`` and ``codebook`` against one another."""
    if codebook is not None:
        need.check(codebook)
        if isinstance(codebook, EmulatedCodebook):
            raise ValueError(
                "to emulate in a simulation, give bits and feedback='emulate', no codebook"
            )
        if mode not in ("auto", "search"):
            brings = "stands for random codebooks" if mode == "emulate" else "is a codec of its own"
            raise ValueError(f"feedback={mode!r} {brings}: give no codebook")
        check_bits(bits, codebook)
        return Choice("searched", codebook.bits, need.shape, codebook)
    bits = PAPER_BITS if bits is None else bits
    if mode not in ("auto", "search") and need.codewords:
        raise ValueError(f"scheme {need.scheme!r} needs real codewords: feedback={mode!r} has none")
    if mode in FAMILIES:
        return Choice(mode, bits, need.shape, family_codebook(mode, *need.shape, bits, seed))
    return Choice(_search_or_emulate(need, mode, bits), bits, need.shape)


def _search_or_emulate(need: Need, mode: str, bits: int) -> str:
    if mode == "auto" and bits > _ALWAYS_SEARCH_BITS:
        can_emulate = need.is_emulable and not need.codewords
        if can_emulate and bits >= bits_for_formula(*need.shape):
            return "emulated"
        if bits > _MAX_AUTO_SEARCH_BITS:
            cause = f"on G{need.shape}" if can_emulate else f"for scheme {need.scheme!r}"
            codec = "" if need.codewords else ", or use the codec feedback='staged'"
            raise ValueError(
                f"bits={bits} cannot be emulated {cause}, and searching random codebooks of over "
                f"{_MAX_AUTO_SEARCH_BITS} bits takes hours: force it with feedback='search'{codec}"
            )
    if mode == "emulate":
        EmulatedCodebook(*need.shape, bits)  # raises where no closed form holds
        return "emulated"
    if bits > MAX_SEARCH_BITS:
        raise ValueError(f"bits must be at most {MAX_SEARCH_BITS} for a search, got {bits}")
    return "searched"
