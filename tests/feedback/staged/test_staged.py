import json
import pickle
import tracemalloc

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.feedback.staged import StagedQuantizer
from tests.feedback.staged.samples import any_payloads, gaussian, squared_distance

SHAPES = [(1, 1), (2, 1), (3, 2), (4, 4), (5, 2), (6, 3), (7, 5), (9, 1)]


def distortion(codec, subspaces):
    return squared_distance(subspaces, codec.decode(codec.encode(subspaces, threads=1))).mean()


def extra_bits(codec, subspaces):
    size, rank = codec.num_antennas, codec.rank
    random = cf.theory.mean_distortion(size, rank, codec.bits)
    return rank * (size - rank) * np.log2(distortion(codec, subspaces) / random)


@pytest.mark.kernel
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("bits", [0, 1, 5, 13, 62, 63, 1024])
def test_quantize_is_encode_then_decode(rng, shape, bits):
    codec, subspaces = StagedQuantizer(*shape, bits, seed=3), gaussian(rng, 2, 3, *shape)
    payload = codec.encode(subspaces)
    assert payload.dtype == np.uint8
    assert payload.shape == (2, 3, -(-bits // 8))
    assert not np.unpackbits(payload, axis=-1)[..., bits:].any()
    index, distance, codewords = codec.quantize(subspaces)
    assert np.array_equal(codewords, StagedQuantizer(*shape, bits, 3, beam=1).decode(payload))
    assert abs(codewords.conj().swapaxes(-1, -2) @ codewords - np.eye(shape[1])).max() < 1e-14
    np.testing.assert_allclose(distance, squared_distance(subspaces, codewords) ** 0.5, atol=1e-13)
    number = int.from_bytes(payload[1, 2].tobytes(), "big") >> -bits % 8
    assert index[1, 2] == (number if bits <= 62 else -1)


@pytest.mark.kernel
@pytest.mark.parametrize(("shape", "bits"), [((6, 3), 4), ((6, 3), 10), ((5, 3), 9), ((8, 1), 10)])
def test_a_wide_beam_finds_the_nearest_of_all_codewords(rng, shape, bits):
    codec, subspaces = StagedQuantizer(*shape, bits, beam=1024), gaussian(rng, 4, *shape)
    every = np.packbits(np.arange(2**bits)[:, None] >> np.arange(bits)[::-1] & 1, axis=-1)
    squared = squared_distance(subspaces[:, None], codec.decode(every))
    assert np.array_equal(codec.quantize(subspaces)[0], squared.argmin(axis=1))


@pytest.mark.parametrize(
    ("shape", "bits"),
    [((6, 3), bits) for bits in (32, 47, 64, 81, 101, 128, 600)]
    + [((2, 1), 20), ((4, 1), 32), ((4, 2), 48), ((6, 4), 64), ((8, 1), 64)],
)
def test_needs_at_most_two_bits_more_than_a_random_codebook(rng, shape, bits):
    assert -0.5 < extra_bits(StagedQuantizer(*shape, bits), gaussian(rng, 1000, *shape)) < 2


@pytest.mark.parametrize(("shape", "bits", "most"), [((32, 1), 128, 8), ((64, 2), 512, 42)])
def test_large_manifolds_lose_under_a_tenth_of_their_bits(rng, shape, bits, most):
    assert extra_bits(StagedQuantizer(*shape, bits), gaussian(rng, 100, *shape)) < most


@pytest.mark.parametrize(
    ("shape", "span", "count"),
    [((6, 3), range(45), 400), ((6, 3), range(820, 830), 400), ((2, 1), range(98), 400)],
)
@pytest.mark.slow
def test_every_bit_lowers_the_distortion(rng, shape, span, count):
    subspaces = gaussian(rng, count, *shape)
    means = [distortion(StagedQuantizer(*shape, bits), subspaces) for bits in span]
    assert (np.diff(means) < 0).all()


@pytest.mark.kernel
@pytest.mark.parametrize("shape", [(2, 1), (6, 3), (5, 4)])
def test_reaches_the_limit_of_float64(rng, shape):
    assert distortion(StagedQuantizer(*shape, 1024), gaussian(rng, 50, *shape)) < 1e-28


def test_a_wider_beam_finds_nearer_codewords(rng):
    subspaces = gaussian(rng, 400, 6, 3)
    means = [distortion(StagedQuantizer(6, 3, 81, beam=beam), subspaces) for beam in (1, 4, 16, 99)]
    assert (np.diff(means) < 0).all()


@pytest.mark.kernel
@pytest.mark.parametrize("rank", [1, 3, 4])
def test_axes_and_fourier_beams_are_as_easy_as_any(rank):
    unitary = np.array([np.eye(6), np.eye(6)[::-1], np.fft.fft(np.eye(6)), np.tri(6)])
    distance = StagedQuantizer(6, rank, 81).quantize(unitary[..., :rank])[1]
    assert (distance**2 < 2 * cf.theory.mean_distortion(6, rank, 81)).all()


@pytest.mark.kernel
def test_only_the_span_matters(rng):
    codec, subspaces = StagedQuantizer(6, 3, 50), gaussian(rng, 20, 6, 3)
    mixed = 1e-150 * subspaces @ gaussian(rng, 20, 3, 3)
    assert np.array_equal(codec.encode(subspaces), codec.encode(mixed))


@pytest.mark.kernel
def test_batching_and_threads_change_nothing(rng, monkeypatch):
    codec, subspaces = StagedQuantizer(5, 2, 41, beam=13), gaussian(rng, 9, 11, 5, 2)
    whole = codec.encode(subspaces, threads=1)
    assert np.array_equal(codec.encode(subspaces, threads=3), whole)
    assert np.array_equal(codec.encode(subspaces[4, 7]), whole[4, 7])
    assert np.array_equal(codec.decode(whole, threads=3)[4, 7], codec.decode(whole[4, 7].tobytes()))
    monkeypatch.setattr("coopfeed.feedback.staged._base._CHUNK_ENTRIES", 70)
    assert np.array_equal(codec.encode(subspaces.swapaxes(0, 1)), whole.swapaxes(0, 1))
    subspaces[8, 3, :, 1] = 0
    with pytest.raises(ValueError, match=r"subspaces\[8, 3\] lacks full column rank"):
        codec.encode(subspaces)


def test_memory_does_not_grow_with_the_batch(monkeypatch):
    monkeypatch.setattr("coopfeed.feedback.staged._base._CHUNK_ENTRIES", 2**12)
    subspaces = np.broadcast_to(np.eye(4, 2), (2, 10_000, 4, 2))
    tracemalloc.start()
    StagedQuantizer(4, 2, 2).encode(subspaces, threads=1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 16 * subspaces.size / 4


@pytest.mark.kernel
def test_empty_batches():
    codec = StagedQuantizer(6, 3, 20)
    assert codec.decode(codec.encode(np.empty((2, 0, 6, 3)))).shape == (2, 0, 6, 3)
    assert [part.shape for part in codec.quantize(np.empty((0, 6, 3)))] == [(0,), (0,), (0, 6, 3)]


def test_payloads_may_be_any_whole_numbers_and_spare_bits_are_not_read(rng):
    codec, payload = StagedQuantizer(4, 2, 13), any_payloads(rng, 13, 5)
    for other in (payload.astype(float), payload.tolist(), payload | np.uint8([0, 7])):
        assert np.array_equal(codec.decode(other), codec.decode(payload))


def test_the_paper_design_comes_within_a_bit_of_perfect_feedback():
    system = cf.System()
    channels = cf.Rayleigh().sample(system, 500, seed=1)

    def rate(codec):
        link = cf.design(channels, system, codebook=codec)
        return cf.gains(channels, link.precoders, link.equalizers, 0.5).sum_rate(100.0).mean()

    assert 0.7 < rate(None) - rate(StagedQuantizer(6, 3, 81)) < 1.3


def test_settings_are_its_identity():
    codec = StagedQuantizer(np.int64(6), 3, 81, seed=2**64 - 1)
    assert pickle.loads(pickle.dumps(codec)) == codec
    assert repr(StagedQuantizer(6, 3, 81)) == (
        "StagedQuantizer(num_antennas=6, rank=3, bits=81, seed=0, beam=40)"
    )
    changes = [{}, {"num_antennas": 7}, {"rank": 2}, {"bits": 80}, {"seed": 1}, {"beam": 8}]
    prints = {json.dumps(StagedQuantizer(**vars(codec) | c).fingerprint()) for c in changes}
    assert len(prints) == len(changes)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rank": 7}, "rank=7 must be at most num_antennas=6"),
        ({"num_antennas": 257}, "num_antennas must be at most 256"),
        ({"bits": -1}, "bits must be at least 0"),
        ({"bits": 100_001}, "bits must be at most 100000"),
        ({"bits": 8.5}, "bits must be an integer"),
        ({"seed": -1}, "seed must be at least 0"),
        ({"beam": 0}, "beam must be at least 1"),
        ({"beam": 1025}, "beam must be at most 1024"),
    ],
)
def test_bad_settings(change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        StagedQuantizer(**{"num_antennas": 6, "rank": 3, "bits": 8} | change)


@pytest.mark.parametrize(
    ("method", "argument", "message"),
    [
        ("encode", np.ones((2, 4)), r"subspaces must have shape \(\.\.\., 4, 2\), got \(2, 4\)"),
        ("encode", np.ones((4, 2)), "subspaces lacks full column rank"),
        ("encode", [np.eye(4, 2), np.full((4, 2), np.nan)], r"subspaces\[1\]\[0, 0\] is NaN"),
        ("encode", np.broadcast_to(np.eye(4, 2), (10**14, 4, 2)), "would need"),
        ("decode", [1, 2, 3], r"payload must have shape \(\.\.\., 2\), the bytes of 13 bits"),
        ("decode", [0] * 13, "np.packbits"),
        ("decode", [[0, 0], [256, 0]], r"payload\[1, 0\] is 256, not a byte"),
        ("decode", [0.5, 0], r"payload\[0\] is 0.5"),
        ("decode", [1j, 0], "payload must hold bytes"),
        ("decode", np.broadcast_to(np.uint8(0), (10**14, 2)), "would need"),
    ],
)
def test_bad_input(method, argument, message):
    with pytest.raises((TypeError, ValueError, MemoryError), match=message):
        getattr(StagedQuantizer(4, 2, 13), method)(argument)
