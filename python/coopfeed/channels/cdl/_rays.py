"""Adds up the rays of a profile between two panels, by clause 7.7.1 of TR 38.901."""

from __future__ import annotations

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.pool import raise_if_cancelled
from coopfeed._core.random import Stream, gaussians
from coopfeed.channels.cdl._panel import Panel
from coopfeed.channels.cdl._tables import PROFILES, RAY_OFFSETS

_RAYS = len(RAY_OFFSETS)
_SLOTS_AT_ONCE = 16
# For each ray: four phases, and two complex numbers whose parts shuffle the angles.
_DRAWS = 6
_LINE_OF_SIGHT = np.array([1.0, 0, 0, -1])


class Rays:
    """All that links share. A ray pairs one of its cluster's azimuths with one of its zeniths."""

    def __init__(self, name: str, tx: Panel, rx: Panel) -> None:
        profile = PROFILES[name]
        table = np.array(profile.clusters)
        self.delays, powers = table[:, 0], 10 ** (table[:, 1] / 10)
        self._has_line_of_sight = profile.has_line_of_sight
        spreads = np.tile(profile.spreads, (len(table), 1))
        if profile.has_line_of_sight:
            spreads[0] = 0
        angles = (table[:, 2:].T)[..., None] + spreads.T[..., None] * np.array(RAY_OFFSETS)
        # Each is (cluster, azimuth, zenith, element).
        self._tx = tx.response(angles[0, :, :, None], angles[1, :, None, :])
        self._rx = rx.response(angles[2, :, :, None], angles[3, :, None, :])
        self._arrival: RealArray = np.radians(angles[2:])

        # From the four entries of a ray's polarisation matrix to the pairs of slants.
        mixing = np.kron(rx.fields(), tx.fields())
        leak = 10 ** (-profile.cross_polar_db / 20)
        self._scattering = mixing * [1, leak, leak, 1]
        # The direct ray is carried as a cluster of equal rays, which add in amplitude.
        self._direct = mixing @ _LINE_OF_SIGHT / np.sqrt(_RAYS)
        self._slants = len(rx.slants), len(tx.slants)

        received = powers * _mean_gain(self._tx) * _mean_gain(self._rx)
        passed = np.full(len(table), (self._scattering**2).sum(axis=1).mean())
        if profile.has_line_of_sight:
            passed[0] = _RAYS * (self._direct**2).mean()
        self._tx *= np.sqrt(powers / (_RAYS * received @ passed))[:, None, None, None]

    def entries(self, slots: int, subcarriers: int) -> int:
        """About how many numbers one link takes while it is made."""
        left = self._slants[0] * self._slants[1] * self._rx.shape[-1]
        elements, clusters = self._tx.shape[-1], len(self.delays)
        a_slot = left * (clusters * _RAYS + (clusters + subcarriers) * elements)
        return int(min(slots, _SLOTS_AT_ONCE) * a_slot)

    def taps(
        self, seed: int, first: int, links: int, slots: int, doppler: float
    ) -> Iterator[ComplexArray]:
        """Each cluster's matrix ``(links, slot, cluster, K, L)``, for a few slots at a time."""
        clusters = len(self.delays)
        draws = gaussians(seed, Stream.RAYS, first, links, (_DRAWS, clusters, _RAYS))
        keys = np.stack([draws[:, 4].real, draws[:, 4].imag, draws[:, 5].real])
        tx_zenith, rx_azimuth, rx_zenith = np.argsort(keys, axis=-1)
        cluster = np.arange(clusters)[:, None]
        leaving = self._tx[cluster, np.arange(_RAYS), tx_zenith]
        arriving = self._rx[cluster, rx_azimuth, rx_zenith]
        polarised = self._polarise(draws[:, :4]).reshape(links, *self._slants, clusters, _RAYS)
        # (link, cluster, slot, rx slant, rx element, tx slant, ray), so that ports come in order.
        rays = (
            polarised.transpose(0, 3, 1, 2, 4)[:, :, None, :, None]
            * arriving.swapaxes(-1, -2)[:, :, None, None, :, None]
        )
        if slots == 1:
            yield _add_rays(rays, leaving)
            return
        heading = np.arctan2(draws[:, 5, :1, :1].imag, draws[:, 5, :1, 1:2].imag)
        azimuth, zenith = (
            self._arrival[0][cluster, rx_azimuth],
            self._arrival[1][cluster, rx_zenith],
        )
        rates = 2 * np.pi * doppler * np.sin(zenith) * np.cos(azimuth - heading)
        rates = rates[:, :, None, None, None, None]
        steps = np.arange(min(slots, _SLOTS_AT_ONCE)).reshape(-1, 1, 1, 1, 1)
        turned = rays * np.exp(1j * rates * steps)
        for slot in range(0, slots, _SLOTS_AT_ONCE):
            raise_if_cancelled()
            since = np.exp(1j * slot * rates).reshape(links, clusters, _RAYS, 1)
            yield _add_rays(turned[:, :, : slots - slot], leaving * since)

    def _polarise(self, draws: ComplexArray) -> ComplexArray:
        """What each ray passes for each pair of slants, from Gaussians ``(link, 4, ...)``."""
        phases = (draws * (1 / np.abs(draws))).reshape(len(draws), 4, -1)
        passed: ComplexArray = (self._scattering @ phases.view(np.float64)).view(np.complex128)
        if self._has_line_of_sight:
            passed[:, :, :_RAYS] = self._direct[:, None] * phases[:, :1, :1]
        return passed


@lru_cache(maxsize=4)
def shared_rays(name: str, tx: Panel, rx: Panel) -> Rays:
    """A simulation asks for the same rays in every block."""
    return Rays(name, tx, rx)


def _mean_gain(response: ComplexArray) -> RealArray:
    gains: RealArray = (np.abs(response[..., 0]) ** 2).mean(axis=(1, 2))
    return gains


def _add_rays(rays: ComplexArray, leaving: ComplexArray) -> ComplexArray:
    links, clusters, slots, rx_slants, rx_elements = rays.shape[:5]
    # One product for each link and cluster, so that rounding does not depend on the batch.
    taps = np.ascontiguousarray(rays).reshape(links, clusters, -1, _RAYS) @ leaving
    return taps.reshape(links, clusters, slots, rx_slants * rx_elements, -1).swapaxes(1, 2)
