import functools
import pickle
import runpy
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from tests.helpers import adjoint

SYSTEM = cf.System()
SWEEP = {"snr_db": [0, 20], "trials": 300}


def eigenbeams(channels, system):
    u, _, vh = np.linalg.svd(channels[:, [0, 1], [0, 1]])
    return adjoint(vh[..., : system.num_streams, :]), u[..., : system.num_streams]


def assert_same_curve(mine, built_in):
    for name in ("sum_rate", "ci_low", "ci_high"):
        np.testing.assert_allclose(getattr(mine, name), getattr(built_in, name), rtol=1e-9)


@pytest.mark.parametrize("settings", [{}, {"receiver": "mmse"}, {"power_control": "optimal"}])
def test_a_function_gets_the_same_sweep_and_intervals(settings):
    mine = cf.simulate(SYSTEM, scheme=eigenbeams, **SWEEP, **settings)
    assert_same_curve(mine, cf.simulate(SYSTEM, scheme="eigenbeam", **SWEEP, **settings))
    assert mine.label.startswith("eigenbeams")
    assert mine.feedback_bits == 0


def paper(channels, system, book):
    link = cf.design(channels, system, book)
    return link.precoders, link.equalizers


@pytest.mark.parametrize(
    "function",
    [
        paper,
        lambda h, s, b, /: cf.design(h, s, b),
        lambda h, s, *, codebook=None: cf.design(h, s, codebook),
        lambda h, s, power, codebook: cf.design(h, s, codebook),
    ],
)
def test_a_function_meets_the_same_codebooks(function):
    mine = cf.simulate(SYSTEM, 5, scheme=function, **SWEEP)
    assert_same_curve(mine, cf.simulate(SYSTEM, 5, **SWEEP))
    assert (mine.feedback_bits, mine.codebooks) == (10, 20)
    assert pickle.loads(pickle.dumps(mine)).label == mine.label


def test_a_parameter_with_a_default_is_left_alone():
    def scaled(channels, system, amplitude=1.0, **others):
        precoders, equalizers = eigenbeams(channels, system)
        return amplitude * precoders, equalizers

    quiet = cf.simulate(
        SYSTEM, snr_db=20, trials=50, scheme=functools.partial(scaled, amplitude=0.1)
    )
    assert_same_curve(quiet, cf.simulate(SYSTEM, snr_db=0, trials=50, scheme=scaled))
    assert quiet.feedback == "none"


def test_power_and_a_links_costs_are_passed_on():
    seen = []

    def scheme(channels, system, power):
        seen.append(power)
        converged = np.arange(len(channels)) >= power
        costs = {"feedback_bits": 7, "feedback_scalars": power, "converged": converged}
        return cf.Link(*eigenbeams(channels, system), **costs)

    result = cf.simulate(SYSTEM, scheme=scheme, **SWEEP)
    assert seen == result.feedback_scalars.tolist() == result.unconverged.tolist() == [1, 100]
    assert result.feedback_bits == 7


def test_a_function_cannot_spoil_the_channels_of_others():
    def vandal(channels, system):
        designed = eigenbeams(channels, system)
        channels[:] = 0
        return designed

    first, second = cf.compare(SYSTEM, [vandal, "eigenbeam"], **SWEEP)
    assert_same_curve(first, second)
    assert_same_curve(second, cf.simulate(SYSTEM, scheme="eigenbeam", **SWEEP))


def altered(change):
    return lambda channels, system: change(*eigenbeams(channels, system))


@pytest.mark.parametrize(
    ("function", "error", "message"),
    [
        (lambda channels: 0, TypeError, r"takes \(channels, system\).*takes \(channels\)"),
        (lambda h, s, book, extra: 0, TypeError, r"this one takes \(h, s, book, extra\)"),
        (altered(lambda f, g: None), TypeError, "must return .* got NoneType"),
        (altered(lambda f, g: f), TypeError, "must return .* got ndarray"),
        (altered(lambda f, g: (g, f)), ValueError, r"precoders must have shape \(300, 2, 6, 2\)"),
        (altered(lambda f, g: (f, g[0])), ValueError, "equalizers must have shape"),
        (altered(lambda f, g: (2 * f, g)), ValueError, "power limit: a column has norm 2"),
        (altered(lambda f, g: (f, g * np.nan)), ValueError, "equalizers.* is NaN"),
        (altered(lambda f, g: ("f", g)), TypeError, "precoders must hold numbers"),
        (altered(lambda f, g: cf.Link(f, g, feedback_bits=-1)), ValueError, "feedback_bits"),
        (altered(lambda f, g: cf.Link(f, g, converged=[True])), ValueError, "converged must have"),
        (altered(lambda f, g: 1 / 0), ZeroDivisionError, "division"),
    ],
)
def test_bad_schemes(function, error, message):
    with pytest.raises(error, match=message):
        cf.simulate(SYSTEM, scheme=function, **SWEEP)


def test_a_policy_gets_the_same_sweep_and_intervals():
    mine = cf.simulate(SYSTEM, power_control=lambda g, p: cf.power.margin(g, p, tau=5), **SWEEP)
    assert_same_curve(mine, cf.simulate(SYSTEM, power_control="margin", tau=5, **SWEEP))
    tenth = cf.simulate(SYSTEM, snr_db=20, trials=50, power_control=lambda g, p: p / 10)
    assert_same_curve(tenth, cf.simulate(SYSTEM, snr_db=10, trials=50))


@pytest.mark.parametrize(
    ("policy", "message"),
    [
        (lambda gains, limit: 2 * limit, "over max_power"),
        (lambda gains, limit: -limit, "at least 0"),
        (lambda gains, limit: np.nan, "is NaN"),
        (lambda gains, limit: np.ones(3), r"must have shape \(300, 2\)"),
        (lambda gains, limit: np.copyto(gains.signal, 0), "read-only"),
    ],
)
def test_bad_policies(policy, message):
    with pytest.raises(ValueError, match=message):
        cf.simulate(SYSTEM, power_control=policy, **SWEEP)


@pytest.mark.slow
def test_the_example_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    example = Path(__file__).parents[2] / "examples" / "own_scheme.py"
    comparison = runpy.run_path(str(example))["comparison"]
    assert "least_leakage, B=8, best_on_off" in capsys.readouterr().out
    assert comparison.difference(1, 0)[1][-1] > 0
    assert (tmp_path / "own_scheme.png").read_bytes().startswith(b"\x89PNG")
