"""Subspaces, payloads and distances, in plain NumPy."""

import numpy as np


def gaussian(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def gauss_markov(rng, correlation, count, slots, *shape):
    h = gaussian(rng, count, slots, *shape)
    for t in range(1, slots):
        h[:, t] = correlation * h[:, t - 1] + np.sqrt(1 - correlation**2) * h[:, t]
    return h


def any_payloads(rng, bits, *batch):
    return np.packbits(rng.integers(0, 2, (*batch, bits)), axis=-1)


def squared_distance(a, b):
    a, b = np.linalg.qr(a)[0], np.linalg.qr(b)[0]
    return np.sum(abs(a - b @ (b.conj().swapaxes(-1, -2) @ a)) ** 2, axis=(-2, -1))
