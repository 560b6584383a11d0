"""Max-min packings of the Grassmann manifold."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import closing

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray, check_int, check_seed, resolve_threads
from coopfeed._core.limits import require_memory
from coopfeed._core.linalg import adjoint
from coopfeed._core.pool import ordered_map, raise_if_cancelled
from coopfeed._core.progress import progress_bar
from coopfeed.codebooks._codebook import Codebook
from coopfeed.codebooks.families._isotropic import generator, isotropic
from coopfeed.codebooks.families._shape import check_dimensions, resolve_size

# A step costs (size · num_antennas)² operations.
MAX_PACKING_SIZE = 2048
MAX_PACKING_ROWS = 16_384
MAX_PACKING_ANTENNAS = 64
MAX_RESTARTS = 10_000

# A soft maximum moves all codewords into a good arrangement; a sharp one evens the closest pairs.
_SHARPNESS = (8, 16, 32, 64, 128, 512, 2048, 8192, 65_536)


def packed_codebook(
    num_antennas: int,
    rank: int,
    bits: int | None = None,
    *,
    size: int | None = None,
    seed: int = 0,
    iterations: int = 200,
    restarts: int | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> Codebook:
    """Codewords whose smallest chordal distance is as large as the optimiser can make it.

    L-BFGS lowers a soft maximum of the overlaps ‖WᵢᴴWⱼ‖², in nine ever sharper stages. The result
    is a local optimum, and the same for any ``threads``.

    Args:
        num_antennas: L, up to 64.
        rank: Columns of each codeword.
        bits: Make N = 2^bits codewords. N may be up to 2048, and N·L up to 16,384.
        size: N itself, in place of ``bits``.
        seed: Picks the starting points.
        iterations: Most steps in each stage.
        restarts: Starting points, of which the best result is kept. Default: from 8 for small
            codebooks down to 1 for large ones.
        threads: Restarts that run at once. Default: the cores this process may use.
        progress: Show a progress bar. Default: on a terminal.

    Returns:
        A `Codebook` of N codewords, each L×p.

    Examples:
        >>> import coopfeed as cf
        >>> book = cf.packed_codebook(num_antennas=2, rank=1, bits=2)
        >>> print(round(book.search(book[0], k=2).distance[1] ** 2, 3))  # a tetrahedron's 2/3
        0.667

    References:
        Conway, Hardin and Sloane (1996).
        Love, Heath and Strohmer (2003), for their use in beamforming.
    """
    num_antennas, rank = check_dimensions(num_antennas, rank, MAX_PACKING_ANTENNAS)
    size = resolve_size(bits, size, min(MAX_PACKING_SIZE, MAX_PACKING_ROWS // num_antennas))
    seed = check_seed(seed)
    iterations = check_int("iterations", iterations, 1)
    if restarts is None:
        restarts = min(8, max(1, 2**21 // (size * num_antennas) ** 2))
    restarts = check_int("restarts", restarts, 1, MAX_RESTARTS)
    workers = min(resolve_threads(threads), restarts)
    shape = (size, num_antennas, rank)
    require_memory(
        f"packing {size} codewords on {workers} threads",
        workers * size * (16 * size + 64 * num_antennas**2 + 800 * num_antennas * rank),
    )
    if size == 1 or rank == num_antennas:  # there is nothing to move apart
        return Codebook(isotropic(generator(seed, "packing"), *shape))

    import scipy.optimize  # noqa: F401  (loads SciPy's own BLAS, so that the limit reaches it)
    from threadpoolctl import threadpool_limits

    def attempt(restart: int) -> tuple[float, ComplexArray]:
        start = isotropic(generator(seed, "packing", restart), *shape)
        codewords = _spread(start, iterations, advance)
        return _overlaps(codewords @ adjoint(codewords)).max(), codewords

    # Threaded BLAS rounds differently for each thread count, and is slower at these sizes.
    with (
        progress_bar(restarts * len(_SHARPNESS) * iterations, "steps", progress) as advance,
        threadpool_limits(1, "blas"),
        closing(ordered_map(attempt, range(restarts), workers)) as runs,
    ):
        _, best = min(runs, key=lambda run: run[0])
    return Codebook(best)


def _spread(
    codewords: ComplexArray, iterations: int, advance: Callable[[int], object]
) -> ComplexArray:
    from scipy.optimize import minimize

    shape = codewords.shape

    def objective(point: RealArray, sharpness: float) -> tuple[float, RealArray]:
        raise_if_cancelled()
        value, gradient = soft_overlap(point.view(np.complex128).reshape(shape), sharpness)
        return value, gradient.ravel().view(np.float64)

    for sharpness in _SHARPNESS:
        result = minimize(
            objective,
            codewords.ravel().view(np.float64),
            args=(sharpness,),
            jac=True,
            method="L-BFGS-B",
            callback=lambda _: advance(1),
            options={"maxiter": iterations, "maxfun": 20 * iterations, "ftol": 1e-13, "gtol": 0},
        )
        advance(max(0, iterations - result.nit))
        codewords = np.linalg.qr(result.x.view(np.complex128).reshape(shape))[0]
    return codewords


def soft_overlap(bases: ComplexArray, sharpness: float) -> tuple[float, ComplexArray]:
    """Log-sum-exp of tr(PᵢPⱼ) over pairs of spans, and its gradient in the bases ``(N, L, p)``.

    The projector P = X(XᴴX)⁻¹Xᴴ holds for any basis X, so the optimiser needs no constraint.
    """
    rows = adjoint(bases)
    gram = rows @ bases
    dual = bases / gram if bases.shape[2] == 1 else bases @ np.linalg.inv(gram)
    projectors = dual @ rows
    weights = _overlaps(projectors)
    largest = weights.max()
    weights -= largest
    weights *= sharpness
    np.maximum(weights, -60, out=weights)  # subnormal weights would be very slow
    np.exp(weights, out=weights)
    total = weights.sum()
    push = (weights @ _as_rows(projectors)).view(np.complex128).reshape(projectors.shape) @ dual
    return largest + math.log(total) / sharpness, (push - projectors @ push) * (4 / total)


def _overlaps(projectors: ComplexArray) -> RealArray:
    """tr(PᵢPⱼ), with -inf where i = j."""
    rows = _as_rows(projectors)
    overlaps = rows @ rows.T
    np.fill_diagonal(overlaps, -np.inf)
    return overlaps


def _as_rows(projectors: ComplexArray) -> RealArray:
    return projectors.reshape(len(projectors), -1).view(np.float64)
