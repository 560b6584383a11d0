"""The ordered, bounded map of ``_pool``, on a dask.distributed cluster."""

from __future__ import annotations

import pickle
import time
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import Any, TypeVar

from coopfeed import _version
from coopfeed._core.native import simd_path

_Outcome = TypeVar("_Outcome")

_TASKS_PER_THREAD = 3
_SECONDS_BETWEEN_CHECKS = 2.0
_CONNECT_SECONDS = 10


@contextmanager
def connect(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at ``address``, or None without an address."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs dask: install coopfeed's extra 'dask'") from None
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)  # type: ignore[no-untyped-call,unused-ignore]
    except (OSError, ValueError) as error:
        raise ConnectionError(f"no scheduler answers at {address}: {error}") from None
    import logging

    # Dask logs tracebacks after Ctrl-C or a lost scheduler, which bury the command's own message.
    before = logging.root.manager.disable
    logging.disable(logging.ERROR)
    try:
        with client:
            yield client
    finally:
        logging.disable(before)


class _Sealed:
    """An argument that only the workers open.

    Dask would search it for tasks, and a local scheduler would rebuild the user's classes.
    """

    def __init__(self, content: Any) -> None:
        import cloudpickle

        try:
            self._bytes = cloudpickle.dumps(content)
        except (TypeError, pickle.PicklingError) as error:
            raise TypeError(f"a part of this run cannot be sent to the cluster: {error}") from None

    def __getstate__(self) -> dict[str, Any]:
        return {"_bytes": self._bytes}

    @cached_property
    def content(self) -> Any:
        try:
            return pickle.loads(self._bytes)
        except ImportError as error:
            raise ImportError(f"a worker lacks your module: install it there ({error})") from None


def _keep(sealed: _Sealed) -> _Sealed:
    return sealed


def _refuse_other_version(worker: str, found: str | None, wanted: str) -> None:
    if found != wanted:
        has = "no coopfeed" if found is None else f"coopfeed {found}"
        raise RuntimeError(f"{worker} has {has}, but this process has {wanted}: install the same")


def _run(version: str, shared: _Sealed, *task: int) -> Any:
    # Again for each task, because workers may join at any time.
    _refuse_other_version("a worker", _version.__version__, version)
    function, argument = shared.content
    return function(argument, *task)


class _Workers:
    """Follows who is in the cluster: checks newcomers, and says when nobody is left."""

    def __init__(self, client: Any) -> None:
        self.threads = -1
        self._client = client
        self._checked: set[str] = set()
        self._due = 0.0

    def refresh(self, *, now: bool = False) -> None:
        if not now and time.monotonic() < self._due:
            return
        workers = self._client.nthreads()
        if not workers and self.threads:
            warnings.warn("the cluster has no workers: waiting for some", stacklevel=2)
        self.threads = sum(workers.values())
        if newcomers := sorted(workers.keys() - self._checked):
            self._check(newcomers)
        self._due = time.monotonic() + _SECONDS_BETWEEN_CHECKS

    def _check(self, addresses: list[str]) -> None:
        def installed() -> tuple[str | None, str | None]:  # local, so that it travels by value
            try:
                import coopfeed
            except ImportError:
                return None, None
            return coopfeed._version.__version__, coopfeed.simd_path()

        # A worker that has just died does not answer, and needs no check.
        answers = self._client.run(installed, workers=addresses, on_error="ignore")
        for address, (version, path) in answers.items():
            _refuse_other_version(f"the worker at {address}", version, _version.__version__)
            if path != simd_path():
                warnings.warn(
                    f"a worker uses the {path} kernels, and this process {simd_path()}: "
                    "results will match a local run's only to rounding",
                    stacklevel=2,
                )
        self._checked.update(answers)

    def outcome(self, future: Any) -> Any:
        """Wait for a task, without losing sight of the cluster."""
        from distributed import KilledWorker
        from distributed import TimeoutError as Overdue

        patience = _SECONDS_BETWEEN_CHECKS
        while True:
            try:
                return future.result(timeout=patience)
            except KilledWorker:
                raise RuntimeError(
                    "one task killed several workers in turn: they may need more memory"
                ) from None
            except Exception as error:
                if future.cancelled():
                    raise
                # A newcomer of another version may fail before it reaches its own check.
                self.refresh(now=True)
                is_own = future.status == "error" and isinstance(future.exception(), Overdue)
                if is_own or not isinstance(error, Overdue):
                    raise
            patience *= 2  # the limit also covers fetching the outcome, however large


def cluster_map(
    client: Any, function: Callable[..., _Outcome], argument: Any, tasks: Iterable[tuple[int, ...]]
) -> Generator[_Outcome, None, None]:
    """Yield ``function(argument, *task)`` in order. ``argument`` travels once to each worker."""
    if not all(hasattr(client, name) for name in ("submit", "run", "nthreads")):
        raise TypeError(f"client must be a dask.distributed.Client, got {type(client).__name__}")
    from concurrent.futures import CancelledError

    from distributed.comm.core import CommClosedError

    try:
        yield from _submit_in_order(client, function, argument, tasks)
    except Exception as error:
        if client.status == "running" and not isinstance(error, (CancelledError, CommClosedError)):
            raise
        raise ConnectionError(
            "lost the cluster: its scheduler stopped or restarted, or the client was closed"
        ) from error


def _submit_in_order(
    client: Any, function: Callable[..., _Outcome], argument: Any, tasks: Iterable[tuple[int, ...]]
) -> Generator[_Outcome, None, None]:
    workers = _Workers(client)
    workers.refresh()
    with warnings.catch_warnings():
        # A task, unlike the scattered data that dask advises, survives the death of its holders.
        warnings.filterwarnings("ignore", "Sending large graph")
        shared = client.submit(_keep, _Sealed((function, argument)), pure=False)
    pending: deque[Any] = deque()
    try:
        for task in tasks:
            pending.append(client.submit(_run, _version.__version__, shared, *task, pure=False))
            while len(pending) >= _TASKS_PER_THREAD * max(1, workers.threads):
                yield workers.outcome(pending[0])
                pending.popleft()
                workers.refresh()
        while pending:
            yield workers.outcome(pending[0])
            pending.popleft()
    finally:
        # Dask cancels the work that no future refers to.
        for future in (*pending, shared):
            future.release()
