"""Files of the formats that came after the first release keep opening, and their runs resume.

To store a new format's sample, add it to `SAMPLES` and run this file. Existing ones stay.
"""

import shutil
from pathlib import Path

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.cli import main

DATA = Path(__file__).parents[1] / "data"
MOVING = {"channels": "gauss-markov:0.99,slots=6", "delay": 1, "coherence": 900, "snr_db": [0, 20]}


# Checkpoints know these by their text, so never edit them.
def antenna_axes(request):
    precoders = np.tile(np.eye(4, 1), (len(request.channels), 4, 1, 1)) / 2
    return cf.Link(precoders, np.ones((len(precoders), 4, 1, 1)))


def best_stream(outcome):
    return outcome.sinr.max(axis=(1, 2))


def simulation(trials=8, **more):
    return cf.simulate(feedback="differential", trials=trials, **MOVING, **more)


def comparison(trials=8, **more):
    schemes = ["zero-forcing:feedback=staged", cf.Scheme(antenna_axes)]
    return cf.compare(cf.Downlink(), schemes, metrics=best_stream, trials=trials, **MOVING, **more)


def study(trials=8, **more):
    grid = {"system": "link", "channels": "cdl:A,subcarriers=4", "num_subbands": [1, 2]}
    return cf.run_study(grid, trials=trials, **more)


def compressors(trials=4, **more):
    return cf.compare_csi(baselines=["etype2:1", "staged:40"], trials=trials, **more)


def encode(path):
    cf.Codebook.random(4, 2, 2).save(source := path.with_name("subspaces.npz"))
    assert main(["codec", "encode", str(source), "--bits", "50", "--out", str(path)]) == 0
    source.unlink()


RESULTS = {"result-2.mat": simulation, "comparison-2.h5": comparison, "study-2.npz": study}
RUNS = {f"{run.__name__}-2.checkpoint": run for run in (simulation, comparison, study, compressors)}
SAMPLES = {
    **{name: lambda path, run=run: run().save(path) for name, run in RESULTS.items()},
    **{name: lambda path, run=run: run(checkpoint=path) for name, run in RUNS.items()},
    "csi-1.npz": lambda path: compressors().save(path),
    "payloads-1.npz": encode,
    "nr-codebook-1.npz": lambda path: cf.nr_type1_codebook(2, 1, 2).save(path),
}

pytestmark = pytest.mark.usefixtures("scratch_folder")


@pytest.mark.parametrize("name", RESULTS)
def test_a_result_opens_whole(name):
    loaded, expected = cf.load_result(DATA / name), RESULTS[name]()
    for stored, fresh in zip(
        *(getattr(r, "results", [r]) for r in (loaded, expected)), strict=True
    ):
        assert (stored.label, stored.metrics.keys()) == (fresh.label, fresh.metrics.keys())
        for field in ("ci_low", "pilot_symbols", "net_rate", "rate_by_slot"):
            if getattr(fresh, field) is not None:
                # A later encoder may choose better payloads.
                np.testing.assert_allclose(getattr(stored, field), getattr(fresh, field), 0.2, 0.2)


@pytest.mark.parametrize("name", RUNS)
def test_a_checkpoint_is_recognised_and_extended(name):
    shutil.copy(DATA / name, "c")
    assert repr(RUNS[name](12, checkpoint="c")) == repr(RUNS[name](12))


def test_the_other_files_open():
    assert "combination 1" in repr(cf.CSIComparison.load(DATA / "csi-1.npz"))
    book = cf.Codebook.load(DATA / "nr-codebook-1.npz")
    np.testing.assert_array_equal(book.pmi, cf.nr_type1_codebook(2, 1, 2).pmi)
    assert main(["codec", "decode", str(DATA / "payloads-1.npz"), "--out", "d.npz"]) == 0
    match = cf.Codebook.random(4, 2, 2).search(cf.Codebook.load("d.npz")[:])
    assert match.index.tolist() == [0, 1, 2, 3]
    assert match.distance.max() < 0.05


if __name__ == "__main__":
    for name, write in SAMPLES.items():
        if not (DATA / name).exists():
            write(DATA / name)
