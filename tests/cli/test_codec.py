"""``coopfeed codec``, against the codecs called from Python."""

import argparse
import re
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import _codec
from coopfeed.io import read_arrays, write_arrays
from tests.helpers import gaussian, projector


@pytest.fixture(autouse=True)
def subspaces(rng, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    drifting = np.linalg.qr(gaussian(rng, 1, 5, 2) + gaussian(rng, 12, 5, 2).cumsum(0) / 20)[0]
    np.save("in.npy", drifting)
    return drifting


def codec(words):
    parser = argparse.ArgumentParser()
    _codec.add_arguments(parser)
    _codec.run(parser.parse_args(words.split()))


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
@pytest.mark.parametrize("bits", [0, 7, 81])
@pytest.mark.slow
def test_the_file_alone_gives_the_subspaces_back(subspaces, capsys, suffix, bits):
    seed = 2**64 - 1
    codec(f"encode in.npy --bits {bits} --seed {seed} --beam 3 --out p.{suffix}")
    expected = cf.StagedQuantizer(5, 2, bits, seed, beam=3)
    assert np.array_equal(read_arrays(f"p.{suffix}")["payload"], expected.encode(subspaces))
    _, distance, codewords = expected.quantize(subspaces)
    assert f"chordal distance {np.mean(distance**2):.4g}" in capsys.readouterr().out
    codec(f"decode p.{suffix} --out out.{suffix}")
    assert np.allclose(cf.Codebook.load(f"out.{suffix}")[:], codewords, 0, 1e-14)


@pytest.mark.parametrize("cost", [0, 2**20])
@pytest.mark.parametrize(("flag", "slots"), [("", 12), ("--num-slots 4", 4)])
def test_sequences(subspaces, monkeypatch, cost, flag, slots):
    monkeypatch.setattr(_codec, "_SEQUENCE_COST", cost)
    codec(f"encode in.npy --bits 8 --feedback differential {flag} --out p.mat")
    codec("decode p.mat --out out.npy")
    expected = cf.DifferentialQuantizer(5, 2, 8).quantize(subspaces.reshape(-1, slots, 5, 2))[2]
    assert np.array_equal(np.load("out.npy"), expected.reshape(12, 5, 2))


def test_axes_and_variable_pick_the_subspaces(subspaces):
    np.savez("two.npz", a=subspaces.transpose(2, 1, 0), b=subspaces)
    codec("encode two.npz --variable a --axes pLN --bits 500 --out p.npz")
    codec("decode p.npz --out out.npy")
    assert np.allclose(projector(np.load("out.npy")), projector(subspaces))


def test_a_file_of_version_1_opens_even_with_matlabs_doubles():
    header = {"format": "coopfeed-payloads", "version": 1.0, "codec": "staged"}
    settings = {"num_antennas": 4.0, "rank": 1.0, "bits": 8.0, "seed": 3.0}
    np.savez("p.npz", **header, **settings, payload=[7.0, 200.0])
    codec("decode p.npz --out out.npy")
    assert np.array_equal(np.load("out.npy"), cf.StagedQuantizer(4, 1, 8, 3).decode([[7], [200]]))


def test_describe(capsys):
    codec("describe --num-antennas 4 --rank 2 --bits 40 --seed 2 --samples 50")
    expected = cf.describe_codebook(cf.StagedQuantizer(4, 2, 40, seed=2), samples=50)
    assert capsys.readouterr().out == f"{expected}\n"


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("encode missing.npy --bits 8 --out p.csv", "end it in one of"),
        ("encode missing.npy --bits 8 --out nowhere/p.npz", "nowhere"),
        ("encode in.npy --bits 8 --num-slots 4 --out p.npz", "only with --feedback differential"),
        ("encode in.npy --bits 8 --feedback differential --num-slots 5 --out p.npz", "not divide"),
        ("encode in.npy --bits -1 --out p.npz", "bits must be at least 0"),
        ("decode in.npy --out in.npy", "add --overwrite"),
        ("decode in.npy --out out.npy", "in.npy is not a file of payloads"),
    ],
)
def test_refusals(words, message):
    with pytest.raises((ValueError, OSError), match=message):
        codec(words)
    assert [path.name for path in Path().iterdir()] == ["in.npy"]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"version": 2}, "upgrade coopfeed"),
        ({"codec": "future"}, "upgrade coopfeed"),
        ({"seed": None}, "p.npz is damaged: it lacks 'seed'"),
        ({"bits": 30}, "p.npz is damaged: payload must have shape (subspace, 4), got (12, 3)"),
        ({"rank": 9}, "p.npz is damaged: rank=9"),
        ({"payload": np.full((12, 3), 300)}, "p.npz is damaged: payload[0, 0] is 300"),
    ],
)
def test_damaged_and_later_files(change, message):
    codec("encode in.npy --bits 20 --out p.npz")
    changed = read_arrays("p.npz") | change
    write_arrays("p.npz", {name: value for name, value in changed.items() if value is not None})
    with pytest.raises(ValueError, match=re.escape(message)):
        codec("decode p.npz --out out.npy")
