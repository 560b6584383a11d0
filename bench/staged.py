"""Prints the tables of docs/codecs.md. They hold no timing, so any machine gives the same.

python bench/staged.py [distortion] [beam] [tracking]
"""

import sys
from functools import partial

import numpy as np

import coopfeed as cf

MANIFOLDS = {
    (2, 1): (8, 16, 32),
    (4, 1): (8, 32, 64),
    (4, 2): (16, 48, 96),
    (6, 3): (8, 32, 48, 64, 81, 100, 128, 800),
    (8, 1): (16, 64),
    (8, 2): (48, 96),
    (8, 4): (64, 128),
    (32, 1): (32, 128, 512),
    (64, 2): (256, 512, 1024),
}


def measure(num_antennas, rank, bits, **options):
    """Mean d², a random codebook's, and the bits between them."""
    dimension = rank * (num_antennas - rank)
    codec = cf.StagedQuantizer(num_antennas, rank, bits, **options)
    ours = cf.describe_codebook(codec, samples=40_000 // dimension, threads=1).mean_distortion
    random = cf.theory.mean_distortion(num_antennas, rank, bits)
    return ours, random, dimension * np.log2(ours / random)


def distortion():
    print("| Manifold | B | Mean d² | Random codebook | Extra bits |\n|---|---|---|---|---|")
    for (size, rank), budgets in MANIFOLDS.items():
        for bits in budgets:
            ours, random, extra = measure(size, rank, bits)
            print(f"| G({size},{rank}) | {bits} | {ours:.3g} | {random:.3g} | {extra:.1f} |")


def beam():
    beams = (1, 4, 8, 16, 40, 128, 512)
    print("| Beam |", " | ".join(map(str, beams)), "|\n" + "|---" * (1 + len(beams)) + "|")
    extra = (f"{measure(6, 3, 81, beam=width)[2]:.1f}" for width in beams)
    print("| Extra bits |", " | ".join(extra), "|")


def tracking():
    print("| Fading | Correlation | Sum rate | Slots to settle |\n|---|---|---|---|")
    run = partial(cf.simulate, cf.System(), bits=8, snr_db=20, threads=1, progress=False)
    models = [(cf.GaussMarkov, value) for value in (0, 0.5, 0.9, 0.99, 0.999, 0.9999)]
    for model, correlation in [*models, (cf.Jakes, 0.99), (cf.Jakes, 0.999)]:
        channels = model(correlation=correlation, num_slots=100)
        result = run(feedback="differential", channels=channels, trials=400)
        mean = f"{result.sum_rate[0]:.2f} ± {result.ci_high[0] - result.sum_rate[0]:.2f}"
        print(f"| {model.__name__} | {correlation} | {mean} | {result.settling_slots[0]} |")
    for options in (
        {"feedback": "staged"},
        {"feedback": "search"},
        {"scheme": "perfect", "bits": None},
    ):
        print(f"{options}: {run(trials=20_000, **options).sum_rate[0]:.2f}")


if __name__ == "__main__":
    for table in (distortion, beam, tracking):
        if table.__name__ in sys.argv[1:] or len(sys.argv) == 1:
            table()
