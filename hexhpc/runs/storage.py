"""Between solutions on ranks, and the fronts and results that users hold or save."""

import os
from collections.abc import Generator, Iterator, Mapping, Sequence
from contextlib import closing, contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, replace
from itertools import pairwise
from types import MappingProxyType
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, OtherEquationError
from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import Partition
from hexhpc.grid.symmetry import sort_key
from hexhpc.kernels import library
from hexhpc.models.equation import ScaledModel
from hexhpc.models.source.definition import HEADING
from hexhpc.parallel.agreement import agreed, broadcast, dealt, on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import MPI, PETSc
from hexhpc.parallel.phases import stage
from hexhpc.patterns.lattice import Lattice, Sheared
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell
from hexhpc.problems.fronts.leading_edge import EDGES, OFFSET
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.folders.branch import BranchFolder
from hexhpc.results.folders.fronts import starting_front
from hexhpc.results.folders.replacing import check_replaceable, is_same_result
from hexhpc.results.front import Front, variables, whole
from hexhpc.results.front_file import header, read_front
from hexhpc.results.grid import WIDTH, Grid
from hexhpc.results.io import hdf5
from hexhpc.results.io.files import PathLike, checked_path
from hexhpc.results.keys import by_name, with_parameters
from hexhpc.results.kinds.fronts import BranchResult
from hexhpc.results.load import Source, named
from hexhpc.results.result import Result
from hexhpc.results.result_file import save_result
from hexhpc.results.series import Series
from hexhpc.runs import transfer
from hexhpc.solvers.effort import Effort
from hexhpc.solvers.problem import is_auxiliary

R = TypeVar("R", bound=Result)


_CALL: ContextVar[Mapping[str, str]] = ContextVar("call", default=MappingProxyType({}))


@contextmanager
def recorded_call(function: str, options: str) -> Iterator[None]:
    """Within this block, results record the public function and its options, as JSON."""
    token = _CALL.set({"function": function, "options": options})
    try:
        yield
    finally:
        _CALL.reset(token)


def provenance() -> dict[str, str]:
    return hdf5.provenance(
        petsc=".".join(map(str, PETSc.Sys.getVersion())),
        mpi=" ".join(MPI.Get_library_version().strip("\0").splitlines()[0].split(",")[0].split()),
        kernels=library.loaded()[0],
        **_CALL.get(),
    )


@dataclass(frozen=True)
class Outcome:
    """A solved front in nondimensional units, with its errors and the work that it took."""

    solution: Solution
    error: dict[str, float] | None
    warnings: list[str]
    effort: Effort
    method: str
    #: Those of the field, as the method counts them.
    unknowns: int
    wake_stable: bool | None


def to_front(outcome: Outcome) -> Front:
    """Convert a solution to a `Front`, in the user's units."""
    solution, effort = outcome.solution, outcome.effort
    spec, basis, in_cell = solution.spec, solution.space.basis, solution.cell_problem.basis
    model, units, core_basis, cell_basis = spec.model, spec.model.units, basis, in_cell
    if in_space := spec.pattern.dimensions == 3:  # a reader is not to need the point group
        basis = in_cell = basis.without_symmetry
    values, sizes = units.outward(solution.values), np.array(units.sizes)[:, None]
    # The core's modes come first, and then any that only the cell has.
    waves, own = spec.pattern.described(solution.values, units), basis.stored_labels
    rest = ~np.isin(sort_key(in_cell.stored_labels), sort_key(own))
    rest &= (in_cell.sign > 0) | spec.ahead.has_offset | (not in_cell.has_mirror)
    labels = np.vstack([own, in_cell.stored_labels[rest]])
    n, wave, third = np.pad(labels, [(0, 0), (0, 3 - labels.shape[1])]).T.copy()

    def listed(cell: NDArray) -> NDArray:
        cell = in_cell.adopt(cell, cell_basis)
        return np.hstack([basis.adopt(cell, in_cell), cell[:, rest]]) * sizes

    ahead = solution.ahead
    if ahead is not None:
        ahead = solution.waves(cell_basis).moved(ahead, solution.values.get(OFFSET, 0.0))
    series = Series(
        n,
        wave,
        listed(solution.cell),
        (basis.adopt(solution.core, core_basis) if in_space else solution.core) * sizes,
        model.at(solution.values).flat,
        solution.cell_problem.wavenumber(values),
        solution.cut * units.physical.of("cut"),
        WIDTH * units.physical.of("width"),
        solution.space.partition.start,
        round(values.get("origin", 0)),
        None if ahead is None else listed(ahead),
        third if in_space else None,
    )
    more = {k: waves[k] for k in waves.keys() & {"ripple"}} | spec.described(solution.values)
    posed: dict[str, Any] = {k: v for k, v in solution.values.items() if is_auxiliary(k)}
    posed |= {"given": sorted(given)} if (given := spec.given - {"c"}) else {}
    posed |= {"selects_speed": True} if "speed" in spec.unknowns else {}
    posed |= {"edge": type(spec.edge).__name__.lower(), "real": spec.edge.real} if spec.edge else {}
    front = Front(
        **spec.pattern.options,
        spacing=spec.pattern.lengths(spec.pattern.kx(values)).get("spacing"),
        lingering=solution.lingers,
        paired=spec.pattern.is_paired,
        per_cycle=spec.pattern.per_cycle,
        regime=spec.regime,
        wake_stable=outcome.wake_stable,
        _more=more,
        _posed=posed,
        parameters=by_name({name: values[name] for name in model.parameters}),
        ky=waves.get("ky"),
        kx=waves.get("kx"),
        _oblique=waves if "along" in waves else None,
        _lattice={}
        if "along" in waves
        else _lattice(spec.pattern) | {k: waves[k] for k in waves.keys() & {"shear"}},
        drift=spec.pattern.described_velocity(solution.values, units),
        c=values["c"],
        extent=values.get("extent"),
        error=spec.pattern.described_errors(units.outward(outcome.error)),
        grid=units.shown(solution.grid),
        solver=outcome.method,
        unknowns=outcome.unknowns
        + len(spec.unknowns)
        + len(spec.edge.unknowns if spec.edge else ()),
        ranks=solution.space.partition.comm.size,
        newton_iterations=effort.newton_iterations,
        krylov_iterations=effort.krylov_iterations,
        newton_seconds=effort.newton_seconds,
        warnings=outcome.warnings,
        model=model.name,
        components=list(model.components),
        equation=model.description(),
        provenance=provenance(),
        series=replace(series, core=series.core[:0]),
    )
    # A script may go on to decide something from these numbers, so all ranks get the same.
    front = broadcast(solution.space.partition.comm, front)
    return replace(
        front, series=replace(front.series, core=series.core, first_row=series.first_row)
    )


def _lattice(pattern: Pattern) -> dict[str, Any]:
    own = {"waves": list(map(list, pattern.own_waves))} if pattern.own_waves else {}
    return dict(zip(("across", "along"), pattern.generators.T.tolist(), strict=True)) | own


def with_all_rows(comm: Comm, front: Front) -> Front:
    """Give every rank a copy of the whole field, unless that is very large."""
    rows = transfer.copied(comm, {"core": front.series.core}) if comm.size > 1 else None
    return front if rows is None else replace(front, _all_rows=rows["core"])


def to_solution(
    comm: Comm,
    spec: FrontSpec,
    front: Front,
    path: Source,
    guessed_at: Mapping[str, float] | None = None,
) -> Solution:
    """Invert `to_front`. The `front` must hold this rank's rows, as `read` gives them.

    A front of another equation is refused, unless it is only `guessed_at` some parameters.
    """
    check_stationary_wake(path, front)
    if isinstance(pattern := spec.pattern, Sheared) and "shear" not in front._lattice:
        with_mirror = spec.of_pattern(Lattice(**pattern.geometry))
        return to_solution(comm, with_mirror, front, path, guessed_at).of_pattern(pattern)
    if front.per_cycle > 1:
        spec = spec.of_pattern(spec.pattern.in_cycles_of(front.per_cycle))
    if front.paired:
        spec = spec.of_pattern(spec.pattern.in_pairs)
    series, units = front.series, spec.model.units
    grid, sizes = Grid(**units.inward(front.grid.to_dict())), np.array(units.sizes)[:, None]
    at_rest = {"extent": front.extent, "origin": series.origin} if spec.is_at_rest else {}
    values = units.inward({"c": front.c, **at_rest})
    saved = spec.model.definition.by_key(front.parameters)
    if spec.model.definition.has_heading:
        saved.setdefault(HEADING, 0.0)
    values |= units.inward(saved) if guessed_at is None else guessed_at
    values |= spec.pattern.read(front, units) | spec.read(front._more)
    if spec.drifts:
        values |= spec.pattern.read_velocity(values, np.divide(front.drift, units.of("c")).tolist())
    posed = front._posed
    values |= {name: value for name, value in posed.items() if is_auxiliary(name)}
    spec = replace(spec, edge=EDGES[posed["edge"]](posed["real"]) if "edge" in posed else None)
    grid = grid if grid.angle is not None else spec.pattern.fitted(grid, values)
    problem = spec.cell_problem(grid)
    cell = from_series(problem.basis, series.cell, series.labels) / sizes
    if guessed_at is None:
        on_root(comm, lambda: check_solves(path, Cell(problem, cell, values)))
    grid, cut, values = broadcast(comm, (grid, series.cut / units.physical.of("cut"), values))
    space = spec.space(comm, grid)
    core = from_series(space.basis, series.core, series.labels) / sizes
    ahead = None
    if series.ahead is not None:
        ahead = from_series(problem.basis, series.ahead, series.labels) / sizes
        ahead = problem.waves(values).moved(ahead, -values.get(OFFSET, 0.0))
    return Solution(spec, space, cut, core, cell, values, ahead=ahead)


def from_series(basis: Modes, coefficients: NDArray, labels: Sequence[NDArray]) -> NDArray:
    """Return a stored field, which may lack the last modes, on a basis of the same lattice."""
    own = [row[: coefficients.shape[-1]] for row in labels[: len(basis.shape)]]
    if not basis.turns_vectors:
        return basis.adopt_stored(coefficients, *own)
    whole = basis.without_symmetry
    return basis.adopt(whole.adopt_stored(coefficients, *own), whole)


def check_stationary_wake(path: Source, front: Front) -> None:
    if front.lingering:
        raise InputError(
            f"the pattern behind {named(path)} is a transient, so it has no steady cell to examine"
        )


def check_solves(path: Source, cell: Cell) -> None:
    """Refuse a saved cell that is no solution, as the model's file has been changed since."""
    if not cell.solves:
        raise OtherEquationError(
            f"{named(path)} does not solve this model: it was computed with another equation"
        )


def front_in(comm: Comm, source: Source, table: str = "points") -> Source:
    """Return the front, or the file, that a branch or its folder stands for. Collective."""

    def in_folder() -> Source:
        is_folder = isinstance(source, str | os.PathLike) and os.path.isdir(source)
        return starting_front(BranchFolder(source).read(), table) if is_folder else source  # type: ignore[arg-type]

    if isinstance(source, BranchResult):
        return starting_front(source, table)
    return source if isinstance(source, Front | Result) else on_root(comm, in_folder)


def read(comm: Comm, source: Source) -> Front:
    """Return a front with this rank's rows. A branch stands for its last point.

    Only rank 0 opens files.
    """
    source = front_in(comm, source)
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


def _own_rows(comm: Comm, front: Front) -> Front:
    rows, series = Partition.even(comm, front.grid.nz).rows, front.series
    if rows == slice(series.first_row, series.first_row + len(series.core)):
        return front
    core = whole(front).series.core[rows]
    return replace(front, series=replace(series, core=core, first_row=rows.start))


@stage("Saving")
def save_front(
    comm: Comm, path: PathLike, front: Front, keep_old: bool = False, **more: Any
) -> None:
    """Save a front, with `more` groups. With `keep_old`, another result of that name is kept."""
    core, is_same = {"core": front.series.core}, is_same_result if keep_old else None
    transfer.save(comm, path, "front", header(front) | more, core, variables(front), is_same)


def check_output(comm: Comm, path: PathLike | None, source: Source | None = None) -> None:
    """Refuse an output that cannot be written, that is no result, or that is the `source`."""

    def check(path: PathLike) -> None:
        if isinstance(source, str | os.PathLike) and os.path.realpath(path) == os.path.realpath(
            source
        ):
            raise InputError(f"out would replace {named(source)}, which is the input")
        check_replaceable(path)

    if path is not None:
        on_root(comm, lambda: check(path))


def described(
    model: ScaledModel | None,
    kind: type[R],
    facts: Mapping[str, Any],
    arrays: Mapping[str, Any],
    parameters: Mapping[str, float] | None = None,
) -> R:
    """Return a result that describes its model. The numbers are in the user's units already."""
    if model is not None:
        facts, arrays = {"model": model.name, **facts}, {**arrays, "equation": model.description()}
    if parameters is not None:
        facts = with_parameters(parameters, facts)
    elif "parameters" in facts:
        facts = {**facts, "parameters": by_name(facts["parameters"])}
    return kind._of(facts, arrays, provenance())


def finished(
    comm: Comm,
    path: PathLike | None,
    model: ScaledModel | None,
    kind: type[R],
    facts: Mapping[str, Any],
    parameters: Mapping[str, float] | None = None,
    /,
    **arrays: Any,
) -> R:
    """Return a small result on all ranks, and save it if there is a path."""
    result = broadcast(comm, described(model, kind, facts, arrays, parameters))
    if path is not None:
        on_root(comm, lambda: save_result(path, result, is_same_result))
    return result
