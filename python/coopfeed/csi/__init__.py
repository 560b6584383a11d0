"""Compares ways to compress a band's beams: the standards', the staged codec, and users' own."""

from coopfeed.csi._baselines import BASELINES
from coopfeed.csi._beams import csi_beams, write_beams
from coopfeed.csi._compare import DEFAULT_SNR_DB, RECEIVERS, compare_csi
from coopfeed.csi._open import DEFAULT_TRIALS
from coopfeed.csi._result import CSIComparison, is_csi_file

__all__ = [
    "BASELINES",
    "DEFAULT_SNR_DB",
    "DEFAULT_TRIALS",
    "RECEIVERS",
    "CSIComparison",
    "compare_csi",
    "csi_beams",
    "is_csi_file",
    "write_beams",
]
