import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray

def encode_enhanced_type2(
    beams: ComplexArray,
    n1: int,
    n2: int,
    num_beams: int,
    num_taps: int,
    max_coefficients: int,
    num_bytes: int,
    threads: int,
    /,
) -> NDArray[np.uint8]: ...
def encode_type2(
    beams: ComplexArray,
    n1: int,
    n2: int,
    num_beams: int,
    psk: int,
    subband_amplitude: bool,
    num_fine: int,
    num_bytes: int,
    threads: int,
    /,
) -> NDArray[np.uint8]: ...
