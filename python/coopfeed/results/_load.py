"""Loads any saved result."""

from __future__ import annotations

import json
import os
from collections.abc import Mapping
from typing import Any

from coopfeed._runtime import checkpoint
from coopfeed.io import PathLike, read_arrays
from coopfeed.results._comparison import Comparison, unpack_comparison
from coopfeed.results._files import FORMAT, VERSION, unpack_results
from coopfeed.results._result import Result
from coopfeed.results._study import StudyResult

AnyResult = Result | StudyResult | Comparison


def load_result(path: PathLike) -> AnyResult:
    """Read what ``save`` wrote, or the results so far in a checkpoint.

    Returns:
        A `Result`, a `Comparison` or a `StudyResult`, whichever was stored.

    Examples:
        >>> import coopfeed as cf
        >>> cf.simulate(cf.System(), trials=100).save("result.mat")
        >>> cf.load_result("result.mat").trials
        100
    """
    arrays = read_arrays(path)
    if str(arrays.get("format")) == "coopfeed-csi":
        raise ValueError(f"{os.fspath(path)} is a CSI comparison: read it with CSIComparison.load")
    is_checkpoint = str(arrays.get("format")) == checkpoint.FORMAT
    kind = (checkpoint.FORMAT, checkpoint.VERSION) if is_checkpoint else (FORMAT, VERSION)
    checkpoint.check_format(path, arrays, *kind)
    if is_checkpoint and "sum_rate" not in arrays:
        raise ValueError(f"checkpoint {os.fspath(path)} holds no simulated trials")
    with checkpoint.reading_fields(path):
        loaded = _unpack(arrays)
        repr(loaded)  # meets here whatever a table or a plot would find missing
    return loaded


def _unpack(arrays: Mapping[str, Any]) -> AnyResult:
    details = json.loads(arrays["details"])
    curves = unpack_results(arrays, details["curves"])
    results = tuple(None if fields is None else Result(**fields) for fields in curves)
    if details["grid"] is not None:
        return StudyResult(title=details["title"], grid=details["grid"], results=results)
    started = tuple(result for result in results if result is not None)
    if "comparison" in details:
        return unpack_comparison(details["comparison"], started, arrays)
    return started[0]
