"""Command lines as a user of the release wrote them."""

import contextlib
import io
from pathlib import Path

import numpy as np

import coopfeed as cf
from coopfeed.cli import main

from .calls import view_book
from .snapshot import csv_columns

COMMANDS = [
    *("simulate", "compare", "run", "bits", "search", "plot", "reproduce", "bench"),
    *(f"codebook {action}" for action in ("train", "convert", "describe")),
    *(f"codebook make {family}" for family in ("random", "lloyd", "packing", "dft", "nr")),
]

_SYSTEM = "--num-tx 4 --num-rx 2 --num-streams 1"
_SWEEP = f"{_SYSTEM} --snr-db -5:20:15 --trials 60 --seed 3 --threads 1 --out out.csv"
_SIMULATIONS = [
    "--bits 3 --precoder-width 1 --equalizer-width 1 --cross-gain 0.5,0.1 --outage-sinr-db 2",
    "--num-users 3 --scheme eigenbeam --receiver mmse",
    "--feedback emulate --trials-per-codebook 2 --cross-gain 1,0.5;0.1,1",
    "--power-control margin --tau 0.5 --checkpoint out.checkpoint",
    "--power-control gradient --iterations 9 --step 0.3 --start 0.2 --tolerance 0.01",
    "--power-control gradient --step-rule multiplicative",
    "--power-control optimal --objective bound",
    "--scheme min-leakage --csi quantized --max-iterations 5 --convergence 0.01",
    *(
        f"--channel-model {m}"
        for m in ("rayleigh", "kronecker:0.9", "kronecker:0.9,0.3", "rician:4")
    ),
    *(f"--precoder-width 2 --codebook {book}" for book in ("dft --bits 3", "random --bits 3")),
    *(f"--precoder-width 2 --codebook {book}" for book in ("nr:2x1", "givens:4,2", "planes.npy")),
    "--channels channels.npz --variable H --layout coopfeed --normalize link",
]
LINES = {
    **{f"simulate {flags}": f"simulate {_SWEEP} {flags}" for flags in _SIMULATIONS},
    "simulate with defaults": "simulate --trials 40 --out out.csv",
    "compare": f"compare {_SWEEP} --bits 3 --rank-at 15 --schemes perfect aligned:receiver=mmse",
    "run": "run study.toml --trials 80 --out out.csv",
    "search": "search --num-antennas 4 --rank 2 --bits 6 --seed 2 --num-queries 3 --out out.csv",
    "search files": "search --codebook seeded.mat --queries queries.npy --k 2 --out out.csv",
    "search to arrays": "search --num-queries 3 --memory-budget 1MiB --out matches.npz",
    "make random": "codebook make random --num-antennas 4 --rank 2 --bits 2 --seed 1 --out out.npy",
    "make nr": "codebook make nr --n1 2 --n2 1 --rank 1 --out out.h5",
    "make dft": "codebook make dft --num-antennas 4 --rank 1 --size 6 --out out.txt",
    "convert": "codebook convert lines.txt --num-antennas 4 --out out.mat",
    "train": "codebook train --channels channels.npy --rank 2 --bits 1 --iterations 2 "
    "--directions weakest --links cross --out out.npz",
}


def output_of(line):
    """What a command that succeeds prints."""
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        assert main(line.split()) == 0, line
    return printed.getvalue()


def written_by(line):
    words = line.split()
    path = Path(words[words.index("--out") + 1])
    output_of(line)
    if path.suffix == ".csv":
        return csv_columns(path)
    if path.stem == "matches":
        with np.load(path) as matches:
            return {name: matches[name].tolist() for name in matches}
    return view_book(cf.Codebook.load(path, num_antennas=4))
