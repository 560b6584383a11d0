"""Saved results, and the frozen files that every later release must open. Never regenerate them."""

import dataclasses
import json
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.codebooks import _ranges
from coopfeed.experiments import _run
from coopfeed.io import read_arrays, write_arrays

SYSTEM = cf.System()
FROZEN = Path(__file__).parents[1] / "data"
STUDY = {"trials": 300, "snr_db": [0, 10, 20], "scheme": ["cooperative", "eigenbeam"]}
STUDY["grid"] = {"bits": [2, 4], "power_control": ["full", "margin"], "cross_gain": [[0.1, 0.2]]}
FROZEN_STUDY = {"bits": [2, 4], "snr_db": [0, 20], "trials": 4500}


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_results_reload_whole(suffix):
    single = cf.simulate(
        SYSTEM, None, 3, 1, 2**64 - 1, scheme="perfect", outage_sinr_db=0, label="é"
    )
    study = cf.run_study(STUDY)
    single.save(f"single{suffix}")
    study.save(f"study{suffix}")
    loaded = cf.load_result(f"study{suffix}")
    assert loaded.grid == study.grid
    pairs = [
        (cf.load_result(f"single{suffix}"), single),
        *zip(loaded.results, study.results, strict=True),
    ]
    for ours, original in pairs:
        np.testing.assert_equal(dataclasses.asdict(ours), dataclasses.asdict(original))


def test_pandas_and_xarray():
    pandas = pytest.importorskip("pandas")
    pytest.importorskip("xarray")
    study, point = (
        cf.run_study(STUDY),
        {"scheme": "cooperative", "bits": 4, "power_control": "full"},
    )
    result = study.select(**point)
    np.testing.assert_array_equal(study.to_xarray().sum_rate.sel(point)[0], result.sum_rate)
    assert result.to_xarray().sum_rate.sel(snr_db=10) == result.to_pandas().sum_rate[1]
    shared = json.loads(study.to_xarray().attrs["config"])
    assert shared["seed"] == 0
    assert "scheme" not in shared
    study.to_csv("s.csv")
    np.testing.assert_allclose(pandas.read_csv("s.csv").sum_rate, study.to_pandas().sum_rate)


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_a_result():
    result = cf.simulate(SYSTEM, trials=50)
    result.save("r.mat")
    script = "load r.mat; printf('%.17g ', sum_rate, jsondecode(details).curves.config.num_tx)"
    printed = subprocess.run(
        ["octave-cli", "--eval", script], capture_output=True, text=True
    ).stdout
    assert list(map(float, printed.split())) == [*result.sum_rate, 6]


def test_a_later_or_damaged_result_is_refused():
    cf.simulate(SYSTEM, trials=5).save("r.npz")
    details = json.loads(read_arrays("r.npz")["details"])
    damage = [{}, details | {"curves": [None]}, details | {"grid": {"bits": [1, 2]}}]
    cases = [({"details": json.dumps(broken)}, "damaged") for broken in damage]
    for change, message in (({"version": 3}, "upgrade coopfeed"), *cases):
        write_arrays("bad.npz", read_arrays("r.npz") | change)
        with pytest.raises(ValueError, match=message):
            cf.load_result("bad.npz")


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
def test_octave_reads_a_study():
    study = cf.run_study({"bits": [2, 4], "trials": 50})
    study.save("s.mat")
    script = "s = load('s.mat'); printf('%s %d', s.label{2}, s.partial);"
    script += "printf(' %.17g', s.sum_rate(2, :))"
    done = subprocess.run(["octave-cli", "--eval", script], capture_output=True, text=True)
    label, *numbers = done.stdout.split()
    assert label == "B=4"
    assert list(map(float, numbers)) == [0, *study.results[1].sum_rate]


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_a_partial_study_stays_partial(suffix):
    cf.load_result(FROZEN / "study-1.checkpoint").save(f"p{suffix}")
    loaded = cf.load_result(f"p{suffix}")
    assert loaded.partial
    assert read_arrays(f"p{suffix}")["partial"] == 1
    assert loaded.results[1] is None


def record_calls(monkeypatch, module, name):
    calls, original = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given[1]) or original(*given))
    return calls


def test_results_of_version_1_open():
    expected = cf.simulate(SYSTEM, 4, [0, 20], 2500)
    loaded = cf.load_result(FROZEN / "result-1.npz")
    np.testing.assert_allclose(loaded.ci_low, expected.ci_low, 1e-10)
    expected = cf.run_study(FROZEN_STUDY).select(bits=4)
    for name in ("study-1.mat", "study-1.h5"):
        loaded = cf.load_result(FROZEN / name).select(bits=4)
        np.testing.assert_allclose(loaded.ci_low, expected.ci_low, 1e-10)


def test_a_codebook_of_version_1_opens():
    book = cf.Codebook.load(FROZEN / "codebook-1.npz")
    assert book.seed == 5
    stored = read_arrays(FROZEN / "codebook-1.npz")["codewords"]
    np.testing.assert_allclose(book[:], stored, 0, 1e-14)


def test_simulation_checkpoints_of_version_1_resume(monkeypatch):
    expected = cf.run_study(FROZEN_STUDY)
    blocks = record_calls(monkeypatch, _run, "run_block")
    shutil.copy(FROZEN / "simulation-1.checkpoint", "c")
    extended = cf.simulate(SYSTEM, 4, [0, 20], 4500, checkpoint="c", threads=1)
    np.testing.assert_allclose(extended.ci_low, expected.select(bits=4).ci_low, 1e-10)
    shutil.copy(FROZEN / "study-1.checkpoint", "s")
    resumed = cf.run_study(FROZEN_STUDY, checkpoint="s", threads=1)
    np.testing.assert_allclose(resumed.results[0].ci_low, expected.results[0].ci_low, 1e-10)
    assert blocks == [1, 2, 2, 0, 1, 2]


def test_search_checkpoints_of_version_1_resume(monkeypatch):
    book, query = cf.Codebook.load(FROZEN / "codebook-1.npz"), np.eye(4, 2)
    shutil.copy(FROZEN / "search-1.checkpoint", "done")
    assert book.search(query, checkpoint="done").index == book.search(query).index
    book = cf.Codebook.random(4, 2, 16, 5)
    expected = book.search(query, 8)
    starts = record_calls(monkeypatch, _ranges, "search_range")
    shutil.copy(FROZEN / "search-midway-1.checkpoint", "half")
    np.testing.assert_array_equal(book.search(query, 8, checkpoint="half").index, expected.index)
    assert starts[0] == 2**15
