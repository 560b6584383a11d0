import errno
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from coopfeed.io import locked, open_array

REFUSALS = [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS, 524]
on_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs flock and /proc")


def refuse_flock(monkeypatch, code):
    def flock(*_):
        raise OSError(code, "refused")

    monkeypatch.setattr("fcntl.flock", flock)


def test_one_holder_at_a_time(tmp_path):
    with locked(tmp_path / "r", temporary=True):
        with pytest.raises(BlockingIOError, match="in use"), locked(tmp_path / "r", temporary=True):
            pass
        assert (tmp_path / ".r.lock").exists()
    assert not list(tmp_path.iterdir())


@on_linux
@pytest.mark.parametrize("code", REFUSALS)
def test_without_flock_only_a_running_holder_keeps_others_out(tmp_path, monkeypatch, code):
    refuse_flock(monkeypatch, code)
    path, lock_file = tmp_path / "c", tmp_path / ".c.lock"
    with locked(path):
        signature = lock_file.read_text()
        with pytest.raises(BlockingIOError, match="in use"), locked(path):
            pass
    boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    for left in ("", signature.replace(boot, "another-host"), f"{os.getpid()}\nnode17\n"):
        lock_file.write_text(left)
        with locked(path):
            assert lock_file.read_text() == signature


@on_linux
def test_without_flock_a_killed_job_is_not_in_the_way(tmp_path, monkeypatch):
    script = """
import fcntl, os, pathlib
from coopfeed.io import locked
def flock(*_):
    raise OSError(524, "refused")
fcntl.flock = flock
with locked(pathlib.Path("c")):
    os._exit(0)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)
    left = (tmp_path / ".c.lock").read_text()
    refuse_flock(monkeypatch, 524)
    with locked(tmp_path / "c"):
        assert left not in ("", (tmp_path / ".c.lock").read_text())


@pytest.mark.parametrize("code", [*REFUSALS, errno.EAGAIN])
def test_hdf5_is_read_where_locks_are_refused_but_not_while_written(tmp_path, monkeypatch, code):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = np.eye(3)
    open_file = h5py.File

    def refusing(path, mode, locking=None):
        if locking is not False:
            raise OSError(code, f"Unable to open file (unable to lock file, errno = {code})")
        return open_file(path, mode, locking=False)

    monkeypatch.setattr(h5py, "File", refusing)
    if code == errno.EAGAIN:
        with pytest.raises(OSError, match="still has it open for writing"):
            open_array(tmp_path / "h.h5")
    else:
        assert open_array(tmp_path / "h.h5").tolist() == np.eye(3).tolist()
