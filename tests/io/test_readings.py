"""Parts kept apart, flattened rows, chosen cells, and readings that are in doubt."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import coopfeed as cf
from coopfeed.io import load_channels, open_array, open_channels, read_codebook
from tests.helpers import gaussian, haar
from tests.io.test_support import CONTAINERS, cell, save, whole

pytestmark = pytest.mark.usefixtures("unprobed")

LINKS = "trial,rx_ant,tx_ant"


@pytest.mark.parametrize("kind", CONTAINERS)
def test_parts_on_any_axis(tmp_path, rng, kind):
    h = haar(rng, 5, 4, 3)
    for axis in (0, 3) if "mat" in kind else range(4):
        path = save(tmp_path, kind, np.stack([h.real, h.imag], axis))
        names = LINKS.split(",")
        names.insert(axis, "complex")
        opened = pickle.loads(pickle.dumps(open_channels(path, axes=",".join(names))))
        assert_array_equal(opened.read(1, 4), h[1:4])
        assert_array_equal(whole(read_codebook(path, axes="NLp"[:axis] + "c" + "NLp"[axis:])), h)


@pytest.mark.parametrize(
    ("real", "imag"),
    [
        ("H_real", "H_imag"),
        ("Hr", "Hi"),
        ("reH", "imH"),
        ("real", "imaginary"),
        ("csiReal_1", "csiImag_1"),
        ("H_I", "H_Q"),
        ("H/re", "H/im"),
    ],
)
def test_parts_in_two_variables(tmp_path, rng, real, imag):
    h = gaussian(rng, 9, 3, 4)
    path = save(tmp_path, "h5", **{imag: h.imag, real: h.real, "snr": np.arange(3)})
    for variable in (None, f"{real}, {imag}"):
        assert_array_equal(
            whole(pickle.loads(pickle.dumps(open_channels(path, variable=variable)))), h
        )
    with pytest.warns(UserWarning, match=f"one part .* to {real},{imag}"):
        assert_array_equal(load_channels(path, variable=real), h.real)


def test_pairs_by_their_stem_in_cells_and_as_arrays(tmp_path, rng):
    h = gaussian(rng, 9, 3, 4)
    path = save(tmp_path, "v5.mat", H_re=cell(h.real), H_im=cell(h.imag), G=np.eye(3))
    assert_array_equal(load_channels(path, variable="H"), h)
    for axes in (None, LINKS, "complex," + LINKS):
        assert_array_equal(load_channels((h.real, h.imag), axes=axes), h)
    assert_array_equal(load_channels((h[0], h[1])), h[:2])
    with pytest.raises(ValueError, match=r"hold complex numbers.*--variable"):
        open_channels(save(tmp_path, "npz", H_r=h, H_i=h))


@pytest.mark.parametrize("reshape", ["2x3x4", (5, 2, 3, 4), "-1,2,3,4"])
def test_flattened_rows(tmp_path, rng, reshape):
    parts = rng.standard_normal((5, 2, 3, 4))
    path, axes = save(tmp_path, "npy", parts.reshape(5, 24)), "trial,complex,tx_ant,subcarrier"
    for options in ({}, {"axes": axes}):
        with pytest.raises(ValueError, match="--reshape"):
            open_channels(path, **options)
    expected = (parts[:, 0] + 1j * parts[:, 1]).swapaxes(1, 2).reshape(20, 1, 3)
    assert_array_equal(open_channels(path, reshape=reshape, axes=axes).read(3, 18), expected[3:18])


@pytest.mark.parametrize(
    ("make", "options", "doubt"),
    [
        (lambda h: h.reshape(-1, 16, 20), {}, "16×20 antennas, judging by its sizes.*--axes"),
        (lambda h: h.reshape(-1, 2, 2, 32, 4), {}, "32×4 antennas"),
        (lambda h: h.reshape(-1, 2, 4, 4, 2, 16), {}, "2×16 antennas"),
        (
            lambda h: 20 * np.log10(abs(h)) - 60,
            {"axes": LINKS},
            "real and negative, like levels in dB",
        ),
        (lambda h: 20 * np.log10(abs(h)), {}, "mostly negative"),
        (abs, {}, "real and positive, like magnitudes"),
        (lambda h: h / 50 + 0.5 + 0.5j, {}, "shifted"),
        (lambda h: h.real.reshape(-1, 8, 2), {}, "name it complex"),
        (lambda h: h.real.reshape(-1, 8, 2), {"axes": "trial,tx_ant,part"}, "name it complex"),
        (lambda h: h.real.reshape(2, -1, 2, 4, 4), {"axes": "iq,a,rx_ant,tx_ant,b"}, "complex"),
    ],
)
def test_channels_in_doubt(tmp_path, rng, make, options, doubt):
    path = save(tmp_path, "npy", make(gaussian(rng, 640, 4, 4)))
    with pytest.warns(UserWarning, match=doubt) as caught:
        open_channels(path, **options)
    assert [warning.filename for warning in caught] == [__file__]


def test_codebooks_in_doubt(tmp_path, rng):
    lines = haar(rng, 64, 8, 1)
    path = save(tmp_path, "npy", lines.view(float))
    with pytest.warns(UserWarning, match="read as NLc .*complex axis"):
        assert_array_equal(whole(read_codebook(path, num_antennas=8)), lines)
    with pytest.warns(UserWarning, match="orthonormal only as NLc"):
        read_codebook(path, axes="NLp")
    path = save(tmp_path, "npy", lines[:16, :, 0])
    for options in ({"axes": "LN"}, {"num_antennas": 16}):
        with pytest.warns(UserWarning, match=r"orthonormal only as NL .*--axes"):
            read_codebook(path, **options)
    planes = np.linalg.qr(rng.standard_normal((64, 8, 2)))[0] / 2**0.5
    assert_array_equal(whole(read_codebook(save(tmp_path, "npy", planes))), planes)


@pytest.mark.parametrize("kind", ["v5.mat", "v73.mat"])
def test_one_cell_by_its_matlab_name(tmp_path, rng, kind):
    books = [haar(rng, 16, 6, 3), haar(rng, 8, 4, 1)]
    stacks = [np.moveaxis(book, 0, -1) for book in books]
    grid = cell([np.full((2, 2), n) for n in range(6)], (2, 3))
    path = save(tmp_path, kind, books=cell(stacks), grid=grid, s={"runs": cell([{"W": stacks[1]}])})
    for name, book in (("books{1}", 0), ("books{2,1}", 1), ("s.runs{1}.W", 1), ("s(1).runs{1}", 1)):
        opened = pickle.loads(pickle.dumps(read_codebook(path, variable=name)))
        assert_array_equal(whole(opened), books[book])
    assert [open_array(path, variable=f"grid{{{at}}}")[0, 0] for at in ("2", "1, 3")] == [3, 2]
    for name, cause in (("books", r"choose one .*books\{1\}"), ("books{0}", "counted from 1")):
        with pytest.raises(ValueError, match=cause):
            read_codebook(path, variable=name)


def test_cells_of_whole_books_and_unused_cells(tmp_path, rng):
    lines = haar(rng, 2, 32, 6, 1)
    path = save(tmp_path, "v5.mat", cell(lines[..., 0]))
    assert_array_equal(whole(read_codebook(path, axes="NL")), lines.reshape(64, 6, 1))
    with pytest.warns(UserWarning, match="orthonormal only as NNL"):
        read_codebook(path)
    path = save(tmp_path, "v5.mat", cell([lines[0, 0], np.zeros((0, 0)), lines[0, 1]]))
    assert_array_equal(whole(read_codebook(path, drop_zeros=True)), lines[0, :2])
    with pytest.raises(ValueError, match="--drop-zeros"):
        read_codebook(path)


def test_several_codeword_axes_in_either_order(tmp_path, rng):
    book = haar(rng, 3, 5, 4, 2)
    path = save(tmp_path, "v5.mat", book.transpose(2, 3, 0, 1))
    for axes in ("LpNN", "antenna,column,packet,subcarrier", "ports,layers,i1,i2"):
        assert_array_equal(whole(read_codebook(path, axes=axes)), book.reshape(15, 4, 2))
    as_matlab = book.transpose(2, 3, 0, 1).reshape(4, 2, 15, order="F").transpose(2, 0, 1)
    assert_array_equal(whole(read_codebook(path, axes="LpNN", order="MATLAB")), as_matlab)
    for axes, cause in (("antenna,colum,a,b", "mean 'column'"), ("a,layer,antenna,b", "say which")):
        with pytest.raises(ValueError, match=cause):
            read_codebook(path, axes=axes)


@pytest.mark.parametrize("budget", [0, 2**20])
def test_padding_is_dropped_on_request(tmp_path, rng, budget):
    beams, tree = haar(rng, 14, 16, 1), np.zeros((3, 16, 8), complex)
    for level, part in enumerate(np.split(beams[..., 0], [2, 6])):
        tree[level, :, : len(part)] = part.T
    path = save(tmp_path, "npy", tree)
    with pytest.raises(ValueError, match="10 zero codewords among 24, which drop_zeros=True"):
        cf.Codebook.load(path, axes="NLN")
    book = cf.Codebook.load(path, axes="NLN", drop_zeros=True, memory_budget=budget)
    assert_allclose(book[:], beams)
    assert book.search(beams).index.tolist() == list(range(14))


@pytest.mark.parametrize("scale", [1e-120, 1, 1e120])
def test_one_codeword_for_a_stacked_band(rng, scale):
    book, bands = cf.Codebook.random(8, 2, 7), gaussian(rng, 3, 1248, 8)
    energy = np.linalg.norm(bands[:, None] @ book[:], axis=(2, 3)) ** 2
    for maximize, best in ((True, np.argmax), (False, np.argmin)):
        index, found = vars(book.search_weighted(scale * bands, maximize=maximize)).values()
        assert_array_equal(index, best(energy, 1))
        assert_allclose(found, scale**2 * energy[range(3), index])
