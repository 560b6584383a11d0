"""A small link, and a compressor for it."""

import numpy as np

SMALL = {"num_tx": 8, "num_rx": 2, "num_subbands": 4, "trials": 40, "threads": 1}


def encode(beams):
    return np.stack([beams.real > 0, beams.imag > 0], axis=-1).reshape(len(beams), -1)


def decode(bits):
    return (np.reshape(bits, (len(bits), 4, 8, -1, 2)) - 0.5) @ [1, 1j]


signs = encode, decode
