"""The codebook."""

from __future__ import annotations

import math
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import (
    ComplexArray,
    IndexArray,
    RealArray,
    as_complex,
    as_numeric,
    check_int,
    resolve_threads,
)
from coopfeed._core.limits import (
    DEFAULT_MEMORY_BUDGET,
    MAX_SEARCH_BITS,
    MAX_TOP_K,
    require_memory,
    usable_memory,
)
from coopfeed._core.linalg import adjoint
from coopfeed._core.native import kernels
from coopfeed._runtime.checkpoint import Checkpoint
from coopfeed.codebooks._arguments import positions, restore_scale, shaped, unit_scale
from coopfeed.codebooks._indexes import Indexes
from coopfeed.codebooks._match import Match, WeightedMatch
from coopfeed.codebooks._queries import Objective, Queries
from coopfeed.codebooks._ranges import Execution
from coopfeed.codebooks._scan import scan
from coopfeed.codebooks._storage import InArray, InFile, Seeded, Storage, identify
from coopfeed.codebooks._subspaces import orthonormalize
from coopfeed.io import (
    PathLike,
    SeededRecord,
    check_codebook_output,
    chunk_ranges,
    read_codebook,
    read_pmi,
    write_codebook,
)


class Codebook:
    """An immutable list of ``p``-dimensional subspaces of ``C^L``, with exact search.

    Every search returns what float64 brute force would. Costs that agree to rounding are tied,
    and the lowest index wins. The first search builds an 8-bit index, which later ones reuse.

    Args:
        codewords: ``(N, L, p)``, each of full column rank. They are copied and orthonormalized.
        memory_budget: Bytes that the index may take. Above it, none is kept, and every search
            goes through the codewords in tiles.

    Examples:
        >>> import coopfeed as cf
        >>> book = cf.Codebook.random(num_antennas=4, rank=2, bits=6)
        >>> len(book), book[5].shape
        (64, (4, 2))
        >>> int(book.search(3j * book[5]).index)
        5

    References:
        Love and Heath (2005), for choosing a precoder by chordal distance.
    """

    def __init__(self, codewords: ArrayLike, *, memory_budget: int = DEFAULT_MEMORY_BUDGET) -> None:
        array = as_numeric("codewords", codewords)
        if array.ndim != 3 or len(array) == 0:
            raise ValueError(f"codewords must have shape (N, L, p) with N >= 1, got {array.shape}")
        self._attach(InArray(orthonormalize("codewords", array)), memory_budget)

    def _attach(self, storage: Storage, memory_budget: int) -> None:
        self._storage = storage
        self._indexes = Indexes(storage, check_int("memory_budget", memory_budget))

    @staticmethod
    def _over(storage: Storage, memory_budget: int) -> Codebook:
        book = Codebook.__new__(Codebook)
        book._attach(storage, memory_budget)
        return book

    @staticmethod
    def random(
        num_antennas: int,
        rank: int,
        bits: int,
        seed: int = 0,
        *,
        memory_budget: int = DEFAULT_MEMORY_BUDGET,
    ) -> Codebook:
        """Uniformly random codewords, which are made as they are needed and never stored.

        Codeword ``i`` depends only on ``(seed, num_antennas, rank, i)``, to rounding on every
        CPU and in every release. So a smaller codebook is the start of a larger one.

        Args:
            num_antennas: L.
            rank: Columns of each codeword, p.
            bits: Make N = 2^bits codewords, up to 2^62.
            seed: Picks the codewords.
            memory_budget: As for `Codebook`.

        Returns:
            A codebook of N codewords, each L×p.

        Examples:
            >>> import coopfeed as cf
            >>> cf.Codebook.random(num_antennas=6, rank=3, bits=30, seed=1)
            <Codebook of 1,073,741,824 codewords in G(6,3), seed 1>

        References:
            Salmon et al. (2011), for the Philox generator.
        """
        bits = check_int("bits", bits, 0, MAX_SEARCH_BITS)
        return Codebook._over(Seeded(SeededRecord(num_antennas, rank, bits, seed)), memory_budget)

    @staticmethod
    def load(
        path: PathLike,
        *,
        variable: str | None = None,
        axes: str | None = None,
        num_antennas: int | None = None,
        rank: int | None = None,
        reshape: str | Sequence[int] | None = None,
        order: str = "numpy",
        drop_zeros: bool = False,
        memory_budget: int = DEFAULT_MEMORY_BUDGET,
    ) -> Codebook:
        """Open a .npy, .npz, MATLAB or HDF5 file, a table of text, or a Game of Sloanes packing.

        Args:
            path: The file.
            variable: The array's name, such as ``"W"``, ``"books{2}"`` or ``"W_re,W_im"``.
                Default: the only candidate.
            axes: The stored order, such as ``"LpN"`` or ``"packet,antenna,column,complex"``.
                Any unknown word numbers codewords. Default: the one order that makes sense.
            num_antennas: The expected L. It helps to settle the order.
            rank: The expected p, likewise.
            reshape: Sizes that unfold each flattened row, such as ``"4x2"``, before ``axes``.
            order: How several codeword axes are numbered. In ``"numpy"`` the last varies
                fastest, and in ``"matlab"`` the first, as in ``W(:, :, :)``.
            drop_zeros: Leave out codewords that are all zero. Later ones move up.
            memory_budget: A file that needs more bytes than this stays on disk, and is read in
                ranges by every search.

        Returns:
            The codebook, with its columns orthonormalized.

        Examples:
            >>> import scipy.io
            >>> import coopfeed as cf
            >>> scipy.io.savemat("beams.mat", {"W": [[1, 1, 1, 1], [1, 1j, -1, -1j]]})
            >>> cf.Codebook.load("beams.mat", axes="antenna,codeword")
            <Codebook of 4 codewords in G(2,1)>
        """
        budget = check_int("memory_budget", memory_budget)
        found = read_codebook(
            path,
            variable=variable,
            axes=axes,
            num_antennas=num_antennas,
            rank=rank,
            reshape=reshape,
            order=order,
            drop_zeros=drop_zeros,
        )
        if isinstance(found, SeededRecord):
            return Codebook.random(
                found.num_antennas, found.rank, found.bits, found.seed, memory_budget=budget
            )
        if (pmi := read_pmi(path, found)) is not None:
            return NRCodebook(found.read(0, len(found)), pmi, memory_budget=budget)
        in_file = InFile(found, f"{os.fspath(path)}: codewords")
        needed = 16 * math.prod(found.shape)
        if needed > min(budget, usable_memory() // 2):
            return Codebook._over(in_file, budget)
        try:
            return Codebook._over(in_file.load(resolve_threads(None)), budget - needed)
        except ValueError as error:
            parts = (found.read(*part).any((1, 2)) for part in chunk_ranges(found.shape))
            if not (zeros := sum(int((~used).sum()) for used in parts)):
                raise
            raise ValueError(
                f"{os.fspath(path)} has {zeros} zero codewords among {len(found)}, which "
                f"drop_zeros=True (--drop-zeros) leaves out ({error})"
            ) from None

    def save(
        self, path: PathLike, *, overwrite: bool = True, codewords: bool | None = None
    ) -> None:
        """Write .npz, .mat or .h5 (versioned), or bare codewords as .npy or .txt, atomically.

        Args:
            path: The file. Its suffix chooses the format.
            overwrite: If false, refuse an existing file.
            codewords: Whether a random codebook's file holds the codewords beside the seed, for
                NumPy and MATLAB to read. Default: if they take at most 32 MiB.
        """
        storage = self._storage
        record = storage.record if isinstance(storage, Seeded) else None
        stored = check_codebook_output(
            path, storage.shape, seeded=bool(record), codewords=codewords, overwrite=overwrite
        )
        source = record if record and stored == "seed" else storage
        pmi = self.pmi if isinstance(self, NRCodebook) else None
        write_codebook(path, source, overwrite=overwrite, seeded=record, pmi=pmi)

    @property
    def num_antennas(self) -> int:
        """L, the rows of a codeword."""
        return self._storage.shape[1]

    @property
    def rank(self) -> int:
        """p, the columns of a codeword."""
        return self._storage.shape[2]

    @property
    def bits(self) -> float:
        """log2 of the number of codewords."""
        return math.log2(len(self))

    @property
    def seed(self) -> int | None:
        """The seed of a random codebook, otherwise None."""
        return self._storage.record.seed if isinstance(self._storage, Seeded) else None

    def fingerprint(self) -> dict[str, Any]:
        """Plain data that differs whenever the codewords do. Checkpoints store it."""
        return identify(self._storage)

    def __len__(self) -> int:
        return self._storage.shape[0]

    def __repr__(self) -> str:
        seed = "" if self.seed is None else f", seed {self.seed}"
        return f"<Codebook of {len(self):,} codewords in G({self.num_antennas},{self.rank}){seed}>"

    def __getitem__(self, indices: ArrayLike | slice) -> ComplexArray:
        """Orthonormal codewords ``(..., L, p)``, as a new array."""
        return self.take(indices)

    def take(self, indices: ArrayLike | slice, *, threads: int | None = None) -> ComplexArray:
        """``book[indices]``, the codewords ``(..., L, p)``, on at most ``threads`` threads."""
        return self._take(positions(indices, self._storage.shape), resolve_threads(threads))

    def _take(self, chosen: IndexArray, threads: int) -> ComplexArray:
        codewords = self._storage.take(chosen.ravel(), threads)
        return codewords.reshape(chosen.shape + self._storage.shape[1:])

    def prepare(self, *, threads: int | None = None) -> None:
        """Build now the index that is best for many queries, instead of during a search."""
        self._indexes.get(False, None, resolve_threads(threads))

    def search(
        self,
        subspaces: ArrayLike,
        k: int | None = None,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | Checkpoint | None = None,
        client: Any = None,
    ) -> Match:
        """Find the codewords nearest in chordal distance.

        Args:
            subspaces: ``(..., L, p)``, each of full column rank. Only the span counts.
            k: Return the k nearest, nearest first, along a new last axis.
            threads: Default: the cores this process may use.
            progress: Show a bar during a long search. Default: on a terminal.
            checkpoint: A file that saves progress. The same call resumes from it.
            client: A ``dask.distributed.Client``, to share out ranges of the codebook.

        Returns:
            The ``index``, from 0, and the chordal ``distance``, each ``(...)`` or ``(..., k)``.

        Examples:
            >>> import coopfeed as cf
            >>> book = cf.Codebook([[[1], [0]], [[0], [1]]])
            >>> match = book.search([[0.6], [0.8]])
            >>> int(match.index), round(float(match.distance), 6)
            (1, 0.6)
        """
        array = as_complex("subspaces", subspaces, "L, p", finite=False)
        if array.shape[-2:] != self._storage.shape[1:]:
            raise ValueError(
                f"subspaces must have shape (..., {self.num_antennas}, {self.rank}) like the "
                f"codewords, got {array.shape}"
            )
        matrices = array.reshape(-1, *array.shape[-2:])
        queries = Queries(matrices, Objective.DISTANCE, self._check_k(k, len(matrices)))
        execution = Execution(resolve_threads(threads), progress, checkpoint, client)
        if client is not None:
            orthonormalize("subspaces", array, threads)  # a worker could not name a bad query
        try:
            index, distance = scan(self._indexes, queries, execution)
        except kernels.BadQuery:
            pass  # The kernel does not say which query it was; the check below does.
        else:
            return Match(*shaped(index, distance, array.shape[:-2], k))
        orthonormalize("subspaces", array, threads)
        raise ValueError("subspaces changed during the search")

    def search_weighted(
        self,
        weights: ArrayLike,
        k: int | None = None,
        *,
        maximize: bool = False,
        threads: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | Checkpoint | None = None,
        client: Any = None,
    ) -> WeightedMatch:
        """Find the codewords W of least, or greatest, energy ``‖X·W‖²`` (Frobenius).

        ``X = GᴴH`` minimises the actual leakage through a cross channel H and an equalizer G.
        ``X = H`` with ``maximize=True`` maximises beamforming gain.

        Args:
            weights: X, ``(..., rows, L)``, of any rank and scale. Stack the channels of a band
                as rows, however many, to find one codeword for all of them.
            k, threads, progress, checkpoint, client: As for `search`.
            maximize: Seek the greatest energy.

        Returns:
            The ``index`` and its ``energy``, each ``(...)`` or ``(..., k)``.

        Examples:
            >>> import coopfeed as cf
            >>> book = cf.Codebook([[[1], [0]], [[0], [1]]])
            >>> match = book.search_weighted([[3, 1], [4, 1]], maximize=True)
            >>> int(match.index), round(float(match.energy), 6)
            (0, 25.0)
        """
        matrices, exponents, batch = unit_scale(
            "weights", weights, self.num_antennas, any_height=True
        )
        objective = Objective.MOST_ENERGY if maximize else Objective.LEAST_ENERGY
        columns = np.ascontiguousarray(adjoint(matrices))
        queries = Queries(columns, objective, self._check_k(k, len(columns)))
        execution = Execution(resolve_threads(threads), progress, checkpoint, client)
        index, cost = scan(self._indexes, queries, execution)
        index, cost = shaped(index, restore_scale("weights", cost, exponents), batch, k)
        return WeightedMatch(index, np.abs(cost))

    def search_aligned(
        self,
        channels: ArrayLike,
        num_streams: int,
        *,
        threads: int | None = None,
        progress: bool | None = None,
        checkpoint: PathLike | Checkpoint | None = None,
        client: Any = None,
    ) -> WeightedMatch:
        """Find the codewords W that leave a receiver the quietest ``num_streams`` directions.

        The energy is the sum of that many smallest eigenvalues of ``H·W·Wᴴ·Hᴴ``.

        Args:
            channels: Cross channels H, ``(..., K, L)``.
            num_streams: M, at most K.
            threads, progress, checkpoint, client: As for `search`.

        Returns:
            The ``index`` and its ``energy``, each ``(...)``.
        """
        matrices, exponents, batch = unit_scale("channels", channels, self.num_antennas)
        quiet = check_int("num_streams", num_streams, 1, matrices.shape[1])
        queries = Queries(matrices, Objective.ALIGNED, quiet_directions=quiet)
        execution = Execution(resolve_threads(threads), progress, checkpoint, client)
        index, cost = scan(self._indexes, queries, execution)
        return WeightedMatch(*shaped(index, restore_scale("channels", cost, exponents), batch))

    def quantize(
        self, subspaces: ArrayLike, threads: int | None = None
    ) -> tuple[IndexArray, RealArray, ComplexArray]:
        """Return the index and distance ``(...)`` of `search`, and the codeword ``(..., L, p)``."""
        match = self.search(subspaces, threads=threads, progress=False)
        return match.index, match.distance, self._take(match.index, resolve_threads(threads))

    def _check_k(self, k: int | None, num_queries: int) -> int:
        count = 1 if k is None else check_int("k", k, 1, MAX_TOP_K)
        if count > len(self):
            raise ValueError(f"k={count} exceeds the codebook's {len(self)} codewords")
        require_memory(f"k={count} matches for {num_queries:,} queries", 32 * count * num_queries)
        return count


class NRCodebook(Codebook):
    """A codebook that knows each codeword's precoding matrix indicator (PMI).

    `nr_type1_codebook` makes one, and `Codebook.load` returns one that was saved as
    .npz, .mat or .h5. It has all the methods of `Codebook`.

    Examples:
        >>> import coopfeed as cf
        >>> cf.nr_type1_codebook(n1=4, n2=1, rank=2).pmi[11].tolist()
        [1, 0, 1, 1]
    """

    def __init__(
        self, codewords: ArrayLike, pmi: IndexArray, *, memory_budget: int = DEFAULT_MEMORY_BUDGET
    ) -> None:
        super().__init__(codewords, memory_budget=memory_budget)
        self._pmi = pmi

    @property
    def pmi(self) -> IndexArray:
        """``(N, 4)``: i11, i12, i13 and i2 of each codeword; 0 where the standard has none."""
        view = self._pmi.view()
        view.flags.writeable = False
        return view
