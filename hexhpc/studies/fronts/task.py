"""One front, from a saved one or from nothing, to a tolerance."""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.phases import stage
from hexhpc.problems.fronts.solution import Solution
from hexhpc.runs.storage import Outcome
from hexhpc.solvers.effort import Effort
from hexhpc.solvers.work import Budget
from hexhpc.studies.fronts.solver import FINER, FrontSolver, UnconfirmedError
from hexhpc.studies.fronts.strategy import Strategy
from hexhpc.studies.guesses.setting import InitialField
from hexhpc.studies.resolution.accuracy import Accuracy
from hexhpc.studies.resolution.truncation import symptoms
from hexhpc.studies.stability.wake import is_wake_stable

log = logging.getLogger("hexhpc")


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
    #: In units of work; the strategy's own by default.
    budget: float | None = None
    #: Whether the tolerance is to be met however long that takes, once the front has been found.
    insists: bool = True
    #: The user's own field, from which a simulation is to find the first guess.
    initial: InitialField | None = None

    def first_front(self, solver: FrontSolver) -> tuple[Solution, FrontSolver]:
        """Find the first front of a branch, refusing one whose wake is only a transient."""
        solution, solver = self._any_front(solver, self._for_search())
        if solution.lingers:
            raise NoSolutionError(
                f"this front cannot be followed, though `front` computes it: {solution.caveats[0]}"
            )
        return solution, solver

    @stage("Initial guess")
    def _any_front(self, solver: FrontSolver, budget: Budget) -> tuple[Solution, FrontSolver]:
        """The front, from the saved one if that works, and the solver that solves for it again."""
        on_root(solver.comm, lambda: self.strategy.check(solver.spec, self.values))
        if self.saved:
            guess = self.saved.at(self.values)
            guess = guess.on(solver.grid(guess.values, like=self.saved.grid))
            if isinstance(found := self.strategy.from_saved(solver, guess), Solution):
                return found, solver.of_pattern(found.spec.pattern)
            log.info("from the saved front %s; starting from a simulation", found)
        if self.initial:
            found = self.strategy.from_field(solver, self.values, self._for_search(), self.initial)
            if isinstance(found, Solution):
                return found, solver.of_pattern(found.spec.pattern)
            log.warning("the guess leads to no front, as %s; searching without it", found)
        solution, solver = self.strategy.first_front(solver, self.values, budget)
        return solution, solver.of_pattern(solution.spec.pattern)

    def _budget(self, cost: float = 1.0) -> Budget:
        """Return the user's budget, or else the usual one for work that is `cost` times as slow."""
        return Budget(self.budget or cost * self.strategy.usual_budget())

    def _for_search(self) -> Budget:
        """Return the search's budget, which is larger for sharp spots: they need more points."""
        units = self.solver.model.units
        return self._budget((units.detail if units.profile else units.sharpness) ** 2)

    def solve(self) -> Outcome:
        method = self.solver.method
        if self.tolerance is None:
            solution, solver = self._any_front(self.solver, self._for_search())
            error, warnings = None, symptoms(solution)
        else:
            solution, accuracy, solver = self._refined(self.tolerance)
            error, warnings = accuracy.error, accuracy.warnings()
            if solver.method is not method:
                solver = replace(solver, method=method, effort=Effort())
                solution, error = _solved_again(solver, solution, error)
                if error and not warnings and max(error.values()) > self.tolerance:
                    warnings = [f"the {method.name} solver's error is over the tolerance"]
        if error and "kx" in error:
            kx = solver.spec.pattern.kx(solution.values)
            lengths = solver.spec.pattern.lengths(kx)
            error |= {name: error["kx"] * length / kx for name, length in lengths.items()}
        warnings = [*solution.caveats, *warnings]
        if other := solver.other_wake(solution):
            warnings.append(f"the defects are laid as asked, but further back they become {other}")
        else:
            cell = solution.wake
            warnings += on_root(solver.comm, lambda: self.strategy.cell_warnings(cell))
        unknowns = method.unknowns(solution.space)
        return Outcome(
            solution,
            error,
            warnings,
            solver.effort,
            method.name,
            unknowns,
            is_wake_stable(solution),
        )

    def _refined(self, tolerance: float) -> tuple[Solution, Accuracy, FrontSolver]:
        """Find and refine the front, and search again on a finer grid if it is not confirmed."""
        solver = replace(self.solver, method=self.solver.method.for_error_control)
        budget = self._for_search()
        for_refining = Budget() if self.insists else self._budget()
        try:
            first, solver = self._any_front(solver, budget)
            return self.strategy.refined(solver, first, tolerance, for_refining)
        except UnconfirmedError as error:
            if solver.fixed or budget.exhausted(solver.comm):
                raise
            log.info("%s; starting again on a finer grid", error)
        first, solver = replace(self, saved=None)._any_front(
            replace(solver.of_pattern(self.solver.spec.pattern), fineness=FINER), budget
        )
        return self.strategy.refined(solver, first, tolerance, for_refining)


def _solved_again(
    solver: FrontSolver, first: Solution, error: dict[str, float] | None
) -> tuple[Solution, dict[str, float] | None]:
    """Solve by another method on the same grid, and add the difference to the error."""
    solver.admit(first.grid)
    second = solver.attempt(first)
    if isinstance(second, str):
        raise NoSolutionError(
            f"with --solver {solver.method.name} {second}: try the default solver"
        )
    return second, error and {
        k: e + abs(second.values[k] - first.values[k]) for k, e in error.items()
    }
