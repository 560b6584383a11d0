"""Counter-based random numbers: item ``n`` depends only on the seed, the stream and ``n``."""

from __future__ import annotations

import enum
import hashlib
import math

from coopfeed._core.checks import ComplexArray
from coopfeed._core.limits import require_memory
from coopfeed._core.native import kernels


class Stream(enum.IntEnum):
    """Keeps the uses of one seed independent. Stored results depend on these numbers."""

    FADING = 1
    LINE_OF_SIGHT = 2
    EMULATION = 3
    INITIAL_PRECODERS = 4
    DOPPLER = 5
    RAYS = 6


def gaussians(
    seed: int, stream: Stream, first: int, count: int, shape: tuple[int, ...], threads: int = 1
) -> ComplexArray:
    """Items ``first`` to ``first + count − 1``, each of ``shape``, with i.i.d. CN(0, 1) entries."""
    length = math.prod(shape)
    require_memory(f"random numbers of shape {(count, *shape)}", 16 * count * length)
    return kernels.gaussians(seed, stream, first, count, length, threads).reshape(count, *shape)


def derive_seed(seed: int, purpose: str, number: int) -> int:
    """A 64-bit seed that is independent of those for other purposes and numbers."""
    digest = hashlib.blake2b(f"{seed}/{purpose}/{number}".encode(), digest_size=8).digest()
    return int.from_bytes(digest, "little")
