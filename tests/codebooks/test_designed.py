"""Packed, trained and DFT codebooks, and the registry."""

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.codebooks._codebook import Codebook
from coopfeed.codebooks.families._dft import dft_codebook
from coopfeed.codebooks.families._lloyd import lloyd_codebook
from coopfeed.codebooks.families._packing import packed_codebook, soft_overlap
from coopfeed.feedback._families import family_codebook, is_family
from coopfeed.feedback._givens import GivensQuantizer
from tests.helpers import adjoint, gaussian, haar, projector


def words(book):
    return book[np.arange(len(book))]


def min_distance(book):
    w = words(book)
    overlaps = (abs(adjoint(w)[:, None] @ w) ** 2).sum(axis=(-2, -1))
    return np.sqrt(max(0, book.rank - overlaps[np.triu_indices(len(w), 1)].max()))


def distortion(book, subspaces):
    return np.mean(book.search(subspaces).distance ** 2)


@pytest.mark.parametrize(
    ("shape", "record"), [((6, 3, 5), 1.244267), ((6, 2, 6), 1.109148), ((4, 1, 8), 0.591342)]
)
@pytest.mark.slow
def test_packing_is_within_one_percent_of_the_records(shape, record):
    assert min_distance(packed_codebook(*shape, iterations=60, restarts=1)) > 0.99 * record


def test_packing_finds_sixteen_equiangular_lines():
    coherence = np.sqrt(1 - min_distance(packed_codebook(4, 1, 4)) ** 2)
    assert coherence == pytest.approx(0.447214, abs=1e-5)


@pytest.mark.parametrize(("size", "angle"), [(2, np.pi), (6, np.pi / 2), (12, np.arctan(2))])
def test_packing_in_two_dimensions_solves_the_tammes_problem(size, angle):
    assert min_distance(packed_codebook(2, 1, size=size)) == pytest.approx(np.sin(angle / 2), 1e-5)


@pytest.mark.parametrize("rank", [1, 2])
def test_packing_gradient_matches_finite_differences(rng, rank):
    bases, direction = gaussian(rng, 2, 7, 4, rank)
    up, down = (soft_overlap(bases + step * direction, 20)[0] for step in (1e-6, -1e-6))
    slope = np.vdot(soft_overlap(bases, 20)[1], direction).real
    assert slope == pytest.approx((up - down) / 2e-6, rel=1e-6)


@pytest.mark.parametrize("build", [packed_codebook, lloyd_codebook])
def test_result_depends_on_the_seed_and_not_on_threads(build):
    one, two, other = (
        words(build(4, 2, size=20, seed=seed, iterations=4, threads=threads))
        for seed, threads in [(1, 1), (1, 3), (2, 1)]
    )
    np.testing.assert_array_equal(one, two)
    assert not np.allclose(one, other)


@pytest.mark.parametrize("build", [packed_codebook, lloyd_codebook, dft_codebook])
@pytest.mark.parametrize("shape", [(3, 1, 0), (2, 2, 1), (1, 1, 1)])
def test_degenerate_manifolds_and_sizes(build, shape):
    assert words(build(*shape)).shape == (2 ** shape[2], *shape[:2])


@pytest.mark.parametrize(("shape", "ratio"), [((4, 1, 4), 0.9), ((6, 3, 6), 0.99)])
def test_lloyd_beats_random_on_held_out_isotropic_subspaces(rng, shape, ratio):
    # On G(6, 3), no 64 codewords can be more than 5% below random ones.
    held_out = haar(rng, 10_000, *shape[:2])
    random = min(distortion(Codebook.random(*shape, seed=seed), held_out) for seed in range(3))
    assert distortion(lloyd_codebook(*shape, iterations=20), held_out) < ratio * random


def test_lloyd_beats_random_by_far_on_correlated_channels(rng):
    root = np.linalg.cholesky(0.9 ** abs(np.subtract.outer(range(6), range(6))))
    training, held_out = np.linalg.svd(root @ gaussian(rng, 2, 3000, 6, 3))[0][..., :2]
    trained = lloyd_codebook(6, 2, 6, training=1e-9 * training)
    assert distortion(trained, held_out) < 0.4 * distortion(Codebook.random(6, 2, 6), held_out)


def test_lloyd_finds_planted_clusters(rng):
    centres = haar(rng, 8, 5, 2)
    training = (centres + 0.01 * gaussian(rng, 100, 8, 5, 2)) @ gaussian(rng, 100, 8, 2, 2)
    assert lloyd_codebook(5, 2, 3, training=training).search(centres).distance.max() < 0.01


def test_one_codeword_is_the_dominant_eigenspace(rng):
    training = gaussian(rng, 20_000, 4, 2) * np.array([3, 2, 1, 1])[:, None]
    expected = np.linalg.eigh(projector(training).sum(axis=0))[1][:, 2:]
    assert lloyd_codebook(4, 2, 0, training=training).search(expected).distance < 1e-7


def test_lloyd_with_fewer_distinct_samples_than_codewords(rng):
    distinct = haar(rng, 5, 4, 1)
    book = lloyd_codebook(4, 1, 4, training=np.repeat(distinct, [100, 1, 1, 1, 1], axis=0))
    assert len(book) == 16
    assert book.search(distinct).distance.max() < 1e-7


def test_dft_beams_are_a_zero_padded_transform():
    expected = np.fft.ifft(np.eye(16)[:4]).T * 16 / 2
    np.testing.assert_allclose(words(dft_codebook(4, 1, 4))[..., 0], expected, atol=1e-14)
    wide = words(dft_codebook(4, 3, size=16))
    for column in range(3):
        np.testing.assert_allclose(wide[..., column], np.roll(expected, -4 * column, 0), atol=1e-14)
    assert min_distance(dft_codebook(6, 3, size=7)) > 0.5


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: packed_codebook(4, 1), "exactly one of bits and size"),
        (lambda: dft_codebook(4, 1, 3, size=8), "exactly one of bits and size"),
        (lambda: packed_codebook(4, 5, 3), "rank=5"),
        (lambda: packed_codebook(4, 1, 12), "bits must be at most 11"),
        (lambda: packed_codebook(32, 1, size=513), "size must be at most 512"),
        (lambda: dft_codebook(4, 1, 10**9), "bits must be at most 20"),
        (lambda: lloyd_codebook(4, 1, 14), "bits must be at most 13"),
        (lambda: lloyd_codebook(4, 1, 3, training=np.ones((7, 4, 1))), "7 subspaces.* 8 codewords"),
        (lambda: lloyd_codebook(4, 1, 1, training=np.ones((7, 3, 1))), r"training.*4, 1\)"),
        (lambda: lloyd_codebook(4, 1, 1, training=np.zeros((7, 4, 1))), "training"),
        (lambda: family_codebook("loyd", 4, 1, 3), "did you mean 'lloyd'"),
        (lambda: family_codebook("dft", 4, 1), "needs bits"),
        (lambda: family_codebook("dft:3", 4, 1, 3), "must be written dft$"),
        (lambda: family_codebook("nr", 4, 1), "must be written nr:N1xN2"),
        (lambda: family_codebook("givens:6,x", 4, 1), "givens:PHI_BITS,PSI_BITS"),
        (lambda: family_codebook("nr:4x1", 6, 1), "is for 8 antennas, but 6"),
    ],
)
def test_refusals(call, message):
    with pytest.raises(ValueError, match=message):
        call()


def test_families_by_name():
    for name, expected in [
        ("random", Codebook.random(4, 2, 2, seed=5)),
        ("lloyd", lloyd_codebook(4, 2, 2, seed=5)),
        ("packing", packed_codebook(4, 2, 2, seed=5)),
        ("dft", dft_codebook(4, 2, 2)),
    ]:
        np.testing.assert_array_equal(words(family_codebook(name, 4, 2, 2, 5, 1)), words(expected))
    assert len(family_codebook("nr:4x1", 8, 3, 2)) == 96
    assert family_codebook("givens:6,4", 4, 2) == GivensQuantizer(4, 2, 6, 4)
    assert is_family("nr:4x1")
    assert not is_family("dft.npz")


@pytest.mark.parametrize("name", ["lloyd", "packing", "dft", "nr:4x1", "givens:6,4", "givens:2,1"])
def test_every_family_works_in_design_and_simulate(rng, name):
    system, book = cf.System(num_tx=8), family_codebook(name, 8, 3, 2)
    link = cf.design(gaussian(rng, 5, 2, 2, 3, 8), system, codebook=book)
    assert link.precoders.shape == (5, 2, 8, 2)
    quantized, perfect = (
        cf.simulate(system, snr_db=[30], trials=200, seed=0, **options).sum_rate[0]
        for options in ({"codebook": book}, {"scheme": "perfect"})
    )
    assert 5 < quantized < perfect
