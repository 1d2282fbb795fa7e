"""How a front that invades is found with no guess, and what its branches are like.

This is the usual *strategy*. A kind of front that needs another overrides part of it.
"""

from collections.abc import Mapping
from dataclasses import replace

from hexhpc.grid.space import Space
from hexhpc.problems.cell import Cell
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.problems.preconditioners.coarse_space import factor_bytes
from hexhpc.problems.slabs import uses_in
from hexhpc.solvers.problem import State
from hexhpc.solvers.work import Budget
from hexhpc.studies.cells.relaxation import sign_warnings
from hexhpc.studies.fronts.search import Search
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.flat_state import check_flat_state
from hexhpc.studies.guesses.observation import lay_columns
from hexhpc.studies.guesses.simulated import coarse_strip, seed_cell
from hexhpc.studies.resolution.accuracy import Accuracy


class Strategy:
    """The first guess is one period of a coarse time simulation."""

    #: Whether a branch is likely to solve for a fold, which doubles the unknowns.
    expects_folds = False
    #: Whether it goes on where the flat state turns unstable.
    crosses_onset = False

    def check(self, spec: FrontSpec, values: Mapping[str, float]) -> None:
        """Refuse values at which there can be no such front. On one rank."""
        check_flat_state(spec.model, values)

    def from_saved(self, solver: FrontSolver, guess: Solution) -> Solution | str:
        """The front near one that was saved at other values, or what went wrong."""
        return solver.attempt(guess)

    def usual_budget(self) -> float:
        """The units of work after which a front is given up, or taken as it is."""
        return 90.0

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        """The front at these values, and the solver that solves for it again on other grids."""
        return Search(solver, values, budget).run(), solver

    def refined(
        self, solver: FrontSolver, solution: Solution, tolerance: float, budget: Budget
    ) -> tuple[Solution, Accuracy, FrontSolver]:
        """The front to the tolerance, its errors, and the solver that got it there."""
        accuracy = replace(solver.accuracy(tolerance), budget=budget)
        return solver.refined(solution, accuracy), accuracy, solver

    def longest_step(self, spec: FrontSpec) -> float:
        """In a branch's arclength. The scalars count in it, so none changes by more."""
        return 0.05

    def has_fold_on_each_side(self, solver: FrontSolver, first: Solution) -> bool:
        """Whether a branch from this front should go to one fold, return, and go to another."""
        return False

    def check_point(self, solution: Solution, tangent: State) -> None:
        """Raise `StoppedError` if a branch of this kind of front ends at this point."""

    def cell_warnings(self, cell: Cell) -> list[str]:
        """What users should know of the pattern behind the front. On one rank."""
        return sign_warnings(cell)

    def likely_values(self, spec: FrontSpec, values: Mapping[str, float]) -> dict[str, float]:
        """For a dry run, on one rank: k_x and c as roughly as the choice of a grid needs them."""
        strip = coarse_strip(seed_cell(spec.model, values, spec.pattern.primitive))
        lay_columns(strip, 6, Budget(self.usual_budget()))
        kx, c = strip.columns.rates(-5, -1)
        return {**values, "kx": kx, "c": c}

    @property
    def likely_growth(self) -> float:
        """The unknowns of the final grid over those of the first, at a tolerance of 1e-5."""
        return 1.1

    def likely_bytes(
        self,
        spec: FrontSpec,
        space: Space,
        values: Mapping[str, float],
        growth: float,
        vectors: float,
    ) -> float:
        """What the ranks share on the tuned route, with `vectors` bytes for each unknown."""
        # No low mode lies beyond these counts, and the grid may be absurdly large.
        grid, model = space.grid, spec.model
        most = min(2 * round(256 * spec.pattern.repeat), 8192)
        cell = spec.cell_problem(replace(grid, ny=min(grid.ny, 128), nt=min(grid.nt, most)))
        equation, detail = model.at(values), model.units.detail
        shape = equation.linear, uses_in(equation.terms, equation.convolutions)
        factors = factor_bytes(cell.waves(values), grid, *shape, values["c"], detail)
        # Of all the growth, only that of the interval reaches the low modes.
        return vectors * growth * space.unknowns + growth**0.4 * factors
