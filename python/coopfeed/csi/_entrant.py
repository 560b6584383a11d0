"""One point of a comparison."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray

# The rebuilt beams, with columns of norm 1 or 0, and the bits of each report.
Rebuilt = tuple[ComplexArray, ArrayLike]
# It takes beams (trial, subband, port, rank), and the number of their first trial.
RoundTrip = Callable[[ComplexArray, int], Rebuilt]


@dataclass(frozen=True)
class Entrant:
    """A way to feed a band back.

    Attributes:
        scheme: The curve that it lies on.
        setting: What tells it from the curve's other points.
        bits: Its largest payload, or None if only the payloads will tell.
        kind: ``"baseline"``, ``"own"``, or ``"stated"`` if its bits are taken on trust.
        content: What a checkpoint recognises it by.
    """

    scheme: str
    setting: str
    bits: int | None
    round_trip: RoundTrip
    kind: str = "baseline"
    content: Any = None


def label_of(scheme: str, setting: str) -> str:
    """The name of one point."""
    return f"{scheme}, {setting}" if setting else scheme
