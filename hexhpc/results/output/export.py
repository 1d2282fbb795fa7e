"""Results for other programs: CSV, netCDF, NumPy's .npz, Matlab's .mat and ParaView's .vtkhdf."""

import csv
import re
import unicodedata
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from scipy.io import savemat

from hexhpc.errors import InputError
from hexhpc.results.folders.branch import in_order
from hexhpc.results.front import Front
from hexhpc.results.io import hdf5, tables
from hexhpc.results.io.files import PathLike, checked_path, has_same_bytes, replacing
from hexhpc.results.kinds.fronts import BranchResult
from hexhpc.results.load import load, load_whole
from hexhpc.results.output.paraview import write_vtkhdf
from hexhpc.results.output.rows import FlatRow
from hexhpc.results.result import Result

#: The most bytes in one variable of a .mat file, less some for its header.
_LARGEST_VARIABLE = 2**31 - 2**10
#: Matlab allows 63 letters in a name. Some are left free, to keep two names apart.
_LONGEST_NAME = 58
#: The text that opens a .mat file. SciPy's has the date, so that no two exports would be the same.
_MAT_TITLE = b"MATLAB 5.0 MAT-file, written by hexhpc".ljust(116)
_ON_POINTS = "x", "y", "z", "z_along", "u"


def export(path: PathLike | Front | Result, out: PathLike | None = None) -> None:
    """Write a result for other programs.

    All formats but CSV have the field `u` of a front or a cell on points, with the axes
    (component, y, x), and its coordinates `x` and `y`. A pattern in space has a further axis before
    y. A front is given at t = 0, but for ParaView over one period.

    Args:
        path: a result, its file, or the folder of a branch or a sweep.
        out: a .csv file for the main table; or a .nc (netCDF), .npz or .mat file for everything;
            or a .vtkhdf file, which has the field of a front, a cell or a simulation as a time
            series for ParaView.

    Example:
        >>> hexhpc.export("front.h5", "front.npz")
        >>> import numpy
        >>> numpy.load("front.npz")["u"].ndim
        3
    """
    if out is None or (suffix := Path(checked_path("out", out)).suffix.lower()) not in _WRITERS:
        raise InputError(f"out must name a file that ends in one of {', '.join(_WRITERS)}")
    result = load(path) if suffix == ".csv" else load_whole(path)
    with replacing(out, has_same_bytes) as scratch:
        _WRITERS[suffix](result, scratch)


def _write_csv(result: Front | Result, path: Path) -> None:
    rows = [FlatRow(row) for row in _table(result)]
    names = list(dict.fromkeys(name for row in rows for name in row)) or ["kind"]
    with path.open("w", newline="", encoding="utf-8") as text:
        lines: list[list] = [names, *([dict.get(row, name) for name in names] for row in rows)]
        csv.writer(text).writerows(map(_cell, line) for line in lines)


def _write_netcdf(result: Front | Result, path: Path) -> None:
    path.write_bytes(hdf5.netcdf_image(result._on_points()))


def _write_npz(result: Front | Result, path: Path) -> None:
    labelled = result._on_points()
    arrays = labelled.attributes | {name: v.values for name, v in labelled.variables.items()}
    # `savez` would take an array named "file" for its own argument.
    with zipfile.ZipFile(path, "w") as archive:
        for name, array in arrays.items():
            with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                plain = np.asarray(array)
                np.save(member, plain.astype(str) if plain.dtype == object else plain)


def _write_mat(result: Front | Result, path: Path) -> None:
    arrays = dict(result.arrays) if isinstance(result, Result) else _field(result)
    _check_sizes(arrays)
    on_points = result._on_points().variables
    if "u" in on_points:
        arrays |= {name: on_points[name].values for name in _ON_POINTS if name in on_points}
        _check_sizes(arrays)
    summary = result.summary()  # in which a parameter may have the name of an array
    arrays = {f"{k}_array" if k in summary else k: v for k, v in arrays.items()}
    with path.open("wb") as stream:
        savemat(stream, _for_matlab(arrays | summary), long_field_names=True)
        stream.seek(0)
        stream.write(_MAT_TITLE)


_WRITERS: dict[str, Callable[[Front | Result, Path], None]] = {
    ".csv": _write_csv,
    ".nc": _write_netcdf,
    ".npz": _write_npz,
    ".mat": _write_mat,
    ".vtkhdf": write_vtkhdf,
}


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
    series["cell_ahead"] = series.pop("ahead")
    series = {name: part for name, part in series.items() if part is not None}
    return {"z": front.grid.z, **series, "equation": front.equation}


def _table(result: Front | Result) -> list[dict[str, Any]]:
    """A result's first table, or the result itself as one row."""
    summary = result.summary()
    if isinstance(result, BranchResult):
        return in_order(result)
    return next(filter(tables.is_table, summary.values()), [summary])


def _cell(value: Any) -> Any:
    """Return a value for a CSV file, marked as text if a spreadsheet would run it as a formula."""
    if isinstance(value, list):
        value = value[0] if len(value) == 1 else "; ".join(map(str, value))
    if not isinstance(value, str):
        return value
    line = re.sub(r"\n *", " ", value)  # A refusal has several lines, but a row has one.
    return f"'{line}" if line.lstrip(" ").startswith(tuple("=+-@\t\r")) else line


def _for_matlab(value: Any) -> Any:
    """Convert tables to structures of columns and whole numbers to doubles, as Matlab expects."""
    if tables.is_table(value):
        value = tables.columns(value)
    if isinstance(value, Mapping):
        renamed: dict[str, Any] = {}
        for name, item in value.items():
            own = _matlab_name(name)
            while own in renamed or (own != name and own in value):
                own += "_"
            renamed[own] = _for_matlab(item)
        return renamed
    if isinstance(value, str):
        return value
    array = np.asarray(np.nan if value is None else value)
    if array.dtype == np.int8:
        return np.where(array < 0, np.nan, array)
    return array.astype(object if array.dtype.kind in "UO" else np.result_type(array, float))


def _matlab_name(name: str) -> str:
    """Return a name that Matlab accepts: μ becomes mu, Δ becomes Delta, and D₁ becomes D1."""

    def spelled(letter: re.Match[str]) -> str:
        words = unicodedata.name(letter[0], "").lower().split()
        word = words[-1] if "greek" in words else f"u{ord(letter[0]):x}"
        return word.title() if "capital" in words else word

    plain = re.sub(r"[^\x00-\x7f]", spelled, unicodedata.normalize("NFKC", name))
    return (plain if plain[:1].isalpha() else f"p{plain}")[:_LONGEST_NAME]
