"""Recognises a plug-in function in a later process, without running or pickling it."""

from __future__ import annotations

import dis
import functools
import hashlib
import inspect
from argparse import Namespace
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields, is_dataclass
from types import CodeType, FunctionType, SimpleNamespace
from typing import Any

import numpy as np


def identify_function(function: Callable[..., Any]) -> str:
    """Its name, and a digest of its code and of the values and own helpers that it refers to."""
    inner: Any = function
    while isinstance(inner, functools.partial):
        inner = inner.func
    digest = hashlib.sha256()
    # A stack, since users' data may nest deeper than Python recurses. Holding what was seen
    # keeps its id from being reused.
    stack: list[Any] = [function]
    seen: dict[int, tuple[int, Any]] = {}
    while stack:
        value = stack.pop()
        if (data := _plain(value)) is not None:
            digest.update(b"%d:%b" % (len(data), data))
        elif id(value) in seen:
            digest.update(b"@%d" % seen[id(value)][0])
        else:
            seen[id(value)] = len(seen), value
            parts = list(_parts(value, getattr(inner, "__module__", None)))
            stack += [len(parts), *parts]
    return f"{getattr(inner, '__name__', type(inner).__name__)} {digest.hexdigest()[:16]}"


def _plain(value: Any) -> bytes | None:
    if isinstance(value, (np.ndarray, np.generic)) and not value.dtype.hasobject:
        return f"{value.dtype.str}{value.shape}".encode() + value.tobytes()
    if value is None or isinstance(value, (int, float, complex, str, bytes, range)):
        return ascii(value).encode()
    return None


def _parts(value: Any, home: str | None) -> Iterator[Any]:
    """What ``value`` is made of. Code from outside the module ``home`` counts by name only."""
    if isinstance(value, (list, tuple)):
        yield from value
    elif isinstance(value, (set, frozenset)):
        yield from sorted(filter(None, map(_plain, value)))
    elif isinstance(value, Mapping):
        yield from value.items()
    elif not isinstance(value, type) and hasattr(value, "fingerprint"):
        yield value.fingerprint()
    elif isinstance(value, functools.partial):
        yield from (value.func, value.args, value.keywords)
    elif inspect.ismethod(value):
        yield from (value.__func__, value.__self__)
    elif isinstance(value, CodeType):
        yield from (value.co_code, value.co_names, value.co_consts)
    elif isinstance(value, FunctionType) and value.__module__ == home:
        yield from _function_parts(value)
    elif isinstance(value, type) and value.__module__ == home:
        yield from value.__bases__
        yield {k: v for k, v in vars(value).items() if k == "__call__" or not k.startswith("__")}
    elif isinstance(value, property):
        yield value.fget
    elif inspect.ismodule(value) or isinstance(value, type):
        yield value.__name__
    elif callable(value) and hasattr(value, "__wrapped__"):
        yield value.__wrapped__
    elif is_dataclass(value):
        yield from (type(value), {f.name: getattr(value, f.name, None) for f in fields(value)})
    elif type(value).__module__ == home or isinstance(value, (Namespace, SimpleNamespace)):
        yield from (type(value), getattr(value, "__dict__", None))
    else:
        yield getattr(value, "__name__", type(value).__name__)


def _function_parts(function: FunctionType) -> Iterator[Any]:
    # Source outlasts a change of Python. But a lambda's is the whole line that it stands in.
    code: str | CodeType = function.__code__
    if function.__name__ != "<lambda>":
        with suppress(OSError):
            code = inspect.getsource(function.__code__)
    yield from (code, function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # not assigned yet
            yield cell.cell_contents
    for name in sorted(set(_global_names(function.__code__)) & function.__globals__.keys()):
        yield function.__globals__[name]


def _global_names(code: CodeType) -> Iterator[str]:
    yield from (step.argval for step in dis.get_instructions(code) if step.opname == "LOAD_GLOBAL")
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _global_names(constant)
