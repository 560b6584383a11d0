"""``coopfeed search``, against brute force."""

from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import _search, main
from coopfeed.io import read_arrays
from tests.helpers import gaussian, projector

SEEDED = ["--num-antennas", "4", "--rank", "2", "--bits", "10", "--seed", "7"]


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("budget", ["1GiB", "1KiB"])
@pytest.mark.parametrize("source", [SEEDED, ["--codebook", "book.npy"]])
def test_matches_are_those_of_brute_force(rng, monkeypatch, source, budget):
    monkeypatch.setattr(_search, "_ROWS_AT_ONCE", 4)
    book, queries = cf.Codebook.random(4, 2, 10, 7), gaussian(rng, 5, 4, 2)
    book.save("book.npy")
    np.save("q.npy", queries)
    gaps = projector(queries)[:, None] - projector(book[:])
    distances = np.linalg.norm(gaps, axis=(2, 3)) / np.sqrt(2)
    words = ["search", *source, "--queries", "q.npy", "--memory-budget", budget]

    assert main([*words, "--out", "m.mat"]) == 0
    np.testing.assert_array_equal(read_arrays("m.mat")["index"], distances.argmin(axis=1))
    assert main([*words, "--k", "3", "--out", "m.csv"]) == 0
    table = np.genfromtxt("m.csv", delimiter=",", names=True)
    assert table.dtype.names == ("query", "place", "index", "distance", "format_version")
    np.testing.assert_array_equal(table["query"], np.repeat(range(5), 3))
    np.testing.assert_array_equal(table["index"], distances.argsort(axis=1)[:, :3].ravel())
    np.testing.assert_allclose(table["distance"], np.sort(distances)[:, :3].ravel(), 1e-10)


def test_random_queries_are_not_the_codewords():
    assert main(["search", *SEEDED, "--num-queries", "50", "--out", "m.h5"]) == 0
    distances = read_arrays("m.h5")["distance"]
    assert distances.shape == (50,)
    assert distances.min() > 0.01


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--axes", "LpN"], "--queries names none"),
        (["--codebook", "dft", "--codebook-variable", "W"], "--codebook names none"),
        (["--codebook", "b.npy", "--bits", "3"], "--codebook names a file"),
        (["--k", "300"], "exceeds the codebook's 256"),
        (["--memory-budget", "lots"], "not a size"),
        (["--out", "m.npy"], "end it in one of .csv"),
        (["--out", "mine.csv"], "add --overwrite"),
    ],
)
def test_mistakes_get_one_line_and_leave_nothing(capsys, words, message):
    Path("mine.csv").write_text("precious")
    assert main(["search", "--num-queries", "2", *words]) != 0
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"mine.csv": "precious"}
