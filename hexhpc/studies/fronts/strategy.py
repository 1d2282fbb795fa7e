"""How a moving front is found with no guess, and what its branches are like.

This is the usual *strategy*. A front that needs another overrides part of it.
"""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from typing import ClassVar

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.grid.space import Space
from hexhpc.models.spreading import MARGINAL_GROWTH
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.problems.cell import Cell
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.problems.preconditioners.coarse_space import factor_bytes
from hexhpc.problems.slabs import uses_in
from hexhpc.simulation.evidence import NoGuessError
from hexhpc.solvers.curve import Stop, StoppedError
from hexhpc.solvers.problem import State
from hexhpc.solvers.work import Budget
from hexhpc.studies.branches.homotopy import followed
from hexhpc.studies.cells.relaxation import sign_warnings
from hexhpc.studies.fronts import regimes
from hexhpc.studies.fronts.search import SHARE_OF_BUDGET, Search
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.coarse import coarse_strip
from hexhpc.studies.guesses.setting import InitialField, Setting
from hexhpc.studies.guesses.watching import lay_columns, snapshot_of
from hexhpc.studies.resolution.accuracy import Accuracy
from hexhpc.studies.resolution.grids import detached_lag

#: The scalars have stopped changing along a branch if their slope in arclength is under the first
#: figure, and the interface lags behind its step by more than the second.
_STILL, _LEAST_FREE_LAG = 1e-3, 3.0
#: The columns that a simulation lays for a dry run.
_COLUMNS_FOR_ESTIMATE = 6


class Strategy:
    """How a moving front is found: from one period of a coarse time simulation."""

    #: Whether a branch is likely to solve for a fold, which doubles the unknowns.
    expects_folds = False
    #: Whether a branch goes on where the flat state turns unstable.
    crosses_onset = True
    #: Over the speed of the free front: those from which a quench is followed to a given k_x.
    shares_of_free_speed: ClassVar[tuple[float, ...]] = 0.5, 0.85, 0.2

    def check(self, spec: FrontSpec, values: Mapping[str, float]) -> None:
        """Refuse values at which there can be no such front. On one rank."""
        growth = spec.model.ahead(values).fastest_growth
        if growth <= MARGINAL_GROWTH or spec.ahead.pattern:
            return
        rate = f"waves grow on it at the rate {growth * spec.model.units.rate:.3g}"
        if spec.model.quenched:
            raise InputError(f"a quench needs a stable flat state ahead of its step, but {rate}")
        if spec.streams_in:
            raise InputError(f"no front retreats from an unstable flat state ({rate}): drop kx")

    def from_saved(self, solver: FrontSolver, guess: Solution) -> Solution | str:
        """The front near one that was saved at other values, or what went wrong.

        It is never a pulled one, as only a simulation can tell that no pushed front overtakes that.
        """
        return regimes.as_pushed(solver, guess)

    def from_field(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget, field: InitialField
    ) -> Solution | str:
        """Return the front that a simulation from the user's field finds, or what went wrong."""
        pattern = solver.spec.pattern
        if pattern.spacings or len(pattern.selected) > 1 or "speed" in solver.spec.unknowns:
            raise InputError(
                "an oblique lattice, periodic defects and a quench with no speed take no guess: "
                "give a similar front as start"
            )
        found = Search(solver, values, budget).from_field(field)
        return found if isinstance(found, Solution) else f"in a simulation {found.description}"

    def usual_budget(self) -> float:
        """The units of work after which a front is given up, or taken as it is."""
        return 90.0

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        """The front at these values, and the solver that solves for it again on other grids."""
        if "speed" in solver.spec.unknowns:
            return self._with_selected_speed(solver, values, budget), solver
        return Search(solver, values, budget).run(), solver

    def _with_selected_speed(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> Solution:
        """A quenched front with a given k_x, followed from one at a share of the free speed."""
        model, at_speed = solver.model, solver.posing(given=frozenset({"c"}))
        others = {name: value for name, value in values.items() if name != "kx"}
        free, ends = on_root(solver.comm, lambda: self._free_speed(solver.spec, values)), []
        for share in self.shares_of_free_speed:
            with suppress(NoSolutionError):
                there = others | {"speed": share * free}
                first, _ = self.first_front(at_speed, there, budget.share(SHARE_OF_BUDGET))
                first = replace(first, spec=replace(first.spec, given=solver.spec.given))
                if isinstance(found := followed(solver, first, values, budget), Solution):
                    return found
                start = model.say(first.values, "speed", "kx", style=".4g")
                ends.append(f"the branch from {start} {found.description}")
        raise NoSolutionError(
            f"no speed was found at which this quench selects {model.say(values, 'kx')}: "
            f"{'; '.join(ends) or 'no front was found at any speed that was tried'}. A `branch` "
            "in speed shows the wavenumbers that it does select"
        )

    def _free_speed(self, spec: FrontSpec, values: Mapping[str, float]) -> float:
        """Roughly the speed at which the pattern invades the state behind a quench. On one rank."""
        free = replace(spec, model=replace(spec.model, quenched=None), given=frozenset())
        return self.likely_values(free, {k: v for k, v in values.items() if k != "kx"})["c"]

    def refined(
        self, solver: FrontSolver, solution: Solution, tolerance: float, budget: Budget
    ) -> tuple[Solution, Accuracy, FrontSolver]:
        """Refine the front to the tolerance; return it with its errors and the final solver."""
        accuracy = replace(solver.accuracy(tolerance), budget=budget)
        return solver.refined(solution, accuracy), accuracy, solver

    def longest_step(self, spec: FrontSpec) -> float:
        """Return the longest step in arclength, which also bounds the change of each scalar."""
        return 0.05

    def has_fold_on_each_side(self, solver: FrontSolver, first: Solution) -> bool:
        """Whether a branch from this front should go to one fold, return, and go to another."""
        return False

    def check_point(self, solution: Solution, tangent: State) -> None:
        """Raise `StoppedError` if a branch of this kind of front ends at this point."""
        spec, values = solution.spec, solution.values
        if not spec.model.quenched:
            return
        growth = spec.model.ahead(values).fastest_growth
        if broadcast(solution.space.comm, growth > MARGINAL_GROWTH):
            reason = "the flat state ahead of the step turns unstable"
            raise StoppedError(Stop("unstable_flat_state", reason))
        lag, still = solution.interface(), max(abs(tangent.values[k]) for k in spec.reported)
        # Near the speed of a free front, only the interface moves along the branch.
        is_free = abs(lag) > _LEAST_FREE_LAG and still < _STILL and "speed" in tangent.values
        if broadcast(solution.space.comm, is_free or abs(lag) > detached_lag(spec.model, values)):
            way = "falls behind" if lag < 0 else "runs ahead of"
            where = spec.model.say(values, "speed", style=".5g")
            reason = f"the pattern detaches from the step, and {way} it, at about {where}"
            raise StoppedError(Stop("detached", reason))

    def cell_warnings(self, cell: Cell) -> list[str]:
        """What users should know of the pattern behind the front. On one rank."""
        pattern = cell.problem.pattern
        is_upright = cell.problem.basis.has_mirror and pattern.upright(cell.values)[0] == pattern
        return sign_warnings(cell) if is_upright or pattern.dimensions == 3 else []

    def likely_values(self, spec: FrontSpec, values: Mapping[str, float]) -> dict[str, float]:
        """Return k_x and c as roughly as the choice of a grid in a dry run needs. On one rank."""
        if "speed" in spec.unknowns:
            speed = self.shares_of_free_speed[0] * self._free_speed(spec, values)
            return {**values, "speed": speed, "c": speed}
        setting = Setting.of(spec.of_pattern(spec.pattern.primitive), values)
        strip = coarse_strip(setting)
        lay_columns(strip, _COLUMNS_FOR_ESTIMATE, Budget(self.usual_budget()))
        if (snapshot := snapshot_of(strip, setting.values, setting)) is None:
            raise NoGuessError(strip.observed())
        return dict(snapshot.values)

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
        """What the ranks share on the matrix-free method, with `vectors` bytes for each unknown."""
        # No low mode lies beyond these counts, and the grid may be absurdly large.
        grid, model = space.grid, spec.model
        most = min(2 * round(256 * spec.pattern.repeat), 8192)
        cell = spec.cell_problem(replace(grid, ny=min(grid.ny, 128), nt=min(grid.nt, most)))
        equation, detail = model.at(values), model.units.detail
        shape = equation.linear, uses_in(equation.terms, equation.convolutions)
        factors = factor_bytes(cell.waves(values), grid, *shape, values["c"], detail)
        # Of all the growth, only that of the interval reaches the low modes.
        return vectors * growth * space.unknowns + growth**0.4 * factors
