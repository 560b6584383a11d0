"""The built-in entrants. A new family is one function, and one entry in ``BASELINES``."""

from __future__ import annotations

import re
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from coopfeed._core.checks import ComplexArray, check_choice
from coopfeed._core.limits import MAX_EMULATED_BITS
from coopfeed.csi._band import Band
from coopfeed.csi._entrant import Entrant, Rebuilt, label_of
from coopfeed.csi._grouped import GroupedGivens, StagedBand, dimensions
from coopfeed.feedback import GivensQuantizer, NREnhancedType2, NRType1, NRType2

# A setting's name, and what builds its codec or raises the reason why it cannot.
Points = Iterator[tuple[str, Callable[[], Any]]]

# Above this many precoders, the standard has two in each CQI subband.
_MOST_SUBBANDS_AT_R1 = 19
# Those of 802.11's single-user reports, as bits of φ and ψ.
_GIVENS_RESOLUTIONS = ((4, 2), (6, 4))
_STAGED_POINTS = 6
# With this many bits for each dimension and subband, the staged codec is all but perfect.
_AMPLE_BITS = 12
_NO_PANEL = (
    "the antenna panel is unknown: give panel='8x2' (--panel 8x2) for 8 columns and 2 rows of "
    "dual-polarised elements, in 3GPP's order of ports"
)


def _nr(kind: Callable[..., Any], band: Band, **options: Any) -> Any:
    if band.panel is None:
        raise ValueError(_NO_PANEL)
    if band.panel[2] != 2:
        raise ValueError("the NR codebooks need a panel of two polarisations")
    return kind(*band.panel[:2], band.num_subbands, rank=band.rank, **options)


def _type1(band: Band, modes: Sequence[int]) -> Points:
    differ = band.rank <= 2 and band.num_antennas > 2
    for mode in modes or (1, 2)[: 1 + differ]:
        yield f"mode {mode}", partial(_nr, NRType1, band, mode=mode)


def _type2(band: Band, beams: Sequence[int]) -> Points:
    for count in beams or (2, 3, 4):
        build = partial(_nr, NRType2, band, num_beams=count)
        yield f"L={count}, QPSK", partial(build, psk=4, subband_amplitude=False)
        yield f"L={count}, 8-PSK, SA", build


def _etype2(band: Band, combinations: Sequence[int]) -> Points:
    r = 1 + (band.num_subbands > _MOST_SUBBANDS_AT_R1)
    for row in combinations or range(1, 9):
        build = partial(_nr, NREnhancedType2, band, combination=row, r=r)
        yield f"combination {row}" + ", R=2" * (r == 2), build


def _givens(band: Band, resolution: Sequence[int]) -> Points:
    def build(phi: int, psi: int, groups: int) -> GroupedGivens:
        return GroupedGivens(GivensQuantizer(band.num_antennas, band.rank, phi, psi), groups)

    for phi, psi in [resolution] if resolution else _GIVENS_RESOLUTIONS:
        for groups in sorted(
            {min(count, band.num_subbands) for count in (1, 2, 4, band.num_subbands)}
        ):
            yield f"({phi},{psi}) × {groups}", partial(build, phi, psi, groups)


def _staged(band: Band, budgets: Sequence[int]) -> Points:
    freedom = sum(dimensions(band.num_antennas, band.rank))
    doubling = [2 ** ((2 * freedom - 1).bit_length() + step) for step in range(_STAGED_POINTS)]
    most = min(_AMPLE_BITS * freedom * band.num_subbands, MAX_EMULATED_BITS)
    for bits in budgets or [bits for bits in doubling if bits <= most]:
        build = partial(StagedBand, band.num_antennas, band.rank, band.num_subbands, bits)
        yield f"B={bits}", build


@dataclass(frozen=True)
class Baseline:
    """A family of entrants.

    Attributes:
        suffix: What may follow its name and a colon, to pick some of its points.
        values: Those that the numbers there may take.
    """

    scheme: str
    points: Callable[[Band, Sequence[int]], Points]
    suffix: str
    values: range


BASELINES = {
    "type1": Baseline("Type I", _type1, "MODE,...", range(1, 3)),
    "type2": Baseline("Type II", _type2, "BEAMS,...", range(2, 5)),
    "etype2": Baseline("Enhanced Type II", _etype2, "COMBINATION,...", range(1, 9)),
    "givens": Baseline("802.11 Givens", _givens, "PHI_BITS,PSI_BITS", range(1, 33)),
    "staged": Baseline("Staged", _staged, "BITS,...", range(1, MAX_EMULATED_BITS + 1)),
}


def make_baselines(names: Any, band: Band) -> tuple[list[Entrant], dict[str, str]]:
    """The entrants that can serve the band, and why the others cannot."""
    if band.num_antennas == 1:
        raise ValueError("the channels have one transmit antenna, so there is no beam to feed back")
    wanted = BASELINES if names is None else names
    if isinstance(wanted, str) or not isinstance(wanted, Iterable):
        wanted = [wanted]
    entrants: dict[str, Entrant] = {}
    skipped: dict[str, str] = {}
    for baseline, values in map(_parse, wanted):
        points, reasons = dict(baseline.points(band, values)), {}
        for setting, build in points.items():
            try:
                codec = build()
            except ValueError as error:
                reasons[label_of(baseline.scheme, setting)] = str(error)
                continue
            entrants[label_of(baseline.scheme, setting)] = Entrant(
                baseline.scheme,
                setting,
                codec.bits,
                codec if callable(codec) else partial(_nr_round_trip, codec),
                content=codec,
            )
        is_all = len(reasons) == len(points) and len(set(reasons.values())) == 1
        skipped |= {baseline.scheme: reasons.popitem()[1]} if is_all else reasons
    if _NO_PANEL in skipped.values():
        if names is not None:
            raise ValueError(_NO_PANEL)
        warnings.warn(f"the NR codebooks are left out, because {_NO_PANEL}", stacklevel=3)
    return list(entrants.values()), skipped


def _parse(text: Any) -> tuple[Baseline, list[int]]:
    if not isinstance(text, str):
        raise TypeError(
            f"baselines must be names, got {type(text).__name__}: a compressor of your own goes in "
            "own={'name': ...}"
        )
    name, colon, suffix = text.partition(":")
    name = check_choice("baseline", name, BASELINES)
    baseline, words = BASELINES[name], suffix.split(",") if colon else []
    values = [int(word) if re.fullmatch(r"\s*\d{1,9}\s*", word) else -1 for word in words]
    is_counted = baseline.suffix.endswith("...") or len(values) in (0, 2)
    if not is_counted or any(value not in baseline.values for value in values):
        raise ValueError(
            f"baseline {text!r} must be written {name} or {name}:{baseline.suffix}, with numbers "
            f"from {baseline.values[0]} to {baseline.values[-1]}"
        )
    return baseline, values


def _nr_round_trip(codec: Any, beams: ComplexArray, first: int) -> Rebuilt:
    payload = codec.encode(beams, 1)
    return codec.decode(payload), codec.report_bits(payload)
