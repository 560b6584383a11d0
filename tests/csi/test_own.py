"""Users' functions, codecs and reconstructions."""

import numpy as np
import pytest
from scipy.io import savemat

import coopfeed as cf
from tests.csi.compressors import SMALL, decode, encode, signs


def run(own, **settings):
    return cf.compare_csi(own={"mine": own}, **{"baselines": [], **SMALL, **settings})


def as_bytes(beams):
    return [row.tobytes() for row in np.packbits(encode(beams), axis=1)]


@pytest.mark.parametrize(
    "own",
    [
        [encode, decode, 64],
        (lambda b: encode(b).astype(np.float32), lambda p: 1e200j * decode(p)[..., 0]),
        (lambda b: np.packbits(encode(b), axis=1), lambda p: decode(np.unpackbits(p, axis=1)), 64),
        (as_bytes, lambda rows: decode([np.unpackbits(np.frombuffer(r, np.uint8)) for r in rows])),
    ],
)
def test_every_form_of_payload_counts_alike(own, result):
    found = run(own)
    assert (found.bits[0], found.mean_bits[0]) == (64, 64)
    np.testing.assert_allclose(found.trial_rate[0, 0], result.trial_rate[0, 1])


def test_payloads_of_varying_length(beams):
    def trim(beams):
        return [np.trim_zeros(row.astype(int), "b") for row in encode(beams)]

    found = run((trim, lambda rows: decode([np.pad(row, (0, 64 - len(row))) for row in rows])))
    assert found.trial_bits[0].tolist() == [len(row) for row in trim(beams)]
    assert found.mean_bits[0] < found.bits[0] == 64


def test_an_encoder_cannot_change_the_targets(result):
    def vandal(beams):
        payload = encode(beams)
        beams[:] = decode(payload)
        return payload

    np.testing.assert_allclose(run((vandal, decode)).trial_sgcs[0], result.trial_sgcs[0])


def test_a_decoder_sees_only_the_payload():
    stash = {}

    def leaky(beams):
        stash["sizes"] = abs(beams)
        return encode(beams)

    with pytest.raises(ValueError, match="depends on more than the payload"):
        run((leaky, lambda payload: stash["sizes"] * decode(payload)))


@pytest.mark.parametrize(
    ("own", "message"),
    [
        ((encode, decode, 63), "has 64 bits, but it states 63"),
        ((lambda b: np.packbits(encode(b), axis=1), decode, 57), "use 60 bits, but it states 57"),
        ((lambda b: np.packbits(encode(b), axis=1), decode), "only 0 and 1"),
        ((lambda b: b, lambda p: p, 64), "only 0 and 1"),
        ((lambda b: (encode(b), 1.0), decode), "must be quantized"),
        ((lambda b: encode(b)[1:], decode), "one payload for each of the 40"),
        ((encode, lambda p: decode(p).swapaxes(1, 2)), "permute"),
        ((encode, lambda p: decode(p) * np.nan), "NaN"),
        (encode, r"must be \(encode, decode\)"),
        ([], r"must be \(encode, decode\)"),
        (cf.StagedQuantizer(4, 1, 9), "num_antennas=4"),
        (cf.NRType1(4, 1, 5), "num_subbands=5"),
        (cf.DifferentialQuantizer(8, 1, 9), "memory"),
    ],
)
def test_mistakes_are_named(own, message):
    with pytest.raises((ValueError, TypeError), match=message):
        run(own)


def test_codecs_make_a_curve(result, beams):
    narrow, wide = cf.StagedQuantizer(8, 1, 9), cf.NREnhancedType2(4, 1, 4, 6)
    found = run([narrow, wide], num_subbands=None)
    assert found.labels == ("mine, B=36", f"mine, B={wide.bits}")
    rebuilt = narrow.decode(narrow.encode(beams))
    np.testing.assert_allclose(found.trial_sgcs[0], cf.sgcs(beams, rebuilt))
    row = result.labels.index("Enhanced Type II, combination 6")
    np.testing.assert_allclose(found.trial_sgcs[1], result.trial_sgcs[row])
    np.testing.assert_array_equal(found.trial_bits[1], result.trial_bits[row])


def test_a_codebook_sends_an_index_for_each_subband(beams):
    book = cf.Codebook.random(8, 1, bits=5)
    found = run(book)
    best = (abs(beams[..., 0].conj() @ book[:][..., 0].T) ** 2).max(axis=-1)
    np.testing.assert_allclose(found.trial_sgcs[0], best.mean(axis=1))
    assert (found.bits[0], found.mean_bits[0], found.kinds) == (20, 20, ("own",))


def test_reconstructions_from_matlab(result, beams, tmp_path):
    savemat(tmp_path / "w.mat", {"W": decode(encode(beams))[..., 0], "V": beams})
    found = run([(f"{tmp_path / 'w.mat'}:W", 64), (beams, np.arange(40))])
    np.testing.assert_allclose(found.trial_sgcs, [result.trial_sgcs[0], np.ones(40)])
    assert (found.bits.tolist(), found.mean_bits.tolist()) == ([64, 39], [64, 19.5])
    assert "64*" in found.table()


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (np.conj, "conjugated"),
        (np.real, "imaginary"),
        (lambda w: w[:, ::-1], "subbands reversed"),
        (lambda w: w[..., ::-1], "layers reversed"),
        (lambda w: np.roll(w, 1, axis=0), "no better than it fits others"),
        (lambda w: w[:30], "check trials"),
        (np.transpose, "permute"),
        (lambda w: np.stack([w.real, w.imag], axis=1), "join them"),
    ],
)
def test_reconstructions_in_another_order_are_refused(spoil, message):
    rebuilt = decode(encode(cf.csi_beams(rank=2, **SMALL)))
    with pytest.raises(ValueError, match=message):
        run((spoil(rebuilt), 128), rank=2)


def test_a_constant_or_empty_reconstruction_is_scored(beams):
    constant = np.broadcast_to(beams[:1], beams.shape)
    found = run([(constant, 0), (0 * beams, 0)])
    np.testing.assert_allclose(found.trial_sgcs, [cf.sgcs(beams, constant), np.zeros(40)])
    assert found.labels == ("mine, B=0", "mine, B=0 (2)")
    assert not found.trial_rate[1].any()


def test_built_in_names_are_taken():
    with pytest.raises(ValueError, match="built-in"):
        cf.compare_csi(own={"perfect": signs}, **SMALL)
