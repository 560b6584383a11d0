import pickle
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal

from coopfeed.io import _lazy, _stored, assemble_channels, load_channels, open_channels
from tests.helpers import gaussian
from tests.io.test_support import CONTAINERS, cell, save, whole

pytestmark = pytest.mark.usefixtures("unprobed")

LINKS = "trial,rx_ant,tx_ant"


@pytest.fixture
def small_chunks(monkeypatch):
    for module in (_lazy, _stored):
        monkeypatch.setattr(module, "CHUNK_BYTES", 2000)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("kind", CONTAINERS)
def test_any_range_of_any_axis_order(tmp_path, rng, kind):
    data = gaussian(rng, 3, 2, 4, 2, 2, 3, 5)
    names = np.array(["a", "b", "c", "rx", "tx", "rx_ant", "tx_ant"])
    for _ in range(3):
        order = rng.permutation(7)
        path = save(tmp_path, kind, data.transpose(order))
        channels = open_channels(path, axes=",".join(names[order]))
        expected = data.transpose(*order[order < 3], 3, 4, 5, 6).reshape(24, 2, 2, 3, 5)
        for start, stop in [(0, 24), (24, 24), *np.sort(rng.integers(0, 28, (5, 2)))]:
            part = channels.read(start, stop)
            assert part.flags.c_contiguous
            assert_array_equal(part, expected[start:stop], strict=True)


def test_named_layouts(rng):
    sionna = gaussian(rng, 3, 2, 4, 2, 6, 5, 7).astype(np.complex64)
    channels = load_channels(sionna, layout="sionna")
    assert_array_equal(channels[(2 * 5 + 3) * 7 + 4, 0, 1], sionna[2, 0, :, 1, :, 3, 4])
    assert load_channels(sionna[:, :, :, :1], layout="sionna").shape == (210, 4, 6)
    assert load_channels(sionna[:, :1, :, :1], layout="sionna").shape == (105, 4, 6)
    data = gaussian(rng, 2, 3, 4, 5)
    assert_array_equal(load_channels(data, layout="quadriga")[3 * 4 + 1], data[:, :, 1, 3])
    assert_array_equal(load_channels(data, layout="deepmimo")[1 * 5 + 2], data[1, :, :, 2])
    assert_array_equal(load_channels(data[0], axes="a,b,tx_ant"), data[0].reshape(12, 1, 5))
    assert load_channels(data[0, 0], layout="coopfeed").shape == (1, 4, 5)


@pytest.mark.parametrize("kind", ["v5.mat", "v73.mat"])
def test_matlab_cells_and_dropped_axes(tmp_path, rng, kind):
    data = gaussian(rng, 5, 2, 2, 3, 6)
    links = [np.moveaxis(data[:, m, n], 0, -1) for m in range(2) for n in range(2)]
    path = save(tmp_path, kind, cell(links, (2, 2)))
    assert_array_equal(load_channels(path, layout="matlab-cell"), data)
    assert_array_equal(load_channels(path, axes="rx,tx,rx_ant,tx_ant,trial"), data)
    flipped = load_channels(path, layout="matlab-cell", axes="tx_ant,rx_ant,trial")
    assert_array_equal(flipped, data.swapaxes(-1, -2))
    for axes in (None, "rx_ant,tx_ant,trial"):
        with pytest.raises(ValueError, match="matlab-cell"):
            load_channels(path, axes=axes)
    path = save(tmp_path, kind, cell([link[..., :1] for link in links], (2, 2)))
    assert_array_equal(load_channels(path, layout="matlab-cell"), data[:1])
    path = save(tmp_path, kind, links[1][..., None])
    assert_array_equal(load_channels(path, layout="quadriga"), data[:, 0, 1])
    assert_array_equal(load_channels(save(tmp_path, kind, cell(data[:, 0, 0]))), data[:, 0, 0])


@pytest.mark.parametrize("kind", ["v5.mat", "v73.mat"])
def test_ragged_cells(tmp_path, rng, kind):
    items = [gaussian(rng, rows, 3, 4) for rows in (2, 1, 2)]
    path, axes = save(tmp_path, kind, cell(items)), "tx_ant,rx_ant,subcarrier"
    with pytest.raises(ValueError, match=r"\(2, 3, 4\) in 2, \(1, 3, 4\) in 1 cells.*--shape"):
        open_channels(path, axes=axes)
    with pytest.raises(ValueError, match="no cell"):
        open_channels(path, axes=axes, shape=(3, 3, 4))
    for names, shape in ((axes, (2, 3, 4)), ("packet," + axes, "2x3x4")):
        channels = pickle.loads(pickle.dumps(open_channels(path, axes=names, shape=shape)))
        assert_array_equal(whole(channels), np.concatenate([items[0].T, items[2].T]))


def test_measured_wifi_channels(shared_file):
    path = shared_file("log.all_csi.6.7.6.mat")
    packets = [h.T for h in scipy.io.loadmat(path)["csi_scaled"].flat if h.shape[0] == 2]
    options = {"axes": "tx_ant,rx_ant,subcarrier", "shape": "2,3,30"}
    assert_array_equal(load_channels(path, variable="csi_scaled", **options), np.vstack(packets))
    assert open_channels(path, variable="csi/csi", num_users=2, **options).shape == (67, 2, 2, 3, 2)
    with pytest.raises(ValueError, match=r"several arrays.*csi_scaled"):
        open_channels(path)


@pytest.mark.parametrize(
    ("kind", "shape", "expected"),
    [
        ("npy", (1, 2, 2, 3, 6), (1, 2, 2, 3, 6)),
        ("npy", (4, 5, 3, 3, 2, 6), (20, 3, 3, 2, 6)),
        ("npy", (0, 2, 2, 3, 6), (0, 2, 2, 3, 6)),
        ("npy", (50, 3, 6), (50, 3, 6)),
        ("v5.mat", (50, 2, 2, 2, 4), (50, 2, 2, 2, 4)),
        ("v5.mat", (300, 3, 6), (300, 3, 6)),
        ("v5.mat", (64, 4, 50), None),
        ("npy", (3, 6, 50), None),
        ("npy", (2, 2, 2, 4, 50), None),
        ("npy", (4, 2, 2, 2, 50), None),
        ("npy", (2, 2, 64, 10), None),
        ("npy", (3, 2, 2, 2, 2, 14, 8), None),
        ("npy", (3, 6), None),
    ],
)
def test_the_default_layout_is_never_a_guess(tmp_path, kind, shape, expected):
    path = save(tmp_path, kind, np.ones(shape))
    if expected:
        assert load_channels(path, normalize="global").shape == expected
    else:
        with pytest.raises(ValueError, match=r"not clear.*--layout.*--axes"):
            open_channels(path)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"layout": "siona"}, "did you mean 'sionna'"),
        ({"layout": "sionna"}, r"names 7 axes.*\(9, 2, 2, 3, 6\)"),
        ({"layout": "matlab-cell"}, "no cell array"),
        ({"layout": "sionna", "axes": LINKS}, "not both"),
        ({"axes": "t,rx,tx,rxant,tx_ant"}, "'rxant' but no rx_ant"),
        ({"axes": "t,rx,user,rx_ant,tx_ant"}, "both rx and tx"),
        ({"axes": "rx,tx,t,rx_ant,tx_ant"}, "9 receivers and 2 transmitters"),
        ({"axes": "t,a,b,c,d"}, "must name tx_ant"),
        ({"axes": "t,a,tx_ant,rx_ant,tx_ant"}, "twice"),
        ({"normalize": True}, "unknown normalize"),
        ({"num_users": 3}, "there are 2 users"),
        ({"variable": "H"}, "no file"),
    ],
)
def test_bad_options(options, cause):
    with pytest.raises(ValueError, match=cause):
        open_channels(np.ones((9, 2, 2, 3, 6)), **options)


@pytest.mark.parametrize("users", [2, 3])
def test_assembly_draws_a_trial_from_far_apart(users):
    links = np.arange(47).reshape(47, 1, 1)
    trials = 47 // users**2
    t, m, n = np.indices((trials, users, users))
    assert_array_equal(assemble_channels(links, users)[..., 0, 0], (m * users + n) * trials + t)
    lazy = open_channels(open_channels(links), num_users=users)
    assert_array_equal(lazy.read(2, 99), assemble_channels(links, users)[2:])
    assert assemble_channels(links[:0], users).shape == (0, users, users, 1, 1)
    with pytest.raises(ValueError, match="only 3 in links"):
        assemble_channels(links[:3], users)


@pytest.mark.usefixtures("small_chunks")
@pytest.mark.parametrize("scale", [1e-200, 1e-9, 1e200])
def test_normalisation_at_any_scale(rng, scale):
    data = gaussian(rng, 40, 3, 6) * rng.uniform(1, 100, (40, 1, 1))
    data[7] = 0
    source = data * scale
    power = np.mean(np.abs(data) ** 2, axis=(1, 2), keepdims=True)
    assert_allclose(load_channels(source, normalize="global"), data / np.sqrt(power.mean()))
    power[7] = 1
    assert_allclose(load_channels(source, normalize="link"), data / np.sqrt(power))
    assert_array_equal(source, data * scale)
    with pytest.raises(ValueError, match="is zero"):
        open_channels(source * 0, normalize="global")


def test_the_first_bad_entry_is_named(tmp_path):
    data = np.ones((20, 3, 6))
    data[17, 1, 2], data[18, 0, 0] = np.nan, np.inf
    channels = open_channels(save(tmp_path, "npy", data))
    assert channels.read(0, 17).all()
    with pytest.raises(ValueError, match=r"data.npy: channels\[17, 1, 2\] is NaN"):
        channels.read(10, 20)


def test_fingerprint_follows_the_content_alone(tmp_path, rng):
    data = gaussian(rng, 12, 3, 6)
    prints = {open_channels(save(tmp_path, k, data), axes=LINKS).fingerprint() for k in CONTAINERS}
    assert prints == {open_channels(data).fingerprint()}
    changed = data.copy()
    changed[-1, -1, -1] += 1e-15
    others = [open_channels(changed), open_channels(data.reshape(12, 6, 3))]
    others += [open_channels(data, normalize="link"), open_channels(data, num_users=2)]
    assert len(prints | {other.fingerprint() for other in others}) == 5


@pytest.mark.parametrize("kind", CONTAINERS)
def test_threads_share_a_set_that_travels_by_path(tmp_path, rng, kind, monkeypatch):
    data = gaussian(rng, 64, 3, 6)
    monkeypatch.chdir(tmp_path)
    packed = pickle.dumps(open_channels(save(tmp_path, kind, data).name, axes=LINKS))
    monkeypatch.chdir(tmp_path.parent)
    assert len(packed) < 1500
    with ThreadPoolExecutor(4) as pool:
        parts = list(pool.map(pickle.loads(packed).read, range(0, 64, 4), range(4, 68, 4)))
    assert_array_equal(np.concatenate(parts), data)
    save(tmp_path, kind, data[:5])
    with pytest.raises(OSError, match="has changed"):
        pickle.loads(packed).read(0, 1)


@pytest.mark.skipif(sys.platform != "linux", reason="forks, and reads /proc")
@pytest.mark.slow
def test_forks_amid_reading_and_flat_memory(tmp_path, rng):
    save(tmp_path, "h5", gaussian(rng, 50, 3, 6))
    script = """
import os, pathlib, signal, threading, numpy as np
from coopfeed.io import open_channels
def peak():
    return int(pathlib.Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0])
np.lib.format.open_memmap("big.npy", "w+", complex, (4, 8, 256, 2048))
big, before = open_channels("big.npy", layout="quadriga"), peak()
for start in range(0, len(big), 32768):
    big.read(start, start + 32768)
print((peak() - before) // 1024)
small = open_channels("data.h5")
expected, done = small.read(0, 50), threading.Event()
def keep_reading():
    while not done.wait(1e-4):
        small.read(0, 50)
threading.Thread(target=keep_reading).start()
for _ in range(10):
    if not (child := os.fork()):
        signal.alarm(20)
        os._exit(int((small.read(0, 50) != expected).any()))
    print(os.waitpid(child, 0)[1])
done.set()
"""
    output = subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, timeout=60)
    growth_mib, *statuses = map(int, output.split())
    assert growth_mib < 100  # the file has 256 MiB, and every read strides over all of it
    assert statuses == [0] * 10


class Tensor:
    """Like a PyTorch tensor, it converts only once detached and with no pending conjugate."""

    def __init__(self, data, grad=True, conjugated=False):
        self.data, self.grad, self.conjugated = data, grad, conjugated

    def is_conj(self):
        return self.conjugated

    def conj(self):
        return Tensor(self.data, self.grad, not self.conjugated)

    def detach(self):
        return Tensor(self.data, False, self.conjugated)

    def resolve_conj(self):
        return Tensor(self.data.conj(), self.grad) if self.conjugated else self

    def resolve_neg(self):
        return self

    def __array__(self, dtype=None, copy=None):
        if self.grad or self.conjugated:
            raise RuntimeError("cannot convert")
        return self.data


def test_arrays_maps_and_tensors_are_not_copied(tmp_path, rng):
    data = gaussian(rng, 20_000, 3, 6).astype(np.complex64)
    mapped = np.load(save(tmp_path, "fortran.npy", data), mmap_mode="r")
    for source in (data, mapped, Tensor(data), Tensor(data.conj()).conj()):
        tracemalloc.start()
        part = open_channels(source).read(7, 9)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert peak < data.nbytes / 20
        assert_array_equal(part, data[7:9])
    assert len(pickle.dumps(open_channels(mapped))) < 1500
    for source in (mapped, mapped[5:50]):
        assert_array_equal(whole(pickle.loads(pickle.dumps(open_channels(source)))), source)


def test_pytorch_tensors():
    torch = pytest.importorskip("torch")
    tensor = torch.ones(3, 2, 4, 2, 6, 1, 5, dtype=torch.complex64, requires_grad=True)
    channels = open_channels(tensor.conj(), layout="sionna")
    with torch.no_grad():
        tensor[1, 0, 2, 1, 3, 0, 4] = 5j
    assert whole(channels)[9, 0, 1, 2, 3] == -5j
