"""Designs transceivers for the user's own channels."""

from __future__ import annotations

import math
import os
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    as_complex,
    as_numeric,
    check_choice,
    check_int,
    check_real,
    check_seed,
    resolve_threads,
)
from coopfeed._core.limits import MAX_EMULATED_BITS, MAX_SEARCH_BITS, require_memory
from coopfeed._core.typed import number
from coopfeed.channels import check_channel_shape
from coopfeed.feedback import (
    CODECS,
    PAPER_BITS,
    Feedback,
    check_bits,
    check_quantizer,
    has_memory,
    is_wideband,
)
from coopfeed.schemes._contract import Request, Scheme, need_of, with_defaults
from coopfeed.schemes._link import Link, map_arrays, with_costs
from coopfeed.schemes._registry import find_scheme, not_an_option, split_scheme
from coopfeed.systems import RECEIVERS, BaseSystem, check_any_system

_SIZES = ("num_streams", "precoder_width", "equalizer_width")


def design(
    channels: ArrayLike,
    system: BaseSystem,
    codebook: Any = None,
    *,
    scheme: Any = None,
    receiver: str | None = None,
    power: float | None = None,
    bits: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    **options: Any,
) -> Link:
    """Design precoders and equalizers for each channel realization.

    Args:
        channels: ``(..., *system.channel_shape)``, without the cross gain. For a codec with memory
            the last batch axis is time; for a wideband codec it is the subband.
        system: The dimensions and cross gains.
        codebook: A `Codebook`, a `Codec`, a family's name or a file. Without it or ``bits``,
            feedback is perfect. For the paper's scheme its codewords are L×Np (L×Ne with more than
            two users). A scheme that needs no feedback ignores it.
        scheme: A name, a function or a `Scheme`, as for `simulate`. Default: the system's.
        receiver: As for `simulate`. ``"sic"`` is not linear, so it gets the MMSE equalizers.
        power: The SNR's power, not in dB, for the MMSE receiver and the schemes that adapt to it.
        bits, seed: Of a codebook given by name, of a random one if none is given, or of a scheme
            that needs no codebook, such as ``"steered"``.
        threads: Default: the cores this process may use.
        **options: The scheme's own, and ``feedback``, which may name a codec.

    Returns:
        A `Link`, whose arrays have the batch axes of ``channels``.

    Examples:
        >>> import coopfeed as cf
        >>> channels = cf.Rayleigh().sample(cf.System(), trials=10)
        >>> link = cf.design(channels, cf.System(), cf.Codebook.random(6, 3, bits=8))
        >>> link.precoders.shape, link.feedback_bits
        ((10, 2, 6, 2), 16)
    """
    options = {k: v for k, v in (options | split_scheme(scheme)).items() if v is not None}
    receiver, bits = options.pop("receiver", receiver), number(options.pop("bits", bits))
    codebook = _codebook_or_codec(
        options.pop("codebook", codebook), options.pop("feedback", "auto")
    )
    sizes = {name: number(options.pop(name)) for name in _SIZES if name in options}
    system = check_any_system(system).resized(**sizes) if sizes else check_any_system(system)
    chosen = find_scheme(options.pop("scheme", None), system)
    use = check_choice("receiver", receiver or system.default_receiver, RECEIVERS)
    use_mmse = receiver is not None and use != "own"
    options = _read_options(chosen, options)
    if power is None and use_mmse:
        raise ValueError(f"receiver {use!r} depends on the SNR: give power")
    limit = 1.0 if power is None else check_real("power", power, positive=True)
    given, depth = as_numeric("channels", channels), len(system.channel_shape)
    check_channel_shape(given.shape, system)
    require_memory(f"a design for channels of shape {given.shape}", 48 * given.size)
    batch, threads, seed = given.shape[:-depth], resolve_threads(threads), check_seed(seed)

    bits = None if bits is None else check_int("bits", bits, 0, MAX_EMULATED_BITS)
    is_named = isinstance(codebook, (str, os.PathLike))
    if codebook is not None and not is_named:
        bits = check_bits(bits, check_quantizer(codebook))
    feedback = None
    if need := need_of(chosen, system, options):
        name = codebook if is_named else "random" if codebook is None and bits is not None else None
        if codebook is None and (bits or 0) > MAX_SEARCH_BITS:
            raise ValueError(f"bits={bits} is too many for a search: add feedback='staged'")
        book = codebook if name is None else need.open(name, bits, seed, threads, (1, *batch)[-1])
        need.check(book)
        bits = bits if book is None else check_bits(bits, book)
        feedback = _feedback(book, batch)
        if feedback and name and (not is_named or str(name).lower() in CODECS):
            feedback = replace(feedback, for_sender=partial(need.for_sender, str(name), bits, seed))

    flat = as_complex("channels", given).reshape(math.prod(batch), *system.channel_shape)
    request = Request(
        flat,
        system,
        feedback,
        threads,
        with_defaults(chosen, options),
        bits=PAPER_BITS if bits is None else bits,
        seed=seed,
        receiver=use,
    )
    built = chosen.build(request)
    if power is None and not isinstance(built, Link):
        raise ValueError(f"scheme {chosen.name!r} depends on the SNR: give power")
    link = with_costs(built if isinstance(built, Link) else built(limit), system)
    if use_mmse:
        powers = np.full(link.precoders.shape[:2], limit)
        _, best = system.mmse(flat, link.precoders, powers, True, threads)
        # The bound and the inner equalizers describe the scheme's own receiver.
        link = replace(link, equalizers=best, inner_equalizers=None, interference_bound=None)
    return map_arrays(link, lambda array: array.reshape(batch + array.shape[1:]))


def _codebook_or_codec(codebook: Any, feedback: str) -> Any:
    mode = check_choice("feedback", feedback, ("auto", "search", *CODECS))
    if mode in CODECS and codebook is not None:
        raise ValueError(f"feedback={mode!r} is a codec of its own: give no codebook")
    return mode if mode in CODECS else codebook


def _read_options(scheme: Scheme, given: dict[str, Any]) -> dict[str, Any]:
    known = {option.name: option for option in scheme.options}
    for name in given.keys() - known.keys():
        kind = ValueError if known else TypeError
        raise kind(not_an_option(name, f"scheme {scheme.name!r}", known))
    return {name: known[name].read(value) for name, value in given.items()}


def _feedback(codebook: Any, batch: tuple[int, ...]) -> Feedback | None:
    if codebook is None:
        return None
    last = max(1, batch[-1]) if batch else 1
    if not is_wideband(codebook):
        return Feedback(codebook, num_slots=last if has_memory(codebook) else 1)
    if last != codebook.num_subbands:
        raise ValueError(
            f"codebook codes {codebook.num_subbands} subbands, so the last batch axis of channels "
            f"must have that length, got the batch {batch}"
        )
    return Feedback(codebook, subbands=last)
