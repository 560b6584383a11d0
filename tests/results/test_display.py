"""Plots, reprs and HTML, with awkward labels."""

import re

import numpy as np
import pytest

import coopfeed as cf

pytestmark = pytest.mark.usefixtures("scratch_folder")


def labelled(*labels, trials=2):
    return cf.compare(schemes=[{"label": label} for label in labels] + ["perfect"], trials=trials)


def test_long_labels_and_wide_intervals_leave_room_for_the_curves():
    comparison = labelled("word " * 80, "x" * 400)
    for figure in (
        comparison.plot("a.png"),
        cf.plot_results(comparison.results, "b.png", title="t" * 500),
    ):
        axes = figure.axes[0]
        assert axes.get_position().width > 0.25
        assert axes.get_ylim()[1] <= 1.5 * comparison["perfect"].sum_rate.max()


def test_missing_glyphs_are_named_once():
    with pytest.warns(UserWarning, match="font lacks '信道'") as caught:
        labelled("信道")[0].plot("a.png")
    assert len(caught) == 1


def test_maths_is_drawn_only_when_asked_for():
    comparison = labelled(r"$\nu = 1$")
    for math in (False, True):
        texts = comparison[0].plot(math=math).axes[0].get_legend().get_texts()
        assert texts[0].get_parse_math() is math
        ticks = comparison.plot("a.png", math=math).axes[1].get_yticklabels()
        assert any(tick.get_parse_math() for tick in ticks) is math
    with pytest.warns(UserWarning, match="not valid maths"):
        labelled(r"$\nosuch$")[0].plot("a.png", math=True)


def test_curves_are_joined_along_a_setting():
    study = cf.run_study({"bits": [2, 6], "scheme": ["cooperative", "no-csit"], "trials": 40})
    rising, level = study.plot(against="bits", snr_db=10).axes[0].lines
    expected = [study.select(bits=b, scheme="cooperative").sum_rate[4] for b in (2, 6)]
    np.testing.assert_array_equal(rising.get_data(), [[2, 6], expected])
    assert set(level.get_ydata()) == {study.select(scheme="no-csit").sum_rate[4]}


def test_html_holds_the_tables_and_keeps_labels_as_text():
    comparison = labelled("<script>$x$</script>")
    study = cf.run_study({"label": "<script>", "bits": [1, 2], "trials": 2})
    for shown in (comparison, comparison[0], study):
        html = shown._repr_html_()
        assert "<table>" in html
        assert "<script>" not in html
        assert "$x$" not in html
    cells = re.findall(r"<td[^>]*>([^<]*)", comparison[0]._repr_html_())
    assert cells[:2] == ["-10", f"{comparison[0].sum_rate[0]:.3f}"]


def test_a_figure_shows_in_a_notebook_without_pyplot():
    assert labelled("a").plot()._repr_png_().startswith(b"\x89PNG")


def test_public_objects_have_short_reprs():
    system, book = cf.System(), cf.Codebook.random(6, 3, 4)
    channels = cf.Rayleigh().sample(system, 100)
    link = cf.design(channels, system, book)
    gains = cf.gains(channels, link.precoders, link.equalizers)
    many = cf.System(2, 2, 1, num_users=32, cross_gain=np.linspace(0, 1, 32))
    for value in (
        link,
        gains,
        many,
        book.search(link.inner_precoders),
        book.search_weighted(channels),
        cf.power.gradient_trace(gains, 1.0),
        cf.power.gradient_messages(gains, 1.0),
    ):
        assert len(repr(value)) < 250, type(value)


@pytest.mark.parametrize(
    ("gain", "text"),
    [("0,5", "cross gains 0, 5 by receiver"), ("0.5", "cross gain 0.5")],
)
def test_the_cross_gains_that_were_understood_are_printed(gain, text):
    assert text in str(cf.simulate(cross_gain=gain, trials=2))


def test_only_curves_that_differ_in_the_axis_alone_are_joined():
    results = [cf.simulate(bits=b, cross_gain=g, trials=4) for b in (2, 8) for g in (0.1, 1)]
    lines = cf.plot_results(results, against="bits").axes[0].lines
    assert [list(line.get_xdata()) for line in lines] == [[2, 8], [2, 8]]
    study = cf.run_study({"pilot_snr_db": [np.inf, 0, 10], "trials": 4, "snr_db": 20})
    exact, noisy = study.plot(against="pilot_snr_db").axes[0].lines
    assert set(exact.get_ydata()) == {cf.simulate(trials=4, snr_db=20).sum_rate[0]}
    assert list(noisy.get_ydata()) == [result.sum_rate[0] for result in study.results[1:]]
