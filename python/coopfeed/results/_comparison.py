"""The outcome of a comparison, and its table and CSV."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from coopfeed._core.checks import RealArray, check_choice, check_real
from coopfeed.io import PathLike
from coopfeed.results._result import Result
from coopfeed.results._tables import (
    Row,
    describe_system,
    format_table,
    printable,
    result_rows,
    write_csv,
)
from coopfeed.systems import System

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RANKING_SNR_DB = 20


def ranking_point(snr_db: RealArray, wanted: float | None, name: str = "snr_db") -> int:
    """The position of ``wanted`` in the sweep; by default, of the SNR nearest to 20 dB."""
    target = _RANKING_SNR_DB if wanted is None else check_real(name, wanted)
    point = int(np.abs(snr_db - target).argmin())
    if wanted is not None and abs(snr_db[point] - target) > 1e-9:
        raise ValueError(f"{name}={target:g} is not in the sweep: the nearest is {snr_db[point]:g}")
    return point


@dataclass(frozen=True, eq=False, kw_only=True)
class Comparison:
    """Several curves on the same channels. Index it by label or position to get a `Result`.

    Where a method takes ``snr_db``, that is a point of the sweep, by default the nearest to 20 dB.

    Attributes:
        system: The system, before any scheme's own streams and widths.
        results: In the order given.
        skipped: The default schemes that could not run, and why.
    """

    system: System
    results: tuple[Result, ...]
    skipped: dict[str, str]
    # Half-widths of the paired intervals, (curves, curves, points).
    _margins: RealArray

    @property
    def snr_db(self) -> RealArray:
        """The sweep."""
        return self.results[0].snr_db

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, curve: int | str) -> Result:
        return self.results[self._position(curve)]

    def _position(self, curve: int | str | Result) -> int:
        if isinstance(curve, (int, np.integer)):
            if not -len(self) <= curve < len(self):
                raise IndexError(f"curve {curve} is outside a comparison of {len(self)}")
            return int(curve)
        label = curve.label if isinstance(curve, Result) else curve
        labels = [result.label for result in self.results]
        named = [i for i, result in enumerate(self.results) if result.config["scheme"] == label]
        if label not in labels and len(named) == 1:
            return named[0]
        if label not in labels and named:
            choices = " or ".join(repr(labels[i]) for i in named)
            raise ValueError(f"several curves use scheme {label!r}: choose {choices}")
        return labels.index(check_choice("curve", label, labels))

    def ranking(self, snr_db: float | None = None) -> list[Result]:
        """The results by falling sum rate at one SNR."""
        return self._ranked(ranking_point(self.snr_db, snr_db))

    def _ranked(self, point: int) -> list[Result]:
        return sorted(self.results, key=lambda result: -result.sum_rate[point])

    def difference(
        self, first: int | str | Result, second: int | str | Result
    ) -> tuple[RealArray, RealArray, RealArray]:
        """``(mean, low, high)`` of the first curve's sum rate less the second's, at each SNR.

        The 95% interval comes from the differences trial by trial, so the luck that both curves
        share cancels. A curve is a position, a label, or a scheme's name if only one has it.
        """
        i, j = self._position(first), self._position(second)
        mean = self.results[i].sum_rate - self.results[j].sum_rate
        return mean, mean - self._margins[i, j], mean + self._margins[i, j]

    def __repr__(self) -> str:
        return self.table()

    def table(self, snr_db: float | None = None) -> str:
        """The ranking at one SNR with each scheme's cost, and then the rates at every SNR."""
        point = ranking_point(self.snr_db, snr_db)
        ranked, first = self._ranked(point), self.results[0]
        columns = {
            "#": [str(rank + 1) for rank in range(len(ranked))],
            "scheme": [result.label for result in ranked],
            "sum rate": [
                f"{r.sum_rate[point]:.2f} ± {r.ci_high[point] - r.sum_rate[point]:.2f}"
                for r in ranked
            ],
            "lead over next": [*(self._lead(a, b, point) for a, b in pairwise(ranked)), ""],
            "bits": [f"{result.feedback_bits:g}" for result in ranked],
            "scalars": [f"{result.feedback_scalars[point]:.4g}" for result in ranked],
        }
        if first.outage is not None:
            columns["outage"] = [f"{r.outage[point]:.4g}" for r in ranked if r.outage is not None]
        if any(result.unconverged.any() for result in ranked):
            columns["not converged"] = [f"{result.unconverged[point]:,}" for result in ranked]
        lines = [
            describe_system(asdict(self.system)),
            f"{first.trials:,} trials on the same channels, seed {first.config['seed']}. "
            "Rates in bit/s/Hz, with 95% intervals.",
            "",
            f"Ranking at {self.snr_db[point]:g} dB",
            format_table(list(columns), zip(*columns.values(), strict=True), left=2),
            "Leads are paired; ? marks one that may be chance. Bits and scalars are those that",
            "the links exchange in one trial; inf is unquantized knowledge.",
        ]
        if len(self.snr_db) > 1:
            header = ["Sum rate at (dB)", *(f"{snr:g}" for snr in self.snr_db)]
            rates = [[r.label, *(f"{rate:.2f}" for rate in r.sum_rate)] for r in ranked]
            lines += ["", format_table(header, rates, left=1)]
        notes = [
            printable(f"{r.label}: up to {r.unconverged.max():,} trials did not converge")
            + f" (at {self.snr_db[r.unconverged.argmax()]:g} dB)"
            for r in ranked
            if r.unconverged.max() > r.unconverged[point]
        ]
        notes += [printable(f"Skipped {name}: {why}") for name, why in self.skipped.items()]
        return "\n".join(lines + [""] * bool(notes) + notes)

    def _lead(self, result: Result, follower: Result, point: int) -> str:
        mean, low, high = (values[point] for values in self.difference(result, follower))
        return f"{'? ' * bool(low <= 0)}{mean:.3f} ± {high - mean:.3f}"

    def to_csv(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write a row for each SNR and scheme, best first, atomically.

        Beside a result's columns are ``rank``, the paired ``lead`` over the next scheme and the
        paired ``gap`` behind the best, each with ``_low`` and ``_high``.
        """
        own_rows = {result.label: result_rows(result) for result in self.results}
        rows: list[Row] = []
        for point in range(len(self.snr_db)):
            ranked = self._ranked(point)
            for rank, result in enumerate(ranked, 1):
                row = {"label": result.label, "rank": rank, **own_rows[result.label][point]}
                pairs = {"gap": (ranked[0], result)}
                pairs |= {"lead": (result, ranked[rank])} if rank < len(ranked) else {}
                for name, pair in pairs.items():
                    values = (float(array[point]) for array in self.difference(*pair))
                    row.update(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
                rows.append(row)
        write_csv(path, rows, overwrite=overwrite)

    def plot(
        self, path: PathLike | None = None, *, snr_db: float | None = None, overwrite: bool = True
    ) -> Figure:
        """Draw the curves beside the ranking at one SNR, and save it if ``path`` is given."""
        from coopfeed.results._plots import save_figure
        from coopfeed.results._ranking_plot import draw_comparison

        figure = draw_comparison(self, ranking_point(self.snr_db, snr_db))
        if path is not None:
            save_figure(figure, path, overwrite=overwrite)
        return figure
