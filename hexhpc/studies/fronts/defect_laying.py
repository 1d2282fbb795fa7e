"""The strategy for a front that lays a defect every N columns, or several spacings in turn.

Like a locked oscillator, such a front exists only in a *window* of the parameters, and has a phase:
how far each defect is born from where it will stay. A parameter is about sinusoidal in the phase,
and turns back at the window's edges. Between them lies the stable side, on which making defects
rarer lowers the phase.

A simulation that locks on N gives the guess. Otherwise, if a parameter is free, it is tuned until
the mean spacing is N, and then solved for together with the front, in the middle of the window.
"""

import logging
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.patterns.hexagons import defects_in_words
from hexhpc.problems.fronts.constraints import DefectPhase
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.runs.stopping import Patience
from hexhpc.solvers.curve import Stop, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State, dot
from hexhpc.studies.fronts.invading import Strategy
from hexhpc.studies.fronts.solver import FINER, FrontSolver
from hexhpc.studies.guesses.advice import front_command, survey_advice
from hexhpc.studies.guesses.defects import SharedSimulation, tuned_simulations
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
#: Steps in the phase, in a branch's arclength. A window is about three of them wide.
_PHASE_STEP, _MOST_PHASE_STEPS = 0.015, 8
#: A tangent with less than this share of its size at the interface moves only the wake.
_LEAST_SHARE_AT_INTERFACE = 0.05

_UNSTABLE = "this front lies past a fold of its window, where it is unstable"
_UNDECIDED = Stop(
    "undecided_defect",
    "the branch ends here: each defect is born on a column, between two places where it could "
    "stay, and only the wake changes further",
)


@dataclass(frozen=True)
class DefectLaying(Strategy):
    """Defects come after so many columns, in turn. The parameter `free`, if any, may be moved."""

    spacings: tuple[int, ...]
    free: str | None = None

    expects_folds = True

    def usual_patience(self) -> float:
        """The simulations and the solves both grow with the square of the supercell."""
        return super().usual_patience() * max(sum(self.spacings) / _SMALL_SUPERCELL, 1) ** 2

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], patience: Patience
    ) -> tuple[Solution, FrontSolver]:
        """The solver that is returned has the parameter free only if it had to be moved."""
        try:
            if self.free is None:
                held = solver.posing(constraints=())
                return self._at_given_values(held, values, patience), held
            return self._in_window(solver, values, self.free, patience)
        except NoSolutionError as error:
            slow = "; a longer --patience may help" * patience.exhausted(solver.comm)
            raise NoSolutionError(f"{error}{slow}{survey_advice(solver.model, values)}") from None

    def _in_window(
        self, solver: FrontSolver, values: Mapping[str, float], free: str, patience: Patience
    ) -> tuple[Solution, FrontSolver]:
        held = solver.posing(constraints=())
        simulations = tuned_simulations(solver, values, self.spacings, free, patience)
        locked = None
        try:
            for simulation in islice(simulations, _TUNED_GUESSES):
                moved = abs(simulation.values[free] - values[free]) > 1e-12
                # The user's own value is worth a solve even if the simulation has not quite locked.
                if (simulation.locked or not moved) and (found := _stable_front(held, simulation)):
                    return found, _at_own_phase(solver, free, found) if moved else held
                if found := simulation.attempt(_at_phase(solver, free, 0.0)):
                    return _in_mid_window(solver, free, found)
                locked = simulation if simulation.locked else locked
        except NoSolutionError:
            if locked is None:  # or else there is a window, whatever later simulations show
                raise
        simulation = locked or simulation
        raise NoSolutionError(
            f"the front with {defects_in_words(self.spacings)} was not found, though it may well "
            f"exist: at {solver.model.say(simulation.values, free)} a simulation shows "
            f"{simulation.seen}, but from there {simulation.failure}"
        )

    def _at_given_values(
        self, solver: FrontSolver, values: Mapping[str, float], patience: Patience
    ) -> Solution:
        simulation, model = SharedSimulation(solver, values, self.spacings, patience), solver.model
        wanted, words = np.mean(self.spacings), defects_in_words(self.spacings)
        for periods in _PERIODS_BEFORE_GUESSES:
            simulation.run(periods)
            log.info("simulation: %s", simulation.seen)
            if abs(simulation.mean - wanted) * len(self.spacings) > _OTHER_WINDOW:
                break
            nearly_locked = abs(simulation.last - wanted) * len(self.spacings) < _NEARLY_LOCKED
            if nearly_locked and (solution := _stable_front(solver, simulation)):
                return solution
        if simulation.locked and (
            solution := _stable_front(replace(solver, fineness=FINER * solver.fineness), simulation)
        ):
            return solution
        pattern, free = solver.spec.pattern, _usually_free(solver)
        freed = f"`{front_command(model, values, pattern, free=free)}`"
        if simulation.locked:
            raise NoSolutionError(
                f"the front with {words} was not found, though it may well exist: a simulation "
                f"locks on it, but from there {simulation.failure}. Try {freed}"
            )
        if max(simulation.spacings, default=0) < 2:
            advice = f"{model.damped()}, or `{front_command(model, values, pattern.primitive)}`"
        else:
            advice = f"{model.damped(more=simulation.mean <= wanted)}, or {freed}"
        raise NoSolutionError(
            f"this appears to be outside the window of the front with {words}: a simulation "
            f"shows {simulation.seen}, and does not lock on it. Try {advice}"
        )

    def refined(
        self, solver: FrontSolver, solution: Solution, tolerance: float, patience: Patience
    ) -> tuple[Solution, Accuracy, FrontSolver]:
        try:
            return super().refined(solver, solution, tolerance, patience)
        except NoSolutionError:
            if self.free is None or solver.spec.constraints:
                raise
        # A finer grid has moved the window off the value that was given.
        return super().refined(
            _at_own_phase(solver, self.free, solution), solution, tolerance, patience
        )

    def is_the_one_seen(self, solver: FrontSolver, solution: Solution) -> bool:
        """In a window it has an unstable twin nearby."""
        with suppress(NewtonError):
            return _is_stable(solver, solution)
        return False

    def longest_step(self, spec: FrontSpec) -> float:
        """Moving the defects changes the core far more than it changes the scalars."""
        return 0.15

    def has_fold_on_each_side(self, solver: FrontSolver, first: Solution) -> bool:
        """From any front but a stable one, a fold need not be an edge of the window."""
        if not (stable := _is_stable(solver, first)):
            log.warning("the first front is unstable, past a fold: going one way only")
        return stable

    def check_point(self, solution: Solution, tangent: State) -> None:
        sizes = solution.sizes(tangent.field)
        at_interface = sizes[solution.grid.z > solution.cut / 2].max()
        if at_interface < _LEAST_SHARE_AT_INTERFACE * sizes.max():
            raise StoppedError(_UNDECIDED)

    @property
    def likely_growth(self) -> float:
        """Fitted to measured runs: in a narrow window c is sensitive to every error."""
        return max(super().likely_growth, 0.72 * sum(self.spacings) ** 0.25)


def _usually_free(solver: FrontSolver) -> str:
    return solver.model.definition.control or "ky"


def _is_stable(solver: FrontSolver, solution: Solution) -> bool:
    """Whether the front is on the stable side of its window.

    The phase is measured against the far field's defects. Where they have become stripes its sign
    is that of rounding, and the speed has to tell: on the stable side more damping slows the front.
    """
    free = _usually_free(solver)
    slope = _at_phase(solver, free, 0.0).slope(solution)
    steepness = _steepness(solver, free, slope)
    if solver.other_wake(solution):
        return free == "ky" or steepness * slope.values["c"] > 0
    return steepness > 0


def _stable_front(solver: FrontSolver, simulation: SharedSimulation) -> Solution | None:
    """The front at the simulation's values, and not its unstable twin if that can be helped.

    In a narrow window the phase is nearly neutral, and Newton's method may jump to either. Mixed
    spacings have the narrowest, which hold several fronts, so they are approached with care.
    """
    if simulation.is_mixed and (solution := _from_wavenumber(solver, simulation)):
        return solution
    solution = simulation.attempt(solver)
    with suppress(NewtonError):
        if solution is not None and not _is_stable(solver, solution):
            twin = None if simulation.is_mixed else _from_wavenumber(solver, simulation)
            return twin or replace(solution, caveats=(_UNSTABLE,))
    return solution


def _from_wavenumber(solver: FrontSolver, simulation: SharedSimulation) -> Solution | None:
    """The stable front that the simulation is drifting to.

    The first solve holds the simulation's k_x and frees a parameter. Steps in the phase then bring
    that back to its value, and on the unstable side go the other way, round the fold.
    """
    free = _usually_free(solver)
    at_kx, wanted = solver.posing(exchange=(free, "kx")), simulation.values[free]
    if (solution := simulation.attempt(at_kx)) is None:
        return None
    with suppress(NewtonError):
        for _ in range(_MOST_PHASE_STEPS):
            slope = _at_phase(solver, free, 0.0).slope(solution)
            change = (wanted - solution.values[free]) / slope.values[free]
            longest = _PHASE_STEP / _length(solution, slope)
            if _steepness(solver, free, slope) <= 0:
                change = -np.copysign(np.inf, change)
            state = solution.state.moved(slope, float(np.clip(change, -longest, longest)))
            if abs(change) <= longest:
                found = solver.solve(solution.with_state(state.with_values(**{free: wanted})))
                return found if not solver.flaw(found) and _is_stable(solver, found) else None
            solution = at_kx.solve(solution.with_state(state))
    return None


def _length(solution: Solution, slope: State) -> float:
    """In a branch's arclength."""
    weighted = solution.arclength_weight * slope.field
    return float(np.sqrt(dot(solution.space.comm, weighted, slope.field)))


def _at_phase(solver: FrontSolver, free: str, phase: float) -> FrontSolver:
    return solver.posing(constraints=(DefectPhase(free, phase),))


def _at_own_phase(solver: FrontSolver, free: str, solution: Solution) -> FrontSolver:
    """The solver that keeps this front's phase, and so follows its window as the grid changes."""
    with solution.problem() as problem:
        return _at_phase(solver, free, DefectPhase(free).condition(problem).value(solution.state))


def _in_mid_window(
    solver: FrontSolver, free: str, solution: Solution
) -> tuple[Solution, FrontSolver]:
    """From the front of phase zero to where the free parameter is steepest, with its solver."""
    phase, at_zero = 0.0, _at_phase(solver, free, 0.0)
    try:
        slope = at_zero.slope(solution)
    except NewtonError:
        caveat = "this front could not be moved to the middle of its window, and may be unstable"
        return replace(solution, caveats=(caveat,)), at_zero
    length = _length(solution, slope)
    for change in -_PHASE_STEP / length, _PHASE_STEP / length:
        first = solution
        for _ in range(_MOST_PHASE_STEPS):
            moved = _at_phase(solver, free, phase + change)
            try:
                there = moved.attempt(solution.with_state(solution.state.moved(slope, change)))
                if isinstance(there, str):
                    break
                ahead = moved.slope(there)
            except NewtonError:
                break
            # With many columns phase zero is far past the lower fold, where the slope is erratic.
            before, after = (_steepness(solver, free, s) for s in (slope, ahead))
            if after <= before and not (change < 0 and before <= 0):
                break
            phase, solution, slope = phase + change, there, ahead
        if solution is not first:
            break
    if _steepness(solver, free, slope) <= 0:
        solution = replace(solution, caveats=(_UNSTABLE,))
    return solution, _at_phase(solver, free, phase)


def _steepness(solver: FrontSolver, free: str, slope: State) -> float:
    """Positive on the stable side. Defects are rarer with more damping, and at larger k_y."""
    return -slope.values[free] * (1.0 if free == "ky" else solver.model.damping)
