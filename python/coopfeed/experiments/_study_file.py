"""Reads a study's settings, and tells the grid from what is fixed."""

from __future__ import annotations

import math
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed._core.limits import MAX_GRID_POINTS, MAX_STUDY_BYTES
from coopfeed._core.typed import number, sweep
from coopfeed.experiments._settings import SETTINGS, declared_by, spell
from coopfeed.io import PathLike, as_path, text_encoding
from coopfeed.results import grid_value
from coopfeed.schemes import split_scheme

VERSION = 1
_NEVER_GRID = ("title", "trials", "interval_width", "snr_db", "metrics")


def read_study(source: PathLike | Mapping[str, Any]) -> tuple[dict[str, Any], dict[str, list[Any]]]:
    """The fixed settings, and the values of those that vary."""
    settings = dict(source) if isinstance(source, Mapping) else _parse(as_path(source))
    if (version := settings.pop("version", VERSION)) != VERSION:
        raise ValueError(f"the study has version {version!r}, but this release reads {VERSION}")
    table = settings.pop("grid", {})
    if not isinstance(table, Mapping):
        raise TypeError(f"grid must be a table of lists, got {table!r}")
    extra = ["title", "grid", *declared_by(settings, table)]
    fixed: dict[str, Any] = {}
    axes: dict[str, list[Any]] = {}
    for in_grid, entries in ((False, settings), (True, table)):
        for written, value in entries.items():
            key = spell(written, extra, "key")
            if key in fixed or key in axes or key == "grid":
                raise ValueError(f"{key} is set twice: at the top and in [grid]")
            if (values := _axis(key, value, in_grid)) is not None:
                axes[key] = values
            else:
                fixed[key] = value
    if not isinstance(fixed.get("title", ""), str):
        raise TypeError(f"title must be text, got {fixed['title']!r}")
    if (size := math.prod(map(len, axes.values()))) > MAX_GRID_POINTS:
        raise ValueError(f"the grid must have at most {MAX_GRID_POINTS:,} points, got {size:,}")
    return fixed, axes


def name_values(key: str, values: list[Any]) -> list[Any]:
    """An axis as plain data. Objects that go by one name are numbered."""
    labels = [split_scheme(value).get("label") if key == "scheme" else None for value in values]
    names = [grid_value(label or value) for label, value in zip(labels, values, strict=True)]
    seen: dict[str, int] = {}
    for position, (value, name) in enumerate(zip(values, names, strict=True)):
        count = seen[repr(name)] = seen.get(repr(name), 0) + 1
        if count > 1 and (isinstance(value, str) or not isinstance(name, str)):
            raise ValueError(f"{key} lists a value twice: {names}")
        names[position] = f"{name} ({count})" if count > 1 else name
    return names


def _axis(key: str, value: Any, in_grid: bool) -> list[Any] | None:
    """The values of an axis, or None if ``value`` is a single one."""
    setting = SETTINGS.get(key)
    if key in _NEVER_GRID or (setting and setting.is_list and not in_grid):
        return None
    if isinstance(value, str) and setting and setting.kind in (int, float):
        is_range = isinstance(number(value), str) and any(map(str.isdigit, value))
        value = [int(x) if x.is_integer() else x for x in sweep(key, value)] if is_range else value
    depth: int = getattr(value, "ndim", 0)
    is_data = key in ("channels", "codebook") and depth > 1
    if is_data or not (isinstance(value, (list, tuple, range)) or depth):
        return None
    if not 1 <= len(value) <= MAX_GRID_POINTS:
        raise ValueError(f"{key} must list 1 to {MAX_GRID_POINTS:,} values, got {len(value):,}")
    if any(item is None for item in value):
        raise TypeError(f"{key} must list values, not None")
    return list(value.tolist() if isinstance(value, np.ndarray) else value)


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
