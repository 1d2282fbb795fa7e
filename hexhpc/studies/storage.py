"""Between profiles on ranks and fronts in files, with no rank holding a whole field."""

import os
from collections.abc import Mapping
from dataclasses import asdict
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
from hexhpc.results.grid import WIDTH, Grid
from hexhpc.results.result import Result, save_result
from hexhpc.solvers.newton import Effort
from hexhpc.solvers.runtime import MPI, PETSc, agreed, on_root
from hexhpc.studies.hexagons import Cell, supercell
from hexhpc.studies.modelling import check_solves
from hexhpc.studies.profile import Profile, shown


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
    """The front in the user's units."""
    model, basis, units = profile.model, profile.basis, profile.model.units
    values, grid = units.outward(profile.values), shown(units, profile.grid)
    sizes = np.array(units.sizes)[:, None]
    size, whole = len(model.components), profile.cell_problem.basis
    n, wave, cell = whole.n, whole.wave, profile.cell
    if profile.stationary:  # the core's modes come first
        rest = wave > 0
        cell = np.concatenate([basis.adopt(cell, n, wave), cell[:, rest]], axis=1)
        n, wave = np.append(basis.n, n[rest]), np.append(basis.wave, wave[rest])
    series = Series(
        n,
        wave,
        cell * sizes,
        profile.core * sizes,
        model.at(profile.values).flat,
        values["kx"] / profile.cell_problem.repeat,
        profile.cut * units.of("cut"),
        WIDTH * units.of("width"),
        profile.partition.start,
        round(values.get("origin", 0)),
    )
    return Front(
        orientation=orientation,
        columns=profile.columns,
        parameters={name: values[name] for name in model.parameters},
        ky=values["ky"],
        kx=values["kx"],
        c=values["c"],
        extent=values.get("extent"),
        error=units.outward(error),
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
        equation=model.description(),
        provenance=provenance(),
        series=series,
    )


def to_profile(comm: Any, model: Model, front: Front, path: PathLike) -> Profile:
    """`front` must hold this rank's rows, as `read` gives them."""
    series, units = front.series, model.units
    grid, sizes = Grid(**units.inward(asdict(front.grid))), np.array(units.sizes)[:, None]
    problem = supercell(model, front.columns, grid.ny, grid.nt)
    values = units.inward({**front.parameters, "ky": front.ky, "kx": front.kx, "c": front.c})
    basis, count = problem.basis, series.core.shape[-1]
    cell = basis.adopt(series.cell, series.n, series.m) / sizes
    agreed(comm, lambda: check_solves(path, Cell(problem, cell, values)))
    if front.extent is not None:
        basis, values = basis.still, values | {"extent": front.extent, "origin": series.origin}
    core = basis.adopt(series.core, series.n[:count], series.m[:count]) / sizes
    partition = Partition.even(comm, grid.nz)
    return Profile(problem, grid, series.cut / units.of("cut"), partition, core, cell, values)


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


def described(
    model: Model | None, kind: str, facts: Mapping[str, Any], arrays: Mapping[str, Any]
) -> Result:
    """A result that names and describes its model. Its numbers are in the user's units already."""
    if model is not None:
        facts, arrays = {"model": model.name, **facts}, {**arrays, "equation": model.description()}
    return Result(kind, facts, arrays, provenance())


def finished(
    comm: Any,
    path: PathLike | None,
    model: Model | None,
    kind: str,
    facts: Mapping[str, Any],
    **arrays: Any,
) -> Result:
    """A small result, saved if there is a path for it."""
    result = described(model, kind, facts, arrays)
    if path is not None:
        on_root(comm, lambda: save_result(path, result))
    return result
