"""Runs any codec or quantizer, and checks what a user's own returns."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray, as_complex, check_int, check_real
from coopfeed._core.linalg import adjoint
from coopfeed._runtime.identity import is_built_in
from coopfeed.codebooks import orthonormalize
from coopfeed.feedback._protocols import Codec, Quantized, Quantizer

# Loose enough for codewords that were normalised in single precision.
_TOLERANCE = 1e-5


def check_quantizer(codebook: object) -> Codec | Quantizer:
    """Return ``codebook`` if it follows either protocol."""
    if isinstance(codebook, type):
        raise TypeError(f"codebook must be an object, not a class: write {codebook.__name__}(...)")
    if not isinstance(codebook, (Quantizer, Codec)):
        raise TypeError(
            f"codebook must be a Codebook, got {type(codebook).__name__}: use Codebook(codewords) "
            "or Codebook.load(path). Your own codec needs num_antennas, rank, bits, and either "
            "encode and decode, or quantize"
        )
    check_int("the codebook's num_antennas", codebook.num_antennas, 1)
    check_int("the codebook's rank", codebook.rank, 1)
    check_real("the codebook's bits", codebook.bits, 0)
    return codebook


def quantize(codebook: Any, subspaces: ComplexArray, threads: int) -> Quantized:
    """Indices, chordal distances and codewords."""
    if is_built_in(codebook) and hasattr(codebook, "quantize"):
        trusted: Quantized = codebook.quantize(subspaces, threads)
        return trusted
    # It gets a copy, because the distances are measured against the original.
    if hasattr(codebook, "quantize"):
        index, codewords = _check_triple(codebook, subspaces, threads)
    else:
        payload = _encode(codebook.encode, subspaces.copy(), threads)
        codewords = codebook.decode(_check_payload(codebook, payload, subspaces.shape[:-2]))
        index = np.full(subspaces.shape[:-2], -1, np.int64)
    codewords = as_complex("the codebook's codewords", codewords)
    if codewords.shape != subspaces.shape:
        raise ValueError(
            f"the codebook's codewords must have shape {subspaces.shape}, got {codewords.shape}"
        )
    basis = _check_columns(codewords, must_be_orthogonal=not is_wideband(codebook))
    residual = subspaces - basis @ (adjoint(basis) @ subspaces)
    return index, np.linalg.norm(residual, axis=(-2, -1)), codewords


class Checked:
    """A user's codec as a scheme function gets it: with ``quantize``, whose output is checked."""

    def __init__(self, codebook: Any) -> None:
        self._codebook = codebook
        self.num_antennas, self.rank, self.bits = (
            codebook.num_antennas,
            codebook.rank,
            codebook.bits,
        )

    def __getattr__(self, name: str) -> Any:
        return getattr(self._codebook, name)

    def quantize(self, subspaces: Any, threads: int | None = None) -> Quantized:
        return quantize(self._codebook, orthonormalize("subspaces", subspaces), threads or 1)


def is_wideband(codebook: object) -> bool:
    """Whether one payload covers all subbands."""
    return getattr(codebook, "num_subbands", None) is not None


def _encode(encode: Callable[..., Any], subspaces: ComplexArray, threads: int) -> Any:
    is_threaded = "threads" in inspect.signature(encode).parameters
    return encode(subspaces, threads=threads) if is_threaded else encode(subspaces)


def _check_triple(codebook: Any, subspaces: ComplexArray, threads: int) -> tuple[IndexArray, Any]:
    returned = codebook.quantize(subspaces.copy(), threads)
    if not isinstance(returned, (tuple, list)) or len(returned) != 3:
        raise TypeError(
            "the codebook's quantize must return (index, distance, codewords), "
            f"got {type(returned).__name__}"
        )
    index = np.asarray(returned[0])
    if index.shape != subspaces.shape[:-2] or index.dtype.kind not in "iu":
        raise ValueError(
            f"the codebook's index must be integers of shape {subspaces.shape[:-2]}, "
            f"got {index.dtype} of shape {index.shape}"
        )
    if (largest := int(index.max(initial=0))).bit_length() > math.ceil(codebook.bits):
        raise ValueError(f"the codebook's index {largest} does not fit its {codebook.bits:g} bits")
    return index.astype(np.int64), returned[2]


def _check_payload(codebook: Any, payload: Any, batch: tuple[int, ...]) -> NDArray[np.uint8]:
    bits, array = math.ceil(codebook.bits), np.asarray(payload)
    shape = (*(batch[:-1] if is_wideband(codebook) else batch), -(-bits // 8))
    if array.dtype != np.uint8 or array.shape != shape:
        raise ValueError(
            f"the codec's payload must be uint8 of shape {shape} for {bits} bits, "
            f"got {array.dtype} of shape {array.shape}"
        )
    # Either bit order will do, so long as no more positions are used than are paid for.
    used = np.bitwise_or.reduce(array.reshape(math.prod(shape[:-1]), shape[-1]), axis=0)
    if (count := int(np.unpackbits(used).sum())) > bits:
        raise ValueError(f"the codec's payloads use {count} bits, but it states bits={bits}")
    return array


def _check_columns(codewords: ComplexArray, must_be_orthogonal: bool) -> ComplexArray:
    """Return an orthonormal basis of the codewords' span."""
    errors = np.abs(adjoint(codewords) @ codewords - np.eye(codewords.shape[-1]))
    norms = np.linalg.norm(codewords, axis=-2).ravel()
    if errors.diagonal(0, -2, -1).max(initial=0) > _TOLERANCE:
        worst = norms[np.abs(norms - 1).argmax()]
        raise ValueError(
            f"the codebook's codewords must have columns of norm 1, to keep the power limit, "
            f"but one has norm {worst:.6g}: normalise them, as numpy.linalg.qr does"
        )
    if errors.max(initial=0) <= _TOLERANCE:
        return codewords
    if must_be_orthogonal:
        raise ValueError(
            f"the codebook's codewords must have orthogonal columns, but two overlap by "
            f"{errors.max():.3g}: orthonormalize them, as numpy.linalg.qr does"
        )
    basis: ComplexArray = np.linalg.qr(codewords)[0]
    return basis
