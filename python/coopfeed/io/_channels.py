"""Opening users' channels: files, arrays, pairs of real arrays, and sets that are open already."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, check_choice, check_int
from coopfeed._core.limits import MAX_USERS
from coopfeed.io._atomic import PathLike
from coopfeed.io._axes import split_axes
from coopfeed.io._channel_axes import LAYOUTS, TOOLS, Wanted, parse_keep, view_channels, view_named
from coopfeed.io._channel_set import SYSTEMS, ChannelSet
from coopfeed.io._container import Container, FileArray
from coopfeed.io._doubts import is_real
from coopfeed.io._layouts import DEEPMIMO_VARIABLE
from coopfeed.io._lazy import Source, wrap_array
from coopfeed.io._stored import Stacked, Stored, listing, parse_shape
from coopfeed.io._views import Joined, Rows, unfold

NORMALIZATIONS = ("global", "link")


def open_channels(
    source: PathLike | ArrayLike | ChannelSet,
    *,
    variable: str | None = None,
    axes: str | None = None,
    layout: str | None = None,
    shape: str | Sequence[int] | None = None,
    reshape: str | Sequence[int] | None = None,
    keep: str | Sequence[str] | None = None,
    system: str | None = None,
    normalize: str | None = None,
    num_users: int | None = None,
) -> ChannelSet:
    """Open channels, with y = H·x, to be read a range of trials at a time.

    Axes that are neither users, antennas nor kept flatten into trials in their stored order, the
    last varying fastest, except that ``subcarrier`` or ``carrier`` always varies fastest.

    Args:
        source: A .npy, .npz, MATLAB, HDF5 or text file, an array or CPU tensor (which is not
            copied), a tuple ``(real, imag)``, or an open set.
        variable: The array's name in the file, such as ``"raw/H"``, ``"runs{2}"`` or
            ``"H_re,H_im"``. Default: the only candidate.
        axes: The stored axes, such as ``"rx_ant,tx_ant,snapshot"``. ``rx`` and ``tx`` are the
            users, ``rx_ant`` and ``tx_ant`` their antennas, ``complex`` holds real and imaginary
            parts, and any other name is a batch axis.
        layout: ``"coopfeed"``, ``"sionna"``, ``"quadriga"``, ``"deepmimo"`` or
            ``"matlab-cell"``. Default: ``"coopfeed"`` if no other reading makes sense.
        shape: Of ragged cells, keep those of this stored shape.
        reshape: Sizes that unfold each flattened row, such as ``"2x32x32"``, before ``axes``.
        keep: ``"time"``, ``"subcarrier"`` or ``"time,subcarrier"``: axes that stay in a trial.
        system: ``"interference"``, ``"downlink"`` or ``"link"``. Default: interference channels
            if the source has them or ``num_users`` is given, and otherwise single links.
        normalize: ``"global"`` scales the set to unit mean entry power. ``"link"`` scales each
            link of each trial that is not zero, with one factor for its slots and subcarriers.
        num_users: Deal single links, or a downlink's larger pool of users, out to this many.
            For ``system="interference"`` the default is 2.

    Returns:
        A set of shape ``(T, [slot,] [subcarrier,] *link)``, where ``link`` is ``(U, U, K, L)``
        for interference channels, ``(U, K, L)`` for a downlink and ``(K, L)`` for single links.

    Examples:
        >>> import numpy as np
        >>> import coopfeed as cf
        >>> pool = np.ones((100, 1, 8, 16), complex)  # user, rx_ant, tx_ant, subcarrier
        >>> cf.open_channels(pool, layout="deepmimo").shape
        (1600, 1, 8)
        >>> cf.open_channels(
        ...     pool, layout="deepmimo", keep="subcarrier", system="downlink", num_users=4
        ... ).shape
        (25, 16, 4, 1, 8)
    """
    normalize = None if normalize is None else check_choice("normalize", normalize, NORMALIZATIONS)
    layout = None if layout is None else check_choice("layout", layout, LAYOUTS)
    system = None if system is None else check_choice("system", system, SYSTEMS)
    if system is None and isinstance(source, ChannelSet) and source.system == "downlink":
        system = "downlink"
    if num_users is not None:
        fewest = 1 if system in ("link", "downlink") else 2
        num_users = check_int("num_users", num_users, fewest, MAX_USERS)
        if system == "link" and num_users > 1:
            raise ValueError(f"system='link' has one user, but num_users={num_users}")
    wanted = Wanted(parse_keep(keep), system, num_users)
    if isinstance(source, (str, os.PathLike)):
        file = FileArray(
            Container(source),
            variable,
            shape=None if shape is None else parse_shape(shape),
            remedy="keep those of one shape with shape (--shape)",
            preferred=DEEPMIMO_VARIABLE if layout == "deepmimo" else None,
        )
        file.doubt_half()
        stored, label = unfold(file, file.label, reshape), file.label
    elif variable is not None or shape is not None:
        raise ValueError("variable and shape select within a file, but the channels are no file")
    elif not isinstance(source, ChannelSet):
        stored, label = unfold(_wrap(source, axes, layout), "channels", reshape), "channels"
    elif axes is not None or layout is not None or reshape is not None:
        raise ValueError("axes, layout and reshape do not apply to a ChannelSet: it is settled")
    else:
        kept = source._kept if keep is None else wanted.keep
        return _reopen(source, normalize, Wanted(kept, system, num_users))
    return _deal(view_channels(stored, label, axes, layout, wanted), label, normalize, wanted)


def _wrap(source: Any, axes: str | None, layout: str | None) -> Stored:
    """An array, or a sequence of arrays: the two parts of one, or a tool's list of several."""
    is_sequence = isinstance(source, (tuple, list)) and len(source) > 0
    if is_sequence and len(source) == 2 and layout == "sionna":
        first, second = (part[0] if isinstance(part, (tuple, list)) else part for part in source)
        if getattr(first, "shape", None) != getattr(second, "shape", None):
            raise ValueError(
                "channels looks like the gains and delays of paths, (a, tau): "
                "pass the frequency response, from cfr() or cir_to_ofdm_channel()"
            )
    if not is_sequence or not all(hasattr(part, "shape") for part in source):
        return wrap_array("channels", source)
    if len(source) != 2 and layout not in TOOLS:
        return wrap_array("channels", source)
    parts = [wrap_array("channels", part) for part in source]
    if len(shapes := {part.shape for part in parts}) > 1:
        raise ValueError(f"the arrays in channels differ in shape: {listing([*map(str, shapes)])}")
    ndim = len(parts[0].shape)
    is_whole = layout in TOOLS and ndim >= (6 if layout == "sionna" else 4)
    if axes is not None:
        may_pair = len(split_axes(axes)) == ndim
    else:  # two matrices, or two trials, are what they seem
        may_pair = is_whole or (
            isinstance(source, tuple) and layout not in TOOLS and ndim not in (2, 4)
        )
    if len(parts) == 2 and may_pair and all(map(is_real, parts)):
        return Joined(parts[0], parts[1], "the parts of channels must be real")
    if is_whole:
        return Stacked((len(parts),), parts)
    return wrap_array("channels", source)


def _reopen(source: ChannelSet, normalize: str | None, wanted: Wanted) -> ChannelSet:
    users = source.link_shape[:-2]
    is_same = wanted.keep == source._kept and wanted.system in (None, source.system)
    if is_same and normalize is None and wanted.num_users in (None, (*users, 1)[0]):
        return source
    if source.system == "downlink" and wanted.system == "interference":
        raise ValueError(f"{source!r} has one transmitter, so it holds no interference channels")
    names = ("trial", *source._kept, *("rx", "tx")[: len(users)], "rx_ant", "tx_ant")
    view = view_named(Rows(source), source._label, names, wanted, "the open set")
    return _deal(view, source._label, normalize, wanted)


def _deal(view: Source, label: str, normalize: str | None, wanted: Wanted) -> ChannelSet:
    present, count = view.shape[1 + len(wanted.keep) : -2], wanted.num_users
    users: tuple[int, ...] = ()
    if present and count not in (None, present[0]):
        raise ValueError(f"num_users={count}, but there are {present[0]} users in {label}")
    if not present and wanted.system != "link":
        if wanted.system != "downlink":
            users = (count or 2,) * 2 if count or wanted.system else ()
        elif count is not None:
            users = (count,)
        else:
            raise ValueError(
                f"{label} holds single links: set num_users (--num-users) to deal them out "
                "to a downlink's users"
            )
    return ChannelSet(view, label, normalize, users, wanted.keep)


def load_channels(
    source: PathLike | ArrayLike | ChannelSet,
    *,
    variable: str | None = None,
    axes: str | None = None,
    layout: str | None = None,
    shape: str | Sequence[int] | None = None,
    reshape: str | Sequence[int] | None = None,
    keep: str | Sequence[str] | None = None,
    system: str | None = None,
    normalize: str | None = None,
    num_users: int | None = None,
) -> ComplexArray:
    """Read a whole set into one array. The arguments and shape are those of `open_channels`.

    Returns:
        Complex128 channels ``(T, [slot,] [subcarrier,] *link)``, in the units of the source unless
        they are normalised.

    Examples:
        >>> import numpy as np
        >>> import coopfeed as cf
        >>> parts = np.ones((5, 8, 16, 2))
        >>> links = cf.load_channels(parts, axes="sample,tx_ant,subcarrier,complex")
        >>> links.shape, complex(links[0, 0, 0])
        ((80, 1, 8), (1+1j))
    """
    channels = open_channels(
        source,
        variable=variable,
        axes=axes,
        layout=layout,
        shape=shape,
        reshape=reshape,
        keep=keep,
        system=system,
        normalize=normalize,
        num_users=num_users,
    )
    return channels.read(0, len(channels))


def assemble_channels(links: ArrayLike, num_users: int = 2) -> ComplexArray:
    """Deal single links ``(..., K, L)`` out into interference channels ``(T, U, U, K, L)``.

    The links are flattened and cut into U² consecutive parts of T links, and the fewer than U²
    left over are dropped. Receiver ``m`` hears transmitter ``n`` in trial ``t`` through link
    ``(m·U + n)·T + t``. So neighbours, such as adjacent subcarriers, fall into different trials.

    Returns:
        A new complex128 array ``(T, U, U, K, L)``, by receiver and then transmitter.

    Examples:
        >>> import numpy as np
        >>> import coopfeed as cf
        >>> cf.assemble_channels(np.arange(9).reshape(9, 1, 1))[0, :, :, 0, 0].real.tolist()
        [[0.0, 2.0], [4.0, 6.0]]
    """
    wanted = Wanted(num_users=check_int("num_users", num_users, 2, MAX_USERS))
    stored = wrap_array("links", links)
    if len(stored.shape) < 2:
        raise ValueError(f"links must have shape (..., K, L), got {stored.shape}")
    names = ("link",) * (len(stored.shape) - 2) + ("rx_ant", "tx_ant")
    view = view_named(stored, "links", names, wanted, "its last two axes")
    return load_channels(_deal(view, "links", None, wanted))
