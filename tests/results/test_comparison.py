"""A comparison is stored, converted and resumed as a result is."""

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import main

SETTINGS = {"schemes": ["cooperative", "no-csit"], "snr_db": [0, 20], "coherence": 900}

pytestmark = pytest.mark.usefixtures("scratch_folder")


@pytest.mark.parametrize("name", ["c.npz", "c.mat", "c.h5"])
def test_it_is_saved_whole(name):
    system = cf.System(cross_gain=[0.1, 0.7])
    comparison = cf.compare(system, trials=50, rank_by="net_rate", outage_sinr_db=0, **SETTINGS)
    comparison.save(name)
    loaded = cf.load_result(name)
    assert (repr(loaded), loaded.system) == (repr(comparison), system)
    for metric in ("sum_rate", "net_rate", "outage"):
        np.testing.assert_array_equal(*(c.difference(0, 1, metric) for c in (loaded, comparison)))


def test_it_converts():
    pytest.importorskip("xarray")
    comparison = cf.compare(trials=50, **SETTINGS)
    assert (
        comparison.to_xarray().net_rate.sel(curve="no-csit", snr_db=20) == comparison[1].net_rate[1]
    )
    assert comparison.to_pandas().query("snr_db == 20").label.tolist() == [
        "cooperative, B=8",
        "no-csit",
    ]


def test_it_resumes_to_the_numbers_of_an_unbroken_run(monkeypatch):
    cf.compare(trials=2100, checkpoint="c", **SETTINGS)
    resumed = cf.compare(trials=4100, checkpoint="c", **SETTINGS)
    np.testing.assert_array_equal(
        resumed.difference(0, 1), cf.compare(trials=4100, **SETTINGS).difference(0, 1)
    )
    monkeypatch.setattr("coopfeed.experiments._run.run_block", None)
    assert repr(cf.compare(trials=4100, checkpoint="c", **SETTINGS)) == repr(cf.load_result("c"))
    with pytest.raises(ValueError, match="another configuration"):
        cf.compare(
            trials=4100, checkpoint="c", **SETTINGS | {"schemes": ["cooperative", "perfect"]}
        )


def test_the_command_writes_what_the_suffix_says_and_redraws_it(capsys):
    words = ["compare", "--schemes", "perfect,no-csit", "--trials", "20", "--out"]
    assert main([*words, "c.mat"]) == 0
    printed = capsys.readouterr().out
    assert main(["plot", "c.mat"]) == 0
    assert capsys.readouterr().out.startswith(printed)
    assert main([*words, "c.xlsx"]) == 1
