"""Exact search against FAISS's approximate indexes, each at its fastest setting for a recall."""

from __future__ import annotations

import importlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from coopfeed import reference
from coopfeed._core.checks import IndexArray
from coopfeed.benchmarks._contest import Contender, Contest, timed
from coopfeed.benchmarks._search import embed_codebook, own_search

_RECALLS = (0.9, 0.95, 0.99)
_EFFORTS = (4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128, 192, 256, 384, 512)
_REFINED = (8, 32, 128)
_TRAINING_POINTS_A_LIST = 40
# Beyond this, the graph takes minutes to build, and plain lists are far behind.
_MAX_GRAPH_SIZE = 2**16

# Maps an effort, which trades time for recall, to FAISS's search parameters.
_Dial = Callable[[int], Any]


def approximate_contest(antennas: int, rank: int, bits: int, count: int = 1024) -> Contest:
    """The work of `search_contest`. Recall is the share of queries answered exactly."""
    book, queries, ours = own_search(antennas, rank, bits, count)
    exact = ours.run()
    embed_seconds, gemm = embed_codebook(book)

    def search(index: Any, parameters: Any) -> IndexArray:
        return np.asarray(index.search(reference.embed(queries), 1, params=parameters)[1][:, 0])

    peers = []
    for name, build_seconds, index, dials in _indexes(gemm.vectors):
        tried = []
        for dial in dials:
            for effort in _EFFORTS:
                peer = Contender(name, partial(search, index, dial(effort)))
                peer.seconds, answer = timed(peer.run)
                peer.build_seconds = embed_seconds + build_seconds
                peer.recall = float(np.mean(answer == exact))
                tried.append(peer)
                enough = [p.seconds for p in tried if (p.recall or 0) >= _RECALLS[-1]]
                if peer.seconds >= min(enough, default=math.inf):
                    break
        peers += tried
    # The fastest of all at each recall, and of each kind at the highest.
    groups = [[p for p in peers if (p.recall or 0) >= recall] for recall in _RECALLS]
    groups += [[p for p in groups[-1] if p.name == name] for name in {p.name for p in peers}]
    chosen = {min(group, key=lambda peer: peer.seconds) for group in groups if group}
    ordered = sorted(chosen, key=lambda peer: peer.seconds)
    return Contest(ours, ordered, np.array_equal, count * len(book), "pairs")


def _indexes(vectors: Any) -> Iterator[tuple[str, float, Any, list[_Dial]]]:
    faiss = importlib.import_module("faiss")
    faiss.omp_set_num_threads(1)
    faiss.cvar.distance_compute_blas_threshold = 0
    size, dimension = vectors.shape
    lists = math.isqrt(size)

    def build(description: str) -> Any:
        index = faiss.index_factory(dimension, description)
        index.train(vectors[: _TRAINING_POINTS_A_LIST * lists])
        index.add(vectors)
        return index

    def probing(effort: int) -> Any:
        return faiss.SearchParametersIVF(nprobe=effort)

    def refining(factor: int, effort: int) -> Any:
        return faiss.IndexRefineSearchParameters(k_factor=factor, base_index_params=probing(effort))

    def walking(effort: int) -> Any:
        return faiss.SearchParametersHNSW(efSearch=effort)

    parts = dimension // 2 if dimension % 2 == 0 else dimension
    kinds: list[tuple[str, str, list[_Dial]]] = [
        (
            "IVF fast scan",
            f"IVF{lists},PQ{parts}x4fs,RFlat",
            [partial(refining, k) for k in _REFINED],
        ),
    ]
    if size <= _MAX_GRAPH_SIZE:
        kinds += [("IVF flat", f"IVF{lists},Flat", [probing]), ("HNSW", "HNSW32", [walking])]
    for name, description, dials in kinds:
        yield (f"FAISS {name}", *timed(partial(build, description)), dials)
