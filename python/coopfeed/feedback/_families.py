"""Codebook families by name. A new family is one module here and one entry in ``FAMILIES``."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from dataclasses import dataclass

from coopfeed._core.checks import check_choice
from coopfeed.codebooks import (
    Codebook,
    dft_codebook,
    lloyd_codebook,
    nr_type1_codebook,
    packed_codebook,
)
from coopfeed.feedback._givens import GivensQuantizer


@dataclass(frozen=True)
class Family:
    """A builder, and those of its integer arguments that follow the colon in a family's name."""

    build: Callable[..., Codebook | GivensQuantizer]
    suffix: tuple[str, ...] = ()
    separator: str = ","


FAMILIES = {
    "random": Family(Codebook.random),
    "lloyd": Family(lloyd_codebook),
    "packing": Family(packed_codebook),
    "dft": Family(dft_codebook),
    "nr": Family(nr_type1_codebook, ("n1", "n2"), "x"),
    "givens": Family(GivensQuantizer, ("phi_bits", "psi_bits")),
}


def is_family(name: str) -> bool:
    """Whether ``name`` refers to a family, as ``dft`` and ``nr:4x1`` do, rather than to a file."""
    return name.partition(":")[0] in FAMILIES


def family_codebook(
    name: str,
    num_antennas: int,
    rank: int,
    bits: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> Codebook | GivensQuantizer:
    """Build ``random``, ``lloyd``, ``packing``, ``dft``, ``nr:N1xN2`` or ``givens:PHI,PSI``.

    The last two fix their own size: they ignore ``bits``, so read ``.bits`` from the result.
    """
    key, colon, suffix = name.partition(":")
    family = FAMILIES[check_choice("codebook family", key, FAMILIES)]
    numbers = suffix.lower().split(family.separator) if colon else []
    if len(numbers) != len(family.suffix) or not all(n.strip().isdecimal() for n in numbers):
        form = f"{key}:{family.separator.join(map(str.upper, family.suffix))}".rstrip(":")
        raise ValueError(f"codebook {name!r} must be written {form}")
    offered = {
        "num_antennas": num_antennas,
        "rank": rank,
        "bits": bits,
        "seed": seed,
        "threads": threads,
        **dict(zip(family.suffix, map(int, numbers), strict=True)),
    }
    taken = inspect.signature(family.build).parameters
    if bits is None and "bits" in taken:
        raise ValueError(f"codebook {name!r} needs bits")
    book = family.build(**{key: value for key, value in offered.items() if key in taken})
    if book.num_antennas != num_antennas:
        raise ValueError(
            f"codebook {name!r} is for {book.num_antennas} antennas, but {num_antennas} are needed"
        )
    return book
