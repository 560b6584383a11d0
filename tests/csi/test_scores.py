"""Targets, SGCS and rates, against plain NumPy, the engine and the manual."""

import re
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import coopfeed as cf
from tests.csi.compressors import SMALL, decode, encode, signs


@pytest.fixture
def channels(rng):
    return rng.standard_normal((6, 10, 2, 8, 2)) @ [1, 1j]


def run(channels, own=None, **settings):
    return cf.compare_csi(channels, own, **{"baselines": [], "threads": 1, **settings})


def test_targets_are_eigenvectors_of_each_subband(channels):
    beams = cf.csi_beams(channels, rank=2, num_subbands=4)
    for subband, part in enumerate([slice(0, 3), slice(3, 5), slice(5, 8), slice(8, 10)]):
        gram = np.einsum("tskl,tskm->tlm", channels[:, part].conj(), channels[:, part])
        vectors = np.linalg.eigh(gram)[1][..., :-3:-1]
        vectors *= np.exp(-1j * np.angle(vectors[:, :1]))
        np.testing.assert_allclose(beams[:, subband], vectors, atol=1e-10)


@pytest.mark.parametrize("receiver", ["sic", "mmse"])
def test_scores_match_plain_numpy(channels, receiver):
    settings = {"rank": 2, "num_subbands": 4}
    found = run(channels, signs, snr_db=[3, 20], receiver=receiver, **settings)
    beams = cf.csi_beams(channels, **settings)
    rebuilt = decode(encode(beams)) / 2
    np.testing.assert_allclose(found.trial_sgcs[0], cf.sgcs(beams, rebuilt))
    np.testing.assert_allclose(found.layer_sgcs[0], cf.sgcs(beams, rebuilt, per_layer=True).mean(0))
    for sent, rates in ((rebuilt, found.trial_rate[0]), (beams, found.perfect_rate)):
        heard = channels @ sent[:, [0, 0, 0, 1, 1, 2, 2, 2, 3, 3]]
        for snr_db, rate in zip((3, 20), rates, strict=True):
            gram = np.eye(2) + 10 ** (snr_db / 10) / 2 * heard.conj().swapaxes(2, 3) @ heard
            linear = 1 / np.linalg.inv(gram).diagonal(0, 2, 3).prod(axis=2)
            gain = np.linalg.det(gram) if receiver == "sic" else linear
            np.testing.assert_allclose(rate, np.log2(gain.real).mean(axis=1))


def test_perfect_feedback_is_that_of_the_engine():
    found = cf.compare_csi(baselines="type1:1", rank=2, seed=3, **SMALL)
    system = cf.SingleLink(num_tx=8, num_rx=2, num_streams=2)
    settings = {"channels": "cdl:C", "num_subbands": 4, "trials": 40, "seed": 3, "snr_db": 10}
    engine = cf.simulate(system, scheme="perfect", receiver="sic", threads=1, **settings)
    expected = engine.sum_rate[0], engine.ci_low[0], engine.ci_high[0]
    np.testing.assert_allclose(found.estimate("perfect", "rate"), expected)


def test_the_manuals_table(shared_file):
    manual = (Path(__file__).parents[2] / "docs" / "nr.md").read_text("utf-8")
    scores, largest = (
        [float(cell) for cell in re.search(rf"^\| {name} \|(.*)\|$", manual, re.M)[1].split("|")]
        for name in ("SGCS", "Largest PMI, bits")
    )
    found = run(shared_file("cdl_c_100.npy"), panel="8x2", baselines=["type2:4", "etype2"])
    np.testing.assert_allclose(found.trial_sgcs.mean(axis=1)[1:], scores, atol=1e-4)
    assert found.bits[1:].tolist() == largest


def test_intervals_are_students_over_bands(result):
    paired = stats.ttest_rel(result.trial_rate[0, 0], result.trial_rate[3, 0])
    _, *ends = result.difference(0, 3, "rate", snr_db=0)
    np.testing.assert_allclose(ends, paired.confidence_interval())
    alone = stats.ttest_1samp(result.trial_sgcs[0], 0).confidence_interval()
    np.testing.assert_allclose(result.estimate("signs")[1:], alone)
    assert result.trials == 40


def test_largest_and_mean_payloads_differ(result, beams):
    codec = cf.NREnhancedType2(4, 1, 4, 6)
    row = result.labels.index("Enhanced Type II, combination 6")
    assert result.bits[row] == codec.bits > result.mean_bits[row]
    assert result.trial_bits[row].tolist() == codec.report_bits(codec.encode(beams)).tolist()
    assert (result.trial_bits.max(axis=1) <= result.bits).all()


def test_path_loss_zeros_and_lost_rank(channels):
    settings = {"rank": 2, "panel": "4x1", "baselines": ["etype2:2", "givens", "staged:64"]}
    channels[1], channels[2, :, 1] = 0, channels[2, :, 0]
    found = run(channels * 1e-9, snr_db=190, **settings)
    others = run(channels[[0, 3, 4, 5]], **settings)
    np.testing.assert_allclose(found.trial_sgcs[:, [0, 2, 3, 4]], others.trial_sgcs, atol=1e-6)
    np.testing.assert_allclose(found.perfect_rate[:, [0, 2, 3, 4]], others.perfect_rate)
    assert found.trial_sgcs[found.labels.index("802.11 Givens, (6,4) × 10"), 1] > 0.98
    assert "channels are zero: 1." in found.table()
    assert "lacks the rank: 10." in found.table()
    with pytest.warns(UserWarning, match="mean power"), pytest.raises(ValueError, match="zero in"):
        run(channels * 0, **settings)


def test_threads_and_length_change_nothing():
    settings = {"num_tx": 4, "num_rx": 1, "baselines": ["type1", "staged:16"]}
    short = cf.compare_csi("cdl:A,subcarriers=4", trials=5, threads=1, **settings)
    long = cf.compare_csi("cdl:A,subcarriers=4", trials=130, threads=2, **settings)
    np.testing.assert_array_equal(short.trial_rate, long.trial_rate[..., :5])


def test_a_checkpoint_resumes_and_extends(tmp_path):
    class Counted:
        fingerprint, seen = "1", 0

        def __call__(self, beams):
            self.seen += len(beams)
            return encode(beams)

    counted = Counted()
    settings = {"own": (counted, decode), "num_tx": 8, "num_rx": 1, "checkpoint": tmp_path / "c"}
    for trials, seen in ((130, 130), (10, 130), (130, 130), (140, 142)):
        found = run("cdl:C,subcarriers=4", trials=trials, **settings)
        assert (found.trials, counted.seen) == (trials, seen)
    direct = run("cdl:C,subcarriers=4", trials=140, **settings | {"checkpoint": None})
    np.testing.assert_array_equal(found.trial_rate, direct.trial_rate)
    with pytest.raises(ValueError, match=r"another configuration.*seed"):
        run("cdl:C,subcarriers=4", trials=140, seed=1, **settings)
    counted.fingerprint = "2"
    with pytest.raises(ValueError, match="another configuration"):
        run("cdl:C,subcarriers=4", trials=140, **settings)
