"""A user's own functions. Stored checkpoints know them by their text, so never edit them."""

import coopfeed as cf


def strongest_mode(channels, system):
    u, _, vh = cf.svd(channels[:, [0, 1], [0, 1]])
    return vh[..., :1, :].conj().swapaxes(-1, -2), u[..., :1]


def with_codebook(channels, system, codebook):
    return cf.design(channels, system, codebook)


def with_power(channels, system, power):
    link = cf.design(channels, system, scheme="perfect" if power > 5 else "eigenbeam")
    return link.precoders, link.equalizers


def half_power(gains, max_power):
    return max_power / 2
