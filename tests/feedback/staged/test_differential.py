import pickle

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.feedback.staged import DifferentialQuantizer, StagedQuantizer
from tests.feedback.staged.samples import gauss_markov, gaussian, squared_distance


def errors(codec, subspaces):
    return squared_distance(subspaces, codec.decode(codec.encode(subspaces, threads=1)))


@pytest.mark.kernel
@pytest.mark.parametrize("shape", [(1, 1), (2, 1), (3, 3), (5, 3), (6, 3)])
@pytest.mark.parametrize("bits", [0, 1, 2, 8, 19, 1024])
def test_quantize_is_encode_then_decode(rng, shape, bits):
    codec = DifferentialQuantizer(*shape, bits, seed=5)
    subspaces = gauss_markov(rng, 0.99, 2, 12, *shape)
    payload = codec.encode(subspaces)
    assert payload.dtype == np.uint8
    assert payload.shape == (2, 12, -(-bits // 8))
    assert not np.unpackbits(payload, axis=-1)[..., bits:].any()
    assert np.array_equal(payload[:, 0], StagedQuantizer(*shape, bits, 5).encode(subspaces[:, 0]))
    index, distance, codewords = codec.quantize(subspaces)
    assert (index == -1).all()
    assert np.array_equal(codewords, DifferentialQuantizer(*shape, bits, 5).decode(payload))
    assert abs(codewords.conj().swapaxes(-1, -2) @ codewords - np.eye(shape[1])).max() < 1e-13
    np.testing.assert_allclose(distance, squared_distance(subspaces, codewords) ** 0.5, atol=1e-13)


@pytest.mark.kernel
@pytest.mark.parametrize("bits", [8, 21])
def test_is_causal_and_sequences_are_independent(rng, bits):
    codec, subspaces = DifferentialQuantizer(6, 3, bits), gauss_markov(rng, 0.99, 3, 20, 6, 3)
    payload = codec.encode(subspaces, threads=1)
    assert np.array_equal(codec.encode(subspaces, threads=3), payload)
    assert np.array_equal(codec.encode(subspaces[2, :9]), payload[2, :9])
    assert np.array_equal(codec.decode(payload[2, :9]), codec.decode(payload)[2, :9])


@pytest.mark.kernel
@pytest.mark.parametrize("bits", [8, 21])
def test_streams_give_what_whole_sequences_do(rng, bits):
    codec = DifferentialQuantizer(5, 2, bits)
    subspaces = (
        gaussian(rng, 2, 1, 5, 2) + gaussian(rng, 2, 1, 5, 2) * np.arange(25)[:, None, None] / 20
    )
    payload = codec.encode(subspaces)
    decoded = codec.decode(payload)
    sender, receiver = codec.stream(), codec.stream()
    for slot in range(25):
        assert np.array_equal(sender.encode(subspaces[:, slot]), payload[:, slot])
        assert np.array_equal(receiver.decode(payload[:, slot]), decoded[:, slot])
        receiver = pickle.loads(pickle.dumps(receiver))
        with pytest.raises(ValueError, match=r"subspaces\[1\] lacks full column rank"):
            sender.encode([subspaces[0, slot], np.zeros((5, 2))])
    with pytest.raises(ValueError, match=r"payload must keep the batch shape \(2,\)"):
        receiver.decode(payload[0, 0])
    assert sender.slot == receiver.slot == 25


@pytest.mark.parametrize(("correlation", "least"), [(0.999, 31), (0.99, 24)])
def test_rate_of_the_paper_design_at_8_bits_a_slot(correlation, least):
    channels = cf.GaussMarkov(correlation, num_slots=60)
    settings = {"bits": 8, "snr_db": 20, "trials": 200, "threads": 1}
    result = cf.simulate(cf.System(), feedback="differential", channels=channels, **settings)
    assert result.sum_rate[0] > least


@pytest.mark.parametrize("correlation", [0, 0.5, 0.9])
@pytest.mark.parametrize(
    ("shape", "bits"), [((6, 3), 8), ((6, 3), 40), ((4, 1), 4), ((4, 2), 16), ((2, 1), 6)]
)
def test_memory_never_costs_half_a_bit(rng, shape, bits, correlation):
    subspaces = gauss_markov(rng, correlation, 40, 40, *shape)
    with_memory = errors(DifferentialQuantizer(*shape, bits), subspaces).mean()
    without = errors(StagedQuantizer(*shape, bits), subspaces).mean()
    assert shape[1] * (shape[0] - shape[1]) * np.log2(with_memory / without) < 0.5


@pytest.mark.parametrize(("bits", "slots"), [(8, 45), (32, 15)])
@pytest.mark.parametrize("jump", [0.2, 100])
def test_settles_and_recovers_from_a_jump(rng, bits, slots, jump):
    start = gaussian(rng, 10, 1, 6, 3)
    after = start + jump * gaussian(rng, 10, 1, 6, 3)
    subspaces = np.concatenate([start.repeat(100, axis=1), after.repeat(slots, axis=1)], axis=1)
    mean = errors(DifferentialQuantizer(6, 3, bits), subspaces).mean(axis=0)
    assert mean[slots] < 1e-3
    assert mean[99] < 1e-7
    assert mean[100] > 1e-2
    assert mean[-1] < 2e-2


def test_predicts_smooth_motion(rng):
    turns = 0.03 * rng.uniform(-1, 1, (10, 1, 6, 3, 8)) * np.arange(100).reshape(-1, 1, 1, 1)
    smooth = (gaussian(rng, 10, 1, 6, 3, 8) * np.exp(1j * turns)).sum(axis=-1)
    move = squared_distance(smooth[:, 1:], smooth[:, :-1]).mean()
    # The distortion-rate bound for a random walk with steps of that size.
    unpredicted = move / (2 ** (32 / 9) - 1)
    assert errors(DifferentialQuantizer(6, 3, 32), smooth)[:, 50:].mean() < unpredicted / 2


@pytest.mark.kernel
@pytest.mark.parametrize("batch", [(0, 4), (4, 0), (0,)])
def test_empty_batches(batch):
    codec = DifferentialQuantizer(6, 3, 8)
    assert codec.decode(codec.encode(np.empty((*batch, 6, 3)))).shape == (*batch, 6, 3)


def test_needs_a_slot_axis():
    codec = DifferentialQuantizer(4, 1, 8)
    assert codec.has_memory
    assert codec.fingerprint() != StagedQuantizer(4, 1, 8).fingerprint()
    with pytest.raises(ValueError, match=r"subspaces must have shape \(\.\.\., slot, 4, 1\)"):
        codec.encode(np.ones((4, 1)))
    with pytest.raises(ValueError, match=r"payload must have shape \(\.\.\., slot, 1\)"):
        codec.decode([3])
