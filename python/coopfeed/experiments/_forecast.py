"""How long the searches of large codebooks will take, judged from small ones."""

from __future__ import annotations

import time
from dataclasses import replace

from coopfeed.experiments._block import run_block
from coopfeed.experiments._curve import Curve
from coopfeed.experiments._plan import Plan

# Below the last, a block ends soon enough for the progress bar to make its own estimate.
_PILOT_BITS, _SLOW_BITS = (6, 13), 19
_PILOT_REALIZATIONS = 100


def search_seconds(plan: Plan, trials: int) -> float:
    """Roughly, on one thread, for so many more trials."""
    return sum(_seconds(plan, curve, trials) for curve in plan.curves if _is_slow(curve))


def _is_slow(curve: Curve) -> bool:
    return curve.feedback.has_codewords and (curve.feedback.bits or 0) >= _SLOW_BITS


def _seconds(plan: Plan, curve: Curve, trials: int) -> float:
    most = max(1, _PILOT_REALIZATIONS // plan.source.realizations)
    count = max(1, min(most, plan.trials_per_codebook, trials // plan.codebooks_per_block))
    times = []
    for bits in _PILOT_BITS:
        small = replace(curve, feedback=replace(curve.feedback, bits=bits, codebook=None))
        pilot = replace(plan, curves=(small,), snr_db=plan.snr_db[:1], codebooks_per_block=1)
        started = time.thread_time()
        run_block(pilot, 0, count)
        times.append(time.thread_time() - started)
    per_codeword = max(0, times[1] - times[0]) / 2.0 ** _PILOT_BITS[1]
    return float(per_codeword * 2.0 ** (curve.feedback.bits or 0) * trials / count)
