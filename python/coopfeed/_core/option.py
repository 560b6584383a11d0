"""One named value: how it is read, checked and explained."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Any

from coopfeed._core.checks import check_choice, check_int, check_real
from coopfeed._core.typed import number


@dataclass(frozen=True)
class Option:
    """A setting of a `Scheme` or a `Metric`. Its flag, study key, check and help follow from this.

    Args:
        name: The keyword. The flag is the same with hyphens.
        kind: ``int``, ``float``, ``bool``, ``str``, or a function ``f(name, value)`` that returns
            the checked value.
        help: One line for ``--help``.
        default: The value if none is given.
        minimum, maximum: The closed range of a number.
        choices: The names allowed for a ``str``.
        in_label: A comparison names the value in the curve's label.

    Examples:
        >>> import coopfeed as cf
        >>> cf.Option("rounds", int, "most rounds", default=3, minimum=1).read("1e2")
        100
    """

    name: str
    kind: Callable[..., Any]
    help: str = ""
    _: KW_ONLY
    default: Any = None
    minimum: float = -math.inf
    maximum: float = math.inf
    choices: tuple[str, ...] = ()
    in_label: bool = True

    def read(self, value: Any) -> Any:
        """Return the checked value, which may have been given as text."""
        if self.kind is int:
            least = int(max(self.minimum, -(2**63)))
            most = None if self.maximum == math.inf else int(self.maximum)
            return check_int(self.name, number(value), least, most)
        if self.kind is float:
            return check_real(self.name, number(value), self.minimum, self.maximum)
        if self.kind is bool:
            return check_choice(self.name, str(value), ("true", "false")) == "true"
        if self.kind is not str:
            return self.kind(self.name, value)
        if self.choices:
            return check_choice(self.name, value, self.choices)
        if not isinstance(value, str):
            raise TypeError(f"{self.name} must be text, got {value!r}")
        return value


def as_given(name: str, value: Any) -> Any:
    """The kind of an option whose value is checked where it is used."""
    return value


def positive(name: str, value: Any) -> float:
    """The kind of an option that is a real number above zero."""
    return check_real(name, number(value), positive=True)
