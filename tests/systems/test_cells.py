"""What the users of one transmitter receive, against the definitions."""

import pickle

import numpy as np
import pytest

import coopfeed as cf
from coopfeed.reference import gaussians

SYSTEMS = [cf.SingleLink(4, 3, 3), cf.SingleLink(3, 1), cf.Downlink(), cf.Downlink(5, 3, 3, 2)]


def draw(rng, system):
    users, streams = system.num_receivers, system.num_streams
    channels = gaussians(rng, 11, *system.channel_shape)
    precoders = gaussians(rng, 11, users, system.num_tx, streams)
    channels[2], precoders[3, 0, :, 0] = 0, 0
    arrivals = np.einsum("nukl,nvlm->nukvm", system.direct_channels(channels), precoders)
    return channels, precoders, rng.uniform(1, 30, (11, users)), arrivals


@pytest.mark.kernel
@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
def test_sinr_after_any_equalizer(rng, system):
    channels, precoders, powers, arrivals = draw(rng, system)
    equalizers = gaussians(rng, 11, system.num_receivers, system.num_rx, system.num_streams)
    unit = equalizers / np.linalg.norm(equalizers, axis=2, keepdims=True)
    equalizers[5], unit[5] = 0, 0
    heard = np.abs(np.einsum("nuks,nukvm->nusvm", unit.conj(), arrivals)) ** 2
    heard *= powers[:, None, None, :, None]
    signal = np.einsum("nusus->nus", heard)
    found = system.measure(channels, precoders, equalizers, 1).sinr(powers)
    np.testing.assert_allclose(found, signal / (1 + heard.sum(axis=(3, 4)) - signal), rtol=1e-10)


@pytest.mark.kernel
@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
def test_mmse_and_cancellation(rng, system):
    channels, precoders, powers, arrivals = draw(rng, system)
    arrivals = arrivals * np.sqrt(powers)[:, None, None, :, None]
    own = np.einsum("nukum->nukm", arrivals)
    total = np.eye(system.num_rx) + np.einsum("nukvm,nujvm->nukj", arrivals, arrivals.conj())
    share = np.einsum("nukm,nukm->num", own.conj(), np.linalg.solve(total, own)).real
    ratios, equalizers = system.mmse(channels, precoders, powers, True, 1)
    np.testing.assert_allclose(ratios, share / (1 - share), rtol=1e-9)
    attained = system.measure(channels, precoders, equalizers, 1).sinr(powers)
    np.testing.assert_allclose(attained, ratios, rtol=1e-9)

    cancelled = system.sic(channels, precoders, powers, 1)
    rest = total - own @ own.conj().swapaxes(2, 3)
    log_det = np.linalg.slogdet(total)[1] - np.linalg.slogdet(rest)[1]
    np.testing.assert_allclose(np.log1p(cancelled).sum(axis=2), log_det, atol=1e-10)
    np.testing.assert_allclose(cancelled[..., 0], ratios[..., 0], rtol=1e-12)


@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
def test_overflow_is_reported(rng, system):
    channels, precoders, powers, _ = draw(rng, system)
    with pytest.raises(ValueError, match="overflows"):
        system.sic(channels * 1e160, precoders, powers, 1)


@pytest.mark.parametrize("system", SYSTEMS, ids=repr)
def test_it_pickles_and_resizes(system):
    copy = pickle.loads(pickle.dumps(system))
    assert (copy, copy.default_scheme) == (system, system.default_scheme)
    assert system.resized(num_tx=8).channel_shape[-1] == 8
    assert system.resized(**system.sizes(system.channel_shape)) == system


def test_a_users_scheme_is_held_to_the_total_power():
    def beams(scale):
        def scheme(channels, system):
            precoders = np.broadcast_to(np.eye(4)[..., None] * scale, (len(channels), 4, 4, 1))
            return precoders, np.ones((len(channels), 4, 1, 1))

        return cf.simulate(cf.Downlink(), scheme=scheme, snr_db=100, trials=2000, threads=1)

    # Each SINR is a ratio of one exponential to three, whose mean ln(1 + SINR) is 1/3.
    assert beams(0.5).sum_rate[0] == pytest.approx(4 / 3 / np.log(2), abs=0.08)
    with pytest.raises(ValueError, match=r"total power limit.* add up to 4"):
        beams(1)


@pytest.mark.parametrize(
    ("kind", "sizes", "words"),
    [
        (cf.SingleLink, {"num_streams": 3}, r"M <= min\(L, K\)"),
        (cf.SingleLink, {"num_tx": 0}, "num_tx"),
        (cf.Downlink, {"num_users": 33}, "num_users"),
        (cf.Downlink, {"num_streams": 2}, r"M <= min\(L, K\)"),
    ],
)
def test_bad_sizes(kind, sizes, words):
    with pytest.raises(ValueError, match=words):
        kind(**sizes)
