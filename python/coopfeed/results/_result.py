"""The outcome of a simulation."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from coopfeed.io import PathLike
from coopfeed.results._csv import Row, result_rows
from coopfeed.results._files import pack_results
from coopfeed.results._outputs import Outputs
from coopfeed.results._page import Page
from coopfeed.results._plots import plot_results
from coopfeed.results._record import Record
from coopfeed.results._tables import result_page

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result(Record, Outputs):
    """One curve. Arrays hold a value for each SNR; rates are in bit/s/Hz, intervals at 95%.

    Costs are those of one design: of one slot, and of the whole band.

    Attributes:
        snr_db: The power over the noise power: per stream for `System`, otherwise in total.
        sum_rate: The true sum throughput, with its interval in ``ci_low`` and ``ci_high``.
        rate_bound: The paper's lower bound on it (A_IM under the margin, otherwise A), with
            ``rate_bound_low`` and ``rate_bound_high``. None for a scheme that has none.
        outage: The probability that any stream's SINR is below ``outage_sinr_db``, with
            ``outage_low`` and ``outage_high``. None without that threshold.
        metrics: An `Estimate` of each further metric that was asked for, by name.
        rate_by_slot: The mean sum rate ``(SNR, slot)`` from the first slot that has feedback.
            None for channels that do not move.
        feedback_bits: Quantized feedback of all receivers; infinite if it is exact.
        feedback_scalars: Real numbers exchanged between the links besides, on average.
        pilot_symbols: Orthogonal pilots.
        data_link_matrices: Unquantized matrices that receivers send to their own transmitters.
        unconverged: Realizations in which an iterative scheme ran out of iterations.
        quantization_error: The mean ε, or None for a scheme that has none.
        feedback: ``"searched"``, ``"emulated"``, a codec's name, ``"own"`` for a scheme's own
            search, ``"perfect"`` or ``"none"``.
        trials: The independent draws behind these numbers.
        codebooks: Random codebooks that they shared, or 0 if they shared none.
        label: The curve's name in tables and plots.
        notes: What a reader should know of these numbers.
        config: The settings, with the seed, as plain data.
        version: The release that computed it.
        partial: The run stopped before it was done. Only a checkpoint holds such a result.

    Examples:
        >>> import coopfeed as cf
        >>> result = cf.simulate(cf.System(), bits=8, snr_db=[0, 10], trials=2000)
        >>> print(result.sum_rate.round(), result.feedback_bits)
        [ 7. 12.] 16.0
    """

    def plot(
        self, path: PathLike | None = None, *, overwrite: bool = True, **options: Any
    ) -> Figure:
        """Return a figure of the curve, and save it if ``path`` is given. See `plot_results`."""
        return plot_results([self], path, overwrite=overwrite, **options)

    def _curves(self) -> list[Record]:
        return [self]

    def _axes(self) -> dict[str, list[Any]]:
        return {}

    def _page(self) -> Page:
        return result_page(self)

    def _rows(self) -> list[Row]:
        return result_rows(self)

    def _stored(self) -> dict[str, Any]:
        return pack_results([self])
