"""Where a link's or a downlink's numbers would mislead, the run says so."""

import pytest

import coopfeed as cf

QUICK = {"snr_db": 10, "trials": 6}
MOVING = {"feedback": "differential", "channels": "gauss-markov:0.99,slots=4"}


@pytest.mark.parametrize("system", [cf.SingleLink(4, 2, 2), cf.Downlink(num_rx=2)])
@pytest.mark.parametrize("settings", [{"bits": 20}, {"feedback": "staged"}, MOVING])
def test_the_default_comparison_suits_the_feedback(system, settings):
    labels = [result.label for result in cf.compare(system, **QUICK, **settings)]
    assert len(labels) >= 3
    assert not [label for label in labels if "select" in label or "combining" in label]


def test_a_subspace_is_not_enough_for_a_linear_receiver():
    link = {"system": cf.SingleLink(4, 2, 2), "feedback": "staged", **QUICK}
    assert "levels off" in str(cf.simulate(receiver="mmse", **link))
    assert not cf.simulate(**link).notes
    with pytest.warns(UserWarning, match="levels off|no codewords") as caught:
        cf.find_bits(link["system"], 10, 0.01, receiver="mmse", trials=100)
    assert any("levels off" in str(warning.message) for warning in caught)


def test_regularization_on_channels_with_path_loss():
    channels = cf.Rayleigh().sample(cf.Downlink(), 20)
    settings = {"system": cf.Downlink(), "scheme": "regularized", "snr_db": 100}
    assert "normalize" in str(cf.simulate(channels=1e-5 * channels, **settings))
    assert not cf.simulate(channels=channels, **settings).notes


def test_a_band_is_not_flattened_in_silence():
    link = cf.SingleLink(8, 2)
    bands = cf.CDL("C", num_subcarriers=4).sample(link, 3)
    with pytest.warns(UserWarning, match=r"\(3, 4\) of channels count as independent.*keep="):
        cf.simulate(link, channels=bands)
    assert cf.simulate(link, channels=bands, keep="subcarrier").trials == 3
    assert cf.simulate(link, channels=bands, keep="").trials == 12
    assert "4 subbands" in repr(cf.compare_csi(bands[:1], panel="4x1", baselines="type1"))


@pytest.mark.parametrize("codebook", ["nr:2x2", cf.NRType1(2, 2, 1)])
def test_a_codebook_for_another_panel(codebook):
    settings = {"system": cf.SingleLink(8, 2), "codebook": codebook, **QUICK}
    with pytest.warns(UserWarning, match="2x2 panel, but the channels are of a 4x1"):
        cf.simulate(channels="cdl:C,subcarriers=2", **settings)
    assert cf.simulate(channels="cdl:C,subcarriers=2,tx_panel=2x2", **settings).trials == 6


def test_the_label_names_the_options():
    assert (
        cf.simulate(cf.SingleLink(), select="gain", **QUICK).label == "precoding, B=8, select=gain"
    )
