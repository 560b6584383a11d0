"""Keeps a file to one process. A process that has died never keeps others out."""

from __future__ import annotations

import errno
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from coopfeed.io._atomic import blaming

_LONGEST_NAME = 240
_BUSY = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)


@contextmanager
def locked(path: Path, *, temporary: bool = False) -> Iterator[None]:
    """Hold a hidden lock file beside ``path``, or raise ``BlockingIOError``.

    Where the file system refuses locks, as those of clusters often do, only a process that is
    still running on this host keeps others out. So a job can resume on any host.

    A ``temporary`` lock leaves no file. That leaves a small race, so it suits only files whose
    writing is guarded as well.
    """
    target = path.resolve()
    encoded = os.fsencode(target.name)
    name = target.name if len(encoded) <= _LONGEST_NAME else f"{zlib.crc32(encoded):08x}"
    lock_file = target.with_name(f".{name}.lock")
    with blaming(path, lock_file):
        descriptor = os.open(
            lock_file, os.O_RDWR | os.O_CREAT | getattr(os, "O_NOFOLLOW", 0), 0o666
        )
    is_held = False
    try:
        try:
            _lock(descriptor)
            is_held = True
        except OSError as error:
            is_held = error.errno not in _BUSY and _sign(descriptor)
        if not is_held:
            raise BlockingIOError(f"{path} is in use by another process")
        yield
    finally:
        if is_held:
            with suppress(OSError):
                os.ftruncate(descriptor, 0)
        os.close(descriptor)
        if is_held and temporary:
            with suppress(OSError):  # after closing, as Windows keeps an open file
                lock_file.unlink()


def _lock(descriptor: int) -> None:
    # Not filelock: without flock it leaves a marker that a job on another host cannot clear.
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _sign(descriptor: int) -> bool:
    """Write this process's name into the lock file, unless it names a running one."""
    owner = os.read(descriptor, 256).decode(errors="replace")
    pid = owner.partition(" ")[0]
    if pid.isdecimal() and owner == _running(int(pid)):
        return False
    os.ftruncate(descriptor, 0)
    os.lseek(descriptor, 0, os.SEEK_SET)
    os.write(descriptor, _running(os.getpid()).encode())
    return True


def _running(pid: int) -> str:
    """A name that no other process on any host has had. Empty if it has ended, or is unknown."""
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        state, *fields = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()
    except (OSError, ValueError):
        return ""
    return "" if state in b"ZX" else f"{pid} {int(fields[18])} {boot}"  # its start time
