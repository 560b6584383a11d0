import csv
import os
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed import reference
from coopfeed.benchmarks import CASES, as_rows, format_row, plot_ratios, select_cases
from coopfeed.benchmarks._approximate import approximate_contest
from coopfeed.benchmarks._contest import Case, Contender, Contest
from coopfeed.benchmarks._int8 import Int8Search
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


@pytest.mark.parametrize("height", [1, 16])
@pytest.mark.parametrize("shape", [(2, 1), (6, 3)])
@pytest.mark.slow
def test_the_8_bit_peer_settles_what_8_bits_cannot(rng, shape, height):
    pytest.importorskip("onnxruntime")
    words, queries = haar(rng, 350, *shape), haar(rng, 50, *shape)
    twins = np.linalg.qr(words + 0.002 * gaussian(rng, *words.shape))[0]
    words = np.r_[words, twins]
    overlaps = (np.abs(np.einsum("nlp,qlr->qnpr", words.conj(), queries)) ** 2).sum(axis=(2, 3))
    found = Int8Search(reference.embed(words), 256).search(queries, height)
    np.testing.assert_allclose(overlaps[np.arange(50), found], overlaps.max(axis=1), 0, 1e-6)


def test_approximate_peers_report_their_recall():
    pytest.importorskip("faiss")
    contest = approximate_contest(4, 2, 11, 200)
    contest.check()
    exact = contest.ours.run()
    rows = as_rows(Case("work", None, None), contest)
    assert [row["peer_recall"] for row in rows] == [
        np.mean(p.run() == exact) for p in contest.peers
    ]
    assert max(row["peer_recall"] for row in rows) >= 0.99
    assert "% recall" in format_row(rows[0])


@pytest.mark.slow
def test_the_ratio_is_against_the_fastest_exact_peer():
    peers = [
        Contender("slow", None, seconds=9),
        Contender("rough", None, seconds=1, recall=0.9),
        Contender("fast", None, seconds=6),
    ]
    contest = Contest(Contender("coopfeed", None, seconds=2), peers, None, 4000, "pairs")
    rows = as_rows(Case("work", 7, None), contest)
    assert [(row["fastest_peer"], row["ratio"]) for row in rows] == [("fast", 3), ("rough", 0.5)]
    assert "target" not in rows[0]
    labels = [text.get_text().strip() for text in plot_ratios(rows).axes[0].texts]
    assert labels == ["3.0×  fast", "0.50×  rough, 90.0% recall"]
    contest.peers = []
    (alone,) = as_rows(Case("work", None, None), contest)
    assert format_row(alone).split() == ["work", "2k", "pairs/s"]


@pytest.mark.parametrize("settings", [{"receiver": "mmse"}, {"power_control": "margin"}])
def test_the_simulation_peer_has_the_same_rates(settings):
    ours = cf.simulate(cf.System(), bits=4, snr_db=[5, 20], trials=4000, threads=1, **settings)
    theirs = reference.simulate(cf.System(), 4, [5, 20], 1500, **settings)
    np.testing.assert_allclose([ours.sum_rate, ours.rate_bound], theirs, rtol=0.03)


def test_patterns_select_cases(capsys):
    assert len({case.name for case in CASES}) == len(CASES)
    names = [case.name for case in select_cases(["svd*256x16", "SINR", "sinr"], False)]
    assert names == ["SVD 256x16, thin", "SVD 256x16, thin, float64", "SINR"]
    with pytest.raises(ValueError, match="'nothing' matches no case"):
        select_cases(["SINR", "nothing"], False)
    assert main(["bench", "--list", "--only", "SINR"]) == 0
    assert capsys.readouterr().out == "SINR\n"


@pytest.mark.parametrize(
    "flags", [["--plot", "b.gif"], ["--out", "no/b.csv"], ["--plot", "no/b.png"]]
)
def test_outputs_are_checked_before_the_work(tmp_path, monkeypatch, capsys, flags):
    monkeypatch.chdir(tmp_path)
    assert main(["bench", "--only", "SINR", *flags]) != 0
    printed = capsys.readouterr()
    assert os.path.normpath(flags[1]) in printed.err
    assert printed.out == ""


def test_a_failure_keeps_what_was_measured(tmp_path, monkeypatch):
    def make(answer):
        return Contest(
            Contender("coopfeed", int), [Contender("peer", lambda: answer)], np.equal, 1, "x"
        )

    cases = [Case("right", None, lambda: make(0)), Case("wrong", None, lambda: make(1))]
    monkeypatch.setattr("coopfeed.cli._bench.select_cases", lambda *_: cases)
    monkeypatch.setattr("coopfeed.cli._bench._SECONDS_A_CASE", 0)
    monkeypatch.chdir(tmp_path)
    assert main(["bench", "--out", "b.csv"]) != 0
    assert [row["work"] for row in csv.DictReader(Path("b.csv").read_text().splitlines())] == [
        "right"
    ]
    assert Path("bench.png").exists()


def test_both_aligned_peers_agree(rng):
    arguments = haar(rng, 64, 6, 2), gaussian(rng, 50, 3, 6), 2
    np.testing.assert_array_equal(
        reference.aligned_search(*arguments), reference.aligned_search(*arguments, closed_form=True)
    )


def test_peers_that_search_for_some_queries_are_charged_for_all(monkeypatch):
    monkeypatch.setattr("coopfeed.benchmarks._search._MAX_FLOAT_PAIRS", 0)
    contest = search_contest(6, 3, 6, 20, tree=False)
    contest.check()
    assert contest.peers[0].share == 0.25
    assert [len(peer.run()) / peer.share for peer in contest.peers] == [20] * len(contest.peers)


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
