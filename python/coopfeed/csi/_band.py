"""The channels of a comparison, cut into subbands, and the beams that every entrant compresses."""

from __future__ import annotations

import math
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, check_choice, check_int, resolve_threads
from coopfeed._core.limits import MAX_ANTENNAS, require_memory
from coopfeed._core.linalg import adjoint, svd
from coopfeed._core.progress import progress_bar
from coopfeed.channels import CDL, ChannelSource, Trials, is_model, parse_model
from coopfeed.experiments import Group, Opener, names_in, read_settings
from coopfeed.io import (
    CONTAINERS,
    ChannelSet,
    PathLike,
    as_path,
    atomic_write,
    check_output,
    check_suffix,
    write_arrays,
)

DEFAULT_TRIALS = 1000
DEFAULT_SUBBANDS = 13
BEAMS_FORMAT, BEAMS_VERSION = "coopfeed-csi-beams", 1

_DEFAULT_MODEL = "cdl:C"
_DEFAULT_ANTENNAS = {"num_tx": 32, "num_rx": 4}
_SETTINGS = ("trials", "seed", *_DEFAULT_ANTENNAS, *names_in(Group.CHANNELS, Group.CHANNEL_FILE))
_BLOCK_TRIALS, _BLOCK_BYTES = 128, 2**24
# A direction this much weaker than the strongest may be the rounding of single precision.
_NEGLIGIBLE = 1e-6


@dataclass(frozen=True)
class Block:
    """Some consecutive trials.

    Attributes:
        channels: ``(trial, subband, subcarrier, K, L)``. Zeros pad the shorter subbands.
        beams: The targets ``(trial, subband, L, rank)``.
        is_live: ``(trial, subband, rank)``: whether the channel has that beam. Where it has none,
            the target is an arbitrary unit vector.
    """

    channels: ComplexArray
    beams: ComplexArray
    is_live: NDArray[np.bool_]


@dataclass(frozen=True)
class Band:
    """What is compressed.

    Attributes:
        name: Of the model or file, short enough for a title.
        panel: ``(columns, rows, polarisations)``, or None if unknown.
    """

    name: str
    source: Trials
    trials: int
    num_subbands: int
    rank: int
    panel: tuple[int, ...] | None

    @property
    def num_antennas(self) -> int:
        return self.source.system.num_tx

    @property
    def num_subcarriers(self) -> int:
        return self.source.num_subcarriers or 1

    @property
    def shape(self) -> tuple[int, int, int, int]:
        """Of all the target beams."""
        return self.trials, self.num_subbands, self.num_antennas, self.rank

    @property
    def block_size(self) -> int:
        return max(1, min(_BLOCK_TRIALS, _BLOCK_BYTES // self.source.trial_bytes))

    def blocks(self, start: int = 0) -> Iterator[tuple[int, int]]:
        """The first trial and the size of each block."""
        for first in range(start, self.trials, self.block_size):
            yield first, min(self.block_size, self.trials - first)

    def read(self, first: int, count: int, threads: int) -> Block:
        channels = in_groups(self.source.read(first, count, threads)[:, 0], self.num_subbands)
        stacked = channels.reshape(count, self.num_subbands, -1, self.num_antennas)
        _, strengths, vh = svd(stacked, False, threads=threads)
        beams = adjoint(vh[..., : self.rank, :])
        # A singular vector's phase is arbitrary, and another CPU might pick another.
        beams = np.ascontiguousarray(beams * np.exp(-1j * np.angle(beams[..., :1, :])))
        beams[..., 0, :] = beams[..., 0, :].real
        return Block(
            channels, beams, strengths[..., : self.rank] > _NEGLIGIBLE * strengths[..., :1]
        )

    def beams(self, threads: int | None, progress: bool | None) -> ComplexArray:
        """All the targets."""
        require_memory(f"beams of shape {self.shape}", 16 * math.prod(self.shape))
        beams, threads = np.empty(self.shape, np.complex128), resolve_threads(threads)
        with progress_bar(self.trials, "trials", progress) as advance:
            for first, count in self.blocks():
                beams[first : first + count] = self.read(first, count, threads).beams
                advance(count)
        return beams


def group_of_each(count: int, groups: int) -> NDArray[np.int64]:
    """Deal ``count`` neighbours out to ``groups``, as evenly as can be."""
    return np.arange(count, dtype=np.int64) * groups // count


def in_groups(array: ComplexArray, groups: int) -> ComplexArray:
    """Split axis 1 into ``(group, member)``, with zeros where a group is a member short."""
    owner = group_of_each(array.shape[1], groups)
    member = np.arange(len(owner)) - np.searchsorted(owner, owner)
    split = np.zeros((len(array), groups, member.max() + 1, *array.shape[2:]), array.dtype)
    split[:, owner, member] = array
    return split


def open_band(
    given: Mapping[str, Any], rank: int, num_subbands: int | None, panel: Any, opener: Opener
) -> Band:
    """Check the settings, and open the channels."""
    settings = read_settings({check_choice("argument", k, _SETTINGS): v for k, v in given.items()})
    rank, panel = check_int("rank", rank, 1, MAX_ANTENNAS), _read_panel(panel)
    model = _model_of(settings)
    if model is None:
        source = _open_stored(settings, opener)
    else:
        model, antennas = _with_panel(model, panel)
        settings.pop("channel_model", None)
        source = opener.trials({**antennas, **settings, "system": "link", "channels": model})
        panel = model.panels(source.system)[0] if isinstance(model, CDL) else panel

    num_rx, num_tx = source.system.channel_shape
    subcarriers, available = source.num_subcarriers or 1, source.available
    if source.num_slots is not None:
        raise ValueError(
            "a CSI comparison takes one report from each trial, but these channels have slots: "
            "use a model that does not move, or leave time out of keep"
        )
    if panel is not None and math.prod(panel) != num_tx:
        raise ValueError(
            f"panel {panel[0]}x{panel[1]} has {'×'.join(map(str, panel))} = {math.prod(panel)} "
            f"ports with its polarisations, but the channels have {num_tx} transmit antennas"
        )
    if rank > min(num_rx, num_tx):
        raise ValueError(f"rank={rank} is more than channels of {num_rx}×{num_tx} antennas carry")
    subbands = min(DEFAULT_SUBBANDS, subcarriers) if num_subbands is None else num_subbands
    if (subbands := check_int("num_subbands", subbands, 1)) > subcarriers:
        raise ValueError(f"num_subbands={subbands} exceeds the channels' {subcarriers} subcarriers")
    trials = settings.get("trials", available or DEFAULT_TRIALS)
    if available is not None and trials > available:
        raise ValueError(f"trials={trials}, but channels holds only {available}")
    return Band(_name_of(settings.get("channels"), model), source, trials, subbands, rank, panel)


def _name_of(stored: Any, model: ChannelSource | None) -> str:
    if isinstance(model, CDL):
        return f"CDL-{model.profile} at {model.delay_spread_ns:g} ns"
    if model is not None:
        return type(model).__name__
    return Path(stored).name if isinstance(stored, str) else "Stored channels"


def _read_panel(panel: Any) -> tuple[int, ...] | None:
    try:
        sizes = CDL("C", tx_panel=panel).tx_panel
    except (TypeError, ValueError) as error:
        raise type(error)(str(error).replace("tx_panel", "panel")) from None
    return None if sizes is None else (*sizes, 2)[:3]


def _model_of(settings: Mapping[str, Any]) -> ChannelSource | None:
    """None stands for a file or an array."""
    if "channels" in settings and "channel_model" in settings:
        raise ValueError("give channels (a file) or channel_model, not both")
    given = settings.get("channels", settings.get("channel_model", _DEFAULT_MODEL))
    if not isinstance(given, str):
        return given if isinstance(given, ChannelSource) else None
    is_file = "channels" in settings and (Path(given).is_file() or not is_model(given))
    return None if is_file else parse_model(given)


def _with_panel(
    model: ChannelSource, panel: tuple[int, ...] | None
) -> tuple[ChannelSource, dict[str, int]]:
    """The model on that panel, and the antennas that it has unless others are asked for."""
    panels = {"num_tx": panel}
    if isinstance(model, CDL):
        own = _read_panel(model.tx_panel)
        if None not in (own, panel) and own != panel:
            raise ValueError(f"panel is {panel}, but the model's tx_panel is {own}: give only one")
        panels = {"num_tx": own or panel, "num_rx": _read_panel(model.rx_panel)}
        model = replace(model, tx_panel=model.tx_panel or panel)
    return model, _DEFAULT_ANTENNAS | {name: math.prod(p) for name, p in panels.items() if p}


def _open_stored(settings: Mapping[str, Any], opener: Opener) -> Trials:
    """Keep the subcarriers, if there are any."""
    settings = {**settings, "system": "link"}
    if "keep" in settings or isinstance(settings["channels"], ChannelSet):
        return opener.trials(settings)
    if _has_subcarriers(settings, opener):
        return opener.trials({**settings, "keep": "subcarrier"})
    source = opener.trials(settings)
    warnings.warn(
        "found no subcarrier axis, so each matrix is one trial on a flat channel: name one in "
        "axes (--axes) and keep (--keep), or confirm this with keep='' (--keep '')",
        stacklevel=4,
    )
    return source


def _has_subcarriers(settings: Mapping[str, Any], opener: Opener) -> bool:
    """Whether an axis is named so, or else whether there are two before the antennas'."""
    is_named = "axes" in settings or settings.get("layout", "coopfeed") != "coopfeed"
    probe = {**settings, "keep": "subcarrier", **({} if is_named else {"layout": "coopfeed"})}
    probe.pop("normalize", None)  # it would read the whole file
    try:
        return opener.trials(probe).available != 1 or is_named
    except ValueError as error:
        return "keep='subcarrier' needs" not in str(error)  # any other will come again


def csi_beams(
    channels: Any = None,
    *,
    rank: int = 1,
    num_subbands: int | None = None,
    panel: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> ComplexArray:
    """The target beams that `compare_csi` compresses, given the same arguments.

    A subband's beams are the dominant eigenvectors of the sum of HᴴH over its subcarriers, the
    strongest first. Each has unit norm and a first entry that is real and not negative.

    Returns:
        ``(trial, subband, port, rank)``. To train a compressor, take those of another ``seed``.

    Examples:
        >>> import coopfeed as cf
        >>> cf.csi_beams("cdl:C", rank=2, trials=5, seed=1).shape
        (5, 13, 32, 2)
    """
    band = open_band({"channels": channels, **settings}, rank, num_subbands, panel, Opener(threads))
    return band.beams(threads, progress)


def write_beams(path: PathLike, beams: ComplexArray, *, overwrite: bool) -> None:
    """Write a bare .npy, or the variable ``beams`` of a .npz, .mat or .h5 file."""
    check_output(as_path(path), num_bytes=beams.nbytes)
    if check_suffix(as_path(path), (".npy", *CONTAINERS)) == ".npy":
        with atomic_write(path, overwrite=overwrite) as temporary, temporary.open("wb") as file:
            np.save(file, beams)
        return
    about = {"format": BEAMS_FORMAT, "version": BEAMS_VERSION, "axes": "trial,subband,port,layer"}
    write_arrays(path, {"beams": beams, **about}, overwrite=overwrite)
