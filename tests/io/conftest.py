import pytest

from coopfeed.io import _mat_files


@pytest.fixture
def unprobed(monkeypatch):
    """Read MATLAB files without the child process, which costs a Python start-up for each."""
    monkeypatch.setattr(_mat_files, "_probe", lambda *_: None)
