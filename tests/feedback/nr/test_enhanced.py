import itertools

import numpy as np
import pytest

from coopfeed.feedback.nr import NREnhancedType2
from coopfeed.metrics._sgcs import sgcs
from tests.feedback.nr.helpers import (
    beam,
    multipath_beams,
    random_enhanced_pmi,
    strongest_beams,
)
from tests.helpers import adjoint, gaussian


@pytest.mark.parametrize(
    ("rank", "largest"),
    [
        (1, [62, 91, 111, 168, 225, 279, 243, 328]),
        (2, [113, 169, 207, 319, 431, 539, 467, 635]),
        (3, [100, 156, 187, 299, 471, 527]),
        (4, [111, 167, 207, 319, 511, 567]),
    ],
)
def test_the_largest_pmi(rng, rank, largest):
    for combination, bits in enumerate(largest, 1):
        codec = NREnhancedType2(8, 2, 13, combination, rank)
        assert codec.bits == codec.report_bits(random_enhanced_pmi(rng, codec)) == bits


# L = 2, M = 3 and K0 = 6. The taps are 0, 1 and 21, in the window from -2 to 3.
CODEC = NREnhancedType2(4, 2, 22, combination=2, r=2)
PMI = {
    "i11": [1, 2],
    "i12": 22,
    "i15": 4,
    "i16": [6],
    "i17": [[[1, 0, 1, 0], [0, 0, 0, 1], [0, 1, 0, 0]]],
    "i18": [1],
    "i23": [[11, 15]],
    "i24": [[[5, 0, 7, 0], [0, 0, 0, 6], [0, 7, 0, 0]]],
    "i25": [[[4, 0, 0, 0], [0, 0, 0, 8], [0, 1, 0, 0]]],
}
BITS = "01 10 10110 100 0110 1010 0001 0100 01 1011 101 110 111 0100 1000 0001".replace(" ", "")


def test_a_payload_keeps_its_meaning():
    """Layout 1, worked out from the clause. Stored payloads depend on it."""
    payload = np.packbits([int(bit) for bit in BITS.ljust(CODEC.bits, "0")])
    np.testing.assert_array_equal(CODEC.pack(PMI), payload)
    assert CODEC.report_bits(payload) == len(BITS)
    first, second = beam(4, 2, 1, 2), beam(4, 2, 9, 6)  # numbers 0 and 6
    turn = np.exp(2j * np.pi * np.arange(22) / 22)[:, None]
    top = 0.5 * (0.5j * first + np.exp(2j * np.pi / 16) * turn**21 * second)
    expected = np.hstack([top, first - np.sqrt(0.5) * turn * second])
    expected /= np.linalg.norm(expected, axis=1, keepdims=True)
    np.testing.assert_allclose(CODEC.decode(payload)[..., 0], expected, atol=1e-13)


@pytest.mark.parametrize(
    ("name", "entry", "value", "message"),
    [
        ("i11", 1, 4, r"\[1\] is 4, but it must be a whole number from 0 to 3"),
        ("i12", (), 28, " is 28.* 0 to 27"),
        ("i15", (), 6, " is 6.* 0 to 5"),
        ("i16", 0, 10, r"\[0\] is 10.* 0 to 9"),
        ("i17", (0, 1, 1), 2, r"\[0, 1, 1\] is 2"),
        ("i17", (0, 0), 0, r"\[0\] sets no bit of tap 0"),
        ("i17", (0, 1), 1, r"\[0\] sets more than the 6 bits of a layer"),
        ("i18", 0, 2, r"\[0\] names no set bit"),
        ("i23", (0, 0), 0, r"\[0, 0\] is 0, which is reserved"),
        ("i23", (0, 1), 14, r"\[0, 1\] is 14, but this entry is not sent, and must be 15"),
        ("i24", (0, 0, 2), 6, ".* must be 7"),
        ("i24", (0, 0, 0), 8, ".* 0 to 7"),
        ("i25", (0, 0, 2), 1, ".* must be 0"),
        ("i25", (0, 0, 1), 1, ".* must be 0"),
        ("i25", (0, 0, 0), 16, ".* 0 to 15"),
    ],
)
def test_an_invalid_pmi_is_refused_by_field(name, entry, value, message):
    field = np.array(PMI[name])
    field[entry] = value
    with pytest.raises(ValueError, match=rf"pmi\['{name}'\]{message}"):
        CODEC.precoders({**PMI, name: field})


@pytest.mark.parametrize(
    ("ones", "message"),
    [(slice(4, 9), "i12 is 31"), (slice(12, 16), r"i16\[0\] is 15"), (slice(16, 28), "i17")],
)
def test_an_invalid_payload_is_refused_by_field(ones, message):
    bits = np.unpackbits([CODEC.pack(PMI)] * 2, axis=1)
    bits[1, ones] = 1
    with pytest.raises(ValueError, match=rf"payload\[1\] is invalid: its {message}"):
        CODEC.decode(np.packbits(bits, axis=1))


def test_the_layers_share_one_limit(rng):
    codec = NREnhancedType2(4, 2, 13, combination=4, rank=4)
    pmi = random_enhanced_pmi(rng, codec)
    pmi["i17"][0] = 1
    with pytest.raises(ValueError, match="more than the 32 bits of all layers"):
        codec.pack(pmi)


def test_taps_that_cancel_leave_the_strongest_beam():
    codec = NREnhancedType2(2, 1, 8, combination=2)
    one = np.array([[[0, 1, 0, 0], [0, 1, 0, 0]]])
    pmi = {"i11": [0, 0], "i12": 0, "i16": [6], "i17": one, "i18": [0], "i23": [[15, 1]]}
    beams = codec.precoders({**pmi, "i24": 7 * one, "i25": 0 * one})
    np.testing.assert_allclose(beams[4, :, 0], np.array([1, -1, 0, 0]) / np.sqrt(2), atol=1e-15)


@pytest.mark.parametrize(
    ("arguments", "r", "message"),
    [
        ((3, 1, 13, 1), 1, "not a panel"),
        ((1, 1, 13, 1), 1, "at least 4"),
        ((2, 1, 13, 3), 1, "combination=3 needs 4 beams"),
        ((4, 2, 13, 7), 1, "needs 32 ports"),
        ((8, 2, 13, 8, 3), 1, "rank 1 or 2"),
        ((8, 2, 13, 7), 2, "r=1"),
        ((8, 2, 4, 1, 3), 1, "allows 2 coefficients, too few for rank=3"),
        ((8, 2, 21, 6), 1, "window of 22"),
        ((8, 2, 39, 1), 2, "num_subbands must be at most 38"),
        ((8, 2, 13, 9), 1, "combination must be at most 8"),
        ((8, 2, 13, 1, 5), 1, "rank must be at most 4"),
        ((8, 2, 13, 1), 3, "r must be at most 2"),
    ],
)
def test_invalid_settings(arguments, r, message):
    with pytest.raises(ValueError, match=message):
        NREnhancedType2(*arguments, r=r)


def textbook(codec, beams):
    """The beams of most energy, phases aligned on the strongest, and the largest taps rounded."""
    basis = strongest_beams(codec, beams)
    rebuilt = np.empty_like(beams)
    for layer in range(codec.rank):
        weights = beams[..., layer] @ basis.conj()
        lead = weights[:, [np.argmax((abs(weights) ** 2).sum(axis=0))]]
        taps = np.fft.fft(weights * lead.conj() / abs(lead), axis=0)
        taps[np.argsort(-(abs(taps) ** 2).sum(axis=1))[codec.num_taps :]] = 0
        taps /= taps.flat[np.argmax(abs(taps))]
        count = min(codec.max_coefficients, 2 * codec.max_coefficients // codec.rank)
        kept = abs(taps) >= max(np.sort(abs(taps), axis=None)[-count], 1e-9)
        sizes = 2 ** (np.round(2 * np.log2(abs(taps) + 1e-9)) / 2)
        phases = np.exp(1j * np.pi / 8 * np.round(np.angle(taps) * 8 / np.pi))
        rebuilt[..., layer] = np.fft.ifft(kept * sizes * phases, axis=0) @ basis.T
    return rebuilt


@pytest.mark.kernel
@pytest.mark.parametrize(
    "codec",
    [
        NREnhancedType2(2, 1, 7, 2),
        NREnhancedType2(2, 2, 13, 3),
        NREnhancedType2(4, 3, 19, 3, rank=2),
        NREnhancedType2(16, 1, 13, 8),
        NREnhancedType2(4, 2, 13, 4, rank=4),
        NREnhancedType2(4, 2, 26, 1, rank=2, r=2),
        NREnhancedType2(6, 1, 37, 6, rank=3, r=2),
    ],
    ids=repr,
)
def test_the_search_beats_the_textbook_encoder(rng, codec):
    beams = multipath_beams(rng, 12, codec)
    ours = sgcs(beams, codec.decode(codec.encode(beams)))
    theirs = sgcs(beams, [textbook(codec, report) for report in beams])
    assert ours.mean() > theirs.mean() + 0.005


@pytest.mark.kernel
def test_the_search_is_near_brute_force(rng):
    """With one tap and two coefficients, every precoder can be listed."""
    codec = NREnhancedType2(2, 1, 4, combination=2)
    listed = []
    for q, (first, second) in itertools.product(range(4), itertools.permutations(range(4), 2)):
        basis = np.kron(np.eye(2), [beam(2, 1, q, 0), beam(2, 1, q + 4, 0)])
        steps = np.arange(0, 15, 2) if first // 2 == second // 2 else np.arange(29)
        ratios = np.outer(2 ** (-steps / 4), np.exp(2j * np.pi * np.arange(16) / 16))
        listed.append(basis[first] + ratios.reshape(-1, 1) * basis[second])
    listed = np.concatenate(listed)
    listed /= np.linalg.norm(listed, axis=1, keepdims=True)
    beams = multipath_beams(rng, 30, codec)
    best = (abs(adjoint(beams) @ listed.T) ** 2).mean(axis=(1, 2)).max(axis=1)
    gaps = best - sgcs(beams, codec.decode(codec.encode(beams)))
    assert gaps.min() > -1e-12
    assert gaps.mean() < 0.002


@pytest.mark.kernel
def test_the_encoder_finds_delays_on_both_sides_of_the_strongest(rng):
    beams = CODEC.precoders(PMI) * gaussian(rng, 22, 1, 1)
    assert sgcs(beams, CODEC.decode(CODEC.encode(beams))) == pytest.approx(1)


@pytest.mark.kernel
@pytest.mark.parametrize("combination", range(1, 9))
def test_reports_of_every_size_are_valid(rng, combination):
    ranks, rs = ([1, 2], [1]) if combination > 6 else ([1, 2, 3, 4], [1, 2])
    for rank, r, subbands in itertools.product(ranks, rs, [1, 9, 20, 38]):
        if (combination, subbands) == (1, 1) and rank > 2:
            continue
        codec = NREnhancedType2(4, 4, subbands, combination, rank, r=r)
        assert codec.report_bits(codec.encode(gaussian(rng, subbands, 32, rank))) <= codec.bits


@pytest.mark.kernel
@pytest.mark.parametrize("subbands", range(9, 39, 7))
def test_a_flat_channel_on_a_beam_takes_two_coefficients_a_layer(subbands):
    codec = NREnhancedType2(4, 4, subbands, combination=5, rank=3, r=2)
    beams = np.ones((subbands, 32, 3))
    payload = codec.encode(beams)
    assert sgcs(beams, codec.decode(payload)) == pytest.approx(1)
    assert codec.unpack(payload)["i17"].sum() == 6
