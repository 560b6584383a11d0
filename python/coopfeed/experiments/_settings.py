"""Turns flat settings, as flags and study files give them, into the arguments of a simulation."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from coopfeed._core.limits import MAX_SNR_POINTS
from coopfeed.channels import ChannelModel, parse_model
from coopfeed.codebooks import Codebook
from coopfeed.experiments._variant import PAPER_BITS, find_scheme
from coopfeed.feedback import Quantizer, family_codebook, is_family
from coopfeed.io import ChannelSet, open_channels
from coopfeed.systems import System

SYSTEM_KEYS = tuple(field.name for field in fields(System))
CHANNEL_FILE_KEYS = ("variable", "axes", "layout", "shape", "normalize")
CODEBOOK_FILE_KEYS = ("codebook_variable", "codebook_axes")


def parse_sweep(name: str, text: str) -> list[float]:
    """Read numbers and inclusive ranges ``start:step:stop``, separated by commas."""
    values: list[float] = []
    for item in text.replace(",", " ").split() or [""]:
        try:
            numbers = [float(word) for word in item.split(":")]
        except ValueError:
            numbers = []
        if len(numbers) not in (1, 3) or not all(map(math.isfinite, numbers)):
            raise ValueError(f"{name} must be numbers or start:step:stop, got {item!r}")
        start, step, stop = numbers if len(numbers) == 3 else (numbers[0], 1, numbers[0])
        steps = (stop - start) / step + 1e-9 if step else -1
        if steps < 0:
            raise ValueError(f"{name} {item} never reaches its end: the order is start:step:stop")
        if len(values) + steps >= MAX_SNR_POINTS:
            raise ValueError(f"{name} must hold at most {MAX_SNR_POINTS} values, got {text!r}")
        values += [round(start + i * step, 10) for i in range(int(steps) + 1)]
    return values


def resolve_channels(settings: Mapping[str, Any]) -> ChannelModel | ChannelSet | None:
    """Open ``channels`` (a file) or read ``channel_model``."""
    reading = {key: settings[key] for key in CHANNEL_FILE_KEYS if key in settings}
    if "channels" not in settings:
        if reading:
            raise ValueError(f"{next(iter(reading))} describes a file, but channels names none")
        return parse_model(settings["channel_model"]) if "channel_model" in settings else None
    if "channel_model" in settings:
        raise ValueError("give channels (a file) or channel_model, not both")
    opened = open_channels(settings["channels"], **reading, num_users=settings.get("num_users"))
    return open_channels(opened, num_users=2) if len(opened.shape) == 3 else opened


def resolve_system(settings: Mapping[str, Any], channels: object = None) -> System:
    """The system. A channel file supplies the dimensions that the settings leave out."""
    given = {key: settings[key] for key in SYSTEM_KEYS if key in settings}
    if isinstance(channels, ChannelSet):
        users, _, num_rx, num_tx = channels.shape[1:]
        given = {"num_users": users, "num_rx": num_rx, "num_tx": num_tx, **given}
    return System(**given)


def resolve_codebook(settings: Mapping[str, Any], system: System) -> Quantizer | None:
    """Load ``codebook`` from a file, or build it from a family's name in the scheme's shape."""
    if "codebook" not in settings:
        for key in CODEBOOK_FILE_KEYS:
            if key in settings:
                raise ValueError(f"{key} describes a file, but codebook names none")
        return None
    scheme = find_scheme(settings.get("scheme", "cooperative"))
    options = {key: settings[key] for key in scheme.options if key in settings}
    shape = scheme.codebook_shape(system, options)
    if shape is None:
        return None
    name = settings["codebook"]
    if is_family(name):
        bits, seed = settings.get("bits", PAPER_BITS), settings.get("seed", 0)
        return family_codebook(name, *shape, bits, seed, settings.get("threads"))
    return Codebook.load(
        name,
        variable=settings.get("codebook_variable"),
        axes=settings.get("codebook_axes"),
        num_antennas=shape[0],
        rank=shape[1],
    )
