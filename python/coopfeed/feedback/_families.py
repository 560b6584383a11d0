"""Codebooks and codecs by name. A new one is one module, and one entry in ``FAMILIES``."""

from __future__ import annotations

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from coopfeed._core.checks import check_choice
from coopfeed.codebooks import (
    Codebook,
    dft_codebook,
    lloyd_codebook,
    nr_type1_codebook,
    packed_codebook,
)
from coopfeed.feedback._givens import GivensQuantizer
from coopfeed.feedback.nr import NREnhancedType2, NRType1, NRType2
from coopfeed.feedback.staged import DifferentialQuantizer, StagedQuantizer


@dataclass(frozen=True)
class Family:
    """A builder, and how its name is written.

    Attributes:
        build: It is given those that it takes of ``num_antennas``, ``rank``, ``bits``, ``seed``,
            ``threads`` and ``num_subbands``.
        suffix: What follows the colon, with its integer arguments in capitals, as in ``N1xN2``.
        has_codewords: It makes a `Codebook`, which can be saved and searched.
        is_mode: It serves any shape and any bits, so ``feedback=`` selects it too.
    """

    build: Callable[..., Any]
    suffix: str = ""
    has_codewords: bool = True
    is_mode: bool = False


FAMILIES = {
    "random": Family(Codebook.random),
    "lloyd": Family(lloyd_codebook),
    "packing": Family(packed_codebook),
    "dft": Family(dft_codebook),
    "nr": Family(nr_type1_codebook, "N1xN2"),
    "givens": Family(GivensQuantizer, "PHI_BITS,PSI_BITS", has_codewords=False),
    "staged": Family(StagedQuantizer, has_codewords=False, is_mode=True),
    "differential": Family(DifferentialQuantizer, has_codewords=False, is_mode=True),
    "type1": Family(NRType1, "N1xN2", has_codewords=False),
    "type2": Family(NRType2, "N1xN2,NUM_BEAMS", has_codewords=False),
    "etype2": Family(NREnhancedType2, "N1xN2,COMBINATION", has_codewords=False),
}


def is_family(name: str) -> bool:
    """Whether ``name`` refers to a family, as ``dft`` and ``nr:4x1`` do, rather than to a file."""
    return name.partition(":")[0].lower().replace("_", "-") in FAMILIES


def family_usage(name: str) -> str:
    """How a family is written, such as ``nr:N1xN2``."""
    return f"{name}:{FAMILIES[name].suffix}".rstrip(":")


def family_codebook(
    name: str,
    num_antennas: int,
    rank: int,
    bits: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    num_subbands: int | None = None,
) -> Any:
    """Build a family by name. Some fix their own size and ignore ``bits``: read the result's."""
    key, _, suffix = name.partition(":")
    key = check_choice("codebook family", key, FAMILIES)
    family = FAMILIES[key]
    pattern = re.sub(r"[A-Z][A-Z\d_]*", lambda m: rf"(?P<{m[0].lower()}>\d+)", family.suffix)
    written = re.fullmatch(pattern, re.sub(r"\s", "", suffix.lower()).replace("×", "x"))
    if written is None:
        raise ValueError(f"codebook {name!r} must be written {family_usage(key)}")
    offered = {
        "num_antennas": num_antennas,
        "rank": rank,
        "bits": bits,
        "seed": seed,
        "threads": threads,
        "num_subbands": num_subbands,
        **{argument: int(digits) for argument, digits in written.groupdict().items()},
    }
    taken = inspect.signature(family.build).parameters
    for needed in ("bits", "num_subbands"):
        if needed in taken and offered[needed] is None:
            raise ValueError(f"codebook {name!r} needs {needed}")
    book = family.build(**{key: value for key, value in offered.items() if key in taken})
    if book.num_antennas != num_antennas:
        raise ValueError(
            f"codebook {name!r} is for {book.num_antennas} antennas, but {num_antennas} are needed"
        )
    return book
