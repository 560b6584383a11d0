"""Keeps pickles loadable while the private modules move."""

from __future__ import annotations

import sys
from types import ModuleType

from coopfeed._core.linalg import SVDResult

# Pickles of the first release name these modules, which have moved since.
_FORMER_HOMES = {
    "_gains": ("Gains",),
    "_linalg": ("SVDResult",),
    "_system": ("System",),
    "codebooks._describe": ("CodebookDescription",),
    "codebooks._emulation": ("EmulatedCodebook",),
    "codebooks.families._givens": ("GivensQuantizer",),
    "experiments._bits": ("BitsAnswer",),
    "experiments._claims": ("Claim",),
    "experiments._comparison": ("Comparison",),
    "experiments._result": ("Result",),
    "experiments._study_result": ("StudyResult",),
}


def publish(package: str, *subpackages: str) -> None:
    """Have new pickles name public classes by their public path, and keep the former paths."""
    for name in (package, *subpackages):
        module = sys.modules[name]
        for value in (getattr(module, member) for member in module.__all__):
            if isinstance(value, type):
                value.__module__ = name
    known = {**vars(sys.modules[package]), "SVDResult": SVDResult}
    for home, members in _FORMER_HOMES.items():
        alias = ModuleType(f"{package}.{home}")
        vars(alias).update({member: known[member] for member in members})
        sys.modules[alias.__name__] = alias
