import pickle

import numpy as np
import pytest

from coopfeed.codebooks._codebook import Codebook
from coopfeed.codebooks.families._dft import dft_codebook
from coopfeed.codebooks.families._nr import nr_type1_codebook
from coopfeed.feedback._describe import describe_codebook, packing_bound, rankin_bound, welch_bound
from coopfeed.feedback._emulated import EmulatedCodebook
from coopfeed.feedback._givens import GivensQuantizer
from coopfeed.feedback.nr import NRType2
from coopfeed.feedback.staged import DifferentialQuantizer, StagedQuantizer
from tests.helpers import haar

OCTAHEDRON = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])[..., None]


def test_bounds_at_configurations_that_meet_them():
    assert welch_bound(4, 16) == pytest.approx(5**-0.5)
    assert welch_bound(6, 16) == pytest.approx(1 / 3)
    assert welch_bound(4, 3) == 0
    assert rankin_bound(4, 1, 16) == pytest.approx(0.8**0.5)
    assert rankin_bound(4, 1, 20) == pytest.approx(0.75**0.5)  # five mutually unbiased bases
    assert rankin_bound(6, 2, 2) == rankin_bound(6, 2, 3) == pytest.approx(2**0.5)
    assert packing_bound(4, 1, 40) == (pytest.approx((2 / 3) ** 0.5), "Levenshtein")  # Witting's


@pytest.mark.parametrize(
    ("name", "distance", "bound"),
    [
        ("Cbest6x3x32.mat", 1.24426717, "Rankin simplex"),
        ("Cbest6x2x64.mat", 1.10914796, "Rankin orthoplex"),
        ("Cbest4x1x256.mat", (1 - 0.80642115**2) ** 0.5, "Levenshtein"),
        ("6x16_etf.txt", (8 / 9) ** 0.5, "Welch"),
    ],
)
def test_published_packings(shared_file, name, distance, bound):
    found = describe_codebook(Codebook.load(shared_file(name)), samples=100)
    assert found.min_distance == pytest.approx(distance, abs=1e-7)
    assert found.bound_name == bound
    assert found.min_distance <= found.distance_bound + 1e-12
    assert (found.coherence is None) == (found.rank > 1)


def test_octahedron():
    found = pickle.loads(pickle.dumps(describe_codebook(Codebook(OCTAHEDRON))))
    assert (found.size, found.codewords_checked, found.samples) == (6, 6, 20_000)
    assert found.coherence == pytest.approx(0.5**0.5) == found.coherence_bound
    exact = (1 - 3 * 2**0.5 / np.pi * np.arctan(0.5**0.5)) / 2  # (1 − E max|x_i|)/2 on the sphere
    assert found.mean_distortion == pytest.approx(exact, rel=0.015)
    assert found.distortion_floor < exact < found.distortion_bound
    assert "0.707107 (Rankin orthoplex bound 0.707107)" in str(found)


def test_interval_covers_the_closed_form():
    # On G(2, 1), d² to the nearer of two orthogonal lines is uniform on [0, 1/2].
    book = Codebook(OCTAHEDRON[:2])
    found = [describe_codebook(book, samples=200, seed=seed) for seed in range(300)]
    assert 0.91 < np.mean([one.ci_low < 0.25 < one.ci_high for one in found]) < 0.985
    assert found[0].distortion_floor == pytest.approx(0.25)


def test_given_subspaces(rng):
    book, subspaces = Codebook.random(4, 1, 3), haar(rng, 5, 6, 4, 1)
    gains = abs(subspaces[..., 0].conj() @ book[np.arange(8)][..., 0].T) ** 2
    found = describe_codebook(book, subspaces=subspaces)
    assert found.mean_distortion == pytest.approx(1 - gains.max(axis=-1).mean())
    assert "on 30 given subspaces" in str(found)


def test_a_huge_codebook_is_sampled_and_says_so(monkeypatch):
    monkeypatch.setattr("coopfeed.feedback._describe._PAIR_BUDGET", 100 * 1024)
    found = describe_codebook(dft_codebook(2, 1, 10))
    assert found.codewords_checked == found.samples == 100
    assert found.min_distance == pytest.approx(np.sin(np.pi / 1024))
    assert "at most 0.003068, from a sample of 100 codewords" in str(found)


def test_repeated_single_and_rounded_codewords():
    assert describe_codebook(nr_type1_codebook(2, 1, 4), samples=10).min_distance < 1e-7
    for book in (Codebook(OCTAHEDRON[:1]), GivensQuantizer(6, 3, 6, 4)):
        found = describe_codebook(book, samples=100)
        assert found.min_distance is None
        assert found.mean_distortion > found.distortion_floor * 0.8
        assert "minimum distance" not in str(found)


def test_refusals():
    book = Codebook(OCTAHEDRON)
    with pytest.raises(TypeError, match="book must be a Codebook"):
        describe_codebook(OCTAHEDRON)
    with pytest.raises(ValueError, match="at least 2"):
        describe_codebook(book, subspaces=OCTAHEDRON[:0])
    with pytest.raises(ValueError, match="not both"):
        describe_codebook(book, subspaces=OCTAHEDRON, samples=5)
    with pytest.raises(ValueError, match="size must be at least 2"):
        rankin_bound(4, 1, 1)


class BestAntenna:
    num_antennas, rank, bits = 2, 1, 1

    def encode(self, subspaces):
        return (abs(subspaces).argmax(axis=-2) << 7).astype(np.uint8)

    def decode(self, payload):
        return np.eye(2)[payload[..., 0] >> 7][..., None]


def test_a_users_codec_is_measured_as_its_codebook_is():
    found = describe_codebook(BestAntenna(), samples=500)
    same = describe_codebook(Codebook(OCTAHEDRON[:2]), samples=500)
    assert found.size == 2
    assert (found.ci_low, found.ci_high) == pytest.approx((same.ci_low, same.ci_high))


def test_a_staged_codec_of_any_size(rng):
    codec, subspaces = StagedQuantizer(4, 2, 30), haar(rng, 40, 4, 2)
    found = describe_codebook(codec, subspaces=subspaces)
    assert found.mean_distortion == pytest.approx(np.mean(codec.quantize(subspaces)[1] ** 2))
    huge = describe_codebook(StagedQuantizer(4, 2, 20_001), samples=5)
    assert huge.size == 2**20_001
    assert "2^20001 of 4x2 (20001 bits)" in str(huge)
    assert len(repr(huge)) < 80


def test_emulated_draws_are_independent():
    found = describe_codebook(EmulatedCodebook(2, 1, 20), samples=4000)
    # d² is exponential, with mean 2^−20.
    assert found.mean_distortion == pytest.approx(2**-20, rel=0.04)


def test_the_interval_of_a_codec_with_memory_counts_sequences(rng):
    codec, still = DifferentialQuantizer(4, 1, 6), haar(rng, 9, 1, 4, 1).repeat(5, axis=1)
    means = np.mean(codec.quantize(still)[1] ** 2, axis=1)
    found = describe_codebook(codec, subspaces=still)
    assert (found.samples, found.unit) == (45, "sequence")
    assert found.ci_high == pytest.approx(means.mean() + 1.96 * means.std(ddof=1) / 3, rel=1e-4)
    cold = describe_codebook(codec, samples=50)
    assert cold.ci_high == describe_codebook(StagedQuantizer(4, 1, 6), samples=50).ci_high
    assert "each a first slot" in str(cold)
    with pytest.raises(ValueError, match="at least 2 sequences"):
        describe_codebook(codec, subspaces=still[0])
    with pytest.raises(ValueError, match=r"must have shape \(\.\.\., slot, 4, 1\)"):
        describe_codebook(codec, subspaces=still[0, 0])


def test_a_wideband_codec(rng):
    codec, bands = NRType2(2, 1, num_subbands=3, num_beams=2), haar(rng, 6, 3, 4, 1)
    overlap = abs(np.sum(bands.conj() * codec.decode(codec.encode(bands)), axis=(-2, -1))) ** 2
    found = describe_codebook(codec, subspaces=bands)
    assert found.mean_distortion == pytest.approx(1 - overlap.mean())
    assert "each filling a flat band" in str(describe_codebook(codec, samples=6))


@pytest.mark.parametrize("progress", [True, None])
def test_progress(capsys, progress):
    describe_codebook(StagedQuantizer(4, 1, 6), samples=10, progress=progress)
    assert ("subspaces" in capsys.readouterr().err) == bool(progress)
