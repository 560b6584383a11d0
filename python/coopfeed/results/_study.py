"""The outcome of a study, and loading any saved result."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from coopfeed._core.checks import check_choice
from coopfeed._runtime import checkpoint
from coopfeed.io import PathLike, read_arrays, write_arrays
from coopfeed.results._files import FORMAT, VERSION, Grid, pack_results, unpack_results
from coopfeed.results._frames import cell, data_frame, dataset
from coopfeed.results._plots import plot_results
from coopfeed.results._result import Result
from coopfeed.results._tables import (
    Row,
    format_table,
    printable,
    result_rows,
    width_note,
    write_csv,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class StudyResult:
    """A curve for each point of a grid.

    Attributes:
        title: From the study, or None.
        grid: The values of each setting that varies.
        results: In row-major order over ``grid``. In a partial study, None where a curve has not
            begun.
    """

    title: str | None
    grid: dict[str, list[Any]]
    results: tuple[Result | None, ...]

    @property
    def partial(self) -> bool:
        """Whether the run stopped before it was done."""
        return any(result is None or result.partial for result in self.results)

    def _points(self) -> Iterator[tuple[dict[str, Any], Result]]:
        for values, result in zip(
            itertools.product(*self.grid.values()), self.results, strict=True
        ):
            if result is not None:
                yield dict(zip(self.grid, values, strict=True)), result

    def _distinct(self) -> list[Result]:
        """Points that differ only in settings that they do not use are one curve."""
        return list({result.label: result for _, result in self._points()}.values())

    def _rows(self) -> list[Row]:
        return [
            {**{name: cell(value) for name, value in point.items()}, **row}
            for point, result in self._points()
            for row in result_rows(result)
        ]

    def select(self, **point: Any) -> Result:
        """The curve at one point of the grid, such as ``select(bits=8, scheme="aligned")``."""
        for name in point:
            check_choice("axis of the grid", name, self.grid)
        found = [r for at, r in self._points() if all(at[k] == v for k, v in point.items())]
        if len({result.label for result in found}) != 1:
            raise ValueError(f"{point} matches {len(found)} curves of the grid {self.grid}")
        return found[0]

    def __repr__(self) -> str:
        results = self._distinct()
        header = ["Sum rate at (dB)", *(f"{snr:g}" for snr in results[0].snr_db), "±", "trials"]
        rows = [
            [
                result.label,
                *(f"{rate:.2f}" for rate in result.sum_rate),
                f"{(result.ci_high - result.sum_rate).max():.3f}",
                f"{result.trials:,}",
            ]
            for result in results
        ]
        lines = [
            "PARTIAL: this study stopped before it was done." * self.partial,
            printable(self.title or ""),
            format_table(header, rows, left=1),
            "Rates in bit/s/Hz; ± is the widest half of a curve's 95% intervals.",
            *(printable(f"{r.label}: {width_note(r)}") for r in results if width_note(r)),
        ]
        return "\n".join(filter(None, lines))

    def save(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write everything to .npz, .mat or .h5, atomically. `load_result` reads it."""
        arrays = pack_results(self.results, Grid(self.title, self.grid))
        write_arrays(path, arrays, overwrite=overwrite)

    def to_csv(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write a row for each point of the grid and SNR, atomically."""
        write_csv(path, self._rows(), overwrite=overwrite)

    def to_pandas(self) -> Any:
        """The CSV's table as a ``DataFrame``."""
        return data_frame(self._rows(), self._distinct())

    def to_xarray(self) -> Any:
        """A ``Dataset`` whose dimensions are the grid's and ``snr_db``."""
        return dataset(self.results, self.grid)

    def plot(self, path: PathLike | None = None, *, overwrite: bool = True) -> Figure:
        """Draw every curve, and save it if ``path`` is given."""
        return plot_results(self._distinct(), path, title=self.title, overwrite=overwrite)


def load_result(path: PathLike) -> Result | StudyResult:
    """Read what ``save`` wrote, or the results so far in a simulation's or study's checkpoint."""
    arrays = read_arrays(path)
    is_checkpoint = str(arrays.get("format")) == checkpoint.FORMAT
    kind = (checkpoint.FORMAT, checkpoint.VERSION) if is_checkpoint else (FORMAT, VERSION)
    checkpoint.check_format(path, arrays, *kind)
    if is_checkpoint and "sum_rate" not in arrays:
        raise ValueError(f"checkpoint {os.fspath(path)} holds no simulated trials")
    with checkpoint.reading_fields(path):
        results, grid = unpack_results(arrays)
        loaded = (
            results[0]
            if grid is None
            else StudyResult(title=grid.title, grid=grid.axes, results=tuple(results))
        )
        if loaded is None:
            raise KeyError("curves")
        repr(loaded)  # meets here whatever a table or a plot would find missing
    return loaded
