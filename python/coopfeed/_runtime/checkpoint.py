"""A file that holds the state of a long computation."""

from __future__ import annotations

import hashlib
import json
import os
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import numpy as np

from coopfeed.io import PathLike, as_path, atomic_write, locked, read_arrays, write_npz

FORMAT = "coopfeed-checkpoint"
VERSION = 2

_MIN_SECONDS_BETWEEN_SAVES = 1.0
# Saving takes at most about a twentieth of the time.
_WORK_PER_SAVE = 20

State = Mapping[str, Any]


def check_format(path: PathLike, arrays: State, name: str, newest: int) -> None:
    """Refuse a file of another kind, or of a later version."""
    found = arrays.get("format")
    if not isinstance(found, str) or found != name or np.size(arrays.get("version", ())) != 1:
        held = f"a {found} file" if isinstance(found, str) else "other data"
        raise ValueError(f"{os.fspath(path)} is not a {name} file: it holds {held}")
    if not 1 <= (version := np.asarray(arrays["version"]).item()) <= newest:
        raise ValueError(
            f"{os.fspath(path)} has format version {version}, but this release reads up to "
            f"{newest}: upgrade coopfeed"
        )


@contextmanager
def reading_fields(path: PathLike) -> Iterator[None]:
    """Report a missing or malformed entry of one of our own files as damage."""
    try:
        yield
    except (KeyError, IndexError, TypeError, ValueError, AttributeError) as error:
        raise ValueError(f"{os.fspath(path)} is damaged: {error!r}") from None


class Checkpoint:
    """An open checkpoint. `open_checkpoint` makes one.

    Attributes:
        state: The arrays last saved; empty for a new checkpoint.
        identity: What they are of.
        version: Of the file that they were read from.
    """

    def __init__(self, path: Path) -> None:
        self.path = path
        self.state: State = {}
        self.identity: Any = None
        self.version = VERSION
        self._outputs: list[tuple[str, str]] = []
        self._due = 0.0
        if path.exists():
            self.state = read_arrays(path)
            check_format(path, self.state, FORMAT, VERSION)
            with reading_fields(path):
                self.version = int(self.state["version"])
                self.identity = json.loads(self.state["identity"])
                self._outputs = [
                    (name, digest) for name, digest in json.loads(self.state["outputs"])
                ]

    def bind(self, identity: Mapping[str, Any]) -> None:
        """Say what is being computed. A checkpoint of anything else is refused."""
        wanted = json.loads(json.dumps(identity))
        if self.identity not in (None, wanted):
            raise ValueError(
                f"checkpoint {self.path} belongs to another configuration "
                f"({_first_difference(self.identity, wanted)}): delete it, or name another"
            )
        self.identity = wanted

    def wrote(self, output: Path) -> bool:
        """Whether ``output`` still holds just what this computation once wrote there."""
        name = self._name(output)
        digests = [digest for known, digest in self._outputs if known == name]
        return bool(digests) and output.is_file() and _file_digest(output) in digests

    def record(self, output: Path, content: Path) -> None:
        """Note that ``content`` is about to become ``output``.

        What is there now stays on record, in case a kill prevents the renaming.
        """
        name = self._name(output)
        now = _file_digest(output) if output.is_file() else None
        kept = [entry for entry in self._outputs if entry[0] != name or entry[1] == now]
        self._outputs = list(dict.fromkeys([*kept, (name, _file_digest(content))]))
        self.save(self.state)

    def _name(self, output: Path) -> str:
        return os.path.relpath(output.resolve(), self.path.resolve().parent)

    def save(self, state: State) -> None:
        """Replace the file atomically: a failure leaves the previous state whole."""
        started = time.monotonic()
        header = {
            "format": FORMAT,
            "version": VERSION,
            "identity": json.dumps(self.identity),
            "outputs": json.dumps(self._outputs),
        }
        with atomic_write(self.path) as temporary:
            write_npz(temporary, {name: np.asarray(v) for name, v in {**state, **header}.items()})
        self.state, now = state, time.monotonic()
        self._due = now + max(_MIN_SECONDS_BETWEEN_SAVES, _WORK_PER_SAVE * (now - started))

    def is_due(self) -> bool:
        """Whether enough work has gone by since the last save."""
        return time.monotonic() >= self._due


@contextmanager
def open_checkpoint(source: PathLike | Checkpoint | None) -> Iterator[Checkpoint | None]:
    """Lock and read a checkpoint."""
    if source is None or isinstance(source, Checkpoint):
        yield source
        return
    path = as_path(source)
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
    with locked(path):
        yield Checkpoint(path)


@contextmanager
def saving(
    checkpoint: Checkpoint | None, state: Callable[[], State]
) -> Iterator[Callable[[], None]]:
    """Yield a function to call after each step. Saves when due, and however the run ends."""
    if checkpoint is None:
        yield lambda: None
        return

    is_unsaved = False

    def after_step() -> None:
        nonlocal is_unsaved
        is_unsaved = not checkpoint.is_due()
        if not is_unsaved:
            checkpoint.save(state())

    try:
        yield after_step
    except KeyboardInterrupt:
        checkpoint.save(state())
        raise KeyboardInterrupt(f"run again to resume from {checkpoint.path}") from None
    except Exception:
        if is_unsaved:
            with suppress(OSError):  # the first error is the one to report
                checkpoint.save(state())
        raise
    checkpoint.save(state())


def _file_digest(path: Path) -> str:
    digest = hashlib.sha256()
    with path.open("rb") as file:
        while chunk := file.read(2**20):
            digest.update(chunk)
    return digest.hexdigest()


def _first_difference(stored: Any, wanted: Any, name: str = "kind") -> str:
    if isinstance(stored, dict) and isinstance(wanted, dict):
        key = next(k for k in {**wanted, **stored} if stored.get(k, ...) != wanted.get(k, ...))
        return _first_difference(stored.get(key), wanted.get(key), key)
    if name == "curves" and isinstance(stored, list) and isinstance(wanted, list):
        if len(stored) != len(wanted):
            return f"it has {len(stored)} curves, not {len(wanted)}"
        return _first_difference(*next(p for p in zip(stored, wanted, strict=True) if p[0] != p[1]))
    return f"its {name} is {str(stored)[:60]}, not {str(wanted)[:60]}"
