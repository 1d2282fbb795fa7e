"""Results as CSV, and as .mat for Matlab."""

import csv
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from hexhpc.errors import InputError
from hexhpc.results.folders.branch import in_order
from hexhpc.results.front import Front
from hexhpc.results.io import tables
from hexhpc.results.io.files import PathLike, checked_path, has_same_bytes, replacing
from hexhpc.results.kinds.fronts import BranchResult
from hexhpc.results.load import load, load_whole
from hexhpc.results.report import without_repeats
from hexhpc.results.result import Result

_FORMATS = (".csv", ".mat")
#: The most bytes in one variable of a .mat file, less some for its header.
_LARGEST_VARIABLE = 2**31 - 2**10
#: The text that opens a .mat file. SciPy's has the date, so that no two exports would be the same.
_MAT_TITLE = b"MATLAB 5.0 MAT-file, written by hexhpc".ljust(116)


def export(path: PathLike | Front | Result, out: PathLike | None = None) -> None:
    """Write a result for other programs.

    Args:
        path: a result, its file, or a branch's folder.
        out: a .csv file for its main table, or a .mat file for all of it.

    Example:
        >>> hexhpc.export("front.h5", "front.mat")
    """
    if out is None or (suffix := Path(checked_path("out", out)).suffix.lower()) not in _FORMATS:
        raise InputError("out must name a .csv or a .mat file")
    result = load_whole(path) if suffix == ".mat" else load(path)
    with replacing(out, has_same_bytes) as scratch:
        if suffix == ".mat":
            arrays = result.arrays if isinstance(result, Result) else _field(result)
            summary = result.summary()  # in which a parameter may have the name of an array
            arrays = {f"{k}_array" if k in summary else k: v for k, v in arrays.items()}
            _check_sizes(arrays)
            with scratch.open("wb") as stream:
                savemat(stream, _for_matlab(arrays | summary), long_field_names=True)
                stream.seek(0)
                stream.write(_MAT_TITLE)
        else:
            rows = [tables.flattened(without_repeats(row)) for row in _table(result)]
            names = list(dict.fromkeys(name for row in rows for name in row)) or ["kind"]
            with scratch.open("w", newline="", encoding="utf-8") as text:
                lines: list[list] = [names, *([row.get(name) for name in names] for row in rows)]
                csv.writer(text).writerows(map(_cell, line) for line in lines)


def _check_sizes(arrays: Mapping[str, Any]) -> None:
    for name, value in arrays.items():
        if (size := _bytes_in_matlab(value)) > _LARGEST_VARIABLE:
            raise InputError(
                f"{name} would take {size / 2**30:.3g} GiB, and a variable of a .mat file holds "
                "only 2 GiB: read the result's own file with Matlab's h5read"
            )


def _bytes_in_matlab(value: Any) -> int:
    """The bytes that the arrays take in MATLAB, where they become doubles."""
    if isinstance(value, Mapping):
        return sum(map(_bytes_in_matlab, value.values()))
    return value.size * max(value.itemsize, 8) if isinstance(value, np.ndarray) else 0


def _field(front: Front) -> dict[str, Any]:
    series = dict(vars(front.series))
    ahead = series.pop("ahead")
    series |= {} if ahead is None else {"cell_ahead": ahead}
    return {"z": front.grid.z, **series, "equation": front.equation}


def _table(result: Front | Result) -> list[dict[str, Any]]:
    """A result's first table, or the result itself as one row."""
    summary = result.summary()
    if isinstance(result, BranchResult):
        return in_order(result)
    return next(filter(tables.is_table, summary.values()), [summary])


def _cell(value: Any) -> Any:
    """Text that a spreadsheet would run as a formula is marked as text."""
    if isinstance(value, list):
        value = value[0] if len(value) == 1 else "; ".join(map(str, value))
    risky = isinstance(value, str) and value.lstrip(" ").startswith(tuple("=+-@\t\r"))
    return f"'{value}" if risky else value


def _for_matlab(value: Any) -> Any:
    """Tables become structures of columns, and whole numbers doubles, as Matlab code expects."""
    if tables.is_table(value):
        value = tables.columns(value)
    if isinstance(value, Mapping):
        return {name: _for_matlab(item) for name, item in value.items()}
    if isinstance(value, str):
        return value
    array = np.asarray(np.nan if value is None else value)
    if array.dtype == np.int8:
        return np.where(array < 0, np.nan, array)
    return array.astype(object if array.dtype.kind in "UO" else np.result_type(array, float))
