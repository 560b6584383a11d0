"""An ordered, bounded and cancellable map over threads."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable, Generator, Iterable
from typing import TYPE_CHECKING, TypeVar

if TYPE_CHECKING:
    from concurrent.futures import Future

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


def _outcome(future: Future[_Outcome]) -> _Outcome:
    from concurrent.futures import wait

    # On Windows, Ctrl-C does not end a wait, so each one is short.
    while not future.done():
        wait([future], timeout=0.1)
    return future.result()


def ordered_map(
    function: Callable[[_Task], _Outcome], tasks: Iterable[_Task], threads: int
) -> Generator[_Outcome, None, None]:
    """Yield ``function(task)`` in order, with only a few tasks under way at a time.

    Close the generator (``contextlib.closing``) to cancel the rest promptly.
    """
    if threads == 1:
        yield from map(function, tasks)
        return
    from concurrent.futures import ThreadPoolExecutor

    cancelled = threading.Event()
    pool = ThreadPoolExecutor(
        threads, initializer=lambda: setattr(_this_thread, "cancelled", cancelled)
    )
    pending: deque[Future[_Outcome]] = deque()
    try:
        for task in tasks:
            pending.append(pool.submit(function, task))
            if len(pending) >= _TASKS_AHEAD * threads:
                yield _outcome(pending.popleft())
        while pending:
            yield _outcome(pending.popleft())
    finally:
        cancelled.set()
        pool.shutdown(cancel_futures=True)
