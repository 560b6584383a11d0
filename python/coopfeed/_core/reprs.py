"""Short reprs for objects that hold arrays."""

from __future__ import annotations

from dataclasses import fields
from typing import Any

import numpy as np

_MOST_ENTRIES_SHOWN = 6


def brief(value: Any) -> str:
    """A dataclass or named tuple on one line, with only the shapes of its larger arrays."""
    names = getattr(value, "_fields", None) or [field.name for field in fields(value)]
    parts = (f"{name}={_briefly(getattr(value, name))}" for name in names)
    return f"{type(value).__name__}({', '.join(parts)})"


def _briefly(item: Any) -> str:
    if not isinstance(item, (np.ndarray, tuple)):
        return repr(item)
    array = np.asarray(item)
    if array.size > _MOST_ENTRIES_SHOWN:
        return f"<{array.dtype} {array.shape}>"
    return repr(item) if isinstance(item, tuple) else " ".join(np.array_str(array).split())
