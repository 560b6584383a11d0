"""Recognises users' functions and objects in a later process, by their content."""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
import os
import sys
import sysconfig
from argparse import Namespace
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np

from coopfeed._core.checks import as_numeric

_CONTAINERS = (list, tuple, set, frozenset, Mapping)
_NAMESPACES = (Namespace, SimpleNamespace)


def is_built_in(part: object) -> bool:
    """Whether this is one of our own objects, whose output needs no checking."""
    return type(part).__module__.partition(".")[0] == "coopfeed"


def identify(part: Any, role: str, *, shallow: bool = False) -> str:
    """Its name, and a digest of its code and of all values and helpers that it refers to.

    Installed libraries' code counts by name. ``shallow`` is the rule of version 1 checkpoints,
    where every function and object from another module did.
    """
    inner = part
    while isinstance(inner, functools.partial):
        inner = inner.func
    walk = _Walk(getattr(inner, "__module__", None), shallow, role)
    digest = hashlib.sha256()
    # A stack, since users' data may nest deeper than Python recurses. Holding what was seen
    # keeps its id from being reused.
    stack: list[Any] = [part]
    seen: dict[int, tuple[int, Any]] = {}
    while stack:
        value = stack.pop()
        if (data := _plain(value)) is not None:
            digest.update(b"%d:%b" % (len(data), data))
        elif id(value) in seen:
            digest.update(b"@%d" % seen[id(value)][0])
        else:
            seen[id(value)] = len(seen), value
            parts = list(walk.parts(value))
            stack += [len(parts), *parts]
    return f"{getattr(inner, '__name__', type(inner).__name__)} {digest.hexdigest()[:16]}"


def _plain(value: Any) -> bytes | None:
    if isinstance(value, (np.ndarray, np.generic)) and not value.dtype.hasobject:
        return f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    if value is None or isinstance(value, (int, float, complex, str, bytes, range)):
        return ascii(value).encode()
    return None


class _Walk:
    def __init__(self, home: str | None, shallow: bool, role: str) -> None:
        self._home, self._shallow, self._role = home, shallow, role

    def _is_own(self, module: str | None) -> bool:
        if self._shallow:
            return module == self._home
        package = (module or "").partition(".")[0]
        if package in ("coopfeed", "builtins"):
            return False
        return module == self._home or not _is_installed(module)

    def parts(self, value: Any) -> Iterator[Any]:
        """What ``value`` is made of."""
        yield from self._content(value)
        if not self._shallow and self._adds_to_its_base(value):
            attributes = getattr(value, "__dict__", {}).items()
            yield from (type(value), {k: v for k, v in attributes if not _is_our_state(k, v)})

    def _adds_to_its_base(self, value: Any) -> bool:
        """Whether this is the user's subclass or wrapper of something with a rule of its own."""
        if isinstance(value, type) or not self._is_own(type(value).__module__):
            return False
        if self._has_fingerprint(value):
            stated = inspect.getattr_static(value, "fingerprint")
            return getattr(stated, "__module__", "").partition(".")[0] == "coopfeed"
        return isinstance(value, _CONTAINERS) or hasattr(value, "__wrapped__")

    def _content(self, value: Any) -> Iterator[Any]:
        if self._has_fingerprint(value):
            stated = value.fingerprint
            yield stated() if callable(stated) else stated
        elif isinstance(value, (list, tuple)):
            yield from value
        elif isinstance(value, (set, frozenset)):
            yield from self._members(value)
        elif isinstance(value, Mapping):
            yield from value.items()
        elif isinstance(value, functools.partial):
            yield from (value.func, value.args, value.keywords)
        elif inspect.ismethod(value):
            yield from (value.__func__, value.__self__)
        elif isinstance(value, CodeType):
            yield from (value.co_code, value.co_names, value.co_consts)
        elif isinstance(value, FunctionType) and self._is_own(value.__module__):
            yield from self._function_parts(value)
        elif isinstance(value, type) and self._is_own(value.__module__):
            yield from value.__bases__
            yield {name: item for name, item in vars(value).items() if self._counts(name, item)}
        elif isinstance(value, property):
            yield value.fget
        elif inspect.ismodule(value) or isinstance(value, type):
            yield value.__name__
            if not self._shallow and inspect.ismodule(value) and self._is_own(value.__name__):
                yield {k: v for k, v in sorted(vars(value).items()) if not k.startswith("__")}
        elif callable(value) and hasattr(value, "__wrapped__"):
            yield value.__wrapped__
        elif is_dataclass(value):
            yield from (type(value), self._fields(value))
        elif not self._shallow:
            yield from self._state(value)
        elif self._is_own(type(value).__module__) or isinstance(value, _NAMESPACES):
            yield from (type(value), getattr(value, "__dict__", None))
        else:
            yield getattr(value, "__name__", type(value).__name__)

    def _has_fingerprint(self, value: Any) -> bool:
        if self._shallow:
            return any(kind.__name__ == "Codebook" for kind in type(value).__mro__)
        is_container = isinstance(value, type) or inspect.ismodule(value)
        return not is_container and inspect.getattr_static(value, "fingerprint", None) is not None

    def _counts(self, name: str, item: Any) -> bool:
        """Whether a class's attribute is the user's work, and not Python's bookkeeping."""
        if self._shallow:
            return name == "__call__" or not name.startswith("__")
        if not name.startswith("__"):
            return name not in ("_abc_impl", "_is_protocol")
        return (
            isinstance(item, FunctionType)
            and item.__code__.co_name in (name, "<lambda>")
            and (
                item.__code__.co_filename != "<string>"  # as in what dataclass writes
            )
        )

    def _members(self, members: set[Any] | frozenset[Any]) -> list[Any]:
        if self._shallow:
            return sorted(filter(None, map(_plain, members)))
        return sorted(_plain(x) or identify(x, self._role).encode() for x in members)

    def _fields(self, value: Any) -> dict[str, Any]:
        declared = {field.name: getattr(value, field.name, None) for field in fields(value)}
        if self._shallow or is_built_in(value):
            return declared
        return declared | getattr(value, "__dict__", {})

    def _state(self, value: Any) -> Iterator[Any]:
        """Whatever a copy of ``value`` would be made from."""
        if isinstance(value, FunctionType):  # a library's, which may close over the user's values
            yield from (value.__qualname__, *_enclosed(value))
        elif isinstance(value, (classmethod, staticmethod)):
            yield value.__func__
        elif isinstance(value, functools.cached_property):
            yield value.func
        elif inspect.ismemberdescriptor(value) or inspect.isgetsetdescriptor(value):
            yield value.__name__
        elif hasattr(value, "resolve_conj"):  # a PyTorch tensor
            yield as_numeric(self._role, value.cpu())
        else:
            try:
                recipe = value.__reduce_ex__(2)
            except Exception:
                raise ValueError(
                    f"a checkpoint cannot recognise {self._role} by its content, because it holds "
                    f"a {type(value).__name__}: give it an attribute `fingerprint`, such as a "
                    "version string that you change with it, or run without a checkpoint"
                ) from None
            for item in [recipe] if isinstance(recipe, str) else recipe:
                yield list(item) if isinstance(item, Iterator) else item

    def _function_parts(self, function: FunctionType) -> Iterator[Any]:
        # Source outlasts a change of Python. But a lambda's is the whole line that it stands in.
        code: str | CodeType = function.__code__
        if function.__name__ != "<lambda>":
            with suppress(OSError):
                code = inspect.getsource(function.__code__)
        yield from (code, function.__defaults__, function.__kwdefaults__, *_enclosed(function))
        steps = list(_instructions(function.__code__))
        names = {step.argval for step in steps if step.opname == "LOAD_GLOBAL"}
        for name in sorted(names & function.__globals__.keys()):
            yield function.__globals__[name]
        if not self._shallow:
            yield from (vars(function), *_imported(function, steps))


def _is_our_state(name: str, value: Any) -> bool:
    """What a built-in base class keeps, and its fingerprint already covers."""
    return name.startswith("_") and is_built_in(value)


def _imported(function: FunctionType, steps: list[dis.Instruction]) -> Iterator[Any]:
    """The modules that a function imports as it runs."""
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with suppress(ImportError):  # an optional one
                yield __import__(step.argval, function.__globals__, {}, names.argval, level.argval)


def _enclosed(function: FunctionType) -> Iterator[Any]:
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            yield cell.cell_contents


def _instructions(code: CodeType) -> Iterator[dis.Instruction]:
    yield from (step for step in dis.get_instructions(code) if step.opname != "EXTENDED_ARG")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)


def _is_installed(module: str | None) -> bool:
    """Whether a module belongs to Python or to an installed package, not to the user's project."""
    loaded = sys.modules.get(module or "")
    file = getattr(loaded, "__file__", None) or next(iter(getattr(loaded, "__path__", ())), None)
    if file is None:
        return module != "__main__"
    is_package = not {"site-packages", "dist-packages"}.isdisjoint(file.split(os.sep))
    return is_package or file.startswith(sysconfig.get_path("stdlib") + os.sep)
