"""The HDF5 layout of a `Result`."""

from typing import TypeVar

import h5py

from hexhpc.results.io import hdf5
from hexhpc.results.io.files import IsSame, PathLike
from hexhpc.results.kinds import (  # noqa: F401  (the kinds)
    cells,
    fronts,
    shape,
    simulations,
    survey,
    sweep,
)
from hexhpc.results.result import Result
from hexhpc.results.upgrade import upgrade

R = TypeVar("R", bound=Result)
KINDS: dict[str, type[Result]] = {kind._KIND: kind for kind in Result.__subclasses__()}


def save_result(path: PathLike, result: Result, is_same: IsSame | None = None) -> None:
    hdf5.save(path, result.kind, result.layout(), None, result._labelled(), is_same)


def read_result(file: h5py.File, arrays: bool = True) -> Result:
    """The result in an open file, as the class of its kind."""
    return read_as(KINDS.get(file.attrs["kind"], Result), file, arrays)


def read_as(kind: type[R], file: h5py.File, arrays: bool = True) -> R:
    name, version = file.attrs["kind"], file.attrs["format_version"]
    data = {
        "result": hdf5.get(file["result"]),
        "arrays": hdf5.get(file["arrays"]) if arrays else {},
    }
    data = upgrade(name, version, data)
    return kind(name, data["result"], data["arrays"], hdf5.get(file["provenance"]))
