"""How good a codebook is, beside the bounds on how good it could be."""

from __future__ import annotations

import math
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import RealArray, check_int, check_seed
from coopfeed._core.limits import MAX_ANTENNAS, MAX_TRIALS, require_memory
from coopfeed.codebooks import (
    Codebook,
    as_bases,
    check_dimensions,
    distortion_bound,
    generator,
    isotropic,
    log_ball_volume,
    manifold_dimension,
)
from coopfeed.feedback._givens import GivensQuantizer

# The pairs that each measurement compares by default: every pair, up to 2^16 codewords.
_PAIR_BUDGET = 2**32
_MIN_QUERIES = 64
_DEFAULT_SAMPLES = 20_000
_CHUNK_ENTRIES = 2**20


def rankin_bound(num_antennas: int, rank: int, size: int) -> float:
    """Rankin's upper bound on the minimum chordal distance of ``size`` subspaces of G(L, p).

    It is the simplex bound ``d² ≤ p(L − p)/L · N/(N − 1)`` up to N = L², and the orthoplex bound
    ``d² ≤ p(L − p)/L`` beyond, and never more than the manifold's diameter.
    """
    num_antennas, rank = check_dimensions(num_antennas, rank)
    size = check_int("size", size, 2)
    squared = rank * (num_antennas - rank) / num_antennas
    if size <= num_antennas**2:
        squared *= size / (size - 1)
    return math.sqrt(min(squared, rank, num_antennas - rank))


def welch_bound(num_antennas: int, size: int) -> float:
    """Welch's lower bound ``sqrt((N − L) / (L·(N − 1)))`` on the coherence of N lines in C^L."""
    num_antennas = check_int("num_antennas", num_antennas, 1, MAX_ANTENNAS)
    size = check_int("size", size, 2)
    return math.sqrt(max(0, size - num_antennas) / (num_antennas * (size - 1)))


def packing_bound(num_antennas: int, rank: int, size: int) -> tuple[float, str]:
    """The tightest of these bounds on the minimum distance, and its name."""
    # Complements keep their distances, so hyperplanes pack as lines do.
    lines = min(rank, num_antennas - rank) == 1
    if lines and size > num_antennas * (num_antennas + 1):
        excess = size - num_antennas
        overlap = (2 * size - num_antennas * (num_antennas + 1)) / ((num_antennas + 1) * excess)
        return math.sqrt(1 - overlap), "Levenshtein"
    name = "Rankin orthoplex" if size > num_antennas**2 else "Welch" if lines else "Rankin simplex"
    return rankin_bound(num_antennas, rank, size), name


@dataclass(frozen=True)
class CodebookDescription:
    """The result of :func:`describe_codebook`. Print it for a summary.

    Attributes:
        num_antennas: L.
        rank: p.
        size: Codewords, N.
        bits: log2 N.
        min_distance: Smallest chordal distance between two codewords. ``None`` for a single
            codeword and for a ``GivensQuantizer``.
        codewords_checked: Codewords whose nearest neighbour was found. If fewer than ``size``,
            the true minimum distance may be smaller and the true coherence larger.
        distance_bound: No N codewords have a larger minimum distance.
        bound_name: Welch, Levenshtein, Rankin simplex or Rankin orthoplex.
        mean_distortion: Mean of d² from a subspace to its codeword.
        ci_low: The 95% interval of that mean, taking the subspaces as independent.
        ci_high: Its upper end.
        samples: Subspaces in that mean.
        isotropic: Whether they were isotropic, rather than the caller's.
        distortion_bound: The paper's bound on the mean d² of isotropic subspaces, which random
            codebooks approach as they grow.
        distortion_floor: No N codewords have a lower mean d² on isotropic subspaces. ``None``
            where β·N < 1, as the ball formula then does not give one.
    """

    num_antennas: int
    rank: int
    size: int
    bits: float
    min_distance: float | None
    codewords_checked: int
    distance_bound: float | None
    bound_name: str | None
    mean_distortion: float
    ci_low: float
    ci_high: float
    samples: int
    isotropic: bool
    distortion_bound: float
    distortion_floor: float | None

    @property
    def coherence(self) -> float | None:
        """For rank one, the largest |wᵢᴴwⱼ|."""
        return self._as_coherence(self.min_distance)

    @property
    def coherence_bound(self) -> float | None:
        """For rank one, ``distance_bound`` as a lower bound on the coherence."""
        return self._as_coherence(self.distance_bound)

    def _as_coherence(self, distance: float | None) -> float | None:
        return None if distance is None or self.rank > 1 else math.sqrt(max(0, 1 - distance**2))

    def __str__(self) -> str:
        size = self.size if self.bits < 64 else f"2^{self.bits:g}"
        rows = {"codewords": f"{size} of {self.num_antennas}x{self.rank} ({self.bits:.4g} bits)"}
        if self.min_distance is not None:
            sampled = self.codewords_checked < self.size
            sample = f", from a sample of {self.codewords_checked} codewords" if sampled else ""
            rows["minimum distance"] = (
                f"{'at most ' * sampled}{self.min_distance:.6f}{sample} "
                f"({self.bound_name} bound {self.distance_bound:.6f})"
            )
            if self.coherence is not None:
                rows["coherence"] = (
                    f"{'at least ' * sampled}{self.coherence:.6f} "
                    f"({self.bound_name} bound {self.coherence_bound:.6f})"
                )
        rows["mean distortion"] = (
            f"{self.mean_distortion:.4g} (95% interval {self.ci_low:.4g} to {self.ci_high:.4g}) "
            f"on {self.samples} {'isotropic' if self.isotropic else 'given'} subspaces"
        )
        rows["isotropic theory"] = f"random-codebook bound {self.distortion_bound:.4g}"
        if self.distortion_floor is not None:
            rows["isotropic theory"] += f", floor for any codebook {self.distortion_floor:.4g}"
        return "\n".join(f"{name:<18}{text}" for name, text in rows.items())


def describe_codebook(
    book: Codebook | GivensQuantizer,
    *,
    subspaces: ArrayLike | None = None,
    samples: int | None = None,
    seed: int = 0,
    threads: int | None = None,
) -> CodebookDescription:
    """Measure a codebook's minimum distance and mean distortion, and give their bounds.

    The minimum distance is exact up to 2^16 codewords. Beyond, it is that of a random sample of
    2^32/N codewords (at least 64) to all the others.

    Args:
        book: The codebook.
        subspaces: At least two ``(..., L, p)`` to measure the distortion on. Default: isotropic.
        samples: How many isotropic ones. Default: 20,000, or fewer past 2^17 codewords.
        seed: Picks those, and the sample of codewords.
        threads: Default: the cores this process may use.
    """
    if not isinstance(book, (Codebook, GivensQuantizer)):
        raise TypeError(f"book must be a Codebook or a GivensQuantizer, got {type(book).__name__}")
    if subspaces is not None and samples is not None:
        raise ValueError("samples counts isotropic subspaces: give samples or subspaces, not both")
    rng = generator(check_seed(seed), "description")
    num_antennas, rank = book.num_antennas, book.rank
    size = len(book) if isinstance(book, Codebook) else 1 << book.bits
    affordable = max(_MIN_QUERIES, _PAIR_BUDGET // (size if isinstance(book, Codebook) else 1))

    if subspaces is None:
        count = min(_DEFAULT_SAMPLES, affordable) if samples is None else samples
        squared = _isotropic_errors(book, check_int("samples", count, 2, MAX_TRIALS), rng, threads)
    else:
        bases = as_bases("subspaces", subspaces, num_antennas, rank, threads)
        if (count := math.prod(bases.shape[:-2])) < 2:
            raise ValueError(f"subspaces must hold at least 2 for an interval, got {count}")
        squared = book.quantize(bases, threads=threads)[1].ravel() ** 2
    mean = float(squared.mean())
    margin = NormalDist().inv_cdf(0.975) * float(squared.std(ddof=1)) / math.sqrt(len(squared))

    min_distance, checked = None, 0
    if isinstance(book, Codebook) and size > 1:
        checked = min(size, affordable)
        indices = rng.choice(size, checked, replace=False)
        # A codeword's nearest is itself or its twin, so the second nearest is another codeword.
        min_distance = float(book.search(book[indices], k=2, threads=threads).distance[:, 1].min())
    bound, bound_name = packing_bound(num_antennas, rank, size) if size > 1 else (None, None)

    return CodebookDescription(
        num_antennas=num_antennas,
        rank=rank,
        size=size,
        bits=float(book.bits),
        min_distance=min_distance,
        codewords_checked=checked,
        distance_bound=bound,
        bound_name=bound_name,
        mean_distortion=mean,
        ci_low=max(0.0, mean - margin),
        ci_high=mean + margin,
        samples=len(squared),
        isotropic=subspaces is None,
        distortion_bound=distortion_bound(num_antennas, rank, book.bits),
        distortion_floor=_distortion_floor(num_antennas, rank, size),
    )


def _isotropic_errors(
    book: Codebook | GivensQuantizer, count: int, rng: np.random.Generator, threads: int | None
) -> RealArray:
    require_memory(f"samples={count}", 16 * count)
    squared = np.empty(count)
    step = max(1, _CHUNK_ENTRIES // (book.num_antennas * book.rank))
    for start in range(0, count, step):
        bases = isotropic(rng, min(step, count - start), book.num_antennas, book.rank)
        squared[start : start + step] = book.quantize(bases, threads=threads)[1] ** 2
    return squared


def _distortion_floor(num_antennas: int, rank: int, size: int) -> float | None:
    """The mean d² if every cell were a ball of volume 1/N: ``Z/(Z + 1)·(β·N)^(−1/Z)``."""
    dimension = manifold_dimension(num_antennas, rank)
    log_covered = math.log(size) + log_ball_volume(num_antennas, rank)
    if dimension == 0 or log_covered < -1e-9:
        return None
    return dimension / (dimension + 1) * math.exp(-log_covered / dimension)
