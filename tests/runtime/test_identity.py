"""However a user's part comes by a value, changing that value changes the part's identity."""

import functools
import importlib
import sys
from pathlib import Path
from typing import NamedTuple

import pytest

import coopfeed as cf
from coopfeed._runtime.identity import identify


def imports_as_it_runs(value):
    def part():
        from own_package.weights import VALUE

        return VALUE

    return part


def holds_a_package(value):
    package = sys.modules["own_package"]
    return lambda: package.weights.VALUE


def function_attribute(value):
    def part():
        return part.value

    part.value = value
    return part


def decorator_class(value):
    class Scaled:
        def __init__(self, function):
            functools.update_wrapper(self, function)
            self.factor = value

        def __call__(self):
            return self.factor

    return Scaled(print)


def special_method(value):
    class Table:
        @classmethod
        def load(cls):
            return cls()

        def __getitem__(self, key):
            return value

    return Table.load()


def named_tuple(value):
    class Pair(NamedTuple):
        first: int

        def __call__(self):
            return value

    return Pair(1)


def slots(value):
    class Slim:
        __slots__ = ("value",)

    part = Slim()
    part.value = value
    return part


def subclass_of_ours(value):
    class Shifted(cf.Codebook):
        def quantize(self, subspaces, threads=None):
            return super().quantize(subspaces + value, threads)

    return Shifted(cf.Codebook.random(2, 1, 1)[:])


@pytest.mark.usefixtures("scratch_folder")
@pytest.mark.parametrize(
    "make",
    [
        imports_as_it_runs,
        holds_a_package,
        function_attribute,
        decorator_class,
        special_method,
        named_tuple,
        slots,
        subclass_of_ours,
    ],
)
def test_it_follows_the_value_and_nothing_else(make, monkeypatch, request):
    Path("own_package").mkdir()
    Path("own_package/weights.py").write_text("VALUE = 0\n")
    monkeypatch.syspath_prepend(Path.cwd())
    weights = importlib.import_module("own_package.weights")
    for name in ("own_package", "own_package.weights"):
        request.addfinalizer(functools.partial(sys.modules.pop, name))
    found = []
    for value in (1, 1, 2):
        weights.VALUE = value
        found.append(identify(make(value), "the part"))
    assert found[0] == found[1] != found[2]
