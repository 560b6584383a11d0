"""Decoders written from docs/codecs.md alone, with dense matrices and Python's integers."""

import itertools
import math
from fractions import Fraction

import numpy as np


def mix(key, value):
    x = (key + (value + 1) * 0x9E3779B97F4A7C15) % 2**64
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
    return x ^ x >> 31


def halves(key):
    return [Fraction(2 * half + 1, 2**33) for half in divmod(key, 2**32)]


def level(index, shift, width, freedom):
    """The level, and the offset."""
    u = 2 * (index + shift) / 2**width - 1
    w = math.sqrt(1 - u * u)
    return u * math.sqrt(2 / (freedom - 0.5) / (w + (w * w - w) / freedom)), u / math.sqrt(w)


class Specification:
    def __init__(self, num_antennas, rank, bits, seed):
        self.size, self.rank, self.bits, self.seed = num_antennas, rank, bits, seed
        self.kept = r = min(rank, num_antennas - rank)
        self.stages = [(a, b, a + b - r + 1) for b in range(r, num_antennas) for a in range(r)]
        self.chart_bits = min(bits, 5)
        self.widths = self.share_bits()

    def share_bits(self):
        total = min(self.bits - self.chart_bits, 100 * len(self.stages))
        if total == 0:
            return [0] * (2 * len(self.stages))
        discounts = [
            100 // m + sum(369 // (2 * (m + i)) for i in range(1, self.kept - a))
            for a, _, m in self.stages
        ]
        shares = np.clip(np.arange(20_000)[:, None] - np.repeat(discounts, 2), 0, 12_800)
        enough = shares[np.argmax(shares.sum(axis=1) >= 256 * total)]
        ends = -(-total * np.cumsum(enough) // enough.sum())
        return np.diff(ends, prepend=0).tolist()

    def rotation(self, a, b, z):
        c = 1 / math.sqrt(1 + abs(z) ** 2)
        matrix = np.eye(self.size, dtype=complex)
        matrix[np.ix_([a, b], [a, b])] = [[c, c * np.conj(z)], [-c * z, c]]
        return matrix

    def chart(self, number):
        strides = [2**i for i in range(8) if 2**i < self.size] * 2
        pairs = [(a, (a + s) % self.size) for s in strides for a in range(self.size) if not a & s]
        frame = np.eye(self.size)
        for i, (a, b) in enumerate(pairs if self.kept else []):
            f, g = halves(mix(mix(mix(self.seed, 0), number), i))
            frame = self.rotation(a, b, complex(3 * f - 1.5, 3 * g - 1.5)) @ frame
        return frame

    def fields(self, payload):
        text = "".join(f"{byte:08b}" for byte in payload)
        ends = np.cumsum([0, self.chart_bits, *self.widths])
        return [int("0" + text[start:end], 2) for start, end in itertools.pairwise(ends)]

    def tangents(self, payload, root, focus):
        chart, *indices = self.fields(payload)
        key, tangents, offsets = mix(root, chart), [], []
        for s, (_, _, m) in enumerate(self.stages):
            i, j = indices[2 * s : 2 * s + 2]
            f, g = halves(key)
            x, x_offset = level(i, f, self.widths[2 * s], 2 * m + focus)
            y, y_offset = level(j, g, self.widths[2 * s + 1], 2 * m + focus + 1)
            tangents.append(complex(x, y * math.sqrt(1 + x * x)))
            offsets += [x_offset, y_offset]
            key = mix(mix(key, i), j)
        return np.array(tangents), np.array(offsets)

    def turn(self, frame, tangents):
        for (a, b, _), z in zip(self.stages, tangents, strict=True):
            frame = self.rotation(a, b, z) @ frame
        return frame

    def frame(self, payload):
        tangents, _ = self.tangents(payload, mix(self.seed, 1), 0)
        return self.turn(self.chart(self.fields(payload)[0]), tangents)

    def basis(self, frame):
        rows = frame[: self.rank] if self.rank == self.kept else frame[self.kept :]
        return rows.conj().T

    def decode(self, payload):
        return self.basis(self.frame(payload))

    def step_code(self):
        """The sign of each word and part."""
        words = range(2**self.bits)
        parity = np.array([bin(word).count("1") % 2 for word in words])
        signs = 1 - 2 * parity[np.bitwise_and.outer(words, words[1::2])]
        sums, columns = np.zeros(len(words), np.int64), []
        for _ in self.widths:
            columns.append(signs[:, np.argmin(sums**3 @ signs)])
            sums = sums + columns[-1]
        return np.transpose(columns)

    def decode_sequence(self, payloads):
        n = len(self.widths)
        if n == 0 or self.bits == 0:
            return np.array([self.decode(payload) for payload in payloads])
        sigma = 1 - 2 ** (-2 * self.bits / n)
        code = self.step_code() if self.bits <= 10 and 3 * self.bits <= 2 * n else None
        trust, bases = None, []
        for t, payload in enumerate(payloads):
            if t == 0 or self.fields(payload)[0] < self.fresh_charts(trust):
                frame = self.frame(payload)
                trust = 2 if t == 0 else min(max(trust - 1, 0), 2)
                age = zoom = trend = gain = 0
                heading, drift = np.zeros((2, n))
            else:
                key, focus = mix(mix(self.seed, 2), t), 3 * self.size * math.exp(zoom) / sigma
                if code is None:
                    tangents, step = self.tangents(payload, key, focus)
                else:
                    word = int.from_bytes(bytes(payload), "big") >> -self.bits % 8
                    step = code[word] * [1.0 - 2 * (mix(key, k) >> 63) for k in range(n)]
                    tangents = step.view(complex) / math.sqrt(focus)
                frame = self.turn(frame, tangents)

                power = np.mean(step**2) + 1e-6
                unit = step / math.sqrt(power)
                agreement = np.mean(unit * heading)
                along = np.mean(unit * drift) / math.sqrt(np.mean(drift**2) + 1e-6 / focus)
                youth = 4 / (4 + age)
                trend += 0.2 * (agreement - trend)
                growth = (0.4 + youth) * agreement + 3 * sigma * np.clip(trend / sigma, -1, 1) ** 3
                if code is None:
                    change = (0.55 + 0.45 * youth) * math.log((0.785 - 0.375 * sigma) / power)
                    change -= 1.5 * (1 - sigma) * growth
                else:
                    change = sigma * youth**2 - growth
                zoom = np.clip(zoom + change * n / (n + 6), -3, 20)
                gain = np.clip(gain + 0.06 * (along - 0.1 * sigma), 0, sigma)
                drift = 0.9 * drift + (tangents / np.sqrt(1 + abs(tangents) ** 2)).view(float)
                heading, age, trust = unit, age + 1, min(trust + 1, 4)
            bases.append(self.basis(frame))
            frame = self.turn(frame, gain * drift.view(complex))
        return np.array(bases)

    def fresh_charts(self, trust):
        share = [31, 28, 16, 4, 1][trust]
        return 0 if self.bits == 1 else max(1, 2**self.chart_bits * share // 32)
