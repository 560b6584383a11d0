"""The outcome of a study."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfeed._core.checks import check_choice
from coopfeed.io import PathLike
from coopfeed.results._csv import Row, result_rows
from coopfeed.results._files import pack_results
from coopfeed.results._outputs import Outputs, cell
from coopfeed.results._page import Page, Table
from coopfeed.results._plots import plot_results
from coopfeed.results._result import Result
from coopfeed.results._tables import labelled_remarks, partial_note, sweep_table, units

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MAX_NAME = 80


def grid_value(value: Any) -> Any:
    """A setting as a grid records it: a number, text, or a list of them."""
    if isinstance(value, (np.ndarray, np.generic)):
        return value.tolist() if value.ndim <= 2 else f"array{value.shape}"
    if isinstance(value, (list, tuple)):
        return [grid_value(item) for item in value]
    if isinstance(value, Mapping):
        return ", ".join(f"{key}={grid_value(item)}" for key, item in value.items())
    if isinstance(value, (str, int, float, os.PathLike)):
        return os.fspath(value) if isinstance(value, os.PathLike) else value
    name = getattr(value, "__name__", None) or getattr(value, "name", None)
    if isinstance(name, str):
        return name
    return type(value).__name__ if " at 0x" in (text := repr(value)) else text[:_MAX_NAME]


def _alike(first: Any, second: Any) -> bool:
    """Names may be spelled in any case, and with either _ or -."""
    if first != second and isinstance(first, str) and isinstance(second, str) and "." not in first:
        return first.lower().replace("_", "-") == second.lower().replace("_", "-")
    return bool(first == second)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class StudyResult(Outputs):
    """A curve for each point of a grid.

    Attributes:
        title: From the study, or None.
        grid: The values of each setting that varies. Functions and objects are named.
        results: In row-major order over ``grid``. In a partial study, None where a curve has not
            begun.

    Examples:
        >>> import coopfeed as cf
        >>> study = cf.run_study({"bits": [4, 8], "trials": 100})
        >>> study.grid, study.select(bits=4).label
        ({'bits': [4, 8]}, 'B=4')
    """

    title: str | None
    grid: dict[str, list[Any]]
    results: tuple[Result | None, ...]

    @property
    def partial(self) -> bool:
        """Whether the run stopped before it was done."""
        return bool(partial_note(self.results))

    def select(self, **point: Any) -> Result:
        """Return the curve at one point of the grid, as in ``select(bits=8, scheme="aligned")``."""
        point = {check_choice("axis of the grid", k, self.grid): v for k, v in point.items()}
        wanted = {name: grid_value(value) for name, value in point.items()}
        found = [r for at, r in self._points() if all(_alike(at[k], v) for k, v in wanted.items())]
        if len({result.label for result in found}) != 1:
            raise ValueError(f"{wanted} matches {len(found)} curves of the grid {self.grid}")
        return found[0]

    def plot(
        self, path: PathLike | None = None, *, overwrite: bool = True, **options: Any
    ) -> Figure:
        """Return a figure of all curves, and save it if ``path`` is given. See `plot_results`."""
        options = {"title": self.title, **options}
        return plot_results(self._distinct(), path, overwrite=overwrite, **options)

    def _points(self) -> Iterator[tuple[dict[str, Any], Result]]:
        for values, result in zip(
            itertools.product(*self.grid.values()), self.results, strict=True
        ):
            if result is not None:
                yield dict(zip(self.grid, values, strict=True)), result

    def _distinct(self) -> list[Result]:
        """Points that differ only in settings that they do not use are one curve."""
        return list({result.label: result for _, result in self._points()}.values())

    def _curves(self) -> tuple[Result | None, ...]:
        return self.results

    def _axes(self) -> dict[str, list[Any]]:
        return self.grid

    def _rows(self) -> list[Row]:
        return [
            {**{name: cell(value) for name, value in point.items()}, **row}
            for point, result in self._points()
            for row in result_rows(result)
        ]

    def _page(self) -> Page:
        results = self._distinct()
        rates = sweep_table(results)
        rows = [
            [*row, f"{(result.ci_high - result.sum_rate).max():.3f}", f"{result.trials:,}"]
            for row, result in zip(rates.rows, results, strict=True)
        ]
        page: Page = [*partial_note(self.results), *filter(None, [self.title])]
        page.append(Table([*rates.header, "±", "trials"], rows, left=1))
        for name in dict.fromkeys(name for result in results for name in result.metrics):
            page += ["", sweep_table([r for r in results if name in r.metrics], name)]
        page += dict.fromkeys(map(units, results))
        return [
            *page,
            "± is the widest half of a curve's 95% intervals.",
            *labelled_remarks(results),
        ]

    def _stored(self) -> dict[str, Any]:
        return pack_results(self.results, title=self.title, grid=self.grid)
