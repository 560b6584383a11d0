"""The ``coopfeed`` command. A subcommand is a module with ``add_arguments`` and ``run``."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from coopfeed._core.native import simd_path
from coopfeed._version import __version__

_COMMANDS = {
    "reproduce": "redraw the paper's figures and check its claims",
    "simulate": "simulate one scheme over an SNR sweep",
    "compare": "rank schemes on the same channels",
    "bits": "find how many feedback bits a system needs",
    "run": "run or resume a study from a TOML file",
    "plot": "redraw a saved result",
    "search": "find the nearest codewords, in a codebook of any size",
    "codebook": "make, train, convert or describe a codebook",
    "bench": "compare speed with NumPy and FAISS on this machine",
}
_USAGE_ERROR = 2
_INTERRUPTED = 130


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(**{"allow_abbrev": False, **options})
        # So that "--snr-db -10:5:30" is a value, not a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(_USAGE_ERROR, f"coopfeed: error: {message} (see '{self.prog} --help')\n")


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    print(f"coopfeed: warning: {message}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # "±" must not fail an ASCII terminal
    parser = _Parser(prog="coopfeed", description="Fast, exact limited-feedback MIMO.")
    parser.add_argument(
        "--version", action="version", version=f"coopfeed {__version__} ({simd_path()})"
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if words[:1] == [name]:
            module = importlib.import_module(f"coopfeed.cli._{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            command.set_defaults(run_command=module.run)
    try:
        arguments = parser.parse_args(words or ["--help"])
    except SystemExit as stop:
        return int(stop.code or 0)
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            arguments.run_command(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt as interrupt:
        print(f"coopfeed: interrupted{f': {interrupt}' * bool(interrupt.args)}", file=sys.stderr)
        return _INTERRUPTED
    except BrokenPipeError:
        # The reader has left, and Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, MemoryError, ImportError, RuntimeError) as error:
        message = " ".join(str(error).split()) or type(error).__name__
        print(f"coopfeed: error: {message}", file=sys.stderr)
        return 1
    return 0
