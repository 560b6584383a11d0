"""The outcome of a CSI comparison, and its stored form."""

from __future__ import annotations

import json
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from coopfeed._runtime.checkpoint import check_format, reading_fields
from coopfeed.csi._plot import draw
from coopfeed.csi._record import Record
from coopfeed.csi._tables import page, rows
from coopfeed.io import PathLike, read_arrays, write_arrays
from coopfeed.results import as_html, as_text, check_plot_path, printable, save_figure, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMAT, VERSION = "coopfeed-csi", 1

_NAMES = ("schemes", "settings", "kinds")
_COUNTS = ("bits", "trial_bits")
_SCORES = ("trial_sgcs", "trial_rate", "perfect_rate", "layer_sgcs")


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class CSIComparison(Record):
    """What `compare_csi` returns: every entrant's payload, SGCS and rate, in every trial.

    Where a method takes an entrant, that is a position, a label, a scheme with just one point, or
    ``"perfect"``. Where it takes ``snr_db``, the default is the point nearest to 20 dB.

    Attributes:
        schemes, settings: Each entrant's curve, and its point on it. `labels` joins them.
        kinds: ``"baseline"``, ``"own"``, or ``"stated"`` if its bits are taken on trust.
        bits: ``(entrant,)``, the largest payloads. See also `mean_bits`.
        trial_bits, trial_sgcs: ``(entrant, trial)``.
        trial_rate: ``(entrant, snr, trial)``, in bit/s/Hz.
        perfect_rate: ``(snr, trial)``, with the target beams themselves.
        layer_sgcs: ``(entrant, layer)``, the mean of each layer.
        skipped: The baselines that could not serve these channels, and why.
        config: The settings.

    Examples:
        >>> import coopfeed as cf
        >>> result = cf.compare_csi(baselines=["type1:1", "etype2:6"], trials=20)
        >>> result.rival("Enhanced Type II")
        'Type I, mode 1'
        >>> result.save("csi.mat")
        >>> cf.CSIComparison.load("csi.mat").bits.tolist()
        [34, 279]
    """

    def __repr__(self) -> str:
        return self.table()

    def _repr_html_(self) -> str:
        return as_html(page(self, None))

    def table(self, snr_db: float | None = None) -> str:
        """Return every entrant's scores, and the paired leads, as text."""
        return as_text(page(self, snr_db))

    def plot(
        self,
        path: PathLike | None = None,
        *,
        metric: str | None = None,
        against: str = "bits",
        snr_db: float | None = None,
        title: str | None = None,
        overwrite: bool = True,
    ) -> Figure:
        """Return a figure of SGCS and rate against the payload, and save it if ``path`` is given.

        Args:
            path: A .png, .pdf or .svg file.
            metric: ``"sgcs"`` or ``"rate"``, for that panel alone.
            against: ``"bits"`` for the largest payload, or ``"mean_bits"``.
            snr_db: Of the rate.
            title: Default: the channels, antennas, subbands and rank.
            overwrite: If false, refuse an existing file.
        """
        if path is not None:
            check_plot_path(path)
        figure = draw(self, metric, against, snr_db, title)
        if path is not None:
            save_figure(figure, path, overwrite=overwrite)
        return figure

    def to_csv(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write one header row, and a row for each entrant and SNR, atomically."""
        write_csv(path, rows(self), overwrite=overwrite)

    def to_pandas(self) -> Any:
        """Return the CSV's table as a ``DataFrame``."""
        try:
            import pandas as pd
        except ImportError:
            raise ImportError("to_pandas needs pandas: install coopfeed's extra 'tables'") from None
        frame = pd.DataFrame(rows(self))
        frame.attrs["config"] = json.dumps(self.config)
        return frame

    def save(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write everything to .npz, .mat or .h5, atomically. `load` reads it."""
        details = {name: getattr(self, name) for name in (*_NAMES, "skipped", "config")}
        arrays = {name: getattr(self, name) for name in (*_COUNTS, *_SCORES, "snr_db")}
        header = {"format": FORMAT, "version": VERSION, "details": json.dumps(details)}
        labels = [printable(label) for label in self.labels]
        write_arrays(path, {**header, "label": labels, **arrays}, overwrite=overwrite)

    @classmethod
    def load(cls, path: PathLike) -> CSIComparison:
        """Return the comparison that `save` wrote."""
        arrays = read_arrays(path)
        check_format(path, arrays, FORMAT, VERSION)
        with reading_fields(path):
            details = json.loads(arrays["details"])
            fields: dict[str, Any] = {name: tuple(details[name]) for name in _NAMES}
            fields |= {name: np.asarray(arrays[name], np.int64) for name in _COUNTS}
            fields |= {name: np.asarray(arrays[name], np.float64) for name in _SCORES}
            loaded = cls(**fields, skipped=details["skipped"], config=details["config"])
            rows(loaded), page(loaded, None)  # they meet here whatever is missing
        return loaded


def is_csi_file(path: PathLike) -> bool:
    """Whether `CSIComparison.save` wrote it."""
    return str(read_arrays(path).get("format")) == FORMAT
