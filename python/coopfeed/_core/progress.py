"""A progress bar with a time estimate, and a warning for work that would take days."""

from __future__ import annotations

import shutil
import sys
import threading
import time
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_TICK_SECONDS = 0.5
# The first steps may include start-up costs.
_SECONDS_BEFORE_JUDGING = 2.0
_DAY = 86_400


@contextmanager
def progress_bar(
    total: int | None, unit: str, show: bool | None, *, done: int = 0, seconds: float = 0
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar. ``show=None`` shows it on a terminal only.

    ``seconds`` estimates the work ahead, where the first step would be too long to wait for.
    """
    if show is False:
        yield lambda count: None
        return
    started, gained, has_warned = time.monotonic(), 0, _warn_if_long(seconds)
    is_shown = show or bool(sys.stderr and sys.stderr.isatty())
    with _ticking(total, unit, done, seconds, bool(show)) if is_shown else _silent() as update:

        def advance(count: int) -> None:
            nonlocal gained, has_warned
            update(count)
            gained += count
            elapsed = time.monotonic() - started
            if total and gained and not has_warned and elapsed > _SECONDS_BEFORE_JUDGING:
                has_warned = _warn_if_long(elapsed / gained * (total - done - gained))

        yield advance


def _warn_if_long(seconds: float) -> bool:
    if seconds > _DAY:
        warnings.warn(
            f"this will take roughly {_duration(seconds)}: fewer trials or bits, more threads or a "
            "cluster would shorten it, and a checkpoint would keep its progress",
            stacklevel=2,
        )
    return seconds > _DAY


def _duration(seconds: float) -> str:
    for length, unit in ((365 * _DAY, "years"), (_DAY, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * length:
            return f"{seconds / length:,.0f} {unit}"
    return f"{seconds:.0f} seconds"


@contextmanager
def _silent() -> Iterator[Callable[[int], object]]:
    yield lambda count: None


@contextmanager
def _ticking(
    total: int | None, unit: str, done: int, seconds: float, at_once: bool
) -> Iterator[Callable[[int], object]]:
    """A thread redraws the bar, so that its clock runs however long a step takes."""
    from tqdm import tqdm

    columns, rows = shutil.get_terminal_size()  # tqdm draws nothing on a terminal of no size
    bar = tqdm(
        total=total,
        initial=done,
        desc=f"roughly {_duration(seconds)}" if seconds > 10 else None,
        unit=f" {unit}",
        unit_scale=unit == "trials" if total is None else total >= 1000,
        leave=False,
        delay=0 if at_once else _TICK_SECONDS,
        miniters=0,
        smoothing=0,
        ncols=max(columns, 40) - 1,
        nrows=max(rows, 20),
    )
    lock, ended = threading.Lock(), threading.Event()

    def update(count: int) -> None:
        with lock:
            bar.update(count)

    def tick() -> None:
        while not ended.wait(_TICK_SECONDS):
            update(0)

    ticker = threading.Thread(target=tick, daemon=True)
    ticker.start()
    try:
        yield update
    finally:
        ended.set()
        ticker.join()
        bar.close()
