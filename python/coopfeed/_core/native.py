"""Loads the compiled kernels for the best instruction set that this CPU runs."""

from __future__ import annotations

import importlib
import importlib.util
import os
import warnings
from typing import TYPE_CHECKING

__all__ = ["kernels", "simd_path", "supported_paths"]

_VARIABLE = "COOPFEED_SIMD"


def supported_paths() -> list[str]:
    """The modules that this CPU runs, fastest first."""
    # Every 64-bit ARM CPU has NEON, but an x86 CPU may lack AVX2.
    safe = "neon" if importlib.util.find_spec("coopfeed._kernels_neon") else "portable"
    return list(importlib.import_module(f"coopfeed._kernels_{safe}").supported_paths())


_WANTED = os.environ.get(_VARIABLE, "").strip().lower()
_PATHS = supported_paths()
_PATH = _WANTED if _WANTED in _PATHS else _PATHS[0]

if TYPE_CHECKING:
    from coopfeed import _kernels_portable as kernels
else:
    kernels = importlib.import_module(f"coopfeed._kernels_{_PATH}")


def _adopt_screen() -> str:
    """Switch to the fastest screening kernel that gives known answers, and name it."""
    if _WANTED == _PATH:
        return _PATH
    screens = kernels.supported_screens()
    if _WANTED and _WANTED not in screens:
        raise ImportError(
            f"{_VARIABLE}={_WANTED!r} is not a path that this CPU runs: "
            f"choose from {', '.join([*screens, *_PATHS])}"
        )
    for screen in [_WANTED] if _WANTED else screens:
        if kernels.adopt_screen(screen):
            return screen
        warnings.warn(
            f"the {screen} screening kernel gave wrong answers on this CPU, so it is not used: "
            f"searches stay exact, but may be slower. {_VARIABLE}={_PATH} skips this check",
            RuntimeWarning,
            stacklevel=1,
        )
    return _PATH


_SCREEN = _adopt_screen()


def simd_path(*, screening: bool = False) -> str:
    """Name the active instruction set: ``"avx2"``, ``"neon"`` or ``"portable"``.

    The environment variable ``COOPFEED_SIMD``, read at import, can force a lower one.

    Args:
        screening: Name instead that of the search's 8-bit screening, which may also be
            ``"avx512"``, ``"avx512vnni"`` or ``"dotprod"``. It never changes a result.

    Returns:
        The name, which is also a valid value of ``COOPFEED_SIMD``.

    Examples:
        >>> import coopfeed as cf
        >>> cf.simd_path() in ("avx2", "neon", "portable")
        True
    """
    return _SCREEN if screening else _PATH
