"""Interrupted runs resume to the numbers of unbroken ones."""

import re
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import main
from coopfeed.experiments._block import run_block
from coopfeed.io import read_arrays
from tests.helpers import gaussian, posix_only

SYSTEM = cf.System()
# Saves after every step, so that a kill is likely to land inside a write.
EAGER = """
import signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
from coopfeed._runtime import checkpoint as _checkpoint
_checkpoint._MIN_SECONDS_BETWEEN_SAVES = _checkpoint._WORK_PER_SAVE = 0
from coopfeed.codebooks import _ranges
_ranges.STEP_WORK = 1
from coopfeed.cli import main
"""


def start(words, prelude=""):
    code = f"{EAGER}{prelude}\nsys.exit(main(sys.argv[1:]))"
    pipes = {"stdout": subprocess.DEVNULL, "stderr": subprocess.PIPE}
    return subprocess.Popen([sys.executable, "-c", code, *words], text=True, **pipes)


def wait_for_saves(child, path, count):
    seen, deadline = set(), time.monotonic() + 60
    while len(seen) < count:
        assert child.poll() is None, "the run ended before it could be interrupted"
        assert time.monotonic() < deadline
        if path.exists():
            seen.add(path.stat().st_mtime_ns)
        time.sleep(0.001)


def interrupt(words, checkpoint, signals):
    for number, how in enumerate(signals):
        with start(words) as child:
            wait_for_saves(child, checkpoint, 3 + number)
            child.send_signal(how)
            message = child.communicate()[1]
        assert child.returncode == (130 if how == signal.SIGINT else -how)
        assert how != signal.SIGINT or "run again to resume" in message


@pytest.fixture(autouse=True)
def _scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.slow
@posix_only
def test_a_study_survives_kills(capsys):
    Path("s.toml").write_text("bits = [4, 6]\ntrials = 300_500\nsnr_db = [0, 20]\n")
    interrupt(
        ["run", "s.toml"], Path("s.checkpoint"), [signal.SIGKILL, signal.SIGINT, signal.SIGKILL]
    )
    assert not Path("s.npz").exists()
    partial = cf.load_result("s.checkpoint")
    assert partial.partial
    assert str(partial).startswith("PARTIAL")
    assert partial.plot().axes[0].get_title().startswith("PARTIAL")
    partial.to_csv("partial.csv")
    assert ",True," in Path("partial.csv").read_text()

    assert main(["run", "s.toml"]) == 0
    resumed = cf.load_result("s.npz")
    assert not resumed.partial
    for bits in (4, 6):
        unbroken = cf.simulate(SYSTEM, bits, [0, 20], 300_500)
        np.testing.assert_array_equal(resumed.select(bits=bits).ci_low, unbroken.ci_low)


@pytest.mark.slow
@posix_only
def test_a_search_survives_kills():
    words = ["search", "--bits", "22", "--num-queries", "20", "--k", "3"]
    checkpointed = [*words, "--checkpoint", "c", "--out", "resumed.npz"]
    interrupt(checkpointed, Path("c"), [signal.SIGKILL, signal.SIGINT])
    assert 0 < read_arrays("c")["searched"] < 2**22
    assert main(checkpointed) == main([*words, "--out", "unbroken.npz"]) == 0
    for name in ("index", "distance"):
        np.testing.assert_array_equal(
            *(read_arrays(f)[name] for f in ("resumed.npz", "unbroken.npz"))
        )


@posix_only
def test_a_full_disk_loses_nothing():
    cf.simulate(SYSTEM, trials=4000, checkpoint="c")
    before = Path("c").read_bytes()
    full = "import resource; resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))"
    with start(["simulate", "--trials", "9000", "--checkpoint", "c"], full) as child:
        assert re.fullmatch(r"coopfeed: error: .*\n", child.communicate()[1])
    assert Path("c").read_bytes() == before
    resumed = cf.simulate(SYSTEM, trials=9000, checkpoint="c")
    np.testing.assert_array_equal(resumed.ci_low, cf.simulate(SYSTEM, trials=9000).ci_low)


def test_a_second_process_is_refused(capsys):
    words = ["simulate", "--trials", "1000000000", "--checkpoint", "c"]
    with start(words) as child:
        try:
            wait_for_saves(child, Path("c"), 1)
            assert main(words) == 1
        finally:
            child.kill()
    assert "in use by another process" in capsys.readouterr().err


def test_a_second_process_on_the_same_output_is_refused(capsys):
    with start(
        ["simulate", "--trials", "1000000000", "--checkpoint", "c", "--out", "r.csv"]
    ) as child:
        try:
            wait_for_saves(child, Path("c"), 1)
            assert main(["simulate", "--trials", "5", "--out", "r.csv"]) == 1
        finally:
            child.kill()
    assert "r.csv is in use by another process" in capsys.readouterr().err
    assert main(["simulate", "--trials", "5", "--out", "r.csv"]) == 0
    assert not Path(".r.csv.lock").exists()


@pytest.mark.parametrize("steps", ["die()", "rename(source, target); die()"])
@posix_only
@pytest.mark.slow
def test_a_kill_while_the_output_is_replaced(steps):
    words = ["simulate", "--checkpoint", "c", "--out", "r.npz", "--trials"]
    assert main([*words, "100"]) == 0
    prelude = f"""
import os
rename, die = os.replace, lambda: os.kill(os.getpid(), signal.SIGKILL)
def replace(source, target):
    if target.name == "r.npz":
        {steps}
    rename(source, target)
os.replace = replace
"""
    with start([*words, "200"], prelude) as child:
        assert child.wait() == -signal.SIGKILL
    assert main([*words, "200"]) == 0
    assert cf.load_result("r.npz").trials == 200


def test_an_error_midway_keeps_the_finished_blocks(monkeypatch):
    def failing(plan, block, *rest):
        if block == 3:
            raise MemoryError
        return run_block(plan, block, *rest)

    monkeypatch.setattr("coopfeed.experiments._run.run_block", failing)
    with pytest.raises(MemoryError):
        cf.simulate(SYSTEM, checkpoint="c", threads=1)
    assert cf.load_result("c").trials == 6000


def test_weighted_and_aligned_searches_checkpoint(rng):
    book, channels = cf.Codebook.random(6, 3, 8), gaussian(rng, 4, 3, 6)
    for name, search, extra in (("w", book.search_weighted, 2), ("a", book.search_aligned, 2)):
        for _ in range(2):
            found = search(channels, extra, checkpoint=name)
            np.testing.assert_array_equal(found.index, search(channels, extra).index)
    with pytest.raises(ValueError, match="its objective"):
        book.search_weighted(channels, 2, maximize=True, checkpoint="w")


def test_more_trials_extend_a_run_and_a_finished_one_does_no_work(monkeypatch):
    for trials in (300, 2500, 6100):
        extended = cf.simulate(SYSTEM, trials=trials, checkpoint="c")
        np.testing.assert_array_equal(extended.ci_low, cf.simulate(SYSTEM, trials=trials).ci_low)
    monkeypatch.setattr("coopfeed.experiments._run.run_block", None)
    again = cf.simulate(SYSTEM, trials=6100, checkpoint="c")
    np.testing.assert_array_equal(again.ci_low, extended.ci_low)
    with pytest.raises(ValueError, match="already holds 6100"):
        cf.simulate(SYSTEM, trials=6000, checkpoint="c")


def test_an_interval_width_stops_at_the_first_block_that_meets_it():
    cf.simulate(SYSTEM, interval_width=0.2, checkpoint="c")
    result = cf.simulate(SYSTEM, interval_width=0.08, checkpoint="c", threads=3)
    assert result.trials == cf.simulate(SYSTEM, interval_width=0.08, threads=1).trials
    shorter = cf.simulate(SYSTEM, trials=result.trials - 2000, interval_width=0.08)
    assert max(result.ci_high - result.ci_low) <= 0.08 < max(shorter.ci_high - shorter.ci_low)
    assert "ran out of trials" in str(shorter)


def scaled(share):
    return lambda gains, max_power: share * max_power


def configured(settings):
    return lambda gains, max_power: settings["shares"][0] * max_power


def delegating(helper):
    return lambda gains, max_power: helper(gains, max_power)


class Backoff:
    def __init__(self, share):
        self.share = share

    def powers(self, gains, max_power):
        return self.share * max_power


@pytest.mark.parametrize(
    ("name", "first", "second"),
    [
        ("seed", 0, 1),
        ("bits", 4, 5),
        ("snr_db", 0, 1),
        ("channels", cf.Rician(1), cf.Rician(2)),
        ("channels", np.ones((9, 2, 2, 3, 6)), np.full((9, 2, 2, 3, 6), 2)),
        ("codebook", *(cf.Codebook(cf.Codebook.random(6, 3, 2, seed)[:]) for seed in (0, 1))),
        ("power_control", scaled(0.5), scaled(0.25)),
        ("power_control", configured({"shares": [0.5]}), configured({"shares": [0.25]})),
        ("power_control", delegating(scaled(0.5)), delegating(scaled(0.25))),
        ("power_control", Backoff(0.5).powers, Backoff(0.25).powers),
        ("power_control", lambda gains, most: most / 2, lambda gains, most: most / 4),
    ],
)
def test_another_configuration_is_refused(name, first, second):
    for _ in range(2):
        cf.simulate(SYSTEM, trials=9, checkpoint="c", **{name: first})
    with pytest.raises(ValueError, match=f"another configuration .its ({name}|k_factor|digest) is"):
        cf.simulate(SYSTEM, trials=9, checkpoint="c", **{name: second})


@pytest.mark.slow
def test_a_plug_in_is_recognised_by_a_later_process():
    script = """
import coopfeed as cf
SETTINGS = {{"tags": {{"a", "b", "c"}}, "share": {share}}}
def helper(power):
    return [SETTINGS["share"] * power for _ in range(2)]
cf.simulate(cf.System(), trials={trials}, power_control=lambda g, p: helper(p), checkpoint="c")
"""
    errors = []
    for share, trials in ((0.5, 10), (0.5, 20), (0.25, 20)):
        Path("s.py").write_text(script.format(share=share, trials=trials))
        errors.append(subprocess.run([sys.executable, "s.py"], capture_output=True).stderr)
    assert errors[:2] == [b"", b""]
    assert b"another configuration" in errors[2]


def test_other_queries_and_other_files_are_refused():
    book = cf.Codebook.random(6, 3, 4)
    book.search(book[:2], checkpoint="c")
    with pytest.raises(ValueError, match="its queries"):
        book.search(book[1:3], checkpoint="c")
    book.save("book.npz")
    with pytest.raises(ValueError, match="not a coopfeed-checkpoint"):
        cf.simulate(SYSTEM, checkpoint="book.npz")
    assert cf.Codebook.load("book.npz").seed == 0


def test_an_edited_grid_keeps_its_finished_curves(monkeypatch):
    ran = []

    def counting(plan, *rest):
        ran.append(plan.curves[0].feedback.bits)
        return run_block(plan, *rest)

    def run(**settings):
        ran.clear()
        study = cf.run_study({"trials": 30, **settings}, checkpoint="c")
        done = ran.copy()
        assert repr(study) == repr(cf.run_study({"trials": 30, **settings}))
        return done

    monkeypatch.setattr("coopfeed.experiments._run.run_block", counting)
    assert run(bits=[2, 4]) == [2, 4]
    assert run(bits=[6, 4, 2]) == [6]
    assert run(bits=[3]) == [3]
    assert run(bits=[2, 3, 4, 6]) == []
    assert run(bits=4, receiver=["mmse", "own"]) == [4]
    assert run(scheme=["eigenbeam", "no-csit"]) == [None, None]
    assert run(bits=[2, 6]) == []
    with pytest.raises(ValueError, match="another configuration"):
        run(bits=[2, 4], seed=1)


@pytest.mark.slow
@posix_only
def test_a_schedulers_signal_saves_and_cleans_up():
    words = ["simulate", "--trials", "1e9", "--checkpoint", "c", "--out", "r.csv"]
    with start(words) as child:
        wait_for_saves(child, Path("c"), 2)
        child.terminate()
        assert "run again to resume" in child.communicate()[1]
    assert child.returncode == 128 + signal.SIGTERM
    assert cf.load_result("c").partial
    assert {path.name for path in Path().iterdir()} <= {"c", ".c.lock"}
