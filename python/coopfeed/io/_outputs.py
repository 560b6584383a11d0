"""Checks that an output can be written, to be made before the work that fills it."""

from __future__ import annotations

import errno
import math
import os
import shutil
import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

from coopfeed._core.limits import format_bytes, require_memory
from coopfeed.io._atomic import PathLike, as_path, blaming, is_stream, temporary_beside
from coopfeed.io._sloanes import check_packing_shape
from coopfeed.io._writers import CONTAINERS, check_fits_mat, check_suffix

CODEBOOK_SUFFIXES = (*CONTAINERS, ".npy", ".txt")
# Up to this size, a seeded codebook's file also holds the codewords, for NumPy and MATLAB.
_SPELLED_OUT_BYTES = 2**25
_HEADER_BYTES = 2**12
_TEXT_BYTES_PER_ENTRY = 42


def check_output(
    path: PathLike,
    *,
    suffixes: Iterable[str] | None = None,
    num_bytes: float = 0,
    overwrite: bool = True,
) -> Path:
    """Refuse an output that could not be written. Nothing is created or changed.

    Args:
        path: The file to be written. A device or a pipe always passes, but for its suffix.
        suffixes: The lower-case suffixes that the writer knows. Default: any.
        num_bytes: About how large the file will be. Its disk must have that much free.
        overwrite: If false, refuse an existing file.

    Returns:
        The path, with ``~`` expanded.

    Examples:
        >>> import coopfeed as cf
        >>> cf.io.check_output("rates.xls", suffixes=[".csv", ".npz"])
        Traceback (most recent call last):
        ValueError: cannot tell the format of rates.xls: end it in one of .csv, .npz
    """
    given = as_path(path)
    goes_to_stream = is_stream(path)
    if suffixes is not None:
        check_suffix(given, suffixes)
    if goes_to_stream:
        return given
    temporary = temporary_beside(given, overwrite)
    # Only trying tells: modes say little on network file systems and on Windows.
    with blaming(given, temporary):
        temporary.touch(exist_ok=False)
        temporary.unlink()
        if sys.platform == "win32" and given.exists():  # a spreadsheet keeps its file from others
            given.open("r+b").close()
    try:
        disk = shutil.disk_usage(temporary.parent)
    except OSError:
        return given
    # An old file stays until the new one is whole. Some file systems report no size at all.
    if disk.total and disk.free < max(num_bytes, 1):
        need = f"it needs about {format_bytes(num_bytes)}, but " if num_bytes else ""
        raise OSError(
            errno.ENOSPC,
            f"cannot write {os.fspath(path)}: {need}its disk has {format_bytes(disk.free)} free",
        )
    return given


def check_codebook_output(
    path: PathLike,
    shape: Sequence[int],
    *,
    seeded: bool = False,
    codewords: bool | None = None,
    overwrite: bool = True,
) -> str:
    """Refuse a codebook that ``Codebook.save`` could not write, and say what it would store.

    Args:
        path: The file to be written.
        shape: ``(N, L, p)``.
        seeded: Whether the codebook is a random one, which its seed describes.
        codewords: As for ``Codebook.save``.
        overwrite: If false, refuse an existing file.

    Returns:
        ``"codewords"``, ``"seed"`` or ``"seed and codewords"``.

    Examples:
        >>> import coopfeed as cf
        >>> cf.io.check_codebook_output("book.mat", (2**17, 6, 3), seeded=True)
        'seed'
    """
    target = as_path(path)
    suffix = check_suffix(target, CODEBOOK_SUFFIXES)
    if codewords not in (None, True, False):
        raise TypeError(f"codewords must be True, False or None, got {codewords!r}")
    sizes = tuple(map(int, shape))
    num_bytes, keeps_seed = 16 * math.prod(sizes), seeded and suffix in CONTAINERS
    if codewords is None:
        codewords = not keeps_seed or num_bytes <= _SPELLED_OUT_BYTES
    if not codewords:
        if not keeps_seed:
            cause = f"a {suffix} file cannot hold a seed" if seeded else "this codebook has no seed"
            raise ValueError(f"codewords=False would leave nothing to store: {cause}")
        num_bytes = 0
    elif suffix == ".txt":
        check_packing_shape(target, sizes)
        num_bytes = _TEXT_BYTES_PER_ENTRY * math.prod(sizes)
    elif suffix == ".mat":
        check_fits_mat("the codebook", num_bytes)
        require_memory("the codebook as a .mat file", 2 * num_bytes)
    check_output(path, num_bytes=num_bytes + _HEADER_BYTES, overwrite=overwrite)
    return " and ".join(["seed"] * bool(keeps_seed) + ["codewords"] * bool(codewords))
