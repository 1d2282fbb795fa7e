"""Solving for a specified front from a guess, on a grid that suits it."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.petsc import default_options
from hexhpc.parallel.phases import stage
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.fronts.leading_edge import WEIGHT
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.problems.preconditioners.kept import KeptFactors
from hexhpc.results.grid import Grid
from hexhpc.runs.checkpoints import NoCheckpoints
from hexhpc.solvers.effort import Effort
from hexhpc.solvers.fold import FoldProblem
from hexhpc.solvers.newton import LinearSolveError, NewtonError
from hexhpc.solvers.problem import Problem, State, Watched, constrained, exchanged
from hexhpc.studies.fronts.methods import MatrixFree
from hexhpc.studies.resolution import grids
from hexhpc.studies.resolution.accuracy import Accuracy

log = logging.getLogger("hexhpc")

#: The error in the scalars that Newton's method leaves by default.
_TOLERANCE = 1e-10
#: A weighted residual with more rounding than this would pass for that of a solution too soon.
_MOST_NOISE = 1e-4
#: A core as large as this fraction of the cell, well behind the cut-off, hides another pattern.
_LARGEST_CORE_IN_WAKE = 0.5
#: This far behind the interface a column is fully formed, and has not yet changed.
_JUST_BEHIND = 10.0
#: The reduction of the residual in a solve for a slope, which is only a predictor and a sign.
_SLOPE_GAIN = 1e-4
#: A smaller speed is what Newton's method leaves of a front that stands still.
_LEAST_SPEED = 1e-6
#: An interface further than this from z = 0 has passed the cut-off, or is on its way to a boundary.
_FURTHEST_INTERFACE = 15.0
_MOVING = {(1,): "advance", (-1,): "retreat", (1, -1): "move"}
#: The `fineness` of a second try.
FINER = 1.4


def full_steps() -> AbstractContextManager[None]:
    """Turn off the line search within this context, unless the user has asked for one."""
    return default_options("", {"snes_linesearch_type": "basic"})


class UnconfirmedError(NoSolutionError):
    """A front has converged, but a finer grid does not confirm it."""


@dataclass(frozen=True)
class FrontSolver:
    """Newton's method for one specification. `fixed` holds the user's grid options.

    `order` is that of the differences in z. First grids are finer than their rules by the factor
    `fineness`. Copies share the running total `effort`, and the factors that are `kept`. Every
    method is collective on `comm`.
    """

    comm: Comm
    spec: FrontSpec
    fixed: Mapping[str, Any] = field(default_factory=dict)
    order: int = 8
    method: MatrixFree = field(default_factory=MatrixFree)
    effort: Effort = field(default_factory=Effort)
    fineness: float = 1.0
    kept: KeptFactors = field(default_factory=KeptFactors)
    checkpoints: NoCheckpoints = field(default_factory=NoCheckpoints)

    @property
    def model(self) -> ScaledModel:
        return self.spec.model

    def posing(self, **changes: Any) -> "FrontSolver":
        """The solver for the same front with other `constraints`, `fold` or `exchange`."""
        return replace(self, spec=replace(self.spec, **changes))

    def of_pattern(self, pattern: Pattern) -> "FrontSolver":
        """The solver for the same front on the modes of this pattern."""
        return replace(self, spec=self.spec.of_pattern(pattern))

    def first_grid(self, values: Mapping[str, float], like: Grid | None = None) -> Grid:
        """Return a grid for a front with about these values, or one like another front's."""
        arguments = self.spec, values, self.order, self.fixed, self.comm.size, like, self.fineness
        return on_root(self.comm, lambda: grids.first_grid(*arguments))

    def grid(self, values: Mapping[str, float], like: Grid | None = None) -> Grid:
        """Return `first_grid`, or raise `InputError` if the machine cannot hold it."""
        self.admit(grid := self.first_grid(values, like))
        return grid

    def admit(self, grid: Grid) -> None:
        """Raise `InputError` for a grid that the machine cannot hold."""
        self.method.admit(self.spec, self.spec.space(self.comm, grid))

    @contextmanager
    def posed(self, near: Solution) -> Iterator[tuple[Problem, FrontProblem]]:
        """The problem to solve near a solution, and the plain front problem inside it."""
        spec = self.spec
        with near.problem() as plain:
            problem: Problem = plain
            plain.kept = self.kept
            for constraint in spec.constraints:
                problem = constrained(problem, constraint.unknown, constraint.condition(plain))
            if spec.fold:
                problem = FoldProblem(problem, spec.fold, near.state)
            yield (exchanged(problem, *spec.exchange) if spec.exchange else problem), plain

    def solve(self, guess: Solution, tolerance: float = 0.0) -> Solution:
        """Newton's method on the guess's grid, to about this error in the scalars."""
        # A fold's null vector is kept small, so a loose tolerance would not see its equation.
        tolerance = max(0 if self.spec.fold else tolerance, _TOLERANCE)
        with self.posed(guess) as (problem, plain):
            if broadcast(self.comm, plain.noise > _MOST_NOISE and WEIGHT in guess.values):
                raise LinearSolveError("rounding far ahead of the front outweighs the residual")
            tolerance /= plain.sensitivity

            def work(start: State, tell: Callable[[State], None]) -> State:
                watched = Watched(problem, start, tell)
                return self.method.solve(watched, plain, start, tolerance, self.effort)

            what = f"{self.method.name}, for {' '.join(problem.unknowns)}"
            return guess.solved(plain, self.checkpoints.solved(what, guess, self.effort, work))

    def slope(self, solution: Solution) -> State:
        """The derivative of a front in the value of its last constraint, to a few digits."""

        def work(*_: object) -> State:
            with (
                self.posed(solution) as (problem, _plain),
                self.method.newton(self.effort) as newton,
            ):
                change = np.eye(len(problem.unknowns))[-1]
                return newton.respond(problem, solution.state, change, _SLOPE_GAIN)

        return self.checkpoints.solved("slope", solution, self.effort, work)

    def other_wake(self, solution: Solution) -> str | None:
        """What the far field holds instead of the pattern, if anything."""
        basis = solution.cell_problem.basis
        return broadcast(self.comm, self.spec.pattern.mismatch(basis, solution.cell))

    def flaw(self, solution: Solution) -> str | None:
        """Why a converged solution is not the front that was asked for, if it is not."""
        pattern, grid = self.spec.pattern, solution.grid
        if seen := self.other_wake(solution):
            passing = solution.passing(solution.interface() - _JUST_BEHIND)
            if not broadcast(self.comm, pattern.is_laid_by(solution.space.basis, passing)):
                return f"it has {seen} behind it"
        if directions := self.spec.directions:
            speeds = solution.values["c"] - on_root(
                self.comm, lambda: solution.wake.group_velocities
            )
            least = max((way * speeds).min() for way in directions)
            if min(least, solution.laying_speed) <= _LEAST_SPEED:
                relative = " relative to the group velocity of its pattern" * bool(self.spec.drifts)
                return f"it does not {_MOVING[directions]}{relative}"
        lag = grids.detached_lag(self.model, solution.values) if self.model.quenched else 0.0
        if abs(interface := solution.interface()) > max(_FURTHEST_INTERFACE, 1.5 * lag):
            return "its interface has drifted away"
        largest = np.abs(solution.core).max(axis=(0, 1))
        largest = self.comm.allreduce(largest, np.maximum)
        if flaw := pattern.flaw(solution.space.basis, largest):
            return flaw
        behind = min(0.6 * grid.zmin, 1.5 * solution.cut, interface + solution.cut)
        unsettled = solution.core * self.spec.pattern_part(solution.space.basis)
        wake = solution.sizes(unsettled)[grid.z < behind]
        if wake.max(initial=0) > _LARGEST_CORE_IN_WAKE:
            return f"its wake does not settle on the {pattern.name}"
        return None

    def attempt(self, guess: Solution) -> Solution | str:
        """The front near a guess, or what went wrong."""
        try:
            solution = self.solve(guess)
            # Mending the phase of a long wake may take the interface along.
            if abs(shift := solution.offset()) > _FURTHEST_INTERFACE:
                solution = self.solve(solution.on(solution.grid, shift))
        except NewtonError as error:
            return f"Newton's method failed ({error})"
        if flaw := self.flaw(solution):
            return f"Newton's method found another solution: {flaw}"
        solution = solution.simplest()
        grid = self.model.units.shown(solution.grid)
        log.info("grid %s: %s", grid, self.model.say(solution.values, *self.spec.reported))
        return solution

    def rough(self, values: Mapping[str, float]) -> tuple["FrontSolver", Grid]:
        """The solver and the grid for a first solve.

        Sharp spots need a large grid, so this is a rough one, which error control enlarges.
        """
        units = self.model.units
        self.grid(values)  # refuses a job that cannot fit, before any work
        rough = replace(self, fineness=self.fineness * units.rough_detail / units.detail)
        return rough, rough.grid(values)

    def accuracy(self, tolerance: float) -> Accuracy:
        return Accuracy(
            tolerance,
            frozenset(self.fixed),
            self.admit,
            self.spec.measured,
            self.model.units.of_tolerance,
            grids.directions(self.spec),
        )

    @stage("Error estimate")
    def refined(self, solution: Solution, accuracy: Accuracy) -> Solution:
        """The front to the tolerance. One that a finer grid does not confirm is refused."""
        try:
            solution = accuracy.refine(solution, self.solve)
            flaw = self.flaw(solution)
        except NewtonError as error:
            kept = accuracy.front_that_stands(error)
            flaw = self.flaw(solution := kept) if kept else f"Newton's method failed ({error})"
        if flaw:
            raise UnconfirmedError(
                f"a front converged on one grid but not on a finer one, where {flaw}. So it is "
                "not known whether it exists: this may be within the grid's error of a fold or "
                "of the edge of the snaking region"
            )
        return solution
