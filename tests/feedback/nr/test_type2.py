import itertools

import numpy as np
import pytest

from coopfeed.feedback.nr import NRType2
from coopfeed.metrics._sgcs import sgcs
from tests.feedback.nr.helpers import beam, multipath_beams, strongest_beams
from tests.helpers import gaussian

# Coefficient 1 is the strongest. Then 3, 0 and 4 get 8-PSK and an amplitude, and 5 gets 4-PSK.
CODEC = NRType2(4, 1, 2, num_beams=3)
PMI = {
    "i11": [3, 0],
    "i12": 1,
    "i13": [1],
    "i14": [[5, 7, 0, 7, 3, 3]],
    "i21": [[[2, 0, 0, 4, 0, 1], [0, 0, 0, 6, 4, 2]]],
    "i22": [[[1, 1, 1, 0, 1, 1], [0, 1, 1, 1, 1, 1]]],
}
BITS = "11 01 001 101 000 111 011 011 010 100 000 01 000 110 100 10 101 011".replace(" ", "")


def test_a_payload_keeps_its_meaning():
    """Layout 1, worked out from the clause. Stored payloads depend on it."""
    payload = np.packbits([int(bit) for bit in BITS.ljust(CODEC.bits, "0")])
    np.testing.assert_array_equal(CODEC.pack(PMI), payload)
    assert CODEC.report_bits(payload) == len(BITS)
    half = np.sqrt(0.5)
    weights = [[0.5j, 1, 0, -half, 0.25, 0.25j], [0.5 * half, 1, 0, -1j, -0.25, -0.25]]
    expected = weights @ np.kron(np.eye(2), [beam(4, 1, 4 * n + 3, 0) for n in (0, 2, 3)])
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    np.testing.assert_allclose(CODEC.decode(payload)[..., 0], expected, atol=1e-13)


@pytest.mark.parametrize("amplitude", [False, True])
@pytest.mark.parametrize(("beams", "psk", "rank"), [(2, 4, 1), (3, 8, 2), (4, 4, 2), (4, 8, 1)])
def test_the_largest_pmi_has_every_coefficient(beams, psk, rank, amplitude):
    codec = NRType2(8, 2, 13, beams, rank, psk=psk, subband_amplitude=amplitude)
    grid = np.zeros((rank, 13, 2 * beams), int)
    pmi = {"i11": [0, 0], "i12": 0, "i13": [0] * rank, "i14": grid[:, 0] + 7}
    assert codec.report_bits({**pmi, "i21": grid, "i22": grid + 1}) == codec.bits
    assert NRType2(8, 2, 13).bits == 351


@pytest.mark.parametrize(
    ("name", "entry", "value", "message"),
    [
        ("i11", 1, 1, "must be 0"),
        ("i12", (), 4, "0 to 3"),
        ("i13", 0, 6, "0 to 5"),
        ("i14", (0, 1), 6, "must be 7"),
        ("i14", (0, 0), 8, "0 to 7"),
        ("i21", (0, 1, 1), 1, "must be 0"),
        ("i21", (0, 1, 2), 1, "must be 0"),
        ("i21", (0, 1, 4), 8, "0 to 7"),
        ("i21", (0, 1, 5), 4, "0 to 3"),
        ("i22", (0, 1, 5), 0, "must be 1"),
    ],
)
def test_an_invalid_pmi_is_refused_by_field(name, entry, value, message):
    field = np.array(PMI[name])
    field[entry] = value
    with pytest.raises(ValueError, match=rf"pmi\['{name}'\].* is {value}, .*{message}"):
        CODEC.precoders({**PMI, name: field})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"n1": 2}, "num_beams=4 needs 4 beams"),
        ({"num_beams": 5}, "num_beams must be at most 4"),
        ({"rank": 3}, "rank must be at most 2"),
        ({"psk": 16}, "psk must be 4 or 8"),
        ({"subband_amplitude": "no"}, "True or False"),
        ({"num_subbands": 0}, "num_subbands must be at least 1"),
    ],
)
def test_invalid_settings(changes, message):
    with pytest.raises((TypeError, ValueError), match=message):
        NRType2(**{"n1": 4, "n2": 1, "num_subbands": 3, **changes})


@pytest.mark.kernel
def test_a_precoder_of_the_codebook_is_found_again(rng):
    beams = CODEC.precoders(PMI) * gaussian(rng, 2, 1, 1)
    assert sgcs(beams, CODEC.decode(CODEC.encode(beams))) == pytest.approx(1)


@pytest.mark.kernel
def test_the_search_is_near_brute_force_on_the_strongest_beams(rng):
    codec = NRType2(4, 1, 5, num_beams=2, psk=4, subband_amplitude=False)
    levels = np.array(list(itertools.product([0, *2 ** (np.arange(-6, 1) / 2)], repeat=4)))
    levels = levels[levels.max(axis=1) == 1]
    levels /= np.linalg.norm(levels, axis=1, keepdims=True)
    phases = 1j ** np.array(list(itertools.product([0], *[range(4)] * 3)))
    beams, best = multipath_beams(rng, 8, codec), []
    for report in beams:
        weights = report[..., 0] @ strongest_beams(codec, report).conj()
        scores = abs((weights[:, None] * phases) @ levels.T) ** 2
        best.append(scores.max(axis=1).mean(axis=0).max())
    assert sgcs(beams, codec.decode(codec.encode(beams))).mean() > np.mean(best) - 0.001


@pytest.mark.kernel
def test_each_finer_setting_gains(rng):
    settings = [(2, 4, False), (3, 4, False), (3, 8, False), (3, 8, True), (4, 8, True)]
    codecs = [NRType2(4, 2, 21, n, 2, psk=psk, subband_amplitude=on) for n, psk, on in settings]
    beams = multipath_beams(rng, 10, codecs[0])
    scores = [sgcs(beams, codec.decode(codec.encode(beams))).mean() for codec in codecs]
    assert np.diff(scores).min() > 0.005
