"""From a request for a front, and any saved one to start from, to the task that finds it."""

import logging
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from hexhpc.api.arguments import inputs
from hexhpc.api.arguments.guess import initial_field
from hexhpc.api.arguments.modelling import Choice
from hexhpc.api.arguments.request import FrontRequest
from hexhpc.errors import InputError, OtherEquationError
from hexhpc.models.equation import ScaledModel
from hexhpc.models.step import equations
from hexhpc.parallel.agreement import agreed, broadcast
from hexhpc.patterns.crystal import Crystal
from hexhpc.patterns.oblique import ObliqueLattice
from hexhpc.problems.fronts.collocation import lu_package
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.front import Front
from hexhpc.results.load import Source, named
from hexhpc.runs import storage
from hexhpc.studies.fronts.methods import Assembled, Direct, MatrixFree
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.strategy import Strategy
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.guesses.turning import on_torus
from hexhpc.studies.resolution import grids

log = logging.getLogger("hexhpc")

#: A speed, and a k_x over the critical one, that lead to a smaller first grid than most fronts
#: get. A job that cannot fit even on that grid is refused before any work.
_FAST, _SHORT_CELL = 1.0, 1.15


def settings(
    choice: Choice,
    wanted: FrontRequest,
    tol: float | None,
    grid: Mapping[str, Any],
    order: int | None,
) -> dict[str, Any]:
    """Return the arguments that identify a run, as plain data that can be stored with it."""
    numbers = {
        "ky": wanted.ky,
        "orientation": wanted.orientation,
        "tol": tol,
        "order": order,
        **grid,
    }
    return {
        "parameters": choice.given,
        "defaults": choice.defaults,
        **{
            name: inputs.number(name, x, largest=math.inf)
            for name, x in inputs.given(**numbers).items()
        },
        "pattern": wanted.pattern and wanted.pattern_name,
        **wanted.own_waves,
        "columns": wanted.spacings,
        "stationary": wanted.stationary,
        "free": wanted.free,
        **wanted.turn.options,
        **wanted.face.options,
        **wanted.kind.options,
    }


def saved_solution(choice: Choice, path: Source) -> tuple[Front, Solution]:
    """Return a saved front, and the same as a solution of the chosen model. Collective."""
    front = storage.read(choice.comm, path)
    model, _ = choice.as_saved(path, front.equation, front.parameters)
    spec, _ = FrontRequest().completed(front).specified(model)
    return front, storage.to_solution(choice.comm, spec, front, path)


class _Start(NamedTuple):
    """A specification, its strategy and its given values, and any solution to start from."""

    spec: FrontSpec
    strategy: Strategy
    values: dict[str, float]
    solution: Solution | None = None


def _from_nothing(
    choice: Choice, wanted: FrontRequest, model: ScaledModel, values: dict[str, float]
) -> _Start:
    spec, strategy = wanted.specified(model)
    return _Start(spec, strategy, values | wanted.scalars(choice, spec, values))


def _from_saved(
    choice: Choice, wanted: FrontRequest, source: Front, path: Source, is_guess: bool
) -> _Start:
    """Start from a front of the chosen model, or from one of another if it `is_guess`."""
    model, parameters = (
        choice.like(path, source)
        if is_guess
        else choice.saved(path, source.equation, source.parameters)
    )
    start = _from_nothing(choice, wanted, model, parameters)
    if source.lingering:
        return start
    spec = start.spec
    is_turned = isinstance(spec.pattern, ObliqueLattice) and not source._oblique
    if is_turned or source._in_space:  # it may have symmetries that are to be lost
        spec, _ = FrontRequest().completed(source).specified(spec.model)
    found = storage.to_solution(choice.comm, spec, source, path, parameters if is_guess else None)
    if source._in_space:
        found = found.of_pattern(start.spec.pattern)
    return start._replace(
        solution=on_torus(found, start.spec, start.values) if is_turned else found
    )


def front_task(
    choice: Choice,
    wanted: FrontRequest,
    tol: float | None,
    grid: Mapping[str, Any],
    *,
    order: int | None = None,
    method: str = "tuned",
    start: Source | None = None,
    solve_for_control: bool = False,
    dry_run: bool = False,
    patience: float | None = None,
    guess: Any = None,
    same_equation: bool = False,
) -> FrontTask:
    """Return the task for arguments in the user's units.

    A front at `start` supplies those that are left out. It may be of another equation, unless it
    has to be of the `same_equation`.
    """
    comm, bookmark = choice.comm, dict[str, Any]()
    if start is None:
        first = _from_nothing(choice, wanted, *choice.fresh(solve_for_control))
    elif guess is not None:
        raise InputError("give either start or guess")
    else:
        source = storage.read(comm, start)
        wanted = wanted.completed(source)
        try:
            first = _from_saved(choice, wanted, source, start, False)
            bookmark = dict(source._bookmark or {})
        except OtherEquationError:
            if same_equation:
                raise
            first = _from_saved(choice, wanted, source, start, True)
            log.warning("%s is of another equation, and is only a first guess", named(start))
    spec, strategy, values, saved = first
    model = spec.model
    fixed = inputs.grid_options(model.units, grid, spec.pattern.exact_sizes)
    is_turned = isinstance(spec.pattern, ObliqueLattice | Crystal)
    if is_turned and "ny" in fixed:  # all phases of the torus have nt points
        fixed["nt"] = max(fixed.pop("ny"), fixed.get("nt", 0))
    one_solve = tol is None and len(fixed) == len(grids.directions(spec))
    tolerance = None if one_solve else inputs.tolerance(model.units, tol)
    values, fixed, tolerance = broadcast(comm, (values, fixed, tolerance))

    way: MatrixFree = MatrixFree()
    orders: tuple[int, ...] = 8, 4, 6  # the default first
    if model.in_space and (method == "direct" or guess is not None):
        raise InputError("the direct solver and a guess are for fronts in the plane")
    if method == "direct":
        lu_package(comm.size)
        orders, way = (4,), Direct()
    elif method == "assembled":
        way = Assembled(agreed(comm, lambda: equations(model, values)))
    order = inputs.choice("order", orders[0] if order is None else order, sorted(orders))
    solver = FrontSolver(comm, spec, fixed, order, way)
    may_be_large = fixed or wanted.columns is not None or method == "assembled" or model.in_space
    if may_be_large and not dry_run:
        short = {} if is_turned else {"kx": _SHORT_CELL * spec.pattern.critical["kx"]}
        least = solver.grid({**short, **values, "c": _FAST})
        if method == "assembled" and not one_solve:  # the error estimate's matrices are larger
            for direction in grids.directions(spec):
                solver.admit(broadcast(comm, grids.enlarged(least, direction)))
    patience = inputs.optional("patience", patience, positive=True)
    insists = patience is None and (tol is not None or bool(fixed))
    initial = None if guess is None else initial_field(guess, model, values)
    return FrontTask(
        solver, strategy, values, tolerance, saved, bookmark, patience, insists, initial
    )
