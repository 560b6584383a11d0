"""Reports measured contests as rows of a table."""

from __future__ import annotations

import importlib
import platform
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from coopfeed._core.native import simd_path
from coopfeed._version import __version__
from coopfeed.benchmarks._contest import Case, Contender, Contest, has
from coopfeed.results import Row

HEADER = (
    f"{'work':<44}{'coopfeed':>19}  {'ratio':>6}  {'fastest peer':<20}  index build (ours, peer)"
)
_OPTIONAL_PEERS = {"FAISS": ("faiss",), "ONNX Runtime": ("onnxruntime", "onnx")}


@contextmanager
def one_thread() -> Iterator[None]:
    """Hold the peers' BLAS and OpenMP to one thread. Only loaded libraries can be held."""
    import scipy.spatial  # noqa: F401
    from threadpoolctl import threadpool_limits

    if has("faiss"):
        import faiss  # noqa: F401
    with threadpool_limits(1):
        yield


def describe_machine() -> str:
    """The CPU, and the versions that were compared."""
    cpu = platform.processor() or platform.machine()
    with suppress(OSError, StopIteration):
        lines = Path("/proc/cpuinfo").read_text().splitlines()
        cpu = next(line for line in lines if line.startswith("model name")).split(":")[1].strip()
    peers = [
        f"{name} {importlib.import_module(modules[0]).__version__}"
        if has(*modules)
        else f"no {name}"
        for name, modules in _OPTIONAL_PEERS.items()
    ]
    return ", ".join(
        [
            f"coopfeed {__version__} ({simd_path(screening=True)})",
            f"NumPy {np.__version__}",
            *peers,
            cpu,
        ]
    )


def as_rows(case: Case, contest: Contest) -> list[Row]:
    """A measured contest's figures: against its fastest exact peer, and each approximate one."""
    ours = contest.ours

    def against(peer: Contender | None) -> Row:
        return {
            "work": case.name,
            "per_second": contest.items / ours.seconds,
            "unit": contest.unit,
            "seconds": ours.seconds,
            "fastest_peer": peer and peer.name,
            "peer_seconds": peer and peer.seconds,
            "ratio": peer and peer.seconds / ours.seconds,
            "peer_recall": peer and peer.recall,
            "build_seconds": ours.build_seconds,
            "peer_build_seconds": peer and peer.build_seconds,
        }

    rows = [against(peer) for peer in contest.peers if peer.recall is not None]
    if exact := contest.exact_peers:
        everyone = {f"{peer.name} seconds": peer.seconds for peer in exact}
        rows.insert(0, {**against(contest.fastest_peer), **everyone})
    return rows or [against(None)]


def describe_peer(row: Row) -> str:
    """Its name, and its recall if it is approximate."""
    recall = row["peer_recall"]
    return str(row["fastest_peer"] or "") + ("" if recall is None else f", {recall:.1%} recall")


def format_ratio(ratio: float) -> str:
    """Two significant digits or more."""
    return f"{ratio:.{2 if ratio < 1 else 1}f}"


def format_row(row: Row) -> str:
    """One line under `HEADER`."""
    rate = float(f"{row['per_second']:.3g}")
    scale, prefix = next(
        (s, p) for s, p in ((1e9, "G"), (1e6, "M"), (1e3, "k"), (1, "")) if rate >= s or s == 1
    )
    line = f"{row['work']:<44}{f'{rate / scale:g}{prefix} ' + row['unit'] + '/s':>19}"
    if row["ratio"] is not None:
        line += f"  {format_ratio(row['ratio']):>5}x  {describe_peer(row):<20}"
    if None not in (row["build_seconds"], row["peer_build_seconds"]):
        line += f"  {row['build_seconds']:.2g} s, {row['peer_build_seconds']:.2g} s"
    return line.rstrip()
