"""Results as pandas and xarray objects."""

from __future__ import annotations

import importlib
import json
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopfeed.results._files import stack
from coopfeed.results._result import Result
from coopfeed.results._tables import PER_SNR_FIELDS, Row


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"to_{name} needs {name}: install coopfeed's extra 'tables'") from None


def _attributes(results: Sequence[Result]) -> dict[str, Any]:
    """The settings that all curves share."""
    first = results[0]
    shared = {
        name: value
        for name, value in first.config.items()
        if all(result.config.get(name, ...) == value for result in results)
    }
    return {"config": json.dumps(shared), "version": first.version}


def data_frame(rows: Sequence[Row], results: Sequence[Result]) -> Any:
    """The CSV's rows and columns."""
    frame = _library("pandas").DataFrame(rows)
    frame.attrs.update(_attributes(results))
    return frame


def dataset(results: Sequence[Result | None], axes: dict[str, list[Any]]) -> Any:
    """A dimension for each axis of the grid, and one for the SNR."""
    started = [result for result in results if result is not None]
    snr_db, shape = started[0].snr_db, [len(values) for values in axes.values()]
    variables = {
        name: ([*axes, "snr_db"], stack(results, name, len(snr_db)).reshape(*shape, -1))
        for name in PER_SNR_FIELDS[1:]
        if any(getattr(result, name) is not None for result in started)
    }
    for name, missing in (("trials", 0), ("feedback_bits", np.nan)):
        values = [getattr(result, name, missing) for result in results]
        variables[name] = (list(axes), np.reshape(values, shape))
    coordinates = {name: [cell(value) for value in values] for name, values in axes.items()}
    attributes = {**_attributes(started), "partial": int(started[0].partial)}
    return _library("xarray").Dataset(variables, {**coordinates, "snr_db": snr_db}, attributes)


def cell(value: Any) -> Any:
    """A grid value as one number or text. Only a cross gain can be a list."""
    return json.dumps(value) if isinstance(value, list) else value
