"""The sizes past which input is refused. docs/limits.md lists them for users."""

from __future__ import annotations

import os
import sys

from coopfeed._core.cgroup import memory_cap

MAX_ANTENNAS = 256
MAX_USERS = 32
MAX_SEARCH_BITS = 62
MAX_EMULATED_BITS = 100_000
MAX_TOP_K = 65_536
MAX_THREADS = 1024
MAX_SEED = 2**64 - 1
MAX_TRIALS = 10**12
MAX_TRIALS_PER_CODEBOOK = 10_000
MAX_GRID_POINTS = 10_000
MAX_STUDY_BYTES = 2**20
MAX_SNR_POINTS = 1000
MAX_ABS_SNR_DB = 300.0
DEFAULT_MEMORY_BUDGET = 2**30

# Asking the system costs more than a small call does, and no machine lacks this much.
_ALWAYS_FITS = 2**26


def format_bytes(count: float) -> str:
    """Write a size in binary units, such as ``1.5 GiB``."""
    for unit in ("bytes", "KiB", "MiB", "GiB", "TiB", "PiB"):
        if count < 1024:
            return f"{count:.4g} {unit}"
        count /= 1024
    return f"{count:.4g} EiB"


def usable_memory() -> int:
    """Bytes this process may use: the least of RAM, a job's cap and ``ulimit -v``."""
    if sys.platform == "win32":
        import ctypes

        # MEMORYSTATUSEX: its own size and the load, then seven sizes, of which RAM is the first.
        status = (ctypes.c_uint64 * 8)(64)
        return status[1] if ctypes.windll.kernel32.GlobalMemoryStatusEx(status) else sys.maxsize
    import resource

    caps = [os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), memory_cap() or sys.maxsize]
    address_space = resource.getrlimit(resource.RLIMIT_AS)[0]
    if address_space != resource.RLIM_INFINITY:
        caps.append(address_space)
    return min(caps)


def require_memory(what: str, num_bytes: float) -> None:
    """Raise ``MemoryError``, before anything is allocated, if ``what`` cannot fit."""
    if num_bytes > _ALWAYS_FITS and num_bytes > (usable := usable_memory()):
        raise MemoryError(
            f"{what} would need {format_bytes(num_bytes)} of memory, "
            f"but this process may use {format_bytes(usable)}"
        )
