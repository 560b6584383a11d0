import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray

def steer(
    codewords: ComplexArray,
    lengths: RealArray,
    growth: RealArray,
    blur: RealArray,
    least_step: float,
    heard: ComplexArray,
    cross: ComplexArray,
    visible: ComplexArray,
    vacancy: RealArray,
    price: RealArray,
    active: IndexArray,
    beam: int,
    threads: int,
    /,
) -> NDArray[np.uint8]: ...
