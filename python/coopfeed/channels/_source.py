"""Where trials come from: a model, a user's own, or stored channels."""

from __future__ import annotations

import inspect
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, as_complex, check_int
from coopfeed._core.limits import require_memory
from coopfeed._runtime.identity import is_built_in
from coopfeed.io import ChannelSet
from coopfeed.systems import BaseSystem


@runtime_checkable
class ChannelSource(Protocol):
    """A channel model of your own: pass any object with this method as ``channels=``.

    Give it the attribute ``num_slots`` or ``num_subcarriers`` if its trials have that axis.

    Examples:
        >>> import numpy as np, coopfeed as cf
        >>> class RandomPhases:
        ...     def sample(self, system, trials, seed, *, first):
        ...         rng = np.random.default_rng([seed, first])
        ...         return np.exp(2j * np.pi * rng.random((trials, *system.channel_shape)))
        >>> cf.simulate(cf.System(), channels=RandomPhases(), trials=100).trials
        100
    """

    def sample(self, system: Any, trials: int, seed: int, *, first: int) -> ArrayLike:
        """Return ``(trials, [slot,] [subcarrier,] *system.channel_shape)``.

        These are the independent trials from number ``first`` on. The same arguments must give
        the same channels, and another ``first`` others.
        """
        ...


@dataclass(frozen=True, eq=False)
class Trials:
    """A source that fits a system, read in one way whatever it is."""

    source: ChannelSource | ChannelSet
    system: BaseSystem
    seed: int

    def __post_init__(self) -> None:
        if isinstance(self.source, ChannelSet):
            check_channel_shape(self.source.shape, self.system)
            if len(self.source) == 0:
                raise ValueError("channels is empty: a mean rate needs at least one realization")
        elif is_built_in(self.source):
            self.source.sample(self.system, 0, 0, first=0)  # raises if it does not fit
        else:
            self._check_model(self.source)

    @property
    def available(self) -> int | None:
        """How many trials there are, or None for a model."""
        return len(self.source) if isinstance(self.source, ChannelSet) else None

    @cached_property
    def num_slots(self) -> int | None:
        return self._length("num_slots")

    @cached_property
    def num_subcarriers(self) -> int | None:
        return self._length("num_subcarriers")

    def _length(self, name: str) -> int | None:
        length = getattr(self.source, name, None)
        return None if length is None else check_int(f"the channels' {name}", length, 1)

    @property
    def realizations(self) -> int:
        """In one trial."""
        return (self.num_slots or 1) * (self.num_subcarriers or 1)

    @cached_property
    def trial_bytes(self) -> int:
        return 16 * self.realizations * math.prod(self.system.channel_shape)

    def read(self, first: int, count: int, threads: int) -> ComplexArray:
        """``(count, slot, subcarrier, *channel_shape)``, with length 1 for an absent axis."""
        source, shape = self.source, self.system.channel_shape
        require_memory(f"{count} trials of channels", count * self.trial_bytes)
        if isinstance(source, ChannelSet):
            channels = source.read(first, first + count)
        else:
            extra = {"threads": threads} if self._is_threaded else {}
            drawn = source.sample(self.system, count, self.seed, first=first, **extra)
            channels = as_complex("the model's channels", drawn, finite=not is_built_in(source))
            expected = (count, *filter(None, (self.num_slots, self.num_subcarriers)), *shape)
            if channels.shape != expected:
                raise ValueError(
                    f"the model's channels must have shape {expected}, got {channels.shape}: "
                    "further axes need the attributes num_slots and num_subcarriers"
                )
        return channels.reshape(count, self.num_slots or 1, self.num_subcarriers or 1, *shape)

    @cached_property
    def _is_threaded(self) -> bool:
        model: Any = self.source
        return is_built_in(model) or "threads" in inspect.signature(model.sample).parameters

    def _check_model(self, model: ChannelSource) -> None:
        """A model that repeats itself in every block would give a confident, wrong interval."""
        try:
            inspect.signature(model.sample).bind(None, 0, 0, first=0)
        except TypeError as error:
            raise TypeError(
                f"the model's sample must take (system, trials, seed, *, first): {error}"
            ) from None
        start, again, later = (self.read(first, 2, 1).copy() for first in (0, 0, 2))
        if not np.array_equal(start, again):
            raise ValueError(
                "the model's sample gave other channels for the same arguments: draw them from "
                "numpy.random.default_rng([seed, first])"
            )
        if np.array_equal(*start) and np.array_equal(*later) and np.all(start != later):
            raise ValueError("the model's sample gives all its trials one channel: draw each anew")
        if np.array_equal(start, later) and not np.array_equal(*start):
            raise ValueError(
                "the model's sample ignores first, so every block of trials would be the same: "
                "draw them from numpy.random.default_rng([seed, first])"
            )

    @property
    def is_normalised(self) -> bool:
        """Whether an entry is known to have unit mean power."""
        return is_built_in(self.source) and not isinstance(self.source, ChannelSet)

    def mean_power(self) -> float:
        """Of an entry, judged by a few trials from all over the source."""
        total = self.available or 2
        starts = np.unique(np.linspace(0, total - 1, 8).astype(np.int64)).tolist()
        count = max(1, min(16, 2**20 // self.trial_bytes))
        parts = [self.read(start, min(count, total - start), 1) for start in starts]
        with np.errstate(over="ignore"):
            return float(np.mean([np.mean(np.abs(part) ** 2) for part in parts]))


def check_channel_shape(shape: tuple[int, ...], system: BaseSystem) -> None:
    """Refuse channels that do not belong to ``system``."""
    wanted = system.channel_shape
    if shape[-len(wanted) :] != wanted:
        *others, last = (f"{name}={size}" for name, size in system.sizes(wanted).items())
        raise ValueError(
            f"channels must have shape (..., {', '.join(map(str, wanted))}) for "
            f"{', '.join(others)} and {last}, got {shape}"
        )
