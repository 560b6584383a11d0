"""What all three codecs promise."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

from coopfeed.feedback.nr import NREnhancedType2, NRType1, NRType2
from tests.feedback.nr.helpers import multipath_beams
from tests.helpers import gaussian

CODECS = [
    NRType1(4, 1, 5, rank=2, mode=2),
    NRType2(4, 2, 9, num_beams=4, rank=2),
    NRType2(3, 2, 3, num_beams=3, psk=4, subband_amplitude=False),
    NREnhancedType2(8, 2, 13, combination=6),
    NREnhancedType2(4, 2, 27, combination=4, rank=3, r=2),
]
pytestmark = pytest.mark.parametrize("codec", CODECS, ids=repr)


@pytest.mark.kernel
def test_payloads_fields_and_precoders_agree(rng, codec):
    beams = multipath_beams(rng, 6, codec).reshape(2, 3, codec.num_subbands, -1, codec.rank)
    payload = codec.encode(beams)
    assert payload.dtype == np.uint8
    assert payload.shape == (2, 3, -(-codec.bits // 8))
    decoded = pickle.loads(pickle.dumps(codec)).decode(payload)
    assert decoded.shape == beams.shape
    np.testing.assert_allclose(np.linalg.norm(decoded, axis=-2), 1)

    pmi = codec.unpack(payload)
    np.testing.assert_array_equal(codec.pack(pmi), payload)
    np.testing.assert_allclose(codec.precoders(pmi) * np.sqrt(codec.rank), decoded, atol=1e-15)
    used = codec.report_bits(payload)
    assert used.max() <= codec.bits
    bits = np.unpackbits(payload, axis=-1)
    assert not bits[np.arange(bits.shape[-1]) >= used[..., None]].any()


@pytest.mark.kernel
def test_batches_threads_lengths_and_phases_do_not_count(rng, codec):
    beams = multipath_beams(rng, 5, codec)
    payload = codec.encode(beams, threads=1)
    np.testing.assert_array_equal(codec.encode(beams, threads=2), payload)
    np.testing.assert_array_equal([codec.encode(one) for one in beams], payload)
    factors = gaussian(rng, 5, codec.num_subbands, 1, codec.rank)
    scales = 10.0 ** rng.integers(-300, 300, (5, codec.num_subbands, 1, 1))
    np.testing.assert_array_equal(codec.encode(beams * factors * scales), payload)


@pytest.mark.kernel
def test_zero_and_repeated_columns_do_no_harm(rng, codec):
    beams = multipath_beams(rng, 6, codec)
    last = codec.encode(beams[5])
    beams[0], beams[1, 1:], beams[2, ..., 1:], beams[3] = 0, 0, 0, beams[3, ..., :1]
    beams[4] *= 1e-320
    payload = codec.encode(beams)
    decoded = codec.decode(payload)
    np.testing.assert_allclose(np.linalg.norm(decoded, axis=-2), 1)
    assert (np.linalg.matrix_rank(decoded[0]) == codec.rank).all()
    assert np.linalg.norm(beams[1, 0].conj().T @ decoded[1, 0]) ** 2 > 0.5
    np.testing.assert_array_equal(payload[5], last)


def test_an_empty_batch(codec):
    beams = np.zeros((0, codec.num_subbands, codec.num_antennas, codec.rank))
    payload = codec.encode(beams)
    assert codec.decode(payload).shape == beams.shape
    assert codec.pack(codec.unpack(payload)).shape == payload.shape


def test_a_damaged_payload_is_refused_or_valid(rng, codec):
    payload = np.unpackbits(codec.encode(multipath_beams(rng, 1, codec))[0])
    refusals = set()
    for place in [*rng.choice(len(payload), 24), len(payload) - 1]:
        damaged = np.packbits(payload ^ (np.arange(len(payload)) == place))
        try:
            pmi = codec.unpack(damaged)
        except ValueError as error:
            refusals.add(str(error).partition(":")[0])
        else:
            np.testing.assert_array_equal(codec.pack(pmi), damaged)
    assert refusals == {"payload is invalid"}


def test_fingerprints_tell_codecs_apart(codec):
    others = [*CODECS, replace(codec, n1=4, n2=4), replace(codec, num_subbands=12)]
    prints = [json.dumps(other.fingerprint()) for other in others]
    assert prints.count(json.dumps(replace(codec, n1=np.int64(codec.n1)).fingerprint())) == 1


def test_refusals(rng, codec):
    beams = multipath_beams(rng, 2, codec)
    payload = codec.encode(beams)
    pmi = codec.unpack(payload)
    np.testing.assert_array_equal(codec.decode(payload[0].tobytes()), codec.decode(payload[0]))
    beams[1, 2, 3, 0] = np.inf
    for call, argument, message in [
        (codec.encode, beams, r"subspaces\[1, 2, 3, 0\] is inf"),
        (codec.encode, beams[:, 1:], r"subspaces must have shape .*subband, port, rank"),
        (codec.decode, payload[:, 1:], "payload must have shape"),
        (codec.decode, payload + np.full(payload.shape, 256), "payload must hold bytes"),
        (codec.decode, payload * 1.0, "payload must hold bytes"),
        (codec.pack, payload, "pmi must be a dict"),
        (codec.pack, {**pmi, "i99": 0}, "unknown field 'i99'"),
        (codec.pack, {**pmi, "i11": None}, "lacks the field 'i11'"),
        (codec.pack, {**pmi, "i11": 0}, r"pmi\['i11'\] must have shape \(2,"),
        (codec.pack, {**pmi, "i11": pmi["i11"] + 0.5}, r"pmi\['i11'\]\[0.*whole number"),
        (codec.pack, {**pmi, "i12": [0, np.nan]}, r"pmi\['i12'\]\[1\] is nan"),
        (codec.pack, {**pmi, "i12": [0, -1]}, r"pmi\['i12'\]\[1\] is -1"),
        (codec.pack, {**pmi, "i12": [0, 1j]}, "not complex"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call(argument)
