"""Records tests/data/dd4e478 from the release itself, to which its private names refer.

With commit dd4e478 installed, run ``python -m tests.released.record``. Only ever add cases: one
that fails in a later release shows a broken promise, and is not to be recorded anew.
"""

import inspect
import json
import os
import pickle
import re
import shutil
import tempfile
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

import h5py
import numpy as np
import scipy.io

import coopfeed as cf

from . import calls, commands, stored
from .snapshot import FOLDER, backdate, snapshot

_STUDY_FILE = """version = 1
num_tx = 4
num_rx = 2
num_streams = 1
snr_db = [0, 20]
channel_model = "kronecker:0.5"
scheme = ["cooperative", "eigenbeam"]

[grid]
bits = [2, 3]
"""


class _Pickler(pickle.Pickler):
    def persistent_id(self, value):
        if isinstance(value, (str, Path)) and Path(value).parent == Path.cwd():
            return isinstance(value, str), Path(value).name
        return None


def _write(name, cases):
    lines = (f"{json.dumps(k)}: {json.dumps(v, separators=(',', ':'))}" for k, v in cases.items())
    (FOLDER / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def _parameters(function):
    return [
        [p.name, p.kind.name, None if p.default is p.empty else repr(p.default)]
        for p in inspect.signature(function).parameters.values()
        if not p.name.startswith("_")
    ]


def _interface():
    found = {}
    for prefix, module in (("", cf), ("power.", cf.power), ("theory.", cf.theory)):
        for name in module.__all__:
            value = getattr(module, name)
            # Only open_channels makes a ChannelSet.
            is_called = callable(value) and value is not cf.ChannelSet
            found[prefix + name] = _parameters(value) if is_called else None
            for member in dir(value) if isinstance(value, type) else ():
                if not member.startswith("_") and not hasattr(tuple, member):
                    part = getattr(value, member)
                    if callable(part) or isinstance(part, property):
                        signature = _parameters(part) if callable(part) else None
                        found[f"{prefix}{name}.{member}"] = signature
    return found


def _flags(command):
    text = commands.output_of(f"{command} --help")
    lines = "\n".join(re.findall(r"^  (--.*?)(?:  |$)", text, re.MULTILINE))
    found = re.findall(r"(--[\w-]+)(?: \{(.*?)\})?", lines)
    return {flag: choices.split(",") if choices else [] for flag, choices in found}


def _write_inputs():
    channels = calls.channels(trials=60).astype(np.complex64)
    np.save("channels.npy", channels[:8])
    np.savez("channels.npz", H=channels)
    scipy.io.savemat("channels.mat", {"H": channels[:3]})
    with h5py.File("channels.h5", "w") as file:
        file["H"] = channels[:3]
    many = calls.channels(cf.System(2, 1, 1), stored.EXTENDED)
    np.savez_compressed("many-channels.npz", H=np.floor(2 * many.real).astype(np.float32) + 0.5)
    np.save("queries.npy", cf.Codebook.random(4, 2, 3, 99)[:])
    Path("study.toml").write_text(_STUDY_FILE)


def _stop_after_first_step(module, name, run):
    original, steps = getattr(import_module(module), name), []

    def step(*arguments):
        if steps:
            raise KeyboardInterrupt
        steps.append(None)
        return original(*arguments)

    with patch(f"{module}.{name}", step), suppress(KeyboardInterrupt):
        run()
        raise AssertionError("the run was too short to interrupt")


def _checkpoints():
    expected = {}
    for name, run in stored.RUNS.items():
        _stop_after_first_step(
            "coopfeed.experiments._run",
            "run_block",
            lambda: run(checkpoint=f"{name}-midway.checkpoint", trials=stored.FINISHED),  # noqa: B023
        )
        finished = run(checkpoint=f"{name}-finished.checkpoint", trials=stored.FINISHED)
        expected[name] = {
            "so far": cf.load_result(f"{name}-midway.checkpoint"),
            "finished": finished,
            "extended": run(checkpoint=None, trials=stored.EXTENDED),
        }
    for name, search in stored.SEARCHES.items():
        with patch("coopfeed.codebooks._ranges._range_size", return_value=2**14):
            _stop_after_first_step(
                "coopfeed.codebooks._ranges",
                "search_range",
                lambda: search(f"{name}-midway.checkpoint"),  # noqa: B023
            )
        expected[name] = search(f"{name}-finished.checkpoint")
    return expected


def _record():
    _write_inputs()
    files = {}
    for stem, (make, suffixes) in stored.FILES.items():
        for name in (stem + suffix for suffix in suffixes):
            make().save(name)
            files[name] = stored.open_file(name)
    _write("files", snapshot(files))
    _write("checkpoints", snapshot(_checkpoints()))
    for path in Path().iterdir():
        backdate(path)
    for name, (make, _) in stored.PICKLES.items():
        with open(f"{name}.pickle", "wb") as file:
            _Pickler(file).dump(make())
    for path in Path().glob("[!.]*"):
        shutil.copy(path, FOLDER)

    _write("pickles", {k: snapshot(use(make())) for k, (make, use) in stored.PICKLES.items()})
    _write("calls", {name: snapshot(call()) for name, call in calls.CALLS.items()})
    written = {}
    for name, line in commands.LINES.items():
        written[name] = snapshot(commands.written_by(line))
        for path in Path().glob("out.*"):
            path.unlink()
    _write("commands", written)
    _write("flags", {command: _flags(command) for command in commands.COMMANDS})
    _write("interface", _interface())


if __name__ == "__main__":
    import_module("coopfeed._checks")  # fails on any later release
    with tempfile.TemporaryDirectory() as scratch:
        os.chdir(scratch)
        _record()
