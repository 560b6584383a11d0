"""A progress bar with a time estimate."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_SECONDS = 0.5


@contextmanager
def progress_bar(
    total: int | None, unit: str, show: bool | None, *, done: int = 0
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar. ``show=None`` shows it on a terminal only."""
    if show is False or (show is None and not (sys.stderr and sys.stderr.isatty())):
        yield lambda count: None
        return
    from tqdm import tqdm

    with tqdm(
        total=total,
        initial=done,
        unit=f" {unit}",
        unit_scale=True,
        leave=False,
        delay=0 if show else _QUIET_SECONDS,
    ) as bar:
        yield bar.update
