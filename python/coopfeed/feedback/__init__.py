"""What turns a subspace into bits and back."""

from coopfeed.feedback._describe import (
    CodebookDescription,
    describe_codebook,
    rankin_bound,
    welch_bound,
)
from coopfeed.feedback._emulated import EmulatedCodebook, bits_for_formula
from coopfeed.feedback._ensemble import Ensemble
from coopfeed.feedback._families import FAMILIES, family_codebook, is_family
from coopfeed.feedback._givens import GivensQuantizer, givens_decode, givens_encode
from coopfeed.feedback._protocols import Quantizer

__all__ = [
    "FAMILIES",
    "CodebookDescription",
    "EmulatedCodebook",
    "Ensemble",
    "GivensQuantizer",
    "Quantizer",
    "bits_for_formula",
    "describe_codebook",
    "family_codebook",
    "givens_decode",
    "givens_encode",
    "is_family",
    "rankin_bound",
    "welch_bound",
]
