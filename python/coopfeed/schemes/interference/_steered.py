"""One message that steers: each victim tells its interferer how to bend its eigenbeams."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from coopfeed._core.checks import check_int
from coopfeed._core.option import Option
from coopfeed.schemes._contract import Request, Scheme
from coopfeed.schemes._link import Link, pilot_symbols
from coopfeed.schemes.interference._steered_air import exchange, incoming
from coopfeed.schemes.interference._steered_message import MessageFormat
from coopfeed.schemes.interference._steered_streams import choose_streams
from coopfeed.systems import flat_mmse

MAX_STEERED_BITS = 4096


def _build(request: Request) -> Callable[[float], Link]:
    channels, system, threads = request.channels, request.system, request.threads
    bits = check_int("bits of scheme 'steered'", request.bits, 0, MAX_STEERED_BITS)
    form, beam = MessageFormat(system, bits, request.seed), request.options["paths"]
    users = system.num_users

    def at_power(power: float) -> Link:
        streams = np.empty(channels.shape[:2], np.int64)
        for user in range(users):
            heard = incoming(channels, system, power, user)
            streams[:, user] = choose_streams(system, bits, beam, user, heard, threads)
        precoders, payloads = exchange(channels, system, power, streams, form, beam, threads)
        powers = np.full(streams.shape, power)
        _, equalizers = flat_mmse(channels, system.gain_matrix, precoders, powers, True, threads)
        return Link(
            precoders,
            equalizers,
            payloads=payloads,
            feedback_bits=users * (users - 1) * bits,
            # Without a message the beams stay as they are, and one round serves for both.
            pilot_symbols=pilot_symbols(system, rounds=2 if bits else 1),
            # The eigenbeams, and the rotation if there are streams to separate.
            data_link_matrices=users * min(system.num_streams, 2),
        )

    return at_power


STEERED = Scheme(
    _build,
    name="steered",
    options=(
        Option(
            "paths",
            int,
            "messages kept at each stage of the search",
            default=4,
            minimum=1,
            maximum=256,
        ),
    ),
    needs_power=True,
    spends_bits=True,
)
