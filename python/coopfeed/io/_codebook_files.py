"""Codebook files: anybody's arrays and packings, and the project's versioned format."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import (
    ComplexArray,
    IndexArray,
    as_complex,
    check_choice,
    check_finite,
    check_int,
    check_seed,
)
from coopfeed._core.limits import MAX_ANTENNAS, MAX_EMULATED_BITS, require_memory
from coopfeed.io._arrays import load_variable
from coopfeed.io._atomic import PathLike, as_path, atomic_write
from coopfeed.io._codebook_arrays import HowToRead, read_array
from coopfeed.io._codebook_axes import ORDERS, describe_hints, describe_size, hints_met
from coopfeed.io._container import Container
from coopfeed.io._lazy import LazyArray, Source, content_digest
from coopfeed.io._outputs import CODEBOOK_SUFFIXES
from coopfeed.io._sloanes import check_packing, write_packing
from coopfeed.io._writers import (
    CONTAINERS,
    check_fits_mat,
    check_suffix,
    write_hdf5,
    write_mat,
    write_npy,
    write_npz,
)

FORMAT = "coopfeed-codebook"
VERSION = 1
GENERATOR = "philox4x32-10/box-muller/gram-schmidt"


@dataclass(frozen=True)
class SeededRecord:
    """All that is needed to generate a random codebook of ``2**bits`` codewords again."""

    num_antennas: int
    rank: int
    bits: int
    seed: int

    def __post_init__(self) -> None:
        num_antennas = check_int("num_antennas", self.num_antennas, 1, MAX_ANTENNAS)
        vars(self).update(
            num_antennas=num_antennas,
            rank=check_int("rank", self.rank, 1, num_antennas),
            bits=check_int("bits", self.bits, 0, MAX_EMULATED_BITS),
            seed=check_seed(self.seed),
        )


def read_codebook(
    path: PathLike,
    *,
    variable: str | None = None,
    axes: str | None = None,
    num_antennas: int | None = None,
    rank: int | None = None,
    reshape: str | Sequence[int] | None = None,
    order: str = "numpy",
    drop_zeros: bool = False,
) -> SeededRecord | LazyArray:
    """Open a codebook as ``(N, L, p)``, with its columns as they are stored.

    The arguments are those of ``Codebook.load``. A random codebook's file gives its seed.
    """
    if num_antennas is not None:
        num_antennas = check_int("num_antennas", num_antennas, 1, MAX_ANTENNAS)
    if rank is not None:
        rank = check_int("rank", rank, 1, MAX_ANTENNAS)
    if drop_zeros not in (True, False):
        raise TypeError(f"drop_zeros must be True or False, got {drop_zeros!r}")
    order = check_choice("order", order, ORDERS)
    container, how = (
        Container(path),
        HowToRead(axes, num_antennas, rank, reshape, order, drop_zeros),
    )
    book: SeededRecord | LazyArray
    if variable in (None, "codewords") and _is_versioned(container):
        book = _read_versioned(container, how, as_stored=variable is not None)
    else:
        book = read_array(container, variable, how)
    size = (book.num_antennas, book.rank) if isinstance(book, SeededRecord) else book.shape[1:]
    if not hints_met(size[0], size[1], num_antennas, rank):
        raise ValueError(
            f"{container.name} holds codewords of {size[0]}×{size[1]}, "
            f"not the expected {describe_hints(num_antennas, rank)}"
        )
    return book


def read_pmi(path: PathLike, book: LazyArray) -> IndexArray | None:
    """The ``(N, 4)`` indicators saved with ``book``, unless its codewords were edited since."""
    if as_path(path).suffix.lower() not in CONTAINERS:
        return None
    container = Container(path)
    if _text(container, "format") != FORMAT or not container.get("pmi"):
        return None
    if content_digest(book) != _text(container, "digest"):
        return None
    pmi = load_variable(container, "pmi")
    if pmi.shape != (book.shape[0], 4) or not np.isin(pmi, np.arange(64)).all():
        raise ValueError(
            f"{container.label('pmi')} is damaged: it should hold 4 whole numbers from 0 to 63 "
            f"for each of {book.shape[0]} codewords"
        )
    return np.asarray(pmi.real, np.int64)


def _text(container: Container, name: str) -> str | None:
    found = container.get(name)
    return str(found.load()) if found and found.kind == "text" else None


def _integer(container: Container, name: str) -> int:
    found = container.get(name)
    if not found or found.kind != "array" or math.prod(found.shape) != 1:
        raise ValueError(f"{container.name} is a damaged codebook: it lacks the number {name!r}")
    array = load_variable(container, name)
    value = array.item()
    # MATLAB users turn integers into doubles easily, which is harmless while they are exact.
    if isinstance(value, float) and abs(value) < 2 ** (np.finfo(array.dtype).nmant + 1):
        value = int(value) if value.is_integer() else value
    if not isinstance(value, int):
        raise ValueError(f"{container.label(name)} must be stored as an integer, got {value!r}")
    return value


def _is_versioned(container: Container) -> bool:
    name = _text(container, "format")
    if name != FORMAT and name is not None and name.startswith("coopfeed-"):
        raise ValueError(f"{container.name} is a {name!r} file, not a codebook")
    return name == FORMAT


def _read_versioned(
    container: Container, how: HowToRead, *, as_stored: bool
) -> SeededRecord | LazyArray:
    if not 1 <= (version := _integer(container, "version")) <= VERSION:
        raise ValueError(
            f"{container.name} has codebook format version {version}, "
            f"but this release reads version {VERSION}: upgrade coopfeed"
        )
    generator = _text(container, "generator")
    if generator is None or as_stored or container.get("codewords"):
        if not container.get("codewords"):
            raise ValueError(f"{container.name} stores no 'codewords': it is seeded or truncated")
        book = read_array(
            container, "codewords", replace(how, axes=how.axes or _text(container, "axes"))
        )
        # Codewords that were edited since they were generated are no longer the seed's.
        if generator is None or as_stored or content_digest(book) != _text(container, "digest"):
            return book
    if generator != GENERATOR:
        remedy = ", or read variable='codewords'" if container.get("codewords") else ""
        raise ValueError(
            f"{container.name} needs the unknown generator {generator!r}, "
            f"but this release has {GENERATOR!r}: upgrade coopfeed{remedy}"
        )
    values = [_integer(container, field.name) for field in fields(SeededRecord)]
    try:
        return SeededRecord(*values)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{container.name} is a damaged codebook: {error}") from None


class _Checked:
    """A caller's codewords, checked as they pass so that no unreadable file is written."""

    def __init__(self, source: Source) -> None:
        if not hasattr(source, "read"):
            raise TypeError(f"source must be seeded or have read(), got {type(source).__name__}")
        self._source, self.shape = source, tuple(map(int, source.shape))
        if len(self.shape) != 3 or 0 in self.shape:
            raise ValueError(f"codewords must have shape (N, L, p), not empty, got {self.shape}")
        check_int("num_antennas", self.shape[1], 1, MAX_ANTENNAS)
        check_int("rank", self.shape[2], 1, self.shape[1])

    def read(self, start: int, stop: int) -> ComplexArray:
        chunk = as_complex("codewords", self._source.read(start, stop), finite=False)
        if chunk.shape != (stop - start, *self.shape[1:]):
            raise ValueError(f"codewords {start}:{stop} of {self.shape} came as {chunk.shape}")
        check_finite("codewords", chunk, start)
        return chunk


def write_codebook(
    path: PathLike,
    source: SeededRecord | Source,
    *,
    overwrite: bool = True,
    seeded: SeededRecord | None = None,
    pmi: IndexArray | None = None,
) -> None:
    """Write a codebook atomically.

    Args:
        path: The file. .npz, .mat and .h5 are versioned, .npy is a bare ``(N, L, p)`` array,
            and .txt is a Game of Sloanes packing.
        source: A seed, or codewords: ``shape`` is ``(N, L, p)`` and ``read(start, stop)``
            returns a range of them.
        overwrite: If false, refuse an existing file.
        seeded: The seed of these codewords. A versioned file stores both, and loads as seeded.
        pmi: ``(N, 4)`` indicators of the codewords, which a versioned file stores beside them.
    """
    target = as_path(path)
    suffix = check_suffix(target, CODEBOOK_SUFFIXES)
    if isinstance(source, SeededRecord):
        if suffix not in CONTAINERS:
            raise ValueError(f"a {suffix} file cannot hold a seed: use .npz, .mat or .h5")
        seeded, codewords = source, None
    else:
        codewords = _Checked(source)
        if seeded and codewords.shape != (2**seeded.bits, seeded.num_antennas, seeded.rank):
            raise ValueError(f"seeded={seeded} does not fit {describe_size(codewords.shape)}")
        if suffix == ".txt":
            check_packing(target, codewords)
        if suffix == ".mat":
            check_fits_mat("the codebook", 16 * math.prod(codewords.shape))
            require_memory("the codebook as a .mat file", 32 * math.prod(codewords.shape))
    with atomic_write(path, overwrite=overwrite) as temporary:
        header = _header(seeded, codewords, suffix)
        if pmi is not None and codewords and suffix in CONTAINERS:
            header |= {"pmi": pmi, "digest": np.asarray(content_digest(codewords))}
        if codewords is None:
            {".npz": write_npz, ".mat": write_mat}.get(suffix, write_hdf5)(temporary, header)
        elif suffix == ".txt":
            write_packing(temporary, codewords)
        elif suffix == ".npy":
            with temporary.open("wb") as file:
                write_npy(file, codewords)
        elif suffix == ".mat":
            stacked = np.moveaxis(codewords.read(0, codewords.shape[0]), 0, -1)
            write_mat(temporary, {**header, "codewords": stacked})
        else:
            write = write_npz if suffix == ".npz" else write_hdf5
            write(temporary, {**header, "codewords": codewords})


def _header(
    seeded: SeededRecord | None, codewords: Source | None, suffix: str
) -> dict[str, NDArray[Any]]:
    header: dict[str, Any] = {"format": FORMAT, "version": np.int64(VERSION)}
    if seeded and suffix in CONTAINERS:
        header["generator"] = GENERATOR
        header |= {name: np.uint64(value) for name, value in asdict(seeded).items()}
        if codewords:
            header["digest"] = content_digest(codewords)
    if codewords:
        is_mat = suffix == ".mat"
        header["axes"] = "antenna,column,codeword" if is_mat else "codeword,antenna,column"
    return {name: np.asarray(value) for name, value in header.items()}
