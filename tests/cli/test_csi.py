"""``coopfeed csi``."""

import sys
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import main
from tests.csi import compressors

pytestmark = pytest.mark.usefixtures("scratch_folder")
SMALL = "csi --num-tx 8 --num-rx 2 --num-subbands 4 --trials 40 --threads 1"


def test_a_file_gives_a_table_and_a_plot(rng, capsys):
    np.save("H.npy", rng.standard_normal((4, 2, 6, 10, 2)) @ [1, 1j])
    reading = "csi --channels H.npy --axes tx_ant,rx_ant,subcarrier,sample --panel 2x1 --rank 2"
    outputs = "--baselines type1,etype2 --snr-db 0:5:10 --rate-at 5 --out r.npz --plot r.png"
    assert main(f"{reading} {outputs}".split()) == 0
    result = cf.CSIComparison.load("r.npz")
    assert capsys.readouterr().out == result.table(5) + "\n"
    assert (result.trials, result.config["num_subbands"], result.config["rank"]) == (10, 6, 2)
    assert Path("r.png").read_bytes().startswith(b"\x89PNG")
    assert main(["plot", "r.npz", "--metric", "rate", "--out", "again.svg"]) == 0
    assert "Rate at 10 dB" in Path("again.svg").read_text("utf-8")
    with pytest.raises(ValueError, match=r"CSIComparison\.load"):
        cf.load_result("r.npz")


@pytest.mark.parametrize("name", ["b.npy", "b.npz", "b.mat", "b.h5"])
def test_written_beams_are_the_targets(name):
    assert main(f"{SMALL} --write-beams {name}".split()) == 0
    assert main(f"{SMALL} --reconstruction exact {name} 9 --baselines --out r.npz".split()) == 0
    result = cf.CSIComparison.load("r.npz")
    assert result.labels == ("exact",)
    np.testing.assert_allclose(result.trial_sgcs, 1)


def test_a_script_of_ones_own(monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    flags = ["--compressor", "signs", compressors.__file__, "--baselines", "--out", "r.csv"]
    assert main([*SMALL.split(), *flags, "--receiver", "mmse"]) == 0
    assert Path("r.csv").read_text("utf-8").splitlines()[1].startswith("signs,signs,,own,64,64.0")


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--out taken.npz", "exists"),
        ("--write-beams taken.npz", "exists"),
        ("--write-beams b.csv", ".npy"),
        ("--write-beams b.npy --plot p.png", "without --plot"),
        ("--plot p.gif", ".png"),
        ("--metric rate", "--plot names no file"),
        ("--rate-at 3", "not in the sweep"),
        ("--reconstruction a 64 w.npy", "no number"),
        ("--compressor a missing.py", "no .py file"),
        ("--compressor a a.py --scheduler inproc://unused", "cannot import"),
    ],
)
def test_mistakes_are_refused_before_the_work(flags, message, capsys):
    Path("taken.npz").write_text("mine")
    assert main(f"csi --trials 1e9 {flags}".split()) == 1
    assert message in capsys.readouterr().err
    assert Path("taken.npz").read_text() == "mine"


def test_an_error_in_a_script_names_its_line(monkeypatch, capsys):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("mine.py").write_text("def encode(beams):\n    return beams.oops\ndecode = encode\n")
    assert main(f"{SMALL} --compressor mine mine.py".split()) == 1
    assert "mine.py, line 2: AttributeError" in capsys.readouterr().err
