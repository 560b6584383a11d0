import pickle

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from coopfeed.io import (
    ArraySource,
    SeededRecord,
    read_arrays,
    read_codebook,
    write_arrays,
    write_codebook,
)
from tests.helpers import adjoint, gaussian, haar, projector
from tests.io.test_support import CONTAINERS, cell, save, whole

pytestmark = pytest.mark.usefixtures("unprobed")

VERSIONED = ["npz", "mat", "h5"]


def dft(count, antennas):
    return np.exp(2j * np.pi * np.outer(range(count), range(antennas)) / count)[..., None]


def spoil(rng, book, how):
    count, _, rank = book.shape
    return {
        "orthonormal": book,
        "rounded": book.round(4),
        "tiny": book * 1e-200,
        "scaled": book * rng.uniform(0.5, 2, (count, 1, rank)),
        "mixed": book @ gaussian(rng, count, rank, rank),
    }[how]


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.parametrize("shape", [(32, 6, 3), (256, 4, 1)])
def test_every_container_with_the_codeword_axis_first_or_last(tmp_path, rng, kind, shape):
    book = haar(rng, *shape)
    for stored in (book, np.moveaxis(book, 0, -1)):
        lazy = read_codebook(save(tmp_path, kind, stored))
        assert_array_equal(whole(lazy), book)
        packed = pickle.dumps(lazy)
        assert len(packed) < 1500
        assert_array_equal(pickle.loads(packed).read(5, 9), book[5:9])


def test_a_choice_by_sizes_alone_is_never_silent(tmp_path, rng):
    few = rng.standard_normal((4, 64))
    with pytest.warns(UserWarning, match=r"read as LN \(64 codewords.* if it is NL .*set axes"):
        read_codebook(save(tmp_path, "npy", few))
    assert read_codebook(save(tmp_path, "npy", few), num_antennas=64).shape == (4, 64, 1)


@pytest.mark.filterwarnings("ignore:.*by its sizes alone")
@pytest.mark.parametrize("how", ["orthonormal", "rounded", "tiny", "scaled", "mixed"])
@pytest.mark.parametrize("shape", [(32, 6, 3), (64, 6, 2), (256, 4, 1), (16, 4, 1), "dft"])
def test_usual_books_need_no_options(tmp_path, rng, how, shape):
    book = spoil(rng, dft(256, 4) / 2 if shape == "dft" else haar(rng, *shape), how)
    forms = [book, np.moveaxis(book, 0, -1)]
    if book.shape[2] == 1:
        forms += [book[..., 0], book[..., 0].T]
    for stored in forms:
        assert_array_equal(whole(read_codebook(save(tmp_path, "npy", stored))), book)


def test_an_orthonormal_book_is_read_rightly_or_refused_in_any_order(tmp_path, rng):
    sizes = [(n, a, p) for n in (2, 4, 16, 64) for a in (2, 4, 16, 64) for p in (1, 2, 4) if p < a]
    for shape in sizes:
        book = haar(rng, *shape)
        for order in ((0, 1, 2), (1, 2, 0)):
            path = save(tmp_path, "npy", book.transpose(order))
            assert_array_equal(whole(read_codebook(path)), book)
        for order in ((0, 2, 1), (1, 0, 2), (2, 0, 1), (2, 1, 0)):
            path = save(tmp_path, "npy", book.transpose(order))
            axes = "".join("NLp"[axis] for axis in order)
            assert_array_equal(whole(read_codebook(path, axes=axes)), book)
            with pytest.raises(ValueError, match=rf"--axes\) to one of: {axes} .*orthonormal"):
                read_codebook(path)


@pytest.mark.parametrize("shape", [(4, 4, 4), (8, 4, 6), (8, 6, 3), (64, 16), (8, 8), (32, 3, 6)])
def test_ambiguous_shapes_are_refused(tmp_path, rng, shape):
    with pytest.raises(ValueError, match=r"axes \(--axes\)") as caught:
        read_codebook(save(tmp_path, "npy", gaussian(rng, *shape)))
    assert str(shape) in str(caught.value)


def test_rows_of_a_unitary_matrix_are_not_taken_for_codewords(tmp_path):
    frame = dft(64, 4) / 8
    for stored in (frame, frame[..., 0].T):
        with pytest.raises(ValueError, match="not clear"):
            read_codebook(save(tmp_path, "npy", stored))


def test_hints_settle_and_check(tmp_path, rng):
    book = gaussian(rng, 8, 6, 3)
    path = save(tmp_path, "npy", book)
    assert_array_equal(whole(read_codebook(path, num_antennas=6)), book)
    assert_array_equal(whole(read_codebook(path, rank=6)), np.moveaxis(book, -1, 0))
    assert read_codebook(path, axes="Codewords, antenna, column").shape == (8, 6, 3)
    with pytest.raises(ValueError, match="num_antennas=5"):
        read_codebook(path, num_antennas=5)
    with pytest.raises(ValueError, match="6×3, not the expected rank=2"):
        read_codebook(path, axes="NLp", rank=2)
    assert_array_equal(whole(read_codebook(save(tmp_path, "v5.mat", book[0]), rank=3)), book[:1])


@pytest.mark.parametrize(
    ("axes", "cause"),
    [
        ("NL", "names 2 axes"),
        ("NNLp", "names 4 axes"),
        ("NpL", "breaks p <= L"),
        ("NLL", "antenna once"),
        ("codeword,antena,column", "did you mean 'antenna'"),
    ],
)
def test_bad_axes(tmp_path, rng, axes, cause):
    with pytest.raises(ValueError, match=cause):
        read_codebook(save(tmp_path, "npy", haar(rng, 8, 6, 3)), axes=axes)


@pytest.mark.parametrize("kind", ["v5.mat", "v73.mat"])
def test_cells_hold_one_codeword_each_in_matlab_order(tmp_path, rng, kind):
    book = gaussian(rng, 6, 4, 2)
    assert_array_equal(whole(read_codebook(save(tmp_path, kind, cell(book, (3, 2)).T))), book)
    rows = book.swapaxes(1, 2)
    assert_array_equal(whole(read_codebook(save(tmp_path, kind, cell(rows[:, :1])))), book[..., :1])
    path = save(tmp_path, kind, cell(rows))
    with pytest.raises(ValueError, match="NpL"):
        read_codebook(path)
    for axes in ("NpL", "pL"):
        assert_array_equal(whole(read_codebook(path, axes=axes)), book)
    with pytest.raises(ValueError, match=r"differ in shape: \(4, 2\) in 1, \(2, 4\) in 1"):
        read_codebook(save(tmp_path, kind, cell([book[0], rows[0]])))


@pytest.mark.parametrize(
    ("name", "shape", "distance"),
    [
        ("Cbest6x3x32.mat", (32, 6, 3), 1.24426717),
        ("Cbest6x2x64.mat", (64, 6, 2), 1.10914796),
        ("Cbest4x1x256.mat", (256, 4, 1), np.sqrt(1 - 0.80642115**2)),
        ("4x64_hlc.txt", (64, 4, 1), np.sqrt(1 - 0.68716020**2)),
        ("6x16_etf.txt", (16, 6, 1), np.sqrt(8 / 9)),
    ],
)
def test_public_packings_have_their_published_distance(
    shared_file, tmp_path, name, shape, distance
):
    (tmp_path / "renamed").write_bytes(shared_file(name).read_bytes())
    for path, hint in ((shared_file(name), None), (tmp_path / "renamed", shape[1])):
        book = whole(read_codebook(path, num_antennas=hint))
        assert book.shape == shape
        planes = projector(book)
        squared = shape[2] - np.einsum("aij,bij->ab", planes, adjoint(planes).swapaxes(1, 2)).real
        assert np.sqrt(squared[np.triu_indices(len(book), 1)].min()) == pytest.approx(distance)


@pytest.mark.parametrize("suffix", VERSIONED)
@pytest.mark.parametrize("shape", [(4, 4, 4), (1, 1, 1), (1, 6, 3), (1, 4, 1), (2, 64, 1)])
def test_our_files_load_whatever_the_shape(tmp_path, rng, suffix, shape):
    book, path = gaussian(rng, *shape), tmp_path / f"b.{suffix}"
    write_codebook(path, ArraySource(book))
    assert_array_equal(whole(read_codebook(path)), book)


@pytest.mark.parametrize("shape", [(1, 1, 1), (3, 8, 1), (16, 4, 1)])
def test_text_keeps_unit_vectors_exactly_under_any_name(tmp_path, rng, shape):
    book, path = haar(rng, *shape), tmp_path / "b.txt"
    write_codebook(path, ArraySource(book))
    assert_array_equal(np.loadtxt(path), np.concatenate([book.real.ravel(), book.imag.ravel()]))
    assert_array_equal(whole(read_codebook(path)), book)
    write_codebook(path, ArraySource(book * 1e-200))
    assert_allclose(whole(read_codebook(path)), book)


def test_numpy_and_scipy_read_our_files(tmp_path, rng):
    book = haar(rng, 8, 4, 2)
    for suffix in ("npy", "npz", "mat"):
        write_codebook(tmp_path / f"b.{suffix}", ArraySource(book))
    assert_array_equal(np.load(tmp_path / "b.npy"), book)
    with np.load(tmp_path / "b.npz") as archive:
        assert (archive["format"], archive["version"]) == ("coopfeed-codebook", 1)
        assert_array_equal(archive["codewords"], book)
    assert_array_equal(scipy.io.loadmat(tmp_path / "b.mat")["codewords"][:, :, 5], book[5])


@pytest.mark.parametrize("suffix", VERSIONED)
def test_seeds_survive_with_or_without_codewords(tmp_path, rng, suffix):
    record, book = SeededRecord(4, 2, 3, 2**64 - 1), haar(rng, 8, 4, 2)
    path = tmp_path / f"b.{suffix}"
    write_codebook(path, record)
    assert read_codebook(path) == record
    write_codebook(path, ArraySource(book), seeded=record)
    assert read_codebook(path) == record
    assert_array_equal(whole(read_codebook(path, variable="codewords")), book)
    fields = read_arrays(path)
    write_arrays(path, {**fields, "codewords": -fields["codewords"]})
    assert_array_equal(whole(read_codebook(path)), -book)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"version": 2}, "version 2.*upgrade"),
        ({"generator": "mt19937"}, "unknown generator 'mt19937'"),
        ({"seed": 2.0**60}, "must be stored as an integer"),
        ({"seed": [1, 2]}, "lacks the number 'seed'"),
        ({"rank": 9}, "damaged codebook: rank must be at most 4"),
        ({"format": "coopfeed-result"}, "not a codebook"),
    ],
)
def test_files_that_would_give_another_book_are_refused(tmp_path, change, cause):
    path = tmp_path / "b.npz"
    write_codebook(path, SeededRecord(4, 2, 3, 0))
    write_arrays(path, read_arrays(path) | change)
    with pytest.raises(ValueError, match=cause):
        read_codebook(path)


@pytest.mark.parametrize(
    ("name", "source", "cause"),
    [
        ("b.npy", SeededRecord(4, 1, 3, 0), "cannot hold a seed"),
        ("b.txt", ArraySource(np.ones((8, 4, 2))), "rank one only"),
        ("2x16_b.txt", ArraySource(np.ones((8, 4, 1))), "start it with 4x8_"),
        ("b.txt", ArraySource(np.ones((8, 4, 1))), "repeats a codeword"),
        ("b.txt", ArraySource(np.zeros((8, 4, 1))), "codeword 0 is zero"),
        ("b.h5", ArraySource(np.full((8, 4, 1), np.nan)), "is NaN"),
        ("b.npz", ArraySource(np.ones((8, 4))), "must have shape"),
        ("b.mat", ArraySource(np.broadcast_to(1.0, (2**30, 4, 1))), "use .h5"),
    ],
)
def test_unwritable_books_leave_no_file(tmp_path, name, source, cause):
    with pytest.raises(ValueError, match=cause):
        write_codebook(tmp_path / name, source)
    assert not list(tmp_path.iterdir())


PACKING = ["1", "0", "0.6", "0", "0", "-.28", "0", "0", "0", "8e-1", "0", "+0.96"]
VECTORS = np.array([[1, 0], [0.6, 0.8j], [0, -0.28 + 0.96j]])[..., None]


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize(("newline", "exponent"), [("\r\n", "E"), ("\n\n", "D"), (" \t\r", "d")])
def test_text_as_people_save_it(tmp_path, encoding, newline, exponent):
    text = newline.join(["% Straße", *PACKING]).replace("8e", "8" + exponent)
    (tmp_path / "2x3_a.txt").write_bytes(text.encode(encoding))
    assert_array_equal(whole(read_codebook(tmp_path / "2x3_a.txt")), VECTORS)


@pytest.mark.parametrize(
    ("name", "lines", "cause"),
    [
        ("2x3_a.txt", PACKING[:-2], "truncated.*need 12 numbers, it has 10"),
        ("a.txt", PACKING[:-1], "truncated"),
        ("a.txt", PACKING[:-2], "set num_antennas"),
        ("a.txt", ["1", "", "0,5"], "line 3 .*'0,5'.*decimal points"),
        ("a.txt", ["1", "nan"], "line 2 .*not a finite"),
        ("a.txt", ["1", "1e999"], "line 2 .*not a finite"),
        ("a.txt", ["1 0", "0 1"], "2 numbers a line"),
        ("a.txt", ["1", "0 1"], "line 2 .*has 2 numbers"),
    ],
)
def test_bad_text_names_the_cause(tmp_path, name, lines, cause):
    (tmp_path / name).write_text("\n".join(lines))
    with pytest.raises(ValueError, match=cause):
        read_codebook(tmp_path / name)


def test_unit_pieces_of_longer_vectors_are_not_taken_for_codewords(tmp_path, rng):
    book = np.eye(2)[rng.integers(0, 2, (16, 3))] * 1j ** rng.integers(0, 4, (16, 3, 1))
    np.savetxt(tmp_path / "a.txt", np.concatenate([book.real.ravel(), book.imag.ravel()]))
    with pytest.raises(ValueError, match="set num_antennas"):
        read_codebook(tmp_path / "a.txt")


def test_text_of_one_common_norm_needs_no_option(tmp_path, rng):
    book = 3 * haar(rng, 7, 4, 1)
    np.savetxt(tmp_path / "a.txt", np.concatenate([book.real.ravel(), book.imag.ravel()]))
    assert_array_equal(whole(read_codebook(tmp_path / "a.txt")), book)


def test_text_of_unequal_norms_takes_num_antennas(tmp_path, rng):
    book = gaussian(rng, 6, 4, 1)
    np.savetxt(tmp_path / "a.txt", np.concatenate([book.real.ravel(), book.imag.ravel()]))
    assert_array_equal(whole(read_codebook(tmp_path / "a.txt", num_antennas=4)), book)
