"""Finds a scheme by its name, or adapts a user's own."""

from __future__ import annotations

import difflib
import re
from collections.abc import Iterable, Mapping
from typing import Any

from coopfeed._core.checks import check_choice
from coopfeed.feedback import Choice
from coopfeed.schemes import downlink, interference, link
from coopfeed.schemes._contract import Scheme
from coopfeed.schemes._plugin import checked, scheme_from_function
from coopfeed.systems import BaseSystem

# Each lists its schemes in ``ALL``, and gives `compare` its defaults with ``compared``.
_FOLDERS: dict[str, Any] = {"interference": interference, "link": link, "downlink": downlink}

SCHEMES: dict[str, dict[str, Scheme]] = {
    kind: {scheme.name: scheme for scheme in folder.ALL} for kind, folder in _FOLDERS.items()
}


def find_scheme(scheme: object, system: BaseSystem) -> Scheme:
    """The scheme that a name, a function or a `Scheme` stands for. None is the system's default."""
    if isinstance(scheme, Scheme):
        return checked(scheme)
    if callable(scheme):
        return scheme_from_function(scheme)
    named = SCHEMES[system.kind]
    if scheme is None:
        return named[system.default_scheme]
    for kind, others in SCHEMES.items():
        if isinstance(scheme, str) and scheme not in named and scheme in others:
            raise ValueError(
                f"scheme {scheme!r} is for system {kind!r}, not {system.kind!r}: "
                f"choose from {', '.join(named)}"
            )
    return named[check_choice("scheme", scheme, named)]


def default_comparison(system: BaseSystem) -> list[str]:
    """Every scheme for this kind of system, with the settings that show it best."""
    folder = _FOLDERS[system.kind]
    listed: list[str] = folder.compared(system)
    names = {text.partition(":")[0] for text in listed}
    names.update(folder.redundant(system) if hasattr(folder, "redundant") else ())
    return listed + [name for name in SCHEMES[system.kind] if name not in names]


def suits_comparison(system: BaseSystem, own: Mapping[str, Any], feedback: Choice) -> bool:
    """Whether an entry of the default comparison has a place beside this feedback."""
    suits = getattr(_FOLDERS[system.kind], "suits", None)
    return suits is None or bool(suits(own, feedback))


def not_an_option(name: str, owner: str, options: Iterable[str]) -> str:
    """The message for an option that ``owner`` lacks."""
    known = list(options)
    nearest = difflib.get_close_matches(name, known, n=1)
    hint = f"did you mean {nearest[0]!r}? " if nearest else ""
    taken = f"{hint}(it takes {', '.join(known)})" if known else "it takes no options"
    return f"{name} is not an option of {owner}: {taken}"


def split_scheme(scheme: Any) -> dict[str, Any]:
    """The settings in a dict, or in text such as ``aligned:precoder_width=2,receiver=mmse``."""
    if isinstance(scheme, Mapping):
        return dict(scheme)
    if not isinstance(scheme, str):
        return {"scheme": scheme}
    name, _, rest = scheme.partition(":")
    own: dict[str, Any] = {"scheme": name.strip()}
    # A value may hold commas, as codebook=givens:4,2 does.
    for item in re.split(r",(?=\s*[\w-]+\s*=)", rest) if rest else ():
        key, equals, text = (part.strip() for part in item.partition("="))
        key = key.replace("-", "_")
        if not (key and equals and text):
            raise ValueError("write a scheme's settings as name:key=value,key=value")
        if key in own:
            raise ValueError(f"{key} is set twice")
        own[key] = text
    return own
