"""What every kind of result can do: print, save and convert."""

from __future__ import annotations

import importlib
import json
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

import numpy as np

from coopfeed.io import PathLike, write_arrays
from coopfeed.results._csv import Row, write_csv
from coopfeed.results._files import stack
from coopfeed.results._page import Page, as_html, as_text
from coopfeed.results._record import Record


class Outputs(ABC):
    """The base of `Result`, `Comparison` and `StudyResult`."""

    @abstractmethod
    def _curves(self) -> Sequence[Record | None]:
        """In row-major order over `_axes`."""

    @abstractmethod
    def _axes(self) -> dict[str, list[Any]]: ...

    @abstractmethod
    def _page(self) -> Page: ...

    @abstractmethod
    def _rows(self) -> list[Row]: ...

    @abstractmethod
    def _stored(self) -> dict[str, Any]: ...

    def __repr__(self) -> str:
        return as_text(self._page())

    def _repr_html_(self) -> str:
        return as_html(self._page())

    def save(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write everything to .npz, .mat or .h5, atomically. `load_result` reads it."""
        write_arrays(path, self._stored(), overwrite=overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write one header row, and a row for each curve and SNR, atomically."""
        write_csv(path, self._rows(), overwrite=overwrite)

    def to_pandas(self) -> Any:
        """Return the CSV's table as a ``DataFrame``."""
        frame = _library("pandas").DataFrame(self._rows())
        frame.attrs.update(self._attributes())
        return frame

    def to_xarray(self) -> Any:
        """Return a ``Dataset`` along ``snr_db``, and along a study's axes or the ``curve``."""
        results, axes = self._curves(), self._axes()
        first, shape = next(filter(None, results)), [len(values) for values in axes.values()]
        variables = {
            name: ([*axes, "snr_db"], rows.reshape(*shape, -1))
            for name, rows in stack(results).items()
        }
        for name, missing in (("trials", 0), ("feedback_bits", np.nan)):
            values = [getattr(result, name, missing) for result in results]
            variables[name] = (list(axes), np.reshape(values, shape))
        coordinates = {name: [cell(value) for value in values] for name, values in axes.items()}
        attributes = {**self._attributes(), "partial": int(first.partial)}
        return _library("xarray").Dataset(
            variables, {**coordinates, "snr_db": first.snr_db}, attributes
        )

    def _attributes(self) -> dict[str, Any]:
        """The settings that all curves share."""
        first, *others = filter(None, self._curves())
        shared = {
            name: value
            for name, value in first.config.items()
            if all(other.config.get(name, ...) == value for other in others)
        }
        return {"config": json.dumps(shared), "version": first.version}


def stored_form(outputs: Outputs) -> dict[str, Any]:
    """The arrays that `save` writes. A checkpoint carries them too."""
    return outputs._stored()


def cell(value: Any) -> Any:
    """A grid value as one number or text."""
    return json.dumps(value) if isinstance(value, list) else value


def _library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise ImportError(f"to_{name} needs {name}: install coopfeed's extra 'tables'") from None
