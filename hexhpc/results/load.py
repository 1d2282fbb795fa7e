"""Opening any result."""

from typing import Any

from hexhpc.results import hdf5
from hexhpc.results.files import PathLike
from hexhpc.results.front import Front
from hexhpc.results.front_file import read_front


def load(path: PathLike) -> Front:
    """The result that is stored at `path`. It needs neither PETSc nor MPI."""
    with hdf5.opened(path, "front") as file:
        return read_front(file)


def info(path: PathLike) -> dict[str, Any]:
    """A result's summary and how it was made, without reading its field."""
    with hdf5.opened(path, "front") as file:
        result, version = read_front(file, lambda _: slice(0)), int(file.attrs["format_version"])
    return {**result.summary(), "format_version": version, "provenance": result.provenance}
