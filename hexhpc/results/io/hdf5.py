"""What all our HDF5 files share: the header, and nested plain data as groups and attributes."""

import io
import os
import shlex
import sys
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from hexhpc.errors import InputError
from hexhpc.results.io import checksums, tables
from hexhpc.results.io.dimensions import Labelled
from hexhpc.results.io.files import IsSame, PathLike, replacing
from hexhpc.version import __version__

#: `results.upgrade` reads the earlier ones.
FORMAT_VERSION = 3
_TABLE = "is a table"


def provenance(**versions: str) -> dict[str, str]:
    """How and when a result was made."""
    command = shlex.join([Path(sys.argv[0]).name, *sys.argv[1:]])
    return {
        "command": command.encode(errors="backslashreplace").decode(),
        "created": datetime.now(UTC).isoformat(timespec="seconds"),
        "hexhpc": __version__,
        "python": sys.version.split()[0],
        "numpy": np.__version__,
        "h5py": h5py.__version__,
        **versions,
    }


def put(group: h5py.Group, data: Mapping[str, Any]) -> None:
    """Write nested data: mappings as groups, arrays as datasets, and the rest as attributes.

    A list of mappings is a table: a group with a dataset for each column.
    """
    for name, value in data.items():
        if isinstance(value, Mapping):
            put(group.create_group(name, track_order=True), value)
        elif isinstance(value, np.ndarray):
            group[name] = value.astype(h5py.string_dtype()) if value.dtype.kind == "U" else value
            group[name].attrs[checksums.ATTRIBUTE] = np.uint32(checksums.of_array(value))
        elif tables.is_table(value):
            put(group, {name: {_TABLE: True, **tables.columns(value)}})
        elif isinstance(value, list) and all(isinstance(item, str) for item in value):
            group.attrs[name] = np.array(value, h5py.string_dtype())
        else:
            group.attrs[name] = h5py.Empty("f8") if value is None else value


def get(group: h5py.Group, skip: tuple[str, ...] = ()) -> Any:
    """Read the nested data that `put` has written."""
    data = {
        name: None if isinstance(value, h5py.Empty) else np.asarray(value).tolist()
        for name, value in group.attrs.items()
    }
    for name, item in group.items():
        if isinstance(item, h5py.Group):
            data[name] = get(item)
        elif name not in skip:
            data[name] = item.asstr()[()] if item.dtype.kind == "O" else item[()]
    return tables.rows(data) if data.pop(_TABLE, False) else data


@dataclass(frozen=True)
class Streamed:
    """A large array of doubles, which arrives in `pieces` of its bytes and is never held whole."""

    shape: tuple[int, ...]
    checksum: int
    pieces: Iterator[Any]


def image(
    kind: str,
    data: Mapping[str, Any],
    large: Mapping[str, tuple[int, ...]],
    sums: Mapping[str, int] | None = None,
    labelled: Labelled | None = None,
) -> tuple[bytes, dict[str, int]]:
    """The bytes of a file, and the offsets at which the `large` arrays of doubles belong.

    The file is built in memory because HDF5 does not recover from a full disk, and the large
    arrays, whose checksums are `sums`, are left out because they would not fit there.
    """
    buffer = _Sparse()
    # From version 1.8 on, HDF5's own structures have checksums too.
    with h5py.File(buffer, "w", libver=("v108", "v108")) as file:
        top = {"format": "hexhpc", "format_version": FORMAT_VERSION, "kind": kind, **data}
        # netCDF has no truth values.
        put(file, {name: int(v) if isinstance(v, bool) else v for name, v in top.items()})
        datasets = {name: file.create_dataset(name, shape, "<f8") for name, shape in large.items()}
        for name, value in (sums or {}).items():
            datasets[name].attrs[checksums.ATTRIBUTE] = np.uint32(value)
        if labelled is not None:
            _label(file, labelled)
        file.flush()
        buffer.frozen = True
        for dataset in datasets.values():
            dataset[(0,) * dataset.ndim] = 0.0  # makes HDF5 choose the place
        offsets = {name: dataset.id.get_offset() for name, dataset in datasets.items()}
    return buffer.getvalue(), offsets


def netcdf_image(labelled: Labelled) -> bytes:
    """Return the bytes of a netCDF-4 file that has these variables and nothing else."""
    variables = {name: replace(one, path=None) for name, one in labelled.variables.items()}
    with h5py.File(buffer := io.BytesIO(), "w") as file:
        _label(file, Labelled(variables, labelled.attributes))
    return buffer.getvalue()


def _label(file: h5py.File, labelled: Labelled) -> None:
    """Put the variables at the top of a file, with a dimension scale for each axis."""
    for name, variable in labelled.variables.items():
        if variable.path is None:
            put(file, {name: variable.values})
        elif variable.path != name:
            file[name] = file[variable.path]  # a second name, and no copy
    for name, variable in labelled.variables.items():
        for axis, dimension in enumerate(variable.dimensions):
            if dimension not in file:
                put(file, {dimension: np.arange(file[name].shape[axis])})
            if not file[dimension].is_scale:
                file[dimension].make_scale(dimension)
            if dimension != name:
                file[name].dims[axis].attach_scale(file[dimension])
    put(file, {k: value for k, value in labelled.attributes.items() if k not in file.attrs})


class _Sparse(io.BytesIO):
    """A buffer that, once frozen, drops what is written past its end instead of growing."""

    frozen = False

    def write(self, data: Any) -> int:
        size = memoryview(data).nbytes
        if self.frozen and self.tell() > self.getbuffer().nbytes + 2**16:
            self.seek(size, os.SEEK_CUR)
            return size
        return super().write(data)


def save(
    path: PathLike,
    kind: str,
    data: Mapping[str, Any],
    large: Mapping[str, Streamed] | None = None,
    labelled: Labelled | None = None,
    is_same: IsSame | None = None,
) -> None:
    """Write a file from one process. With `is_same`, another that is there is kept."""
    large = large or {}
    shapes, sums = (
        {k: getattr(a, what) for k, a in large.items()} for what in ("shape", "checksum")
    )
    head, offsets = image(kind, data, shapes, sums, labelled)
    with replacing(path, is_same) as scratch, scratch.open("w+b") as stream:
        stream.write(head)
        for name, array in large.items():
            stream.seek(offsets[name])
            stream.writelines(array.pieces)
        checksums.seal(stream)


@contextmanager
def opened(path: PathLike, *kinds: str) -> Iterator[h5py.File]:
    """Open a result's file for reading. Whatever is wrong with it becomes an `InputError`."""
    name = repr(os.fspath(path))
    try:
        sealed = _check_bytes(path)
        # Given a stream, HDF5 takes no lock, which many cluster file systems refuse, and does not
        # mind that the user has the same file open in xarray or h5py.
        with open(path, "rb") as stream, h5py.File(stream, "r") as file:
            if str(file.attrs.get("format")) != "hexhpc":
                raise InputError(f"{name} is an HDF5 file, but not one that hexhpc wrote")
            if (version := file.attrs["format_version"]) > FORMAT_VERSION:
                raise InputError(f"{name} has format version {version}: it needs a newer hexhpc")
            if kinds and file.attrs["kind"] not in kinds:
                raise InputError(f"{name} holds a {file.attrs['kind']}, not a {kinds[0]}")
            if not sealed:
                checksums.check_arrays(file)
            yield file
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError, OverflowError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{name} is truncated or damaged: {cause}") from None


def _check_bytes(path: PathLike) -> bool:
    """Check a file before HDF5 reads it, and return whether its seal vouches for all of it."""
    name = repr(os.fspath(path))
    try:
        with open(path, "rb") as stream:
            if stream.read(8) != b"\x89HDF\r\n\x1a\n":
                raise InputError(f"{name} is not an HDF5 file, or its beginning is damaged")
            if not (sealed := checksums.check_seal(stream)):
                checksums.check_heaps(stream)
            return sealed
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror}") from None
