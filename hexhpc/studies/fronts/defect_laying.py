"""The strategy for a front that lays a defect every N columns, or several spacings in turn.

Such a front exists only in a *window* of the parameters. A simulation that locks on N gives the
guess. Otherwise, if a parameter is free, it is tuned until the mean spacing is N, and then solved
for together with the front, in the middle of the window.
"""

import logging
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import islice
from typing import Any

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.patterns.supercell import describe_defects
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.solvers.curve import Stop, StoppedError
from hexhpc.solvers.problem import State
from hexhpc.solvers.work import Budget
from hexhpc.studies.defects import windows
from hexhpc.studies.defects.simulations import SharedSimulation, tuned_simulations
from hexhpc.studies.fronts.solver import FINER, FrontSolver
from hexhpc.studies.fronts.strategy import Strategy
from hexhpc.studies.guesses.advice import command_for, suggestion, survey_advice
from hexhpc.studies.resolution.accuracy import Accuracy

log = logging.getLogger("hexhpc")

#: Columns in a supercell that is found about as soon as a front without defects.
_SMALL_SUPERCELL = 7
#: Periods after which a simulation is looked at. Near a window's edge it is slow to lock.
_PERIODS_BEFORE_GUESSES = 6, 14, 30
#: In columns. A mean spacing further from N than the first belongs to another window; a last
#: spacing nearer than the second is close enough for Newton's method.
_OTHER_WINDOW, _NEARLY_LOCKED = 0.4, 0.05
#: Tuned simulations that are tried as guesses.
_TUNED_GUESSES = 3
#: A tangent with less than this share of its size at the interface moves only the wake.
_LEAST_SHARE_AT_INTERFACE = 0.05

_UNDECIDED = Stop(
    "undecided_defect",
    "the branch ends here: each defect is born on a column, between two places where it could "
    "stay, and only the wake changes further",
)


@dataclass(frozen=True)
class DefectLaying(Strategy):
    """A front that lays defects at given `spacings`. The parameter `free`, if any, may be moved."""

    spacings: tuple[int, ...]
    free: str | None = None

    expects_folds = True
    shares_of_free_speed = (0.85,)  # a slow step lays no defects

    def usual_budget(self) -> float:
        """Return the budget, which grows as the square of the supercell, as all the work does."""
        return super().usual_budget() * max(sum(self.spacings) / _SMALL_SUPERCELL, 1) ** 2

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        """Find the front. The returned solver has the parameter free only if it had to be moved."""
        if "speed" in solver.spec.unknowns:  # the window of speeds has to be found first
            return replace(self, free="speed")._with_selected_speed(solver, values, budget), solver
        try:
            if self.free is None:
                held = solver.posing(constraints=())
                return self._at_given_values(held, values, budget), held
            return self._in_window(solver, values, self.free, budget)
        except NoSolutionError as error:
            slow = "\nTry a larger --patience." * budget.exhausted(solver.comm)
            raise NoSolutionError(f"{error}{slow}{survey_advice(solver.model, values)}") from None

    def _in_window(
        self, solver: FrontSolver, values: Mapping[str, float], free: str, budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        simulations = tuned_simulations(solver, values, self.spacings, free, budget)
        locked = None
        try:
            for simulation in islice(simulations, _TUNED_GUESSES):
                if windows.is_narrow(solver):
                    found = windows.from_simulated_phase(solver, free, simulation)
                else:
                    found = windows.from_simulated_value(solver, free, simulation, values[free])
                if found:
                    return found
                if at_zero := simulation.attempt(windows.at_phase(solver, free, 0.0)):
                    return windows.in_mid_window(solver, free, at_zero)
                locked = simulation if simulation.locked else locked
        except NoSolutionError:
            if locked is None:  # or else there is a window, whatever later simulations show
                raise
        simulation = locked or simulation
        raise NoSolutionError(
            f"the front with {describe_defects(self.spacings)} was not found, though it may well "
            f"exist: at {solver.model.say(simulation.values, free)} a simulation shows "
            f"{simulation.seen}, but from there {simulation.failure}"
        )

    def _at_given_values(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> Solution:
        simulation, model = SharedSimulation(solver, values, self.spacings, budget), solver.model
        wanted, defects = np.mean(self.spacings), describe_defects(self.spacings)
        for periods in _PERIODS_BEFORE_GUESSES:
            simulation.run(periods)
            log.info("simulation: %s", simulation.seen)
            if abs(simulation.mean - wanted) * len(self.spacings) > _OTHER_WINDOW:
                break
            nearly_locked = abs(simulation.last - wanted) * len(self.spacings) < _NEARLY_LOCKED
            if nearly_locked and (solution := windows.stable_front(solver, simulation)):
                return solution
        if simulation.locked and (
            solution := windows.stable_front(
                replace(solver, fineness=FINER * solver.fineness), simulation
            )
        ):
            return solution
        freed = suggestion(
            "To move the parameter into the range in which this front exists",
            command_for(solver.spec, values, free=solver.spec.usually_free),
        )
        if simulation.locked:
            raise NoSolutionError(
                f"the front with {defects} was not found, though it may well exist: a simulation "
                f"locks on it, but from there {simulation.failure}.{freed}"
            )
        has_defects = max(simulation.spacings, default=0) >= 2
        rarer = has_defects and simulation.mean <= wanted
        change = model.damped(more=rarer)
        if model.quenched:
            change = f"a {'smaller' if rarer else 'larger'} speed"
        plain = suggestion(
            "For the front without defects", command_for(solver.spec, values, columns=None)
        )
        advice = f"{change}.{freed if has_defects else plain}"
        raise NoSolutionError(
            f"this appears to be outside the window of the front with {defects}: a simulation "
            f"shows {simulation.seen}, and does not lock on it.\nTry {advice}"
        )

    def refined(
        self, solver: FrontSolver, solution: Solution, tolerance: float, budget: Budget
    ) -> tuple[Solution, Accuracy, FrontSolver]:
        try:
            return super().refined(solver, solution, tolerance, budget)
        except NoSolutionError:
            if self.free is None or solver.spec.constraints:
                raise
        # A finer grid has moved the window off the value that was given.
        return super().refined(
            windows.at_own_phase(solver, self.free, solution), solution, tolerance, budget
        )

    def longest_step(self, spec: FrontSpec) -> float:
        """Return a step to suit a core that changes far more than the scalars as defects move."""
        return 0.15

    def has_fold_on_each_side(self, solver: FrontSolver, first: Solution) -> bool:
        """Whether the front is stable: only then are the next folds the edges of its window."""
        if not windows.has_known_sides(solver):
            return False
        if not (stable := windows.is_stable(solver, first)):
            log.warning("the first front is unstable, past a fold: going one way only")
        return stable

    def check_point(self, solution: Solution, tangent: State) -> None:
        super().check_point(solution, tangent)
        sizes = solution.sizes(tangent.field)
        at_interface = sizes[solution.grid.z > solution.cut / 2].max()
        if at_interface < _LEAST_SHARE_AT_INTERFACE * sizes.max():
            raise StoppedError(_UNDECIDED)

    @property
    def likely_growth(self) -> float:
        """Return the grid's growth, fitted to measured runs; c is sensitive to every error here.

        The narrowest windows are solved at a given phase of the defects, where it is not.
        """
        usual = max(super().likely_growth, 0.72 * sum(self.spacings) ** 0.25)
        return 1.0 if self._is_narrow else usual

    def likely_bytes(self, *arguments: Any) -> float:
        """Return the memory, as measured for 64 columns: narrow windows take twice the usual."""
        return super().likely_bytes(*arguments) * (2 if self._is_narrow else 1)

    @property
    def _is_narrow(self) -> bool:
        return sum(self.spacings) > windows.NARROW_BEYOND
