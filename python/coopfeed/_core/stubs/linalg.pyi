from typing import Any

from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray

def svd(
    a: NDArray[Any], full_matrices: bool, compute_uv: bool, jacobi_only: bool, threads: int, /
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any], bool]: ...
def split_scale(matrices: ComplexArray, /) -> tuple[ComplexArray, IndexArray]: ...
def orthonormalize(bases: ComplexArray, threads: int, /) -> tuple[ComplexArray, int]: ...
def gaussians(
    seed: int, stream: int, first: int, count: int, length: int, threads: int, /
) -> ComplexArray: ...
