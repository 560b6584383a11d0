"""An ordered, bounded and cancellable map over threads."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import TypeVar

_Task = TypeVar("_Task")
_Outcome = TypeVar("_Outcome")

_TASKS_AHEAD = 4
_this_thread = threading.local()


class Cancelled(Exception):
    """Unwinds a task whose outcome nobody waits for any more."""


def raise_if_cancelled() -> None:
    """Stop a pool's task once the pool is abandoned. The native kernels call this as they run."""
    cancelled = getattr(_this_thread, "cancelled", None)
    if cancelled is not None and cancelled.is_set():
        raise Cancelled


def ordered_map(
    function: Callable[[_Task], _Outcome], tasks: Iterable[_Task], threads: int
) -> Generator[_Outcome, None, None]:
    """Yield ``function(task)`` in order, with only a few tasks under way at a time.

    Close the generator (``contextlib.closing``) to cancel the rest promptly.
    """
    if threads == 1:
        yield from map(function, tasks)
        return
    from concurrent.futures import Future, ThreadPoolExecutor

    cancelled = threading.Event()
    pool = ThreadPoolExecutor(
        threads, initializer=lambda: setattr(_this_thread, "cancelled", cancelled)
    )
    pending: deque[Future[_Outcome]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(function, task))
            if len(pending) >= _TASKS_AHEAD * threads:
                yield pending.popleft().result()
        while pending:
            yield pending.popleft().result()
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
