"""The steered scheme's message: what both ends agree on beforehand. docs/steered.md specifies it.

Each byte adds one codeword to a correction D of the interferer's beams, and its length sets the
step of the next. So the victim fits the steps to its SNR, which the far end need not know.
"""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, RealArray
from coopfeed._core.limits import require_memory
from coopfeed.codebooks import Codebook
from coopfeed.systems import System

Payload = NDArray[np.uint8]

LEAST_STEP = 1e-7
_STAGE_BITS = 8
_BOOK_BITS = 4
_WORD_BITS = 6
_PHASES = np.array([1, -1, 1j, -1j])
_CHOICES = np.arange(2**_STAGE_BITS)


def _steps(system: System, bits: int, stages: int) -> tuple[RealArray, RealArray]:
    """Each choice's length, and its factor on the next step: ``(stages, 256)``."""
    # The constants were tuned for the mean rate on Rayleigh channels. With more unknowns a stage
    # achieves less, so its step is shorter and shrinks more slowly. Later stages share the first
    # one's work, and so do other victims.
    ease = 6 / (system.num_rx * system.num_streams)
    first = 0.53 * ease**0.15 * (system.num_users - 1) ** -0.65
    first *= (16 / min(max(bits, 8), 32)) ** (0.25 * min(ease, 1))
    stage = np.arange(stages)[:, None]
    shrink = 1 - min(0.28 * math.sqrt(ease), 0.5) / (1 + stage / 10)
    evenly_spread = 2 * ((_CHOICES // 4 * (math.sqrt(5) - 1) / 2 + 0.5) % 1) - 1
    relative = np.exp(np.where(stage == 0, 0.2, 0.6) * evenly_spread)
    lengths, growth = first * relative, shrink * relative
    # The best of fewer choices points less surely the right way.
    lengths[-1:] *= math.sqrt(((bits - 1) % _STAGE_BITS + 1) / _STAGE_BITS)
    lengths[:, 0], growth[:, 0] = 0, 0.5
    return lengths, growth


class MessageFormat:
    """Messages of ``bits`` bits, as arrays ``(..., stages)`` of choices and as payloads."""

    def __init__(self, system: System, bits: int, seed: int) -> None:
        shape = system.num_tx, system.num_streams
        self.bits = bits
        self.stages = math.ceil(bits / _STAGE_BITS)
        self.bits_left = np.maximum(bits - _STAGE_BITS * np.arange(1, self.stages + 1), 0)
        self._spare_bits = self.stages * _STAGE_BITS - bits
        self.lengths, self.growth = _steps(system, bits, self.stages)
        # The kernel's mark for choices that a short last stage cannot name.
        self.lengths[-1:, len(_CHOICES) >> self._spare_bits :] = -1
        count = min(self.stages, 2**_BOOK_BITS) << _WORD_BITS
        require_memory(
            f"{count} steering codewords of shape {shape}", 48 * count * math.prod(shape)
        )
        book = Codebook.random(*shape, _BOOK_BITS + _WORD_BITS, seed)
        self.codewords: ComplexArray = book[:count].reshape(-1, 2**_WORD_BITS, *shape)

    def correction(self, choices: Payload) -> ComplexArray:
        """The correction D, ``(..., L, M)``."""
        step = np.ones(choices.shape[:-1])
        total = np.zeros(step.shape + self.codewords.shape[2:], np.complex128)
        for stage, lengths in enumerate(self.lengths):
            choice, book = choices[..., stage], self.codewords[stage % len(self.codewords)]
            factor = step * lengths[choice] * _PHASES[choice % 4]
            total += factor[..., None, None] * book[choice // 4]
            step = np.clip(step * self.growth[stage, choice], LEAST_STEP, 1)
        return total

    def pack(self, choices: Payload) -> Payload:
        """A byte a stage. A short last stage fills its byte from the top."""
        payload = choices.copy()
        payload[..., -1] <<= self._spare_bits
        return payload

    def unpack(self, payload: Payload) -> Payload:
        """The inverse of `pack`."""
        choices = payload.copy()
        choices[..., -1] >>= self._spare_bits
        return choices
