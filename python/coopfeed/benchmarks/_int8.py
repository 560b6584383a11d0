"""Search by 8-bit matrix products in ONNX Runtime, with the close calls re-scored in float32."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed import reference
from coopfeed._core.checks import ComplexArray, IndexArray

# Without VNNI, pairs of products are summed in 16 bits, so one side has only 7.
_CODEWORD_LEVELS = 63
_QUERY_LEVELS = 127
_QUERY_ZERO = 128
# A codeword is re-scored if it is within this many deviations of the rounding from the best.
_DEVIATIONS = 5
_CHUNK = 2**16


def _product_session() -> Any:
    onnxruntime, onnx = map(importlib.import_module, ("onnxruntime", "onnx"))
    helper, types = onnx.helper, onnx.TensorProto
    graph = helper.make_graph(
        [helper.make_node("MatMulInteger", ["queries", "codewords", "zero"], ["scores"])],
        "product",
        [
            helper.make_tensor_value_info("queries", types.UINT8, ["q", "d"]),
            helper.make_tensor_value_info("codewords", types.INT8, ["d", "n"]),
            helper.make_tensor_value_info("zero", types.UINT8, []),
        ],
        [helper.make_tensor_value_info("scores", types.INT32, ["q", "n"])],
    )
    model = helper.make_model(graph, opset_imports=[helper.make_opsetid("", 13)], ir_version=7)
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = options.inter_op_num_threads = 1
    onnxruntime.disable_telemetry_events()
    return onnxruntime.InferenceSession(
        model.SerializeToString(), options, providers=["CPUExecutionProvider"]
    )


class Int8Search:
    """An index of `reference.embed`'s ``vectors``, in tiles of ``width`` codewords."""

    def __init__(self, vectors: NDArray[np.float32], width: int) -> None:
        self._vectors, self._width, self._session = vectors, width, _product_session()
        # Every projector has the same trace, so its share of the identity tells nothing.
        identity = np.eye(round(vectors.shape[1] ** 0.5), dtype=np.float32).ravel()
        self._centre = identity * (vectors[0] @ identity) / identity.sum()
        peak = max(
            np.abs(vectors[start : start + _CHUNK] - self._centre).max()
            for start in range(0, len(vectors), _CHUNK)
        )
        scale = _CODEWORD_LEVELS / peak
        self._tiles = [
            np.rint((vectors[start : start + width] - self._centre) * scale)
            .astype(np.int8)
            .T.copy()
            for start in range(0, len(vectors), width)
        ]
        self._offsets = [_QUERY_ZERO * tile.sum(axis=0, dtype=np.int32) for tile in self._tiles]
        self._norm = scale * np.linalg.norm(vectors[0] - self._centre)

    def search(self, subspaces: ComplexArray, height: int) -> IndexArray:
        """The nearest codewords, by products of ``height`` queries with a tile."""
        queries = reference.embed(subspaces)
        return np.concatenate(
            [
                self._search(queries[start : start + height])
                for start in range(0, len(queries), height)
            ]
        )

    def _search(self, queries: NDArray[np.float32]) -> IndexArray:
        scaled = queries - self._centre
        scaled *= _QUERY_LEVELS / np.abs(scaled).max(axis=1, keepdims=True)
        # The product with one vector is four times as fast if it need not mind a zero point.
        is_single = len(queries) == 1
        feed = {
            "queries": (np.rint(scaled) + _QUERY_ZERO).astype(np.uint8),
            "zero": np.array(0 if is_single else _QUERY_ZERO, np.uint8),
        }
        # Rounding adds a variance of 1/12 to each entry, on both sides of two scores.
        variance = (np.einsum("qd,qd->q", scaled, scaled) + self._norm**2) / 6
        slack = (_DEVIATIONS * np.sqrt(variance)).astype(np.int32)
        floor = np.full(len(queries), np.iinfo(np.int32).min, np.int32)
        everyone, found = np.arange(len(queries)), []
        for number, feed["codewords"] in enumerate(self._tiles):
            (scores,) = self._session.run(None, feed)
            if is_single:
                scores -= self._offsets[number]
            top = scores[everyone, scores.argmax(axis=1)]  # faster than max()
            rows = np.flatnonzero(top >= floor)
            if len(rows):
                np.maximum(floor, top - slack, out=floor)
                close = scores if len(rows) == len(scores) else scores[rows]
                row, column = np.divmod(np.flatnonzero(close >= floor[rows, None]), close.shape[1])
                found.append((rows[row], column + number * self._width, close[row, column]))
            del scores  # so that the next ones reuse its place in the cache
        query, codeword, rough = map(np.concatenate, zip(*found, strict=True))
        still_close = rough >= floor[query]
        query, codeword = query[still_close], codeword[still_close]
        order = np.argsort(np.einsum("nd,nd->n", queries[query], self._vectors[codeword]))
        index = np.empty(len(queries), np.int64)
        index[query[order]] = codeword[order]  # the last assignment, the best, stays
        return index
