"""Turns values into JSON, and compares live values with that. Later releases may add to them."""

import csv
import dataclasses
import json
import os
import pickle
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

FOLDER = Path(__file__).resolve().parents[1] / "data" / "dd4e478"
# Wide enough for another CPU's rounding, and far below any change of method.
TOLERANCE = {"rtol": 1e-6, "atol": 1e-9}


def recorded(name):
    return json.loads((FOLDER / f"{name}.json").read_text("utf-8"))


def backdate(path):
    """A pickle knows a file by its size and time, and git keeps only the size."""
    os.utime(path, (10**9, 10**9))


def attributes(value):
    """The public fields and properties, apart from the release's number."""
    names = [f.name for f in dataclasses.fields(value)] if dataclasses.is_dataclass(value) else []
    names += getattr(value, "_fields", ())
    names += [n for n in dir(type(value)) if isinstance(getattr(type(value), n), property)]
    return [name for name in names if not name.startswith("_") and name != "version"]


def snapshot(value):
    if value is None or isinstance(value, (bool, int, str)):
        return value
    if isinstance(value, (float, complex, np.ndarray, np.generic)):
        array = np.asarray(value)
        parts = np.stack([array.real, array.imag]) if array.dtype.kind == "c" else array
        numbers = [float(f"{x:.9g}") if isinstance(x, float) else x for x in parts.ravel().tolist()]
        return {"": array.dtype.kind, "shape": array.shape, "numbers": numbers}
    if isinstance(value, Mapping):
        return {key: snapshot(item) for key, item in value.items()}
    if names := attributes(value):
        return {"": "object", **{name: snapshot(getattr(value, name)) for name in names}}
    return [snapshot(item) for item in value]


def assert_matches(value, expected, where="value"):
    if isinstance(expected, list):
        assert len(value) == len(expected), where
        for position, item in enumerate(expected):
            assert_matches(value[position], item, f"{where}[{position}]")
    elif not isinstance(expected, dict):
        assert value == expected, f"{where} is {value!r}, not {expected!r}"
    elif "" not in expected:
        for key, item in expected.items():
            assert key in value, f"{where} lacks {key!r}"
            assert_matches(value[key], item, f"{where}[{key!r}]")
    elif expected[""] == "object":
        for name in expected.keys() - {""}:
            assert_matches(getattr(value, name), expected[name], f"{where}.{name}")
    else:
        assert np.shape(value) == tuple(expected["shape"]), where
        numbers = np.array(expected["numbers"])
        if expected[""] == "c":
            numbers = np.array([1, 1j]) @ numbers.reshape(2, -1)
        if expected[""] in "fc":
            np.testing.assert_allclose(np.ravel(value), numbers, **TOLERANCE, err_msg=where)
        else:
            np.testing.assert_array_equal(np.ravel(value), numbers, err_msg=where)


def csv_columns(path):
    with open(path, newline="", encoding="utf-8") as file:
        header, *rows = csv.reader(file)
    return dict(zip(header, map(_parse_column, zip(*rows, strict=True)), strict=True))


def _parse_column(cells):
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return list(cells)


class Unpickler(pickle.Unpickler):
    """Plain unpickling, but for the folder of the files that objects refer to, and for NumPy 1."""

    def persistent_load(self, reference):
        is_text, name = reference
        return str(Path.cwd() / name) if is_text else Path.cwd() / name

    def find_class(self, module, name):
        if np.__version__.startswith("1."):
            module = module.replace("numpy._core", "numpy.core")
        return super().find_class(module, name)


def each(cases):
    """Run a test for each name in ``cases``."""
    return pytest.mark.parametrize("name", list(cases))
