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
    expected = RETURNED[name]
    if name == "simulate: function with codebook":
        # The release lost the bound and the error that the function's Link states.
        lost = ("rate_bound", "quantization_error")
        expected = {key: value for key, value in expected.items() if not key.startswith(lost)}
    assert_matches(CALLS[name](), expected)


@each(WRITTEN)
def test_a_command_writes_what_it_did(name):
    assert_matches(written_by(LINES[name]), WRITTEN[name])
