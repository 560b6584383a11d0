"""Settings, the Monte Carlo engine, and the three ways to run it."""

from coopfeed.experiments._compare import compare
from coopfeed.experiments._plan import DEFAULT_SNR_DB, DEFAULT_TRIALS, Channels, make_plan
from coopfeed.experiments._run import run_plan
from coopfeed.experiments._settings import (
    CODEBOOK_FILE_KEYS,
    parse_sweep,
    resolve_channels,
    resolve_codebook,
    resolve_system,
)
from coopfeed.experiments._simulate import simulate
from coopfeed.experiments._study import run_study
from coopfeed.experiments._study_file import read_study
from coopfeed.experiments._summary import summarize
from coopfeed.experiments._variant import FEEDBACK_MODES, PAPER_BITS, make_variant

__all__ = [
    "CODEBOOK_FILE_KEYS",
    "DEFAULT_SNR_DB",
    "DEFAULT_TRIALS",
    "FEEDBACK_MODES",
    "PAPER_BITS",
    "Channels",
    "compare",
    "make_plan",
    "make_variant",
    "parse_sweep",
    "read_study",
    "resolve_channels",
    "resolve_codebook",
    "resolve_system",
    "run_plan",
    "run_study",
    "simulate",
    "summarize",
]
