import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray

def encode_type1(
    targets: ComplexArray,
    beams: ComplexArray,
    patterns: ComplexArray,
    members: IndexArray,
    layer_snr: float | None,
    num_bytes: int,
    threads: int,
    /,
) -> NDArray[np.uint8]: ...
def encode_enhanced_type2(
    targets: ComplexArray,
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
    targets: ComplexArray,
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
