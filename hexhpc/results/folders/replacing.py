"""What may be replaced when a result is saved where a file is already."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hexhpc.errors import InputError
from hexhpc.results.io import checksums, hdf5, tables
from hexhpc.results.io.files import PathLike, check_writable
from hexhpc.results.load import info

#: Keys that tell how a result was reached, and that change with the ranks or from run to run.
_OF_THE_RUN = "provenance", "ranks", "newton_iterations", "krylov_iterations", "newton_seconds"
#: Results agree to this share on any ranks. Their errors, which are differences, agree less.
_SAME_NUMBER, _SAME_ERROR = 1e-7, 0.1


def check_replaceable(path: PathLike) -> None:
    """Refuse to save a result where it cannot be written, or over a file that is not a result."""
    check_writable(path)
    if os.path.isfile(path) and os.path.getsize(path):
        try:
            with hdf5.opened(path):
                pass
        except InputError as error:
            raise InputError(f"{error}. It is left alone: choose another --out") from None


def is_same_result(old: Path, new: Path) -> bool:
    """Whether two files hold the same result, and the old one has not been added to since."""
    try:
        with old.open("rb") as stream:
            if not checksums.check_seal(stream):
                return False
        return have_same_numbers(_contents(old), _contents(new))
    except (InputError, ValueError):
        return False


def have_same_numbers(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """Return whether two summaries are of the same result, computed perhaps on other ranks."""
    first, second = _columns(old), _columns(new)
    return first.keys() == second.keys() and all(_agree(k, first[k], second[k]) for k in first)


def _contents(path: Path) -> dict[str, Any]:
    with hdf5.opened(path) as file:  # the points of a branch or a sweep have their own row
        groups = [name for name, item in file.items() if isinstance(item, h5py.Group)]
    return info(path) | {"": sorted(groups)}


def _columns(summary: Mapping[str, Any]) -> dict[str, np.ndarray]:
    facts = {name: value for name, value in summary.items() if name not in _OF_THE_RUN}
    facts |= {name: tables.columns(rows) for name, rows in facts.items() if tables.is_table(rows)}
    return {name: np.asarray(value) for name, value in tables.flattened(facts).items()}


def _agree(name: str, old: np.ndarray, new: np.ndarray) -> bool:
    if old.shape != new.shape or not old.dtype.kind == new.dtype.kind == "f":
        return np.array_equal(old, new)
    share = _SAME_ERROR if "error" in name.split("_") else _SAME_NUMBER
    size = np.abs(np.nan_to_num(old)).max(initial=0)
    return np.allclose(old, new, rtol=0, atol=share * size, equal_nan=True)
