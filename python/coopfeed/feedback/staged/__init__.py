"""Codecs with real payloads of any length: one without memory and one with."""

from coopfeed.feedback.staged._differential import DifferentialQuantizer, DifferentialStream
from coopfeed.feedback.staged._staged import StagedQuantizer

__all__ = ["DifferentialQuantizer", "DifferentialStream", "StagedQuantizer"]
