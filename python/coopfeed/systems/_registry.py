"""The kinds of system, by name."""

from __future__ import annotations

from coopfeed.systems._base import BaseSystem
from coopfeed.systems._cells import Downlink, SingleLink
from coopfeed.systems._interference import System

SYSTEMS: dict[str, type[BaseSystem]] = {
    system.kind: system for system in (System, SingleLink, Downlink)
}
