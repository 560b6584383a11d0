import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coopfeed as cf
from tests.helpers import adjoint, gaussian, haar

pytestmark = pytest.mark.kernel

EPS = np.finfo(float).eps
SHAPES = [(1, 1), (1, 5), (4, 1), (2, 2), (3, 3), (4, 4), (3, 6), (6, 3), (8, 8), (16, 16), (5, 40)]


def check_factors(a, full_matrices=True):
    u, s, vh = cf.svd(a, full_matrices)
    expected = np.linalg.svd(a, full_matrices)
    assert [x.shape for x in (u, s, vh)] == [x.shape for x in expected]
    rank, ulps = s.shape[-1], (8 + 2 * max(a.shape[-2:])) * EPS
    norm = expected[1][..., :1]
    assert np.all(np.abs(s - expected[1]) <= ulps * norm)
    assert np.all(np.diff(s) <= 0)
    rebuilt = u[..., :rank] * s[..., None, :] @ vh[..., :rank, :]
    assert np.all(np.abs(rebuilt - a) <= ulps * norm[..., None])
    for basis in (u, adjoint(vh)):
        np.testing.assert_allclose(adjoint(basis) @ basis - np.eye(basis.shape[-1]), 0, atol=ulps)
    assert np.all(np.abs(cf.svd(a, compute_uv=False) - expected[1]) <= ulps * norm)


def hard_matrices(rng, rows, cols):
    rank = min(rows, cols)
    spectra = [
        np.zeros(rank),
        np.ones(rank),
        np.eye(1, rank)[0],
        np.r_[np.ones(rank - 1), 0],
        1 + 1e-9 * np.arange(rank),
        1 + 1e-15 * np.arange(rank),
        np.logspace(0, -20, rank),
        np.logspace(0, -200, rank),
    ]
    rotated = [haar(rng, rows, rank) * s @ adjoint(haar(rng, cols, rank)) for s in spectra * 4]
    graded = gaussian(rng, rows, cols) * np.logspace(0, -120, cols)
    plain = [np.ones((rows, cols)), np.eye(rows, cols), np.eye(rows, cols, 1), graded]
    return np.array([*rotated, *plain, *gaussian(rng, 9, rows, cols)])


@pytest.mark.parametrize("full_matrices", [True, False])
@pytest.mark.parametrize("scale", [1, 1e-150, 1e150, 1e300])
@pytest.mark.parametrize("shape", [*SHAPES, (30, 25)])
def test_hard_matrices_at_any_scale(rng, shape, scale, full_matrices):
    check_factors(scale * hard_matrices(rng, *shape), full_matrices)


@given(
    st.integers(1, 9),
    st.integers(1, 9),
    st.integers(1, 20),
    st.integers(-150, 150),
    st.sampled_from(["C", "F", "strided", "reversed"]),
    st.booleans(),
)
def test_any_shape_stride_and_scale(rows, cols, count, exponent, layout, integers):
    a = gaussian(np.random.default_rng(count), count, rows, cols)
    a = (a.round() if integers else a) * 10.0**exponent
    views = {"C": a, "F": np.asfortranarray(a), "strided": a.repeat(2, 1)[:, ::2]}
    view = views.get(layout, a[::-1, :, ::-1])
    view.flags.writeable = False
    check_factors(view)


def test_a_matrix_does_not_depend_on_its_neighbours_or_the_threads(rng):
    a = np.tile(hard_matrices(rng, 3, 4), (200, 1, 1))
    order = rng.permutation(len(a))
    for whole, shuffled in zip(cf.svd(a, threads=1), cf.svd(a[order], threads=3), strict=True):
        np.testing.assert_array_equal(whole[order], shuffled)


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(3, 4), (9, 2, 4, 3), (2, 30, 30), (0, 3, 2), (2, 0, 3), (3, 0)])
def test_shapes_and_dtypes_are_numpys(rng, shape, dtype):
    a = rng.integers(-5, 5, shape).astype(dtype)
    ours = cf.svd(a)
    assert ours.S is ours[1]
    if a.size:
        assert [(x.shape, x.dtype) for x in ours] == [(x.shape, x.dtype) for x in np.linalg.svd(a)]
    rank = min(shape[-2:])
    rebuilt = ours.U[..., :rank] * ours.S[..., None, :] @ ours.Vh[..., :rank, :]
    np.testing.assert_allclose(rebuilt, a, atol=1e-4)


def test_many_large_matrices_go_in_chunks(rng):
    check_factors(gaussian(rng, 45, 64, 64))


def test_lists_work():
    np.testing.assert_allclose(cf.svd([[3, 0], [0, -4]], compute_uv=False), [4, 3])


@pytest.mark.parametrize("size", [3, 40])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (complex(0, np.inf), "inf")])
def test_the_first_bad_entry_is_named(size, value, word):
    a = np.ones((5, size, size), complex)
    a[4, 0, 0] = a[2, 1, 0] = value
    with pytest.raises(ValueError, match=rf"a\[2, 1, 0\] is {word}"):
        cf.svd(a)


@pytest.mark.parametrize(
    ("a", "error", "message"),
    [
        ([1, 2], ValueError, r"a must have shape \(..., m, n\)"),
        ([["a"]], TypeError, "a must hold numbers, not text"),
        (np.ma.masked_equal(np.eye(2), 1), ValueError, "a has masked entries"),
        (np.broadcast_to(1.0, (10**12, 3, 3)), MemoryError, "would need .* TiB"),
    ],
)
def test_bad_input(a, error, message):
    with pytest.raises(error, match=message):
        cf.svd(a)
