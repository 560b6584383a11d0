"""Slices of a batch that each take a moment, so that a progress bar can follow the work."""

from __future__ import annotations

from collections.abc import Iterator
from time import perf_counter

_SECONDS = 0.1


def paced_slices(count: int, first: int, most: int) -> Iterator[slice]:
    """Cover ``range(count)``, doubling from ``first`` items to ``most`` while slices are quick.

    The sizes depend on the clock, so the work must not depend on how it is sliced.
    """
    start, size = 0, min(first, most)
    while start < count:
        stop, began = min(start + size, count), perf_counter()
        yield slice(start, stop)
        if perf_counter() - began < _SECONDS:
            size = min(2 * size, most)
        start = stop
