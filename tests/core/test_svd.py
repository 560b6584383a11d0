import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import coopfeed as cf
from coopfeed._core.linalg import pinned_svd
from tests.helpers import adjoint, gaussian, haar

pytestmark = pytest.mark.kernel

EPS = np.finfo(float).eps
SHAPES = [(1, 1), (1, 5), (4, 1), (2, 2), (3, 3), (4, 4), (3, 6), (6, 3), (8, 8), (16, 16), (5, 40)]
LONG_SHAPES = [
    (1, 41),
    (50, 1),
    (2, 192),
    (67, 3),
    (4, 256),
    (100, 8),
    (9, 45),
    (16, 130),
    (70, 16),
]
DTYPES = [np.float32, np.float64, np.complex64, np.complex128]


def check_factors(a, full_matrices=True):
    u, s, vh = cf.svd(a, full_matrices)
    alone = cf.svd(a, compute_uv=False)
    assert u.dtype == vh.dtype == a.dtype
    eps = np.finfo(a.dtype).eps
    a, u, vh = (x.astype(np.result_type(x, float)) for x in (a, u, vh))
    expected = np.linalg.svd(a, full_matrices)
    assert [x.shape for x in (u, s, vh)] == [x.shape for x in expected]
    rank, ulps = s.shape[-1], (8 + 2 * max(a.shape[-2:])) * EPS + 4 * (eps - EPS)
    norm = expected[1][..., :1]
    assert np.all(np.abs(s - expected[1]) <= ulps * norm)
    assert np.all(np.diff(s) <= 0)
    rebuilt = u[..., :rank] * s[..., None, :] @ vh[..., :rank, :]
    assert np.all(np.abs(rebuilt - a) <= ulps * norm[..., None])
    for basis in (u, adjoint(vh)):
        np.testing.assert_allclose(adjoint(basis) @ basis - np.eye(basis.shape[-1]), 0, atol=ulps)
    assert np.all(np.abs(alone - expected[1]) <= ulps * norm)


def hard_matrices(rng, rows, cols, repeats=4):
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
    rotated = [
        haar(rng, rows, rank) * s @ adjoint(haar(rng, cols, rank)) for s in spectra * repeats
    ]
    graded = gaussian(rng, rows, cols) * np.logspace(0, -120, cols)
    plain = [np.ones((rows, cols)), np.eye(rows, cols), np.eye(rows, cols, 1), graded]
    return np.array([*rotated, *plain, *gaussian(rng, 9, rows, cols)])


@pytest.mark.parametrize("full_matrices", [True, False])
@pytest.mark.parametrize("scale", [1, 1e-150, 1e150, 1e300])
@pytest.mark.parametrize("shape", [*SHAPES, (30, 25)])
def test_hard_matrices_at_any_scale(rng, shape, scale, full_matrices):
    check_factors(scale * hard_matrices(rng, *shape), full_matrices)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [(3, 3), (6, 4), (7, 7), (12, 20), *LONG_SHAPES])
def test_hard_matrices_of_any_type_and_length(rng, shape, dtype):
    a = hard_matrices(rng, *shape, repeats=1)
    a = a if np.dtype(dtype).kind == "c" else a.real
    # Neighbours differ in scale, as channels with path loss do.
    exponents = [0, -25, 30] if np.finfo(dtype).bits == 32 else [0, -11, 11, -290, 300]
    scales = 10.0 ** np.resize(exponents, len(a))
    check_factors((a * scales[:, None, None]).astype(dtype), False)


@pytest.mark.parametrize("size", [5, 9, 16])
def test_sparse_and_bidiagonal_matrices_with_zeros_anywhere(rng, size):
    entries = rng.integers(-1, 2, (3, 40, size, size)).astype(float)
    band = np.eye(size) + np.eye(size, k=1)
    tiny = entries[1] * band + 1e-17 * entries[2] * band
    check_factors(np.r_[entries[0] * band, tiny, entries[1] * entries[2] * entries[0]])


@pytest.mark.parametrize("shape", [(4, 4), (8, 8), (16, 16), (20, 6), (200, 4), (256, 16)])
def test_small_singular_values_of_scaled_columns_keep_their_digits(rng, shape):
    """The product of the singular values is the volume, which scaling columns changes exactly."""
    plain, weights = gaussian(rng, 9, *shape), np.logspace(0, -14, shape[1])
    a = np.r_[plain[:5] * weights, plain[5:] * rng.permutation(weights), plain]
    volumes = np.log(cf.svd(a, False).S).sum(axis=1)
    np.testing.assert_allclose(volumes[:9] - volumes[9:], np.log(weights).sum(), 0, 1e-11)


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


@pytest.mark.parametrize(("shape", "copies"), [((3, 4), 200), ((9, 9), 9), ((6, 70), 5)])
def test_a_matrix_does_not_depend_on_its_neighbours_or_the_threads(rng, shape, copies):
    a = np.tile(hard_matrices(rng, *shape), (copies, 1, 1))
    order = rng.permutation(len(a))
    together = cf.svd(a, False, threads=1)
    for whole, shuffled in zip(together, cf.svd(a[order], False, threads=3), strict=True):
        np.testing.assert_array_equal(whole[order], shuffled)
    for whole, alone in zip(together, cf.svd(a[-1], False), strict=True):
        np.testing.assert_array_equal(whole[-1], alone)


@pytest.mark.parametrize(
    ("shape", "released"),
    [
        ((3, 6), (0.05272697 + 2.012676938j)),
        ((8, 8), (20.343786318 + 0.358265339j)),
        ((6, 12), (8.305988056 + 4.372610664j)),
        ((4, 64), (-1.775721535 + 2.986373146j)),
        ((50, 7), (10.410679723 - 1.633256085j)),
    ],
)
def test_pinned_phases_are_the_released_ones(shape, released):
    a = np.random.RandomState(0).uniform(-1, 1, (8, *shape, 2)) @ [1, 1j]
    assert pinned_svd(a).Vh.sum() == pytest.approx(released, abs=1e-8)


def test_unaligned_and_foreign_arrays(rng):
    a = gaussian(rng, 9, 3, 50)
    shifted = np.frombuffer(b"." + a.tobytes(), complex, offset=1).reshape(a.shape)
    for other in (shifted, a.astype(a.dtype.newbyteorder()), a.astype(np.clongdouble)):
        np.testing.assert_array_equal(cf.svd(other, False).Vh, cf.svd(a, False).Vh)


@pytest.mark.parametrize("dtype", [np.int32, np.float32, np.float64, np.complex64, np.complex128])
@pytest.mark.parametrize(
    "shape", [(3, 4), (9, 2, 4, 3), (2, 30, 30), (8, 33, 64), (0, 3, 2), (2, 0, 3), (3, 0)]
)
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
    check_factors(gaussian(rng, 45, 66, 66))


def test_only_small_results_print_their_entries():
    assert "S=array([2.])" in repr(cf.svd([[2]]))
    assert "S=<float64 (100, 3)>" in repr(cf.svd(np.ones((100, 3, 3))))


def test_lists_work():
    np.testing.assert_allclose(cf.svd([[3, 0], [0, -4]], compute_uv=False), [4, 3])


@pytest.mark.parametrize("dtype", [np.complex64, np.complex128])
@pytest.mark.parametrize("shape", [(3, 3), (8, 8), (3, 50), (50, 3), (70, 70)])
@pytest.mark.parametrize(("value", "word"), [(np.nan, "NaN"), (complex(0, np.inf), "inf")])
def test_the_first_bad_entry_is_named(shape, dtype, value, word):
    a = np.ones((5, *shape), dtype)
    a[4, 0, 0] = a[2, 1, 0] = value
    with pytest.raises(ValueError, match=rf"a\[2, 1, 0\] is {word}"):
        cf.svd(a, False)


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
