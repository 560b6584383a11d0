"""The Game of Sloanes text format: all real parts, vector by vector, then all imaginary parts."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.limits import MAX_ANTENNAS
from coopfeed.io._codebook_axes import describe_size
from coopfeed.io._codebook_guess import TOLERANCE
from coopfeed.io._container import FileArray
from coopfeed.io._lazy import LazyArray, Source, shown_ranges
from coopfeed.io._stored import Block, Shape, Stored

_ROUNDING = 1e-12
_SAMPLE = 512


class _Vectors(Stored):
    def __init__(self, numbers: Stored, dimension: int) -> None:
        self.numbers, self.shape = numbers, (numbers.shape[0] // (2 * dimension), dimension)

    def fetch(self, block: Block) -> ComplexArray:
        real, imag = self.numbers.whole().reshape(2, *self.shape)
        return np.asarray(real[block] + 1j * imag[block])


def _sizes_in_name(path: Path) -> tuple[int, int] | None:
    match = re.match(r"([1-9][0-9]*)x([1-9][0-9]*)(_|$)", path.stem, re.IGNORECASE)
    return (int(match[1]), int(match[2])) if match else None


def view_packing(numbers: FileArray, num_antennas: int | None) -> LazyArray:
    """View the numbers of a text file as ``(n, d, 1)``."""
    label, count = numbers.label, numbers.shape[0]
    if named := _sizes_in_name(numbers.path):
        dimension, needed = named[0], 2 * named[0] * named[1]
        if count != needed:
            raise ValueError(
                f"{label} is {'truncated' if count < needed else 'too long'} or misnamed: "
                f"{named[1]} vectors of {dimension} entries need {needed} numbers, it has {count}"
            )
    elif count % (2 * (num_antennas or 1)):
        length = f" of {num_antennas} entries" if num_antennas else ""
        raise ValueError(
            f"{label} is truncated or no packing: its {count} numbers are not the real and "
            f"imaginary parts of whole vectors{length}"
        )
    else:
        dimension = num_antennas or _infer_dimension(numbers.whole(), label)
    return LazyArray(_Vectors(numbers, dimension), [0], [1, None])


def _repeats_a_line(vectors: ComplexArray) -> bool:
    """Whether two of the first vectors are parallel, as pieces of structured vectors often are."""
    sample = vectors[:_SAMPLE]
    with np.errstate(invalid="ignore"):
        unit = sample / np.hypot.reduce(np.abs(sample), axis=1, keepdims=True)
        return bool((np.triu(np.abs(unit @ unit.conj().T), 1) > 1 - _ROUNDING).any())


def _infer_dimension(numbers: RealArray, label: str) -> int:
    peak = np.abs(numbers).max() or 1.0
    real, imag = (numbers / peak).reshape(2, -1)
    entries = real + 1j * imag
    unit, equal = [], []
    for dimension in range(1, min(MAX_ANTENNAS, entries.size) + 1):
        if entries.size % dimension == 0:
            norms = np.linalg.norm(entries.reshape(-1, dimension), axis=1)
            if peak < 2 and np.abs(norms * peak - 1).max() < TOLERANCE:
                unit.append(dimension)
            if norms.size > dimension and np.ptp(norms) < TOLERANCE * norms.max():
                equal.append(dimension)
    lengths = unit or equal
    if len(lengths) == 1 and not _repeats_a_line(entries.reshape(-1, lengths[0])):
        return lengths[0]
    raise ValueError(
        f"cannot tell the length of the vectors in {label} ({numbers.size} numbers; is it "
        "truncated?): set num_antennas (--num-antennas) or name the file like 4x64_mine.txt"
    )


def check_packing_shape(path: Path, shape: Shape) -> None:
    """Refuse a size that a text file of this name cannot hold."""
    count, dimension, rank = shape
    if rank != 1:
        raise ValueError(f"a .txt packing holds rank one only, got rank {rank}: use .npz or .mat")
    if _sizes_in_name(path) not in (None, (dimension, count)):
        raise ValueError(
            f"the name {path.name} does not fit {describe_size(shape)}: "
            f"start it with {dimension}x{count}_"
        )


def check_packing(path: Path, source: Source) -> None:
    """Refuse codewords that would not come back from a text file of this name."""
    check_packing_shape(path, source.shape)
    count, dimension, _ = source.shape
    if not _sizes_in_name(path) and _repeats_a_line(source.read(0, min(count, _SAMPLE))[:, :, 0]):
        raise ValueError(
            "the book repeats a codeword, so only the file's name can tell a reader its size: "
            f"start {path.name} with {dimension}x{count}_"
        )


def write_packing(path: Path, source: Source) -> None:
    """Write vectors at unit norm, from which a reader can tell their length."""
    with path.open("w", encoding="ascii", newline="\n") as file:
        for part in (np.real, np.imag):
            for start, stop in shown_ranges(source.shape):
                vectors = source.read(start, stop)[:, :, 0]
                norms = np.hypot.reduce(np.abs(vectors), axis=1, keepdims=True)
                if not norms.all():
                    raise ValueError(f"codeword {start + int(norms.argmin())} is zero")
                norms[np.abs(norms - 1) < _ROUNDING] = 1
                file.writelines(f"{x!r}\n" for x in (part(vectors) / norms).ravel().tolist())
