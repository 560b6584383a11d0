import itertools

import numpy as np
import pytest

import coopfeed as cf
from coopfeed._core.native import kernels
from coopfeed.cli import main
from coopfeed.schemes.interference import _steered_streams
from coopfeed.schemes.interference._steered_message import MessageFormat
from coopfeed.schemes.interference._steered_receiver import Receiver
from tests.helpers import adjoint, gaussian

PAPER = cf.System()
UNEVEN = cf.System(5, 3, 2, num_users=3, cross_gain=[[1, 0.2, 3], [0.5, 1, 0], [1, 0.1, 1]])
SYSTEMS = [PAPER, UNEVEN, cf.System(4, 1, 1), cf.System(8, 4, 3), cf.System(2, 4, 2)]


@pytest.fixture
def short_rehearsals(monkeypatch):
    """For tests that hold whichever streams are on."""
    rehearse = _steered_streams._rehearse
    monkeypatch.setattr(
        _steered_streams,
        "_rehearse",
        lambda system, bits, beam, snr_db: rehearse(system, 0, 1, snr_db),
    )


def sample(rng, system, trials):
    return gaussian(rng, trials, *system.channel_shape)


def design(channels, system, bits, power=100.0, **options):
    options = {"threads": 1, **options}
    return cf.design(channels, system, scheme="steered", bits=bits, power=power, **options)


def rate(channels, system, link, power=100.0):
    """With the link's own linear equalizers."""
    ratios = cf.sinr(channels, link.precoders, link.equalizers, power, system.cross_gain)
    return np.log2(1 + ratios).sum(axis=(-2, -1))


def mean_rate(channels, system, bits, power=100.0, **options):
    return rate(channels, system, design(channels, system, bits, power, **options), power).mean()


def eigenbeam_rate(channels, system, power=100.0):
    link = cf.design(channels, system, scheme="eigenbeam", receiver="mmse", power=power)
    return rate(channels, system, link, power)


def streams_on(link):
    return np.rint((abs(link.precoders) ** 2).sum(axis=(-2, -1))).astype(int)


def decode(payload, system, bits, seed):
    """The format in docs/steered.md. Stored payloads depend on it: never change it."""
    words = cf.Codebook.random(system.num_tx, system.num_streams, 10, seed)
    e, text = 6 / (system.num_rx * system.num_streams), "".join(f"{b:08b}" for b in payload)
    a = 0.53 * e**0.15 * (system.num_users - 1) ** -0.65
    a *= (16 / np.clip(bits, 8, 32)) ** (min(e, 1) / 4)
    total, t = np.zeros((system.num_tx, system.num_streams), complex), 1
    for s, start in enumerate(range(0, bits, 8)):
        j = int(text[:bits][start : start + 8], 2)
        r = np.exp((0.6 if s else 0.2) * (2 * ((j // 4 * (5**0.5 - 1) / 2 + 0.5) % 1) - 1))
        if j:
            short = np.sqrt(min(bits - start, 8) / 8)
            total += t * a * r * short * (1, -1, 1j, -1j)[j % 4] * words[64 * (s % 16) + j // 4]
        g = 1 - min(0.28 * e**0.5, 0.5) / (1 + s / 10)
        t = np.clip(t * (g * r if j else 0.5), 1e-7, 1)
    return total


def transmit(eigenbeams, payloads, system, bits, seed):
    """A transmitter's beams, from its own receiver's report and the other receivers' bytes."""
    streams, rho = eigenbeams.shape[1], bits / (bits + 12)
    asked = [decode(payload, system, bits, seed)[:, :streams] for payload in payloads]
    asked = [d for d in asked if d.any()]
    if asked:
        left = np.block([[adjoint(d) @ o * (1 if o is d else rho) for o in asked] for d in asked])
        weights = np.linalg.solve(left, np.vstack([adjoint(d) @ d for d in asked]))
        eigenbeams = eigenbeams + np.hstack(asked) @ weights
    return np.linalg.qr(eigenbeams)[0]


def report(direct, streams):
    beams = adjoint(np.linalg.svd(direct)[2][:streams])
    return beams * abs(beams[0]) / beams[0]


@pytest.mark.parametrize(("bits", "power"), [(0, 100), (5, 1e4), (21, 10), (139, 100)])
@pytest.mark.parametrize("system", SYSTEMS[:4])
@pytest.mark.usefixtures("short_rehearsals")
def test_precoders_follow_from_own_feedback_and_payloads(rng, system, bits, power):
    channels, users = sample(rng, system, 3), range(system.num_users)
    link = design(channels, system, bits, power, seed=7, paths=1)
    assert link.payloads.shape == (3, len(users), len(users), -(-bits // 8))
    assert not np.unpackbits(link.payloads, axis=-1)[..., bits:].any()
    assert not link.payloads[:, users, users].any()
    for trial, (h, counts) in enumerate(zip(channels, streams_on(link), strict=True)):
        heard_by = [np.delete(link.payloads[trial, :, n], n, axis=0) for n in users]
        beams = [transmit(report(h[n, n], counts[n]), heard_by[n], system, bits, 7) for n in users]
        for m in users:
            # All that receiver m uses from here on is the second round of pilots.
            pilots = [np.sqrt(power * system.gain_matrix[m, n]) * h[m, n] @ beams[n] for n in users]
            noise = np.eye(system.num_rx) + sum(
                pilots[n] @ adjoint(pilots[n]) for n in users if n != m
            )
            filters = np.linalg.solve(noise, pilots[m])
            rotation = np.linalg.eigh(adjoint(pilots[m]) @ filters)[1][:, ::-1]
            for rebuilt, given in ((beams[m], link.precoders), (filters, link.equalizers)):
                rebuilt = rebuilt @ rotation / np.linalg.norm(rebuilt @ rotation, axis=0)
                overlap = (rebuilt.conj() * given[trial, m, :, : counts[m]]).sum(axis=0)
                np.testing.assert_allclose(abs(overlap), 1, atol=1e-9)


@pytest.mark.parametrize("system", [PAPER, cf.System(8, 2, 1, num_users=3)])
def test_a_receiver_uses_only_its_own_channels_and_the_pilots(rng, system):
    """Change all that receiver 0 cannot know, even the unheard part of the others' eigenbeams."""
    channels, users = sample(rng, system, 40), system.num_users
    changed = sample(rng, system, 40)
    changed[:, 0] = channels[:, 0]
    for n in range(1, users):
        unheard = adjoint(np.linalg.svd(channels[:, 0, n])[2][:, system.num_rx :])
        # Keeping the first antenna out of it keeps the phase of the eigenbeams.
        unheard = unheard @ adjoint(np.linalg.svd(unheard[:, :1])[2][:, 1:])
        mirror = np.eye(system.num_tx) - 2 * unheard @ adjoint(unheard)
        changed[:, n, n] = channels[:, n, n] @ mirror
    before, after = (design(h, system, 40, 10.0) for h in (channels, changed))
    assert (streams_on(before) == streams_on(after)).all()
    np.testing.assert_array_equal(before.payloads[:, 0], after.payloads[:, 0])
    assert (before.payloads[:, 1] != after.payloads[:, 1]).any(axis=(1, 2)).all()


@pytest.mark.kernel
@pytest.mark.parametrize(
    ("num_tx", "num_rx", "streams"), [(4, 1, 1), (6, 3, 2), (3, 4, 3), (9, 6, 5)]
)
def test_a_wide_search_finds_the_best_message_by_brute_force(rng, num_tx, num_rx, streams):
    system, count = cf.System(num_tx, num_rx, streams), 4
    form = MessageFormat(system, 10, 1)
    cross = 3 * gaussian(rng, count, num_rx, num_tx)
    beams = np.linalg.qr(gaussian(rng, count, num_tx, streams))[0]
    visible, vacancy = np.linalg.pinv(cross) @ cross @ beams, rng.random((count, num_rx))
    active = np.array([streams, streams, streams, max(streams - 1, 1)])
    tree = form.codewords, form.lengths, form.growth, np.zeros(2), 1e-7
    victims = cross @ beams, cross, visible, vacancy, np.full(count, 0.3), active
    found = kernels.steer(*tree, *victims, 256, 1)

    messages = np.array(list(itertools.product(range(256), range(4))), np.uint8)
    for i, on in enumerate(active):
        d, e = form.correction(messages)[..., :on], visible[i, :, :on]
        gram = np.eye(on) + adjoint(e) @ d + adjoint(d) @ e + adjoint(d) @ d
        y = cross[i] @ (beams[i, :, :on] + d)
        noise = np.eye(num_rx) + y @ np.linalg.solve(gram, adjoint(y))
        signal = np.diag(1 / vacancy[i] - 1)
        nats = np.linalg.slogdet(noise + signal)[1] - np.linalg.slogdet(noise)[1]
        along = (e.conj() * d).sum(axis=(1, 2)) / on
        tangent = ((abs(d) ** 2).sum(axis=(1, 2)) / on - abs(along) ** 2) / abs(1 + along) ** 2
        best = np.argmax(nats - 0.3 * on * tangent / (1 + tangent / 2))
        np.testing.assert_array_equal(found[i], messages[best])


def test_reaches_its_rates(rng):
    channels = sample(rng, PAPER, 6000)
    for bits, trials, least in ((8, 6000, 28.2), (16, 800, 31), (24, 800, 32.8), (32, 800, 33.8)):
        assert mean_rate(channels[:trials], PAPER, bits) > least


@pytest.mark.parametrize(("power", "last"), [(100.0, 19), (1000.0, 14)])
@pytest.mark.slow
def test_the_rate_rises_with_every_bit(rng, power, last):
    channels = sample(rng, PAPER, 400)
    rates = [mean_rate(channels, PAPER, bits, power) for bits in range(last)]
    assert (np.diff(rates) > 0).all()


def test_long_messages_and_more_paths_gain(rng):
    channels = sample(rng, PAPER, 60)
    assert np.all(np.diff([mean_rate(channels, PAPER, 32, paths=n) for n in (1, 4)]) > 0.2)
    form, heard = MessageFormat(PAPER, 1024, 0), 1e3 * channels[:8, 0]
    beams = np.linalg.qr(gaussian(rng, 8, 2, 6, 2))[0]
    payloads = Receiver(form, 0, heard, heard @ beams, 4, 1).choose_messages()
    arrivals = heard[:, 1] @ (beams[:, 1] + form.correction(form.unpack(payloads[:, 1])))
    # At 60 dB, the two interfering streams arrive along one line, to below the noise.
    assert np.linalg.svd(arrivals, compute_uv=False)[:, 1].max() < 0.1


def test_a_stream_is_off_where_the_bits_cannot_align_it(rng):
    channels = sample(rng, PAPER, 100)
    assert (streams_on(design(channels, PAPER, 8, 1e4)) == [2, 1]).all()
    assert (streams_on(design(channels, PAPER, 32, 1e3)) == 2).all()
    assert (streams_on(design(channels, PAPER, 8, 1.0)) == 2).all()
    slope = (mean_rate(channels, PAPER, 8, 1e6) - mean_rate(channels, PAPER, 8, 1e5)) / np.log2(10)
    assert slope == pytest.approx(3, abs=0.05)


@pytest.mark.parametrize("system", [cf.System(num_users=3), cf.System(6, 2, 1, num_users=4)])
def test_more_users_gain_from_their_bits(rng, system):
    channels = sample(rng, system, 60)
    rates = [mean_rate(channels, system, bits, paths=2) for bits in (0, 8, 24)]
    assert rates[0] >= eigenbeam_rate(channels, system).mean() - 1e-9
    assert (np.diff(rates) > 0.5).all()
    assert rates[-1] > eigenbeam_rate(channels, system).mean() + 6


@pytest.mark.parametrize(("gain", "scale"), [(0, 1), (0.5, 0)])
def test_without_interference_it_keeps_the_eigenbeams(rng, gain, scale):
    system = cf.System(cross_gain=gain)
    channels = sample(rng, system, 10) * np.where(np.eye(2), 1, scale)[:, :, None, None]
    link = design(channels, system, 20, 1e5)
    assert not link.payloads.any()
    modes = np.linalg.svd(channels[:, [0, 1], [0, 1]], compute_uv=False)[..., :2]
    np.testing.assert_allclose(
        rate(channels, system, link, 1e5), np.log2(1 + 1e5 * modes**2).sum((1, 2))
    )


def test_line_of_sight_gets_one_clean_stream(rng):
    channels = gaussian(rng, 50, 2, 2, 3, 1) @ gaussian(rng, 50, 2, 2, 1, 6)
    link = design(channels, PAPER, 32)
    assert (streams_on(link) == 1).all()
    alone = np.log2(1 + 100 * (abs(channels[:, [0, 1], [0, 1]]) ** 2).sum(axis=(2, 3))).sum(axis=1)
    assert rate(channels, PAPER, link).mean() > alone.mean() - 1


@pytest.mark.kernel
@pytest.mark.parametrize("system", [*SYSTEMS[:3], SYSTEMS[4], cf.System(1, 1, 1)])
@pytest.mark.usefixtures("short_rehearsals")
def test_awkward_channels_and_batches(rng, system):
    channels = sample(rng, system, 40)
    channels[1], channels[2, 0, 1], channels[3, 1, 1] = 0, 0, 0
    channels[4] = channels[4, ..., :1] * channels[4, :, :, :1]

    def run(channels, power=10.0, **options):
        return design(channels, system, 10, power, paths=1, **options)

    whole = run(channels)
    assert np.linalg.norm(whole.precoders, axis=-2).max() <= 1 + 1e-12
    assert np.isfinite(rate(channels, system, whole)).all()
    np.testing.assert_array_equal(run(channels, threads=3).precoders, whole.precoders)
    for trial in (4, 9):
        np.testing.assert_array_equal(run(channels[trial]).payloads, whole.payloads[trial])
    faint = run(2.0**-30 * channels, 10 * 2.0**60)
    np.testing.assert_array_equal(faint.payloads, whole.payloads)
    for scale in (1e-9, 1e-160, 1e14):
        assert np.isfinite(run(scale * channels[:6]).precoders).all()
    assert run(channels[:0]).payloads.shape == (0, system.num_users, system.num_users, 2)


def test_costs(rng):
    def costs(system, bits):
        link = design(sample(rng, system, 1), system, bits, 10.0, paths=1)
        return (
            link.feedback_bits,
            link.feedback_scalars,
            link.pilot_symbols,
            link.data_link_matrices,
        )

    assert costs(PAPER, 10) == (20, 0, 12 + 2 * 4, 4)
    assert costs(PAPER, 0) == (0, 0, 12 + 4, 4)
    assert costs(cf.System(4, 2, 1, num_users=3), 5) == (30, 0, 12 + 2 * 3, 3)


def test_command(capsys):
    words = "simulate --scheme steered --bits 65 --paths 1 --snr-db 10 --trials 20"
    assert main(words.split()) == 0
    assert "steered, B=65" in (printed := capsys.readouterr().out)
    assert "130 bits" in printed


def test_bad_input(rng):
    channels = sample(rng, PAPER, 2)
    with pytest.raises(ValueError, match="bits of scheme 'steered' must be at most 4096"):
        design(channels, PAPER, 4097)
    with pytest.raises(ValueError, match="paths must be at least 1"):
        design(channels, PAPER, 8, paths=0)
    with pytest.raises(ValueError, match="overflows float64"):
        design(1e200 * channels, PAPER, 8)
