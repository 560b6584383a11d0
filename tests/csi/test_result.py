"""Tables, files and plots of a CSI comparison."""

import csv
import pickle
from dataclasses import replace

import numpy as np
import pytest

import coopfeed as cf


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_saved_comparisons_come_back(result, tmp_path, suffix):
    result.save(tmp_path / f"r{suffix}")
    loaded = cf.CSIComparison.load(tmp_path / f"r{suffix}")
    assert loaded.table(0) == result.table(0) != result.table(10)
    np.testing.assert_array_equal(loaded.trial_rate, result.trial_rate)
    assert repr(pickle.loads(pickle.dumps(loaded))) == repr(result)


@pytest.mark.parametrize(
    ("change", "message"), [({"version": 2}, "upgrade"), ({"bits": [1]}, "damaged")]
)
def test_newer_and_damaged_files_are_refused(result, tmp_path, change, message):
    result.save(tmp_path / "r.npz")
    with np.load(tmp_path / "r.npz") as arrays:
        np.savez(tmp_path / "other.npz", **{**arrays, **change})
    with pytest.raises(ValueError, match=message):
        cf.CSIComparison.load(tmp_path / "other.npz")


def test_the_rival_is_the_best_baseline_of_no_more_bits(result):
    means = np.where(result.bits <= 64, result.trial_sgcs.mean(axis=1), 0)
    assert result.rival("signs") == result.labels[1 + means[1:].argmax()]
    assert result.rival(int(result.bits.argmin())) is None
    with pytest.raises(ValueError, match="'Type I, mode 1' or"):
        result.estimate("Type I")


def test_rows(result, tmp_path):
    result.to_csv(tmp_path / "r.csv")
    with open(tmp_path / "r.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 2 * len(result)
    loss = result.perfect_rate[0].mean() - result.trial_rate[0, 0].mean()
    assert float(rows[0]["rate_loss"]) == pytest.approx(loss)
    assert float(rows[0]["sgcs_lead_low"]) == result.difference(0, rows[0]["rival"])[1]
    pytest.importorskip("pandas")
    assert list(result.to_pandas().columns) == list(rows[0])


def test_names_stay_text(result, tmp_path):
    name = "=<b>$\\oops$"
    named = replace(result, schemes=(name, *result.schemes[1:]))
    named.to_csv(tmp_path / "r.csv")
    assert f"'{name}" in (tmp_path / "r.csv").read_text("utf-8")
    assert "<b>" not in named._repr_html_()
    figure = named.plot(tmp_path / "r.svg", metric="sgcs", title=name)
    assert figure._repr_png_().startswith(b"\x89PNG")
    assert figure.legends[0].get_texts()[0].get_text() == name


def test_every_point_is_drawn(result):
    (axes,) = result.plot(metric="rate", against="mean_bits", snr_db=0).axes
    *lines, perfect = axes.get_lines()
    drawn = sorted(map(tuple, np.concatenate([line.get_xydata() for line in lines])))
    expected = sorted(zip(result.mean_bits, result.trial_rate[:, 0].mean(axis=1), strict=True))
    np.testing.assert_allclose(drawn, expected)
    assert perfect.get_ydata()[0] == pytest.approx(result.perfect_rate[0].mean())
    assert all((np.diff(line.get_ydata()) > 0).all() for line in lines[::2])
