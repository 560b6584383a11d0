"""A small learned CSI compressor, PCA with a scalar quantizer, against 5G's codebooks."""

import numpy as np

import coopfeed as cf


def features(beams):  # turn each subband's free phase to face the band's strongest direction
    strongest = np.linalg.svd(beams[..., 0], full_matrices=False)[2][:, :1]
    aligned = beams[..., 0] * np.exp(
        -1j * np.angle(beams[..., 0] @ strongest.conj().transpose(0, 2, 1))
    )
    return aligned.reshape(len(beams), -1)


training = features(cf.csi_beams("cdl:C", trials=2000, seed=1))  # the test below has seed 0
_, spread, axes = np.linalg.svd(training / np.sqrt(len(training)), full_matrices=False)


def pca(count):  # 3 bits for each real and imaginary part of the first `count` components
    step = 0.42 * spread[:count]

    def encode(beams):
        parts = (features(beams) @ axes[:count].conj().T / step).view(float)
        levels = np.clip(np.floor(parts) + 4, 0, 7).astype(np.uint8)
        return np.unpackbits(levels[..., None], axis=-1, count=3, bitorder="little")

    def decode(bits):
        parts = (bits @ [1, 2, 4] - 3.5).view(complex)
        return (parts * step @ axes[:count]).reshape(-1, 13, 32, 1)

    return encode, decode


result = cf.compare_csi("cdl:C", {"PCA": [pca(count) for count in (6, 12, 24, 48, 96)]}, trials=300)
print(result)
result.plot("learned_compressor.png")
