"""Settings, the Monte Carlo engine, and the three ways to run it."""

from coopfeed.experiments._compare import compare, plan_comparison
from coopfeed.experiments._experiment import Experiment
from coopfeed.experiments._plan import default_trials
from coopfeed.experiments._run import Runner
from coopfeed.experiments._settings import (
    DEFAULT_SNR_DB,
    SETTINGS,
    Group,
    Setting,
    names_in,
    read_settings,
)
from coopfeed.experiments._simulate import plan_simulation, simulate
from coopfeed.experiments._stage import Opener
from coopfeed.experiments._study import plan_study, run_study

__all__ = [
    "DEFAULT_SNR_DB",
    "SETTINGS",
    "Experiment",
    "Group",
    "Opener",
    "Runner",
    "Setting",
    "compare",
    "default_trials",
    "names_in",
    "plan_comparison",
    "plan_simulation",
    "plan_study",
    "read_settings",
    "run_study",
    "simulate",
]
