"""Antenna panels, after clause 7.3 of TR 38.901."""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray, check_int, check_real
from coopfeed._core.limits import MAX_ANTENNAS

PATTERNS = ("sector", "omni")

_BEAMWIDTH_DEGREES = 65
_MOST_ATTENUATION_DB = 30
_MAX_SPACING = 1000


class Panel(NamedTuple):
    """An upright grid. Its port is ``(polarisation·columns + column)·rows + row``."""

    columns: int
    rows: int
    # Of each polarisation, in degrees from the vertical.
    slants: tuple[float, ...]
    # In wavelengths, across and down.
    spacing: tuple[float, ...]
    pattern: str
    # The azimuth that it faces, in degrees.
    bearing: float

    def fields(self) -> RealArray:
        """Each polarisation's vertical and horizontal part, by the report's model 2."""
        slants = np.radians(self.slants)
        return np.stack([np.cos(slants), np.sin(slants)], axis=-1)

    def response(self, azimuth: RealArray, zenith: RealArray) -> ComplexArray:
        """Amplitude and phase ``(..., columns·rows)`` for directions in degrees."""
        azimuth, zenith = np.broadcast_arrays((azimuth - self.bearing + 180) % 360 - 180, zenith)
        column, row = np.divmod(np.arange(self.columns * self.rows), self.rows)
        across = np.sin(np.radians(zenith)) * np.sin(np.radians(azimuth)) * self.spacing[0]
        down = -np.cos(np.radians(zenith)) * self.spacing[1]
        cycles = across[..., None] * column + down[..., None] * row
        response: ComplexArray = np.exp(2j * np.pi * cycles)
        if self.pattern == "sector":  # Table 7.3-1, whose three caps are equal and so act as one
            loss_db = 12 * (azimuth**2 + (zenith - 90) ** 2) / _BEAMWIDTH_DEGREES**2
            response *= 10 ** (-np.minimum(loss_db, _MOST_ATTENUATION_DB)[..., None] / 20)
        return response


def fit_panel(end: str, given: tuple[int, ...] | None, antennas: int) -> tuple[int, int, int]:
    """Columns, rows and polarisations of the ``"tx"`` or ``"rx"`` end."""
    if given is None:
        if antennas % 2:
            return antennas, 1, 1
        columns, rows = antennas // 2, 1
        while columns % 2 == 0 and columns >= 8 * rows:
            columns, rows = columns // 2, 2 * rows
        return columns, rows, 2
    columns, rows, polarisations = (*given, 2)[:3]
    if (ports := columns * rows * polarisations) != antennas:
        hint = f": for one polarisation, write {columns}x{rows}x1" * (columns * rows == antennas)
        raise ValueError(
            f"{end}_panel has {columns}×{rows}×{polarisations} = {ports} ports, "
            f"but num_{end}={antennas}{hint}"
        )
    return columns, rows, polarisations


def check_panel(name: str, value: object) -> tuple[int, ...] | None:
    """Return ``(columns, rows)`` or ``(columns, rows, polarisations)``, also from ``"8x2"``."""
    if value is None:
        return None
    sizes = _numbers(
        name, value, (2, 3), "columns and rows, such as 8x2, or 8x2x1 for one polarisation"
    )
    limits = {"columns": MAX_ANTENNAS, "rows": MAX_ANTENNAS, "polarisations": 2}
    return tuple(
        check_int(f"the {what} of {name}", size, 1, limits[what])
        for what, size in zip(limits, sizes, strict=False)
    )


def check_spacing(name: str, value: object) -> tuple[float, ...]:
    """Return the distances across and down, also from ``"0.5x0.8"``."""
    distances = _numbers(name, value, (2,), "wavelengths across and down, such as 0.5x0.8")
    return tuple(check_real(name, d, 0, _MAX_SPACING, positive=True) for d in distances)


def _numbers(name: str, value: Any, lengths: tuple[int, ...], form: str) -> list[Any]:
    try:
        items = list(map(float, re.split("[xX×]", value)) if isinstance(value, str) else value)
    except (TypeError, ValueError):
        items = []
    if len(items) not in lengths:
        raise ValueError(f"{name} must give {form}, got {value!r}")
    return items
