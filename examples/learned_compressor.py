"""A small learned CSI compressor, PCA with a scalar quantizer, against 5G's codebooks."""

import numpy as np

import coopfeed as cf


def features(beams):  # a subband's phase is free, so turn each to face the middle one
    phases = np.angle((beams * beams[:, 6:7].conj()).sum(axis=2, keepdims=True))
    return (beams * np.exp(-1j * phases)).reshape(len(beams), -1)


training = features(cf.csi_beams("cdl:C", trials=2000, seed=1))  # the test below has seed 0
_, spread, axes = np.linalg.svd(training / np.sqrt(len(training)), full_matrices=False)


def pca(count):  # 3 bits for the real and 3 for the imaginary part of the strongest components
    basis, step = axes[:count], 0.42 * spread[:count]

    def encode(beams):  # (report, subband, port, rank) to zeros and ones
        parts = (features(beams) @ basis.conj().T / step).view(float)
        return np.clip(parts + 4, 0, 7).astype(int)[..., None] >> [0, 1, 2] & 1

    def decode(bits):
        return ((bits @ [1, 2, 4] - 3.5).view(complex) * step @ basis).reshape(-1, 13, 32, 1)

    return encode, decode


result = cf.compare_csi("cdl:C", {"PCA": [pca(n) for n in (6, 12, 24, 48, 96)]}, trials=300)
print(result)
result.plot("learned_compressor.png")
