"""An output that could not be written is refused before any work."""

import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import coopfeed as cf
from coopfeed.cli import main
from coopfeed.io import read_arrays

pytestmark = pytest.mark.usefixtures("scratch_folder")
PACKING = "codebook make packing --num-antennas 4 --rank 2 --bits 3 --out"


@pytest.fixture
def no_work(monkeypatch):
    def work(*_, **__):
        pytest.fail("the work began")

    monkeypatch.setattr("coopfeed.experiments._run.run_block", work)
    monkeypatch.setattr("coopfeed.codebooks.families._packing._spread", work)
    monkeypatch.setattr(cf.Codebook, "search", work)


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("simulate --plot a.png --against bitz", "did you mean 'bits'"),
        ("simulate --plot a.png --against slot", "needs channels that move"),
        ("simulate --plot a.png --scheme no-csit --against bits", "unknown x-axis 'bits'"),
        ("simulate --plot a.png --metric net_rate", "set coherence"),
        ("simulate --math", "--plot names no file"),
        ("compare --out a.xlsx", ".csv"),
        ("run many.toml --plot a.png", "at most 200 curves, got 201"),
        (f"{PACKING} a.txt", "rank"),
        ("search --bits 20 --num-queries 5000 --k 60000 --out a.mat", ".h5"),
        ("reproduce --out many.toml", "many.toml"),
    ],
)
def test_what_cannot_be_written_or_drawn(words, message, capsys):
    Path("many.toml").write_text('seed = "0:200"\n')
    assert main(words.split()) == 1
    assert message in capsys.readouterr().err


@pytest.mark.usefixtures("no_work")
@pytest.mark.parametrize(
    "words",
    ["simulate --out a.csv", "reproduce", f"{PACKING} a.mat", "search --num-queries 9 --out a.csv"],
)
def test_a_full_disk(words, monkeypatch, capsys):
    usage = shutil.disk_usage(".")._replace(free=100)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: usage)
    assert main(words.split()) == 1
    assert "free" in capsys.readouterr().err


def test_a_seed_alone_is_announced_and_the_codewords_offered(capsys):
    line = "codebook make random --num-antennas 6 --rank 3 --bits 17 --out b.npz"
    words = line.split()
    assert main(words) == 0
    assert "but not the codewords" in capsys.readouterr().out
    assert "codewords" not in read_arrays("b.npz")
    assert main([*words, "--codewords", "--overwrite"]) == 0
    assert read_arrays("b.npz")["codewords"].size == 2**17 * 18


@pytest.mark.parametrize("words", ["compare --trials 5 --scheme perfect", "search --num-queries 5"])
def test_a_closed_pipe_costs_no_file(words):
    command = [sys.executable, "-u", "-m", "coopfeed", *words.split(), "--out", "a.csv"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as child:
        child.stdout.close()
    assert Path("a.csv").read_text().count("\n") > 5
