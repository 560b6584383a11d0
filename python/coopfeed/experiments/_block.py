"""Runs one block of trials: channels → feedback → transceivers → gains → powers → rates."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from coopfeed._core.checks import RealArray, as_real
from coopfeed._core.native import kernels
from coopfeed._core.pool import raise_if_cancelled
from coopfeed._core.random import derive_seed
from coopfeed.experiments._plan import Plan
from coopfeed.experiments._variant import Variant, find_scheme
from coopfeed.feedback import EmulatedCodebook, Ensemble, Quantizer
from coopfeed.metrics import Sums, moments
from coopfeed.power import POLICIES, Allocation, allocation
from coopfeed.schemes import Link, Request
from coopfeed.systems import OVERFLOW, Gains, flat_mmse, sum_rate


@dataclass(frozen=True, eq=False)
class _Outcome:
    """Values ``(points, trials)``, and totals over the trials ``(points,)``."""

    rate: RealArray
    weakest_sinr: RealArray
    rate_bound: RealArray | None
    totals: dict[str, RealArray]


def run_block(plan: Plan, block: int, count: int, threads: int = 1) -> Sums:
    """The sums over the first ``count`` trials of a block. They do not depend on ``threads``.

    Curve ``i`` has the keys ``"i/..."``, and ``"i-j/difference"`` pairs it with a later one.
    """
    channels = plan.read_channels(block, count, threads)
    levels = 10 ** (plan.snr_db / 10)
    sums: Sums = {}
    rates = []
    for number, variant in enumerate(plan.variants):
        codebook = _codebook(plan, variant, block)
        request = Request(channels, variant.system, codebook, threads, variant.scheme_options)
        outcome = _sweep(variant, request, levels)
        rates.append(outcome.rate)
        groups = plan.codebooks_per_block if variant.shares_codebooks else None
        sums[f"{number}/sum_rate"] = moments(outcome.rate, groups)
        if outcome.rate_bound is not None:
            sums[f"{number}/rate_bound"] = moments(outcome.rate_bound, groups)
        if plan.outage_sinr_db is not None:
            failed = outcome.weakest_sinr < 10 ** (plan.outage_sinr_db / 10)
            sums[f"{number}/outage"] = moments(failed.astype(np.float64), groups)
        sums.update({f"{number}/{name}": total for name, total in outcome.totals.items()})
    for (i, first), (j, second) in itertools.combinations(enumerate(plan.variants), 2):
        shared = first.shares_codebooks or second.shares_codebooks
        sums[f"{i}-{j}/difference"] = moments(
            rates[i] - rates[j], plan.codebooks_per_block if shared else None
        )
    return sums


def _codebook(plan: Plan, variant: Variant, block: int) -> Quantizer | None:
    if variant.codebook_shape is None or variant.bits is None or variant.codebook is not None:
        return variant.codebook
    shape, bits = variant.codebook_shape, int(variant.bits)
    if variant.feedback == "emulated":
        return EmulatedCodebook(*shape, bits, derive_seed(plan.seed, "emulation", block))
    # Consecutive seeds key independent streams, and spare a hash for each codebook.
    first = derive_seed(plan.seed, "codebooks", block) // 2
    return Ensemble(*shape, bits, tuple(range(first, first + plan.codebooks_per_block)))


def _sweep(variant: Variant, request: Request, levels: RealArray) -> _Outcome:
    built = find_scheme(variant.scheme).build(request)
    if isinstance(built, Link):
        return _evaluate(variant, request, built, levels)
    parts = [
        _evaluate(variant, request, built(float(level[0])), level) for level in levels[:, None]
    ]
    bounds = [part.rate_bound for part in parts if part.rate_bound is not None]
    return _Outcome(
        np.concatenate([part.rate for part in parts]),
        np.concatenate([part.weakest_sinr for part in parts]),
        np.concatenate(bounds) if bounds else None,
        {name: np.concatenate([part.totals[name] for part in parts]) for name in parts[0].totals},
    )


def _evaluate(variant: Variant, request: Request, link: Link, levels: RealArray) -> _Outcome:
    channels, threads, matrix = request.channels, request.threads, request.system.gain_matrix
    signal, interference, finite = kernels.measure(
        channels, matrix, link.precoders, link.equalizers, None, threads
    )
    if not finite:
        raise ValueError(OVERFLOW)
    gains = Gains(signal, interference, link.interference_bound)
    totals = {name: np.full(len(levels), x) for name, x in _link_totals(variant, link).items()}

    bound = None
    if variant.power_control == "full" and variant.receiver == "own":
        rate, weakest = kernels.sweep_rates(signal, interference, levels, threads)
        if gains.bound is not None:
            bound = kernels.sweep_rates(signal, gains.bound, levels, threads)[0]
    else:
        rate, weakest = np.empty((2, len(levels), len(channels)))
        bound = None if gains.bound is None else np.empty_like(rate)
        for point, level in enumerate(levels.tolist()):
            raise_if_cancelled()
            powers, guaranteed, scalars = _allocate(variant, gains, level)
            if variant.receiver == "own":
                ratios = gains.sinr(powers)
            else:
                ratios = flat_mmse(channels, matrix, link.precoders, powers, False, threads)[0]
            rate[point], weakest[point] = sum_rate(ratios), ratios.min(axis=(1, 2))
            totals["feedback_scalars"][point] += np.broadcast_to(scalars, len(channels)).sum()
            if bound is not None:
                bound[point] = guaranteed
    if not np.isfinite(rate).all():
        raise ValueError(OVERFLOW)
    return _Outcome(rate, weakest, bound, totals)


def _link_totals(variant: Variant, link: Link) -> dict[str, float]:
    trials, users = link.precoders.shape[:2]
    totals = {
        "feedback_bits": float(trials * link.feedback_bits),
        "feedback_scalars": float(trials * link.feedback_scalars),
        "unconverged": 0.0 if link.converged is None else float(np.sum(~link.converged)),
    }
    if link.quantization_error is not None:
        with_direct_links = variant.scheme_options.get("csi") == "quantized"
        messages = users**2 if with_direct_links else users * (users - 1)
        totals["quantization_error"] = link.quantization_error.sum() / messages
    return totals


def _allocate(variant: Variant, gains: Gains, max_power: float) -> Allocation:
    if isinstance(variant.power_control, str):
        return POLICIES[variant.power_control].evaluate(gains, max_power, **variant.power_options)
    return allocation(gains, _user_powers(variant.power_control, gains, max_power), 0)


def _user_powers(policy: Callable[..., RealArray], gains: Gains, max_power: float) -> RealArray:
    for array in (gains.signal, gains.interference, gains.bound):
        if array is not None:
            array.flags.writeable = False  # every SNR point uses them
    powers = as_real("the policy's powers", policy(gains, max_power), minimum=0)
    shape = gains.signal.shape[:-1]
    if powers.shape not in ((), shape[1:], shape):
        raise ValueError(f"the policy's powers must have shape {shape}, got {powers.shape}")
    if powers.max() > max_power * (1 + 1e-12):
        raise ValueError(
            f"the policy's powers reach {powers.max():g}, over max_power={max_power:g}"
        )
    return np.broadcast_to(powers, shape)
