"""The outcome of a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from coopfeed._core.checks import IndexArray, RealArray
from coopfeed.io import PathLike, write_arrays
from coopfeed.results._plots import plot_results
from coopfeed.results._tables import format_result, result_rows, write_csv

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True)
class Result:
    """One curve. Arrays hold a value for each SNR; rates are in bit/s/Hz, intervals at 95%.

    Attributes:
        snr_db: The per-stream power limit over the noise power.
        sum_rate, ci_low, ci_high: The true sum throughput and its interval.
        rate_bound, rate_bound_low, rate_bound_high: The paper's lower bound on it (A_IM under the
            margin, otherwise A). None for a scheme that has none.
        outage, outage_low, outage_high: The probability that any stream's SINR is below
            ``outage_sinr_db``. None without that threshold.
        feedback_bits: Cooperative feedback of all receivers in one trial; infinite if perfect.
        feedback_scalars: Real numbers exchanged between the links besides, on average.
        unconverged: Trials in which an iterative scheme ran out of iterations.
        quantization_error: The mean ε, or None for a scheme that has none.
        feedback: ``"searched"``, ``"emulated"``, ``"perfect"`` or ``"none"``.
        trials: Channel realizations behind these numbers.
        codebooks: Random codebooks that they shared, or 0 if they shared none.
        label: The curve's name in tables and plots.
        config: The settings, with the seed, as plain data.
        version: The release that computed it.
        partial: The run stopped before it was done. Only a checkpoint holds such a result.
    """

    snr_db: RealArray
    sum_rate: RealArray
    ci_low: RealArray
    ci_high: RealArray
    rate_bound: RealArray | None
    rate_bound_low: RealArray | None
    rate_bound_high: RealArray | None
    outage: RealArray | None
    outage_low: RealArray | None
    outage_high: RealArray | None
    feedback_bits: float
    feedback_scalars: RealArray
    unconverged: IndexArray
    quantization_error: float | None
    feedback: str
    trials: int
    codebooks: int
    label: str
    config: dict[str, Any]
    version: str
    partial: bool = False

    def __repr__(self) -> str:
        return format_result(self)

    def save(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write everything to .npz, .mat or .h5, atomically. `load_result` reads it."""
        from coopfeed.results._files import pack_results

        write_arrays(path, pack_results([self], None), overwrite=overwrite)

    def to_pandas(self) -> Any:
        """The CSV's table as a ``DataFrame``."""
        from coopfeed.results._frames import data_frame

        return data_frame(result_rows(self), [self])

    def to_xarray(self) -> Any:
        """A ``Dataset`` along ``snr_db``."""
        from coopfeed.results._frames import dataset

        return dataset([self], {})

    def to_csv(self, path: PathLike, *, overwrite: bool = True) -> None:
        """Write one header row and a row for each SNR, atomically."""
        write_csv(path, result_rows(self), overwrite=overwrite)

    def plot(self, path: PathLike | None = None, *, overwrite: bool = True) -> Figure:
        """Draw the sum rate with its interval, and save it if ``path`` is given."""
        return plot_results([self], path, overwrite=overwrite)
