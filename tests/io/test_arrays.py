import io
import pickle
import shutil
import subprocess
import zipfile

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal

from coopfeed._core import limits as _limits
from coopfeed.io import (
    ArraySource,
    SeededRecord,
    load_channels,
    open_array,
    open_channels,
    read_arrays,
    read_codebook,
    write_arrays,
    write_codebook,
)
from tests.helpers import gaussian, haar
from tests.io.test_support import CONTAINERS, cell, save, whole


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5"])
def test_round_trip_keeps_types_and_shapes(tmp_path, rng, suffix):
    arrays = {
        "file": "=ν ≥ 1, é \n",
        "blank": "",
        "seed": 2**64 - 1,
        "rate": 1.5,
        "flags": np.array([True, False]),
        "index": np.arange(3),
        "column": np.ones((3, 1), np.float32),
        "H": gaussian(rng, 2, 3, 1),
        "none": np.empty((0, 2)),
        "gaps": np.array([np.nan, np.inf]),
        "names": ["a ", "", "long ν"],
        "grid": np.array([["a", "b", "c"], ["d", "e", "f"]]),
        "one": ["x"],
        "no_names": np.array([], dtype=str),
    }
    write_arrays(tmp_path / f"r.{suffix}", arrays)
    back = read_arrays(tmp_path / f"r.{suffix}")
    assert list(back) == list(arrays)
    for name, value in arrays.items():
        assert isinstance(back[name], str) == isinstance(value, str)
        assert_array_equal(np.asarray(back[name]), np.asarray(value), strict=True, err_msg=name)


@pytest.mark.parametrize(
    ("name", "arrays", "cause"),
    [
        ("r.csv", {"a": 1}, "end it in one of .npz"),
        ("r.npz", {"a/b": 1}, "cannot store the name"),
        ("r.npz", {"a": {"b": 1}}, "a must hold numbers"),
        ("r.mat", {"a": [[1], [1, 2]]}, "not a rectangular"),
        ("r.h5", {"a": "x\0y"}, "NUL"),
        ("r.mat", {"a": np.broadcast_to(0.0, 2**29)}, "under 2 GiB: use .h5"),
    ],
)
def test_unstorable_values_leave_no_file(tmp_path, name, arrays, cause):
    with pytest.raises((TypeError, ValueError), match=cause):
        write_arrays(tmp_path / name, arrays)
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("kind", CONTAINERS)
def test_content_and_not_the_suffix_tells_the_container(tmp_path, rng, kind):
    data = gaussian(rng, 2, 3, 4)
    path = save(tmp_path, kind, data, snr=np.arange(5), note="x").rename(tmp_path / "data.txt")
    assert_array_equal(open_array(path), data)


@pytest.mark.parametrize("kind", CONTAINERS[2:])
def test_several_candidates_are_listed(tmp_path, kind):
    path = save(tmp_path, kind, np.ones((2, 3)), G=np.eye(4), note="x")
    with pytest.raises(ValueError, match=r"several arrays: .*'G' \(4, 4\).*--variable"):
        open_array(path)
    with pytest.raises(ValueError, match=r"no array variable='F'.*'H' \(2, 3\)"):
        open_array(path, variable="F")
    with pytest.raises(ValueError, match="not an array of numbers"):
        open_array(path, variable="note")
    assert_array_equal(open_array(path, variable="G"), np.eye(4))


@pytest.mark.parametrize("kind", ["v5.mat", "v73.mat"])
def test_nested_structs_and_cells(tmp_path, rng, kind):
    data = gaussian(rng, 2, 3, 4, 5)
    stations = cell([{"user": cell([{"channel": h} for h in users])} for users in data])
    path = save(tmp_path, kind, raw={"deep": {"H": data[0]}, "fc": 3.5}, bs=stations)
    assert_array_equal(open_array(path, variable="raw/deep/H"), data[0])
    assert_array_equal(open_array(path, variable="raw.deep.H"), data[0])
    assert_array_equal(open_array(path, variable="bs/user/channel"), data.reshape(6, 4, 5))


def test_hdf5_links_and_byte_orders(tmp_path):
    with h5py.File(tmp_path / "d.h5", "w") as file:
        file["g/H"] = np.array([[(1, 2), (3, 4)]] * 2, dtype=[("imag", ">i2"), ("real", ">i2")])
        file["g/loop"], file["g/lost"] = file["g"], h5py.SoftLink("/nowhere")
    assert_array_equal(open_array(tmp_path / "d.h5"), [[2 + 1j, 4 + 3j]] * 2)


def test_public_files(shared_file):
    path = shared_file("mat73_testfile2.mat")
    with h5py.File(path) as file:
        last = file[file["raw1/HSmooth"][4, 0]][()]
    smooth = open_array(path, variable="raw1/HSmooth")
    assert smooth.shape == (5, 49, 4)
    assert_array_equal(smooth[4], (last["real"] + 1j * last["imag"]).T)
    angles = shared_file("bfa_ac_su_3x1_40.npy")
    assert_array_equal(open_array(angles), np.load(angles), strict=True)


@pytest.mark.parametrize("kind", CONTAINERS)
@pytest.mark.slow
def test_truncation_is_named_wherever_it_falls(tmp_path, rng, kind):
    path = save(tmp_path, kind, gaussian(rng, 8, 3, 4))
    content = path.read_bytes()
    for size in (3, 7, 60, 127, 130, 200, len(content) // 2, len(content) - 30):
        path.write_bytes(content[:size])
        with pytest.raises(ValueError, match=r"is (a )?truncated") as caught:
            open_array(path)
        assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"\n \n", "is empty"),
        (pickle.dumps([1.0]), "a pickle"),
        (b"\x1f\x8b\x08\0", "unpack it"),
        (b"\n<!DOCTYPE html>", "web page"),
        (b"version https://git-lfs.github.com/spec/v1", "Git LFS"),
        (b"# Created by Octave 7\n# name: H\n1 2\n", "save it with -v7"),
        (bytes(range(256)), "unknown kind"),
        (bytes(1000), "unknown kind"),
        (b"snr,rate\n", "line 1"),
    ],
)
def test_wrong_kinds_are_named(tmp_path, content, cause):
    (tmp_path / "f.mat").write_bytes(content)
    with pytest.raises(ValueError, match=cause):
        open_array(tmp_path / "f.mat")


def test_unusable_paths_and_contents(tmp_path):
    with pytest.raises(FileNotFoundError, match="does not exist"):
        open_array(tmp_path / "no.npy")
    with pytest.raises(IsADirectoryError, match="folder"):
        open_array(tmp_path)
    for kind in ("npy", "npz"):
        with pytest.raises(ValueError, match="object array"):
            open_array(save(tmp_path, kind, np.array([{}, None])))
    with pytest.raises(ValueError, match="sparse"):
        open_array(save(tmp_path, "v5.mat", scipy.sparse.eye(3).tocsc()))
    for member, cause in (("model/data.pkl", "PyTorch pickle"), ("a.xml", "no NumPy arrays")):
        with zipfile.ZipFile(tmp_path / "z.npz", "w") as archive:
            archive.writestr(member, "x")
        with pytest.raises(ValueError, match=cause):
            open_array(tmp_path / "z.npz")


def test_declared_sizes_are_checked_before_reading(tmp_path, monkeypatch):
    header = io.BytesIO()
    lie = {"descr": "<c16", "fortran_order": False, "shape": (10**12, 3, 6)}
    np.lib.format.write_array_header_1_0(header, lie)
    with zipfile.ZipFile(tmp_path / "lie.npz", "w") as archive:
        archive.writestr("H.npy", header.getvalue())
    with pytest.raises(ValueError, match=r"needs 261\.9 TiB, but 0 bytes follow"):
        open_channels(tmp_path / "lie.npz")
    with h5py.File(tmp_path / "hollow.h5", "w") as file:
        file.create_dataset("H", lie["shape"], complex, chunks=(100, 3, 6))
    assert open_channels(tmp_path / "hollow.h5").read(10**11, 10**11 + 2).shape == (2, 3, 6)
    for load in (open_array, load_channels, read_arrays):
        with pytest.raises(MemoryError, match="would need"):
            load(tmp_path / "hollow.h5")
    monkeypatch.setattr(_limits, "_ALWAYS_FITS", 0)
    monkeypatch.setattr(_limits, "usable_memory", lambda: 10**5)
    for kind in ("npz", "v5.mat"):
        with pytest.raises(MemoryError, match="can be read in parts"):
            open_channels(save(tmp_path, kind, np.zeros((1000, 3, 6))))


@pytest.mark.skipif(not shutil.which("octave-cli"), reason="needs Octave")
@pytest.mark.slow
def test_octave_reads_our_files_and_we_read_its(tmp_path, rng):
    book, record = haar(rng, 8, 4, 2), SeededRecord(4, 2, 3, 2**64 - 3)
    write_codebook(tmp_path / "book.mat", ArraySource(book), seeded=record)
    write_arrays(tmp_path / "r.mat", {"rate": [1.0, 2.0], "names": ["a", "bc"], "note": "nu"})
    script = """
        b = load('book.mat'); r = load('r.mat');
        assert(size(b.codewords), [4 2 8]); assert(b.seed == intmax('uint64') - 2);
        assert(r.names{2}, 'bc'); assert(r.rate, [1; 2]); assert(r.note, 'nu');
        save('-v7', 'same.mat', '-struct', 'b'); save('-v7', 'r2.mat', '-struct', 'r');
        C = squeeze(num2cell(b.codewords, [1 2])); save('-v6', 'cells.mat', 'C');
        b.codewords = flip(b.codewords, 3); save('-v7', 'edited.mat', '-struct', 'b');
        for m = 1:2, for n = 1:2, for t = 1:5
            H{m, n}(:, :, t) = 1000*m + 100*n + t + 1i*((1:3)' * 10 + (1:6));
        end, end, end
        save('-v7', 'H.mat', 'H'); save('text.mat', 'H'); save('-hdf5', 'own.h5', 'H');
    """
    (tmp_path / "check.m").write_text(script, encoding="utf-8")
    subprocess.run(["octave-cli", "--norc", "--no-history", "check.m"], cwd=tmp_path, check=True)
    assert read_codebook(tmp_path / "same.mat") == record
    assert_array_equal(whole(read_codebook(tmp_path / "cells.mat")), book)
    assert_array_equal(whole(read_codebook(tmp_path / "edited.mat")), book[::-1])
    result = read_arrays(tmp_path / "r2.mat")
    assert (result["rate"].tolist(), result["names"].tolist()) == ([1, 2], ["a", "bc"])
    assert result["note"] == "nu"
    t, m, n, row, column = np.indices((5, 2, 2, 3, 6)) + 1
    expected = 1000 * m + 100 * n + t + 1j * (10 * row + column)
    assert_array_equal(load_channels(tmp_path / "H.mat", layout="matlab-cell"), expected)
    for name in ("text.mat", "own.h5"):
        with pytest.raises(ValueError, match="save it with -v7"):
            load_channels(tmp_path / name)
