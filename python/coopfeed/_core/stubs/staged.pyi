import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, RealArray

def staged_encode(
    subspaces: ComplexArray, bits: int, seed: int, beam: int, with_codewords: bool, threads: int, /
) -> tuple[NDArray[np.uint8], RealArray, ComplexArray]: ...
def staged_decode(
    payloads: NDArray[np.uint8], rows: int, rank: int, bits: int, seed: int, threads: int, /
) -> ComplexArray: ...
def differential_encode(
    subspaces: ComplexArray,
    states: RealArray | None,
    bits: int,
    seed: int,
    beam: int,
    with_codewords: bool,
    threads: int,
    /,
) -> tuple[NDArray[np.uint8], RealArray, ComplexArray, RealArray]: ...
def differential_decode(
    payloads: NDArray[np.uint8],
    states: RealArray | None,
    rows: int,
    rank: int,
    bits: int,
    seed: int,
    threads: int,
    /,
) -> tuple[ComplexArray, RealArray]: ...
def differential_state_size(rows: int, rank: int, /) -> int: ...
