"""The benchmark's pieces of work, and their targets."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from fnmatch import fnmatchcase
from functools import partial
from typing import Any

import numpy as np

from coopfeed import reference
from coopfeed._core.linalg import adjoint
from coopfeed.benchmarks._approximate import approximate_contest
from coopfeed.benchmarks._cells import CASES as CELL_CASES
from coopfeed.benchmarks._contest import Case, Contender, Contest, fastest, has
from coopfeed.benchmarks._search import search_contest
from coopfeed.benchmarks._staged import CASES as STAGED_CASES
from coopfeed.benchmarks._svd import CASES as SVD_CASES
from coopfeed.channels import Rayleigh
from coopfeed.codebooks import Codebook
from coopfeed.experiments import DEFAULT_SNR_DB, simulate
from coopfeed.reference import gaussians
from coopfeed.schemes import design
from coopfeed.systems import System, sinr


def _duel(
    ours: Callable[[], Any],
    peer: str,
    theirs: Callable[[], Any],
    agree: Callable[[Any, Any], bool],
    items: int,
    unit: str,
) -> Contest:
    return Contest(Contender("coopfeed", ours), [Contender(peer, theirs)], agree, items, unit)


def _generation(count: int = 2**15) -> Contest:
    book, indices = Codebook.random(6, 3, 32), np.arange(count)

    def agree(*outputs: Any) -> bool:
        # Different draws from one distribution: orthonormal, with a mean projector of I/2.
        return all(
            np.allclose(adjoint(w) @ w, np.eye(3), 0, 1e-13)
            and np.allclose((w @ adjoint(w)).mean(axis=0), np.eye(6) / 2, 0, 0.01)
            for w in outputs
        )

    theirs = partial(reference.random_codewords, np.random.default_rng(0), count, 6, 3)
    return _duel(
        partial(book.take, indices, threads=1), "NumPy QR", theirs, agree, count, "codewords"
    )


def _sinr(count: int = 10_000) -> Contest:
    channels = Rayleigh().sample(System(), count)
    link = design(channels, System(), Codebook.random(6, 3, 8))
    arguments = channels, link.precoders, link.equalizers, 100.0, 0.5
    ours, theirs = partial(sinr, *arguments, threads=1), partial(reference.sinr, *arguments)
    return _duel(ours, "NumPy", theirs, partial(np.allclose, rtol=1e-10), count, "trials")


def _aligned(rank: int, count: int, closed_form: bool = False) -> Contest:
    book = Codebook.random(6, rank, 8)
    channels = gaussians(np.random.default_rng(0), count, 3, 6)
    search = partial(reference.aligned_search, book[:], channels, 2, closed_form=closed_form)
    theirs = partial(search, fastest((8, 32, 128), search))

    def ours() -> Any:
        return book.search_aligned(channels, 2, threads=1).index

    peer = "NumPy closed form" if closed_form else "NumPy eigvalsh"
    return _duel(ours, peer, theirs, np.array_equal, count * len(book), "pairs")


def _simulation(with_bound: bool, bits: int = 8, trials: int = 20_000, **settings: Any) -> Contest:
    def agree(result: Any, theirs: Any) -> bool:
        rates = np.array([result.sum_rate, result.rate_bound][: len(theirs)])
        return bool(np.all(np.abs(rates - theirs) < 2 * (result.ci_high - result.ci_low)))

    ours = partial(
        simulate, System(), bits=bits, trials=trials, threads=1, progress=False, **settings
    )
    theirs = partial(
        reference.simulate, System(), bits, DEFAULT_SNR_DB, trials, with_bound, **settings
    )
    return _duel(ours, "NumPy", theirs, agree, trials, "trials")


def _search(
    antennas: int, rank: int, bits: int, target: float, count: int = 1024, quick: bool = False
) -> Case:
    name = f"search G({antennas},{rank}) B={bits}" + ", one query" * (count == 1)
    return Case(name, target, partial(search_contest, antennas, rank, bits, count), quick)


def _approximate(bits: int) -> Case:
    name = f"search G(6,3) B={bits}, approximate"
    return Case(name, None, partial(approximate_contest, 6, 3, bits), needs=("faiss",))


CASES = (
    _search(6, 3, 8, 2, quick=True),
    _search(6, 3, 10, 2),
    _search(6, 3, 12, 2, quick=True),
    _search(6, 3, 16, 3, quick=True),
    _approximate(16),
    _search(6, 3, 20, 3, quick=True),
    _approximate(20),
    _search(6, 3, 24, 3),
    _search(6, 3, 20, 4, count=1, quick=True),
    _search(8, 2, 16, 2),
    _search(8, 4, 16, 2, quick=True),
    _search(16, 2, 16, 2),
    _search(32, 1, 14, 1.5, quick=True),
    _search(64, 2, 14, 1.5),
    _search(4, 1, 20, 10),
    _search(4, 2, 20, 10),
    Case("aligned search Np=2 B=8", 10, partial(_aligned, 2, 2048, True), quick=True),
    Case("aligned search Np=2, general peer", 10, partial(_aligned, 2, 1024)),
    Case("aligned search Np=3 B=8", 10, partial(_aligned, 3, 256)),
    Case("codebook generation G(6,3)", 10, _generation, quick=True),
    *STAGED_CASES,
    *SVD_CASES,
    Case("SINR", 5, _sinr, quick=True),
    Case("simulation B=8", 15, partial(_simulation, True), quick=True),
    Case("simulation B=8, peer omits the bound", 15, partial(_simulation, False)),
    Case("simulation B=8, MMSE", None, partial(_simulation, True, receiver="mmse")),
    Case("simulation B=8, margin", None, partial(_simulation, True, power_control="margin")),
    Case("simulation B=16", None, partial(_simulation, True, 16, 2000)),
    *CELL_CASES,
)


def select_cases(patterns: Sequence[str], full: bool) -> list[Case]:
    """The cases whose names contain a pattern, or else all that can run, or only the quick ones."""
    if not patterns:
        return [case for case in CASES if (case.quick or full) and has(*case.needs)]
    chosen: set[str] = set()
    for pattern in patterns:
        matches = [case for case in CASES if fnmatchcase(case.name.lower(), f"*{pattern.lower()}*")]
        if not matches:
            raise ValueError(
                f"--only {pattern!r} matches no case: see coopfeed bench --full --list"
            )
        if not any(has(*case.needs) for case in matches):
            raise ValueError(
                f"--only {pattern!r} needs {matches[0].needs[0]}: pip install 'coopfeed[bench]'"
            )
        chosen.update(case.name for case in matches if has(*case.needs))
    return [case for case in CASES if case.name in chosen]
