"""Show a file's variables, shapes and power, and its likely readings with the flags to paste."""

from __future__ import annotations

import argparse
import shlex
import subprocess
import sys
import textwrap

from coopfeed.io import Suggestion, survey

EXAMPLE = "coopfeed inspect channels.mat"

_CONTAINERS = {
    "npy": "a NumPy array",
    "npz": "a NumPy archive",
    "mat": "a MATLAB file",
    "hdf5": "an HDF5 file",
    "octave": "an Octave text file",
    "text": "a table of text",
}
_MOST_LISTED = 40


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a NumPy, MATLAB, HDF5 or text file")
    parser.add_argument("--variable", metavar="NAME", help="look at this array only")


def run(arguments: argparse.Namespace) -> None:
    found = survey(arguments.file, arguments.variable)
    file = f"./{arguments.file}" if arguments.file.startswith("-") else arguments.file
    own = f", in the format {_printable(found.format)}" if found.format else ""
    print(f"{arguments.file} is {_CONTAINERS[found.container]}{own}.")
    for entry in found.entries[:_MOST_LISTED]:
        print(_printable(f"{entry.name}: {entry.summary}"))
        for suggestion in entry.suggestions:
            meaning = _printable(_meaning(suggestion))
            print(textwrap.fill(meaning, 100, initial_indent="  - ", subsequent_indent="    "))
            print(f"      {_printable(_command(file, suggestion))}")
    if (hidden := len(found.entries) - _MOST_LISTED) > 0:
        print(f"... and {hidden:,} more variables: choose one with --variable")
    suggestions = [suggestion for entry in found.entries for suggestion in entry.suggestions]
    if not suggestions and not found.format:
        print("No reading stands out: name the axes with --axes.")
    elif any(suggestion.kind == "channels" for suggestion in suggestions):
        print("Sizes cannot prove a reading: check the antennas against the file's description.")


def _printable(text: str) -> str:
    """Names come from the file, and must not steer the terminal."""
    return "".join(char if char.isprintable() else repr(char)[1:-1] for char in text)


def _meaning(suggestion: Suggestion) -> str:
    count, *users, rows, columns = suggestion.shape
    if suggestion.kind == "codebook":
        meaning = f"{count:,} codewords of {rows} antennas and rank {columns}"
    else:
        what = f"trials of {users[0]} users" if users else "single links"
        meaning = f"{count:,} {what}, with {rows} receive and {columns} transmit antennas"
        if "subcarrier" in str(suggestion.options.get("axes")):
            meaning += "; add --keep subcarrier to make a band one trial"
    return f"{meaning} ({suggestion.remark})" if suggestion.remark else meaning


def _system_flags(shape: tuple[int, ...]) -> list[str]:
    """What the default system and scheme must give up to run on channels of this shape."""
    if len(shape) == 3:
        return ["--system", "link"]
    users, antennas = shape[1], shape[-2:]
    streams = min(*antennas, max(antennas) // users)  # that zero-forcing has room for
    if streams >= 2:
        return []
    return ["--num-streams", "1", *([] if streams else ["--scheme", "eigenbeam"])]


def _command(file: str, suggestion: Suggestion) -> str:
    if suggestion.kind == "codebook":
        words = ["coopfeed", "codebook", "describe", file]
    else:
        words = ["coopfeed", "simulate", "--channels", file, *_system_flags(suggestion.shape)]
    for name, value in suggestion.options.items():
        words += ["--" + name.replace("_", "-"), *([] if value is True else [str(value)])]
    return subprocess.list2cmdline(words) if sys.platform == "win32" else shlex.join(words)
