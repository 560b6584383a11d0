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
