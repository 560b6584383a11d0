import csv

import numpy as np
import pytest

from coopfeed import reference
from coopfeed.benchmarks._search import search_contest
from coopfeed.cli import main
from tests.helpers import gaussian, haar


@pytest.mark.parametrize("shape", [(4, 1), (32, 2)])
def test_the_peers_find_what_the_definition_does(rng, shape):
    words, queries = haar(rng, 700, *shape), haar(rng, 50, *shape)
    overlaps = np.abs(np.einsum("nlp,qlr->qnpr", words.conj(), queries)) ** 2
    expected = overlaps.sum(axis=(2, 3)).argmax(axis=1)
    for engine in (reference.GemmSearch(words), reference.DirectSearch(words)):
        np.testing.assert_array_equal(engine.search(queries, (16, 256)), expected)


def test_both_aligned_peers_agree(rng):
    arguments = haar(rng, 64, 6, 2), gaussian(rng, 50, 3, 6), 2
    np.testing.assert_array_equal(
        reference.aligned_search(*arguments), reference.aligned_search(*arguments, closed_form=True)
    )


def test_a_wrong_answer_stops_the_benchmark():
    contest = search_contest(6, 3, 6, 20)
    contest.check()
    right = contest.ours.run()
    contest.ours.run = lambda: np.r_[right[0] ^ 1, right[1:]]
    with pytest.raises(RuntimeError, match="disagree"):
        contest.check()


def test_the_command_prints_ratios_and_draws_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "bench.png").write_text("earlier")
    assert main(["bench", "--only", "svd 2x2", "--out", "b.csv"]) == 0
    (row,) = csv.DictReader((tmp_path / "b.csv").read_text().splitlines())
    assert float(row["ratio"]) == float(row["peer_seconds"]) / float(row["seconds"])
    assert f"{float(row['ratio']):.1f}x" in capsys.readouterr().out
    assert (tmp_path / "bench.png").read_text() == "earlier"
    assert (tmp_path / "bench-2.png").read_bytes().startswith(b"\x89PNG")
