"""Names for the axes of a stored array, and the view that follows from them."""

from __future__ import annotations

from collections.abc import Sequence

from coopfeed.io._lazy import LazyArray
from coopfeed.io._stored import Stored
from coopfeed.io._views import ComplexAxis

Names = tuple[str, ...]


def split_axes(axes: str | Sequence[str], option: str = "axes") -> Names:
    """Split ``"a, b"`` into lower-case names."""
    words = axes.strip("()[] ").split(",") if isinstance(axes, str) else axes
    if not isinstance(words, Sequence) or not all(isinstance(word, str) for word in words):
        raise TypeError(f"{option} must be names separated by commas, got {axes!r}")
    names = tuple(word.strip().lower().replace("-", "_") for word in words)
    if not names or not all(names):
        raise ValueError(f"{option} must be names separated by commas, got {axes!r}")
    return names


def fit_axes(names: Names, stored: Stored, label: str, option: str) -> Names:
    """Return one name per stored axis, without those whose axes MATLAB has dropped."""
    ndim = len(stored.shape)
    if len(names) < ndim or (len(names) > ndim and not stored.is_matlab):
        hint = "; reshape (--reshape) unfolds flattened rows" if ndim < min(3, len(names)) else ""
        raise ValueError(
            f"{option} names {len(names)} axes ({','.join(names)}), "
            f"but {label} has {ndim}: its shape is {stored.shape}{hint}"
        )
    return names[:ndim]


def join_parts(stored: Stored, names: Names, label: str) -> tuple[Stored, Names]:
    """Turn the axis named ``complex``, if there is one, into complex numbers."""
    if "complex" not in names:
        return stored, names
    if names.count("complex") > 1:
        raise ValueError(f"axes names complex twice: {','.join(names)}")
    axis = names.index("complex")
    if stored.shape[axis : axis + 1] != (2,):
        raise ValueError(
            f"the complex axis holds a real and an imaginary part, so its length must be 2, but "
            f"{label} has shape {stored.shape} for the axes {','.join(names)}"
        )
    return ComplexAxis(stored, axis, label), names[:axis] + names[axis + 1 :]


def arrange(stored: Stored, names: Names, item: Names, fastest: Names = ()) -> LazyArray:
    """View ``stored`` as ``(everything else, *item)``. An absent item axis has length one."""
    batch = [axis for axis, name in enumerate(names) if name not in item]
    batch.sort(key=lambda axis: names[axis] in fastest)
    return LazyArray(stored, batch, [names.index(n) if n in names else None for n in item])
