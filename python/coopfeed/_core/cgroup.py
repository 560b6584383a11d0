"""The caps that a container or a batch scheduler has put on this process, under Linux."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def memory_cap() -> int | None:
    """The least memory limit of this process's cgroup and its ancestors, in bytes."""
    names = ("memory.max", "memory.limit_in_bytes")
    caps = [cap for folder in _groups("memory") for name in names for cap in _read(folder / name)]
    return min(caps, default=None)


@cache  # every search asks
def cpu_cap() -> int | None:
    """The least CPU quota of this process's cgroup and its ancestors, in cores, rounded up."""
    shares = [
        _read(folder / "cpu.max")
        or _read(folder / "cpu.cfs_quota_us") + _read(folder / "cpu.cfs_period_us")
        for folder in _groups("cpu")
    ]
    return min((math.ceil(one[0] / one[1]) for one in shares if len(one) == 2), default=None)


def _text(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""


def _read(path: Path) -> list[int]:
    """The numbers of a limit. "max" and -1 mean that there is none."""
    words = _text(path).split()
    return list(map(int, words)) if all(word.isdecimal() and int(word) for word in words) else []


def _groups(controller: str) -> Iterator[Path]:
    """The folders of the cgroups that hold this process, of version 1 and version 2."""
    own = {}
    for line in _text(_ROOT / "proc/self/cgroup").splitlines():
        controllers, _, name = line.partition(":")[2].partition(":")
        own.update(dict.fromkeys(controllers.split(","), PurePosixPath(name)))
    for key, top, mount in dict.fromkeys(_mounts(controller)):
        group = own.get(key, top)
        # A container sees its own group at the top of the mount, whatever the group's name.
        is_below = group.is_relative_to(top) and ".." not in group.parts
        parts = group.relative_to(top).parts if is_below else ()
        for depth in range(len(parts) + 1):
            yield _ROOT.joinpath(mount.lstrip("/"), *parts[:depth])


def _mounts(controller: str) -> Iterator[tuple[str, PurePosixPath, str]]:
    """Each hierarchy's key in /proc/self/cgroup, the group at its top, and where it is mounted."""
    yield "", PurePosixPath("/"), "/sys/fs/cgroup"
    yield controller, PurePosixPath("/"), f"/sys/fs/cgroup/{controller}"
    for line in _text(_ROOT / "proc/self/mountinfo").splitlines():
        place, _, system = (part.split() for part in line.partition(" - "))
        if len(place) < 5 or len(system) < 3:
            continue
        top, mount = (re.sub(r"\\([0-7]{3})", lambda m: chr(int(m[1], 8)), p) for p in place[3:5])
        if system[0] == "cgroup2":
            yield "", PurePosixPath(top), mount
        elif system[0] == "cgroup" and controller in system[2].split(","):
            yield controller, PurePosixPath(top), mount
