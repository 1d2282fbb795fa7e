"""Opening any result."""

from pathlib import Path
from typing import Any

from hexhpc.results import hdf5
from hexhpc.results.branch_folder import BranchFolder
from hexhpc.results.files import PathLike
from hexhpc.results.front import Front
from hexhpc.results.front_file import read_front
from hexhpc.results.result import Result, read_result


def load(path: PathLike) -> Front | Result:
    """The result in a file or a branch's folder. It needs neither PETSc nor MPI."""
    return _open(path, True)


def info(path: PathLike) -> dict[str, Any]:
    """A result's summary and how it was made, without reading its fields."""
    result = _open(path, False)
    return {**result.summary(), "provenance": result.provenance}


def _open(path: PathLike, fields: bool) -> Front | Result:
    if Path(path).is_dir():
        return BranchFolder(path).read()
    with hdf5.opened(path) as file:
        if file.attrs["kind"] == "front":
            return read_front(file, slice if fields else lambda _: slice(0))
        if file.attrs["kind"] != "branch":
            return read_result(file, fields)
    return BranchFolder(Path(path).parent).read()


def loaded(source: PathLike | Front | Result) -> Front | Result:
    return source if isinstance(source, Front | Result) else load(source)
