"""The codecs against the exact search, which they must outrun with far more bits."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from coopfeed import reference
from coopfeed.benchmarks._contest import Case, Contender, Contest, timed
from coopfeed.codebooks import Codebook, mean_distortion
from coopfeed.feedback import DifferentialQuantizer, StagedQuantizer

_SEARCH_BITS = 20


def _against_search(codec: Any, subspaces: Any, most: float) -> Contest:
    """Both must reach the distortion that they stand for: ``most`` is the codec's."""
    book = Codebook.random(6, 3, _SEARCH_BITS, seed=1)
    build_seconds = timed(lambda: book.prepare(threads=1))[0]

    def agree(ours: Any, theirs: Any) -> bool:
        searched = np.mean(theirs[1] ** 2) / mean_distortion(6, 3, _SEARCH_BITS)
        return bool(np.mean(ours[1] ** 2) < most and abs(searched - 1) < 0.1)

    ours = Contender("coopfeed", partial(codec.quantize, subspaces, 1))
    search = partial(book.quantize, subspaces, 1)
    peer = Contender(f"exact search, B={_SEARCH_BITS}", search, build_seconds)
    return Contest(ours, [peer], agree, subspaces[..., 0, 0].size, "subspaces")


def _staged(bits: int) -> Contest:
    subspaces = reference.random_codewords(np.random.default_rng(2), 1000, 6, 3)
    return _against_search(StagedQuantizer(6, 3, bits), subspaces, mean_distortion(6, 3, bits - 2))


def _differential() -> Contest:
    steps = reference.gaussians(np.random.default_rng(2), 10, 100, 6, 3)
    steps[:, 1:] *= 0.1
    walks = np.linalg.qr(steps.cumsum(axis=1))[0]
    return _against_search(DifferentialQuantizer(6, 3, 8), walks, mean_distortion(6, 3, 32))


CASES = (
    Case("staged G(6,3) B=81", 4, partial(_staged, 81)),
    Case("staged G(6,3) B=810", None, partial(_staged, 810)),
    Case("differential G(6,3) B=8", None, _differential),
)
