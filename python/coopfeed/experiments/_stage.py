"""The system and its channels, from the settings."""

from __future__ import annotations

import os
import warnings
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed.channels import (
    ChannelSource,
    Rayleigh,
    Trials,
    check_channel_shape,
    is_model,
    parse_model,
)
from coopfeed.experiments._settings import Group, pick, value_of
from coopfeed.feedback import Need, is_family
from coopfeed.io import ChannelSet, open_channels
from coopfeed.systems import SYSTEMS, BaseSystem, System, check_any_system

# Channels this weak, at an SNR that does not make up for it, give rates of about zero.
_WEAK_POWER, _WEAK_SNR = 1e-2, 1e-1


class Opener:
    """Opens each file and builds each codebook once, however many curves use it.

    File names are relative to ``folder``.
    """

    def __init__(self, threads: int | None, folder: Path = Path()) -> None:
        self._threads, self._folder = threads, folder
        self._sources: dict[str, Any] = {}
        self._codebooks: dict[str, Any] = {}
        self._powers: dict[int, float] = {}

    def trials(self, settings: Mapping[str, Any]) -> Trials:
        """The system, and the source of its channels. A file gives the sizes that are left out."""
        given, sizes = settings.get("system", "interference"), pick(settings, Group.SYSTEM)
        sizes.pop("system", None)
        kind = SYSTEMS[given] if isinstance(given, str) else type(check_any_system(given))
        check_sizes(kind, sizes)
        system = None if isinstance(given, str) else given.resized(**sizes) if sizes else given
        source = self._source(settings, kind, system)
        if system is None:
            if isinstance(source, ChannelSet):
                sizes = kind.sizes(source.link_shape) | sizes
            system = kind(**sizes)
        return Trials(source, system, value_of(settings, "seed"))

    def codebook(self, need: Need, settings: Mapping[str, Any], subbands: int | None) -> Any:
        """The setting ``codebook`` as an object."""
        name = settings.get("codebook")
        if not isinstance(name, str):
            return name
        reading = pick(settings, Group.CODEBOOK_FILE)
        reading = {key.removeprefix("codebook_"): value for key, value in reading.items()}
        bits, seed = settings.get("bits"), value_of(settings, "seed")
        key = repr((name, need.shape, bits, seed, subbands, reading))
        if key not in self._codebooks:
            where = name if is_family(name) else self._folder / name
            self._codebooks[key] = need.open(where, bits, seed, self._threads, subbands, **reading)
        return self._codebooks[key]

    def warn_if_weak(self, trials: Trials, snr_db: float) -> None:
        """Path loss in the channels would otherwise give a silent table of zeros."""
        if id(trials.source) in self._powers or trials.is_normalised:
            return
        power = self._powers[id(trials.source)] = trials.mean_power()
        if power < _WEAK_POWER and power * 10 ** (snr_db / 10) < _WEAK_SNR:
            remedy = "remove the path loss with normalize='global' (--normalize global)"
            if trials.available is None:
                remedy = "have the model normalize them"
            warnings.warn(
                f"the channels' entries have a mean power of {power:.2g}, so even at {snr_db:g} dB "
                f"the rates are about zero: {remedy}, or raise snr_db",
                stacklevel=2,
            )

    def _source(
        self, settings: Mapping[str, Any], kind: type[BaseSystem], system: BaseSystem | None
    ) -> ChannelSource | ChannelSet:
        if "channels" in settings and "channel_model" in settings:
            raise ValueError("give channels (a file) or channel_model, not both")
        given = settings.get("channels", settings.get("channel_model", Rayleigh()))
        reading = pick(settings, Group.CHANNEL_FILE)
        if isinstance(given, str):
            path = self._folder / given
            names_model = "channel_model" in settings or (is_model(given) and not path.is_file())
            given = parse_model(given) if names_model else os.fspath(path)
        if callable(given) and (isinstance(given, type) or not hasattr(given, "sample")):
            raise TypeError(
                "channels must be an object such as Rayleigh(), not a class or a function: "
                "a model of your own is a ChannelSource, with a method sample"
            )
        if isinstance(given, (Rayleigh, ChannelSource)):  # a protocol is slow to check
            if reading:
                raise ValueError(f"{next(iter(reading))} describes a file, but channels names none")
            return given
        users = getattr(system, "num_users", settings.get("num_users"))
        key = repr((given if isinstance(given, str) else id(given), reading, kind.kind, users))
        if key not in self._sources:
            # The array is kept too, so that its id stays its own.
            self._sources[key] = _open(given, reading, kind, system, users), given
        opened: ChannelSet = self._sources[key][0]
        return opened


def check_sizes(kind: type[BaseSystem], sizes: Mapping[str, Any]) -> None:
    """Refuse a setting that this kind of system does not have."""
    known = [field.name for field in fields(kind)]
    for name in sizes.keys() - known:
        raise ValueError(
            f"{name} has no meaning for system {kind.kind!r}: it has {', '.join(known)}"
        )


def _open(
    given: Any,
    reading: dict[str, Any],
    kind: type[BaseSystem],
    system: BaseSystem | None,
    users: int | None,
) -> ChannelSet:
    if not isinstance(given, (str, ChannelSet)) and not reading.keys() & {
        "axes",
        "layout",
        "reshape",
    }:
        if system is not None and hasattr(given, "shape"):
            check_channel_shape(tuple(given.shape), system)
        reading = {**reading, "layout": "coopfeed"}
        batch = np.shape(given)[: -len(kind().channel_shape)] if hasattr(given, "shape") else ()
        # The interference channel has always taken any batch axes without a word.
        if sum(size > 1 for size in batch) > 1 and "keep" not in reading and kind is not System:
            warnings.warn(
                f"the leading axes {batch} of channels count as independent trials: if they hold "
                "a band or a trajectory, give keep='subcarrier' or 'time'; keep='' confirms",
                stacklevel=2,
            )
    return open_channels(given, **reading, system=kind.kind, num_users=users)
