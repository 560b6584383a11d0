import numpy as np
import pytest

import coopfeed as cf

QUICK = {"snr_db": 20, "trials": 60}


@pytest.mark.parametrize(
    ("settings", "pilots", "bits", "scalars", "matrices"),
    [
        ({"scheme": "no-csit"}, 4, 0, 0, 0),
        ({"scheme": "eigenbeam"}, 12 + 4, 0, 0, 2),
        ({"scheme": "coordination"}, 12 + 4, 16, 0, 0),
        ({"power_control": "margin"}, 12 + 6, 16, 2, 2),
        ({"scheme": "adaptive"}, 12 + 33 * 4, 16, 66, 22),
        ({"scheme": "wmmse", "csi": "quantized"}, 12 + 4, 32, 4, 0),
    ],
)
def test_costs_and_the_documented_model(settings, pilots, bits, scalars, matrices):
    usual = cf.simulate(coherence=5000, **QUICK, **settings)
    counted = usual.pilot_symbols, usual.feedback_scalars, usual.data_link_matrices
    assert (*np.ravel(counted), usual.feedback_bits) == (pilots, scalars, matrices, bits)
    symbols = pilots + (bits + 8 * (scalars + 24 * matrices)) / 2
    np.testing.assert_allclose(usual.net_rate, usual.sum_rate * (1 - symbols / 5000))
    constants = {"feedback_rate": 4, "scalar_bits": 6, "matrix_scalars": 3}
    own = cf.simulate(coherence=5000, **constants, **QUICK, **settings)
    symbols = pilots + (bits + 6 * (scalars + 3 * matrices)) / 4
    np.testing.assert_allclose(own.net_rate, own.sum_rate * (1 - symbols / 5000))


def test_the_ranking_and_the_plot_follow_the_coherence_length():
    schemes = ["adaptive", "eigenbeam:receiver=mmse", "perfect"]
    short, long = (
        cf.compare(schemes=schemes, coherence=length, rank_by="net_rate", **QUICK)
        for length in (2000, 10**6)
    )
    assert [short.ranking()[0].label, long.ranking()[0].label] == [
        "eigenbeam, MMSE",
        "adaptive, B=8",
    ]
    assert short["adaptive"].net_rate == long["perfect"].net_rate == 0
    assert short.ranking(metric="sum_rate")[0].label == "perfect"
    lines = short.plot(against="coherence").axes[0].lines
    assert len(lines) == 2
    np.testing.assert_allclose(np.interp(2000, *lines[1].get_data()), short[1].net_rate, rtol=1e-3)


def test_what_needs_a_coherence_length_says_so():
    for settings in ({"rank_by": "net_rate"}, {"scalar_bits": 4}, {"metrics": "net_rate"}):
        with pytest.raises(ValueError, match="coherence"):
            cf.compare(schemes="no-csit", **settings)


def test_adaptive_says_where_emulation_lowers_its_rate():
    assert not cf.simulate(scheme="adaptive", **QUICK).notes
    assert "lowers its rate" in str(cf.simulate(bits=24, scheme="adaptive", **QUICK))
    assert "adaptive, B=24: Emulated" in str(cf.compare(schemes="adaptive", bits=24, **QUICK))
