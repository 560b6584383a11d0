"""A payload means the same subspace for ever. Never change these tests to make them pass."""

import json
from pathlib import Path

import numpy as np
import pytest

from coopfeed.feedback.staged import DifferentialQuantizer, StagedQuantizer
from tests.feedback.staged.samples import any_payloads, gauss_markov
from tests.feedback.staged.specification import Specification

pytestmark = pytest.mark.kernel

SETTINGS = [
    (1, 1, 9, 0),
    (2, 1, 1, 1),
    (2, 1, 200, 2),
    (3, 3, 7, 3),
    (4, 1, 4, 4),
    (4, 2, 0, 5),
    (5, 3, 10, 6),
    (6, 3, 8, 0),
    (6, 3, 81, 2**64 - 1),
    (6, 3, 890, 7),
    (7, 2, 10, 8),
    (9, 4, 31, 9),
    (11, 10, 3, 10),
]


@pytest.mark.parametrize("settings", [*SETTINGS, (6, 3, 1024, 0), (33, 2, 300, 11)])
def test_staged_payloads_decode_as_specified(rng, settings):
    payloads = any_payloads(rng, settings[2], 5)
    payloads[0], payloads[1] = 0, 255  # the far tails of every grid
    specification = Specification(*settings)
    expected = [specification.decode(payload) for payload in payloads]
    np.testing.assert_allclose(
        StagedQuantizer(*settings).decode(payloads), expected, rtol=0, atol=1e-14
    )


@pytest.mark.parametrize("settings", SETTINGS)
def test_differential_payloads_decode_as_specified(rng, settings):
    codec, specification = DifferentialQuantizer(*settings), Specification(*settings)
    smooth = gauss_markov(rng, 0.99, 1, 30, *settings[:2])[0].cumsum(axis=0)
    noise = any_payloads(rng, settings[2], 20)
    payloads = np.concatenate([codec.encode(smooth), noise, np.full_like(noise[:5], 255)])
    expected = specification.decode_sequence(payloads)
    np.testing.assert_allclose(codec.decode(payloads), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("bits", [2, 12])
def test_rounding_does_not_build_up_over_a_long_sequence(rng, bits):
    codec = DifferentialQuantizer(3, 1, bits)
    payloads = codec.encode(gauss_markov(rng, 0.999, 1, 600, 3, 1)[0])
    expected = Specification(3, 1, bits, 0).decode_sequence(payloads)
    np.testing.assert_allclose(codec.decode(payloads), expected, rtol=0, atol=1e-12)


@pytest.mark.parametrize("pin", json.loads(Path(__file__).with_name("pinned.json").read_text()))
def test_stored_payloads_of_version_1(pin):
    kind = {"staged": StagedQuantizer, "differential": DifferentialQuantizer}[pin["codec"]]
    payloads = np.frombuffer(bytes.fromhex(pin["payload"]), np.uint8).reshape(pin["slots"], -1)
    last = kind(*pin["settings"]).decode(payloads)[-1]
    np.testing.assert_allclose(last.ravel().view(float), pin["last_basis"], rtol=0, atol=1e-13)
