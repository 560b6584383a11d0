"""The outcome of a comparison."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfeed._core.checks import RealArray, check_choice
from coopfeed.io import PathLike
from coopfeed.results._csv import Row, result_rows
from coopfeed.results._figures import save_figure
from coopfeed.results._files import pack_results
from coopfeed.results._outputs import Outputs
from coopfeed.results._page import Page, Table, as_text
from coopfeed.results._plots import plot_results, sweep_point
from coopfeed.results._ranking_plot import draw_ranking
from coopfeed.results._result import Result
from coopfeed.results._tables import (
    labelled_remarks,
    partial_note,
    shown,
    spoken,
    sweep_table,
    units,
)
from coopfeed.systems import SYSTEMS, BaseSystem

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Which = int | str | Result


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Comparison(Outputs):
    """Several curves on the same channels. Index it by label or position to get a `Result`.

    Where a method takes ``snr_db``, that is a point of the sweep, by default the nearest to 20 dB.
    Where it takes ``metric``, the default is ``rank_by``. Beside a result's columns, the CSV has
    ``rank``, the paired ``lead`` over the next curve and the paired ``gap`` behind the best.

    Attributes:
        system: The system, before any scheme's own streams and widths.
        results: In the order given.
        skipped: The default schemes that could not run, and why.
        rank_by: The metric of rankings.

    Examples:
        >>> import coopfeed as cf
        >>> comparison = cf.compare(cf.System(), ["no-csit", "cooperative"], trials=200)
        >>> [result.label for result in comparison.ranking(snr_db=20)]
        ['cooperative, B=8', 'no-csit']
    """

    system: BaseSystem
    results: tuple[Result, ...]
    skipped: dict[str, str]
    rank_by: str = "sum_rate"
    # Half-widths of the paired intervals, (curves, curves, points): the sum rate's, and others'.
    _margins: RealArray
    _other_margins: Mapping[str, RealArray] | None = None

    @property
    def snr_db(self) -> RealArray:
        """The sweep."""
        return self.results[0].snr_db

    @property
    def partial(self) -> bool:
        """Whether the run stopped before it was done."""
        return self.results[0].partial

    def __len__(self) -> int:
        return len(self.results)

    def __getitem__(self, curve: int | str) -> Result:
        """Return a curve by its position, its label, or its scheme's name if only one has it."""
        return self.results[self._position(curve)]

    def ranking(self, snr_db: float | None = None, metric: str | None = None) -> list[Result]:
        """Return the results at one SNR, best first."""
        return self._ranked(sweep_point(self.snr_db, snr_db), metric or self.rank_by)

    def difference(
        self, first: Which, second: Which, metric: str | None = None
    ) -> tuple[RealArray, RealArray, RealArray]:
        """Return ``(mean, low, high)`` of the first curve less the second, at each SNR.

        The 95% interval comes from the differences trial by trial, so the luck that both curves
        share cancels. A curve is a position, a label, or a scheme's name if only one has it.
        """
        i, j, margins = self._position(first), self._position(second), self._all_margins()
        metric = check_choice("paired metric", metric or self.rank_by, margins)
        mean = self.results[i].estimate(metric).mean - self.results[j].estimate(metric).mean
        return mean, mean - margins[metric][i, j], mean + margins[metric][i, j]

    def table(self, snr_db: float | None = None, metric: str | None = None) -> str:
        """Return the ranking at one SNR with each scheme's cost, and then every SNR, as text."""
        return as_text(self._page(snr_db, metric))

    def plot(
        self,
        path: PathLike | None = None,
        *,
        snr_db: float | None = None,
        overwrite: bool = True,
        **options: Any,
    ) -> Figure:
        """Return a figure of the curves and their ranking, and save it if ``path`` is given.

        It takes the options of `plot_results`. Another x-axis leaves the ranking out.
        """
        options = {"against": "snr_db", "metric": self.rank_by, **options}
        if options["against"] != "snr_db":
            return plot_results(self.results, path, snr_db=snr_db, overwrite=overwrite, **options)
        del options["against"]
        point, metric = sweep_point(self.snr_db, snr_db), options["metric"]
        best = self._ranked(point, metric)[0]
        gaps = [self._lead(best, result, point, metric) for result in self.results]
        title = "PARTIAL RUN. " * self.partial + self.system.describe(asdict(self.system))
        figure = draw_ranking(
            self.results, gaps, point=point, **{"title": title, "math": False, **options}
        )
        if path is not None:
            save_figure(figure, path, overwrite=overwrite)
        return figure

    def _position(self, curve: Which) -> int:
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

    def _all_margins(self) -> dict[str, RealArray]:
        return {"sum_rate": self._margins, **(self._other_margins or {})}

    def _sign(self, metric: str) -> int:
        return 1 if self.results[0].estimate(metric).higher_is_better else -1

    def _ranked(self, point: int, metric: str) -> list[Result]:
        sign = self._sign(metric)
        return sorted(self.results, key=lambda r: -sign * r.estimate(metric).mean[point])

    def _lead(self, better: Result, worse: Result, point: int, metric: str) -> tuple[float, float]:
        """By how much it is better, and the half-width of that."""
        mean, _, high = (values[point] for values in self.difference(better, worse, metric))
        return float(self._sign(metric) * mean + 0), float(high - mean)

    def _curves(self) -> tuple[Result, ...]:
        return self.results

    def _axes(self) -> dict[str, list[Any]]:
        return {"curve": [result.label for result in self.results]}

    def _page(self, snr_db: float | None = None, metric: str | None = None) -> Page:
        point, metric = sweep_point(self.snr_db, snr_db), metric or self.rank_by
        ranked, first = self._ranked(point, metric), self.results[0]
        leads = [self._lead(a, b, point, metric) for a, b in pairwise(ranked)]
        page: Page = [
            *partial_note(ranked),
            self.system.describe(asdict(self.system)),
            f"{first.trials:,} trials on the same channels, seed {first.config['seed']}. "
            f"{units(first)} Intervals are at 95%.",
            "",
            f"Ranking at {self.snr_db[point]:g} dB",
            _ranking_table(ranked, leads, point, metric),
            "Leads are paired; ? marks one that may be chance. Costs are those of one design:",
            "pilot symbols, data-link matrices, bits (inf is exact knowledge) and scalars.",
        ]
        if len(self.snr_db) > 1:
            page += ["", sweep_table(ranked, metric)]
        notes = [
            f"{r.label}: up to {r.unconverged.max():,} designs did not converge "
            f"(at {self.snr_db[r.unconverged.argmax()]:g} dB)"
            for r in ranked
            if r.unconverged.max() > r.unconverged[point]
        ]
        notes += labelled_remarks(ranked)
        notes += [f"Skipped {name}: {why}" for name, why in self.skipped.items()]
        return [*page, *[""] * bool(notes), *notes]

    def _rows(self) -> list[Row]:
        own_rows = {result.label: result_rows(result) for result in self.results}
        rows: list[Row] = []
        for point in range(len(self.snr_db)):
            ranked = self._ranked(point, self.rank_by)
            for rank, result in enumerate(ranked, 1):
                row = {"label": result.label, "rank": rank, **own_rows[result.label][point]}
                pairs = {"gap": (ranked[0], result)}
                pairs |= {"lead": (result, ranked[rank])} if rank < len(ranked) else {}
                for name, pair in pairs.items():
                    more, less = pair[:: self._sign(self.rank_by)]
                    found = self.difference(more, less)
                    values = (float(array[point]) for array in found)
                    row.update(zip((name, f"{name}_low", f"{name}_high"), values, strict=True))
                rows.append(row)
        return rows

    def _stored(self) -> dict[str, Any]:
        margins = self._all_margins()
        about = {
            "kind": self.system.kind,
            "system": asdict(self.system),
            "skipped": self.skipped,
            "rank_by": self.rank_by,
            "paired": list(margins),
        }
        named = {f"{name}_margins": array for name, array in margins.items()}
        return pack_results(self.results, comparison=about) | named


def unpack_comparison(
    about: Mapping[str, Any], results: tuple[Result, ...], arrays: Mapping[str, Any]
) -> Comparison:
    """The inverse of saving one."""
    shape = len(results), len(results), len(results[0].snr_db)
    margins = {name: np.reshape(arrays[f"{name}_margins"], shape) for name in about["paired"]}
    return Comparison(
        system=SYSTEMS[about["kind"]](**about["system"]),
        results=results,
        skipped=about["skipped"],
        rank_by=about["rank_by"],
        _margins=margins.pop("sum_rate"),
        _other_margins=margins,
    )


def _ranking_table(
    ranked: list[Result], leads: list[tuple[float, float]], point: int, metric: str
) -> Table:
    def with_interval(result: Result) -> str:
        found = result.estimate(metric)
        values = found.mean[point], found.high[point] - found.mean[point]
        return " ± ".join(shown(result, metric, value) for value in values)

    def cost(name: str) -> list[str]:
        arrays = (getattr(result, name) for result in ranked)
        return ["" if array is None else f"{array[point]:.4g}" for array in arrays]

    columns = {
        "#": [str(rank + 1) for rank in range(len(ranked))],
        "scheme": [result.label for result in ranked],
        spoken(metric): [with_interval(result) for result in ranked],
        "lead over next": [*(f"{'? ' * (x <= half)}{x:.3f} ± {half:.3f}" for x, half in leads), ""],
    }
    for name in ("sum_rate", *["outage"] * (ranked[0].outage is not None), *ranked[0].metrics):
        means = [shown(r, name, r.estimate(name).mean[point]) for r in ranked]
        columns.setdefault(spoken(name), means)
    columns |= {
        "pilots": cost("pilot_symbols"),
        "matrices": cost("data_link_matrices"),
        "bits": [f"{result.feedback_bits:g}" for result in ranked],
        "scalars": cost("feedback_scalars"),
    }
    if any(result.unconverged.any() for result in ranked):
        columns["not converged"] = [f"{result.unconverged[point]:,}" for result in ranked]
    return Table.of(columns, left=2)
