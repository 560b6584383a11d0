"""Against data that was made elsewhere."""

import json

import numpy as np
import pytest

from coopfeed.feedback.nr import NREnhancedType2, NRType2
from coopfeed.metrics._sgcs import sgcs
from tests.helpers import adjoint


def codec_and_pmi(vector):
    config, given = vector["config"], vector["pmi"]
    sizes = config["N1"], config["N2"], config["N3"]
    if vector["kind"] == "r16":
        codec = NREnhancedType2(*sizes, config["pc"], given["rank"], r=config["R"])
        names = {"k1": "i23", "k2": "i24", "c": "i25"}
    else:
        codec = NRType2(
            *sizes, config["L"], given["rank"], psk=config["npsk"], subband_amplitude=config["sa"]
        )
        names = {"k1": "i14", "k2": "i22", "c": "i21"}
    pmi = {names.get(k, k): v for k, v in given.items() if k not in ("rank", "q1", "q2")}
    return codec, {"i11": [given["q1"], given["q2"]], **pmi}


def test_all_80_vectors_match(shared_file):
    vectors = json.loads(shared_file("type2_vectors.json").read_text())
    assert len(vectors) == 80
    for vector in vectors:
        codec, pmi = codec_and_pmi(vector)
        expected = np.array(vector["re"]) + 1j * np.array(vector["im"])
        np.testing.assert_allclose(codec.precoders(pmi)[vector["subbands"]], expected, atol=1e-11)
        payload = codec.pack(pmi)
        decoded = codec.decode(payload)[vector["subbands"]]
        np.testing.assert_allclose(decoded, expected * np.sqrt(codec.rank), atol=1e-11)
        assert codec.report_bits(pmi) == codec.report_bits(payload) == vector["pmi_bits"]
        for name, value in codec.unpack(payload).items():
            np.testing.assert_array_equal(value, 0 if pmi[name] is None else pmi[name])


@pytest.mark.kernel
def test_the_encoders_beat_nr_csi_on_cdl_c(shared_file):
    channels = np.load(shared_file("cdl_c_100.npy")).reshape(100, 13, 16, 32)
    beams = adjoint(np.linalg.svd(channels, full_matrices=False)[2])[..., :1]
    codecs = [NRType2(8, 2, 13), *(NREnhancedType2(8, 2, 13, row) for row in range(1, 9))]
    theirs = [0.9257, 0.8308, 0.8562, 0.9042, 0.9315, 0.9364, 0.9397, 0.9502, 0.9534]
    ours = [sgcs(beams, codec.decode(codec.encode(beams))).mean() for codec in codecs]
    np.testing.assert_array_less(np.add(theirs, 0.002), ours)
