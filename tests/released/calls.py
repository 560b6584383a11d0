"""Seeded calls as a user of the release wrote them. They run in a folder with the stored files."""

from functools import partial

import numpy as np

import coopfeed as cf

from . import plugins
from .snapshot import csv_columns

SMALL = cf.System(4, 2, 1, 2, 2)
SWEEP = {"snr_db": [0, 20], "trials": 60, "seed": 3, "threads": 1}
STUDY = {
    "title": "Pinned",
    "num_tx": 4,
    "num_rx": 2,
    "num_streams": 1,
    "snr_db": "0:20:20",
    "trials": 60,
    "seed": 3,
    "tau": 3,
    "outage_sinr_db": 0,
    "grid": {"bits": [2, 4], "power_control": ["full", "margin"]},
}
SCHEMES = ("cooperative", "coordination", "aligned", "adaptive")
SCHEMES_WITHOUT_BITS = ("perfect", "no-csit", "eigenbeam", "min-leakage")
# These are pinned only on trials where they end above their start.
CLIMBING = {"snr_db": [0, 5], "trials": 4, "max_iterations": 30}


def simulate(system=SMALL, **settings):
    return cf.simulate(system, **{**SWEEP, **settings})


def compare():
    schemes = [
        "cooperative",
        "cooperative:receiver=mmse,bits=2",
        "aligned:precoder_width=1",
        {"scheme": "cooperative", "power_control": "margin", "tau": 3},
        {"scheme": "eigenbeam", "label": "Selfish"},
        "coordination:codebook=dft",
        plugins.strongest_mode,
    ]
    return cf.compare(SMALL, schemes, bits=4, outage_sinr_db=0, **SWEEP)


def channels(system=SMALL, trials=3):
    return cf.Rayleigh().sample(system, trials, 7)


def queries():
    return np.load("queries.npy")


def book():
    return cf.Codebook.random(4, 2, 5, 1)


def link():
    return cf.design(channels(), SMALL, book())


def gains():
    made = link()
    return cf.gains(channels(), made.precoders, made.equalizers, bound=made.interference_bound)


def spans(codewords):
    """Projectors, which no choice of basis changes."""
    return codewords @ codewords.conj().swapaxes(-1, -2)


def view_book(made):
    return len(made), made.num_antennas, made.rank, made.bits, spans(made[[1, len(made) - 1]])


def view_link(made, system=SMALL):
    names = ("feedback_index", "quantization_error", "interference_bound", "converged")
    names += ("feedback_bits", "feedback_scalars")
    sinr = cf.sinr(channels(system), made.precoders, made.equalizers, 10.0)
    return sinr, abs(made.precoders), {name: getattr(made, name) for name in names}


def view_table(result):
    result.to_csv("table.csv")
    return result, csv_columns("table.csv")


def view_comparison(made):
    ranking = [result.label for result in made.ranking(20)]
    return view_table(made), ranking, made.difference(0, "Selfish"), made["Selfish"].sum_rate


def _default_comparison():
    made = cf.compare(cf.System(), bits=4, snr_db=0, trials=4)
    names = (*SCHEMES, *SCHEMES_WITHOUT_BITS, "max-sinr", "wmmse")
    labels = {result.label: result.config["scheme"] for result in made.results}
    rates = {r.label: r.sum_rate for r in made.results if r.config["scheme"] in names[:-2]}
    return labels, rates


def _design(scheme, system=SMALL, width=2, **options):
    codebook = cf.Codebook.random(system.num_tx, width, 5, 1) if width else None
    return view_link(
        cf.design(channels(system), system, codebook, scheme=scheme, **options), system
    )


def _receivers():
    h, made = channels(), link()
    f, g = made.precoders, made.equalizers
    return cf.sinr(h, f, g), cf.mmse_sinr(h, f), abs(cf.mmse_equalizers(h, f)), gains().worst_case()


def _givens():
    angles = cf.givens_encode(np.linalg.qr(queries())[0], 4, 2)
    quantizer = cf.GivensQuantizer(4, 2, 4, 2)
    return angles, cf.givens_decode(angles, 4, 2, 4, 2), quantizer.bits, quantizer.search(queries())


def _theory():
    t, made = cf.theory, link()
    return [
        [f(6, 3) for f in (t.manifold_dimension, t.ball_volume, t.log_ball_volume)],
        [f(6, 3, 8) for f in (t.distortion_bound, t.quantization_error_bound, t.mean_distortion)],
        [f(3, 4, 2) for f in (t.wishart_cdf_coefficient, t.log_wishart_cdf_coefficient)],
        [f(3, 4, 2) for f in (t.wishart_cdf_exponent, t.mean_wishart_eigenvalue)],
        t.interference_bound(channels(), SMALL, made.quantization_error),
        t.stream_interference_bound(channels(), SMALL, made.quantization_error),
        t.redesigned_interference_bound(channels(), SMALL, made.inner_precoders),
        t.sum_rate_bound(gains(), 10.0),
        t.perfect_sum_rate(SMALL, [0, 20]),
        t.margin_rate_limit(SMALL, 8),
        t.required_bits(SMALL, 20, 1),
        cf.rankin_bound(4, 2, 16),
        cf.welch_bound(4, 16),
    ]


def _policies():
    p, g = cf.power, gains()
    powers = [policy(g, 100.0) for policy in (p.full, p.margin, p.gradient, p.optimal)]
    trace = p.gradient_trace(g, 100.0, iterations=3)
    return powers, p.margin_rate(g, powers[1]), p.gradient_messages(g, powers[1]), trace


def _frames():
    study = cf.run_study(STUDY)
    frame, dataset = study.to_pandas(), study.to_xarray()
    columns = {name: frame[name].tolist() for name in frame}
    return columns, {name: (v.dims, v.values.tolist()) for name, v in dataset.variables.items()}


_SIMULATIONS = {
    **{scheme: {"scheme": scheme, "bits": 4} for scheme in SCHEMES},
    **{f"{scheme}, mmse": {"scheme": scheme, "receiver": "mmse"} for scheme in SCHEMES},
    **{scheme: {"scheme": scheme} for scheme in SCHEMES_WITHOUT_BITS},
    **{scheme: {"scheme": scheme, **CLIMBING} for scheme in ("max-sinr", "wmmse")},
    "quantized csi": {"scheme": "min-leakage", "csi": "quantized", "bits": 6, "convergence": 1e-3},
    **{policy: {"power_control": policy} for policy in ("margin", "gradient", "optimal")},
    "tau": {"power_control": "margin", "tau": 0.5},
    "steps": {"power_control": "gradient", "step": 0.3, "start": 0.2, "iterations": 4},
    "step rule": {"power_control": "gradient", "step_rule": "multiplicative", "tolerance": 1e-2},
    "objective": {"power_control": "optimal", "objective": "bound"},
    **{mode: {"feedback": mode, "bits": 6} for mode in ("auto", "search", "emulate")},
    "many bits": {"bits": 30},
    "trials per codebook": {"trials_per_codebook": 2, "bits": 2},
    "outage and label": {"outage_sinr_db": 3, "label": "Mine", "client": None, "progress": False},
    "interval width": {"interval_width": 0.5, "trials": None, "bits": 2},
    "rayleigh": {"channels": cf.Rayleigh()},
    "kronecker": {"channels": cf.Kronecker(0.9, 0.3)},
    "rician": {"channels": cf.Rician(4)},
    "channel file": {"channels": "channels.npy", "trials": None},
    "fixed codebook": {"codebook": book()},
    "givens": {"codebook": cf.GivensQuantizer(4, 2, 4, 2)},
    "function": {"scheme": plugins.strongest_mode, "power_control": plugins.half_power},
    "function with codebook": {"scheme": plugins.with_codebook, "bits": 3},
    "function with power": {"scheme": plugins.with_power},
    "paper's system": {"system": cf.System()},
    "three users": {"system": cf.System(6, 3, 1, num_users=3)},
    "uneven gains": {"system": cf.System(4, 2, 1, cross_gain=[0.1, 0.9])},
    "no feedback needed": {"system": cf.System(2, 4, 1, 2, 2)},
}

CALLS = {
    **{f"simulate: {name}": partial(simulate, **given) for name, given in _SIMULATIONS.items()},
    "simulate: defaults": lambda: cf.simulate(cf.System(), trials=40),
    "simulate: default trials": lambda: cf.simulate(cf.System(2, 1, 1), 1, 10),
    "simulate: by position": lambda: view_table(cf.simulate(SMALL, 3, [5, 15], 50, 9)),
    "simulate: array": lambda: simulate(channels=channels(trials=60)),
    "compare": lambda: view_comparison(compare()),
    "compare: default schemes": _default_comparison,
    "compare: default sweep": lambda: cf.compare(SMALL, ["eigenbeam"]),
    "compare: shared settings": lambda: cf.compare(
        SMALL, ["cooperative", "perfect"], receiver="mmse", channels=cf.Rician(2), **SWEEP
    ),
    "study": lambda: view_table(cf.run_study(STUDY)),
    "study: file": lambda: cf.run_study("study.toml", trials=80).select(
        scheme="cooperative", bits=3
    ),
    "study: frames": _frames,
    "find bits": lambda: cf.find_bits(SMALL, 10, trials=200),
    "design: default": lambda: view_link(link()),
    "design: aligned": partial(_design, "aligned"),
    "design: coordination": partial(_design, "coordination", width=1),
    "design: adaptive": partial(_design, "adaptive", power=10.0),
    "design: mmse": partial(_design, "cooperative", receiver="mmse", power=10.0),
    "design: paper's system": partial(_design, "cooperative", cf.System(), 3),
    **{f"design: {s}": partial(_design, s, width=0) for s in ("perfect", "no-csit", "eigenbeam")},
    "system": lambda: [cf.System(), cf.System(4, 2, 1), cf.System(6, 2, 1, num_users=3)],
    "models": lambda: [
        model.sample(cf.System(2, 1, 1), 2, 5, first=2**33)
        for model in (cf.Rayleigh(), cf.Kronecker(0.5), cf.Kronecker(), cf.Rician())
    ],
    "channel files": lambda: [
        cf.load_channels("channels.npy", normalize="link")[3],
        cf.open_channels("channels.npy", normalize="global").read(5, 6),
        cf.assemble_channels(queries()[:4]),
    ],
    "svd": lambda: [abs(part) for part in cf.svd(queries()[0])],
    "receivers": _receivers,
    "policies": _policies,
    "theory": _theory,
    "random codewords": lambda: cf.Codebook.random(6, 3, 40)[[0, 2**40 - 1]],
    "lloyd": lambda: view_book(cf.lloyd_codebook(3, 1, 2, iterations=3)),
    "lloyd: trained": lambda: view_book(cf.lloyd_codebook(4, 2, size=2, training=queries())),
    "packing": lambda: view_book(cf.packed_codebook(3, 1, size=5, iterations=2, restarts=1)),
    "dft": lambda: view_book(cf.dft_codebook(4, 2, 3)),
    "nr": lambda: (view_book(made := cf.nr_type1_codebook(2, 1, 2)), made.pmi),
    "givens": _givens,
    "describe": lambda: cf.describe_codebook(book(), samples=200),
    "search": lambda: (book().search(queries()), book().search(queries(), 3)),
    "search: large": lambda: cf.Codebook.random(4, 2, 15).search(queries()),
    "search: weighted": lambda: [
        book().search_weighted(channels()[:, 0, 1]),
        book().search_weighted(channels()[:, 0, 1], 2, maximize=True),
    ],
    "search: aligned": lambda: book().search_aligned(channels()[:, 0, 1], 1),
    "quantize": lambda: book().quantize(queries()[:2]),
    "quantize: emulated": lambda: cf.EmulatedCodebook(4, 2, 30).quantize(queries())[:2],
}
