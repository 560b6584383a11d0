"""The public names, and their arrangement in api.md."""

import inspect
import re
from functools import cached_property
from pathlib import Path

import coopfeed

DOCS = Path(__file__).parents[1]
OBJECTS = {
    f"{module.__name__}.{name}": getattr(module, name)
    for module in (coopfeed, coopfeed.power, coopfeed.theory)
    for name in module.__all__
    if callable(getattr(module, name))
}


def members(cls):
    """The documented methods and properties of a class, with those it inherits."""
    kinds = (property, cached_property, staticmethod, classmethod)
    found = {
        name: None
        for base in cls.__mro__
        if base.__module__.startswith("coopfeed")
        for name, value in vars(base).items()
        if (name == "__getitem__" or not name.startswith("_"))
        and (inspect.isfunction(value) or isinstance(value, kinds))
        and inspect.getdoc(getattr(cls, name))
    }
    return list(found)


def full_name(code):
    """The public name in code such as ``cf.simulate(...)`` or ``Codebook.search``, or None."""
    if not (written := re.fullmatch(r"(?:cf\.|coopfeed\.)?([\w.]+)(?:\(.*\))?", code, re.S)):
        return None
    name = f"coopfeed.{written[1]}"
    owner, _, member = name.rpartition(".")
    is_member = inspect.isclass(OBJECTS.get(owner)) and member in members(OBJECTS[owner])
    return name if name in OBJECTS or is_member else None


def sections(page):
    """The text under each second-level heading of a page."""
    parts = re.split(r"^## (.*)\n", (DOCS / page).read_text("utf-8"), flags=re.M)
    return dict(zip(parts[1::2], parts[2::2], strict=True))


def topics():
    """Each heading of api.md, with the names in the first column of its table."""
    found = {}
    for title, text in sections("api.md").items():
        written = re.findall(r"`([^`]+)`", " ".join(re.findall(r"^\|([^|]*)", text, re.M)))
        if names := [name for name in map(full_name, written) if name in OBJECTS]:
            found[title] = names
    return found
