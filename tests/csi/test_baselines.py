"""Which entrants run on which channels, and how the narrowband codecs spend their bits."""

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.csi._grouped import StagedBand, shared_beams
from tests.csi.compressors import SMALL


def run(channels=None, **settings):
    return cf.compare_csi(channels, **{"trials": 3, "threads": 1, **settings})


@pytest.fixture
def channels(rng):
    return rng.standard_normal((30, 4, 1, 4, 2)) @ [1, 1j]


def test_every_family_runs_by_default(result):
    families = ["signs", "Type I", "Type II", "Enhanced Type II", "802.11 Givens", "Staged"]
    assert list(dict.fromkeys(result.schemes)) == families
    assert all("32 ports" in why for why in result.skipped.values())
    assert [name[-1] for name in result.skipped] == ["7", "8"]


def test_what_cannot_serve_is_skipped_with_its_reason():
    skipped = run(rank=3, baselines=["type1", "type2", "etype2:6,7"]).skipped
    assert list(skipped) == ["Type II", "Enhanced Type II, combination 7"]
    assert "rank must be at most 2" in skipped["Type II"]
    assert "at most 38" in run(num_subbands=52, baselines=["type1:1", "etype2"]).table()
    assert run(num_subbands=26, baselines="etype2:1").settings == ("combination 1, R=2",)
    with pytest.raises(ValueError, match=r"nothing to compare.*two polarisations"):
        run(num_tx=5, baselines="type1")


def test_a_panel_is_never_guessed(channels):
    with pytest.warns(UserWarning, match="--panel"):
        assert set(run(channels).schemes) == {"802.11 Givens", "Staged"}
    with pytest.raises(ValueError, match="--panel"):
        run(channels, baselines="type1")
    with pytest.raises(ValueError, match=r"32 ports.*4 transmit"):
        run(channels, panel="8x2")
    with pytest.raises(ValueError, match="tx_panel"):
        run("cdl:C,tx_panel=4x4", panel="8x2")
    by_model = run("cdl:C,tx_panel=2x2", baselines="type1:1")
    assert by_model.config["panel"] == [2, 2, 2]
    np.testing.assert_array_equal(
        by_model.trial_sgcs, run(panel=(2, 2), baselines="type1:1").trial_sgcs
    )


def test_files_keep_their_subcarriers(channels, tmp_path):
    np.save(tmp_path / "own.npy", channels)
    np.save(tmp_path / "turned.npy", channels.T)
    np.save(tmp_path / "flat.npy", channels[:, 0])
    beams = cf.csi_beams(tmp_path / "own.npy")
    assert beams.shape == (30, 4, 4, 1)
    turned = cf.csi_beams(tmp_path / "turned.npy", axes="tx_ant,rx_ant,subcarrier,sample")
    np.testing.assert_array_equal(turned, beams)
    for axes in (None, "sample,rx_ant,tx_ant"):
        with pytest.warns(UserWarning, match="no subcarrier axis"):
            np.testing.assert_array_equal(
                cf.csi_beams(tmp_path / "flat.npy", axes=axes), beams[:, :1]
            )
    assert cf.csi_beams(tmp_path / "flat.npy", keep="").shape == (30, 1, 4, 1)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rank": 5}, "rank=5"),
        ({"num_subbands": 53}, "52 subcarriers"),
        ({"trails": 3}, "did you mean 'trials'"),
        ({"panel": "8"}, "^panel must give"),
        ({"baselines": "etype"}, "did you mean 'etype2'"),
        ({"baselines": "etype2:8x2,6"}, "COMBINATION"),
        ({"baselines": "givens:4"}, "PSI_BITS"),
        ({"baselines": []}, "nothing to compare"),
        ({"channels": "jakes:0.01"}, "slots"),
        ({"num_tx": 1}, "one transmit antenna"),
    ],
)
def test_bad_settings(settings, message):
    with pytest.raises(ValueError, match=message):
        run(**settings)


def test_givens_costs_what_the_standard_says(result, beams):
    row = result.labels.index("802.11 Givens, (6,4) × 4")
    assert result.bits[row] == 4 * 7 * (6 + 4)
    rebuilt = cf.givens_decode(cf.givens_encode(beams, 6, 4), 8, 1, 6, 4)
    np.testing.assert_allclose(result.trial_sgcs[row], cf.sgcs(beams, rebuilt))


def test_a_shared_beam_has_the_greatest_sgcs(beams):
    best = np.linalg.eigvalsh(np.einsum("tsp,tsq->tpq", beams[..., 0], beams[..., 0].conj()))
    np.testing.assert_allclose(cf.sgcs(beams, shared_beams(beams, 1)), best[:, -1] / 4)


def test_staged_spends_its_bits_as_the_band_needs(channels):
    flat = np.repeat(channels[:, :1], 4, axis=1)
    for given, messages, bits in ((flat, 1, 26), (channels, 4, 6)):  # 2 bits name the count
        beams = cf.csi_beams(given)
        codec = cf.StagedQuantizer(4, 1, bits)
        expected = cf.sgcs(beams, codec.decode(codec.encode(beams)))
        found = run(given, trials=30, baselines="staged:28")
        same = np.isclose(found.trial_sgcs[0], expected, rtol=0, atol=1e-9)
        assert same.mean() > 0.5
        assert (found.trial_bits[0, same] == 2 + messages * bits).all()
        assert found.trial_sgcs.mean() > expected.mean() - 0.01


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_staged_keeps_layers_apart_within_its_budget(rank):
    beams = cf.csi_beams(rank=rank, **SMALL | {"num_tx": 4, "num_rx": 4, "trials": 4})
    for bits in (1, 2, 7, 33, 400):
        rebuilt, spent = StagedBand(4, rank, 4, bits)(beams, 0)
        assert spent.max() <= bits
        assert np.allclose(rebuilt.conj().swapaxes(2, 3) @ rebuilt, np.eye(rank))
    assert cf.sgcs(beams, rebuilt, per_layer=True).min() > 0.999
