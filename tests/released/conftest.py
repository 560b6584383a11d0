import shutil

import pytest

from .snapshot import FOLDER, backdate


@pytest.fixture(autouse=True)
def _beside_the_stored_files(tmp_path, monkeypatch):
    for path in FOLDER.iterdir():
        if path.suffix not in (".json", ".checkpoint", ".pickle"):
            backdate(shutil.copyfile(path, tmp_path / path.name))
    monkeypatch.chdir(tmp_path)
