"""The library as a guest in a process: import, dispatch, signals, threads, fork and memory caps."""

import importlib.util
import os
import pickle
import runpy
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed._core import native
from coopfeed._core.native import kernels, supported_paths
from tests.helpers import haar

PRELUDE = "import numpy as np, coopfeed as cf\n"
# Raised on another thread, as Windows does it, so it does not wake a main thread that waits.
CTRL_C = """
import signal, threading
signal.signal(signal.SIGINT, signal.default_int_handler)
ctrl_c_after = lambda delay: threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()
"""


def python(code, **variables):
    return subprocess.run(
        [sys.executable, "-c", code],
        capture_output=True,
        text=True,
        timeout=120,
        env={**os.environ, **variables},
    )


def output_of(code, **variables):
    done = python(code, **variables)
    assert done.returncode == 0, done.stderr
    return done.stdout.strip()


def test_import_loads_nothing_heavy():
    loaded = set(output_of(PRELUDE + "import sys; print(*sys.modules)").split())
    assert "coopfeed._core.native" in loaded
    assert not loaded & {"scipy", "h5py", "matplotlib", "pandas", "dask", "tqdm", "faiss"}


@pytest.mark.parametrize("path", [*kernels.supported_screens(), *supported_paths()])
def test_each_path_can_be_forced_and_gives_the_same_answers(path):
    code = "b = cf.Codebook.random(6, 3, 12); i = b.search(cf.Codebook.random(6, 3, 6, 1)[:]).index"
    scope = {}
    exec(PRELUDE + code, scope)
    report = "; print(cf.simd_path(), cf.simd_path(screening=True), *i)"
    printed = output_of(PRELUDE + code + report, COOPFEED_SIMD=path)
    module = path if path in supported_paths() else supported_paths()[0]
    assert printed.split() == [module, path, *map(str, scope["i"])]


@pytest.mark.parametrize(
    ("wanted", "sound", "refused", "chosen"),
    [
        ("", ["wide", "narrow"], [], "wide"),
        ("", ["narrow"], ["wide"], "narrow"),
        ("", [], ["wide", "narrow"], None),
        ("narrow", ["wide", "narrow"], [], "narrow"),
        ("wide", ["narrow"], ["wide"], None),
        (supported_paths()[0], [], [], None),
    ],
)
def test_a_screening_kernel_with_wrong_answers_is_passed_over_with_a_warning(
    monkeypatch, recwarn, wanted, sound, refused, chosen
):
    """tests/native shows that the known answers catch a faulty kernel; this shows what follows."""
    path = supported_paths()[0]
    module = importlib.import_module(f"coopfeed._kernels_{path}")
    monkeypatch.setattr(module, "supported_screens", lambda: ["wide", "narrow"])
    monkeypatch.setattr(module, "adopt_screen", sound.__contains__)
    monkeypatch.setenv("COOPFEED_SIMD", wanted)
    simd_path = runpy.run_path(native.__file__)["simd_path"]
    assert (simd_path(), simd_path(screening=True)) == (path, chosen or path)
    assert [str(warning.message).split()[1] for warning in recwarn] == refused
    assert all(warning.category is RuntimeWarning for warning in recwarn)


@pytest.mark.parametrize("path", [path for path in supported_paths() if path != cf.simd_path()])
@pytest.mark.slow
def test_the_kernel_tests_pass_on_the_other_paths(path):
    done = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-x",
            "-m",
            "kernel",
            str(Path(__file__).parents[1]),
        ],
        capture_output=True,
        text=True,
        env={**os.environ, "COOPFEED_SIMD": path},
    )
    assert done.returncode == 0, done.stdout[-3000:]


def test_an_unknown_path_is_refused():
    assert "COOPFEED_SIMD='avx9' is not a path" in python(PRELUDE, COOPFEED_SIMD="avx9").stderr


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize(
    "call",
    [
        "cf.Codebook.random(6, 3, 50).search(np.eye(6, 3), threads=threads)",
        "cf.simulate(cf.System(), 40, feedback='search', threads=threads)",
        "cf.simulate(cf.System(), trials=10**11, threads=threads)",
        "cf.Codebook(np.ones((10**5, 2, 1))).search(np.ones((10**5, 2, 1)), threads=threads)",
        "cf.Codebook.random(6, 3, 40).search_aligned(np.eye(3, 6), 2, threads=threads)",
    ],
)
@pytest.mark.slow
def test_ctrl_c_stops_an_endless_call(call, threads):
    code = f"{PRELUDE}{CTRL_C}threads = {threads}; ctrl_c_after(0.3); {call}"
    assert "KeyboardInterrupt" in python(code).stderr


@pytest.mark.parametrize(
    "call",
    [
        "kernels.svd(ones((20000, 16, 16)), True, True, True, 1)",
        "kernels.measure(ones((100, 2, 2, 128, 128)), np.ones((2, 2)), f, f, None, 1)",
    ],
)
def test_kernels_release_the_gil_and_hear_signals(call):
    code = f"""{PRELUDE}{CTRL_C}
from coopfeed._core.native import kernels
ones = lambda shape: np.resize(np.random.default_rng(0).random(99991) + 0j, shape)
f, name, arguments = ones((100, 2, 128, 128)), *{call.split("(", 1)!r}
arguments, outputs = eval("(" + arguments), []
ctrl_c_after(0.02)
try:
    # extend() keeps an output even if the signal is only noticed after the call has returned.
    outputs.extend(map(eval(name), *([argument] for argument in arguments)))
except KeyboardInterrupt:
    print("stopped with", len(outputs), "outputs")
"""
    assert output_of(code) == "stopped with 0 outputs"


def test_many_threads_share_one_codebook(rng):
    queries = haar(rng, 16, 200, 4, 1)
    expected = cf.Codebook.random(4, 1, 15).search(queries[:4]).index
    book, together = cf.Codebook.random(4, 1, 15), threading.Barrier(8)

    def search(number):
        together.wait()
        return book.search(queries[number % 4]).index

    with ThreadPoolExecutor(8) as pool:
        found = list(pool.map(search, range(16)))
    assert book._indexes._is_pruned  # the index was replaced while others were using it
    np.testing.assert_array_equal(found, np.tile(expected, (4, 1)))


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_forked_child_works_after_and_during_threaded_calls():
    code = f"""{PRELUDE}
import os, threading, time
run = lambda: cf.simulate(cf.System(), trials=5000, threads=2).sum_rate[0]
expected, book = run(), cf.Codebook.random(6, 3, 20)
threading.Thread(target=book.prepare).start()
time.sleep(0.02)
if os.fork() == 0:
    os._exit(int(run() != expected or book.search(book[5], threads=2).index != 5))
print(os.wait()[1])
"""
    assert output_of(code) == "0"


@pytest.mark.parametrize("order", ["faiss, coopfeed as cf", "coopfeed as cf, faiss"])
@pytest.mark.slow
def test_faiss_works_beside_it_in_either_order(order):
    if not importlib.util.find_spec("faiss"):
        pytest.skip("needs faiss-cpu")
    code = f"""
import {order}
from coopfeed.reference import embed
book = cf.Codebook.random(6, 3, 14)
index = faiss.IndexFlatIP(36)
index.add(embed(book[:]))
for _ in range(2):
    print(index.search(embed(book[:500]), 1)[1].sum(), book.search(book[:500]).index.sum())
"""
    assert output_of(code).split() == [str(sum(range(500)))] * 4


def test_public_objects_pickle():
    system, book = cf.System(cross_gain=[0.1, 0.2]), cf.Codebook.random(6, 3, 8)
    channels = cf.Rician(2).sample(system, 3)
    link = cf.design(channels, system, book)
    for value in (system, cf.Kronecker(np.eye(6)), cf.Rician(2), cf.EmulatedCodebook(6, 3, 99)):
        assert pickle.loads(pickle.dumps(value)) == value
    for value, read in (
        (book, lambda b: b.search(book[:9]).index),
        (cf.Codebook(book[:]), np.asarray),
        (cf.nr_type1_codebook(2, 1, 1), lambda b: b.pmi),
        (book.search(book[:3]), lambda m: m.distance),
        (link, lambda k: k.outer_precoders),
        (cf.gains(channels, link.precoders, link.equalizers), lambda g: g.sinr(5)),
        (cf.svd(channels), lambda f: f.Vh),
        (cf.simulate(system, trials=9), lambda r: r.ci_low),
    ):
        np.testing.assert_array_equal(read(pickle.loads(pickle.dumps(value))), read(value))
    assert len(pickle.dumps(book)) < 1000


@pytest.mark.skipif(sys.platform != "linux", reason="needs a working RLIMIT_AS")
def test_limits_are_refused_before_memory_is_taken():
    code = f"""
import resource
resource.setrlimit(resource.RLIMIT_AS, (2**30, 2**30))
{PRELUDE}
huge = lambda *shape: np.broadcast_to(1.0, (10**8, *shape))
book = cf.Codebook.random(6, 3, 30)
for call in (
    lambda: cf.svd(huge(3, 3)),
    lambda: cf.svd(np.broadcast_to(1.0, (10**5, 2))),
    lambda: book[:],
    lambda: book.search(huge(6, 3)),
    lambda: book.search(book[:2000], 65536),
    lambda: cf.Codebook(huge(6, 3)),
    lambda: cf.design(huge(2, 2, 3, 6), cf.System()),
    lambda: cf.sinr(huge(2, 2, 3, 6), huge(2, 6, 2), huge(2, 3, 2)),
    lambda: cf.Rayleigh().sample(cf.System(), 10**8),
    lambda: cf.simulate(cf.System(256, 256, num_users=32), scheme="eigenbeam"),
    lambda: cf.simulate(cf.System(), snr_db=range(10**9)),
    lambda: cf.simulate(cf.System(), snr_db=huge()),
    lambda: cf.simulate(cf.System(), 10**9),
    lambda: cf.System(10**9),
    lambda: cf.packed_codebook(6, 3, 30),
    lambda: cf.lloyd_codebook(6, 3, 30),
    lambda: cf.dft_codebook(6, 3, 40),
):
    try:
        call()
        print("accepted")
    except (MemoryError, ValueError) as error:
        print(error)
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""
    *messages, peak_kib = output_of(code, OPENBLAS_NUM_THREADS="1").splitlines()
    assert len(messages) == 17
    for message in messages:
        assert any(word in message for word in ("would need", "at most", "1 to 1000")), message
    assert int(peak_kib) < 150_000
