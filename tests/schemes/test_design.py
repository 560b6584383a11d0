import itertools

import numpy as np
import pytest

import coopfeed as cf
from coopfeed import reference
from tests.helpers import adjoint, gaussian, haar

pytestmark = pytest.mark.kernel

FEASIBLE = [
    cf.System(tx, rx, streams, width, narrow, [0.5, 0.2])
    for tx, rx, streams, width, narrow in itertools.product(range(1, 8), repeat=5)
    if streams <= min(width, narrow) and width <= tx and narrow <= rx
    if width + narrow <= max(tx, rx)
]


def draw(rng, system, trials=12):
    return gaussian(rng, trials, 2, 2, system.num_rx, system.num_tx)


def measure(channels, link, system):
    return cf.gains(channels, link.precoders, link.equalizers, system.cross_gain)


@pytest.mark.parametrize("num_tx", range(1, 8))
@pytest.mark.parametrize("quantized", [False, True])
def test_every_feasible_system_agrees_with_numpy_trial_by_trial(rng, num_tx, quantized):
    for system in (s for s in FEASIBLE if s.num_tx == num_tx):
        channels = draw(rng, system)
        book = cf.Codebook.random(num_tx, system.precoder_width, 5) if quantized else None
        link = cf.design(channels, system, book)
        expected = reference.design(channels, system, book[:] if quantized else None)
        np.testing.assert_array_equal(link.feedback_index, expected.feedback_index, str(system))
        np.testing.assert_allclose(link.quantization_error, expected.quantization_error, 0, 1e-12)
        np.testing.assert_allclose(link.interference_bound, expected.interference_bound, 0, 1e-11)
        ratios = [
            sinr(channels, made.precoders, made.equalizers, [100, 30], system.cross_gain)
            for sinr, made in ((cf.sinr, link), (reference.sinr, expected))
        ]
        np.testing.assert_allclose(*ratios, rtol=1e-8, err_msg=str(system))

        # With perfect feedback, or none needed, the bound is zero: the links are decoupled.
        assert quantized or not link.interference_bound.any()
        leakage = measure(channels, link, system).interference
        assert np.all(leakage <= link.interference_bound[:, :, None] * (1 + 1e-9) + 1e-26)
        for whole, inner, outer in (
            (link.precoders, link.inner_precoders, link.outer_precoders),
            (link.equalizers, link.inner_equalizers, link.outer_equalizers),
        ):
            np.testing.assert_allclose(inner @ outer, whole, atol=1e-13)
            np.testing.assert_allclose(
                adjoint(whole) @ whole - np.eye(whole.shape[-1]), 0, atol=1e-13
            )


@pytest.mark.parametrize("equalizer_width", [2, 3])
def test_the_interference_bound_holds_in_every_trial(rng, equalizer_width):
    system = cf.System(equalizer_width=equalizer_width)
    channels = draw(rng, system, 20_000)
    link = cf.design(channels, system, cf.Codebook.random(6, 3, 8))
    leakage = measure(channels, link, system).interference[:, [0, 1], :, [1, 0]]
    share = leakage / link.interference_bound[:, [0, 1], [1, 0]].T[..., None]
    assert 0.5 < share.max() <= 1


def test_the_index_is_by_transmitter(rng):
    channels, book = draw(rng, cf.System(), 1)[0], cf.Codebook.random(6, 3, 8)
    channels[1, 0] = adjoint(np.linalg.qr(book[200], "complete")[0][:, 3:])
    link = cf.design(channels, cf.System(), book)
    assert link.feedback_index[0] == 200
    assert link.quantization_error[0] < 1e-28 < link.quantization_error[1]


@pytest.mark.parametrize("scale", [1e-150, 1e-9, 1e100])
def test_the_design_does_not_depend_on_path_loss(rng, scale):
    system, book = cf.System(equalizer_width=2), cf.Codebook.random(6, 3, 8)
    channels = draw(rng, system)
    links = [cf.design(s * channels, system, book) for s in (1, scale)]
    np.testing.assert_array_equal(links[0].feedback_index, links[1].feedback_index)
    np.testing.assert_allclose(*(cf.sinr(channels, k.precoders, k.equalizers) for k in links), 1e-9)


@pytest.mark.parametrize("system", [cf.System(), cf.System(6, 3, 2, 4, 2), cf.System(4, 6)])
def test_zero_and_rank_one_channels_in_a_batch(rng, system):
    channels = draw(rng, system)
    channels[3], channels[4], channels[5, 0, 1] = 0, channels[4, ..., :1, :], 0
    for book in (None, cf.Codebook.random(system.num_tx, system.precoder_width, 6)):
        link = cf.design(channels, system, book)
        np.testing.assert_allclose(np.linalg.norm(link.precoders, axis=-2), 1)
        leakage = measure(channels, link, system).interference
        assert np.all(leakage <= link.interference_bound[:, :, None] * (1 + 1e-9) + 1e-26)


@pytest.mark.parametrize("batch", [(), (0,), (2, 3)])
def test_batch_axes_and_real_single_input(rng, batch):
    channels = rng.standard_normal((*batch, 2, 2, 3, 6)).astype(np.float32)
    link = cf.design(np.asfortranarray(channels), cf.System(), cf.Codebook.random(6, 3, 4))
    assert link.precoders.shape == (*batch, 2, 6, 2)
    assert link.equalizers.shape == (*batch, 2, 3, 2)
    assert link.feedback_index.shape == link.quantization_error.shape == (*batch, 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"num_streams": 4}, r"M <= min\(L, K\)"),
        ({"precoder_width": 1}, "M <= Np <= L"),
        ({"equalizer_width": 4}, "M <= Ne <= K"),
        ({"precoder_width": 4, "equalizer_width": 3}, r"Ne \+ Np <= max\(L, K\)"),
        ({"num_tx": 3}, r"Ne \+ Np <= max\(L, K\)"),
        ({"cross_gain": -1}, "cross_gain must be at least 0"),
        ({"num_tx": 257}, "num_tx must be at most 256"),
    ],
)
def test_an_infeasible_system_names_its_constraint(settings, message):
    with pytest.raises(ValueError, match=message):
        cf.simulate(cf.System(**settings), trials=1)


def test_bad_input(rng):
    channels = draw(rng, cf.System())
    with pytest.raises(ValueError, match=r"channels must have shape \(..., 2, 2, 3, 6\)"):
        cf.design(channels.swapaxes(-1, -2), cf.System())
    with pytest.raises(ValueError, match=r"codebook holds 6×2 codewords.* 6×3"):
        cf.design(channels, cf.System(), cf.Codebook.random(6, 2, 4))
    with pytest.raises(TypeError, match="codebook must be a Codebook"):
        cf.design(channels, cf.System(), np.ones((4, 6, 3)))
    with pytest.raises(ValueError, match="give power"):
        cf.design(channels, cf.System(), receiver="mmse")
    channels[7, 1, 0, 2, 5] = np.nan
    with pytest.raises(ValueError, match=r"channels\[7, 1, 0, 2, 5\] is NaN"):
        cf.design(channels, cf.System())


@pytest.mark.parametrize("scale", [1e-100, 1, 1e100])
def test_the_bound_has_the_largest_eigenvalue_however_close_the_others_are(rng, scale):
    gaps = np.r_[0, np.logspace(-16, 0, 49)]
    second, third = (1 - gap.ravel() for gap in np.meshgrid(gaps, gaps))
    values = np.stack([np.ones_like(second), second, second * third], axis=1)
    shape = len(values), 2, 2
    channels = (
        haar(rng, *shape, 3, 3) * values[:, None, None, None] @ adjoint(haar(rng, *shape, 6, 3))
    )
    link = cf.design(scale * channels, cf.System(cross_gain=1), cf.Codebook.random(6, 3, 2))
    eigenvalues = link.interference_bound[:, [1, 0], [0, 1]] / (3 * link.quantization_error)
    np.testing.assert_allclose(eigenvalues, scale**2, rtol=1e-14)
