"""Studies, and the commands around them."""

import csv
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import main
from tests.helpers import posix_only

SYSTEM = cf.System()
EXAMPLES = sorted((Path(__file__).parents[2] / "examples" / "studies").glob("*.toml"))
STUDY = {
    "trials": 300,
    "snr_db": "0:10:20",
    "tau": 3,
    "scheme": ["cooperative", "eigenbeam"],
    "grid": {"bits": [2, 4], "power_control": ["full", "margin"], "cross_gain": [[0.1, 0.2]]},
}


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_each_point_is_the_simulation_of_its_settings():
    study = cf.run_study(STUDY)
    system = cf.System(cross_gain=[0.1, 0.2])
    expected = cf.simulate(system, 4, [0, 10, 20], 300, power_control="margin", tau=3)
    found = study.select(scheme="cooperative", bits=4, power_control="margin")
    np.testing.assert_array_equal(found.ci_low, expected.ci_low)
    assert len(study.results) == 8
    assert len(study.plot().axes[0].get_lines()) == 6  # eigenbeams do not depend on the bits


@pytest.mark.parametrize(
    ("study", "message"),
    [
        ({"trails": 5}, "did you mean 'trials'"),
        ({"grid": {"bitz": [1]}}, "did you mean 'bits'"),
        ({"bits": 4, "grid": {"bits": [1]}}, "set twice"),
        ({"bits": []}, "must list 1 to"),
        ({"num_streams": [2, 4], "trials": 10**11}, "at num_streams=4"),
        ({"tau": 3}, "tau is not an option"),
        ({"bits": range(5000), "seed": range(5000)}, "at most 10,000 points"),
        ({"version": 2}, "version 2"),
    ],
)
def test_a_bad_study_is_refused_before_anything_runs(study, message):
    with pytest.raises(ValueError, match=message):
        cf.run_study(study)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_are_relative_to_the_study(encoding):
    Path("in").mkdir()
    channels = cf.Rayleigh().sample(SYSTEM, 40)
    np.save("in/h.npy", channels)
    Path("in/s.toml").write_bytes('channels = "h.npy"\r\nbits = 3\r\n'.encode(encoding))
    (result,) = cf.run_study("in/s.toml").results
    np.testing.assert_array_equal(
        result.sum_rate, cf.simulate(SYSTEM, 3, channels=channels).sum_rate
    )


@pytest.mark.parametrize(
    "data", [b'trials = 10\ntitle = "D\xe9bit"\n', b"\xef\xbb\xbftrials = 10\n#\xe9\n"]
)
def test_a_legacy_code_page_is_named_by_line(data):
    Path("s.toml").write_bytes(data)
    with pytest.raises(ValueError, match=r"line 2 of s.toml is not Unicode: save .* UTF-8"):
        cf.run_study("s.toml")


def test_an_ascii_terminal_gets_the_table():
    Path("s.toml").write_text('trials = 10\ntitle = "Débit"\n', "utf-8")
    command = [sys.executable, "-m", "coopfeed", "run", "s.toml"]
    printed = subprocess.check_output(command, env={**os.environ, "PYTHONIOENCODING": "ascii"})
    assert printed.replace(b"\r", b"").startswith(b"D\\xe9bit\nSum rate")


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
@pytest.mark.filterwarnings("ignore:At 40 dB.*stalled")
@pytest.mark.slow
def test_the_examples_run_extend_and_redraw(example):
    out = f"{example.stem}.npz"
    for trials in (50, 80):
        assert main(["run", str(example), "--trials", str(trials)]) == 0
        assert {result.trials for result in cf.load_result(out).results} == {trials}
    assert main(["plot", out]) == 0
    assert Path(out).with_suffix(".png").read_bytes().startswith(b"\x89PNG")


def test_an_earlier_result_is_not_overwritten():
    Path("mine.npz").write_text("precious")
    for _ in range(2):
        assert main(["run", str(EXAMPLES[0]), "--trials", "5", "--out", "mine.npz"]) == 1
    assert Path("mine.npz").read_text() == "precious"


def test_a_run_replaces_only_what_it_wrote():
    words = ["run", str(EXAMPLES[0]), "--out", "r.csv", "--trials"]
    assert main([*words, "5"]) == main([*words, "6"]) == 0
    Path("r.csv").write_text("edited since")
    assert main([*words, "7"]) == 1
    assert Path("r.csv").read_text() == "edited since"
    assert main([*words, "7", "--overwrite"]) == main([*words, "7"]) == 0
    rows = csv.DictReader(Path("r.csv").read_text().splitlines())
    assert {row["trials"] for row in rows} == {"7"}


@posix_only
def test_a_table_on_standard_output_keeps_its_checkpoint_in_this_folder(capfd):
    assert main(["run", str(EXAMPLES[0]), "--trials", "5", "--out", "/dev/stdout"]) == 0
    assert capfd.readouterr().out.startswith("scheme,snr_db,sum_rate")
    assert Path(f"{EXAMPLES[0].stem}.checkpoint").exists()


def test_a_dict_takes_arrays_tuples_and_paths():
    np.save("h.npy", cf.Rayleigh().sample(SYSTEM, 40))
    grid = {"cross_gain": [(0.1, np.float64(0.2))]}
    study = cf.run_study({"channels": Path("h.npy"), "bits": np.arange(2, 4), "grid": grid})
    study.save("s.npz")
    assert cf.load_result("s.npz").grid == {"bits": [2, 3], "cross_gain": [[0.1, 0.2]]}
    expected = cf.simulate(cf.System(cross_gain=[0.1, 0.2]), 3, channels="h.npy")
    np.testing.assert_array_equal(study.select(bits=3).sum_rate, expected.sum_rate)


def test_a_mat_file_that_crashes_scipy_gets_an_error():
    from scipy.io import savemat

    savemat("w.mat", {"W": cf.Codebook.random(4, 2, 3)[:]})
    data = bytearray(Path("w.mat").read_bytes())
    tag = data.index((9).to_bytes(4, "little") + (8 * 64).to_bytes(4, "little"))
    data[tag] = 0  # the real part's type, for which SciPy has no entry
    Path("w.mat").write_bytes(data)
    with pytest.raises(ValueError, match="damaged"):
        cf.Codebook.load("w.mat")
