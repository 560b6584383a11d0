"""Each tool's channels in the forms that it emits, and what a trial keeps of them."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from coopfeed.io import load_channels, open_channels
from tests.helpers import gaussian
from tests.io.test_support import CONTAINERS, cell, save, whole

pytestmark = pytest.mark.usefixtures("unprobed")

MATLAB = ["v5.mat", "v73.mat"]
BOTH = "time,subcarrier"


@pytest.mark.parametrize("kind", CONTAINERS)
def test_sionna_in_every_container(tmp_path, rng, kind):
    h = gaussian(rng, 2, 3, 2, 4, 5, 7)
    expected = np.einsum("rktlsf->sfrtkl", h)[None]
    for stored in (h, h[None], np.stack([h.real, h.imag])):
        path = save(tmp_path, kind, stored)
        assert_array_equal(load_channels(path, layout="sionna", keep=BOTH), expected)
    assert_array_equal(load_channels(path, layout="Sionna"), expected.reshape(35, 2, 2, 3, 4))


def test_sionna_pairs_and_paths(tmp_path, rng):
    h = gaussian(rng, 2, 2, 2, 2, 1, 16)
    expected = np.einsum("rktlsf->frtkl", h)
    cells = save(tmp_path, "v5.mat", cell([h.real, h.imag]))
    assert_array_equal(
        load_channels(h[:1, ..., None].view(float), layout="sionna"),
        expected[:, :1].transpose(1, 2, 0, 3, 4).reshape(-1, 2, 2),
    )
    for pair in ((h.real, h.imag), [h.real, h.imag], cells):
        assert_array_equal(load_channels(pair, layout="sionna"), expected)
    for source in (h, save(tmp_path, "npy", h), (h.real, h.imag)):
        with pytest.raises(ValueError, match=r"looks like Sionna.*--layout"):
            open_channels(source)
    with pytest.raises(ValueError, match=r"\(a, tau\).*cfr\(\)"):
        open_channels(((h.real, h.imag), np.ones((2, 2, 1))), layout="sionna")
    with pytest.warns(UserWarning, match="gains of paths"):
        open_channels(save(tmp_path, "npz", a=h, tau=np.ones(3)), layout="sionna")


def test_sionna_after_matlab_has_dropped_axes(tmp_path, rng):
    flat = gaussian(rng, 5, 2, 3, 2, 4, 1, 1)
    path = save(tmp_path, "v5.mat", flat)
    assert_array_equal(load_channels(path, layout="sionna"), load_channels(flat, layout="sionna"))
    slot = gaussian(rng, 3, 1, 2, 1, 4, 14, 1)
    with pytest.warns(UserWarning, match="read as batch,.*sizes alone"):
        assert load_channels(save(tmp_path, "v5.mat", slot), layout="sionna").shape == (42, 2, 4)
    with pytest.warns(UserWarning, match="sizes alone"):
        open_channels(save(tmp_path, "v5.mat", gaussian(rng, 2, 2, 2, 2, 4)), layout="sionna")


@pytest.mark.parametrize("kind", MATLAB)
def test_deepmimo_for_matlab(tmp_path, rng, kind):
    h = gaussian(rng, 2, 2, 3, 2, 4, 5)  # scene, base station, user, rx_ant, tx_ant, subcarrier

    def stations(scene, **fields):
        def station(users):
            cells = cell([{"channel": one, "loc": np.ones((1, 3)), **fields} for one in users])
            return {"user": cells, "basestation": cell([{"channel": np.eye(4)}])}

        return cell([station(users) for users in scene])

    def load(dataset, **options):
        return load_channels(save(tmp_path, kind, dataset=dataset), layout="deepmimo", **options)

    static = stations(h[0])
    assert_array_equal(load(static), np.einsum("buklf->bufkl", h[0]).reshape(30, 2, 4))
    downlink = load(static, system="downlink", keep="subcarrier")
    assert_array_equal(downlink, np.einsum("buklf->bfukl", h[0]))
    assert_array_equal(load(static, variable="dataset{2}.user{3}"), h[0, 1, 2].transpose(2, 0, 1))
    dynamic = load(cell([stations(scene) for scene in h]), system="downlink", keep=BOTH)
    assert_array_equal(dynamic, np.einsum("sbuklf->bsfukl", h))
    one_subcarrier = stations(h[0, ..., :1], rotation=np.zeros(3))
    assert_array_equal(load(one_subcarrier), h[0, ..., 0].reshape(6, 2, 4))
    nr = stations(np.moveaxis(h, 0, 2))  # the 5G NR generator's symbols
    assert_array_equal(load(nr, keep=BOTH), np.einsum("sbuklf->busfkl", h).reshape(6, 2, 5, 2, 4))
    first_version = gaussian(rng, 1, 3, 8, 5)
    with pytest.warns(UserWarning, match="read as tx_ant,subcarrier"):
        assert_array_equal(load(stations(first_version))[7, 0], first_version[0, 1, :, 2])


@pytest.mark.parametrize("kind", CONTAINERS)
def test_deepmimo_time_series_and_quadriga(tmp_path, rng, kind):
    h = gaussian(rng, 6, 2, 4, 3, 5)
    path, expected = save(tmp_path, kind, h), np.einsum("uklfs->usfkl", h)
    assert_array_equal(load_channels(path, layout="deepmimo", keep=BOTH), expected)
    assert_array_equal(load_channels(path, layout="deepmimo"), expected.reshape(-1, 2, 4))
    path = save(tmp_path, kind, h[0])
    assert_array_equal(load_channels(path, layout="quadriga", keep=BOTH), expected[:1])
    path = save(tmp_path, kind, h[0, ..., 0])
    assert_array_equal(load_channels(path, layout="quadriga"), expected[0, 0])


def test_deepmimo_with_several_base_stations(tmp_path, rng):
    h = gaussian(rng, 2, 6, 2, 4, 3)
    expected = np.einsum("buklf->bufkl", h).reshape(-1, 2, 4)
    assert_array_equal(load_channels(list(h), layout="deepmimo"), expected)
    path = save(tmp_path, "v5.mat", cell([{"user": {"channel": users}} for users in h]))
    assert_array_equal(load_channels(path, layout="deepmimo"), expected)
    with pytest.warns(UserWarning, match="if it is station,user"):
        open_channels(h, layout="deepmimo")


@pytest.mark.parametrize("keep", [None, "time", "subcarrier", BOTH])
def test_every_system_keeps_its_axes(rng, keep):
    h = gaussian(rng, 3, 4, 5, 2, 2, 3, 6)
    kept = {None: "", "time": "s", "subcarrier": "f", BOTH: "sf"}[keep]
    rest = "".join(axis for axis in "sf" if axis not in kept)
    stored, axes = np.einsum("bsfrtkl->fbrtslk", h), "subcarrier,b,rx,tx,slot,tx_ant,rx_ant"
    opened = open_channels(stored, axes=axes, keep=keep)
    for system, users, spare in (
        ("interference", "rt", ""),
        ("downlink", "r", "t"),
        ("link", "", "rt"),
    ):
        expected = np.einsum(f"bsfrtkl->b{spare}{rest}{kept}{users}kl", h)
        expected = expected.reshape(-1, *expected.shape[-2 - len(kept + users) :])
        found = open_channels(stored, axes=axes, keep=keep, system=system)
        assert_array_equal(whole(pickle.loads(pickle.dumps(found))), expected)
        assert_array_equal(found.read(1, 3), expected[1:3])
        assert (found.num_slots, found.num_subcarriers) == (
            4 if "s" in kept else None,
            5 if "f" in kept else None,
        )
        assert (found.system, found.link_shape) == (system, (2,) * len(users) + (3, 6))
        assert open_channels(found, system=system) is found
        assert_array_equal(
            load_channels(expected, layout="coopfeed", keep=keep, system=system), expected
        )
        later = np.einsum(f"bsfrtkl->b{rest}{spare}{kept}{users}kl", h).reshape(expected.shape)
        assert_array_equal(load_channels(opened, system=system), later)


def test_a_pool_is_dealt_out_on_one_subcarrier(tmp_path, rng):
    pool = gaussian(rng, 41, 1, 4, 3)
    path = save(tmp_path, "npy", pool)
    dealt = open_channels(path, layout="deepmimo", system="downlink", num_users=4)
    assert dealt.shape == (30, 4, 1, 4)
    for trial, user in np.ndindex(30, 4):
        expected = pool[10 * user + trial // 3, ..., trial % 3]
        assert_array_equal(dealt.read(trial, trial + 1)[0, user], expected)
    with pytest.raises(ValueError, match=r"41 users.*--num-users"):
        open_channels(path, layout="deepmimo", system="downlink")


def test_dealing_and_scaling_keep_a_band_together(rng):
    bands = gaussian(rng, 9, 5, 2, 3) * rng.uniform(1, 9, (9, 5, 1, 1))
    bands[3] = 0
    power = np.mean(np.abs(bands) ** 2, axis=(1, 2, 3), keepdims=True)
    unit = bands / np.sqrt(np.where(power, power, 1))
    options = {"keep": "subcarrier", "normalize": "link"}
    pairs = load_channels(1e-200 * bands, num_users=2, **options)
    assert_allclose(pairs, np.einsum("mntfkl->tfmnkl", unit[:8].reshape(2, 2, 2, 5, 2, 3)))
    served = load_channels(open_channels(bands, **options), system="downlink", num_users=3)
    assert_allclose(served, np.einsum("utfkl->tfukl", unit.reshape(3, 3, 5, 2, 3)))
    assert len({open_channels(bands, keep=k).fingerprint() for k in ("time", "subcarrier")}) == 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"layout": "deepmimo", "keep": "time"}, "needs one axis named time"),
        ({"keep": "space"}, "unknown axis in keep"),
        ({"axes": "a,b,rx_ant,tx_ant", "system": "downlink"}, "single links.*--num-users"),
        ({"layout": "deepmimo", "system": "downlink", "num_users": 7}, "there are 6 users"),
        ({"system": "link", "num_users": 2}, "has one user"),
        ({"axes": "a,complex,rx_ant,tx_ant"}, "complex already"),
        ({"axes": "complex,a,rx_ant,tx_ant"}, "length must be 2"),
        ({"reshape": "5x5"}, "does not fit"),
    ],
)
def test_bad_requests(rng, options, cause):
    with pytest.raises(ValueError, match=cause):
        open_channels(gaussian(rng, 6, 2, 4, 3), **options)
