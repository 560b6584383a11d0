"""Users' schemes, codecs, channel models and metrics: accepted everywhere, checked, recognised."""

import importlib
import sys
import threading
from pathlib import Path

import numpy as np
import pytest
from scipy import interpolate, stats

import coopfeed as cf
from tests.helpers import adjoint

SYSTEM = cf.System()
QUICK = {"snr_db": 20, "trials": 120}
BOOK = cf.Codebook.random(6, 3, 5)

pytestmark = pytest.mark.usefixtures("scratch_folder")


class Lookup:
    """A quantizer with one repr, whatever its weights."""

    num_antennas, rank, bits = 6, 3, 5

    def __init__(self, weights, change=lambda *found: found):
        self.weights, self.change = weights, change

    def __repr__(self):
        return "Lookup()"

    def quantize(self, subspaces, threads=None):
        return self.change(*cf.Codebook(self.weights).quantize(subspaces, threads))


class Packed:
    num_antennas, rank, bits = 6, 3, 5

    def __init__(self, spoil=lambda payload: payload):
        self.spoil = spoil

    def encode(self, subspaces):
        return self.spoil((BOOK.search(subspaces).index[..., None] << 3).astype(np.uint8))

    def decode(self, payload):
        return BOOK[payload[..., 0] >> 3]


class Scaled:
    def __init__(self, amplitude=1.0):
        self.amplitude = amplitude

    def sample(self, system, trials, seed, *, first):
        return self.amplitude * cf.Rayleigh().sample(system, trials, seed, first=first)


def beams(request):
    u, _, vh = cf.svd(request.direct_channels)
    return cf.Link(request.options["amplitude"] * adjoint(vh[..., :2, :]), u[..., :2])


BEAMS = cf.Scheme(beams, options=(cf.Option("amplitude", float, default=1.0, minimum=0),))


def first_user(outcome):
    return np.log2(1 + outcome.sinr[:, 0]).sum(axis=1)


def by_each_entry_point(**settings):
    settings = QUICK | settings
    yield cf.simulate(**settings)
    yield cf.compare(**{"scheme": "cooperative", **settings})[0]
    yield from cf.run_study(settings).results


@pytest.mark.parametrize(
    ("own", "built_in"),
    [
        ({"codebook": Lookup(BOOK[:])}, {"codebook": BOOK}),
        ({"codebook": Packed()}, {"codebook": BOOK}),
        ({"codebook": "DFT", "bits": 4}, {"codebook": cf.dft_codebook(6, 3, 4)}),
        ({"feedback": "staged", "bits": 20}, {"codebook": cf.StagedQuantizer(6, 3, 20)}),
        ({"channels": Scaled(10), "snr_db": 0}, {}),
        ({"channels": "rician:4"}, {"channels": cf.Rician(4)}),
        ({"channel_model": cf.Rician(4)}, {"channels": cf.Rician(4)}),
        ({"channels": cf.Rayleigh().sample(SYSTEM, 120)}, {}),
        ({"scheme": BEAMS}, {"scheme": "eigenbeam"}),
        ({"scheme": BEAMS, "amplitude": "0.1", "snr_db": 40}, {"scheme": "eigenbeam"}),
        ({"scheme": lambda h, s, book: cf.design(h, s, book)}, {}),
        ({"scheme": "aligned:precoder_width=2"}, {"scheme": "aligned", "precoder_width": 2}),
        ({"power_control": lambda gains, limit: limit / 10, "snr_db": 30}, {}),
        ({"system": cf.System(4, 2, 1)}, {"num_tx": 4, "num_rx": 2, "num_streams": 1}),
    ],
)
def test_every_entry_point_takes_the_same_things(own, built_in):
    expected = cf.simulate(**QUICK, **built_in)
    for result in by_each_entry_point(**own, label="mine"):
        np.testing.assert_allclose(result.ci_low, expected.ci_low, rtol=1e-9)
        assert result.label == "mine"


def test_a_study_varies_objects_and_finds_them_again():
    models, books = [Scaled(1), Scaled(2)], [BOOK, "dft"]
    study = cf.run_study({"channels": models, "codebook": books, "bits": 5, **QUICK})
    assert study.grid["channels"] == ["Scaled", "Scaled (2)"]
    expected = cf.simulate(channels=models[1], codebook=BOOK, **QUICK)
    assert study.select(channels="Scaled (2)", codebook=BOOK).sum_rate == expected.sum_rate
    study.save("s.mat")
    assert cf.load_result("s.mat").grid == study.grid


def test_design_takes_functions_schemes_and_names():
    channels = cf.Rayleigh().sample(SYSTEM, 6).reshape(2, 3, 2, 2, 3, 6)
    expected = cf.design(channels, SYSTEM, BOOK)
    for link in (
        cf.design(channels, SYSTEM, BOOK, scheme=lambda h, s, book: cf.design(h, s, book)),
        cf.design(channels, SYSTEM, bits=5),
        cf.design(channels, SYSTEM, Packed()),
    ):
        np.testing.assert_allclose(link.interference_bound, expected.interference_bound)
    half = cf.design(channels, SYSTEM, scheme=BEAMS, amplitude=0.5).precoders
    np.testing.assert_allclose(np.linalg.norm(half, axis=-2), 0.5)


@pytest.mark.parametrize("settings", [{"power_control": "margin"}, {"codebook": "givens:4,2"}])
def test_a_functions_link_keeps_its_bound_and_error(settings):
    mine = cf.simulate(scheme=lambda h, s, book: cf.design(h, s, book), **QUICK, **settings)
    expected = cf.simulate(**QUICK, **settings)
    for name in ("sum_rate", "rate_bound", "quantization_error", "feedback_bits", "pilot_symbols"):
        np.testing.assert_allclose(getattr(mine, name), getattr(expected, name))


def test_a_metric_gets_students_interval_and_pairs():
    channels = cf.Rayleigh().sample(SYSTEM, 120)
    rates = []
    for scheme in ("eigenbeam", "no-csit"):
        link = cf.design(channels, SYSTEM, scheme=scheme)
        ratios = cf.sinr(channels, link.precoders, link.equalizers, 100.0)
        rates.append(np.log2(1 + ratios[:, 0]).sum(axis=1))
    for result in by_each_entry_point(scheme="eigenbeam", metrics=[first_user, "min_rate"]):
        found = result.estimate("first_user")
        expected = stats.ttest_1samp(rates[0], 0).confidence_interval()
        np.testing.assert_allclose(np.ravel([found.low, found.high]), expected)
        assert result.estimate("min_rate").mean < found.mean

    cost = cf.Metric(first_user, "cost", higher_is_better=False)
    ranked = cf.compare(schemes=["eigenbeam", "no-csit"], metrics=cost, rank_by="cost", **QUICK)
    assert ranked.ranking()[0].label == "no-csit"
    expected = stats.ttest_rel(*rates).confidence_interval()
    np.testing.assert_allclose(np.ravel(ranked.difference(0, 1)[1:]), expected)


class Stuck:
    def sample(self, system, trials, seed, *, first):
        return cf.Rayleigh().sample(system, trials, seed)


class Unseeded:
    def sample(self, system, trials, seed, *, first):
        return np.random.default_rng().random((trials, *system.channel_shape))


def spoiled(change):
    return {"codebook": Lookup(BOOK[:], change)}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (spoiled(lambda i, d, w: (i, d, 3 * w)), "norm 1.*has norm 3"),
        (spoiled(lambda i, d, w: (i, d, w[..., [0, 0, 1]])), "orthogonal columns"),
        (spoiled(lambda i, d, w: (i, d, w * np.nan)), "codewords.* is NaN"),
        (spoiled(lambda i, d, w: (i, d, w[0])), "codewords must have shape"),
        (spoiled(lambda i, d, w: (i + 32, d, w)), "does not fit its 5 bits"),
        (spoiled(lambda i, d, w: w), r"must return \(index, distance, codewords\)"),
        ({"codebook": Packed(lambda payload: payload | 1)}, "use 6 bits, but it states bits=5"),
        ({"codebook": Packed(lambda payload: payload.astype(int))}, "payload must be uint8"),
        ({"codebook": object()}, "either encode and decode, or quantize"),
        ({"channels": Scaled(np.nan)}, "the model's channels.* is NaN"),
        ({"channels": Scaled(np.ones((7, 1, 1, 1, 1, 1)))}, "must have shape"),
        ({"channels": Stuck()}, "ignores first"),
        ({"channels": Unseeded()}, "other channels for the same arguments"),
        ({"scheme": BEAMS, "amplitude": 2}, "power limit: a column has norm 2"),
        ({"scheme": BEAMS, "amplitude": -1}, "amplitude must be at least 0"),
        ({"scheme": cf.Scheme(lambda request: 0)}, "must return a Link"),
        ({"metrics": lambda outcome: outcome.sinr}, r"must have shape \(120,\)"),
        ({"metrics": lambda outcome: outcome.sum_rate * np.nan}, "is NaN"),
        ({"metrics": cf.Metric(first_user, interval="proportion")}, "from 0 to 1"),
        ({"metrics": cf.Metric(first_user, "trials")}, "is a column already"),
        ({"metrics": cf.Metric(first_user, "=1+1")}, "letters, digits"),
        ({"metrics": [first_user, first_user]}, "two metrics are named"),
    ],
)
def test_what_a_part_returns_is_checked(settings, message):
    with pytest.raises((ValueError, TypeError), match=message):
        cf.simulate(**QUICK, **settings)


def test_a_wrong_distance_does_not_reach_the_bound():
    mine = cf.simulate(**QUICK, **spoiled(lambda i, d, w: (i, 0 * d, w)))
    np.testing.assert_allclose(mine.rate_bound, cf.simulate(**QUICK, codebook=BOOK).rate_bound)


def by_library_object(value):
    curve = interpolate.PchipInterpolator([0, 1], [value, value])
    return lambda gains, limit: limit * float(curve(0.5))


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("codebook", lambda n: Lookup(cf.Codebook.random(6, 3, 5, n)[:])),
        ("channels", Scaled),
        ("power_control", lambda n: by_library_object(1 / n)),
        (
            "scheme",
            lambda n: cf.Scheme(beams, options=(cf.Option("amplitude", float, default=1 / n),)),
        ),
        ("metrics", lambda n: lambda outcome: n * outcome.sum_rate),
    ],
)
def test_a_checkpoint_knows_a_part_by_its_content(name, make):
    cf.simulate(trials=10, checkpoint="c", **{name: make(1)})
    resumed = cf.simulate(trials=20, checkpoint="c", **{name: make(1)})
    assert (resumed.sum_rate == cf.simulate(trials=20, **{name: make(1)}).sum_rate).all()
    with pytest.raises(ValueError, match="another configuration"):
        cf.simulate(trials=20, checkpoint="c", **{name: make(2)})


def test_a_checkpoint_sees_into_the_users_other_modules(monkeypatch):
    Path("my_weights.py").write_text("SHARE = 0.5\n")
    monkeypatch.syspath_prepend(".")
    monkeypatch.setitem(globals(), "my_weights", importlib.import_module("my_weights"))

    def policy(gains, limit):
        return my_weights.SHARE * limit  # noqa: F821

    for _ in range(2):
        cf.simulate(trials=10, checkpoint="c", power_control=policy)
    sys.modules.pop("my_weights").SHARE = 0.25
    with pytest.raises(ValueError, match="another configuration"):
        cf.simulate(trials=10, checkpoint="c", power_control=policy)


def test_what_cannot_be_recognised_is_refused_with_the_remedy():
    model = Scaled()
    model.lock = threading.Lock()
    with pytest.raises(ValueError, match=r"cannot recognise the channels.*lock.*`fingerprint`"):
        cf.simulate(trials=10, checkpoint="c", channels=model)
    model.fingerprint = "first"
    for _ in range(2):
        cf.simulate(trials=10, checkpoint="c", channels=model)
    model.fingerprint = "second"
    with pytest.raises(ValueError, match="another configuration"):
        cf.simulate(trials=10, checkpoint="c", channels=model)


def fed_back(request):
    u, _, vh = cf.svd(request.direct_channels)
    return cf.Link(request.feed_back(adjoint(vh[..., :2, :]))[2], u[..., :2])


def by_codebook(channels, system, codebook):
    inner = codebook.quantize(adjoint(cf.svd(channels[:, [1, 0], [0, 1]]).Vh[..., 3:, :]))[2]
    return cf.Link(inner[..., :2], np.ones((len(channels), 2, 3, 2)))


def test_feedback_that_is_used_is_never_free():
    scheme = cf.Scheme(fed_back, lambda system, options: (6, 2))
    assert cf.simulate(bits=5, scheme=scheme, **QUICK).feedback_bits == 10
    assert cf.simulate(codebook=Packed(), scheme=by_codebook, **QUICK).feedback_bits == 10
    with pytest.raises(ValueError, match="has no codebook_shape"):
        cf.simulate(bits=5, scheme=cf.Scheme(fed_back), **QUICK)
    with pytest.raises(ValueError, match=r"has norm 0\.3"):
        cf.simulate(scheme=by_codebook, **QUICK, **spoiled(lambda i, d, w: (i, d, 0.3 * w)))


@pytest.mark.parametrize(
    ("system", "settings"),
    [
        (SYSTEM, {"scheme": "aligned:precoder_width=2", "codebook": "dft", "bits": "3"}),
        (SYSTEM, {"feedback": "staged", "bits": 81}),
        (cf.Downlink(), {"feedback": "staged", "bits": 3}),
        (cf.Downlink(), {"codebook": "staged", "bits": 3}),
    ],
)
def test_design_and_simulate_agree(system, settings):
    def same_precoders(outcome):
        expected = cf.design(outcome.channels, system, power=100, **settings).precoders
        return np.isclose(outcome.link.precoders, expected).all(axis=(1, 2, 3))

    result = cf.simulate(system, metrics=same_precoders, **QUICK, **settings)
    assert result.metrics["same_precoders"].mean == 1


def test_what_is_asked_for_and_ignored_draws_a_warning():
    with pytest.warns(UserWarning, match="ignores feedback='staged': set csi='quantized'"):
        cf.simulate(scheme="wmmse", feedback="staged", snr_db=0, trials=2)
    with pytest.warns(UserWarning, match="no point of the study uses bits"):
        study = cf.run_study({"scheme": "cooperative:bits=4", "bits": [2, 12], "trials": 2})
    assert {result.label for result in study.results} == {"cooperative, B=4"}


def test_a_system_takes_the_widths_that_its_new_sizes_imply():
    assert (
        cf.simulate(SYSTEM, num_users=3, **QUICK).config == cf.simulate(num_users=3, **QUICK).config
    )
