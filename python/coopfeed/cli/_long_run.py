"""What the commands that can checkpoint and use a cluster share."""

from __future__ import annotations

import argparse
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

from coopfeed._runtime.checkpoint import Checkpoint, open_checkpoint
from coopfeed._runtime.cluster import connect
from coopfeed.cli._flags import drawing_of
from coopfeed.cli._options import add_overwrite, check_outputs, given
from coopfeed.experiments import Experiment, Runner
from coopfeed.io import CONTAINERS, as_path, atomic_write, check_suffix, is_stream, locked
from coopfeed.results import check_plot_path, is_container, sweep_point

_BYTES_PER_ROW = 500


@dataclass(frozen=True)
class LongRun:
    """An open checkpoint and cluster, either of which may be None."""

    checkpoint: Checkpoint | None
    client: Any
    overwrite: bool

    def reserve(self, name: str | None, num_bytes: float) -> None:
        """Refuse an output of this size, or a checkpoint like it, that its disk cannot hold."""
        saved = None if self.checkpoint is None else self.checkpoint.path
        check_outputs(True, name, saved, num_bytes=num_bytes)

    def publish(self, name: str, write: Callable[[Path], object]) -> None:
        """Write an output with ``write``, so that the checkpoint will know it as the run's own."""
        path = as_path(name)
        replace = self.overwrite or _is_own(self.checkpoint, path)
        with atomic_write(name, overwrite=replace) as temporary:
            write(temporary)
            if self.checkpoint is not None and not is_stream(path):
                self.checkpoint.record(path, temporary)


def _is_own(checkpoint: Checkpoint | None, path: Path) -> bool:
    return checkpoint is not None and checkpoint.wrote(path)


def add_long_run(parser: argparse.ArgumentParser, default_checkpoint: str = "none") -> None:
    add_overwrite(parser)
    group = parser.add_argument_group("long runs")
    group.add_argument(
        "--checkpoint",
        metavar="FILE",
        help=f"save progress here, and resume from it (default: {default_checkpoint})",
    )
    group.add_argument(
        "--scheduler", metavar="ADDRESS", help="run on this dask.distributed cluster"
    )


@contextmanager
def long_run(
    arguments: argparse.Namespace, checkpoint: str | Path | None, out: str | None, plot: str | None
) -> Iterator[LongRun]:
    """Lock and check the files, and connect. A run may replace its own outputs."""
    check_outputs(True, out, plot, checkpoint)
    if out is not None and Path(out).suffix and not is_stream(Path(out)):
        check_suffix(Path(out), (".csv", *CONTAINERS))
    if plot is not None:
        check_plot_path(plot)
    with ExitStack() as stack:
        opened = stack.enter_context(open_checkpoint(checkpoint))
        for path in (as_path(name) for name in (out, plot) if name is not None):
            if not is_stream(path):
                stack.enter_context(locked(path, temporary=True))
                check_outputs(arguments.overwrite or _is_own(opened, path), path)
        client = stack.enter_context(connect(arguments.scheduler))
        yield LongRun(opened, client, arguments.overwrite)


def run_experiment(
    arguments: argparse.Namespace,
    experiment: Experiment[Any],
    checkpoint: str | Path | None,
    out: str | None,
    table: Callable[[Any], str] = str,
) -> None:
    """Check the outputs, run, write them, and only then print: a pipe may have closed."""
    plot, chosen = arguments.plot, drawing_of(arguments)
    sweep_point(experiment.plans[0].snr_db, arguments.rank_at, "--rank-at")
    if plot is not None:
        experiment.check_plot(**given(arguments, "against", "metric"))
    with long_run(arguments, checkpoint, out, plot) as session:
        session.reserve(out, _BYTES_PER_ROW * experiment.num_rows)
        result = Runner(arguments.threads, None, session.checkpoint, session.client).run(experiment)
        try:
            if out is not None:
                session.publish(out, result.save if is_container(out) else result.to_csv)
            if plot is not None:
                session.publish(plot, partial(result.plot, snr_db=arguments.rank_at, **chosen))
        finally:
            print(table(result))
