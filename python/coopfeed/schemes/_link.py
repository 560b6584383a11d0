"""What a transceiver design returns."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.linalg import adjoint
from coopfeed.systems import BaseSystem

COSTS = ("feedback_bits", "feedback_scalars", "pilot_symbols", "data_link_matrices")


@dataclass(frozen=True, eq=False, repr=False)
class Link:
    """Precoders and equalizers for each realization, and the feedback behind them.

    A field that a scheme has no use for is None.

    Attributes:
        precoders: ``(..., U, L, M)``. A column's norm is at most 1, and 0 if its stream is off.
        equalizers: ``(..., U, K, M)``.
        feedback_index: The codeword sent to each transmitter, ``(..., 2)``. With more users, or
            with whole channels quantized, it is ``(..., U, U)``, by receiver and transmitter. It
            is -1 where no index is sent.
        quantization_error: ε = d²/rank, shaped like ``feedback_index``.
        interference_bound: ``(..., U, U)``, by receiver and transmitter: no stream suffers more
            interference per unit of that transmitter's power. For two users it is ν·Np·λ·ε.
        inner_precoders: ``(..., U, L, Np)``.
        inner_equalizers: ``(..., U, K, Ne)``. At full width this is the identity.
        feedback_bits: Bits that all receivers send to other users' transmitters in one
            realization; infinite for unquantized feedback.
        feedback_scalars: Real numbers that the design exchanges between the links besides.
        converged: ``(...)``, for an iterative design.
        pilot_symbols: Orthogonal pilots that the design needs. If None, it is charged L for each
            transmitter, to learn the channels, and one for each stream.
        data_link_matrices: Unquantized matrices that receivers send to their own transmitters.
            If None, it is charged one for each user.
        payloads: The bytes ``(..., U, U, bytes)`` that each receiver sends each transmitter, from
            a scheme that has no codebook.
        num_messages: How many entries of ``quantization_error`` are in use. Default: all.
        notes: Sentences that every table of this design's rates should carry.

    Examples:
        >>> import coopfeed as cf
        >>> channels = cf.Rayleigh().sample(cf.System(), trials=10)
        >>> cf.design(channels, cf.System(), bits=8)
        <Link: precoders (10, 2, 6, 2), equalizers (10, 2, 3, 2), 16 feedback bits>
    """

    precoders: ComplexArray
    equalizers: ComplexArray
    feedback_index: IndexArray | None = None
    quantization_error: RealArray | None = None
    interference_bound: RealArray | None = None
    inner_precoders: ComplexArray | None = None
    inner_equalizers: ComplexArray | None = None
    feedback_bits: float = 0
    feedback_scalars: float = 0
    converged: NDArray[np.bool_] | None = None
    pilot_symbols: float | None = None
    data_link_matrices: float | None = None
    payloads: NDArray[np.uint8] | None = None
    num_messages: int | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        return (
            f"<Link: precoders {np.shape(self.precoders)}, equalizers {np.shape(self.equalizers)}, "
            f"{self.feedback_bits} feedback bits>"
        )

    @property
    def outer_precoders(self) -> ComplexArray | None:
        """``(..., U, Np, M)``, so that ``precoders = inner_precoders @ outer_precoders``."""
        inner = self.inner_precoders
        return None if inner is None else adjoint(inner) @ self.precoders

    @property
    def outer_equalizers(self) -> ComplexArray | None:
        """``(..., U, Ne, M)``, so that ``equalizers = inner_equalizers @ outer_equalizers``."""
        inner = self.inner_equalizers
        return None if inner is None else adjoint(inner) @ self.equalizers


def map_arrays(link: Link, change: Callable[[NDArray[Any]], NDArray[Any]]) -> Link:
    """Apply ``change`` to each of the link's arrays."""
    values = {field.name: getattr(link, field.name) for field in fields(link)}
    changed: dict[str, Any] = {k: change(v) for k, v in values.items() if isinstance(v, np.ndarray)}
    return replace(link, **changed)


def pilot_symbols(system: BaseSystem, rounds: int = 1, columns: int | None = None) -> int:
    """To sound every antenna, and then for rounds of one pilot for each precoder's column."""
    precoded = rounds * system.num_receivers * (columns or system.num_streams)
    return system.num_transmitters * system.num_tx + precoded


def with_costs(link: Link, system: BaseSystem) -> Link:
    """Fill in the costs that a scheme left unstated."""
    pilots, matrices = link.pilot_symbols, link.data_link_matrices
    if pilots is not None and matrices is not None:
        return link
    return replace(
        link,
        pilot_symbols=pilot_symbols(system) if pilots is None else pilots,
        data_link_matrices=system.num_receivers if matrices is None else matrices,
    )
