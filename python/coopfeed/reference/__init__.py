"""The hot paths in vectorized NumPy, for tests and benchmarks. They do not check their input."""

from coopfeed.reference._link import design, simulate, sinr
from coopfeed.reference._search import (
    DirectSearch,
    GemmSearch,
    aligned_search,
    brute_force_search,
    embed,
    random_codewords,
)
from coopfeed.reference._search import gaussians as gaussians

__all__ = [
    "DirectSearch",
    "GemmSearch",
    "aligned_search",
    "brute_force_search",
    "design",
    "embed",
    "random_codewords",
    "simulate",
    "sinr",
]
