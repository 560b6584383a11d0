"""A codec for any Grassmannian and any number of bits."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray, resolve_threads
from coopfeed._core.limits import MAX_SEARCH_BITS
from coopfeed._core.native import kernels
from coopfeed.feedback.staged._base import Payload, TreeCodec, orthonormal_chunks


class StagedQuantizer(TreeCodec):
    """Turns subspaces into payloads of exactly ``bits`` bits, and back. Usable as a codebook.

    Its distortion is close to that of a random codebook of 2^bits codewords, but nothing is stored
    and the time hardly grows with ``bits``. It is a random tree code with one stage for each plane
    rotation of the subspace, searched by the M-algorithm. docs/codecs.md specifies the payload.

    Args:
        num_antennas: Rows of a subspace, L.
        rank: Its columns, p.
        bits: Bits of a payload, B, from 0 to 100,000.
        seed: Picks the code. Both ends need the same one.
        beam: Paths that the encoder follows, from 1 to 1,024. More take longer and find a nearer
            codeword. The decoder does not depend on it.

    Examples:
        >>> import coopfeed as cf
        >>> subspaces = cf.Codebook.random(6, 3, bits=7, seed=1)[:]
        >>> payload = cf.StagedQuantizer(6, 3, bits=81).encode(subspaces)
        >>> payload.shape
        (128, 11)
        >>> decoded = cf.StagedQuantizer(6, 3, bits=81).decode(payload)
        >>> overlap = abs(decoded.conj().swapaxes(1, 2) @ subspaces) ** 2
        >>> round(3 - float(overlap.sum()) / 128, 3)  # the mean squared chordal distance
        0.003

    References:
        Anderson and Mohan (1984), for the M-algorithm.
    """

    def encode(self, subspaces: ArrayLike, threads: int | None = None) -> Payload:
        """The payloads ``(..., ceil(bits / 8))`` of ``subspaces`` ``(..., L, p)``, as uint8.

        Only the span of the columns matters. Bits are packed as by ``np.packbits``, and the spare
        ones of the last byte are zero.
        """
        return self._encode(subspaces, False, threads)[0]

    def decode(self, payload: ArrayLike | bytes, threads: int | None = None) -> ComplexArray:
        """Orthonormal bases ``(..., L, p)`` from ``payload`` ``(..., ceil(bits / 8))``.

        Any bytes decode: the spare bits are not read.
        """
        array = self._check_payload(payload)
        batch, shape = array.shape[:-1], (self.num_antennas, self.rank)
        flat = array.reshape(math.prod(batch), self._num_bytes)
        bases = kernels.staged_decode(flat, *shape, self.bits, self.seed, resolve_threads(threads))
        return bases.reshape(batch + shape)

    def quantize(
        self, subspaces: ArrayLike, threads: int | None = None
    ) -> tuple[IndexArray, RealArray, ComplexArray]:
        """Index ``(...)``, chordal distance ``(...)`` and decoded basis of each subspace.

        The index is the payload's bits as a number. Past 62 bits it is -1.
        """
        payload, distance, codewords = self._encode(subspaces, True, threads)
        if self.bits > MAX_SEARCH_BITS:
            return np.full(distance.shape, -1, np.int64), distance, codewords
        padded = np.zeros((distance.size, 8), np.uint8)
        padded[:, 8 - self._num_bytes :] = payload.reshape(distance.size, self._num_bytes)
        index = padded.view(">u8") >> np.uint64(-self.bits % 8)
        return index.astype(np.int64).reshape(distance.shape), distance, codewords

    def _encode(
        self, subspaces: ArrayLike, with_codewords: bool, threads: int | None
    ) -> tuple[Payload, RealArray, ComplexArray]:
        array, threads = self._check_subspaces(subspaces), resolve_threads(threads)
        batch, shape = array.shape[:-2], array.shape[-2:]
        count = math.prod(batch)
        self._require_room(count, with_codewords, threads)
        decoded = batch if with_codewords else (0,)
        payload = np.empty((count, self._num_bytes), np.uint8)
        distance = np.empty(math.prod(decoded))
        codewords = np.empty((len(distance), *shape), np.complex128)
        for part, bases in orthonormal_chunks(array, 2, threads):
            payload[part], distance[part], codewords[part] = kernels.staged_encode(
                bases, self.bits, self.seed, self.beam, with_codewords, threads
            )
        return (
            payload.reshape(*batch, self._num_bytes),
            distance.reshape(decoded),
            codewords.reshape(decoded + shape),
        )
