import csv
import itertools
import pickle

import numpy as np
import pytest
from scipy import stats

import coopfeed as cf
from coopfeed.cli import main
from tests.helpers import gaussian

SYSTEM = cf.System()
QUICK = {"snr_db": [0, 20], "trials": 60}


@pytest.fixture(scope="module")
def defaults():
    return cf.compare(SYSTEM, snr_db=[-10, 20], trials=300)


def read_csv(path):
    with path.open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_ranks_every_scheme_with_its_cost(defaults):
    assert {result.config["scheme"] for result in defaults} == set(cf.SCHEME_NAMES)
    assert not defaults.skipped
    order = [result.config["scheme"] for result in defaults.ranking()]
    assert order[:6] == ["wmmse", "max-sinr", "perfect", "adaptive", "steered", "min-leakage"]
    assert order[6] == "aligned"
    assert [r.label for r in defaults.ranking(-10)[3:5]] == ["steered, B=8", "eigenbeam, MMSE"]
    row = next(line for line in repr(defaults).splitlines() if "adaptive" in line).split()
    assert (row[0], row[-3:-1]) == ("4", ["16", "66"])
    assert "Ranking at -10 dB" in defaults.table(-10)
    assert repr(pickle.loads(pickle.dumps(defaults))) == repr(defaults)


def test_each_curve_is_what_simulate_gives():
    schemes = ["aligned:precoder-width=4, receiver=mmse", {"num_streams": 1, "bits": 3}, "wmmse"]
    common = {"snr_db": 10, "trials": 2100, "seed": 5}
    comparison = cf.compare(SYSTEM, schemes, bits=5, max_iterations=2, threads=2, **common)
    alone = [
        cf.simulate(cf.System(precoder_width=4), 5, scheme="aligned", receiver="mmse", **common),
        cf.simulate(cf.System(num_streams=1), 3, **common),
        cf.simulate(SYSTEM, scheme="wmmse", max_iterations=2, threads=1, **common),
    ]
    for together, single in zip(comparison, alone, strict=True):
        np.testing.assert_array_equal(together.ci_low, single.ci_low)
    assert [r.label for r in comparison][:2] == [
        "aligned, B=5, MMSE, Np=4",
        "cooperative, B=3, M=1",
    ]


def test_paired_interval_is_students(rng):
    channels, rates = gaussian(rng, 80, 2, 2, 3, 6), []
    for receiver in ("own", "mmse"):
        link = cf.design(channels, SYSTEM, scheme="eigenbeam", receiver=receiver, power=1.0)
        rates.append(np.log2(1 + cf.sinr(channels, link.precoders, link.equalizers)).sum((1, 2)))
    schemes = ["eigenbeam", "eigenbeam:receiver=mmse"]
    comparison = cf.compare(SYSTEM, schemes, channels=channels, snr_db=0)
    for i, j in ((0, 1), (1, 0)):
        expected = stats.ttest_rel(rates[i], rates[j]).confidence_interval()
        np.testing.assert_allclose(np.ravel(comparison.difference(i, j)[1:]), expected)


def test_paired_intervals_count_shared_codebooks():
    """On skewed channels, much depends on which two codewords a codebook happens to hold."""
    options = {"snr_db": 20, "channels": cf.Kronecker(0.95), "bits": 1, "trials": 400}
    runs = [cf.compare(SYSTEM, ["cooperative", "no-csit"], seed=s, **options) for s in range(60)]
    means, lows, highs = np.array([run.difference(0, 1) for run in runs])[..., 0].T
    assert ((lows < means.mean()) & (means.mean() < highs)).mean() > 0.85


def test_a_tie_is_marked_and_labels_stay_distinct():
    comparison = cf.compare(SYSTEM, ["no-csit", "no-csit", "no-csit:label=no-csit (2)"], **QUICK)
    assert len({result.label for result in comparison}) == 3
    assert repr(comparison).count("? 0.000 ± 0.000") == 2


def test_finds_curves_and_snrs_or_says_why_not(defaults):
    assert defaults["adaptive"] is defaults["adaptive, B=8"] is defaults[3]
    with pytest.raises(ValueError, match="several curves use scheme 'cooperative'"):
        defaults["cooperative"]
    with pytest.raises(ValueError, match="unknown curve 'nothing'"):
        defaults.difference("nothing", 0)
    with pytest.raises(ValueError, match="snr_db=12 is not in the sweep: the nearest is 20"):
        defaults.ranking(12)


def test_skips_only_defaults_and_says_why():
    system = cf.System(2, 2, 1, num_users=3)
    comparison = cf.compare(system, **QUICK)
    assert set(comparison.skipped) == {
        "cooperative",
        "perfect",
        "aligned",
        "adaptive",
        "coordination",
    }
    assert "Skipped adaptive: scheme 'adaptive' serves two users" in repr(comparison)
    with pytest.raises(ValueError, match="serves two users"):
        cf.compare(system, ["wmmse", "adaptive"], **QUICK)


def test_shared_settings_reach_the_schemes_that_take_them(tmp_path):
    schemes = ["cooperative", "eigenbeam:power_control=full", "max-sinr:tau=9"]
    first, second, third = cf.compare(
        SYSTEM, schemes, power_control="margin", tau=4, csi="quantized", **QUICK
    )
    assert (first.config["tau"], third.config["tau"], third.feedback_bits) == (4, 9, 32)
    assert "tau" not in second.config
    alone = cf.simulate(SYSTEM, power_control="margin", tau=4, **QUICK)
    np.testing.assert_array_equal(first.sum_rate, alone.sum_rate)

    path = tmp_path / "book.npz"
    cf.Codebook.random(6, 3, 4).save(path)
    schemes = [{"codebook": path}, "coordination", "cooperative:codebook=givens:4,2,receiver=mmse"]
    comparison = cf.compare(SYSTEM, schemes, codebook="dft", **QUICK)
    assert [result.feedback_bits for result in comparison] == [8, 16, 2 * 12 * 6]
    alone = cf.simulate(SYSTEM, scheme="coordination", codebook=cf.dft_codebook(6, 2, 8), **QUICK)
    np.testing.assert_array_equal(comparison[1].sum_rate, alone.sum_rate)
    assert {r.config["receiver"] for r in cf.compare(SYSTEM, receiver="own", **QUICK)} == {"own"}


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"schemes": []}, ValueError, "1 to 64 entries"),
        ({"schemes": itertools.repeat("perfect")}, ValueError, "1 to 64 entries"),
        ({"schemes": [8]}, TypeError, "a name, a function or a dict"),
        ({"schemes": "alined"}, ValueError, "did you mean 'aligned'"),
        ({"schemes": ["aligned:2"]}, ValueError, "name:key=value"),
        ({"schemes": ["aligned:bits=2,bits=3"]}, ValueError, "bits is set twice"),
        ({"schemes": ["aligned:bits=few"]}, TypeError, "bits must be an integer"),
        ({"schemes": ["aligned:num_tx=4"]}, ValueError, "unknown scheme setting 'num_tx'"),
        ({"schemes": [{"precoder_width": 9}]}, ValueError, r"schemes\[0\]: precoder_width=9"),
        ({"schemes": ["perfect"], "csi": "quantized"}, ValueError, "csi is not an option of any"),
        ({"reciever": "mmse"}, ValueError, "did you mean 'receiver'"),
        ({"receiver": "zf"}, ValueError, "unknown receiver"),
        ({"bits": -1}, ValueError, "bits must be at least 0"),
        ({"max_iterations": -1}, ValueError, "max_iterations must be at least 0"),
        ({"codebook": cf.Codebook.random(5, 2, 1)}, ValueError, "holds 5×2 codewords"),
    ],
)
def test_bad_arguments(arguments, error, message):
    with pytest.raises(error, match=message):
        cf.compare(SYSTEM, **arguments, **QUICK)


def test_csv(defaults, tmp_path):
    defaults.to_csv(tmp_path / "a.csv")
    rows = read_csv(tmp_path / "a.csv")[len(defaults) :]
    ranked = defaults.ranking(20)
    assert [(row["rank"], row["label"]) for row in rows] == [
        (str(n), r.label) for n, r in enumerate(ranked, 1)
    ]
    assert float(rows[3]["lead_low"]) == defaults.difference(ranked[3], ranked[4])[1][1]
    assert float(rows[3]["gap_high"]) == defaults.difference(ranked[0], ranked[3])[2][1]
    assert (rows[0]["feedback_bits"], rows[-1]["lead"]) == ("inf", "")


def test_labels_stay_text_even_with_one_trial(tmp_path):
    label = r"=1+$\nosuch$"
    comparison = cf.compare(SYSTEM, [{"label": label}, "perfect"], snr_db=0, trials=1)
    assert "± inf" in repr(comparison)
    comparison.to_csv(tmp_path / "a.csv")
    assert f"'{label}" in [row["label"] for row in read_csv(tmp_path / "a.csv")]
    captions = comparison.plot(tmp_path / "a.svg").axes[1].get_yticklabels()
    assert f"{label}\n(16 bits, 18 pilots)" in [caption.get_text() for caption in captions]


def test_command(tmp_path, capsys):
    out, plot = tmp_path / "r.csv", tmp_path / "r.png"
    words = ["compare", "--schemes", "perfect,adaptive", "aligned:precoder_width=2", "--bits", "4"]
    words += ["--snr-db", "0:20:20", "--trials", "60", "--out", str(out), "--plot", str(plot)]
    assert main([*words, "--rank-at", "3"]) == 1
    assert "--rank-at=3 is not in the sweep" in capsys.readouterr().err
    assert main([*words, "--rank-at", "0"]) == 0
    expected = cf.compare(
        SYSTEM, ["perfect", "adaptive", "aligned:precoder_width=2"], bits=4, **QUICK
    )
    assert capsys.readouterr().out == f"{expected.table(0)}\n"
    assert len(read_csv(out)) == 6
    assert plot.read_bytes().startswith(b"\x89PNG")
    assert main(words) == 1
    assert "--overwrite" in capsys.readouterr().err
