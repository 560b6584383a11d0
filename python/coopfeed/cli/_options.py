"""Flags that several commands share. A flag that is not given is left out of the settings."""

from __future__ import annotations

import argparse
import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from coopfeed._core.option import Option
from coopfeed.io import as_path, check_output, is_stream

# Enough for a table or a plot.
_USUAL_BYTES = 2**18


def given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    """The flags that were given: those in ``names``, or all."""
    values = vars(arguments)
    return {name: values[name] for name in names or values if values.get(name) is not None}


def integer(text: str) -> int:
    """An argparse type that also takes ``1e5``."""
    return int(flag_type(Option("it", int))(text))


def real(text: str) -> float:
    """An argparse type that also takes a Unicode minus."""
    return float(flag_type(Option("it", float))(text))


def flag_type(option: Option) -> Callable[[str], Any]:
    """Reads a flag's text, and makes a mistake in it a usage error."""

    def read(text: str) -> Any:
        try:
            return option.read(text)
        except (ValueError, TypeError) as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


def add_threads(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--threads", type=integer, metavar="N", help="default: all usable cores")


def add_overwrite(parser: argparse._ActionsContainer) -> None:
    parser.add_argument("--overwrite", action="store_true", help="replace existing output files")


def check_outputs(overwrite: bool, *paths: str | Path | None, num_bytes: float = 0) -> None:
    """Refuse outputs that could not be written, before the work rather than after it."""
    named = [as_path(path) for path in paths if path is not None]
    if len({path.resolve() for path in named}) < len(named):
        raise ValueError("two outputs have the same name")
    for path in named:
        if path.is_file() and not overwrite and not is_stream(path):
            raise FileExistsError(f"{path} exists: choose another name, or add --overwrite")
        if not path.parent.is_dir():
            raise FileNotFoundError(f"cannot write {path}: there is no folder {path.parent}")
        check_output(path, num_bytes=max(num_bytes, _USUAL_BYTES))


def free_name(stem: str, suffix: str, overwrite: bool) -> str:
    """A default output's name, numbered so that an earlier one is kept."""
    names = (f"{stem}{f'-{number}' * (number > 1)}{suffix}" for number in itertools.count(1))
    return next(name for name in names if overwrite or not Path(name).exists())
