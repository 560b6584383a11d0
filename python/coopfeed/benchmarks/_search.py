"""Codebook search against other tools, from complex subspaces in to indices out."""

from __future__ import annotations

import copy
from functools import partial
from typing import Any

import numpy as np

from coopfeed import reference
from coopfeed._core.checks import ComplexArray, IndexArray
from coopfeed._core.linalg import adjoint
from coopfeed.benchmarks._contest import Contender, Contest, fastest, has, timed
from coopfeed.benchmarks._int8 import Int8Search
from coopfeed.codebooks import Codebook

_BLOCKS = ((64, 2048), (128, 1024), (128, 2048), (256, 512), (256, 2048), (1024, 256), (1024, 1024))
_DIRECT_BLOCKS = ((64, 256), (64, 1024), (128, 512), (256, 256), (256, 1024), (512, 512))
_FAISS_BLOCKS = ((4096, 1024), (256, 1024), (128, 2048), (1024, 256))
_INT8_BLOCKS = ((256, 4096), (512, 1024), (512, 2048), (1024, 256), (1024, 512), (1024, 1024))
# Past this many pairs, the float32 peers search for a quarter of the queries.
_MAX_FLOAT_PAIRS = 2**32
_TUNING_WORK = 2**30
_CHUNK = 2**16
# A k-d tree on a large manifold is slower than GEMM by a wide margin, and slow to build.
_TREE_DIMENSION = 10
_TREE_SAMPLE = 16
_MAX_TREE_ENTRIES = 2**26
_FLOAT32_ERROR = 1e-5


def search_contest(
    antennas: int, rank: int, bits: int, count: int, *, tree: bool = True
) -> Contest:
    """``count`` isotropic queries in a seeded codebook."""
    book, queries, ours = own_search(antennas, rank, bits, count)
    embed_seconds, gemm = embed_codebook(book)
    vectors = gemm.vectors
    some = queries if count * len(book) <= _MAX_FLOAT_PAIRS else queries[: count // 4]
    peers = [_tuned("NumPy float32 GEMM", gemm, "vectors", some, _BLOCKS, embed_seconds)]
    if 4 * rank**2 < antennas:
        seconds, direct = timed(lambda: reference.DirectSearch(book[:]))
        peers.append(_tuned("NumPy direct", direct, "columns", some, _DIRECT_BLOCKS, seconds))
    if has("faiss"):
        peers.append(_faiss(vectors, some, embed_seconds))
    for peer in peers:
        peer.share = len(some) / count
    if has("onnxruntime", "onnx"):
        peers.append(_int8(vectors, queries, embed_seconds))
    if tree and vectors.size <= _MAX_TREE_ENTRIES:
        is_small = 2 * rank * (antennas - rank) <= _TREE_DIMENSION
        peers.append(_tree(vectors, queries, embed_seconds, is_small))

    def agree(index: IndexArray, theirs: IndexArray) -> bool:
        # A float32 peer may lose a near-tie, but can never find anything better.
        some = queries[: len(theirs)]
        exact, other = (
            np.sum(np.abs(adjoint(book[i]) @ some) ** 2, axis=(1, 2))
            for i in (index[: len(theirs)], theirs)
        )
        return bool(np.all((other <= exact + 1e-13) & (other >= exact - _FLOAT32_ERROR)))

    return Contest(ours, peers, agree, count * len(book), "pairs")


def own_search(
    antennas: int, rank: int, bits: int, count: int
) -> tuple[Codebook, ComplexArray, Contender]:
    """A seeded codebook with its index built, isotropic queries, and coopfeed's search for them."""
    book = Codebook.random(antennas, rank, bits, seed=1)
    queries = reference.random_codewords(np.random.default_rng(2), count, antennas, rank)
    build_seconds = timed(lambda: book.prepare(threads=1))[0]
    return (
        book,
        queries,
        Contender("coopfeed", lambda: book.search(queries, threads=1).index, build_seconds),
    )


def embed_codebook(book: Codebook) -> tuple[float, reference.GemmSearch]:
    """Embed in chunks, and count only the embedding as the peer's build time."""
    gemm = reference.GemmSearch(book[:0])
    gemm.vectors = np.empty((len(book), book.num_antennas**2), np.float32)
    step = max(1, 64 * _CHUNK // book.num_antennas**2)
    total = 0.0
    for start in range(0, len(book), step):
        codewords = book[start : start + step]
        seconds, gemm.vectors[start : start + step] = timed(lambda c=codewords: reference.embed(c))  # type: ignore[misc]
        total += seconds
    return total, gemm


def _tuning_size(queries: ComplexArray, dimension: int) -> int:
    return max(4096, _TUNING_WORK // (len(queries) * dimension))


def _tuned(
    name: str,
    engine: Any,
    attribute: str,
    queries: ComplexArray,
    blocks: tuple[tuple[int, int], ...],
    build_seconds: float,
) -> Contender:
    data = getattr(engine, attribute)
    sample = copy.copy(engine)
    setattr(sample, attribute, data[..., : _tuning_size(queries, data.shape[-1]), :])
    if len(queries) == 1:
        blocks = tuple((1, 2**bits) for bits in (14, 16, 18, 20))
    block = fastest(blocks, lambda block: sample.search(queries, block))
    return Contender(name, lambda: engine.search(queries, block), build_seconds)


def _int8(vectors: Any, queries: ComplexArray, embed_seconds: float) -> Contender:
    blocks = _INT8_BLOCKS if len(queries) > 1 else tuple((1, 2**bits) for bits in (15, 16, 18))
    sample = vectors[: 2 * _tuning_size(queries, vectors.shape[1])]
    engines = {width: Int8Search(sample, width) for width in {width for _, width in blocks}}
    height, width = fastest(blocks, lambda block: engines[block[1]].search(queries, block[0]))
    seconds, engine = timed(lambda: Int8Search(vectors, width))
    return Contender(
        "ONNX Runtime int8", partial(engine.search, queries, height), embed_seconds + seconds
    )


def _faiss(vectors: Any, queries: ComplexArray, embed_seconds: float) -> Contender:
    import faiss

    faiss.omp_set_num_threads(1)

    def build(rows: Any) -> Any:
        index = faiss.IndexFlatIP(rows.shape[1])
        index.add(rows)
        return index

    def search(index: Any, setting: tuple[int, int, int]) -> IndexArray:
        variables = faiss.cvar
        variables.distance_compute_blas_threshold = setting[0]
        variables.distance_compute_blas_query_bs = setting[1]
        variables.distance_compute_blas_database_bs = setting[2]
        return np.asarray(index.search(reference.embed(queries), 1)[1][:, 0])

    # By default FAISS avoids BLAS for batches of this size, which is several times slower.
    settings = [(0, *block) for block in _FAISS_BLOCKS]
    if len(queries) == 1:
        settings.append((2**30, *_FAISS_BLOCKS[0]))
    sample = build(vectors[: _tuning_size(queries, vectors.shape[1])])
    best = fastest(settings, lambda setting: search(sample, setting))
    seconds, index = timed(lambda: build(vectors))
    return Contender("FAISS flat", lambda: search(index, best), embed_seconds + seconds)


def _tree(vectors: Any, queries: ComplexArray, embed_seconds: float, is_small: bool) -> Contender:
    from scipy.spatial import cKDTree

    settings = [(size, False) for size in (16, 32, 64, 128)] + [(32, True)]
    some = queries if is_small else queries[:_TREE_SAMPLE]
    options = []
    for leafsize, balanced in settings if is_small else settings[2:3]:
        seconds, tree = timed(lambda s=leafsize, b=balanced: cKDTree(vectors, s, balanced_tree=b))  # type: ignore[misc]

        def run(tree: Any = tree) -> IndexArray:
            return np.asarray(tree.query(reference.embed(some, np.float64))[1])

        options.append(
            Contender("SciPy cKDTree", run, embed_seconds + seconds, len(some) / len(queries))
        )
    best: Contender = fastest(options, lambda option: option.run()) if is_small else options[0]
    return best
