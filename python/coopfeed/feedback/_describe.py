"""How good a codebook is, beside the bounds on how good it could be."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from statistics import NormalDist

from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, check_int, check_seed, resolve_threads
from coopfeed._core.limits import MAX_ANTENNAS, MAX_TRIALS
from coopfeed.codebooks import (
    Codebook,
    as_bases,
    check_bits,
    check_dimensions,
    distortion_bound,
    generator,
    log_ball_volume,
    manifold_dimension,
)
from coopfeed.feedback._checked import check_quantizer
from coopfeed.feedback._distortion import isotropic_units, squared_errors, unit_of
from coopfeed.feedback._protocols import Codec, Quantizer

# The pairs that each measurement compares by default: every pair, up to 2^16 codewords.
_PAIR_BUDGET = 2**32
_MIN_QUERIES = 64
_DEFAULT_SAMPLES = 20_000
# A codec takes a time of about L·p² for a subspace.
_CODEC_BUDGET = 2**24
_STAND_INS = {"sequence": "a first slot, with nothing to remember", "band": "filling a flat band"}


def rankin_bound(num_antennas: int, rank: int, size: int) -> float:
    """Rankin's upper bound on the minimum chordal distance of ``size`` subspaces of G(L, p).

    It is the simplex bound ``d² ≤ p(L − p)/L · N/(N − 1)`` up to N = L², and the orthoplex bound
    ``d² ≤ p(L − p)/L`` beyond, and never more than the manifold's diameter.

    Returns:
        A chordal distance d, not squared.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.rankin_bound(6, 3, size=32), 4)
        1.2443

    References:
        Conway, Hardin and Sloane (1996).
    """
    num_antennas, rank = check_dimensions(num_antennas, rank)
    size = check_int("size", size, 2)
    squared = rank * (num_antennas - rank) / num_antennas
    if size <= num_antennas**2:
        squared *= size / (size - 1)
    return math.sqrt(min(squared, rank, num_antennas - rank))


def welch_bound(num_antennas: int, size: int) -> float:
    """Welch's lower bound ``sqrt((N − L) / (L·(N − 1)))`` on the coherence of N lines in C^L.

    Returns:
        The least that the largest |wᵢᴴwⱼ| of unit vectors can be, from 0 to 1.

    Examples:
        >>> import coopfeed as cf
        >>> round(cf.welch_bound(6, size=16), 4)
        0.3333

    References:
        Welch (1974).
    """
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


@dataclass(frozen=True, repr=False)
class CodebookDescription:
    """The result of :func:`describe_codebook`. Print it for a summary.

    Attributes:
        num_antennas: L.
        rank: p.
        size: Codewords, N.
        bits: log2 N.
        min_distance: Smallest chordal distance between two codewords. ``None`` for a single
            codeword and for anything but a ``Codebook``.
        codewords_checked: Codewords whose nearest neighbour was found. If fewer than ``size``,
            the true minimum distance may be smaller and the true coherence larger.
        distance_bound: No N codewords have a larger minimum distance.
        bound_name: Welch, Levenshtein, Rankin simplex or Rankin orthoplex.
        mean_distortion: Mean of d² from a subspace to its codeword.
        ci_low: The 95% interval of that mean, taking each ``unit`` as independent.
        ci_high: Its upper end.
        samples: Subspaces in that mean.
        isotropic: Whether they were isotropic, rather than the caller's.
        distortion_bound: The paper's bound on the mean d² of isotropic subspaces, which random
            codebooks approach as they grow.
        distortion_floor: No N codewords have a lower mean d² on isotropic subspaces. ``None``
            where β·N < 1, as the ball formula then does not give one.
        unit: ``"subspace"``; or ``"sequence"`` for a codec with memory, or ``"band"`` for a
            wideband one.

    Examples:
        >>> import coopfeed as cf
        >>> found = cf.describe_codebook(cf.dft_codebook(4, 1, bits=2), samples=100)
        >>> found.size, round(found.min_distance, 6)
        (4, 1.0)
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
    unit: str = "subspace"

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

    def __repr__(self) -> str:
        return (
            f"<CodebookDescription of {self.num_antennas}x{self.rank}, {self.bits:g} bits: "
            f"mean distortion {self.mean_distortion:.4g}>"
        )

    def __str__(self) -> str:
        size = self.size if self.bits < 64 else f"2^{self.bits:g}"
        rows = {
            "codewords": f"{size} of {self.num_antennas}x{self.rank} ({round(self.bits, 3):g} bits)"
        }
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
        if self.isotropic and self.unit != "subspace":
            rows["mean distortion"] += f", each {_STAND_INS[self.unit]}"
        rows["isotropic theory"] = f"random-codebook bound {self.distortion_bound:.4g}"
        if self.distortion_floor is not None:
            rows["isotropic theory"] += f", floor for any codebook {self.distortion_floor:.4g}"
        return "\n".join(f"{name:<18}{text}" for name, text in rows.items())


def describe_codebook(
    book: Codebook | Codec | Quantizer,
    *,
    subspaces: ArrayLike | None = None,
    samples: int | None = None,
    seed: int = 0,
    threads: int | None = None,
    progress: bool | None = None,
) -> CodebookDescription:
    """Measure the mean distortion of a codebook or a codec, and a codebook's minimum distance.

    The minimum distance is exact up to 2^16 codewords. Beyond, it is that of a random sample of
    2^32/N codewords (at least 64) to all the others.

    Args:
        book: A codebook, or any codec.
        subspaces: At least two ``(..., L, p)`` to measure the distortion on: sequences
            ``(..., slot, L, p)`` for a codec with memory, and bands ``(..., subband, L, p)`` for a
            wideband one. Default: isotropic ones, each a first slot or a flat band.
        samples: How many isotropic ones. Default: 20,000, or fewer past 2^17 codewords and for a
            codec of large subspaces.
        seed: Picks those, and the sample of codewords.
        threads: Default: the cores this process may use.
        progress: Show a bar during long work. Default: on a terminal.

    Returns:
        The measurements, beside their bounds.

    Examples:
        >>> import coopfeed as cf
        >>> found = cf.describe_codebook(cf.StagedQuantizer(6, 3, bits=32), samples=1000)
        >>> round(found.mean_distortion, 2), round(found.distortion_bound, 2)
        (0.13, 0.12)
    """
    if not (hasattr(book, "quantize") or hasattr(book, "encode")) or isinstance(book, str):
        raise TypeError(f"book must be a Codebook or a codec, got {type(book).__name__}")
    check_quantizer(book)
    if subspaces is not None and samples is not None:
        raise ValueError("samples counts isotropic subspaces: give samples or subspaces, not both")
    rng, threads = generator(check_seed(seed), "description"), resolve_threads(threads)
    num_antennas, rank = check_dimensions(book.num_antennas, book.rank)
    if isinstance(book, Codebook):
        size = len(book)
        affordable = max(_MIN_QUERIES, _PAIR_BUDGET // size)
    else:
        whole = int(check_bits(book.bits))
        size = round(Fraction(2.0 ** (book.bits - whole)) * 2**whole)
        affordable = max(_MIN_QUERIES, _CODEC_BUDGET // (num_antennas * rank**2))
    unit, axes = unit_of(book)

    chunks: Iterable[ComplexArray]
    if subspaces is None:
        count = min(_DEFAULT_SAMPLES, affordable) if samples is None else samples
        count, per_unit = check_int("samples", count, 2, MAX_TRIALS), 1
        chunks = isotropic_units(book, count, rng)
    else:
        bases = as_bases("subspaces", subspaces, num_antennas, rank, threads)
        split = bases.ndim - 2 - len(axes)
        if split < 0 or 0 in bases.shape[split:]:
            wanted = ", ".join(("...", *axes, str(num_antennas), str(rank)))
            raise ValueError(f"subspaces must have shape ({wanted}), got {bases.shape}")
        count, per_unit = math.prod(bases.shape[:split]), math.prod(bases.shape[split:-2])
        if count < 2:
            raise ValueError(f"subspaces must hold at least 2 {unit}s for an interval, got {count}")
        chunks = [bases.reshape(count, *bases.shape[split:])]
    squared = squared_errors(book, chunks, count, threads, progress)
    mean = float(squared.mean())
    margin = NormalDist().inv_cdf(0.975) * float(squared.std(ddof=1)) / math.sqrt(count)

    min_distance, checked = None, 0
    if isinstance(book, Codebook) and size > 1:
        checked = min(size, affordable)
        indices = rng.choice(size, checked, replace=False)
        # A codeword's nearest is itself or its twin, so the second nearest is another codeword.
        nearest = book.search(book[indices], k=2, threads=threads, progress=progress)
        min_distance = float(nearest.distance[:, 1].min())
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
        samples=count * per_unit,
        isotropic=subspaces is None,
        distortion_bound=distortion_bound(num_antennas, rank, book.bits),
        distortion_floor=_distortion_floor(num_antennas, rank, size),
        unit=unit,
    )


def _distortion_floor(num_antennas: int, rank: int, size: int) -> float | None:
    """The mean d² if every cell were a ball of volume 1/N: ``Z/(Z + 1)·(β·N)^(−1/Z)``."""
    dimension = manifold_dimension(num_antennas, rank)
    log_covered = math.log(size) + log_ball_volume(num_antennas, rank)
    if dimension == 0 or log_covered < -1e-9:
        return None
    return dimension / (dimension + 1) * math.exp(-log_covered / dimension)
