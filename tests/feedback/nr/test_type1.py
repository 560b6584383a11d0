import numpy as np
import pytest

from coopfeed.codebooks import nr_type1_codebook
from coopfeed.feedback.nr import NRType1
from tests.feedback.nr.helpers import beam
from tests.helpers import adjoint, gaussian, haar

CODECS = [
    NRType1(1, 1, 3),
    NRType1(2, 1, 19, rank=2),
    NRType1(3, 2, 4, mode=2),
    NRType1(6, 1, 2, rank=2, mode=2),
    NRType1(2, 2, 3, rank=3),
    NRType1(8, 1, 3, rank=4),
    NRType1(6, 1, 3, rank=5),
    NRType1(3, 2, 2, rank=8),
]


def brute_force(codec, score):
    """The best total of score(W) (report, subband), over each i1 and the i2 that it allows."""
    book = nr_type1_codebook(codec.n1, codec.n2, codec.rank, mode=codec.mode)
    by_i1 = {}
    for pmi, codeword in zip(book.pmi.tolist(), book[:], strict=True):
        by_i1.setdefault(tuple(pmi[:3]), []).append(score(codeword))
    return np.max([np.max(scores, axis=0).sum(axis=-1) for scores in by_i1.values()], axis=0)


@pytest.mark.kernel
@pytest.mark.parametrize("codec", CODECS, ids=repr)
def test_the_choice_by_distance_is_exact(rng, codec):
    bases = haar(rng, 4, codec.num_subbands, codec.num_antennas, codec.rank)
    bases[0, ..., 1:] = 0

    def overlap(w):
        return np.linalg.norm(adjoint(bases) @ w, axis=(-2, -1)) ** 2

    chosen = codec.decode(codec.encode(bases @ gaussian(rng, codec.rank, codec.rank)))
    np.testing.assert_allclose(overlap(chosen).sum(axis=-1), brute_force(codec, overlap))


@pytest.mark.kernel
@pytest.mark.parametrize("snr_db", [-10, 25])
@pytest.mark.parametrize("codec", CODECS, ids=repr)
def test_the_choice_by_rate_is_exact(rng, codec, snr_db):
    channels = gaussian(rng, 4, codec.num_subbands, 3, codec.num_antennas)
    channels[0], channels[1], channels[2, 0] = 0, channels[1, :, :1], 1e-3 * channels[2, 0]

    def rate(w):
        gram = adjoint(channels @ w) @ channels @ w * 10 ** (snr_db / 10) / codec.rank
        return np.linalg.slogdet(np.eye(codec.rank) + gram)[1]

    payload = codec.encode_by_rate(channels, snr_db)
    np.testing.assert_allclose(rate(codec.decode(payload)).sum(axis=-1), brute_force(codec, rate))
    np.testing.assert_array_equal(codec.encode_by_rate(channels * 1e-10, snr_db + 200), payload)


@pytest.mark.kernel
@pytest.mark.parametrize("rank", [1, 3, 8])
def test_the_choice_by_rate_has_its_limits_at_extreme_snr(rng, rank):
    codec, channels = NRType1(4, 2, 9, rank), gaussian(rng, 2, 9, 8, 16)

    def energy(w):
        return np.linalg.norm(channels @ w, axis=(-2, -1)) ** 2

    def volume(w):
        return np.linalg.slogdet(adjoint(channels @ w) @ channels @ w)[1]

    for scale, snr_db, score in [(1e-100, -300, energy), (1e300, 300, volume)]:
        chosen = codec.decode(codec.encode_by_rate(channels * scale, snr_db))
        np.testing.assert_allclose(score(chosen).sum(axis=-1), brute_force(codec, score))


@pytest.mark.parametrize(
    ("codec", "bits"),
    [
        (NRType1(1, 1, 13), 2 * 13),
        (NRType1(8, 2, 13), 5 + 3 + 2 * 13),
        (NRType1(8, 2, 13, mode=2), 4 + 2 + 4 * 13),
        (NRType1(3, 2, 13, rank=2, mode=2), 3 + 2 + 2 + 3 * 13),
        (NRType1(2, 1, 13, rank=2), 3 + 1 + 13),
        (NRType1(8, 2, 13, rank=4), 4 + 3 + 2 + 13),
        (NRType1(4, 1, 13, rank=7), 3 + 13),
    ],
)
def test_bits(codec, bits):
    assert codec.bits == codec.report_bits(np.zeros(-(-bits // 8), np.uint8)) == bits


def test_a_payload_keeps_its_meaning():
    """Layout 1: i11 = 5, i12 = 3, and i2 = 1, 2. Stored payloads depend on it."""
    v = beam(3, 2, 5, 3)
    expected = np.array([[*v, *1j * v], [*v, *-v]]) / np.sqrt(12)
    decoded = NRType1(3, 2, 2).decode([0b0101_011_0, 0b1_10_00000])
    np.testing.assert_allclose(decoded[..., 0], expected, atol=1e-13)


def test_refusals():
    codec = NRType1(3, 2, 2)
    with pytest.raises(ValueError, match=r"its i11 is 12, but it must be .* 0 to 11"):
        codec.decode([0b1100_0000, 0])
    with pytest.raises(ValueError, match=r"pmi\['i2'\]\[1\] is 4"):
        codec.pack({"i11": 0, "i12": 0, "i2": [0, 4]})
    with pytest.raises(ValueError, match=r"channels must have shape \(\.\.\., 2, K, 12\)"):
        codec.encode_by_rate(np.ones((2, 12, 4)), 10)
    with pytest.raises(ValueError, match="snr_db must be finite"):
        codec.encode_by_rate(np.ones((2, 4, 12)), np.nan)
    with pytest.raises(ValueError, match="mode must be at most 2"):
        NRType1(3, 2, 2, mode=3)
