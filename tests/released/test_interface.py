"""The release's names, signatures and flags are all still there."""

import inspect
import re
from functools import reduce

import coopfeed as cf

from .calls import SCHEMES, SCHEMES_WITHOUT_BITS
from .commands import output_of
from .snapshot import each, recorded

INTERFACE, FLAGS = recorded("interface"), recorded("flags")


def find(name):
    return reduce(getattr, name.split("."), cf)


def test_every_name_is_still_exported():
    for name in INTERFACE:
        find(name)
        *path, last = name.split(".")
        if inspect.ismodule(owner := reduce(getattr, path, cf)):
            assert last in owner.__all__, name
    assert {*SCHEMES, *SCHEMES_WITHOUT_BITS, "max-sinr", "wmmse"} <= set(cf.SCHEME_NAMES)


def test_every_call_still_binds_as_it_did():
    for name, released in INTERFACE.items():
        if released is not None:
            assert_compatible(name, released, inspect.signature(find(name)).parameters)


def assert_compatible(function, released, now):
    takes_any_keyword = any(p.kind is p.VAR_KEYWORD for p in now.values())
    for position, (name, kind, default) in enumerate(released):
        where = f"{function}({name})"
        if kind == "VAR_KEYWORD" or (kind == "KEYWORD_ONLY" and name not in now):
            assert takes_any_keyword, where
            continue
        if kind == "POSITIONAL_OR_KEYWORD":
            assert list(now)[position : position + 1] == [name], where
            assert now[name].kind.name == kind, where
        # None may stand for the old default, whose effect the seeded numbers hold.
        assert default is None or repr(now[name].default) in (default, "None"), where
    known = {name for name, _, _ in released}
    for name, p in now.items():
        is_optional = p.default is not p.empty or p.kind in (p.VAR_KEYWORD, p.VAR_POSITIONAL)
        assert name in known or name.startswith("_") or is_optional, f"{function} needs {name}"


@each(FLAGS)
def test_a_command_keeps_its_flags_and_choices(name):
    words = set(re.findall(r"[\w-]+", output_of(f"{name} --help")))
    for flag, choices in FLAGS[name].items():
        assert {flag, *choices} <= words
        for choice in choices:
            output_of(f"{name} {flag} {choice} --help")  # the parser stops at a bad choice first


def test_the_command_tells_its_version():
    assert cf.__version__ in output_of("--version")
