"""Solving for cells, and following them in their parameters."""

from collections.abc import Callable, Mapping
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

import numpy as np

from hexhpc.grid.modes import Modes
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.mpi import ONE_RANK
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import CellProblem
from hexhpc.solvers import fold
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Curve, Point, Stop, StoppedError
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import Problem, State

#: The largest wavenumbers that a cell's basis keeps, for about nine digits and about five.
FINE, ROUGH = 8.5, 6.0
#: A ball of modes in space reaches this share as far, for about a digit less.
_IN_SPACE = 0.7
#: The fine basis of a wave train has so many more harmonics than its `profile`.
_MORE_HARMONICS = 12
REACHED = Stop("reached", "")


def basis_for(model: ScaledModel, pattern: Pattern, kx: float, ky: float, reach: float) -> Modes:
    """Return the pattern's modes up to the wavenumber `reach`; kx is the cell's lowest in x."""

    def points(k: float) -> int:
        return 2 * max(4, int(np.ceil(reach * model.units.detail / k)))

    units, reach = model.units, reach * (_IN_SPACE if pattern.dimensions == 3 else 1)
    if units.oscillates:  # the harmonics of a wave train do not depend on its wavenumber
        kx = units.detail * FINE / (units.harmonics + _MORE_HARMONICS)
    return pattern.basis(pattern.exact_sizes.get("ny") or points(ky / units.aspect), points(kx))


def first_basis(model: ScaledModel, pattern: Pattern) -> Modes:
    """Enough modes for a cell that is only a guess."""
    size = 2 * round(8 * model.units.rough_detail * pattern.detail)
    size = max(size, 2 * (model.units.harmonics + 2)) if model.units.profile else size
    return pattern.basis(pattern.exact_sizes.get("ny", size), size)


def rough_basis(model: ScaledModel, pattern: Pattern, values: Mapping[str, float]) -> Modes:
    """Return enough modes to follow a cell roughly; it is solved for on more afterwards."""
    reach = ROUGH * model.units.rough_detail / model.units.detail
    return basis_for(model, pattern, pattern.kx(values), pattern.ky(values), reach)


@dataclass(frozen=True)
class CellCurve(Curve):
    """A branch of cells, with any constraints that `pose` adds, or of their folds in `fold_in`."""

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
        """The point just past the first fold in this direction, if that precedes the limit."""
        continuation = Continuation(name, [Bound(name, limit, REACHED)], 0.1, prefix="cell_")
        try:
            points = continuation.follow(continuation.start(self, state, {name: sign}))
            return next((point for point in points if point.fold), None)
        except (NewtonError, StoppedError):
            return None
