"""The ``coopfeed`` command. A subcommand is a module with ``add_arguments`` and ``run``."""

from __future__ import annotations

import argparse
import importlib
import io
import os
import re
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any, NoReturn

from coopfeed._core.native import simd_path
from coopfeed._version import __version__

_COMMANDS = {
    "reproduce": "redraw the figures of Huang and Zhang's paper, and check its claims",
    "simulate": "find the rate of one scheme over an SNR sweep",
    "compare": "rank schemes on the same channels",
    "csi": "compare CSI compressors with 5G's and Wi-Fi's, bit for bit",
    "bits": "find how many feedback bits a system needs",
    "run": "run or resume a grid of simulations from a TOML file",
    "plot": "redraw a saved result",
    "search": "find the nearest codewords, in a codebook of any size",
    "codebook": "make, train, convert or describe a codebook",
    "codec": "encode subspaces into payloads of any length, or decode them",
    "inspect": "show what a file holds, and the flags that read it",
    "bench": "compare speed with NumPy and others on this machine",
}
_WHERE_TO_START = """
where to start:
  What does feedback buy?              coopfeed compare
  How many bits do I need?             coopfeed bits --snr-db 20
  Can it read my channels?             coopfeed inspect mine.mat
  How good is my CSI compressor?       coopfeed csi --help
  Which codeword is the nearest?       coopfeed search --bits 20 --num-queries 10

'coopfeed COMMAND --help' lists a command's flags, and ends with an example.
"""
_USAGE_ERROR = 2
# A shell's status for a command that a signal ended is this plus the signal's number.
_SIGNALLED = 128


class _Formatter(argparse.HelpFormatter):
    """Never breaks a name at its hyphen, and keeps paragraphs and indented lines."""

    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(text, width, break_on_hyphens=False, break_long_words=False)

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return "\n\n".join(
            part if "\n  " in part else "\n".join(self._split_lines(" ".join(part.split()), width))
            for part in text.strip().split("\n\n")
        )


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation that works today would break when a later release adds a flag.
        super().__init__(**{"allow_abbrev": False, "formatter_class": _Formatter, **options})
        # So that "--snr-db -10:5:30" is a value, not a flag.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def error(self, message: str) -> NoReturn:
        self.exit(_USAGE_ERROR, f"coopfeed: error: {message} (see '{self.prog} --help')\n")


def _show_warning(message: Warning | str, *details: object, **more: object) -> None:
    # On a terminal, a progress bar may hold the line.
    print("\r\x1b[K" * sys.stderr.isatty() + f"coopfeed: warning: {message}", file=sys.stderr)


@contextmanager
def _stopping_like_ctrl_c(received: list[int]) -> Iterator[None]:
    """A scheduler's SIGTERM, and a closed terminal's SIGHUP, save and clean up as Ctrl-C does."""

    def stop(number: int, frame: object) -> None:
        received.append(number)
        if len(received) == 1:  # a second one must not break the saving
            raise KeyboardInterrupt

    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
    # One that is ignored, as under nohup, stays so.
    replaced = [number for number in numbers if signal.getsignal(number) is signal.SIG_DFL]
    for number in replaced:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number in replaced:
            signal.signal(number, signal.SIG_DFL)


def _add_examples(parser: argparse.ArgumentParser, lines: list[str]) -> None:
    """End the help of a command, and of each of its actions, with the examples that are for it."""
    parser.epilog = "example:\n" + textwrap.indent("\n".join(lines), "  ")
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            summaries = {choice.dest: choice.help for choice in action._choices_actions}
            for name, child in action.choices.items():
                child.description = child.description or summaries.get(name)
                _add_examples(
                    child, [line for line in lines if line.startswith(child.prog)] or lines
                )


def build_parser(words: Sequence[str]) -> argparse.ArgumentParser:
    """Only the command that ``words`` start with gets its flags, so that it alone is imported."""
    parser = _Parser(
        prog="coopfeed",
        description="Fast, exact limited-feedback MIMO: codebooks, codecs and the rates they give.",
        epilog=_WHERE_TO_START,
    )
    parser.add_argument(
        "--version",
        action="version",
        version=f"coopfeed {__version__} ({simd_path(screening=True)})",
    )
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name, summary in _COMMANDS.items():
        command = commands.add_parser(name, help=summary)
        if list(words[:1]) == [name]:
            module = importlib.import_module(f"coopfeed.cli._{name}")
            command.description = module.__doc__
            module.add_arguments(command)
            _add_examples(command, module.EXAMPLE.strip().splitlines())
            command.set_defaults(run_command=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # "±" must not fail an ASCII terminal
    try:
        arguments = build_parser(words).parse_args(words or ["--help"])
    except SystemExit as stop:
        return int(stop.code or 0)
    signals: list[int] = []
    try:
        with warnings.catch_warnings(), _stopping_like_ctrl_c(signals):
            warnings.showwarning = _show_warning
            arguments.run_command(arguments)
        sys.stdout.flush()
    except KeyboardInterrupt as interrupt:
        print(f"coopfeed: interrupted{f': {interrupt}' * bool(interrupt.args)}", file=sys.stderr)
        return _SIGNALLED + (signals[0] if signals else signal.SIGINT)
    except BrokenPipeError:
        # The reader has left, and Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 1
    except (ValueError, TypeError, OSError, MemoryError, ImportError, RuntimeError) as error:
        message = " ".join(str(error).split()) or type(error).__name__
        print(f"coopfeed: error: {message}", file=sys.stderr)
        return 1
    return 0
