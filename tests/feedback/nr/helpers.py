import math

import numpy as np

from tests.helpers import adjoint, gaussian


def multipath_beams(rng, reports, codec, paths=12):
    """The strongest eigenvectors (report, subband, port, rank) of a few delayed plane waves."""
    angles = rng.uniform(-1, 1, (2, reports, 1, 1)) + rng.normal(0, 0.15, (2, reports, paths, 1))
    first, second = np.divmod(np.arange(codec.n1 * codec.n2), codec.n2)
    waves = np.exp(1j * np.pi * (angles[0] * first + angles[1] * second))
    delays = rng.exponential(0.05, (reports, 1, paths))
    turns = np.exp(-2j * np.pi * delays * np.arange(codec.num_subbands)[:, None])
    rays = gaussian(rng, reports, paths, 8, 2, 1) * waves[:, :, None, None]
    channels = (turns @ rays.reshape(reports, paths, -1)).reshape(*turns.shape[:2], 8, -1)
    return adjoint(np.linalg.svd(channels, full_matrices=False)[2])[..., : codec.rank]


def beam(n1, n2, m1, m2):
    """The standard's v_{m1,m2}, entry by entry."""
    o2 = 4 if n2 > 1 else 1
    turns = [a * m1 / (4 * n1) + b * m2 / (o2 * n2) for a in range(n1) for b in range(n2)]
    return np.exp(2j * np.pi * np.array(turns))


def random_enhanced_pmi(rng, codec):
    """A valid PMI with as many coefficients as the codec allows."""
    rank, taps, beams, most = codec.rank, codec.num_taps, codec.num_beams, codec.max_coefficients
    windowed = codec.num_subbands > 19
    bitmap = np.zeros((rank, taps * 2 * beams), int)
    i18, i23 = [], rng.integers(1, 16, (rank, 2))
    i24, i25 = rng.integers(8, size=bitmap.shape), rng.integers(16, size=bitmap.shape)
    for layer in range(rank):
        strongest = rng.integers(2 * beams)
        others = rng.permutation(np.delete(np.arange(bitmap.shape[1]), strongest))
        count = min(most, (2 * most + layer) // rank)
        bitmap[layer, [strongest, *others[: count - 1]]] = 1
        i18.append(bitmap[0, :strongest].sum() if rank == 1 else strongest)
        i23[layer, strongest // beams], i24[layer, strongest], i25[layer, strongest] = 15, 7, 0
    tap_sets = math.comb((2 * taps if windowed else codec.num_subbands) - 1, taps - 1)
    grid = (rank, taps, 2 * beams)
    return {
        "i11": [rng.integers(4), rng.integers(4 if codec.n2 > 1 else 1)],
        "i12": rng.integers(math.comb(codec.n1 * codec.n2, beams)),
        "i15": rng.integers(2 * taps if windowed else 1),
        "i16": rng.integers(tap_sets, size=rank),
        "i17": bitmap.reshape(grid),
        "i18": i18,
        "i23": i23,
        "i24": (i24 * bitmap).reshape(grid),
        "i25": (i25 * bitmap).reshape(grid),
    }


def strongest_beams(codec, beams):
    """(port, 2L): the orthonormal beams, on both polarisations, that hold most of one report."""
    n1, n2, best = codec.n1, codec.n2, (-1, None)
    halves = beams.swapaxes(1, 2).reshape(-1, n1 * n2)
    for q1, q2 in np.ndindex(4, 4 if n2 > 1 else 1):
        basis = np.kron(
            np.exp(2j * np.pi * np.outer(np.arange(n1), np.arange(n1) + q1 / 4) / n1),
            np.exp(2j * np.pi * np.outer(np.arange(n2), np.arange(n2) + q2 / 4) / n2),
        )
        energy = (abs(halves @ basis.conj()) ** 2).sum(axis=0)
        chosen = np.argsort(-energy)[: codec.num_beams]
        best = max(best, (energy[chosen].sum(), basis[:, chosen]), key=lambda pair: pair[0])
    return np.kron(np.eye(2), best[1]) / np.sqrt(n1 * n2)
