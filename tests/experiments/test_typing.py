"""What people type is accepted where it has one meaning, and doubted aloud where it has not."""

from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import main

pytestmark = pytest.mark.usefixtures("scratch_folder")
MINUS = "\N{MINUS SIGN}"


@pytest.mark.parametrize(
    ("name", "typed", "meant"),
    [
        ("trials", "1e1", 10),
        ("bits", "4.0", 4),
        ("snr_db", "[0 10 20]", [0, 10, 20]),
        ("snr_db", "[0; 10]", [0, 10]),
        ("snr_db", f"{MINUS}10 : 10 : 0", [-10, 0]),
        ("snr_db", "\N{EN DASH}1:1", [-1, 0, 1]),
        ("outage_sinr_db", f"{MINUS}3", -3),
        ("cross_gain", "[1 0.2; 0.3 1]", [0.2, 0.3]),
        ("cross_gain", "[[1, 0.2], [0.3, 1]]", [0.2, 0.3]),
        ("scheme", "no_csit", "no-csit"),
        ("scheme", "WMMSE", "wmmse"),
        ("codebook", "DFT", "dft"),
        ("receiver", "MMSE", "mmse"),
        ("power_control", "Margin", "margin"),
        ("feedback", "Staged", "staged"),
        ("channel_model", "Gauss_Markov:0.9,slots=2", "gauss-markov:0.9,slots=2"),
    ],
)
def test_in_python_flags_and_toml(name, typed, meant):
    usual = {"trials": 10, "snr_db": 0}
    expected = cf.simulate(**usual | {name: meant})
    settings = usual | {name: typed}
    words = [
        word
        for key, value in settings.items()
        for word in (f"--{key.replace('_', '-')}", str(value))
    ]
    assert main(["simulate", *words, "--out", "r.npz"]) == 0
    Path("s.toml").write_text("".join(f'{k} = "{v}"\n' for k, v in settings.items()), "utf-8")
    for found in (
        cf.simulate(**settings),
        cf.load_result("r.npz"),
        *cf.run_study("s.toml").results,
    ):
        assert (found.config, found.label) == (expected.config, expected.label)
        np.testing.assert_array_equal(found.sum_rate, expected.sum_rate)


def test_a_range_in_a_study_is_an_axis():
    assert cf.run_study({"bits": "2:2:6", "trials": 1e1}).grid == {"bits": [2, 4, 6]}


@pytest.mark.parametrize("typed", ["10⁵", "1.5", "1,000", "many"])
def test_what_has_no_one_meaning_is_refused(typed):
    with pytest.raises(TypeError, match="trials must be an integer"):
        cf.simulate(trials=typed)


def test_pythons_order_of_a_range_draws_a_warning():
    with pytest.warns(UserWarning, match="0:30:5 is the one point 0.*0:5:30"):
        assert cf.simulate(snr_db="0:30:5", trials=2).snr_db.tolist() == [0]


def test_path_loss_draws_a_warning_that_names_the_remedy(capsys):
    weak = 1e-6 * cf.Rayleigh().sample(cf.System(), 40)
    weak[:8] = 0
    np.save("h.npy", weak)
    for run in (cf.simulate, cf.compare, lambda **given: cf.run_study(given)):
        with pytest.warns(UserWarning, match="mean power of .*e-13.*normalize='global'"):
            run(channels=weak, scheme="no-csit")
    with pytest.warns(UserWarning, match="--normalize"):
        cf.find_bits(cf.System(), 20, channels="h.npy")
    assert cf.simulate(channels="h.npy", normalize="global").sum_rate[-1] > 5
    assert cf.simulate(channels=weak, snr_db=140).sum_rate > 5


def test_a_stalled_step_is_warned_of_and_noted():
    weak = 1e-5 * cf.Rayleigh().sample(cf.System(), 40)
    with pytest.warns(UserWarning, match="stalled.*multiplicative"):
        assert "stalled" in str(cf.simulate(channels=weak, snr_db=120, power_control="gradient"))
