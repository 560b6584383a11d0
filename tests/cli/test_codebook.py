import re

import numpy as np
import pytest
from scipy.io import loadmat, savemat

from coopfeed.cli import main
from coopfeed.codebooks._codebook import Codebook
from coopfeed.codebooks.families._dft import dft_codebook
from coopfeed.codebooks.families._lloyd import lloyd_codebook
from coopfeed.codebooks.families._nr import nr_type1_codebook
from coopfeed.codebooks.families._packing import packed_codebook
from tests.helpers import adjoint, gaussian, haar


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def call(line, status=0):
        code = main(["codebook", *line.split()])
        output = capsys.readouterr()
        assert code == status, output.err
        return output

    return call


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("random --num-antennas 4 --bits 3 --seed 7", lambda: Codebook.random(4, 2, 3, 7)),
        ("lloyd --num-antennas 4 --bits 2 --seed 7", lambda: lloyd_codebook(4, 2, 2, seed=7)),
        ("packing --num-antennas 4 --size 5", lambda: packed_codebook(4, 2, size=5)),
        ("dft --num-antennas 4 --size 12", lambda: dft_codebook(4, 2, size=12)),
        ("nr --n1 4 --n2 1", lambda: nr_type1_codebook(4, 1, 2)),
    ],
)
def test_make(run, flags, expected):
    assert "to b.npz" in run(f"make {flags} --rank 2 --threads 1 --out b.npz").out
    np.testing.assert_allclose(Codebook.load("b.npz")[:], expected()[:], atol=1e-14)


def test_an_existing_file_is_kept(run, tmp_path):
    (tmp_path / "b.npz").write_text("mine")
    line = "make dft --num-antennas 4 --rank 1 --bits 3 --out b.npz"
    assert "--overwrite" in run(line, 1).err
    assert (tmp_path / "b.npz").read_text() == "mine"
    run(line + " --overwrite")
    assert len(Codebook.load("b.npz")) == 8


def test_convert_and_describe(run, rng):
    lines = haar(rng, 9, 4, 1)
    savemat("in.mat", {"W": lines[..., 0].T, "other": np.eye(3)})
    run("convert in.mat --variable W --axes LN --out b.txt")
    run("convert b.txt --num-antennas 4 --out b.mat")
    np.testing.assert_allclose(loadmat("b.mat")["codewords"], lines.transpose(1, 2, 0), atol=1e-12)
    coherence = abs(lines[..., 0].conj() @ lines[..., 0].T - np.eye(9)).max()
    for source in ("b.mat", "in.mat --variable W --axes LN"):
        text = run(f"describe {source} --samples 500").out
        assert "9 of 4x1" in text
        assert f"{coherence:.6f} (Welch bound 0.395285)" in text
        assert "500 isotropic" in text


def test_train_on_subspaces(run, rng):
    training = haar(rng, 200, 4, 2)
    np.save("s.npy", training)
    run("train --subspaces s.npy --bits 3 --seed 2 --out b.npz")
    expected = lloyd_codebook(4, 2, 3, training=training, seed=2)
    assert Codebook.load("b.npz").search(expected[:]).distance.max() < 1e-7
    found = re.search(r"distortion +(\S+)", run("describe b.npz --subspaces s.npy").out)[1]
    assert float(found) == pytest.approx(np.mean(expected.search(training).distance ** 2), 1e-3)


def test_train_on_channels(run, rng):
    direct, cross = haar(rng, 4, 4), haar(rng, 4, 4)
    channels = 1e-9 * gaussian(rng, 50, 2, 2, 3, 2) @ adjoint(cross[:, :2])
    channels[:, [0, 1], [0, 1]] = 1e-9 * gaussian(rng, 50, 2, 3, 2) @ adjoint(direct[:, :2])
    channels[7, 0, 0] = 0
    np.save("h.npy", channels)
    train = "train --channels h.npy --rank 2 --bits 0 --out b.npz --overwrite"
    assert "left out 1 links" in run(f"{train} --links direct").err
    assert Codebook.load("b.npz").search(direct[:, :2]).distance < 1e-7
    run(f"{train} --links cross --directions weakest")
    assert Codebook.load("b.npz").search(cross[:, 2:]).distance < 1e-7
    assert "on 199 given subspaces" in run("describe b.npz --channels h.npy").out


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("make packing --num-antennas 4 --rank 1 --bits 11 --out b.csv", ".npz"),
        ("make packing --num-antennas 4 --rank 1 --bits 11 --out no/b.npz", "no folder"),
        ("make dft --num-antennas 4 --rank 1 --out b.npz", "bits and size"),
        ("make nr --n1 5 --n2 1 --rank 1 --out b.npz", "not a panel"),
        ("train --channels h.npy --bits 1 --out b.npz", "--rank"),
        ("train --channels h.npy --rank 3 --bits 1 --out b.npz", "rank must be at most 2"),
        ("train --channels h.npy --rank 2 --bits 1 --out b.npz", "none of the 20 links"),
        ("train --channels h.npy --rank 1 --bits 5 --out b.npz", "fewer than the 32"),
        ("train --channels h.npy --rank 1 --num-antennas 3 --out b.npz", "4 transmit antennas"),
        ("train --channels h.npy --rank 1 --links cross --out b.npz", "single links"),
        ("describe h.npy --layout sionna", "only with --channels"),
        ("describe missing.npz", "missing.npz"),
    ],
)
def test_errors_take_one_line_and_write_nothing(run, tmp_path, line, message):
    np.save("h.npy", np.ones((20, 2, 4)))
    error = run(line, 1).err
    assert message in error
    assert error.count("\n") == 1
    assert [path.name for path in tmp_path.iterdir()] == ["h.npy"]
