"""The arguments that every family shares."""

from __future__ import annotations

from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, as_numeric, check_int
from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.codebooks._subspaces import orthonormalize


def check_dimensions(
    num_antennas: int, rank: int, max_antennas: int = MAX_ANTENNAS
) -> tuple[int, int]:
    """Return L and p of the manifold G(L, p)."""
    num_antennas = check_int("num_antennas", num_antennas, 1, max_antennas)
    rank = check_int("rank", rank, 1)
    if rank > num_antennas:
        raise ValueError(f"rank={rank} must be at most num_antennas={num_antennas}")
    return num_antennas, rank


def resolve_size(bits: int | None, size: int | None, max_size: int) -> int:
    """Return the number of codewords, given as exactly one of ``bits`` and ``size``."""
    if (bits is None) == (size is None):
        raise ValueError(f"give exactly one of bits and size, got bits={bits} and size={size}")
    if bits is None:
        return check_int("size", size, 1, max_size)
    return 1 << check_int("bits", bits, 0, max_size.bit_length() - 1)


def as_bases(
    name: str, value: ArrayLike, num_antennas: int, rank: int, threads: int | None
) -> ComplexArray:
    """Orthonormal bases ``(..., L, p)`` of the subspaces in ``value``."""
    array = as_numeric(name, value)
    if array.shape[-2:] != (num_antennas, rank):
        raise ValueError(f"{name} must have shape (..., {num_antennas}, {rank}), got {array.shape}")
    return orthonormalize(name, array, threads)
