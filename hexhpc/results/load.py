"""Opening any result."""

import os
from pathlib import Path
from typing import Any

from hexhpc.errors import InputError
from hexhpc.results.folders.branch import RUN, BranchFolder
from hexhpc.results.folders.sweep import SweepFolder
from hexhpc.results.front import Front, whole
from hexhpc.results.front_file import read_front
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike, checked_path
from hexhpc.results.result import SPREAD, Result
from hexhpc.results.result_file import read_result

Source = PathLike | Front | Result


def load(path: Source) -> Front | Result:
    """Open a result of any release. It needs neither PETSc nor MPI.

    Args:
        path: a result's file, or the folder of a branch or a sweep, even while its job is running.

    Returns:
        A `Front`, or the subclass of `Result` that the file holds.

    Example:
        >>> front = hexhpc.load("front.h5")
        >>> round(front.c, 4)
        0.5611
    """
    return _open(path, True)


def info(path: Source) -> dict[str, Any]:
    """Return the summary of a result, and under `provenance` how it was made, but no field.

    Args:
        path: a result, its file, or a branch's folder.

    Example:
        >>> hexhpc.info("front.h5")["mu"]
        0.1
    """
    result = _open(path, False)
    return {**result.summary(), "provenance": result.provenance}


def named(source: Source) -> str:
    """What to call a result, or its file, in a message."""
    return f"this {source.kind}" if isinstance(source, Front | Result) else repr(os.fspath(source))


def load_whole(source: Source) -> Front | Result:
    """The result with all its arrays, or a refusal if they are spread over ranks."""
    result = load(source)
    if isinstance(result, Result) and result._spread:
        raise InputError(SPREAD)
    return whole(result) if isinstance(result, Front) else result


def _open(source: Source, fields: bool) -> Front | Result:
    if isinstance(source, Front | Result):
        return source
    if os.path.isdir(path := checked_path("path", source)):
        return _of_folder(Path(path))
    with hdf5.opened(path) as file:
        if file.attrs["kind"] in ("solve", "refusal"):
            raise InputError(f"{named(path)} is only a part of a run: open its folder")
        if file.attrs["kind"] == "front":
            return read_front(file, slice if fields else lambda _: slice(0))
        if file.attrs["kind"] not in ("branch", "sweep"):
            return read_result(file, fields)
    return _of_folder(Path(path).parent)


def _of_folder(path: Path) -> Result:
    """Load the folder of a branch, of a sweep, or of a front's checkpoints."""
    if os.path.exists(path / RUN):
        with hdf5.opened(path / RUN) as file:
            if (kind := file.attrs["kind"]) == "checkpoint":
                return read_result(file)
        if kind == "sweep":
            return SweepFolder(path).read()
    return BranchFolder(path).read()
