"""Between profiles on ranks and fronts in files, with no rank holding a whole field."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError
from hexhpc.grid.partition import Partition
from hexhpc.models.equation import Model
from hexhpc.results import hdf5
from hexhpc.results.files import PathLike, check_writable, publish, scratch_name, writing
from hexhpc.results.front import Front, Series
from hexhpc.results.front_file import header, read_front
from hexhpc.results.result import Result, save_result
from hexhpc.solvers.newton import Effort
from hexhpc.solvers.runtime import MPI, PETSc, agreed, on_root
from hexhpc.studies.hexagons import supercell
from hexhpc.studies.profile import Profile


def provenance() -> dict[str, str]:
    return hdf5.provenance(
        petsc=".".join(map(str, PETSc.Sys.getVersion())),
        mpi=" ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split()),
    )


def to_front(
    profile: Profile,
    orientation: int,
    error: dict[str, float] | None,
    warnings: list[str],
    effort: Effort,
    solver: str = "tuned",
) -> Front:
    model, basis, values, grid = profile.model, profile.basis, profile.values, profile.grid
    size, whole = len(model.components), profile.cell_problem.basis
    n, wave, cell = whole.n, whole.wave, profile.cell
    if profile.stationary:  # the core's modes come first
        rest = wave > 0
        cell = np.concatenate([basis.adopt(cell, n, wave), cell[:, rest]], axis=1)
        n, wave = np.append(basis.n, n[rest]), np.append(basis.wave, wave[rest])
    series = Series(
        n,
        wave,
        cell,
        profile.core,
        np.zeros(size),
        profile.wavenumber,
        profile.cut,
        profile.partition.start,
        round(values.get("origin", 0)),
    )
    return Front(
        orientation=orientation,
        columns=profile.columns,
        parameters={name: values[name] for name in model.defaults},
        ky=values["ky"],
        kx=values["kx"],
        c=values["c"],
        extent=values.get("extent"),
        error=error,
        grid=grid,
        solver=solver,
        unknowns=grid.nz * size * (grid.ny * grid.nt if solver == "direct" else basis.size) + 2,
        ranks=profile.partition.comm.size,
        newton_iterations=effort.newton_iterations,
        krylov_iterations=effort.krylov_iterations,
        newton_seconds=profile.partition.comm.bcast(effort.newton_seconds),
        warnings=warnings,
        model=model.name,
        components=list(model.components),
        provenance=provenance(),
        series=series,
    )


def to_profile(comm: Any, model: Model, front: Front) -> Profile:
    """`front` must hold this rank's rows, as `read` gives them."""
    series, grid = front.series, front.grid
    problem = supercell(model, front.columns, grid.ny, grid.nt)
    values = {**front.parameters, "ky": front.ky, "kx": front.kx, "c": front.c}
    basis, count = problem.basis, series.core.shape[-1]
    cell = basis.adopt(series.cell, series.n, series.m)
    if front.extent is not None:
        basis, values = basis.still, values | {"extent": front.extent, "origin": series.origin}
    core = basis.adopt(series.core, series.n[:count], series.m[:count])
    partition = Partition.even(comm, grid.nz)
    return Profile(problem, grid, series.cut, partition, core, cell, values)


def read(comm: Any, path: PathLike) -> Front:
    """The front in a file, with this rank's rows."""

    def local() -> Front:
        with hdf5.opened(path, "front") as file:
            return read_front(file, lambda nz: Partition.even(comm, nz).rows)

    return agreed(comm, local)


def save_front(comm: Any, path: PathLike, front: Front, **more: Any) -> None:
    series = front.series
    save(
        comm,
        path,
        "front",
        header(front) | more,
        {"core": series.core},
        series.first_row,
        front.grid.nz,
    )


def save(
    comm: Any,
    path: PathLike,
    kind: str,
    data: Mapping[str, Any],
    arrays: Mapping[str, NDArray],
    first_row: int,
    rows: int,
) -> None:
    """Write a file atomically: rank 0 lays it out, and every rank fills in its rows of `arrays`."""
    scratch: Path = comm.bcast(scratch_name(path))

    def lay_out() -> dict[str, int]:
        shapes = {name: (rows, *array.shape[1:]) for name, array in arrays.items()}
        head, offsets = hdf5.image(kind, data, shapes)
        with writing(path):
            scratch.write_bytes(head)
        return offsets

    def fill() -> None:
        with writing(path), scratch.open("r+b") as stream:
            for name, array in arrays.items():
                stream.seek(offsets[name] + 8 * first_row * int(np.prod(array.shape[1:])))
                stream.write(np.ascontiguousarray(array, "<f8").data)
            stream.flush()
            os.fsync(stream.fileno())

    try:
        offsets = on_root(comm, lay_out)
        agreed(comm, fill)
        on_root(comm, lambda: publish(scratch, path))
    finally:
        if comm.rank == 0:
            scratch.unlink(missing_ok=True)


def check_output(comm: Any, path: PathLike | None, source: PathLike | None = None) -> None:
    """Refuse an output that cannot be written, or that is the `source` being read."""
    if path is not None:
        if source is not None and os.path.realpath(path) == os.path.realpath(source):
            raise InputError(f"out would replace {os.fspath(source)!r}, which is the input")
        on_root(comm, lambda: check_writable(path))


def finished(
    comm: Any, path: PathLike | None, kind: str, facts: Mapping[str, Any], **arrays: Any
) -> Result:
    """A small result, saved if there is a path for it."""
    result = Result(kind, facts, arrays, provenance())
    if path is not None:
        on_root(comm, lambda: save_result(path, result))
    return result
