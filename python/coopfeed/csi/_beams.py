"""The target beams, for training and for other tools."""

from __future__ import annotations

from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed.csi._open import open_band
from coopfeed.experiments import Opener
from coopfeed.io import (
    CONTAINERS,
    PathLike,
    as_path,
    atomic_write,
    check_output,
    check_suffix,
    write_arrays,
)

FORMAT, VERSION = "coopfeed-csi-beams", 1


def csi_beams(
    channels: Any = None,
    *,
    rank: int = 1,
    num_subbands: int | None = None,
    panel: Any = None,
    threads: int | None = None,
    progress: bool | None = None,
    **settings: Any,
) -> ComplexArray:
    """The target beams that `compare_csi` compresses, given the same arguments.

    A subband's beams are the dominant eigenvectors of the sum of HᴴH over its subcarriers, the
    strongest first. Each has unit norm and a first entry that is real and not negative.

    Returns:
        ``(trial, subband, port, rank)``. To train a compressor, take those of another ``seed``.

    Examples:
        >>> import coopfeed as cf
        >>> cf.csi_beams("cdl:C", rank=2, trials=5, seed=1).shape
        (5, 13, 32, 2)
    """
    band = open_band({"channels": channels, **settings}, rank, num_subbands, panel, Opener(threads))
    return band.beams(threads, progress)


def write_beams(path: PathLike, beams: ComplexArray, *, overwrite: bool) -> None:
    """Write a bare .npy, or the variable ``beams`` of a .npz, .mat or .h5 file."""
    check_output(as_path(path), num_bytes=beams.nbytes)
    if check_suffix(as_path(path), (".npy", *CONTAINERS)) == ".npy":
        with atomic_write(path, overwrite=overwrite) as temporary, temporary.open("wb") as file:
            np.save(file, beams)
        return
    about = {"format": FORMAT, "version": VERSION, "axes": "trial,subband,port,layer"}
    write_arrays(path, {"beams": beams, **about}, overwrite=overwrite)
