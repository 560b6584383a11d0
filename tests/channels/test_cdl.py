import dataclasses
import itertools
import pickle
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import special

import coopfeed as cf
from coopfeed.channels.cdl import CDL
from coopfeed.channels.cdl._tables import PROFILES, RAY_OFFSETS

each_profile = pytest.mark.parametrize("profile", "ABCDE")


def link(*shape):
    return SimpleNamespace(channel_shape=shape)


def covariance(channels, axis):
    vectors = np.moveaxis(channels, axis, -1).reshape(-1, channels.shape[axis])
    return vectors.T @ vectors.conj() / len(vectors)


def gap(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


def test_correlations_are_those_of_sionna(shared_file):
    theirs = np.load(shared_file("cdl_c_100.npy")).astype(complex)
    ours = CDL("C").sample(link(4, 32), 500)
    # Other sets of 100 trials are up to about 0.1 away. A mirrored axis is 0.6 away or more.
    for axis in (1, 2, 3):
        assert gap(covariance(theirs, axis), covariance(ours, axis)) < 0.15
    # The weak directions, which that norm hardly sees, tell spacings and patterns apart.
    modes = [np.linalg.eigvalsh(covariance(h, 3))[-24:] for h in (ours, theirs)]
    np.testing.assert_allclose(*modes, rtol=0.25)


@each_profile
@pytest.mark.slow
def test_the_port_covariance_is_the_sum_over_rays(profile):
    """Vertical elements, from the report's own formulas."""
    table, expected = PROFILES[profile], np.zeros((6, 6), complex)
    positions = np.array([(0, 0.5 * c, -0.8 * r) for c in range(3) for r in range(2)])
    for number, (_, power_db, azimuth, zenith, _, _) in enumerate(table.clusters):
        offsets = [0] if table.has_line_of_sight and not number else RAY_OFFSETS
        for a, z in itertools.product(offsets, offsets):
            phi = (azimuth + table.spreads[0] * a + 180) % 360 - 180
            theta = zenith + table.spreads[1] * z
            cuts = min(12 * ((theta - 90) / 65) ** 2, 30) + min(12 * (phi / 65) ** 2, 30)
            phi, theta = np.radians([phi, theta])
            way = np.sin(theta) * np.cos(phi), np.sin(theta) * np.sin(phi), np.cos(theta)
            steering = np.exp(2j * np.pi * positions @ way)
            power = 10 ** ((power_db - min(cuts, 30)) / 10) / len(offsets) ** 2
            expected += power * np.outer(steering, steering.conj())
    h = CDL(profile, 3000, num_subcarriers=16, tx_panel=(3, 2, 1)).sample(link(1, 6), 700)
    assert gap(covariance(h, 3), expected / expected[0, 0]) < 0.06


@each_profile
@pytest.mark.parametrize(("shape", "pattern"), [((2, 4), "omni"), ((2, 3), "sector")])
def test_entries_have_unit_mean_power(profile, shape, pattern):
    model = CDL(profile, 3000, num_subcarriers=16, rx_pattern=pattern)
    powers = (abs(model.sample(link(*shape), 500)) ** 2).mean(axis=(1, 2, 3))
    assert powers.mean() == pytest.approx(1, abs=4 * powers.std() / np.sqrt(len(powers)))


@each_profile
def test_the_delay_spread_is_as_asked(profile):
    """Near zero, the frequency correlation is 1 − (2π·f·spread)²/2 in size."""
    model = CDL(profile, 100, num_subcarriers=2, spacing_khz=10, tx_pattern="omni")
    c = covariance(model.sample(link(15, 15), 500), 1)
    spread = np.sqrt(1 - abs(c[0, 1]) ** 2 / (c[0, 0] * c[1, 1]).real) / (2 * np.pi * 10e3)
    assert spread == pytest.approx(100e-9, rel=0.04)
    assert np.angle(c[1, 0]) < 0  # a delay turns higher frequencies back


@pytest.mark.parametrize(("profile", "k_db"), [("D", 13.3), ("E", 22.0)])
def test_the_first_tap_has_the_reports_k_factor(profile, k_db):
    model = CDL(profile, 10_000, num_subcarriers=256, spacing_khz=101, tx_pattern="omni")
    window = np.hanning(256)
    power = abs(model.sample(link(1, 1), 2000)[..., 0, 0] @ window) ** 2
    direct = np.sqrt(power.mean() ** 2 - power.var())  # from the moments of Rice's law
    assert 10 * np.log10(direct / (power.mean() - direct)) == pytest.approx(k_db, abs=0.5)


@pytest.mark.parametrize(("profile", "ratio_db"), [("A", 10), ("B", 8), ("C", 7)])
def test_the_cross_polar_ratio_is_the_reports(profile, ratio_db):
    model = CDL(profile, 3000, num_subcarriers=16, tx_pattern="omni")
    kept, crossed = (abs(model.sample(link(2, 1), 600)) ** 2).mean(axis=(0, 1, 3))
    assert 10 * np.log10(kept / crossed) == pytest.approx(ratio_db, abs=0.4)


def test_the_direct_ray_mirrors_the_horizontal_field():
    h = CDL("E", 3000, num_subcarriers=64).sample(link(2, 2), 100).mean(axis=1)
    np.testing.assert_allclose((h / h[:, :1, :1]).mean(axis=0), [[1, 1], [-1, 1]], atol=0.05)


def test_moving_in_a_random_direction_gives_bessel_correlation():
    model = CDL("B", 3000, num_subcarriers=8, tx_pattern="omni", speed_kmh=30, num_slots=40)
    c = covariance(model.sample(link(1, 1), 1000), 1)
    table = np.array(PROFILES["B"].clusters)
    zeniths = np.radians(table[:, 5, None] + 7 * np.array(RAY_OFFSETS))
    lags = np.subtract.outer(range(40), range(40))[..., None, None]
    shift = 30 / 3.6 * 3.5e9 / 299_792_458
    each = special.j0(2 * np.pi * shift * 1e-3 * lags * np.sin(zeniths)).mean(axis=-1)
    np.testing.assert_allclose(c, np.average(each, -1, 10 ** (table[:, 1] / 10)), atol=0.08)


def test_a_moving_channel_starts_at_the_still_one():
    system, still = link(3, 2, 4), CDL("D", num_subcarriers=3)
    moving = dataclasses.replace(still, speed_kmh=50, num_slots=20).sample(system, 2)
    np.testing.assert_allclose(moving[:, 0], still.sample(system, 2), atol=1e-13)
    flat = CDL("D", num_subcarriers=None).sample(system, 2)
    np.testing.assert_allclose(flat, moving[:, 0, 1], atol=1e-13)


def test_links_are_independent():
    h = CDL("D", num_subcarriers=None).sample(cf.System(2, 1, 1), 1500)[..., 0, 0].reshape(-1, 4)
    np.testing.assert_allclose(covariance(h, 1), np.eye(4), atol=0.1)


@pytest.mark.parametrize("shape", [(2, 2, 3, 6), (3, 2, 8), (1, 1)])
@pytest.mark.parametrize("motion", [{}, {"speed_kmh": 9, "num_slots": 18}])
def test_a_trial_depends_only_on_its_number(shape, motion):
    model = CDL("E", num_subcarriers=5, **motion)
    many = model.sample(link(*shape), 12, 7, threads=3)
    assert many.shape == (12, *[18] * bool(motion), 5, *shape)
    np.testing.assert_array_equal(many[9:10], model.sample(link(*shape), 1, 7, first=9, threads=1))
    assert not np.array_equal(many[:1], model.sample(link(*shape), 1, 8))


def test_default_panels_are_those_of_the_nr_codebooks():
    panels = {n: CDL("A").panels(link(1, n))[0] for n in (4, 8, 12, 16, 24, 32, 64, 5)}
    assert panels == {
        4: (2, 1, 2),
        8: (4, 1, 2),
        12: (6, 1, 2),
        16: (4, 2, 2),
        24: (6, 2, 2),
        32: (8, 2, 2),
        64: (8, 4, 2),
        5: (5, 1, 1),
    }


def test_a_model_is_a_value():
    made = CDL.from_text("c", 100, subcarriers=13, tx_panel="4x4", tx_spacing="0.5x0.5")
    assert made == CDL("CDL-C", 100, num_subcarriers=13, tx_panel=[4, 4], tx_spacing=(0.5, 0.5))
    assert len({made, pickle.loads(pickle.dumps(made))}) == 1
    assert repr(CDL("A", tx_panel="4x1")) == "CDL(profile='A', tx_panel=(4, 1))"
    assert CDL("A", speed_kmh=3).num_slots == 200


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"profile": "F"}, "unknown CDL profile 'F'"),
        ({"delay_spread_ns": -1}, "delay_spread_ns must be at least 0"),
        ({"delay_spread_ns": 3e-7}, "delay_spread_ns.* nanoseconds"),
        ({"num_subcarriers": 10**6}, "num_subcarriers must be at most"),
        ({"spacing_khz": 0}, "spacing_khz must be positive"),
        ({"tx_panel": 4}, "tx_panel must give columns and rows"),
        ({"tx_panel": "4by1"}, "tx_panel must give columns and rows"),
        ({"tx_panel": (2, 2, 3)}, "polarisations of tx_panel must be at most 2"),
        ({"tx_panel": (4, 2)}, "16 ports, but num_tx=8: for one polarisation, write 4x2x1"),
        ({"rx_panel": (2, 2)}, "8 ports, but num_rx=2$"),
        ({"rx_spacing": (0.5, 0)}, "rx_spacing must be positive"),
        ({"tx_pattern": "sectr"}, "did you mean 'sector'"),
        ({"num_slots": 5}, "only with speed_kmh"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        CDL(**{"profile": "A", **settings}).sample(link(2, 8), 0)
