import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray

def cell_gains(
    channels: ComplexArray, precoders: ComplexArray, equalizers: ComplexArray, threads: int, /
) -> tuple[RealArray, RealArray, bool]: ...
def cell_mmse(
    channels: ComplexArray,
    precoders: ComplexArray,
    powers: RealArray,
    cancels: bool,
    with_equalizers: bool,
    threads: int,
    /,
) -> tuple[RealArray, ComplexArray]: ...
def choose_stored(
    bands: ComplexArray, codewords: ComplexArray, rule: str, power: float, threads: int, /
) -> tuple[IndexArray, RealArray, ComplexArray]: ...
def choose_seeded(
    bands: ComplexArray,
    seeds: NDArray[np.uint64],
    repeat: int,
    size: int,
    rank: int,
    rule: str,
    power: float,
    threads: int,
    /,
) -> tuple[IndexArray, RealArray, ComplexArray]: ...
def invert_directions(
    directions: ComplexArray, alpha: float, length: float, threads: int, /
) -> tuple[ComplexArray, RealArray]: ...
def choose_users(directions: ComplexArray, quality: RealArray, threads: int, /) -> RealArray: ...
def point_along(channels: ComplexArray, threads: int, /) -> ComplexArray: ...
def find_nearest(
    channels: ComplexArray, seeds: NDArray[np.uint64], repeat: int, size: int, threads: int, /
) -> tuple[IndexArray, RealArray, ComplexArray]: ...
def rate_each(
    bands: ComplexArray, codewords: ComplexArray, rule: str, power: float, threads: int, /
) -> RealArray: ...
