"""The contract between a scheme and its callers."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from coopfeed._core.checks import ComplexArray
from coopfeed._core.option import Option
from coopfeed.feedback import Feedback, Need, Quantized
from coopfeed.schemes._link import Link

Options = Mapping[str, Any]
CodebookShape = tuple[int, int] | None


@dataclass(frozen=True, eq=False, repr=False)
class Request:
    """What a `Scheme` designs from: N realizations, checked, and the means of feedback.

    Attributes:
        channels: ``(N, *system.channel_shape)``, as the receivers know them.
        system: The dimensions.
        feedback: What `feed_back` quantizes with, or None for perfect feedback.
        threads: How many the scheme may use.
        options: The values of its options.
        bits, seed: B and a seed, for a scheme that ``spends_bits`` in a way of its own.
        receiver: The receiver that will be used: ``"own"``, ``"mmse"`` or ``"sic"``.
        band: Where a realization stands for a subband, that subband's own channels
            ``(N, subcarrier, *system.channel_shape)``, padded with zeros. Otherwise None.

    Examples:
        >>> import numpy as np, coopfeed as cf
        >>> cf.Request(np.ones((5, 2, 2, 3, 6), complex), cf.System()).direct_channels.shape
        (5, 2, 3, 6)
    """

    channels: ComplexArray
    system: Any
    feedback: Feedback | None = None
    threads: int = 1
    options: Options = field(default_factory=dict)
    _: KW_ONLY
    bits: int = 0
    seed: int = 0
    receiver: str = "own"
    band: ComplexArray | None = None

    def __repr__(self) -> str:
        return f"<Request for {len(self.channels):,} realizations of {self.system}>"

    @property
    def direct_channels(self) -> ComplexArray:
        """Each receiver's channel from its own transmitter, ``(N, U, K, L)``."""
        direct: ComplexArray = self.system.direct_channels(self.channels)
        return direct

    def feed_back(self, subspaces: ComplexArray) -> Quantized:
        """Send orthonormal ``(N, messages, L, p)``.

        Returns:
            The indices ``(N, messages)``, the squared chordal distances, and the codewords.
        """
        if self.feedback is None:
            batch = subspaces.shape[:-2]
            return np.full(batch, -1, np.int64), np.zeros(batch), subspaces
        index, distance, codewords = self.feedback.quantize(subspaces, self.threads)
        return index, distance**2, codewords

    def feedback_bits(self, messages: int) -> float:
        """The bits that so many messages cost; infinite for perfect feedback."""
        return math.inf if self.feedback is None else messages * self.feedback.bits


def _no_codebook(system: Any, options: Options) -> CodebookShape:
    return None


def _never(system: Any, options: Options) -> bool:
    return False


@dataclass(frozen=True, repr=False)
class Scheme:
    """A design of precoders and equalizers. Pass one as ``scheme=``, as you would a name.

    A plain function ``f(channels, system)`` is a scheme too. This class adds options, any shape
    of codeword, and any codec.

    Args:
        build: From a `Request` to a `Link`. If ``needs_power``, it may return a function from the
            power to the link instead, so that a sweep shares the work that does not depend on it.
        codebook_shape: From the system and the options to ``(L, p)`` of the subspaces fed back, or
            None if none are. It raises ``ValueError`` for what the scheme cannot serve.
        name: For labels. Default: the name of ``build``.
        options: Its own settings.
        needs_power: The design depends on the SNR.
        needs_codewords: It tries every codeword, so only a `Codebook` will do.
        is_emulable: Above 16 bits, random codebooks may be emulated without being asked for.
        spends_bits: It uses no codebook, but spends ``request.bits`` in a way of its own.
        is_unquantized: From the system and the options: whether it assumes exact knowledge.
        equalize: From a request and a link whose precoders were made for other channels, such as
            an earlier slot's, to the equalizers for the request's channels. Default: MMSE.

    Examples:
        >>> import coopfeed as cf
        >>> def strongest(request):
        ...     u, _, vh = cf.svd(request.direct_channels)
        ...     _, _, beams = request.feed_back(vh[..., :2, :].conj().swapaxes(-1, -2))
        ...     return cf.Link(beams, u[..., :2], feedback_bits=request.feedback_bits(2))
        >>> scheme = cf.Scheme(strongest, lambda system, options: (system.num_tx, 2))
        >>> cf.simulate(cf.System(), bits=6, scheme=scheme, trials=100).label
        'strongest, B=6'
    """

    build: Callable[[Request], Link | Callable[[float], Link]]
    codebook_shape: Callable[[Any, Options], CodebookShape] = _no_codebook
    _: KW_ONLY
    name: str = ""
    options: tuple[Option, ...] = ()
    needs_power: bool = False
    needs_codewords: bool = False
    is_emulable: bool = True
    spends_bits: bool = False
    is_unquantized: Callable[[Any, Options], bool] = _never
    equalize: Callable[[Request, Link], ComplexArray] | None = None

    def __post_init__(self) -> None:
        if not callable(self.build):
            raise TypeError(f"build must be a function of a Request, got {self.build!r}")
        if not all(isinstance(option, Option) for option in self.options):
            raise TypeError(f"options must be a tuple of coopfeed.Option, got {self.options!r}")
        vars(self).update(name=self.name or name_of(self.build), options=tuple(self.options))

    def __repr__(self) -> str:
        return f"<Scheme {self.name!r}>"


def name_of(part: object) -> str:
    """What to call a name, a function or an object in a label."""
    return part if isinstance(part, str) else getattr(part, "__name__", type(part).__name__)


def with_defaults(scheme: Scheme, given: Options) -> dict[str, Any]:
    """A value for each of the scheme's options."""
    return {option.name: given.get(option.name, option.default) for option in scheme.options}


def need_of(scheme: Scheme, system: Any, given: Options) -> Need | None:
    """What the scheme asks of its feedback on this system, or None if it uses no codebook."""
    shape = scheme.codebook_shape(system, with_defaults(scheme, given))
    if shape is None:
        return None
    if np.shape(shape) != (2,):
        raise TypeError(f"the scheme's codebook_shape must give (L, p) or None, got {shape!r}")
    return Need(scheme.name, (shape[0], shape[1]), scheme.needs_codewords, scheme.is_emulable)


def first_axes(request: Request, width: int) -> ComplexArray:
    """The same precoder for every realization and user: the first ``width`` antennas."""
    system = request.system
    axes = np.eye(system.num_tx, width, dtype=np.complex128)
    return np.tile(axes, (len(request.channels), system.num_receivers, 1, 1))
