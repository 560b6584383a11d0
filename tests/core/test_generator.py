"""The seeded generator is stored data: these tests must never be edited to pass."""

import numpy as np
import pytest
from scipy import stats

import coopfeed as cf
from tests.helpers import adjoint, haar

pytestmark = pytest.mark.kernel

MASK = 2**32 - 1


def philox(counter, key):
    (a, b, c, d), (k0, k1) = counter, key
    for _ in range(10):
        low, high = 0xD2511F53 * a, 0xCD9E8D57 * c
        a, b, c, d = high >> 32 ^ b ^ k0, high & MASK, low >> 32 ^ d ^ k1, low & MASK
        k0, k1 = k0 + 0x9E3779B9 & MASK, k1 + 0xBB67AE85 & MASK
    return a, b, c, d


def specified_gaussians(seed, stream, index, count):
    key = seed & MASK, seed >> 32
    blocks = [philox((index & MASK, index >> 32, j, stream), key) for j in range(count)]
    radius, angle = ((np.array(blocks, float).reshape(-1, 2)[:count] + 0.5) / 2**32).T
    return np.sqrt(-np.log(radius)) * np.exp(2j * np.pi * (angle - 0.5))


def specified_codeword(seed, antennas, rank, index):
    entries = specified_gaussians(seed, antennas << 16 | rank, index, antennas * rank)
    q, r = np.linalg.qr(entries.reshape(rank, antennas).T)
    return q * np.sign(r.diagonal().real)


def test_the_specification_is_philox():
    # Known answers published with Random123.
    assert philox((0, 0, 0, 0), (0, 0)) == (0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8)
    assert philox((MASK,) * 4, (MASK,) * 2) == (0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD)


@pytest.mark.parametrize("seed", [0, 7, 2**64 - 1])
@pytest.mark.parametrize("shape", [(6, 3), (4, 1), (3, 1), (5, 3), (64, 2), (1, 1)])
def test_codewords_follow_the_specification(seed, shape):
    indices = [0, 1, 255, 2**32 - 1, 2**32, 2**62 - 1]
    expected = [specified_codeword(seed, *shape, index) for index in indices]
    book = cf.Codebook.random(*shape, 62, seed)
    np.testing.assert_allclose(book[indices], expected, rtol=0, atol=1e-14)


def test_pinned_values():
    first_row = [
        (0.3942729831694791 + 0.13976797813826838j),
        (0.03520245271788263 - 0.06366378828778141j),
        (-0.03887756424221307 - 0.21142254935487534j),
    ]
    np.testing.assert_allclose(
        cf.Codebook.random(6, 3, 20, seed=0)[12345][0], first_row, atol=1e-14
    )


def test_channels_follow_the_specification():
    channels = cf.Rayleigh().sample(cf.System(), 3, seed=5, first=2**33)
    expected = specified_gaussians(5, 1, 2**33 + 2, 72)
    np.testing.assert_allclose(channels[2].ravel(), expected, rtol=0, atol=1e-14)


def test_a_codeword_does_not_depend_on_the_size_or_on_how_it_is_fetched():
    small, large = cf.Codebook.random(6, 3, 6, 3), cf.Codebook.random(6, 3, 40, 3)
    np.testing.assert_array_equal(small[:], large[:64])
    np.testing.assert_array_equal(large[[41, 5]], small[:][[41, 5]])
    assert not np.allclose(small[0], cf.Codebook.random(6, 3, 6, 4)[0])


@pytest.mark.parametrize(("antennas", "rank"), [(6, 3), (4, 1), (3, 3)])
def test_codewords_are_haar_distributed(rng, antennas, rank):
    words = cf.Codebook.random(antennas, rank, 14)[:]
    np.testing.assert_allclose(adjoint(words) @ words - np.eye(rank), 0, atol=2e-15)
    entry = (haar(rng, antennas, antennas) @ words @ haar(rng, rank, rank))[:, 0, -1]
    assert stats.kstest(np.abs(entry) ** 2, stats.beta(1, antennas - 1).cdf).pvalue > 1e-3
    assert stats.kstest(np.angle(entry), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > 1e-3
    assert abs(np.mean(entry[1:] * entry[:-1].conj())) < 4 / antennas / np.sqrt(len(entry))
