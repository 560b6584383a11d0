"""What the schemes for two users share."""

from __future__ import annotations

from coopfeed._core.checks import ComplexArray
from coopfeed.schemes._contract import Request
from coopfeed.systems import System


def require_two_users(scheme: str, system: System) -> None:
    """Refuse more users."""
    if system.num_users != 2:
        raise ValueError(f"scheme {scheme!r} serves two users, got num_users={system.num_users}")


def outgoing_channels(request: Request) -> ComplexArray:
    """Each transmitter to the other receiver: ``(N, 2, K, L)``."""
    return request.channels[:, [1, 0], [0, 1]]
