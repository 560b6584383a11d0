"""Loads the compiled kernels for the best instruction set that this CPU runs."""

from __future__ import annotations

import importlib
import os
from typing import TYPE_CHECKING

from coopfeed._kernels_portable import supported_paths

_VARIABLE = "COOPFEED_SIMD"


def _choose_path() -> str:
    available = supported_paths()
    wanted = os.environ.get(_VARIABLE, "").strip().lower() or available[0]
    if wanted not in available:
        raise ImportError(
            f"{_VARIABLE}={wanted!r} is not a path that this CPU runs: "
            f"choose from {', '.join(available)}"
        )
    return wanted


_PATH = _choose_path()

if TYPE_CHECKING:
    from coopfeed import _kernels_portable as kernels
else:
    kernels = importlib.import_module(f"coopfeed._kernels_{_PATH}")

__all__ = ["kernels", "simd_path"]


def simd_path() -> str:
    """The active instruction set: ``"avx2"``, ``"neon"`` or ``"portable"``.

    The environment variable ``COOPFEED_SIMD``, read at import, can force a lower one.
    """
    return _PATH
