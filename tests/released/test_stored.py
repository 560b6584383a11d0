"""What the release stored opens, resumes and works."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf

from .commands import output_of
from .snapshot import FOLDER, Unpickler, assert_matches, each, recorded
from .stored import EXTENDED, FINISHED, PICKLES, RUNS, SEARCHES, open_file

FILES, CHECKPOINTS, USES = recorded("files"), recorded("checkpoints"), recorded("pickles")


def checkpoint(name):
    return shutil.copyfile(FOLDER / f"{name}.checkpoint", f"{name}.checkpoint")


def altered_checkpoint(name, entry, change):
    """A run that started again from nothing would not notice the change."""
    with np.load(FOLDER / f"{name}.checkpoint") as stored, open("altered", "wb") as file:
        np.savez(file, **{**stored, entry: change(stored[entry])})
    return "altered"


def unpickle(name):
    with open(FOLDER / f"{name}.pickle", "rb") as file:
        return Unpickler(file).load()


@each(FILES)
def test_a_file_opens(name):
    assert_matches(open_file(name), FILES[name])


@each(RUNS)
def test_a_stopped_run_opens_and_resumes(name):
    path = checkpoint(f"{name}-midway")
    assert_matches(cf.load_result(path), CHECKPOINTS[name]["so far"])
    assert_matches(RUNS[name](checkpoint=path, trials=FINISHED), CHECKPOINTS[name]["finished"])


@each(RUNS)
def test_a_finished_run_extends(name):
    result = RUNS[name](checkpoint=checkpoint(f"{name}-finished"), trials=EXTENDED)
    assert_matches(result, CHECKPOINTS[name]["extended"])


@each(RUNS)
def test_a_resumed_run_builds_on_the_stored_sums(name):
    path = altered_checkpoint(f"{name}-midway", "sums", lambda sums: 2 * sums)
    result = RUNS[name](checkpoint=path, trials=FINISHED)
    with pytest.raises(AssertionError, match=r"Not equal to tolerance|codebooks is 60"):
        assert_matches(result, CHECKPOINTS[name]["finished"])


def test_a_checkpoint_of_another_run_is_refused():
    with pytest.raises(ValueError, match="checkpoint"):
        RUNS["rician"](checkpoint=checkpoint("kronecker-midway"), trials=FINISHED)


@each(SEARCHES)
def test_a_search_resumes(name):
    for stage in ("midway", "finished"):
        assert_matches(SEARCHES[name](checkpoint(f"{name}-{stage}")), CHECKPOINTS[name])
    found = SEARCHES[name](altered_checkpoint(f"{name}-midway", "cost", np.zeros_like))
    assert found.index.max() < 2**14 <= max(CHECKPOINTS[name]["index"]["numbers"])


@each(USES)
def test_a_pickle_loads_and_works(name):
    value, (make, use) = unpickle(name), PICKLES[name]
    assert isinstance(value, type(make()))
    assert repr(value)
    assert_matches(use(value), USES[name])


@each(["result", "study", "comparison"])
def test_a_pickled_result_prints_and_plots(name):
    value = unpickle(name)
    first = value if name == "result" else value.results[0]
    assert f"{first.sum_rate[-1]:.1f}"[:-1] in str(value)
    value.plot("plot.svg")
    assert "SNR" in Path("plot.svg").read_text("utf-8")


def test_the_command_redraws_a_stored_study():
    assert "margin" in output_of("plot study.mat --out plot.svg")
    assert "Pinned" in Path("plot.svg").read_text("utf-8")
