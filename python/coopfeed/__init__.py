"""Fast, exact limited-feedback MIMO.

The public interface is ``__all__`` here, in ``coopfeed.power`` and in ``coopfeed.theory``.
"""

from coopfeed import _released, power, theory
from coopfeed._core.linalg import svd
from coopfeed._core.native import simd_path
from coopfeed._core.option import Option
from coopfeed._version import __version__
from coopfeed.channels import CDL, ChannelSource, GaussMarkov, Jakes, Kronecker, Rayleigh, Rician
from coopfeed.codebooks import (
    Codebook,
    Match,
    NRCodebook,
    WeightedMatch,
    dft_codebook,
    lloyd_codebook,
    nr_type1_codebook,
    packed_codebook,
)
from coopfeed.csi import CSIComparison, compare_csi, csi_beams
from coopfeed.experiments import compare, run_study, simulate
from coopfeed.feedback import (
    CodebookDescription,
    Codec,
    DifferentialQuantizer,
    EmulatedCodebook,
    GivensQuantizer,
    NREnhancedType2,
    NRType1,
    NRType2,
    Quantizer,
    StagedQuantizer,
    describe_codebook,
    givens_decode,
    givens_encode,
    rankin_bound,
    welch_bound,
)
from coopfeed.io import ChannelSet, assemble_channels, load_channels, open_channels
from coopfeed.metrics import Metric, Outcome, sgcs
from coopfeed.paper import BitsAnswer, Claim, find_bits, reproduce
from coopfeed.results import Comparison, Estimate, Result, StudyResult, load_result, plot_results
from coopfeed.schemes import SCHEMES as _SCHEMES
from coopfeed.schemes import Link, RateMatch, Request, Scheme, design, search_by_rate
from coopfeed.systems import (
    Downlink,
    Gains,
    SingleLink,
    System,
    gains,
    mmse_equalizers,
    mmse_sinr,
    sinr,
)

SCHEME_NAMES = tuple(_SCHEMES["interference"])

__all__ = [
    "CDL",
    "SCHEME_NAMES",
    "BitsAnswer",
    "CSIComparison",
    "ChannelSet",
    "ChannelSource",
    "Claim",
    "Codebook",
    "CodebookDescription",
    "Codec",
    "Comparison",
    "DifferentialQuantizer",
    "Downlink",
    "EmulatedCodebook",
    "Estimate",
    "Gains",
    "GaussMarkov",
    "GivensQuantizer",
    "Jakes",
    "Kronecker",
    "Link",
    "Match",
    "Metric",
    "NRCodebook",
    "NREnhancedType2",
    "NRType1",
    "NRType2",
    "Option",
    "Outcome",
    "Quantizer",
    "RateMatch",
    "Rayleigh",
    "Request",
    "Result",
    "Rician",
    "Scheme",
    "SingleLink",
    "StagedQuantizer",
    "StudyResult",
    "System",
    "WeightedMatch",
    "__version__",
    "assemble_channels",
    "compare",
    "compare_csi",
    "csi_beams",
    "describe_codebook",
    "design",
    "dft_codebook",
    "find_bits",
    "gains",
    "givens_decode",
    "givens_encode",
    "lloyd_codebook",
    "load_channels",
    "load_result",
    "mmse_equalizers",
    "mmse_sinr",
    "nr_type1_codebook",
    "open_channels",
    "packed_codebook",
    "plot_results",
    "power",
    "rankin_bound",
    "reproduce",
    "run_study",
    "search_by_rate",
    "sgcs",
    "simd_path",
    "simulate",
    "sinr",
    "svd",
    "theory",
    "welch_bound",
]

_released.publish(__name__, power.__name__)
