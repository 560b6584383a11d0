"""The model that users see: its settings, and the step from clusters to subcarriers."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

import numpy as np

from coopfeed._core.checks import ComplexArray, check_choice, check_int, check_real
from coopfeed._core.limits import require_memory
from coopfeed.channels._varying import (
    DEFAULT_CARRIER_GHZ,
    DEFAULT_SLOT_MS,
    DEFAULT_SLOTS,
    MAX_CARRIER_GHZ,
    MAX_SLOT_MS,
    MAX_SLOTS,
    MAX_SPEED_KMH,
    VaryingModel,
    channel_shape,
    doppler_per_slot,
    in_pieces,
)
from coopfeed.channels.cdl._panel import PATTERNS, Panel, check_panel, check_spacing, fit_panel
from coopfeed.channels.cdl._rays import shared_rays
from coopfeed.channels.cdl._tables import PROFILES

MAX_SUBCARRIERS = 32_768

_MAX_DELAY_SPREAD_NS = 1e6
_SURELY_SECONDS = 1e-3
_MAX_SPACING_KHZ = 1e7
# By the number of polarisations.
_TX_SLANTS = {1: (0.0,), 2: (45.0, -45.0)}
_RX_SLANTS = {1: (0.0,), 2: (0.0, 90.0)}


@dataclass(frozen=True, repr=False)
class CDL(VaryingModel):
    """A wideband 5G downlink: the clustered delay lines of 3GPP's report.

    Entries have unit mean power. Each link and trial draws its own phases and pairing of rays, but
    the clusters' angles are those of the report, so all receivers lie in the same directions.

    A panel of N1 columns and N2 rows has the port ``polarisation·N1·N2 + column·N2 + row``, as
    the NR codebooks expect. The transmitter's slants are ±45°, and the receiver's 0° and 90°.

    Args:
        profile: ``"A"``, ``"B"`` or ``"C"``, or with a line of sight ``"D"`` or ``"E"``.
        delay_spread_ns: The RMS delay spread between omnidirectional antennas.
        num_subcarriers: Frequencies in one trial, up to 32,768, or None for a flat channel.
        spacing_khz: Between those frequencies. The default takes one from each resource block
            of twelve 15 kHz subcarriers.
        tx_panel, rx_panel: ``(N1, N2)`` for 2·N1·N2 antennas, or ``(N1, N2, 1)`` for vertical
            polarisation alone. By default they follow from the system: see `panels`.
        tx_pattern, rx_pattern: Of an element: the report's 65° ``"sector"``, or ``"omni"``.
        tx_spacing, rx_spacing: Between elements, across and down, in wavelengths.
        speed_kmh: Adds slots. Each receiver moves level, in a random direction of its own.
        num_slots: With ``speed_kmh``; by default 200.
        carrier_ghz, slot_ms: Give the Doppler shift. Nothing else depends on them.

    Examples:
        >>> import coopfeed as cf
        >>> system = cf.System(num_tx=32, num_rx=4)
        >>> cf.CDL("C", delay_spread_ns=100).sample(system, trials=3).shape
        (3, 52, 2, 2, 4, 32)
        >>> cf.CDL("D", num_subcarriers=13, speed_kmh=30, num_slots=5).sample(system, 3).shape
        (3, 5, 13, 2, 2, 4, 32)

    References:
        3GPP TR 38.901, clause 7.7.1.
    """

    usage: ClassVar[str] = "cdl:A|B|C|D|E[,delay_spread_ns=NS,subcarriers=N,tx_panel=N1xN2,...]"

    profile: str
    delay_spread_ns: float = 300.0
    _: KW_ONLY
    num_subcarriers: int | None = 52
    spacing_khz: float = 180.0
    tx_panel: tuple[int, ...] | None = None
    rx_panel: tuple[int, ...] | None = None
    tx_pattern: str = "sector"
    rx_pattern: str = "omni"
    tx_spacing: tuple[float, ...] = (0.5, 0.8)
    rx_spacing: tuple[float, ...] = (0.5, 0.5)
    speed_kmh: float | None = None
    num_slots: int | None = None
    carrier_ghz: float = DEFAULT_CARRIER_GHZ
    slot_ms: float = DEFAULT_SLOT_MS

    def __post_init__(self) -> None:
        checked = vars(self)
        letter = str(self.profile).upper().removeprefix("CDL-")
        checked["profile"] = check_choice("CDL profile", letter, PROFILES)
        checked["delay_spread_ns"] = check_real(
            "delay_spread_ns", self.delay_spread_ns, 0, _MAX_DELAY_SPREAD_NS
        )
        if 0 < self.delay_spread_ns < _SURELY_SECONDS:
            raise ValueError(
                f"delay_spread_ns={self.delay_spread_ns:g} looks like seconds: give nanoseconds"
            )
        for name, most in (
            ("spacing_khz", _MAX_SPACING_KHZ),
            ("carrier_ghz", MAX_CARRIER_GHZ),
            ("slot_ms", MAX_SLOT_MS),
        ):
            checked[name] = check_real(name, checked[name], 0, most, positive=True)
        for name in ("tx_panel", "rx_panel"):
            checked[name] = check_panel(name, checked[name])
        for name in ("tx_pattern", "rx_pattern"):
            checked[name] = check_choice(name, checked[name], PATTERNS)
        for name in ("tx_spacing", "rx_spacing"):
            checked[name] = check_spacing(name, checked[name])
        if self.num_subcarriers is not None:
            checked["num_subcarriers"] = check_int(
                "num_subcarriers", self.num_subcarriers, 1, MAX_SUBCARRIERS
            )
        if self.speed_kmh is not None:
            slots = DEFAULT_SLOTS if self.num_slots is None else self.num_slots
            checked["speed_kmh"] = check_real("speed_kmh", self.speed_kmh, 0, MAX_SPEED_KMH)
            checked["num_slots"] = check_int("num_slots", slots, 1, MAX_SLOTS)
        elif self.num_slots is not None or self.slot_ms != DEFAULT_SLOT_MS:
            raise ValueError("num_slots and slot_ms apply only with speed_kmh")

    def panels(self, system: Any) -> tuple[tuple[int, int, int], tuple[int, int, int]]:
        """Return the transmitter's and the receiver's ``(columns, rows, polarisations)``.

        By default, an odd number of antennas is a row of vertical ones. An even number has two
        polarisations, and its rows double for as long as twice as many columns remain.

        Examples:
            >>> import coopfeed as cf
            >>> cf.CDL("C").panels(cf.System(num_tx=32, num_rx=3))
            ((8, 2, 2), (3, 1, 1))
        """
        return self._fit(channel_shape(system))

    def _fit(self, shape: tuple[int, ...]) -> tuple[tuple[int, int, int], tuple[int, int, int]]:
        return fit_panel("tx", self.tx_panel, shape[-1]), fit_panel("rx", self.rx_panel, shape[-2])

    def _fill(
        self, out: ComplexArray, shape: tuple[int, ...], seed: int, first: int, threads: int
    ) -> None:
        tx, rx = self._fit(shape)
        rays = shared_rays(
            self.profile,
            Panel(tx[0], tx[1], _TX_SLANTS[tx[2]], self.tx_spacing, self.tx_pattern, bearing=0),
            Panel(rx[0], rx[1], _RX_SLANTS[rx[2]], self.rx_spacing, self.rx_pattern, bearing=180),
        )
        slots, subcarriers = self.num_slots or 1, self.num_subcarriers or 1
        doppler = doppler_per_slot(self.speed_kmh or 0, self.carrier_ghz, self.slot_ms)
        offsets_khz = (np.arange(subcarriers) - (subcarriers - 1) / 2) * self.spacing_khz
        cycles = 1e-6 * self.delay_spread_ns * np.outer(offsets_khz, rays.delays)
        to_frequency = np.exp(-2j * np.pi * cycles)
        links, entries = math.prod(shape[:-2]), rays.entries(slots, subcarriers)
        require_memory("the rays of one link", 32 * entries)
        channels = out.reshape(len(out), slots, subcarriers, links, shape[-2] * shape[-1])

        def draw(start: int, stop: int) -> None:
            trial, link = np.divmod(np.arange(start, stop), links)
            slot = 0
            for taps in rays.taps(seed, first * links + start, stop - start, slots, doppler):
                band = to_frequency @ taps.reshape(*taps.shape[:3], -1)
                channels[trial, slot : slot + band.shape[1], :, link] = band
                slot += band.shape[1]

        in_pieces(draw, len(out) * links, entries, threads)
