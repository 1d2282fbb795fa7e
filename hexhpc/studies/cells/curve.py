"""Solving for cells, and following them in their parameters."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext, suppress
from dataclasses import dataclass, replace

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import Model
from hexhpc.parallel.mpi import ONE_RANK
from hexhpc.patterns.hexagons import Hexagons, recognised
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.solvers import fold
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Curve, Point, Stop, StoppedError
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import Condition, Posed, Problem, State
from hexhpc.studies.cells.relaxation import upper_cell

#: The largest wavenumbers that a cell's basis keeps, for about nine digits and about five.
FINE, ROUGH = 8.5, 6.0
REACHED = Stop("reached", "")


def basis_for(model: Model, pattern: Pattern, kx: float, ky: float, reach: float) -> Basis:
    """The pattern's modes up to the wavenumber `reach`, where kx is the cell's lowest in x."""

    def points(k: float) -> int:
        return 2 * max(4, int(np.ceil(reach * model.units.detail / k)))

    return pattern.basis(pattern.exact_sizes.get("ny") or points(ky), points(kx))


@dataclass(frozen=True)
class CellCurve(Curve):
    """Cells, under whatever `pose` adds; or their folds in the parameter `fold_in`."""

    problem: CellProblem
    pose: Callable[[CellProblem], Problem] = lambda problem: problem
    fold_in: str | None = None

    comm = ONE_RANK
    weight = 0.1

    def anchored(self, state: State) -> AbstractContextManager[Problem]:
        posed = self.pose(self.problem)
        return nullcontext(fold.FoldProblem(posed, self.fold_in, state) if self.fold_in else posed)

    def signature(self, state: State) -> dict[str, float]:
        x = fold.split(state)[0] if self.fold_in else state
        return {**x.values, "size": float(np.linalg.norm(x.field))}

    def solve(self, guess: State) -> State:
        with self.anchored(guess) as problem, Newton("cell_") as newton:
            return newton.solve(problem, guess, 1e-12, 30)

    def to_fold(self, state: State, name: str, sign: float, limit: float) -> Point | None:
        """The point just past the first fold in this direction, if one comes before the limit."""
        continuation = Continuation(name, [Bound(name, limit, REACHED)], 0.1, prefix="cell_")
        try:
            points = continuation.follow(continuation.start(self, state, {name: sign}))
            return next((point for point in points if point.fold), None)
        except (NewtonError, StoppedError):
            return None


def critical_cell(
    model: Model, values: Mapping[str, float], pattern: Pattern, basis: Basis
) -> Cell:
    """The upper hexagons at the critical wavenumbers."""
    if (cell := upper_cell(model, {**values, **pattern.critical}, pattern, basis)) is None:
        raise NoSolutionError(
            f"there appear to be no hexagons at these parameters: try {model.damped()}"
        )
    return cell


def distorted_cell(
    model: Model, values: Mapping[str, float], pattern: Pattern, reach: float, lower: bool = False
) -> Cell:
    """The hexagons at the given wavenumbers, on the upper branch or the lower."""
    basis = basis_for(model, pattern, values["kx"], values["ky"], reach)
    cell = upper_cell(model, values, pattern, basis) or _stretched(model, values, pattern, basis)
    if not lower:
        return cell
    curve, name = CellCurve(cell.problem), model.control
    past = curve.to_fold(cell.state, name, model.damping, values[name] + 100 * model.damping)
    continuation = Continuation(name, [Bound(name, values[name], REACHED)], 0.1, prefix="cell_")
    if past and (past.state.values[name] - values[name]) * model.damping <= 0:
        assert past.fold
        past = replace(past.fold, step=past.step / 2)  # it has already gone by
    end = continuation.trace(past, 300)[-1] if past else None
    if end is None or end.stop is None or not _holds_hexagons(cell.at_state(end.state)):
        raise NoSolutionError("the lower branch of hexagons does not come back to these parameters")
    return cell.at_state(end.state)


def _holds_hexagons(cell: Cell) -> bool:
    """Of either orientation, since a stretch can turn one into the other."""
    return isinstance(recognised(cell.problem.basis, cell.coefficients), Hexagons)


def _stretched(model: Model, values: Mapping[str, float], pattern: Pattern, basis: Basis) -> Cell:
    """Hexagons that no relaxation finds, by continuation along the line from the critical ones."""
    cell = critical_cell(model, values, pattern, basis)
    start = cell.values

    def on_line(name: str) -> Condition:
        gap = values[name] - start[name]
        return Condition(lambda state: state.values[name] - start[name] - gap * state.values["way"])

    curve = CellCurve(cell.problem, lambda p: Posed(p, ("kx", "ky"), on_line("kx"), on_line("ky")))
    continuation = Continuation("way", [Bound("way", 1.0, REACHED)], 0.2, prefix="cell_")
    with suppress(NewtonError, StoppedError):
        for point in continuation.follow(
            continuation.start(curve, cell.state.with_values(way=0.0), {"way": 1.0})
        ):
            found = Cell(cell.problem, cell.problem.expand(point.state.field), values)
            if point.fold or not _holds_hexagons(found):
                break
            if point.stop:
                return found
    raise NoSolutionError(
        f"there appear to be no {pattern} at {model.say(values, 'kx', 'ky')}: they "
        f"end before they are stretched so far; try {model.damped()}"
    )
