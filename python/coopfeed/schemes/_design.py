"""Designs transceivers for the user's own channels."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import as_numeric, check_choice, check_real, resolve_threads
from coopfeed._core.limits import require_memory
from coopfeed.codebooks import Codebook
from coopfeed.feedback import Quantizer
from coopfeed.schemes._contract import CodebookShape, Request, Scheme
from coopfeed.schemes._link import Link, unflatten
from coopfeed.schemes._registry import SCHEMES
from coopfeed.systems import System, as_channels, check_system, flat_mmse

RECEIVERS = ("own", "mmse")


def check_channel_shape(shape: tuple[int, ...], system: System) -> None:
    """Refuse channels that do not belong to ``system``."""
    users, num_rx, num_tx = system.num_users, system.num_rx, system.num_tx
    if shape[-4:] != (users, users, num_rx, num_tx):
        raise ValueError(
            f"channels must have shape (..., {users}, {users}, {num_rx}, {num_tx}) for "
            f"num_users={users}, num_rx={num_rx} and num_tx={num_tx}, got {shape}"
        )


def check_codebook(codebook: object, name: str, scheme: Scheme, shape: CodebookShape) -> None:
    """Refuse a codebook that scheme ``name``, which feeds back ``shape``, cannot use."""
    if codebook is not None and not isinstance(codebook, Quantizer):
        raise TypeError(
            f"codebook must be a Codebook, got {type(codebook).__name__}: "
            "use Codebook(codewords) or Codebook.load(path)"
        )
    if shape is None:
        return
    if scheme.needs_codewords and not isinstance(codebook, Codebook):
        raise ValueError(f"scheme {name!r} tries every codeword, so codebook must be a Codebook")
    if codebook is not None and (codebook.num_antennas, codebook.rank) != shape:
        raise ValueError(
            f"codebook holds {codebook.num_antennas}×{codebook.rank} codewords, but scheme "
            f"{name!r} feeds back {shape[0]}×{shape[1]} for this system"
        )


def design(
    channels: ArrayLike,
    system: System,
    codebook: Quantizer | None = None,
    *,
    scheme: str = "cooperative",
    receiver: str | None = None,
    power: float | None = None,
    threads: int | None = None,
    **options: Any,
) -> Link:
    """Design precoders and equalizers for each channel realization.

    Args:
        channels: ``(..., U, U, K, L)``, by receiver and transmitter, without the cross gain.
        system: The dimensions and cross gains.
        codebook: Quantizes the cooperative feedback; None means perfect feedback. For the paper's
            scheme its codewords are L×Np (L×Ne with more than two users). A scheme that needs
            no feedback ignores it.
        scheme: One of ``coopfeed.SCHEME_NAMES``.
        receiver: ``"own"`` (the default) or ``"mmse"``.
        power: The per-stream power limit, for the MMSE receiver and the schemes that adapt to it.
        threads: Default: the cores this process may use.
        **options: The scheme's own.
    """
    check_system(system)
    chosen = SCHEMES[check_choice("scheme", scheme, SCHEMES)]
    use_mmse = check_choice("receiver", receiver or "own", RECEIVERS) == "mmse"
    for option in options:
        if not chosen.options:
            raise TypeError(f"scheme {scheme!r} takes no options, got {option!r}")
        check_choice(f"{scheme} option", option, chosen.options)
    shape = chosen.codebook_shape(system, options)
    check_codebook(codebook, scheme, chosen, shape)
    if power is None and (use_mmse or chosen.needs_power):
        needs = "receiver 'mmse'" if use_mmse else f"scheme {scheme!r}"
        raise ValueError(f"{needs} depends on the SNR: give power")
    limit = 1.0 if power is None else check_real("power", power, positive=True)
    given = as_numeric("channels", channels)
    check_channel_shape(given.shape, system)
    require_memory(f"a design for channels of shape {given.shape}", 48 * given.size)

    batch = given.shape[:-4]
    flat = as_channels(given).reshape(math.prod(batch), *given.shape[-4:])
    request = Request(flat, system, codebook if shape else None, resolve_threads(threads), options)
    built = chosen.build(request)
    link = built if isinstance(built, Link) else built(limit)
    if use_mmse:
        powers = np.full(flat.shape[:2], limit)
        _, best = flat_mmse(flat, system.gain_matrix, link.precoders, powers, True, request.threads)
        # The bound and the inner equalizers describe the scheme's own receiver.
        link = replace(link, equalizers=best, inner_equalizers=None, interference_bound=None)
    return unflatten(link, batch)
