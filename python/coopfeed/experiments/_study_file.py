"""Reads a study's settings, and tells the grid from what is fixed."""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed._core.checks import check_choice
from coopfeed._core.limits import MAX_GRID_POINTS, MAX_STUDY_BYTES
from coopfeed.experiments._settings import (
    CHANNEL_FILE_KEYS,
    CODEBOOK_FILE_KEYS,
    SYSTEM_KEYS,
    parse_sweep,
)
from coopfeed.feedback import is_family
from coopfeed.io import PathLike, as_path, text_encoding
from coopfeed.power import POLICIES
from coopfeed.schemes import SCHEMES

VERSION = 1
OPTION_KEYS = frozenset().union(
    *(policy.options for policy in POLICIES.values()),
    *(scheme.options for scheme in SCHEMES.values()),
)
VARIANT_KEYS = ("scheme", "bits", "feedback", "receiver", "power_control")
PLAN_KEYS = ("snr_db", "seed", "outage_sinr_db", "trials_per_codebook")
SOURCE_KEYS = ("channels", "channel_model", *CHANNEL_FILE_KEYS)
_TEXT_KEYS = ("title", "channels", "channel_model", "codebook", *CODEBOOK_FILE_KEYS)
_NEVER_GRID = ("version", "title", "trials", "interval_width", "snr_db")
# A list is an ordinary value of these, so they vary only inside [grid].
_LIST_VALUED = ("cross_gain", "shape")
_KEYS = sorted(
    {*SYSTEM_KEYS, *VARIANT_KEYS, *PLAN_KEYS, *SOURCE_KEYS, *OPTION_KEYS, *_TEXT_KEYS, *_NEVER_GRID}
)


def read_study(source: PathLike | Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The fixed settings, and the values of those that vary."""
    settings = dict(source) if isinstance(source, Mapping) else _parse(as_path(source))
    if (version := settings.pop("version", VERSION)) != VERSION:
        raise ValueError(f"the study has version {version!r}, but this release reads {VERSION}")
    table = settings.pop("grid", {})
    if not isinstance(table, Mapping):
        raise TypeError(f"grid must be a table of lists, got {table!r}")
    fixed: dict[str, Any] = {}
    axes: dict[str, list[Any]] = {}
    for in_grid, entries in ((False, settings), (True, table)):
        for key, value in entries.items():
            check_choice("key", key, [*_KEYS, "grid"])
            if key in fixed or key in axes or key == "grid":
                raise ValueError(f"{key} is set twice: at the top and in [grid]")
            is_list = isinstance(value, (list, tuple, range)) or bool(getattr(value, "ndim", 0))
            if key not in _NEVER_GRID and is_list and (in_grid or key not in _LIST_VALUED):
                axes[key] = _check_axis(key, value)
            else:
                fixed[key] = os.fspath(value) if isinstance(value, os.PathLike) else value
            for item in axes.get(key) or [fixed[key]]:
                if key in _TEXT_KEYS and not isinstance(item, str):
                    raise TypeError(f"{key} must be text, got {item!r}")
    if (size := math.prod(map(len, axes.values()))) > MAX_GRID_POINTS:
        raise ValueError(f"the grid must have at most {MAX_GRID_POINTS:,} points, got {size:,}")
    if isinstance(fixed.get("snr_db"), str):
        fixed["snr_db"] = parse_sweep("snr_db", fixed["snr_db"])
    return fixed, axes


def locate_files(settings: dict[str, Any], study: PathLike | Mapping[str, Any]) -> dict[str, Any]:
    """Take file names relative to the study's file."""
    folder = Path() if isinstance(study, Mapping) else Path(study).parent
    files = [key for key in ("channels", "codebook") if key in settings]
    return settings | {
        key: os.fspath(folder / settings[key])
        for key in files
        if key == "channels" or not is_family(settings[key])
    }


def _check_axis(key: str, values: Any) -> list[Any]:
    if not 1 <= len(values) <= MAX_GRID_POINTS:
        raise ValueError(f"{key} must list 1 to {MAX_GRID_POINTS:,} values, got {len(values):,}")
    plain = [_plain(value) for value in values]
    if not all(isinstance(value, (str, int, float, list)) for value in plain):
        raise TypeError(f"{key} must list numbers or text, got {values!r}")
    if len(set(map(repr, plain))) < len(plain):
        raise ValueError(f"{key} lists a value twice: {plain}")
    return plain


def _plain(value: Any) -> Any:
    """What a TOML file would hold in place of a path, a tuple or NumPy's types."""
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist()
    if isinstance(value, (list, tuple)):
        return [_plain(item) for item in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def _parse(path: Path) -> dict[str, Any]:
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    if not path.is_file():
        raise FileNotFoundError(f"{path} does not exist, or is not a file")
    if path.stat().st_size > MAX_STUDY_BYTES:
        raise ValueError(f"a study must be at most {MAX_STUDY_BYTES:,} bytes, but {path} is larger")
    data = path.read_bytes()
    try:
        text = data.decode(text_encoding(data) or "utf-8").lstrip("\ufeff")
        settings = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise ValueError(f"line {line} of {path} is not Unicode: save the file as UTF-8") from None
    except (ValueError, RecursionError) as error:
        raise ValueError(f"{path} is not valid TOML: {error}") from None
    if not settings:
        raise ValueError(f"{path} is empty: it has no settings")
    return dict(settings)
