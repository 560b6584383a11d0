import os

import numpy as np
import pytest

from coopfeed._core import cgroup
from coopfeed._core.checks import check_choice, check_int, resolve_threads


def test_whole_floats_are_integers():
    for value in (1e5, np.float32(1e5), np.int8(100).astype(int) * 1000):
        assert repr(check_int("trials", value)) == "100000"
    for value in (1.5, True, np.True_, float("nan"), float("inf"), "3", 2.0**60):
        with pytest.raises(TypeError, match="trials must be an integer"):
            check_int("trials", value)
    with pytest.raises(ValueError, match=r"at most 9, got 1e\+300$"):
        check_int("trials", 1e300, 0, 9)


def test_a_choice_in_any_spelling_that_has_one_meaning():
    choices = ["no-csit", "step_rule", "Ab", "aB"]
    typed = ["NO_CSIT", "Step-Rule", "aB"]
    assert [check_choice("x", word, choices) for word in typed] == ["no-csit", "step_rule", "aB"]
    with pytest.raises(ValueError, match="unknown x 'ab'"):
        check_choice("x", "ab", choices)
    with pytest.raises(ValueError, match="did you mean 'no-csit'"):
        check_choice("x", "NO_CSI", choices)


SLURM_V2 = {
    "proc/self/cgroup": "0::/slurm/job_7/step_0\n",
    "sys/fs/cgroup/slurm/memory.max": "9000\n",
    "sys/fs/cgroup/slurm/job_7/memory.max": "5000\n",
    "sys/fs/cgroup/slurm/job_7/cpu.max": "250000 100000\n",
    "sys/fs/cgroup/slurm/job_7/step_0/memory.max": "max\n",
    "sys/fs/cgroup/slurm/job_7/step_0/cpu.max": "max 100000\n",
    "sys/fs/cgroup/slurm/job_8/memory.max": "10\n",
}
SLURM_V1 = {
    "proc/self/cgroup": "5:cpu,cpuacct:/a/b\n4:memory:/job/step\n3:cpuset:/c\n",
    "proc/self/mountinfo": "1 2 0:3 / /my\\040groups rw shared:4 - cgroup cgroup rw,cpu,cpuacct\n",
    "sys/fs/cgroup/memory/memory.limit_in_bytes": "9223372036854771712\n",
    "sys/fs/cgroup/memory/job/memory.limit_in_bytes": "5000\n",
    "my groups/a/cpu.cfs_quota_us": "150000\n",
    "my groups/a/cpu.cfs_period_us": "50000\n",
    "my groups/a/b/cpu.cfs_quota_us": "-1\n",
    "my groups/a/b/cpu.cfs_period_us": "100000\n",
}
CONTAINER = {
    "proc/self/cgroup": "0::/docker/f00/inner\n",
    "proc/self/mountinfo": "1 2 0:3 /docker/f00 /sys/fs/cgroup ro - cgroup2 cgroup rw\n",
    "sys/fs/cgroup/cpu.max": "300000 100000\n",
    "sys/fs/cgroup/inner/memory.max": "5000\n",
}


@pytest.mark.parametrize("files", [SLURM_V2, SLURM_V1, CONTAINER, {}])
def test_caps_come_from_the_own_cgroup_and_its_ancestors(tmp_path, monkeypatch, request, files):
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    monkeypatch.setattr(cgroup, "_ROOT", tmp_path)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    cgroup.cpu_cap.cache_clear()
    request.addfinalizer(cgroup.cpu_cap.cache_clear)
    assert (cgroup.memory_cap(), resolve_threads(None)) == ((5000, 3) if files else (None, 64))
