"""Codebooks, their exact search, and the geometry of the Grassmannian."""

from coopfeed.codebooks._arguments import positions
from coopfeed.codebooks._codebook import Codebook
from coopfeed.codebooks._grassmann import (
    ball_volume,
    check_bits,
    distortion_bound,
    log_ball_volume,
    log_distortion_rule,
    manifold_dimension,
    mean_distortion,
    quantization_error_bound,
)
from coopfeed.codebooks._match import Match, WeightedMatch
from coopfeed.codebooks._subspaces import orthonormalize
from coopfeed.codebooks.families._dft import dft_codebook
from coopfeed.codebooks.families._isotropic import generator, isotropic
from coopfeed.codebooks.families._lloyd import lloyd_codebook
from coopfeed.codebooks.families._nr import NRCodebook, nr_type1_codebook
from coopfeed.codebooks.families._packing import packed_codebook
from coopfeed.codebooks.families._shape import as_bases, check_dimensions, resolve_size

__all__ = [
    "Codebook",
    "Match",
    "NRCodebook",
    "WeightedMatch",
    "as_bases",
    "ball_volume",
    "check_bits",
    "check_dimensions",
    "dft_codebook",
    "distortion_bound",
    "generator",
    "isotropic",
    "lloyd_codebook",
    "log_ball_volume",
    "log_distortion_rule",
    "manifold_dimension",
    "mean_distortion",
    "nr_type1_codebook",
    "orthonormalize",
    "packed_codebook",
    "positions",
    "quantization_error_bound",
    "resolve_size",
]
