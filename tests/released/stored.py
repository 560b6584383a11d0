"""What a user of the release stored: files, checkpoints and pickles."""

from functools import partial

import numpy as np

import coopfeed as cf

from . import calls, plugins
from .calls import SMALL, STUDY, queries, simulate

CONTAINERS = (".npz", ".mat", ".h5")
FILES = {
    "result": (partial(simulate, bits=4, outage_sinr_db=0), CONTAINERS),
    "study": (partial(cf.run_study, STUDY), CONTAINERS),
    "seeded": (partial(cf.Codebook.random, 4, 2, 2, 1), CONTAINERS),
    "lines": (partial(cf.dft_codebook, 4, 1, 3), (*CONTAINERS, ".npy", ".txt")),
    "planes": (partial(cf.dft_codebook, 4, 2, 3), (".npy",)),
}


def open_file(name):
    if name.startswith(("result", "study")):
        return cf.load_result(name)
    book = cf.Codebook.load(name)
    return book[:], book.seed


# A run is stored when stopped after its first block, and when finished with a short last block.
FINISHED, EXTENDED = 2100, 4100


def _study(checkpoint, trials):
    study = {**STUDY, "grid": {"bits": [2], "power_control": ["full", "margin"]}}
    return cf.run_study(study, trials=trials, checkpoint=checkpoint, threads=1)


def _from_codebook_file(**run):
    return simulate(codebook=cf.Codebook.load("planes.npy"), **run)


RUNS = {
    "random": partial(simulate, bits=3, outage_sinr_db=0),
    "emulated": partial(simulate, bits=24, receiver="mmse"),
    "options": partial(simulate, bits=2, power_control="gradient", iterations=3),
    "iterative": partial(simulate, scheme="min-leakage", max_iterations=2),
    "seeded-codebook": partial(simulate, codebook=calls.book()),
    "codebook-file": _from_codebook_file,
    "givens": partial(simulate, codebook=cf.GivensQuantizer(4, 2, 4, 2)),
    "channel-file": partial(simulate, cf.System(2, 1, 1), bits=2, channels="many-channels.npz"),
    "kronecker": partial(simulate, bits=2, channels=cf.Kronecker(0.9, 0.3)),
    "rician": partial(simulate, bits=2, channels=cf.Rician(4)),
    "function-scheme": partial(simulate, scheme=plugins.strongest_mode),
    "function-policy": partial(simulate, bits=2, power_control=plugins.half_power),
    "study": _study,
}


def _search(method, argument, checkpoint):
    book = cf.Codebook.random(4, 2, 15, 2, memory_budget=2**16)
    data = queries() if method == "search" else queries().swapaxes(-1, -2)
    return getattr(book, method)(data, argument, checkpoint=checkpoint, threads=1)


SEARCHES = {
    "search": partial(_search, "search", 2),
    "search-weighted": partial(_search, "search_weighted", 2),
    "search-aligned": partial(_search, "search_aligned", 1),
}


def _use_book(book):
    book.save("saved.npz")
    reloaded = cf.Codebook.load("saved.npz")
    return book.search(queries()).distance, calls.view_book(book), reloaded[1], book.seed


def _searched(book):
    book.prepare()
    book.search(queries())
    return book


def _use_result(result):
    result.save("saved.npz")
    return calls.view_table(result), cf.load_result("saved.npz")


def _use_channels(channels):
    return len(channels), channels.read(1, 2), simulate(channels=channels, trials=None).sum_rate


def _use_system(system):
    return system, hash(system) == hash(SMALL), system == SMALL, simulate(system).sum_rate


def _use_model(model):
    return model.sample(SMALL, 1), simulate(channels=model).sum_rate


def _use_quantizer(quantizer):
    return quantizer.quantize(queries())[:2], cf.design(
        calls.channels(), SMALL, quantizer
    ).feedback_bits


def _as_is(value):
    return value


# For each pickle: how it was made, and how it is used after loading.
PICKLES = {
    "system": (lambda: SMALL, _use_system),
    "rayleigh": (cf.Rayleigh, _use_model),
    "kronecker": (lambda: cf.Kronecker(np.eye(4) / 2 + 0.5, 0.3), _use_model),
    "rician": (lambda: cf.Rician(4), _use_model),
    "seeded-codebook": (calls.book, _use_book),
    "searched-codebook": (lambda: _searched(calls.book()), _use_book),
    "array-codebook": (lambda: _searched(cf.Codebook(np.load("planes.npy"))), _use_book),
    "file-codebook": (lambda: cf.Codebook.load("planes.npy", memory_budget=512), _use_book),
    "nr-codebook": (lambda: cf.nr_type1_codebook(2, 1, 2), lambda b: (_use_book(b), b.pmi)),
    "emulated": (lambda: cf.EmulatedCodebook(4, 2, 20, 5), _use_quantizer),
    "givens": (lambda: cf.GivensQuantizer(4, 2, 4, 2), _use_quantizer),
    "array-channels": (lambda: cf.open_channels(calls.channels()), _use_channels),
    **{
        f"{suffix}-channels": (
            partial(cf.open_channels, f"channels.{suffix}", layout="coopfeed", normalize="global"),
            _use_channels,
        )
        for suffix in ("npy", "npz", "mat", "h5")
    },
    "match": (lambda: calls.book().search(queries()), _as_is),
    "weighted-match": (lambda: calls.book().search_weighted(calls.channels()), _as_is),
    "description": (lambda: cf.describe_codebook(calls.book(), samples=100), _as_is),
    "link": (calls.link, lambda link: (link, calls.view_link(link))),
    "gains": (calls.gains, lambda g: (g, g.sum_rate(10.0), cf.power.optimal(g, 10.0))),
    "svd": (lambda: cf.svd(queries()[0]), lambda parts: (parts, *parts)),
    "messages": (lambda: cf.power.gradient_messages(calls.gains(), np.ones((3, 2))), _as_is),
    "trace": (lambda: cf.power.gradient_trace(calls.gains(), 10.0, iterations=2), _as_is),
    "result": (FILES["result"][0], _use_result),
    "study": (
        FILES["study"][0],
        lambda s: (_use_result(s), s.select(bits=4, power_control="full")),
    ),
    "comparison": (calls.compare, calls.view_comparison),
    "bits": (lambda: cf.find_bits(SMALL, 10, trials=100), _as_is),
    "claim": (lambda: cf.Claim("More bits help", "by 2 bit/s/Hz", True), _as_is),
}
