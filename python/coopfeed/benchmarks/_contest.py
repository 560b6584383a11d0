"""Times coopfeed against its peers on one piece of work."""

from __future__ import annotations

import importlib.util
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

Run = Callable[[], Any]

_MAX_ROUNDS = 15
_TURN_SECONDS = 0.02
# A run this long averages the noise out by itself, and is timed once.
_LONG_SECONDS = 3.0
# And one this long is enough to rank settings.
_STEADY_SECONDS = 0.15


@dataclass(eq=False)
class Contender:
    """A tool with its index built and its best settings chosen.

    Attributes:
        share: The part of the work that ``run`` does. It is below 1 only for a peer so far behind
            that timing all of it would waste minutes.
        recall: For an approximate peer, the share of its answers that are the exact ones.
    """

    name: str
    run: Run
    build_seconds: float | None = None
    share: float = 1.0
    seconds: float = math.inf
    recall: float | None = None

    def time(self) -> Any:
        """Run once, keep the best time so far, and return the output."""
        seconds, output = timed(self.run)
        self.seconds = min(self.seconds, seconds / self.share)
        return output


@dataclass(eq=False)
class Contest:
    """One piece of work. ``agree(ours, theirs)`` compares the outputs of two runs."""

    ours: Contender
    peers: list[Contender]
    agree: Callable[[Any, Any], bool]
    items: int
    unit: str

    @property
    def exact_peers(self) -> list[Contender]:
        return [peer for peer in self.peers if peer.recall is None]

    @property
    def fastest_peer(self) -> Contender:
        return min(self.exact_peers, key=lambda peer: peer.seconds)

    def check(self) -> None:
        """Raise unless every exact peer gives coopfeed's answers."""
        expected = self.ours.time()
        for peer in self.exact_peers:
            if not self.agree(expected, peer.time()):
                raise RuntimeError(f"coopfeed and {peer.name} disagree: please report this")

    def measure(self, budget_seconds: float) -> None:
        """After `check`, take turns, so that a busy spell hits all alike, and keep best times."""
        deadline = time.perf_counter() + budget_seconds
        for _ in range(_MAX_ROUNDS):
            leader = min((peer.seconds for peer in self.exact_peers), default=math.inf)
            rivals = [p for p in self.peers if p.recall is not None or p.seconds <= 2 * leader]
            for contender in (self.ours, *rivals):
                if _LONG_SECONDS < contender.seconds * contender.share < math.inf:
                    continue
                # Repeats within a turn let each run from a cache that holds its own data.
                turn_ends = time.perf_counter() + _TURN_SECONDS
                contender.time()
                while time.perf_counter() < turn_ends:
                    contender.time()
            if time.perf_counter() > deadline:
                break


@dataclass(frozen=True)
class Case:
    """A contest that is set up on demand, and the ratio that the project aims for."""

    name: str
    target: float | None
    make: Callable[[], Contest]
    quick: bool = False
    needs: tuple[str, ...] = ()  # optional modules


def has(*modules: str) -> bool:
    """Whether all of these are installed."""
    return all(importlib.util.find_spec(module) for module in modules)


def timed(run: Run) -> tuple[float, Any]:
    """Seconds taken, and the output."""
    start = time.perf_counter()
    output = run()
    return time.perf_counter() - start, output


def fastest(settings: Sequence[Any], trial: Callable[[Any], object]) -> Any:
    """The setting at which ``trial`` runs fastest."""

    def seconds(setting: Any) -> float:
        first = timed(lambda: trial(setting))[0]
        return first if first > _STEADY_SECONDS else min(first, timed(lambda: trial(setting))[0])

    return min(settings, key=seconds)
