import csv
import re
import tracemalloc

import numpy as np
import pytest

import coopfeed as cf
from coopfeed import reference
from coopfeed.cli import main

SYSTEM = cf.System()


@pytest.mark.kernel
@pytest.mark.parametrize("bits", [4, 11, 90])
def test_one_seed_gives_identical_numbers_at_any_thread_count(bits):
    one, many = (cf.simulate(SYSTEM, bits, trials=4100, threads=n) for n in (1, 7))
    for name in ("sum_rate", "ci_low", "rate_bound"):
        np.testing.assert_array_equal(getattr(one, name), getattr(many, name))
    assert not np.array_equal(one.sum_rate, cf.simulate(SYSTEM, bits, trials=4100, seed=1).sum_rate)


@pytest.mark.kernel
@pytest.mark.parametrize("snr_db", [-300, -100, 0, 20, 300])
@pytest.mark.parametrize("system", [SYSTEM, cf.System(16, 8, 8, 8, 8)])
def test_own_channels_and_codebook_give_numpys_mean(system, snr_db):
    channels = cf.Rayleigh().sample(system, 210, seed=3)
    book = cf.Codebook.random(system.num_tx, system.precoder_width, 6)
    link = reference.design(channels, system, book[:])
    ratios = reference.sinr(channels, link.precoders, link.equalizers, 10 ** (snr_db / 10), 0.5)
    rates = np.log1p(ratios).sum(axis=(1, 2)) / np.log(2)
    folded = channels.reshape(7, 30, *channels.shape[1:])
    result = cf.simulate(system, snr_db=snr_db, channels=folded, codebook=book)
    assert result.trials == 210
    np.testing.assert_allclose(result.sum_rate, rates.mean(), rtol=1e-10)
    student = 1.97138  # 209 degrees of freedom
    half_width = student * rates.std(ddof=1) / np.sqrt(210)
    np.testing.assert_allclose(result.ci_high - result.sum_rate, half_width, rtol=1e-5)
    drawn = cf.simulate(system, snr_db=snr_db, trials=210, seed=3, codebook=book)
    np.testing.assert_array_equal(drawn.sum_rate, result.sum_rate)


def test_the_numpy_simulation_agrees():
    ours = cf.simulate(SYSTEM, 6, [0, 20], 20_000)
    rate, bound = reference.simulate(SYSTEM, 6, [0, 20], 5000)
    np.testing.assert_allclose([ours.sum_rate, ours.rate_bound], [rate, bound], atol=0.12)


@pytest.mark.slow
def test_intervals_cover_when_the_codebook_dominates_the_variance():
    # The channel never changes, so 2,000 trials are worth only their 20 codebooks.
    channels = np.broadcast_to(cf.Rayleigh().sample(SYSTEM, 1), (30_000, 2, 2, 3, 6))
    settings = {"system": SYSTEM, "bits": 2, "snr_db": 30, "channels": channels}
    truth = cf.simulate(**settings, trials_per_codebook=1, seed=10**6).sum_rate
    runs = [cf.simulate(**settings, trials=2000, seed=seed) for seed in range(200)]
    assert runs[0].codebooks == 20
    assert 0.89 <= np.mean([run.ci_low <= truth <= run.ci_high for run in runs]) <= 0.99


def test_one_trial_has_no_finite_interval():
    result = cf.simulate(SYSTEM, trials=1)
    assert np.isfinite(result.sum_rate).all()
    assert np.isposinf(result.ci_high).all()


def test_memory_does_not_grow_with_trials():
    peaks = []
    for trials in (2000, 10_000, 100_000):
        tracemalloc.start()
        cf.simulate(SYSTEM, trials=trials, threads=1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 1.1 * peaks[1]


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"trials": 0}, ValueError, "trials must be at least 1"),
        ({"snr_db": [0, np.nan]}, ValueError, r"snr_db\[1\] is NaN"),
        ({"snr_db": []}, ValueError, "snr_db must be a list of 1 to 1000"),
        ({"snr_db": 400}, ValueError, "within ±300"),
        ({"scheme": "eigenbeams"}, ValueError, "did you mean 'eigenbeam'"),
        ({"trails": 5}, ValueError, "did you mean 'trials'"),
        ({"bits": -1}, ValueError, "bits must be at least 0"),
        ({"bits": 4, "codebook": cf.Codebook.random(6, 3, 5)}, ValueError, "give only one"),
        ({"channels": np.ones((0, 2, 2, 3, 6))}, ValueError, "channels is empty"),
        ({"channels": np.ones((4, 2, 2, 6, 3))}, ValueError, "channels must have shape"),
        ({"channels": np.ones((4, 2, 2, 3, 6)), "trials": 5}, ValueError, "holds only 4"),
        ({"channels": np.full((4, 2, 2, 3, 6), 1e200)}, ValueError, "overflows"),
    ],
)
def test_bad_input(settings, error, message):
    with pytest.raises(error, match=message):
        cf.simulate(SYSTEM, **settings)


def test_the_command_leaves_a_table_a_csv_and_a_plot(tmp_path, capsys):
    out, plot = tmp_path / "r.csv", tmp_path / "r.png"
    words = [
        "simulate",
        "--snr-db",
        "-10:5:30",
        "--trials",
        "500",
        "--seed",
        "4",
        "--out",
        str(out),
    ]
    assert main([*words, "--plot", str(plot)]) == 0
    expected = cf.simulate(SYSTEM, 8, range(-10, 31, 5), 500, 4)
    assert f"{expected.sum_rate[-1]:.3f}" in capsys.readouterr().out
    rows = list(csv.DictReader(out.read_text().splitlines()))
    for name in ("snr_db", "sum_rate", "ci_low", "ci_high"):
        assert [float(row[name]) for row in rows] == getattr(expected, name).tolist()
    assert plot.read_bytes().startswith(b"\x89PNG")

    before = out.read_bytes()
    assert main([*words, "--bits", "2"]) == 1
    assert "--overwrite" in capsys.readouterr().err
    assert out.read_bytes() == before


def test_the_command_runs_on_users_files(tmp_path, capsys):
    from scipy.io import savemat

    system = cf.System(5, 2, 1, 3, 2)
    channels, book = cf.Rayleigh().sample(system, 60), cf.Codebook.random(5, 3, 6)
    savemat(tmp_path / "h.mat", {"H": channels.transpose(3, 4, 1, 2, 0)})
    savemat(tmp_path / "w.mat", {"W": book[:].transpose(1, 2, 0)})
    files = ["--channels", str(tmp_path / "h.mat"), "--codebook", str(tmp_path / "w.mat")]
    assert main(["simulate", *files, "--axes", "rx_ant,tx_ant,rx,tx,t", "--num-streams", "1"]) == 0
    expected = cf.simulate(system, channels=channels, codebook=book)
    assert f"{expected.sum_rate[-1]:.3f}" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("flags", "make"),
    [
        ("random --bits 3", lambda: cf.Codebook.random(4, 2, 3, seed=5)),
        ("lloyd --bits 3", lambda: cf.lloyd_codebook(4, 2, 3, seed=5)),
        ("packing --bits 3", lambda: cf.packed_codebook(4, 2, 3, seed=5)),
        ("dft --bits 3", lambda: cf.dft_codebook(4, 2, 3)),
        ("nr:2x1", lambda: cf.nr_type1_codebook(2, 1, 2)),
        ("givens:4,2", lambda: cf.GivensQuantizer(4, 2, 4, 2)),
    ],
)
def test_the_command_takes_every_family(flags, make, tmp_path):
    words = f"simulate --num-tx 4 --num-rx 2 --trials 50 --seed 5 --codebook {flags}".split()
    assert main([*words, "--out", str(tmp_path / "r.npz")]) == 0
    expected = cf.simulate(cf.System(4, 2), trials=50, seed=5, codebook=make())
    np.testing.assert_allclose(cf.load_result(tmp_path / "r.npz").sum_rate, expected.sum_rate, 1e-9)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("simulate --num-streams 9", "num.streams"),
        ("simulate --bits many", "bits.*many"),
        ("simulate --snr-db 0:0:10", "0:0:10"),
        ("simulate --snr-db 0:1e-12:10", "0:1e-12:10"),
        ("simulate --channels missing.mat", "missing.mat"),
        ("simulate --codebook missing.mat", "missing.mat"),
        ("simulate --channel-model rician", "rician:K"),
        ("simulate --cross-gain 1,2,3", "cross.gain"),
        ("simulate --out no/such/folder.csv", "no folder"),
        ("simulate --plot r.doc", "png.*r.doc"),
        ("simulate --tau 3", "tau.*margin"),
        ("simulat", "'simulat'"),
    ],
)
def test_the_command_fails_in_one_line(words, cause, capsys):
    assert main(words.split()) != 0
    printed = capsys.readouterr()
    assert printed.err.startswith("coopfeed: error: ")
    assert printed.err.count("\n") == 1
    assert re.search(cause, printed.err)
    assert "unrecognized" not in printed.err
    assert not printed.out


def test_a_label_stays_text(tmp_path):
    result = cf.simulate(SYSTEM, trials=10, label=r"=1+1 $\oops$")
    result.to_csv(tmp_path / "r.csv")
    assert r"'=1+1 $\oops$" in (tmp_path / "r.csv").read_text()
    legend = result.plot(tmp_path / "r.png").axes[0].get_legend()
    assert legend.get_texts()[0].get_text() == result.label
