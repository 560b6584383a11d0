"""What the paper's text says of its results, beside what is measured."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from coopfeed.results import Result, Row
from coopfeed.systems import System
from coopfeed.theory import manifold_dimension, margin_rate_limit

# "About" a number means within this share of it.
_ABOUT = 0.1


@dataclass(frozen=True)
class Claim:
    """A statement of the paper, the measurement that tests it, and whether the two agree.

    Attributes:
        claim: What the paper says.
        measured: What `reproduce` found, as text. Rates are in bit/s/Hz.
        agrees: Whether the measurement bears the statement out.

    Examples:
        >>> import coopfeed as cf
        >>> print(cf.Claim("It gains about 4.", "3.50 at 40 dB.", agrees=False))
        DIFFERS  It gains about 4.
                 Measured: 3.50 at 40 dB.
    """

    claim: str
    measured: str
    agrees: bool

    def __str__(self) -> str:
        verdict = "agrees" if self.agrees else "DIFFERS"
        return f"{verdict:<9}{self.claim}\n{'':<9}Measured: {self.measured}"


def _is_about(measured: float, claimed: float) -> bool:
    return abs(measured - claimed) <= _ABOUT * claimed


def check_claims(curves: Mapping[str, Result], scaling: Sequence[Row]) -> list[Claim]:
    """Test each claim on `reproduce`'s curves and bit-scaling rows. Rates are in bit/s/Hz."""

    def rate(name: str, snr_db: float, field: str = "sum_rate") -> float:
        return float(getattr(curves[name], field)[curves[name].snr_db == snr_db][0])

    def gain(first: str, second: str, snr_db: float, field: str = "sum_rate") -> float:
        return rate(first, snr_db, field) - rate(second, snr_db, field)

    wide = [gain("B=8", "Ne=2", snr) for snr in (0, 40)]
    steps = [gain(f"B={b}", f"B={a}", 40) for a, b in pairwise((4, 6, 8, 10))]
    over_margin = [
        gain("gradient", "margin", snr, field)
        for field in ("sum_rate", "rate_bound")
        for snr in (20, 40)
    ]
    iterating = [gain("gradient", "one step", snr, "rate_bound") for snr in (0, 20, 40)]
    saturated, limit = rate("margin", 40, "rate_bound"), margin_rate_limit(System(), 8)
    over_coordination = gain("B=8", "coordination", 40)
    over_eigenbeams = [gain("B=8", "eigenbeam", snr) for snr in (0, 20, 40)]
    high = [row for row in scaling if row["snr_db"] >= 10]
    sweep, needed = ([row[name] for row in high] for name in ("snr_db", "simulated_bits"))
    slope = 10 * np.polyfit(sweep, needed, 1)[0]
    law = manifold_dimension(6, 3) * np.log2(10)
    worst_loss = max(row["loss_at_corollary"] for row in scaling)
    return [
        Claim(
            "The wider inner equalizer wins at low SNR, and the narrower one at high SNR.",
            f"Ne=3 less Ne=2 is {wide[0]:+.2f} at 0 dB and {wide[1]:+.2f} at 40 dB.",
            wide[0] > 0 > wide[1],
        ),
        Claim(
            "Every two more bits add about 0.7 at high SNR.",
            f"{', '.join(f'{step:.2f}' for step in steps)} from B=4 to 10 at 40 dB.",
            _is_about(float(np.mean(steps)), 0.7),
        ),
        Claim(
            "Residual interference costs dramatically against perfect feedback.",
            f"{rate('B=8', 40):.1f} against {rate('perfect', 40):.1f} at 40 dB.",
            rate("B=8", 40) < rate("perfect", 40) / 2,
        ),
        Claim(
            "Algorithm 1 beats the fixed margin at high SNR.",
            "by {:.2f} and {:.2f} at 20 and 40 dB; in the bound, by {:.2f} and {:.2f}.".format(
                *over_margin
            ),
            min(over_margin) > 0,
        ),
        Claim(
            "Its iterations give a significant gain (taken as over 1) only at high SNR.",
            "50 add {:.2f}, {:.2f} and {:.2f} to one at 0, 20 and 40 dB.".format(*iterating),
            iterating[0] < 1 < min(iterating[1:]),
        ),
        Claim(
            "The margin's achievable throughput saturates at Lemma 2's value.",
            f"{saturated:.2f} at 40 dB; the lemma gives {limit:.2f}.",
            _is_about(saturated, limit),
        ),
        Claim(
            "The design gains about 4 over interference coordination at high SNR.",
            f"{over_coordination:.2f} at 40 dB.",
            _is_about(over_coordination, 4),
        ),
        Claim(
            "It gains dramatically over having no CSIT.",
            f"{rate('B=8', 40):.1f} against {rate('no-csit', 40):.1f} at 40 dB.",
            rate("B=8", 40) > 1.5 * rate("no-csit", 40),
        ),
        Claim(
            "Cooperation improves on single-user eigenbeams (argued for growing B; here B=8).",
            "{:+.2f}, {:+.2f} and {:+.2f} at 0, 20 and 40 dB.".format(*over_eigenbeams),
            over_eigenbeams[-1] > 0,
        ),
        Claim(
            f"The bits needed grow as Z·log2(Pmax), which is {law:.1f} for each 10 dB.",
            f"{slope:.1f} for each 10 dB.",
            _is_about(float(slope), float(law)),
        ),
        Claim(
            "At the corollary's B the loss is within c, here 1.",
            f"at most {worst_loss:.3f}.",
            worst_loss <= 1,
        ),
    ]
