"""What turns a subspace into bits and back."""

from coopfeed.feedback._checked import check_quantizer, is_wideband
from coopfeed.feedback._choice import (
    CODECS,
    FEEDBACK_MODES,
    PAPER_BITS,
    Choice,
    Need,
    check_bits,
    choose_feedback,
)
from coopfeed.feedback._describe import (
    CodebookDescription,
    describe_codebook,
    rankin_bound,
    welch_bound,
)
from coopfeed.feedback._emulated import EmulatedCodebook, bits_for_formula
from coopfeed.feedback._ensemble import Ensemble
from coopfeed.feedback._families import FAMILIES, family_codebook, family_usage, is_family
from coopfeed.feedback._feedback import Feedback, Rows, has_codewords, has_memory
from coopfeed.feedback._givens import GivensQuantizer, givens_decode, givens_encode
from coopfeed.feedback._protocols import Codec, Quantized, Quantizer
from coopfeed.feedback.nr import NREnhancedType2, NRType1, NRType2
from coopfeed.feedback.staged import DifferentialQuantizer, StagedQuantizer

__all__ = [
    "CODECS",
    "FAMILIES",
    "FEEDBACK_MODES",
    "PAPER_BITS",
    "Choice",
    "CodebookDescription",
    "Codec",
    "DifferentialQuantizer",
    "EmulatedCodebook",
    "Ensemble",
    "Feedback",
    "GivensQuantizer",
    "NREnhancedType2",
    "NRType1",
    "NRType2",
    "Need",
    "Quantized",
    "Quantizer",
    "Rows",
    "StagedQuantizer",
    "bits_for_formula",
    "check_bits",
    "check_quantizer",
    "choose_feedback",
    "describe_codebook",
    "family_codebook",
    "family_usage",
    "givens_decode",
    "givens_encode",
    "has_codewords",
    "has_memory",
    "is_family",
    "is_wideband",
    "rankin_bound",
    "welch_bound",
]
