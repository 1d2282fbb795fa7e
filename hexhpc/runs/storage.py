"""Between profiles on ranks, and the fronts and results that users hold or save."""

import os
from collections.abc import Generator, Mapping
from contextlib import closing
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

import numpy as np

from hexhpc.api.arguments.modelling import check_solves
from hexhpc.errors import InputError
from hexhpc.grid.partition import Partition
from hexhpc.models.equation import Model
from hexhpc.parallel.agreement import agreed, dealt, decided, on_root
from hexhpc.parallel.petsc import MPI, PETSc
from hexhpc.problems.solution import Profile, shown
from hexhpc.results.front import Front, Series, whole
from hexhpc.results.front_file import header, read_front
from hexhpc.results.grid import WIDTH, Grid
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike, check_writable, checked_path
from hexhpc.results.load import Source, named
from hexhpc.results.result import Result, save_result
from hexhpc.runs import transfer
from hexhpc.solvers.newton import Effort
from hexhpc.studies.cells.relaxation import Cell, supercell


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
    size, in_cell = len(model.components), profile.cell_problem.basis
    n, wave, cell = in_cell.n, in_cell.wave, profile.cell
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
    front = Front(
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
        newton_seconds=effort.newton_seconds,
        warnings=warnings,
        model=model.name,
        components=list(model.components),
        equation=model.description(),
        provenance=provenance(),
        series=replace(series, core=series.core[:0]),
    )
    # A script may go on to decide something from these numbers, so all ranks get the same.
    front = decided(profile.partition.comm, front)
    return replace(
        front, series=replace(front.series, core=series.core, first_row=series.first_row)
    )


def with_all_rows(comm: Any, front: Front) -> Front:
    """The front, such that any rank can evaluate it by itself unless it is very large."""
    rows = transfer.copied(comm, {"core": front.series.core}) if comm.size > 1 else None
    return front if rows is None else replace(front, _all_rows=rows["core"])


def to_profile(comm: Any, model: Model, front: Front, path: Source) -> Profile:
    """`front` must hold this rank's rows, as `read` gives them."""
    series, units = front.series, model.units
    grid, sizes = Grid(**units.inward(asdict(front.grid))), np.array(units.sizes)[:, None]
    problem = supercell(model, front.columns, grid.ny, grid.nt)
    values = units.inward({**front.parameters, "ky": front.ky, "kx": front.kx, "c": front.c})
    basis, count = problem.basis, series.core.shape[-1]
    cell = basis.adopt(series.cell, series.n, series.m) / sizes
    on_root(comm, lambda: check_solves(path, Cell(problem, cell, values)))
    if front.extent is not None:
        basis, values = basis.still, values | {"extent": front.extent, "origin": series.origin}
    core = basis.adopt(series.core, series.n[:count], series.m[:count]) / sizes
    grid, cut, values = decided(comm, (grid, series.cut / units.of("cut"), values))
    return Profile(problem, grid, cut, Partition.even(comm, grid.nz), core, cell, values)


def read(comm: Any, source: Source) -> Front:
    """A front, or the one in a file, with this rank's rows. Only rank 0 opens the file."""
    if isinstance(source, Front):
        return agreed(comm, lambda: _own_rows(comm, source))
    if isinstance(source, Result):
        raise InputError(
            f"{named(source)} is not a front: give a front, or the path of a saved one"
        )

    def parts() -> Generator[Front, None, None]:
        with hdf5.opened(checked_path("a saved front", source), "front") as file:
            edges = Partition.even(comm, len(file["core"])).edges.tolist()
            for first, last in reversed(list(pairwise(edges))):
                yield read_front(file, lambda _: slice(first, last))  # noqa: B023

    with closing(parts()) as reader:
        return dealt(comm, reader)


def _own_rows(comm: Any, front: Front) -> Front:
    rows, series = Partition.even(comm, front.grid.nz).rows, front.series
    if rows == slice(series.first_row, series.first_row + len(series.core)):
        return front
    core = whole(front).series.core[rows]
    return replace(front, series=replace(series, core=core, first_row=rows.start))


def save_front(comm: Any, path: PathLike, front: Front, **more: Any) -> None:
    transfer.save(comm, path, "front", header(front) | more, {"core": front.series.core})


def check_output(comm: Any, path: PathLike | None, source: Source | None = None) -> None:
    """Refuse an output that cannot be written, or that is the `source` being read."""

    def check(path: PathLike) -> None:
        if isinstance(source, str | os.PathLike) and os.path.realpath(path) == os.path.realpath(
            source
        ):
            raise InputError(f"out would replace {named(source)}, which is the input")
        check_writable(path)

    if path is not None:
        on_root(comm, lambda: check(path))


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
    result = decided(comm, described(model, kind, facts, arrays))
    if path is not None:
        on_root(comm, lambda: save_result(path, result))
    return result
