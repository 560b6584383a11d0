"""Users' channel sets: opened lazily, assembled into interference channels and normalised."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, check_choice, check_finite, check_int
from coopfeed._core.limits import MAX_USERS
from coopfeed.io._atomic import PathLike
from coopfeed.io._channel_axes import view_channels
from coopfeed.io._container import Container, FileArray
from coopfeed.io._lazy import Source, allocate_rows, chunk_ranges, content_digest, wrap_array
from coopfeed.io._stored import parse_shape

NORMALIZATIONS = ("global", "link")


class ChannelSet:
    """Channels that are read a range of trials at a time. ``open_channels`` makes one.

    It may be shared by threads, forked and pickled. A set from a file pickles by path.

    Attributes:
        shape: ``(T, U, U, K, L)``, by trial, receiver and transmitter, or ``(T, K, L)``
            for single links.
    """

    def __init__(
        self, source: Source, label: str, normalize: str | None, num_users: int | None
    ) -> None:
        self._source, self._label = source, label
        self.shape: tuple[int, ...] = source.shape
        if num_users is not None:
            self.shape = _interference_shape(source.shape, label, num_users)
        self._fingerprint: str | None = None
        self._per_link = normalize == "link"
        self._divisor = self._root_mean_power() if normalize == "global" and len(self) else None

    def __len__(self) -> int:
        return self.shape[0]

    def __repr__(self) -> str:
        return f"ChannelSet({self._label}, shape={self.shape})"

    def read(self, start: int, stop: int) -> ComplexArray:
        """Return trials ``start:stop`` as a new C-ordered complex128 array of finite entries."""
        channels = self._read_unscaled(start, stop)
        parts = channels.view(np.float64)
        if self._divisor is not None:
            parts /= self._divisor
        elif self._per_link:
            # Dividing by the peak first keeps the squares from overflowing or vanishing.
            peak = np.maximum(parts.max((-2, -1)), -parts.min((-2, -1)))
            parts /= np.where(peak, peak, 1)[..., None, None]
            power = np.einsum("...kl,...kl->...", parts, parts) / math.prod(self.shape[-2:])
            parts /= np.sqrt(np.where(peak, power, 1))[..., None, None]
        return channels

    def fingerprint(self) -> str:
        """A hex digest of the shape and of every value that ``read`` returns."""
        if self._fingerprint is None:
            self._fingerprint = content_digest(self)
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
        for part, (receiver, transmitter) in enumerate(np.ndindex(*self.shape[1:3])):
            first = part * len(self) + start
            out[:, receiver, transmitter] = self._read_checked(first, first + len(out))
        return out

    def _root_mean_power(self) -> float:
        root, size = 0.0, math.prod(self.shape)
        for start, stop in chunk_ranges(self.shape):
            parts = self._read_unscaled(start, stop).view(np.float64)
            if peak := float(np.abs(parts).max()):
                root = math.hypot(root, peak * math.sqrt(np.square(parts / peak).sum() / size))
        if not 0 < root < math.inf:
            cause = "overflows" if root else "is zero"
            raise ValueError(
                f"normalize='global' is impossible: the power of {self._label} {cause}"
            )
        return root


def _interference_shape(shape: tuple[int, ...], label: str, num_users: int) -> tuple[int, ...]:
    if len(shape) == 5:
        if shape[1] != num_users:
            raise ValueError(f"num_users={num_users}, but there are {shape[1]} users in {label}")
        return shape
    if 0 < shape[0] < num_users**2:
        raise ValueError(
            f"num_users={num_users} needs {num_users**2} links a trial, "
            f"but there are only {shape[0]} in {label}"
        )
    return (shape[0] // num_users**2, num_users, num_users, *shape[1:])


def open_channels(
    source: PathLike | ArrayLike | ChannelSet,
    *,
    variable: str | None = None,
    axes: str | None = None,
    layout: str | None = None,
    shape: str | Sequence[int] | None = None,
    normalize: str | None = None,
    num_users: int | None = None,
) -> ChannelSet:
    """Open channels as ``(T, U, U, K, L)``, or single links as ``(T, K, L)``, with y = H·x.

    All other axes flatten into T in their stored order, the last varying fastest, except that
    an axis named ``subcarrier`` or ``carrier`` always varies fastest.

    Args:
        source: A .npy, .npz, MATLAB or HDF5 file, an array or CPU tensor (which is not
            copied), or an open set.
        variable: The array's name in the file, such as ``"raw/H"``. Default: the only candidate.
        axes: The stored axes, such as ``"rx_ant,tx_ant,snapshot"``. ``rx`` and ``tx`` are the
            users, ``rx_ant`` and ``tx_ant`` their antennas, and any other name is a batch axis.
        layout: ``"coopfeed"``, ``"sionna"``, ``"quadriga"``, ``"deepmimo"`` or
            ``"matlab-cell"``. Default: ``"coopfeed"`` if no other reading makes sense.
        shape: Of ragged cells, keep those of this stored shape.
        normalize: ``"global"`` scales the set, and ``"link"`` each matrix that is not zero,
            to unit mean entry power.
        num_users: Assemble single links into channels of this many users, as
            ``assemble_channels`` does.
    """
    if normalize is not None:
        normalize = check_choice("normalize", normalize, NORMALIZATIONS)
    if num_users is not None:
        num_users = check_int("num_users", num_users, 2, MAX_USERS)
    if isinstance(source, (str, os.PathLike)):
        stored = FileArray(
            Container(source),
            variable,
            shape=None if shape is None else parse_shape(shape),
            remedy="keep one with shape (--shape)",
        )
        view = view_channels(stored, stored.label, axes, layout)
        return ChannelSet(view, stored.label, normalize, num_users)
    if variable is not None or shape is not None:
        raise ValueError("variable and shape select within a file, but the channels are no file")
    if not isinstance(source, ChannelSet):
        view = view_channels(wrap_array("channels", source), "channels", axes, layout)
        return ChannelSet(view, "channels", normalize, num_users)
    if axes is not None or layout is not None:
        raise ValueError("axes and layout do not apply to a ChannelSet: its order is settled")
    if normalize is None and (num_users is None or source.shape[1:-2] == (num_users, num_users)):
        return source
    return ChannelSet(source, source._label, normalize, num_users)


def load_channels(
    source: PathLike | ArrayLike | ChannelSet,
    *,
    variable: str | None = None,
    axes: str | None = None,
    layout: str | None = None,
    shape: str | Sequence[int] | None = None,
    normalize: str | None = None,
    num_users: int | None = None,
) -> ComplexArray:
    """Read a whole set into one array. The arguments are those of ``open_channels``."""
    channels = open_channels(
        source,
        variable=variable,
        axes=axes,
        layout=layout,
        shape=shape,
        normalize=normalize,
        num_users=num_users,
    )
    return channels.read(0, len(channels))


def assemble_channels(links: ArrayLike, num_users: int = 2) -> ComplexArray:
    """Deal single links ``(..., K, L)`` out into interference channels ``(T, U, U, K, L)``.

    The links are flattened and cut into U² consecutive parts of T links, and the fewer than U²
    left over are dropped. Receiver ``m`` hears transmitter ``n`` in trial ``t`` through link
    ``(m·U + n)·T + t``. So neighbours, such as adjacent subcarriers, fall into different trials.
    """
    num_users = check_int("num_users", num_users, 2, MAX_USERS)
    stored = wrap_array("links", links)
    if len(stored.shape) < 2:
        raise ValueError(f"links must have shape (..., K, L), got {stored.shape}")
    axes = "link," * (len(stored.shape) - 2) + "rx_ant,tx_ant"
    return load_channels(
        ChannelSet(view_channels(stored, "links", axes, None), "links", None, num_users)
    )
