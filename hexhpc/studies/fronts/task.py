"""One front, from a saved one or from nothing, to a tolerance."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.phases import stage
from hexhpc.problems.fronts.solution import Solution
from hexhpc.runs.storage import Outcome
from hexhpc.solvers.newton import Effort
from hexhpc.studies.fronts.accuracy import symptoms
from hexhpc.studies.fronts.invading import Strategy
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.flat_state import check_flat_state


@dataclass(frozen=True)
class FrontTask:
    """The front at the given `values`. `tolerance` is None for one solve on the user's grid."""

    solver: FrontSolver
    strategy: Strategy
    values: dict[str, float]
    tolerance: float | None
    saved: Solution | None = None
    #: If the saved front is a point of a branch, the group `branch` of its file.
    bookmark: Mapping[str, Any] = field(default_factory=dict)

    @stage("Initial guess")
    def first_front(self, solver: FrontSolver) -> tuple[Solution, FrontSolver]:
        """The front, from the saved one if that works, and the solver that solves for it again."""
        on_root(solver.comm, lambda: check_flat_state(solver.model, self.values))
        if self.saved and (solution := solver.from_saved(self.saved, self.values)):
            return solution, solver
        return self.strategy.first_front(solver, self.values)

    def solve(self) -> Outcome:
        route = self.solver.route
        if self.tolerance is None:
            solution, solver = self.first_front(self.solver)
            error, warnings = None, symptoms(solution)
        else:
            solution, solver = self.first_front(replace(self.solver, route=route.for_error_control))
            solution, accuracy, solver = self.strategy.refined(solver, solution, self.tolerance)
            error, warnings = accuracy.error, accuracy.warnings()
            if solver.route is not route:
                solver = replace(solver, route=route, effort=Effort())
                solution, error = _solved_again(solver, solution, error)
                if not warnings and max(error.values()) > self.tolerance:
                    warnings = [f"the {route.name} route's error is over the tolerance"]
            kx = solution.values["kx"]
            lengths = solver.spec.pattern.lengths(kx)
            error |= {name: error["kx"] * length / kx for name, length in lengths.items()}
        unknowns = route.unknowns(solution.space)
        return Outcome(solution, error, warnings, solver.effort, route.name, unknowns)


def _solved_again(
    solver: FrontSolver, first: Solution, error: dict[str, float]
) -> tuple[Solution, dict[str, float]]:
    """By another route on the same grid. The difference between the two adds to the error."""
    solver.admit(first.grid)
    second = solver.attempt(first)
    if isinstance(second, str):
        raise NoSolutionError(f"on the {solver.route.name} route {second}: try the tuned one")
    return second, {k: e + abs(second.values[k] - first.values[k]) for k, e in error.items()}
