import itertools
import pickle

import numpy as np
import pytest

from coopfeed.codebooks._codebook import Codebook
from coopfeed.feedback._givens import GivensQuantizer, givens_decode, givens_encode
from tests.helpers import adjoint, haar, projector

SHAPES = [(1, 1), (2, 1), (2, 2), (3, 1), (3, 2), (4, 2), (4, 3), (4, 4), (6, 3), (8, 8)]


def test_captured_angles_decode_to_their_matrices_and_back(shared_file):
    angles = np.load(shared_file("bfa_ac_su_3x1_40.npy"))
    matrices = np.load(shared_file("V_ac_su_3x1_40.npy"))
    np.testing.assert_allclose(givens_decode(angles, 3, 1, 6, 4), matrices, atol=1e-14)
    np.testing.assert_array_equal(givens_encode(matrices, 6, 4), angles)


def matrix_product(angles, rows, columns, phi_bits, psi_bits):
    """V as the product of full D and Gᵀ matrices."""
    left, v = iter(angles), np.eye(rows, dtype=complex)
    for i in range(min(columns, rows - 1)):
        d = np.eye(rows, dtype=complex)
        for row in range(i, rows - 1):
            d[row, row] = np.exp(1j * np.pi * (next(left) / 2 ** (phi_bits - 1) + 1 / 2**phi_bits))
        v = v @ d
        for row in range(i + 1, rows):
            psi = np.pi * (next(left) / 2 ** (psi_bits + 1) + 1 / 2 ** (psi_bits + 2))
            g = np.eye(rows)
            g[i, i] = g[row, row] = np.cos(psi)
            g[i, row], g[row, i] = np.sin(psi), -np.sin(psi)
            v = v @ g.T
    return v[:, :columns]


@pytest.mark.parametrize("shape", SHAPES)
def test_decoding_is_the_matrix_product_and_encodes_back(rng, shape):
    angles = givens_encode(haar(rng, 20, *shape), 6, 4)
    matrices = givens_decode(angles, *shape, 6, 4)
    expected = [matrix_product(row, *shape, 6, 4) for row in angles]
    np.testing.assert_allclose(matrices, expected, atol=1e-14)
    np.testing.assert_array_equal(givens_encode(matrices, 6, 4), angles)


@pytest.mark.parametrize("shape", SHAPES)
def test_fine_angles_keep_each_column_up_to_its_phase(rng, shape):
    v = haar(rng, 2, 600, *shape)
    expected = v * np.exp(-1j * np.angle(v[..., -1:, :]))
    decoded = givens_decode(givens_encode(1e-9 * v, 32, 32), *shape, 32, 32)
    np.testing.assert_allclose(decoded, expected, atol=1e-8)


def test_antenna_selection_matrices(rng):
    v = np.array([np.eye(4)[:, order] for order in itertools.permutations(range(4), 3)])
    v = v * np.exp(2j * np.pi * rng.random((24, 1, 3)))
    decoded = givens_decode(givens_encode(v, 20, 20), 4, 3, 20, 20)
    np.testing.assert_allclose(abs(adjoint(decoded) @ v) - np.eye(3), 0, atol=1e-5)


def test_quantizer_agrees_with_itself_and_never_beats_a_search(rng):
    quantizer = pickle.loads(pickle.dumps(GivensQuantizer(3, 2, 3, 1)))
    assert (quantizer.bits, len(quantizer)) == (12, 4096)
    v = haar(rng, 5, 40, 3, 2)
    index, distance, codewords = quantizer.quantize(v)
    np.testing.assert_array_equal(
        index, givens_encode(v, 3, 1) @ 2 ** np.array([0, 3, 6, 7, 8, 11])
    )
    np.testing.assert_array_equal(quantizer[index], codewords)
    np.testing.assert_array_equal(quantizer[index - 4096], codewords)
    np.testing.assert_array_equal(quantizer.search(v).index, index)
    gap = np.linalg.norm(projector(v) - projector(codewords), axis=(-2, -1)) / np.sqrt(2)
    np.testing.assert_allclose(distance, gap, atol=1e-13)
    assert (Codebook(quantizer[:]).search(v).distance <= distance + 1e-12).all()


def test_index_limit(rng):
    widest = GivensQuantizer(2, 1, 32, 30)
    index, _, codewords = widest.quantize(haar(rng, 50, 2, 1))
    np.testing.assert_array_equal(widest[index], codewords)
    wide, v = GivensQuantizer(6, 3, 6, 4), haar(rng, 7, 6, 3)
    index, distance, _ = wide.quantize(v)
    assert wide
    assert index.tolist() == [-1] * 7
    assert distance.max() < 0.2
    for use in (lambda: wide.search(v), lambda: wide[index]):
        with pytest.raises(ValueError, match="120 bits"):
            use()


@pytest.mark.parametrize("batch", [(), (0,), (2, 0)])
def test_batch_shapes(batch):
    quantizer = GivensQuantizer(4, 2, 4, 2)
    index, distance, codewords = quantizer.quantize(np.broadcast_to(np.eye(4, 2), (*batch, 4, 2)))
    assert index.shape == distance.shape == batch
    assert codewords.shape == quantizer[index].shape == (*batch, 4, 2)


def test_angles_may_be_matlab_doubles_or_bytes():
    expected = givens_decode([63, 2, 15, 0], 3, 1, 6, 4)
    for dtype in (np.float64, np.uint8, np.uint64):
        angles = np.array([63, 2, 15, 0], dtype)
        np.testing.assert_array_equal(givens_decode(angles, 3, 1, 6, 4), expected)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda: givens_decode([0, 0, 16, 0], 3, 1, 6, 4), ValueError, r"angles\[2\] is 16.* 15"),
        (lambda: givens_decode([0, 0.5], 2, 1, 6, 4), ValueError, "whole number"),
        (lambda: givens_decode([np.nan, 0], 2, 1, 6, 4), ValueError, "whole number"),
        (lambda: givens_decode([-1, 0], 2, 1, 6, 4), ValueError, "whole number"),
        (lambda: givens_decode([0, 0, 0], 3, 1, 6, 4), ValueError, r"\(\.\.\., 4\)"),
        (lambda: givens_encode(np.ones((2, 3)), 6, 4), ValueError, "Nc <= Nr"),
        (lambda: givens_encode(np.zeros((3, 1)), 6, 4), ValueError, "v"),
        (lambda: GivensQuantizer(3, 1, 0, 4), ValueError, "phi_bits"),
        (lambda: GivensQuantizer(3, 1, 4, 2).search(np.eye(3, 2)), ValueError, "subspaces"),
        (lambda: GivensQuantizer(3, 1, 4, 2)[4096], IndexError, "outside"),
        (lambda: GivensQuantizer(3, 1, 4, 2)[1.5], IndexError, "integers"),
    ],
)
def test_refusals(call, error, message):
    with pytest.raises(error, match=message):
        call()
