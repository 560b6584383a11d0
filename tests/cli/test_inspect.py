"""What ``coopfeed inspect`` shows, and that the commands which it prints work."""

import re
import shlex

import numpy as np
import pytest
import scipy.io

import coopfeed as cf
from coopfeed.cli import main
from coopfeed.io import _mat_files
from tests.helpers import gaussian, haar
from tests.io.test_support import cell


def parts(array):
    return np.stack([array.real, array.imag], -1)


def padded(rng):
    tree = gaussian(rng, 2, 16, 4)
    tree[0, :, 2:] = 0
    return tree


def stations(rng):
    return cell([{"user": cell([{"channel": h} for h in gaussian(rng, 3, 2, 8, 5)])}])


# The variables of a file, and the reading that must be among those shown.
FILES = {
    "ours": (
        lambda r: {"H": gaussian(r, 9, 2, 2, 3, 6)},
        "9 trials of 2 users, with 3 receive and 6",
    ),
    "sionna": (lambda r: {"h": 1e-6 * gaussian(r, 2, 2, 2, 2, 1, 40)}, "40 trials of 2 users"),
    "crowded": (lambda r: {"h": gaussian(r, 3, 2, 3, 2, 1, 40)}, "40 trials of 3 users"),
    "deepmimo": (lambda r: {"set": stations(r)}, "15 single links, with 2 receive and 8"),
    "parts": (
        lambda r: {"csi": parts(gaussian(r, 5, 8, 18))},
        "90 single links, with 1 receive and 8",
    ),
    "flat": (
        lambda r: {"HT": r.standard_normal((3, 512))},
        "48 single links, with 1 receive and 16",
    ),
    "pair": (
        lambda r: dict(zip(["H_re", "H_im", "G"], r.standard_normal((3, 9, 3, 4)), strict=True)),
        "9 single links, with 3 receive and 4",
    ),
    "ragged": (
        lambda r: {"csi": cell([gaussian(r, 1 + n % 2, 3, 10) for n in range(8)])},
        "40 single links, with 2 receive and 3",
    ),
    "books": (
        lambda r: {"W": cell([haar(r, n, 4, 2).transpose(1, 2, 0) for n in (8, 16)])},
        "16 codewords of 4 antennas and rank 2",
    ),
    "lines": (lambda r: {"w": parts(haar(r, 12, 8, 1)[..., 0])}, "12 codewords of 8 antennas"),
    "batch": (lambda r: {"V": haar(r, 3, 5, 4, 2)}, "15 codewords of 4 antennas and rank 2"),
    "padded": (lambda r: {"W": padded(r)}, "6 codewords of 16 antennas and rank 1"),
}


@pytest.fixture
def inspect(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_mat_files, "_probe", lambda *_: None)

    def show(*words):
        assert main(["inspect", *words]) == 0
        return capsys.readouterr().out

    return show


@pytest.mark.parametrize("name", FILES)
def test_every_command_shown_works_and_reads_what_it_says(inspect, rng, capsys, monkeypatch, name):
    make, expected = FILES[name]
    scipy.io.savemat("my file.mat", make(rng))
    monkeypatch.setattr("coopfeed.cli._inspect.sys", type("posix", (), {"platform": "linux"}))
    shown = inspect("my file.mat")
    assert f"  - {expected}" in shown
    readings = re.findall(r"^  - (\d+) (\w+).*?^ +coopfeed (.*?)$", shown, re.M | re.S)
    for count, kind, command in readings:
        if kind == "codewords":
            assert main([*shlex.split(command), "--samples", "10"]) == 0, capsys.readouterr().err
            assert re.search(rf"\b{count}\b", capsys.readouterr().out)
        else:
            quick = ["--snr-db", "0", "--out", "r.npz", "--overwrite", "--threads", "1"]
            assert main([*shlex.split(command), *quick]) == 0, capsys.readouterr().err
            assert cf.load_result("r.npz").trials == int(count)


def test_variables_shapes_and_power(inspect):
    np.savez(
        "a.npz", H=np.full((9, 3, 4), 1e-3j), fc=3.5, note="x\x1b", bad=np.full((2, 2), np.nan)
    )
    shown = inspect("a.npz")
    assert "H: 9×3×4, complex128, mean power 1e-06 = -60 dB" in shown
    assert "--normalize global" in shown
    assert "fc: 3.5" in shown
    assert "4 NaN" in shown
    assert "\x1b" not in shown
    assert "fc" not in inspect("a.npz", "--variable", "H")


def test_our_own_files(inspect):
    cf.Codebook.random(6, 3, 20, seed=7).save("b.npz")
    assert "1,048,576 codewords of 6 antennas and rank 3 (from seed 7)" in inspect("b.npz")
    assert main(["inspect", "missing.mat"]) == 1
