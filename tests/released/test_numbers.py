"""Seeded calls and command lines give the release's numbers, labels and columns."""

import pytest

from .calls import CALLS
from .commands import LINES, written_by
from .snapshot import assert_matches, each, recorded

RETURNED, WRITTEN = recorded("calls"), recorded("commands")


@each(RETURNED)
def test_a_call_returns_what_it_did(name):
    if name == "study: frames":
        pytest.importorskip("xarray")
    assert_matches(CALLS[name](), RETURNED[name])


@each(WRITTEN)
def test_a_command_writes_what_it_did(name):
    assert_matches(written_by(LINES[name]), WRITTEN[name])
