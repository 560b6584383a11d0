"""Runs benchmark cases, and reports them as rows and a plot."""

from __future__ import annotations

import importlib.util
import platform
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from coopfeed._core.native import simd_path
from coopfeed._version import __version__
from coopfeed.benchmarks._contest import Case, Contest
from coopfeed.results import Row, new_axes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADER = f"{'work':<34}{'coopfeed':>22}  {'fastest peer':<20}{'ratio':>6}  index build (ours, peer)"


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold the peers' BLAS and OpenMP to one thread. Only loaded libraries can be held."""
    import scipy.spatial  # noqa: F401
    from threadpoolctl import threadpool_limits

    if importlib.util.find_spec("faiss"):
        import faiss  # noqa: F401
    with threadpool_limits(1):
        yield


def describe_machine() -> str:
    """The CPU, and the versions that were compared."""
    cpu = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = next(line for line in lines if line.startswith("model name")).split(":")[1].strip()
    faiss = "with" if importlib.util.find_spec("faiss") else "without"
    return f"coopfeed {__version__} ({simd_path()}), NumPy {np.__version__}, {faiss} FAISS, {cpu}"


def as_row(case: Case, contest: Contest) -> Row:
    """A measured contest's figures."""
    ours, peer = contest.ours, contest.fastest_peer
    return {
        "work": case.name,
        "per_second": contest.items / ours.seconds,
        "unit": contest.unit,
        "seconds": ours.seconds,
        "fastest_peer": peer.name,
        "peer_seconds": peer.seconds,
        "ratio": contest.ratio,
        "target": case.target,
        "build_seconds": ours.build_seconds,
        "peer_build_seconds": peer.build_seconds,
        **{f"{other.name} seconds": other.seconds for other in contest.peers},
    }


def format_row(row: Row) -> str:
    """One line under `HEADER`."""
    rate = row["per_second"]
    scale, prefix = next(
        (s, p) for s, p in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")) if rate >= s or s == 1
    )
    line = f"{row['work']:<34}{f'{rate / scale:.3g}{prefix} ' + row['unit'] + '/s':>22}  "
    line += f"{row['fastest_peer']:<20}{row['ratio']:>5.1f}x"
    if row["build_seconds"] is not None:
        line += f"  {row['build_seconds']:.2g} s, {row['peer_build_seconds']:.2g} s"
    return line


def plot_ratios(rows: Sequence[Row]) -> Figure:
    """A bar for each ratio."""
    figure, axes = new_axes("Speed relative to the fastest peer, on one thread (×)", "")
    figure.set_size_inches(8, 1.4 + 0.3 * len(rows))
    figure.suptitle(describe_machine(), fontsize="medium", parse_math=False)
    ratios = [row["ratio"] for row in rows]
    bars = axes.barh([row["work"] for row in rows], ratios, color="#0072B2")
    labels = [f"{row['ratio']:.1f}× {row['fastest_peer']}" for row in rows]
    axes.bar_label(bars, labels, padding=3, fontsize="small")
    axes.axvline(1, color="black", linewidth=0.8)
    axes.set_xlim(0, 1.45 * max(ratios))
    axes.grid(False, axis="y")
    axes.invert_yaxis()
    return figure
