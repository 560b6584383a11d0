"""The paper's two-user design, its SINR and its simulation in NumPy."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from coopfeed._core.checks import ComplexArray, IndexArray, RealArray
from coopfeed._core.linalg import adjoint
from coopfeed.power import PAPER_TAU
from coopfeed.reference._search import GemmSearch, brute_force_search, gaussians, random_codewords
from coopfeed.schemes import Link
from coopfeed.systems import System, gain_matrix


def _last_left_vectors(matrices: ComplexArray, count: int) -> ComplexArray:
    """Within a null space any basis would do; QR's is the one that the kernels pick too."""
    rows, cols = matrices.shape[-2:]
    if count <= rows - cols:
        return np.asarray(np.linalg.qr(matrices, "complete")[0][..., -count:], np.complex128)
    return np.asarray(np.linalg.svd(matrices)[0][..., -count:], np.complex128)


def design(
    channels: ComplexArray,
    system: System,
    codewords: ComplexArray | None = None,
    search: Callable[[ComplexArray, ComplexArray], IndexArray] = brute_force_search,
    *,
    with_bound: bool = True,
) -> Link:
    """Transceivers for ``(trials, 2, 2, K, L)``. Without ``codewords``, feedback is perfect."""
    num_rx, num_tx = system.num_rx, system.num_tx
    width, first_quiet = system.precoder_width, num_rx - system.equalizer_width
    outgoing, direct = channels[:, [1, 0], [0, 1]], channels[:, [0, 1], [0, 1]]
    index, error = np.full(direct.shape[:2], -1), np.zeros(direct.shape[:2])
    bound, inner_equalizers = np.zeros((len(channels), 2, 2)), None
    if system.needs_feedback:
        borrowed = max(0, width - (num_tx - num_rx))
        inner = _last_left_vectors(adjoint(outgoing), width - borrowed)
        if borrowed or codewords is None:
            u, _, vh = np.linalg.svd(outgoing, full_matrices=False)
            dropped = adjoint(vh[..., first_quiet - borrowed : first_quiet, :])
            inner = np.concatenate([dropped, inner], axis=-1)
            inner_equalizers = u[:, ::-1, :, first_quiet:] if codewords is None else None
        if codewords is not None:
            index = search(codewords, inner.reshape(-1, num_tx, width)).reshape(index.shape)
            ideal, inner = inner, codewords[index]
            if with_bound:
                error = 1 - np.sum(np.abs(adjoint(ideal) @ inner) ** 2, axis=(2, 3)) / width
                passed = np.linalg.eigvalsh(outgoing @ adjoint(outgoing))[..., -1 - first_quiet]
                bound[:, [1, 0], [0, 1]] = width * passed * error
    else:
        inner = np.broadcast_to(np.eye(num_tx, width, dtype=complex), (*index.shape, num_tx, width))
    if inner_equalizers is None and first_quiet:
        inner_equalizers = _last_left_vectors(outgoing @ inner, system.equalizer_width)[:, ::-1]

    effective = direct @ inner
    if inner_equalizers is not None:
        effective = adjoint(inner_equalizers) @ effective
    u, _, vh = np.linalg.svd(effective, full_matrices=False)
    equalizers = u[..., : system.num_streams]
    return Link(
        inner @ adjoint(vh[..., : system.num_streams, :]),
        equalizers if inner_equalizers is None else inner_equalizers @ equalizers,
        index,
        error,
        bound * system.gain_matrix,
    )


def _gains(
    channels: ComplexArray, precoders: ComplexArray, equalizers: ComplexArray, cross_gain: ArrayLike
) -> tuple[RealArray, RealArray, RealArray]:
    """Signal ``(n, U, M)``, interference ``(n, U, U, M)`` and noise ``(n, U, M)``."""
    users, streams = precoders.shape[1], precoders.shape[3]
    paths = adjoint(equalizers)[:, :, None] @ (channels @ precoders[:, None])
    gains = paths.real**2 + paths.imag**2
    user, stream = np.ogrid[:users, :streams]
    signal = gains[:, user, user, stream, stream]
    gains[:, user, user, stream, stream] = 0
    interference = np.einsum("nuvml,uv->nuvm", gains, gain_matrix(cross_gain, users))
    return signal, interference, np.einsum("nukm->num", equalizers.real**2 + equalizers.imag**2)


def sinr(
    channels: ComplexArray,
    precoders: ComplexArray,
    equalizers: ComplexArray,
    power: ArrayLike,
    cross_gain: ArrayLike,
) -> RealArray:
    """SINR ``(trials, U, M)`` in the general form."""
    signal, interference, noise = _gains(channels, precoders, equalizers, cross_gain)
    powers = np.broadcast_to(np.asarray(power, np.float64), signal.shape[:2])
    total = noise + np.einsum("nuvm,nv->num", interference, powers)
    return np.asarray(powers[..., None] * signal / total)


def _mmse_sinr(channels: ComplexArray, link: Link, system: System, noise: RealArray) -> RealArray:
    """``(points, n·U·M)`` at unit power, from one eigendecomposition for each receiver."""
    arrivals = channels @ link.precoders[:, None] * np.sqrt(system.gain_matrix)[..., None, None]
    energies, directions = np.linalg.eigh((arrivals @ adjoint(arrivals)).sum(axis=2))
    own = np.abs(adjoint(directions) @ arrivals[:, [0, 1], [0, 1]]) ** 2
    caught = own.swapaxes(-1, -2) @ (1 / (energies[..., None] + noise.ravel()))
    return np.asarray(caught / (1 - caught)).reshape(-1, len(noise)).T


def simulate(
    system: System,
    bits: int,
    snr_db: ArrayLike,
    trials: int,
    with_bound: bool = True,
    seed: int = 0,
    trials_per_codebook: int = 100,
    *,
    receiver: str = "own",
    power_control: str = "full",
) -> RealArray:
    """Rows of the mean sum rate and its lower bound, by the float32 GEMM search.

    Either ``receiver`` may be ``"mmse"`` or ``power_control`` may be ``"margin"``, which needs the
    bound.
    """
    generator = np.random.default_rng(seed)
    noise = 10 ** (-np.asarray(snr_db, np.float64)[:, None] / 10)
    total = np.zeros((1 + with_bound, len(noise)))
    for start in range(0, trials, trials_per_codebook):
        count = min(trials_per_codebook, trials - start)
        channels = gaussians(generator, count, 2, 2, system.num_rx, system.num_tx)
        codewords = random_codewords(generator, 2**bits, system.num_tx, system.precoder_width)
        link = design(
            channels,
            system,
            codewords,
            lambda book, queries: GemmSearch(book).search(queries, (256, 2048)),
            with_bound=with_bound,
        )
        signal, interference, _ = _gains(
            channels, link.precoders, link.equalizers, system.cross_gain
        )
        leakages = [interference.sum(axis=2).ravel()]
        if with_bound and link.interference_bound is not None:
            leakages.append(link.interference_bound.sum(axis=2).repeat(system.num_streams))
        signal = signal.ravel()
        if power_control == "margin":
            # The share of the power limit that each stream's interferer uses.
            theirs = np.minimum(PAPER_TAU * noise / leakages[1], 1)
            signal = signal * theirs.reshape(len(noise), count, 2, -1)[:, :, ::-1].reshape(
                theirs.shape
            )
            leakages = [leakages[0] * theirs, PAPER_TAU * noise]
        for number, leakage in enumerate(leakages):
            if number == 0 and receiver == "mmse":
                ratios = _mmse_sinr(channels, link, system, noise)
            else:
                ratios = signal / (noise + leakage)
            total[number] += np.log2(1 + ratios).sum(axis=1)
    return total / trials
