import os
from pathlib import Path

import numpy as np
import pytest
from hypothesis import settings

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")

DATA_VARIABLE = "COOPFEED_TEST_DATA"


@pytest.fixture
def rng():
    return np.random.default_rng(2011)


@pytest.fixture
def shared_file():
    """Look up a public data file in the folder that the environment names, or skip."""

    def find(name):
        folder = os.environ.get(DATA_VARIABLE)
        if not (folder and Path(folder, name).exists()):
            pytest.skip(f"{name} is third-party data: set {DATA_VARIABLE} to a folder that has it")
        return Path(folder, name)

    return find


@pytest.fixture
def scratch_folder(tmp_path, monkeypatch):
    """Run in an empty folder."""
    monkeypatch.chdir(tmp_path)
