"""What the models that vary in time or frequency share."""

from __future__ import annotations

import inspect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import closing
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from coopfeed._core.checks import ComplexArray, check_choice, check_int, check_seed, resolve_threads
from coopfeed._core.limits import MAX_TRIALS, require_memory
from coopfeed._core.pool import ordered_map

DEFAULT_SLOTS = 200
MAX_SLOTS = 100_000
MAX_SPEED_KMH = 1e5
MAX_CARRIER_GHZ = 1e4
MAX_SLOT_MS = 1e6
DEFAULT_CARRIER_GHZ = 3.5
DEFAULT_SLOT_MS = 1.0

_LIGHT_KMH = 299_792_458 * 3.6
# Numbers in one piece of work, so that its temporary arrays stay in the cache.
_PIECE_ENTRIES = 2**16
_SHORT_NAMES = {"slots": "num_slots", "subcarriers": "num_subcarriers"}

_Model = TypeVar("_Model", bound="VaryingModel")


class VaryingModel(ABC):
    """The base of the dataclasses whose trials have slots, subcarriers or both."""

    def sample(
        self,
        system: Any,
        trials: int,
        seed: int = 0,
        *,
        first: int = 0,
        threads: int | None = None,
    ) -> ComplexArray:
        """Return channels ``(trials, [slot,] [subcarrier,] *system.channel_shape)``.

        They are the trials from number ``first`` on, as `simulate` draws them. A trial depends
        only on the model, the seed, its number and the shape.

        Examples:
            >>> import coopfeed as cf
            >>> cf.Jakes(0.99, num_slots=50).sample(cf.System(), trials=10).shape
            (10, 50, 2, 2, 3, 6)
        """
        shape = channel_shape(system)
        trials = check_int("trials", trials, 0, MAX_TRIALS)
        first, seed = check_int("first", first, 0, MAX_TRIALS), check_seed(seed)
        threads = resolve_threads(threads)
        axes = [getattr(self, name, None) for name in ("num_slots", "num_subcarriers")]
        whole = (trials, *filter(None, axes), *shape)
        require_memory(f"channels of shape {whole}", 16 * math.prod(whole))
        channels = np.empty(whole, np.complex128)
        self._fill(channels, shape, seed, first, threads)
        return channels

    @abstractmethod
    def _fill(
        self, out: ComplexArray, shape: tuple[int, ...], seed: int, first: int, threads: int
    ) -> None:
        """Write the trials from ``first`` on. Refuse an unfit ``shape``, even for no trials."""

    @classmethod
    def from_text(cls: type[_Model], *values: Any, **named: Any) -> _Model:
        """Return the model for the items after the colon, as in ``jakes:0.99,slots=50``."""
        signature, settings = inspect.signature(cls), {}
        for key, value in named.items():
            name = _SHORT_NAMES.get(key, key)
            name = check_choice(f"setting of {cls.__name__}", name, signature.parameters)
            if name in settings:
                raise TypeError(f"{name} is set twice")
            settings[name] = value
        signature.bind(*values, **settings)  # its errors are plainer than those of __init__
        return cls(*values, **settings)

    def __repr__(self) -> str:
        this: Any = self
        changed = [f.name for f in fields(this) if getattr(self, f.name) != f.default]
        return f"{type(self).__name__}({', '.join(f'{n}={getattr(self, n)!r}' for n in changed)})"


def channel_shape(system: Any) -> tuple[int, ...]:
    """The shape of one realization of any kind of system."""
    shape = getattr(system, "channel_shape", None)
    if not isinstance(shape, tuple):
        raise TypeError(f"system must be a coopfeed.System, got {type(system).__name__}")
    return shape


def doppler_per_slot(speed_kmh: float, carrier_ghz: float, slot_ms: float) -> float:
    """The largest Doppler shift, in cycles a slot."""
    return speed_kmh / _LIGHT_KMH * carrier_ghz * slot_ms * 1e6


def in_pieces(work: Callable[[int, int], None], count: int, entries: int, threads: int) -> None:
    """Call ``work(start, stop)`` on ranges of ``count`` items of ``entries`` numbers each."""
    step = max(1, _PIECE_ENTRIES // entries)
    starts = range(0, count, step)
    workers = max(1, min(threads, len(starts)))
    with closing(ordered_map(lambda at: work(at, min(at + step, count)), starts, workers)) as done:
        for _ in done:
            pass
