"""Users' compressors: their payloads are counted, and their decoders see nothing else."""

from __future__ import annotations

import inspect
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from coopfeed._core.checks import ComplexArray, IndexArray, as_numeric, check_int
from coopfeed._runtime.identity import is_built_in
from coopfeed.channels import doubt_panel, panel_of
from coopfeed.csi._band import Band
from coopfeed.csi._entrant import Entrant, Rebuilt
from coopfeed.csi._reconstructions import reconstruction_entrant, unit_beams
from coopfeed.feedback import Codec, Feedback, Quantizer, check_quantizer, has_memory, is_wideband
from coopfeed.metrics import sgcs

# Two decodings of one payload agree this well even in half precision.
_SAME_SGCS = 0.999
_FORMS = "(encode, decode), (encode, decode, bits), a Codec, a Codebook, or (reconstructions, bits)"


def list_own(own: Any) -> list[tuple[str, Any]]:
    """Each point, with the name of its curve."""
    if own is None:
        return []
    points = []
    for name, given in (own if isinstance(own, Mapping) else {"own": own}).items():
        if not isinstance(name, str) or not name.strip():
            raise TypeError(f"the keys of own must be names, got {name!r}")
        is_curve = isinstance(given, (list, tuple)) and all(
            isinstance(item, (list, tuple, Codec, Quantizer)) for item in given
        )
        points += [(name, item) for item in (given if is_curve and given else [given])]
    return points


def make_own(name: str, given: Any, band: Band, threads: int) -> Entrant:
    """The entrant for one point."""
    if isinstance(given, (Codec, Quantizer)):
        return _codec_entrant(name, given, band)
    parts = list(given) if isinstance(given, (list, tuple)) else []
    if len(parts) in (2, 3) and callable(parts[0]) and callable(parts[1]):
        stated = (*parts, None)[2]
        bits = None if stated is None else check_int(f"the bits of {name!r}", stated)
        return Entrant(name, "", bits, _Functions(name, parts[0], parts[1], bits), "own", parts)
    if len(parts) == 2 and not any(map(callable, parts)):
        return reconstruction_entrant(name, parts[0], parts[1], band, threads)
    found = (
        f"({', '.join(type(part).__name__ for part in parts)})" if parts else type(given).__name__
    )
    raise TypeError(f"own[{name!r}] must be {_FORMS}, or a list of those, got {found}")


def _codec_entrant(name: str, codec: Any, band: Band) -> Entrant:
    check_quantizer(codec)
    if has_memory(codec):
        raise ValueError(f"{name!r} has memory, but a CSI comparison has one report in each trial")
    for field in ("num_antennas", "rank", *["num_subbands"] * is_wideband(codec)):
        if getattr(codec, field) != getattr(band, field):
            raise ValueError(
                f"{name!r} has {field}={getattr(codec, field)}, but the comparison has "
                f"{field}={getattr(band, field)}"
            )
    doubt_panel(band.source, panel_of(codec))
    bits, messages = math.ceil(codec.bits), 1 if is_wideband(codec) else band.num_subbands
    is_codec = isinstance(codec, Codec)
    round_trip = partial(_codec_round_trip, name, codec) if is_codec else partial(_quantized, codec)
    kind = "own" if is_codec or is_built_in(codec) else "stated"
    return Entrant(name, "", bits * messages, round_trip, kind, codec)


def _quantized(quantizer: Any, beams: ComplexArray, first: int) -> Rebuilt:
    """A codebook, whose index is its payload."""
    feedback = Feedback(quantizer, subbands=beams.shape[1])
    codewords = feedback.quantize(beams.reshape(-1, 1, *beams.shape[2:]), 1, as_sent=True)[2]
    return codewords.reshape(beams.shape), round(feedback.bits * beams.shape[1])


def _codec_round_trip(name: str, codec: Any, beams: ComplexArray, first: int) -> Rebuilt:
    bits, batch = math.ceil(codec.bits), beams.shape[: 1 if is_wideband(codec) else 2]
    options = {"threads": 1} if "threads" in inspect.signature(codec.encode).parameters else {}
    payload = as_numeric(f"the payload of {name!r}", codec.encode(beams.copy(), **options))
    if payload.dtype != np.uint8 or payload.shape != (*batch, -(-bits // 8)):
        raise ValueError(
            f"the payload of {name!r} must be uint8 of shape {(*batch, -(-bits // 8))} for {bits} "
            f"bits, got {payload.dtype} of shape {payload.shape}"
        )
    _check_packed(name, payload, bits)
    is_trusted = is_built_in(codec) and hasattr(codec, "report_bits")
    counted = codec.report_bits(payload) if is_trusted else bits
    each = np.broadcast_to(counted, batch).reshape(len(beams), -1).sum(axis=1)
    return _decode(name, codec.decode, payload, beams.shape, first), each


@dataclass(frozen=True)
class _Functions:
    name: str
    encode: Callable[..., Any]
    decode: Callable[..., Any]
    bits: int | None

    def __call__(self, beams: ComplexArray, first: int) -> Rebuilt:
        payload, counted = self._count(self.encode(beams.copy()))
        if len(counted) != len(beams):
            raise ValueError(
                f"the encoder of {self.name!r} must return one payload for each of the "
                f"{len(beams)} reports in beams of shape {beams.shape}, got {len(counted)}"
            )
        if self.bits is not None and counted.max() > self.bits:
            raise ValueError(
                f"a payload of {self.name!r} has {counted.max()} bits, but it states {self.bits}"
            )
        return _decode(self.name, self.decode, payload, beams.shape, first), counted

    def _count(self, payload: Any) -> tuple[Any, IndexArray]:
        """The payloads as plain data, and the bits of each."""
        what = f"the payload of {self.name!r}"
        if isinstance(payload, list):
            if all(isinstance(item, bytes) for item in payload):
                return payload, np.array([8 * len(item) for item in payload], np.int64)
            rows = [self._check_bits(as_numeric(what, item)) for item in payload]
            return rows, np.array([row.size for row in rows], np.int64)
        if isinstance(payload, (tuple, Mapping)):
            raise TypeError(
                f"{what} must be one array of bits, got a {type(payload).__name__}: whatever the "
                "decoder needs, such as a scale, must be quantized and joined to it"
            )
        array = np.atleast_1d(as_numeric(what, payload))
        size = math.prod(array.shape[1:])
        if self.bits is not None and array.dtype == np.uint8 and size == -(-self.bits // 8):
            _check_packed(self.name, array.reshape(len(array), size), self.bits)
            return array, np.full(len(array), self.bits)
        return self._check_bits(array), np.full(len(array), size)

    def _check_bits(self, array: NDArray[Any]) -> NDArray[Any]:
        if (wrong := array[(array != 0) & (array != 1)]).size:
            raise ValueError(
                f"the payload of {self.name!r} must hold only 0 and 1, but its {array.dtype} of "
                f"shape {array.shape} holds {wrong[0]:g}: return single bits (report, bit), or "
                "state bits and return uint8 (report, ceil(bits / 8)), as np.packbits does"
            )
        return array


def _check_packed(name: str, payload: NDArray[Any], bits: int) -> None:
    """Either bit order will do, so long as no more positions are used than are paid for."""
    used = np.bitwise_or.reduce(payload, axis=tuple(range(payload.ndim - 1)))
    if (count := int(np.unpackbits(used).sum())) > bits:
        raise ValueError(f"the payloads of {name!r} use {count} bits, but it states {bits}")


def _decode(
    name: str, decode: Callable[..., Any], payload: Any, shape: tuple[int, ...], first: int
) -> ComplexArray:
    def rebuild(order: IndexArray) -> ComplexArray:
        if isinstance(payload, list):
            given: Any = [
                p if isinstance(p, bytes) else p.copy() for p in (payload[i] for i in order)
            ]
        else:
            given = payload[order]
        return unit_beams(f"what {name!r} decodes", decode(given), shape)

    rebuilt = rebuild(np.arange(shape[0]))
    if first == 0:
        # In another order and other company, only a decoder with a side channel answers otherwise.
        order = shape[0] - 1 - np.arange(shape[0]) // 2
        before, again = rebuilt[order], rebuild(order)
        if (sgcs(before, again) < _SAME_SGCS * sgcs(before, before)).any():
            raise ValueError(
                f"{name!r} decodes one payload to different beams, so its decoder depends on more "
                "than the payload: it must not read what the encoder stored, draw random numbers "
                "or use the batch's statistics (in PyTorch, call model.eval())"
            )
    return rebuilt
