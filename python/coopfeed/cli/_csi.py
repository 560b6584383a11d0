"""Measure SGCS and rate against payload bits: 5G's Type I, Type II and enhanced Type II, 802.11,
the staged codec and your own compressor, on the same channels and with paired 95% intervals."""

from __future__ import annotations

import argparse
import importlib.util
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

from coopfeed._core.typed import number
from coopfeed.cli._flags import add_setting, add_settings, drawing_of, settings_of
from coopfeed.cli._long_run import add_long_run, long_run
from coopfeed.cli._options import add_threads, check_outputs, given, integer, real
from coopfeed.csi import (
    BASELINES,
    DEFAULT_SNR_DB,
    DEFAULT_TRIALS,
    RECEIVERS,
    compare_csi,
    csi_beams,
    write_beams,
)
from coopfeed.experiments import SETTINGS, Group
from coopfeed.io import CONTAINERS, as_path, check_suffix
from coopfeed.results import is_container, sweep_point

EXAMPLE = """\
coopfeed csi --plot csi.png
coopfeed csi --channels H.mat --axes sample,subcarrier,rx_ant,tx_ant --panel 8x2 --rank 2
coopfeed csi --write-beams beams.mat
coopfeed csi --reconstruction CsiNet rebuilt.mat 120 --baselines etype2 --out csi.csv"""

_BAND = ("rank", "panel", "threads")
_NOT_FOR_BEAMS = ("compressor", "reconstruction", "baselines", "out", "plot", "checkpoint")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("entrants")
    group.add_argument(
        "--baselines",
        nargs="*",
        metavar="NAME",
        help=", ".join(f"{name}[:{baseline.suffix}]" for name, baseline in BASELINES.items())
        + " (default: all)",
    )
    group.add_argument(
        "--compressor",
        nargs=2,
        action="append",
        metavar=("NAME", "FILE"),
        help="a Python file to run, which defines encode(beams), decode(payload) and perhaps bits",
    )
    group.add_argument(
        "--reconstruction",
        nargs=3,
        action="append",
        metavar=("NAME", "FILE", "BITS"),
        help="rebuilt beams (trial, subband, port, rank) in FILE or FILE:VARIABLE, and the size of "
        "their payload. Repeat either flag with one NAME for a curve",
    )
    group.add_argument(
        "--write-beams",
        metavar="FILE",
        help="only write the beams to compress, as .npy, .npz, .mat or .h5",
    )

    group = parser.add_argument_group("link")
    group.add_argument("--rank", type=integer, metavar="N", help="layers (default: 1)")
    group.add_argument(
        "--panel",
        metavar="N1xN2",
        help="columns and rows of dual-polarised elements; a file needs it for the NR codebooks",
    )
    for name, text in {
        "num_subbands": "each has its own beams (default: 13)",
        "num_tx": "ports of a model (default: the panel's, or 32)",
        "num_rx": "receive antennas of a model (default: 4)",
        "snr_db": f"of the rates: values, or start:step:stop (default: {DEFAULT_SNR_DB})",
        "trials": f"bands (default: a whole file, or {DEFAULT_TRIALS})",
        "seed": "of a model's channels (default: 0)",
    }.items():
        add_setting(group, SETTINGS[name], text)
    group.add_argument(
        "--receiver", choices=RECEIVERS, help="sic gives the log-det rate (default); mmse is linear"
    )

    group = parser.add_argument_group("channels (default: cdl:C)")
    for name in ("channel_model", "channels"):
        add_setting(group, SETTINGS[name])
    add_settings(parser, Group.CHANNEL_FILE)

    parser.add_argument(
        "--out", metavar="FILE", help="the table as .csv, or everything as .npz, .mat or .h5"
    )
    parser.add_argument("--plot", metavar="FILE", help="draw it as .png, .pdf or .svg")
    parser.add_argument(
        "--against",
        choices=("bits", "mean_bits"),
        help="the plot's x-axis: the largest payload (default), or the mean",
    )
    parser.add_argument("--metric", choices=("sgcs", "rate"), help="its y-axis (default: both)")
    parser.add_argument(
        "--rate-at", type=real, metavar="DB", help="the SNR that is shown (the nearest to 20)"
    )
    add_threads(parser)
    add_long_run(parser)


def run(arguments: argparse.Namespace) -> None:
    settings, drawing = settings_of(arguments) | given(arguments, *_BAND), drawing_of(arguments)
    snr_db = SETTINGS["snr_db"].read(settings.pop("snr_db", DEFAULT_SNR_DB))
    sweep_point(snr_db, arguments.rate_at, "--rate-at")
    if arguments.compressor and arguments.scheduler is not None:
        raise ValueError(
            "a cluster's workers cannot import the file of --compressor: leave out --scheduler, "
            "or call coopfeed.compare_csi with client= in that file"
        )
    if arguments.write_beams is not None:
        _write_beams(arguments, settings)
        return
    with (
        long_run(arguments, arguments.checkpoint, arguments.out, arguments.plot) as session,
        _naming_the_line([path for _, path in arguments.compressor or ()]),
    ):
        result = compare_csi(
            own=_own(arguments),
            baselines=_split_names(arguments.baselines),
            snr_db=snr_db,
            checkpoint=session.checkpoint,
            client=session.client,
            **settings,
        )
        try:  # the files come first: a closed pipe must not cost the results
            if (out := arguments.out) is not None:
                session.publish(out, result.save if is_container(out) else result.to_csv)
            if arguments.plot is not None:
                plot = partial(result.plot, snr_db=arguments.rate_at, **drawing)
                session.publish(arguments.plot, plot)
        finally:
            print(result.table(arguments.rate_at))


def _write_beams(arguments: argparse.Namespace, settings: dict[str, Any]) -> None:
    path = arguments.write_beams
    for name in given(arguments, *_NOT_FOR_BEAMS):
        raise ValueError(f"--write-beams only writes the beams: run it without --{name}")
    check_suffix(as_path(path), (".npy", *CONTAINERS))
    check_outputs(arguments.overwrite, path)
    settings.pop("receiver", None)
    beams = csi_beams(**settings)
    write_beams(path, beams, overwrite=arguments.overwrite)
    print(
        f"{path} holds beams of shape {beams.shape}, which is (trial, subband, port, rank).\n"
        "Save their reconstructions in that shape and order. Then repeat this command, with\n"
        "--reconstruction NAME FILE BITS in place of --write-beams."
    )


def _split_names(words: list[str] | None) -> list[str] | None:
    """Bare names may also be separated by commas."""
    return words and [
        name for word in words for name in ([word] if ":" in word else word.split(","))
    ]


def _own(arguments: argparse.Namespace) -> dict[str, list[Any]]:
    own: dict[str, list[Any]] = {}
    for name, path, bits in arguments.reconstruction or ():
        if isinstance(number(bits), str):
            raise ValueError(f"--reconstruction takes NAME FILE BITS, but {bits!r} is no number")
        own.setdefault(name, []).append((path, number(bits)))
    for position, (name, path) in enumerate(arguments.compressor or ()):
        script = _import_script(as_path(path), f"compressor_{position}")
        functions = script.encode, script.decode, getattr(script, "bits", None)
        own.setdefault(name, []).append(functions)
    return own


@contextmanager
def _naming_the_line(scripts: list[str]) -> Iterator[None]:
    """The command shows no traceback, so an error in a user's script must say where it arose."""
    try:
        yield
    except Exception as error:
        paths = {as_path(script).resolve() for script in scripts}
        for frame in reversed(traceback.extract_tb(error.__traceback__)):
            if Path(frame.filename).resolve() in paths:
                where = f"{Path(frame.filename).name}, line {frame.lineno}"
                raise RuntimeError(f"{where}: {type(error).__name__}: {error}") from error
        raise


def _import_script(path: Path, module_name: str) -> Any:
    """Import the user's script, whose own imports may lie beside it."""
    spec = importlib.util.spec_from_file_location(module_name, path)
    if spec is None or spec.loader is None or not path.is_file():
        raise ValueError(f"--compressor takes NAME FILE, but {path} is no .py file")
    module = sys.modules[module_name] = importlib.util.module_from_spec(spec)
    sys.path.append(str(path.resolve().parent))
    spec.loader.exec_module(module)
    if not all(callable(getattr(module, name, None)) for name in ("encode", "decode")):
        raise ValueError(f"{path} must define the functions encode(beams) and decode(payload)")
    return module
