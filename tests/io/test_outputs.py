import os
import shutil
from types import SimpleNamespace

import pytest
import scipy.io
from numpy.testing import assert_array_equal

import coopfeed as cf
from coopfeed.io import _outputs, check_codebook_output, check_output, read_arrays


def test_a_check_leaves_the_folder_as_it_was(tmp_path):
    (tmp_path / "old.csv").write_text("kept")
    for name in ("old.csv", "new.CSV"):
        assert check_output(str(tmp_path / name), suffixes=[".csv"]) == tmp_path / name
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.xls", {"suffixes": [".csv"]}, "end it in one of .csv"),
        ("no/a.csv", {}, "folder .* does not exist"),
        ("", {}, "it is a folder"),
        ("old.csv", {"overwrite": False}, "already exists.*--overwrite"),
        ("a.csv", {"num_bytes": 2**70}, "needs about 1024 EiB, but its disk has"),
    ],
)
def test_outputs_that_would_fail(tmp_path, name, options, cause):
    (tmp_path / "old.csv").touch()
    with pytest.raises((OSError, ValueError), match=cause):
        check_output(tmp_path / name, **options)


def test_a_disk_that_is_full_or_reports_no_size(tmp_path, monkeypatch):
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=0, free=0))
    check_output(tmp_path / "a", num_bytes=100)
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(total=10, free=0))
    with pytest.raises(OSError, match="0 bytes free"):
        check_output(tmp_path / "a")


@pytest.mark.skipif(os.name != "posix" or os.geteuid() == 0, reason="needs modes that bind")
def test_a_writable_file_in_a_read_only_folder(tmp_path):
    (tmp_path / "a.csv").touch()
    tmp_path.chmod(0o555)
    with pytest.raises(PermissionError, match=r"cannot write .*a\.csv"):
        check_output(tmp_path / "a.csv")
    tmp_path.chmod(0o755)


@pytest.mark.parametrize(
    ("name", "shape", "options", "cause"),
    [
        ("b.txt", (8, 4, 2), {}, "rank one only"),
        ("4x9_b.txt", (8, 4, 1), {}, "start it with 4x8_"),
        ("b.mat", (2**24, 6, 3), {"seeded": True, "codewords": True}, "use .h5"),
        ("b.npy", (2**60, 6, 3), {"seeded": True}, "its disk has"),
        ("b.npy", (8, 4, 1), {"seeded": True, "codewords": False}, "cannot hold a seed"),
        ("b.npz", (8, 4, 1), {"codewords": False}, "has no seed"),
    ],
)
def test_codebooks_that_a_format_cannot_hold(tmp_path, name, shape, options, cause):
    with pytest.raises((OSError, ValueError), match=cause):
        check_codebook_output(tmp_path / name, shape, **options)


def test_a_large_seeded_book_stores_its_codewords_on_request(tmp_path, monkeypatch):
    monkeypatch.setattr(_outputs, "_SPELLED_OUT_BYTES", 100)
    book, path = cf.Codebook.random(4, 2, 5, seed=3), tmp_path / "b.mat"
    assert check_codebook_output(path, (32, 4, 2), seeded=True) == "seed"
    book.save(path)
    assert "codewords" not in read_arrays(path)
    book.save(path, codewords=True)
    assert_array_equal(scipy.io.loadmat(path)["codewords"][:, :, 7], book[7])
    assert cf.Codebook.load(path).seed == 3
