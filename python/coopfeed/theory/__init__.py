"""The paper's lemmas, bounds and feedback requirements, and closed forms for one transmitter."""

from coopfeed.codebooks import (
    ball_volume,
    distortion_bound,
    log_ball_volume,
    manifold_dimension,
    mean_distortion,
    quantization_error_bound,
)
from coopfeed.theory._bounds import (
    interference_bound,
    redesigned_interference_bound,
    stream_interference_bound,
    sum_rate_bound,
)
from coopfeed.theory._cells import (
    beamforming_gain,
    combining_error,
    zero_forcing_loss_bound,
    zero_forcing_rate,
)
from coopfeed.theory._throughput import margin_rate_limit, perfect_sum_rate, required_bits
from coopfeed.theory._wishart import (
    log_wishart_cdf_coefficient,
    mean_wishart_eigenvalue,
    wishart_cdf_coefficient,
    wishart_cdf_exponent,
)

__all__ = [
    "ball_volume",
    "beamforming_gain",
    "combining_error",
    "distortion_bound",
    "interference_bound",
    "log_ball_volume",
    "log_wishart_cdf_coefficient",
    "manifold_dimension",
    "margin_rate_limit",
    "mean_distortion",
    "mean_wishart_eigenvalue",
    "perfect_sum_rate",
    "quantization_error_bound",
    "redesigned_interference_bound",
    "required_bits",
    "stream_interference_bound",
    "sum_rate_bound",
    "wishart_cdf_coefficient",
    "wishart_cdf_exponent",
    "zero_forcing_loss_bound",
    "zero_forcing_rate",
]
