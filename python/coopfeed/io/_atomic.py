"""Writes that leave either the old file or the whole new one."""

from __future__ import annotations

import errno
import os
import re
import shutil
import stat
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

PathLike = str | os.PathLike[str]

_MAX_LINKS = 40
_LONGEST_SUFFIX = 32
_WINDOWS_PAUSES = (0.01, 0.1, 0.5, 2.0)


def as_path(path: PathLike) -> Path:
    """Return ``path`` as a ``Path``, with ``~`` expanded."""
    if not isinstance(path, (str, os.PathLike)):
        raise TypeError(f"path must be a string or a Path, got {type(path).__name__}")
    if not os.fspath(path):
        raise ValueError("path is empty")
    return Path(os.path.expanduser(os.fsdecode(path)))


@contextmanager
def atomic_write(path: PathLike, *, overwrite: bool = True) -> Iterator[Path]:
    """Yield a temporary file that becomes ``path`` only if the block succeeds.

    A symbolic link is kept and its target replaced. A device, a pipe or ``/dev/stdout`` is
    never replaced: it receives the finished bytes.

    Args:
        path: The destination. Its folder must exist.
        overwrite: If false, refuse an existing file, also one that appears meanwhile.
    """
    given = as_path(path)
    writer = _copy_when_done(given) if is_stream(path) else _rename_when_done(given, overwrite)
    with writer as temporary:
        yield temporary


def is_stream(path: PathLike) -> bool:
    """Whether a destination is a device, a pipe or an open descriptor. A folder is refused."""
    given = as_path(path)
    with blaming(given, given):
        is_folder = given.is_dir()
    if is_folder or os.fspath(path).endswith(("/", os.sep)):
        raise IsADirectoryError(f"cannot write {given}: it is a folder, so add a file name")
    return stream_descriptor(given) is not None or (given.exists() and not given.is_file())


def stream_descriptor(path: Path) -> int | None:
    """The open descriptor that ``path`` stands for. It may lead on to a redirected file."""
    for _ in range(_MAX_LINKS):
        folder = os.path.realpath(path.parent)
        if path.name.isdigit() and re.fullmatch(rf"/dev/fd|/proc/{os.getpid()}/fd", folder):
            return int(path.name)
        if not path.is_symlink():
            return None
        path = Path(folder, os.readlink(path))
    raise OSError(f"cannot write {path}: its symbolic links form a loop")


@contextmanager
def blaming(path: Path, temporary: Path) -> Iterator[None]:
    """Report a failed write under the name the user gave."""
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, getattr(errno, "EDQUOT", None), errno.EFBIG)
        if error.errno and (full or str(error.filename) in (str(temporary), str(path))):
            raise OSError(error.errno, f"cannot write {path}: {os.strerror(error.errno)}") from None
        raise


@contextmanager
def _copy_when_done(path: Path) -> Iterator[Path]:
    import tempfile

    descriptor = stream_descriptor(path)
    with tempfile.TemporaryDirectory() as folder:
        temporary = Path(folder, "output" + path.suffix)
        temporary.touch()
        with blaming(path, temporary):
            yield temporary
            if descriptor == 1 and sys.stdout is not None:
                sys.stdout.flush()
            # A duplicate shares the offset, so output before and after stays in order.
            target = path if descriptor is None else os.dup(descriptor)
            with open(target, "wb") as stream, temporary.open("rb") as finished:
                shutil.copyfileobj(finished, stream)


def _taken(path: Path) -> FileExistsError:
    return FileExistsError(f"{path} already exists, and overwriting (--overwrite) is off")


def temporary_beside(path: Path, overwrite: bool) -> Path:
    """An unused name in the folder where ``path`` lands, unless ``path`` must not be written."""
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: the folder {target.parent} does not exist")
    if target.exists():
        if not overwrite:
            raise _taken(path)
        if not os.access(target, os.W_OK):
            raise PermissionError(f"cannot write {path}: the file is read-only")
    return target.with_name(f".partial-{os.urandom(8).hex()}{path.suffix[:_LONGEST_SUFFIX]}")


@contextmanager
def _rename_when_done(path: Path, overwrite: bool) -> Iterator[Path]:
    target, temporary = Path(os.path.realpath(path)), temporary_beside(path, overwrite)
    with blaming(path, temporary):
        temporary.touch(exist_ok=False)
        try:
            if target.exists():
                with suppress(OSError):  # some file systems have no modes
                    temporary.chmod(stat.S_IMODE(target.stat().st_mode))
            yield temporary
            _sync(temporary, os.O_RDWR)
            if overwrite:
                _replace(temporary, target)
            elif not _claim(temporary, target):
                raise _taken(path)
        finally:
            temporary.unlink(missing_ok=True)
    with suppress(OSError):  # nor can all of them sync a folder
        _sync(target.parent, os.O_RDONLY)


def _replace(temporary: Path, target: Path) -> None:
    """Windows refuses while any program has either file open, as virus scanners briefly do."""
    for pause in _WINDOWS_PAUSES if sys.platform == "win32" else ():
        with suppress(PermissionError):
            return os.replace(temporary, target)
        time.sleep(pause)
    return os.replace(temporary, target)


def _claim(temporary: Path, target: Path) -> bool:
    """Give the file its name unless that is taken. A hard link tests and sets in one step."""
    try:
        os.link(temporary, target)
    except OSError:
        if target.exists():
            return False
        os.replace(temporary, target)
    return True


def _sync(path: Path, flags: int) -> None:
    descriptor = os.open(path, flags)
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOSYS, errno.ENOTSUP):  # it cannot be done
            raise
    finally:
        os.close(descriptor)
