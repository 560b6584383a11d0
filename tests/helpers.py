import os

import numpy as np
import pytest

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals, limits or devices")


def gaussian(rng, *shape):
    """I.i.d. CN(0, 1) entries."""
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def haar(rng, *shape):
    """Orthonormal bases of isotropic subspaces."""
    return np.linalg.qr(gaussian(rng, *shape))[0]


def adjoint(a):
    return a.conj().swapaxes(-1, -2)


def projector(a):
    basis = np.linalg.qr(a)[0]
    return basis @ adjoint(basis)
