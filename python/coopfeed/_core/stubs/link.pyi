from coopfeed._core.checks import ComplexArray, RealArray

MAX_SWEPT_STREAMS: int

def design_inner(
    channels: ComplexArray,
    gains: RealArray,
    precoder_width: int,
    equalizer_width: int,
    with_equalizers: bool,
    threads: int,
    /,
) -> tuple[ComplexArray, ComplexArray, RealArray]: ...
def design_outer(
    channels: ComplexArray,
    gains: RealArray,
    inner_precoders: ComplexArray,
    inner_equalizers: ComplexArray | None,
    equalizer_width: int,
    streams: int,
    threads: int,
    /,
) -> tuple[ComplexArray, ComplexArray, ComplexArray]: ...
def measure(
    channels: ComplexArray,
    gains: RealArray,
    precoders: ComplexArray,
    equalizers: ComplexArray,
    powers: RealArray | None,
    threads: int,
    /,
) -> tuple[RealArray, RealArray, bool]: ...
def sweep_rates(
    signal: RealArray,
    interference: RealArray,
    levels: RealArray,
    threads: int,
    caps: RealArray | None = None,
    /,
) -> tuple[RealArray, RealArray]: ...
def sweep_mmse(
    channels: ComplexArray,
    gains: RealArray,
    precoders: ComplexArray,
    levels: RealArray,
    threads: int,
    /,
) -> tuple[RealArray, RealArray]: ...
def mmse(
    channels: ComplexArray,
    gains: RealArray,
    precoders: ComplexArray,
    powers: RealArray,
    with_equalizers: bool,
    threads: int,
    /,
) -> tuple[RealArray, ComplexArray]: ...
def whiten(
    channels: ComplexArray,
    gains: RealArray,
    precoders: ComplexArray,
    powers: RealArray,
    user: int,
    threads: int,
    /,
) -> ComplexArray: ...
