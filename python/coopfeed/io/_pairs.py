"""Real and imaginary parts that are kept apart, under names that differ only in saying so."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping

from coopfeed.io._stored import Cells, Variable
from coopfeed.io._views import Joined

# A single letter counts only at an edge: Hr, H_r_1, h1r2 or rH.
_LETTER = r"{0}$|{0}(?=[^a-z])|(?<![a-z]){0}"
_WORDS = (
    ("real", ("imag", "imaginary", "img", "im")),
    ("re", ("im", "imag")),
    (_LETTER.format("r"), ("i",)),
    (_LETTER.format("i"), ("q",)),
)


def _partners(name: str) -> Iterator[tuple[str, str]]:
    """Each lower-case name that the imaginary part could have, and the name that both share."""
    for real, imaginary in _WORDS:
        for match in re.finditer(real, name.lower()):
            head, tail = name[: match.start()], name[match.end() :]
            stem = re.sub(r"([_/ ])[_/ ]", r"\1", head + tail).strip("_/ ")
            yield from (((head + word + tail).lower(), stem) for word in imaginary)


def find_pairs(names: Iterable[str]) -> dict[tuple[str, str], str]:
    """The real and imaginary parts among ``names``, each pair with the name that it shares."""
    listed = list(names)
    known = {name.lower(): name for name in listed}
    return {
        (name, known[other]): stem
        for name in listed
        for other, stem in _partners(name)
        if other in known
    }


def join_variables(first: str, second: str, real: Variable, imag: Variable, file: str) -> Variable:
    """Two variables of one shape as one complex variable."""
    if (real.kind, real.shape) != (imag.kind, imag.shape):
        raise ValueError(
            f"{first!r} {real} and {second!r} {imag} in {file} differ in shape, "
            "so they are no real and imaginary parts"
        )
    complaint = (
        f"{first!r} and {second!r} in {file} hold complex numbers, so they are no real and "
        "imaginary parts: choose one with variable (--variable)"
    )

    def load() -> Joined | Cells:
        one, other = real.load(), imag.load()
        if real.kind == "array":
            return Joined(one, other, complaint)
        items = [Joined(*parts, complaint) for parts in zip(one.items, other.items, strict=True)]
        return Cells(one.grid, items, one.levels)

    return Variable(real.kind, real.shape, load)


def join_pairs(variables: Mapping[str, Variable], file: str) -> dict[str, Variable]:
    """Replace each pair of parts by one variable, named like ``H_re,H_im``."""
    joined = dict(variables)
    for first, second in find_pairs(variables):
        real, imag = joined.get(first), joined.get(second)
        if real and imag and (real.kind, real.shape) == (imag.kind, imag.shape):
            del joined[first], joined[second]
            joined[f"{first},{second}"] = join_variables(first, second, real, imag, file)
    return joined
