"""A set of channels that is read, dealt out to users and normalised a range at a time."""

from __future__ import annotations

import math

import numpy as np

from coopfeed._core.checks import ComplexArray, check_finite
from coopfeed.io._lazy import Source, allocate_rows, content_digest, shown_ranges

SYSTEMS = ("link", "downlink", "interference")  # by their number of user axes


class ChannelSet:
    """Channels that are read a range of trials at a time. `open_channels` makes one.

    It may be shared by threads, forked and pickled. A set from a file pickles by path.

    Attributes:
        shape: ``(T, [slot,] [subcarrier,] *link_shape)``.

    Examples:
        >>> import numpy as np
        >>> import coopfeed as cf
        >>> band = cf.open_channels(np.ones((10, 52, 2, 4), complex), keep="subcarrier")
        >>> len(band), band.num_slots, band.num_subcarriers, band.link_shape
        (10, None, 52, (2, 4))
    """

    _kept: tuple[str, ...] = ()  # the first release's pickles lack it

    def __init__(
        self,
        source: Source,
        label: str,
        normalize: str | None,
        users: tuple[int, ...] = (),
        kept: tuple[str, ...] = (),
    ) -> None:
        self._source, self._label, self._kept = source, label, kept
        count, *inner = source.shape
        if 0 < count < math.prod(users):
            raise ValueError(
                f"num_users={users[0]} needs {math.prod(users)} links a trial, "
                f"but there are only {count} in {label}"
            )
        self.shape: tuple[int, ...] = (count // math.prod(users), *inner[:-2], *users, *inner[-2:])
        self._fingerprint: str | None = None
        self._per_link = normalize == "link"
        self._divisor = self._root_mean_power() if normalize == "global" and len(self) else None

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        keep = f", keep={','.join(self._kept)!r}" if self._kept else ""
        return f"ChannelSet({self._label}, shape={self.shape}{keep})"

    @property
    def num_slots(self) -> int | None:
        """The length of the time axis, or None if a trial has none."""
        return self.shape[1] if "time" in self._kept else None

    @property
    def num_subcarriers(self) -> int | None:
        """The length of the subcarrier axis, or None if a trial has none."""
        return self.shape[len(self._kept)] if "subcarrier" in self._kept else None

    @property
    def link_shape(self) -> tuple[int, ...]:
        """One realization: ``(U, U, K, L)`` by receiver first, ``(U, K, L)`` or ``(K, L)``."""
        return self.shape[1 + len(self._kept) :]

    @property
    def system(self) -> str:
        """``"interference"``, ``"downlink"`` or ``"link"``: what ``link_shape`` suits."""
        return SYSTEMS[len(self.link_shape) - 2]

    def read(self, start: int, stop: int) -> ComplexArray:
        """Return trials ``start:stop`` as a new C-ordered complex128 array of finite entries."""
        channels = self._read_unscaled(start, stop)
        parts = channels.view(np.float64)
        if self._divisor is not None:
            parts /= self._divisor
        elif self._per_link:
            kept = tuple(range(1, 1 + len(self._kept)))
            within, size = (*kept, -2, -1), math.prod(self.shape[i] for i in (*kept, -2, -1))
            # Dividing by the peak first keeps the squares from overflowing or vanishing.
            peak = np.maximum(parts.max(within, keepdims=True), -parts.min(within, keepdims=True))
            parts /= np.where(peak, peak, 1)
            energy = np.einsum("...kl,...kl->...", parts, parts).sum(kept, keepdims=True)
            parts /= np.sqrt(np.where(peak, energy[..., None, None] / size, 1))
        return channels

    def fingerprint(self) -> str:
        """A hex digest of the shape, the kept axes and every value that ``read`` returns."""
        if self._fingerprint is None:
            self._fingerprint = content_digest(self, *self._kept)
        return self._fingerprint

    def _read_checked(self, start: int, stop: int) -> ComplexArray:
        rows = self._source.read(start, stop)
        check_finite(
            "channels" if self._label == "channels" else f"{self._label}: channels", rows, start
        )
        return rows

    def _read_unscaled(self, start: int, stop: int) -> ComplexArray:
        if self.shape == self._source.shape:
            return self._read_checked(start, stop)
        start, out = allocate_rows(self.shape, start, stop)
        for part, user in enumerate(np.ndindex(*self.link_shape[:-2])):
            first = part * len(self) + start
            out[(..., *user, slice(None), slice(None))] = self._read_checked(
                first, first + len(out)
            )
        return out

    def _root_mean_power(self) -> float:
        root, size = 0.0, math.prod(self.shape)
        for start, stop in shown_ranges(self.shape):
            parts = self._read_unscaled(start, stop).view(np.float64)
            if peak := float(np.abs(parts).max()):
                root = math.hypot(root, peak * math.sqrt(np.square(parts / peak).sum() / size))
        if not 0 < root < math.inf:
            cause = "overflows" if root else "is zero"
            raise ValueError(
                f"normalize='global' is impossible: the power of {self._label} {cause}"
            )
        return root
