"""What a transceiver design returns."""

from __future__ import annotations

from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.linalg import adjoint


@dataclass(frozen=True, eq=False)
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


def unflatten(link: Link, batch: tuple[int, ...]) -> Link:
    """Give a link with one batch axis the axes ``batch``."""
    values = {field.name: getattr(link, field.name) for field in fields(link)}
    arrays = {name: value for name, value in values.items() if isinstance(value, np.ndarray)}
    return replace(link, **{name: a.reshape(batch + a.shape[1:]) for name, a in arrays.items()})  # type: ignore[arg-type]
