"""The paper's results, against values from an independent NumPy model."""

import csv
import math

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import main
from tests.helpers import adjoint, gaussian

SYSTEM = cf.System()
# That model's standard error, and its rounding.
THEIR_ERROR = 0.025


@pytest.mark.parametrize(
    ("settings", "rates", "bounds"),
    [
        ({"scheme": "perfect"}, [8.84, 33.66, 60.21], None),
        ({"bits": 4}, [6.88, 11.94, 12.09], None),
        ({"bits": 8}, [7.27, 13.42, 13.62], None),
        ({"bits": 10}, [7.44, 14.15, 14.39], None),
        ({"system": cf.System(equalizer_width=2)}, [6.44, 16.70, 17.43], None),
        ({"power_control": "margin"}, [5.38, 5.39, 5.39], [2.96, 2.96, 2.96]),
        ({"power_control": "gradient"}, [6.01, 17.22, 13.62], [4.37, 17.05, 3.95]),
        ({"power_control": "optimal"}, [7.27, 17.49, 30.71], None),
        ({"scheme": "coordination"}, [4.61, 9.93, 10.13], None),
        ({"scheme": "no-csit"}, [3.90, 7.01, 7.10], None),
        ({"scheme": "eigenbeam"}, [9.21, 13.65, 13.75], None),
    ],
)
@pytest.mark.filterwarnings("ignore:At 40 dB.*stalled")
def test_reference_values(settings, rates, bounds):
    result = cf.simulate(**{"system": SYSTEM, **settings}, snr_db=[0, 20, 40], trials=60_000)
    np.testing.assert_allclose(result.sum_rate, rates, atol=2.5 * THEIR_ERROR)
    if bounds:
        np.testing.assert_allclose(result.rate_bound, bounds, atol=2.5 * THEIR_ERROR)


@pytest.mark.parametrize(("snr_db", "bits"), [(10, 50), (20, 81), (30, 111)])
@pytest.mark.slow
def test_the_bits_for_a_loss_of_one(snr_db, bits):
    answer = cf.find_bits(SYSTEM, snr_db, 1, trials=4000, codec=None)
    assert abs(answer.sufficient - bits) <= 1
    perfect, at_corollary, above, below, eigenbeam = (
        cf.simulate(SYSTEM, snr_db=snr_db, trials=4000, **settings).sum_rate[0]
        for settings in (
            {"scheme": "perfect"},
            {"bits": math.ceil(answer.corollary)},
            {"bits": answer.break_even},
            {"bits": answer.break_even - 2},
            {"scheme": "eigenbeam"},
        )
    )
    assert perfect - at_corollary == pytest.approx(0.03, abs=0.015)
    assert below < eigenbeam < above


def test_the_real_codec_stands_beside_the_emulation():
    system, sweep = cf.System(4, 2, 1, 2, 2), {"snr_db": 20, "trials": 500}
    answer = cf.find_bits(system, loss=0.5, **sweep)
    assert abs(answer.codec_bits - answer.sufficient) <= 2
    schemes = [{"bits": answer.codec_bits - fewer, "feedback": "staged"} for fewer in (0, 1)]
    found = cf.compare(system, [*schemes, "perfect"], **sweep)
    assert found.difference(2, 0)[2] <= 0.5 < found.difference(2, 1)[2]


def test_feedback_with_memory_needs_far_fewer_bits():
    moving = {"channels": "gauss-markov:0.9999,slots=40", "trials": 6, "codec": "differential"}
    answer = cf.find_bits(cf.System(4, 2, 1, 2, 2), 20, 2, **moving)
    assert 0 < answer.codec_bits < answer.sufficient / 2


def test_bits_where_there_is_no_plain_answer(capsys):
    assert cf.find_bits(SYSTEM, -5, trials=500).break_even is None
    assert cf.find_bits(SYSTEM, 20, 1e-40, trials=100).sufficient is None
    assert cf.find_bits(cf.System(equalizer_width=2), 0, trials=100).corollary is None
    assert main(["bits", "--num-rx", "6", "--trials", "100"]) == 0
    assert "needs no feedback" in capsys.readouterr().out


def test_the_command_passes_its_flags_on(capsys):
    words = "bits --num-tx 4 --num-rx 2 --num-streams 1 --snr-db 10 --loss 0.5 --trials 200"
    words += " --seed 3 --receiver mmse --channel-model rician:2"
    assert main(words.split()) == 0
    settings = {"trials": 200, "seed": 3, "receiver": "mmse", "channels": cf.Rician(2)}
    answer = cf.find_bits(cf.System(4, 2, 1), 10, 0.5, **settings)
    printed = capsys.readouterr().out.split()
    assert {str(answer.sufficient), f"{answer.measured_loss:.3f}"} <= set(printed)


@pytest.mark.parametrize("scheme", ["coordination", "no-csit"])
def test_the_zero_forcing_baselines_follow_their_formula(rng, scheme):
    channels = gaussian(rng, 20, 2, 2, 5, 6)
    link = cf.design(channels, cf.System(num_rx=5), scheme=scheme)
    rows = channels[..., :4, :]  # L − M of the 5
    effective = rows[:, [0, 1], [0, 1]] @ link.precoders
    expected = effective @ np.linalg.inv(adjoint(effective) @ effective)
    expected /= np.linalg.norm(expected, axis=-2, keepdims=True)
    np.testing.assert_allclose(link.equalizers[:, :, :4], expected, atol=1e-12)
    assert not link.equalizers[:, :, 4].any()
    leakage = np.abs(rows[:, [1, 0], [0, 1]] @ link.precoders).max()
    assert (leakage < 1e-14) == (scheme == "coordination")


@pytest.mark.parametrize("power_control", ["full", "margin", "gradient", "optimal"])
@pytest.mark.parametrize("scheme", ["cooperative", "coordination", "no-csit", "eigenbeam"])
def test_singular_channels_give_finite_rates(rng, scheme, power_control):
    channels = gaussian(rng, 6, 2, 2, 3, 6)
    channels[1], channels[2], channels[3, 0, 0] = 0, 1, 0
    result = cf.simulate(SYSTEM, channels=channels, scheme=scheme, power_control=power_control)
    assert np.isfinite([result.sum_rate, result.ci_high]).all()


def test_outage_is_counted():
    channels, book = cf.Rayleigh().sample(SYSTEM, 500), cf.Codebook.random(6, 3, 8)
    link = cf.design(channels, SYSTEM, book)
    failed = cf.sinr(channels, link.precoders, link.equalizers, 100).min(axis=(1, 2)) < 10**0.3
    result = cf.simulate(
        SYSTEM, None, [20, -50], channels=channels, codebook=book, outage_sinr_db=3
    )
    np.testing.assert_allclose(result.outage, [failed.mean(), 1])
    assert result.outage_low[1] == pytest.approx(500 / (500 + 1.9647**2), rel=1e-5)  # Wilson


@pytest.mark.slow
def test_reproduce(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "results").mkdir()
    assert main(["reproduce", "--trials", "4000"]) == 0
    printed = capsys.readouterr().out
    assert "DIFFERS  The design gains about 4" in printed
    assert "agrees   The wider inner equalizer" in printed
    folder = tmp_path / "results-2"
    assert [len(list(folder.glob(f"*.{kind}"))) for kind in ("png", "pdf", "csv")] == [5, 5, 5]
    rows = csv.DictReader((folder / "comparison.csv").read_text().splitlines())
    rates = [float(row["sum_rate"]) for row in rows if row["snr_db"] == "20.0"]
    np.testing.assert_allclose(rates, [13.42, 13.65, 9.93, 7.01], atol=0.2)
    assert main(["reproduce", "--out", "results-2"]) == 1
    assert "overwrite" in capsys.readouterr().err
