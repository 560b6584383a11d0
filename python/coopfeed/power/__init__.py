"""Interference power control.

A policy is a function ``policy(gains, max_power, **options)`` that returns per-stream powers
``(..., U)``.
"""

from coopfeed.power._full import full
from coopfeed.power._gradient import (
    GradientMessages,
    GradientTrace,
    gradient,
    gradient_messages,
    gradient_trace,
)
from coopfeed.power._margin import PAPER_TAU as PAPER_TAU
from coopfeed.power._margin import check_tau as check_tau
from coopfeed.power._margin import margin, margin_rate
from coopfeed.power._model import check_shapes as check_shapes
from coopfeed.power._model import checked as checked
from coopfeed.power._optimal import optimal
from coopfeed.power._registry import POLICIES as POLICIES
from coopfeed.power._registry import Allocation as Allocation
from coopfeed.power._registry import Policy as Policy
from coopfeed.power._registry import check_policy as check_policy
from coopfeed.power._registry import find_policy as find_policy

__all__ = [
    "GradientMessages",
    "GradientTrace",
    "full",
    "gradient",
    "gradient_messages",
    "gradient_trace",
    "margin",
    "margin_rate",
    "optimal",
]
