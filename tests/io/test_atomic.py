import os
import stat
import subprocess
import sys

import pytest

from coopfeed.io import atomic_write

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX files")


def write(path, text, **options):
    with atomic_write(path, **options) as temporary:
        temporary.write_text(text)


def test_file_appears_only_when_complete(tmp_path):
    path = tmp_path / ("r" * 250 + ".csv")
    with atomic_write(path) as temporary:
        temporary.write_text("new")
        assert (temporary.parent, temporary.suffix) == (tmp_path, ".csv")
        assert not path.exists()
    assert path.read_text() == "new"
    assert list(tmp_path.iterdir()) == [path]


def test_interruption_keeps_the_old_file(tmp_path):
    path = tmp_path / "r.csv"
    path.write_text("old")

    def interrupted():
        with atomic_write(path) as temporary:
            temporary.write_text("ne")
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_new_files_follow_the_umask_and_old_ones_keep_their_mode(tmp_path):
    path = tmp_path / "r.csv"
    before = os.umask(0o027)
    try:
        write(path, "a")
    finally:
        os.umask(before)
    assert stat.S_IMODE(path.stat().st_mode) == 0o640
    path.chmod(0o600)
    write(path, "b")
    assert stat.S_IMODE(path.stat().st_mode) == 0o600


def test_overwrite_off_refuses_even_a_file_that_appears_meanwhile(tmp_path):
    path = tmp_path / "r.csv"

    def overtaken():
        with atomic_write(path, overwrite=False):
            write(path, "first", overwrite=False)

    with pytest.raises(FileExistsError, match="already exists"):
        overtaken()
    with pytest.raises(FileExistsError, match="already exists"):
        write(path, "second", overwrite=False)
    assert path.read_text() == "first"
    assert list(tmp_path.iterdir()) == [path]


def test_bad_destinations(tmp_path):
    with pytest.raises(FileNotFoundError, match="missing does not exist"):
        write(tmp_path / "missing" / "r.csv", "")
    for folder in (tmp_path, f"{tmp_path}/new/"):
        with pytest.raises(IsADirectoryError, match="is a folder"):
            write(folder, "")
    with pytest.raises(TypeError, match="path must be"):
        write(3, "")


def test_a_link_stays_a_link(tmp_path):
    link = tmp_path / "latest.csv"
    link.symlink_to("run.dat")
    write(link, "a")
    write(link, "b")
    assert link.is_symlink()
    assert (tmp_path / "run.dat").read_text() == "b"


def test_a_pipe_is_fed_and_not_replaced(tmp_path):
    pipe = tmp_path / "pipe"
    os.mkfifo(pipe)
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    write(pipe, "rows")
    assert os.read(reader, 100) == b"rows"
    os.close(reader)
    assert pipe.is_fifo()


def test_redirected_standard_output_keeps_its_order(tmp_path):
    script = """
from coopfeed.io import atomic_write
print("before")
with atomic_write("/dev/stdout") as temporary:
    temporary.write_text("table\\n")
print("after")
"""
    with (tmp_path / "log").open("w") as log:
        subprocess.run([sys.executable, "-c", script], stdout=log, check=True)
    assert (tmp_path / "log").read_text() == "before\ntable\nafter\n"


def test_running_out_of_room_keeps_the_old_file(tmp_path):
    script = """
import pathlib, resource, numpy as np
from coopfeed.io import ArraySource, write_codebook
for path in sorted(pathlib.Path().iterdir()):
    for room in (100, 50_000):
        resource.setrlimit(resource.RLIMIT_FSIZE, (room, resource.RLIM_INFINITY))
        try:
            write_codebook(path, ArraySource(np.random.default_rng(0).random((10_000, 4, 1))))
        except OSError as error:
            print(error)
"""
    names = ["b.h5", "b.mat", "b.npy", "b.npz", "b.txt"]
    for name in names:
        (tmp_path / name).write_text("old")
    run = subprocess.run(
        [sys.executable, "-B", "-c", script], cwd=tmp_path, capture_output=True, text=True
    )
    assert (run.returncode, run.stderr) == (0, "")
    assert [line.split("] ")[1] for line in run.stdout.splitlines()[::2]] == [
        f"cannot write {name}: File too large" for name in names
    ]
    assert {p.name: p.read_text() for p in tmp_path.iterdir()} == dict.fromkeys(names, "old")
