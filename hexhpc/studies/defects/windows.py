"""The place of a defect front in its window, and ways to reach the stable side.

Like a locked oscillator, such a front exists only in a *window* of the parameters, and has a phase:
how far each defect is born from where it will stay. A parameter is about sinusoidal in the phase,
and turns back at the window's edges. Between them lies the stable side, on which making defects
rarer lowers the phase.
"""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from hexhpc.problems.fronts.constraints import BirthPhase, DefectPhase
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State, dot
from hexhpc.studies.defects.simulations import SharedSimulation
from hexhpc.studies.fronts.solver import FrontSolver

#: A window's width falls as 1/N³. Beyond so many columns it is about as small as the grid's error
#: in its place, so that at a simulation's value of the parameter there may be no front on the grid.
NARROW_BEYOND = 48
#: Steps in the phase, in a branch's arclength. A window is about three of them wide.
_PHASE_STEP, _MOST_PHASE_STEPS = 0.015, 8

_UNSTABLE = "this front lies past a fold of its window, where it is unstable"
_NOT_MOVED = "this front could not be moved to the middle of its window, and may be unstable"


def is_narrow(solver: FrontSolver) -> bool:
    return sum(solver.spec.pattern.spacings) > NARROW_BEYOND


def has_known_sides(solver: FrontSolver) -> bool:
    """Whether a slope tells the stable side of a window. On stripes it does not."""
    return solver.spec.ahead.pattern is None


def is_stable(solver: FrontSolver, solution: Solution) -> bool:
    """Whether the front is on the stable side of its window.

    `DefectPhase` is measured against the far field's defects. Where they have become stripes its
    sign is that of rounding, and the speed has to tell: on the stable side more damping slows the
    front.
    """
    free = solver.spec.usually_free
    phase = BirthPhase(free) if is_narrow(solver) else DefectPhase(free)
    slope, steepness = _slope(solver.posing(constraints=(phase,)), solution)
    if solver.other_wake(solution):
        return free not in solver.model.parameters or steepness * slope.values["c"] > 0
    return steepness > 0


def from_simulated_value(
    solver: FrontSolver, free: str, simulation: SharedSimulation, given: float
) -> tuple[Solution, FrontSolver] | None:
    """The front with the free parameter as in the simulation, and its solver."""
    held, moved = solver.posing(constraints=()), abs(simulation.values[free] - given) > 1e-12
    # The user's own value is worth a solve even if the simulation has not quite locked.
    if (simulation.locked or not moved) and (found := stable_front(held, simulation)):
        return found, at_own_phase(solver, free, found) if moved else held
    return None


def from_simulated_phase(
    solver: FrontSolver, free: str, simulation: SharedSimulation
) -> tuple[Solution, FrontSolver] | None:
    """A front well inside the window, by way of the simulation's phase, and its solver.

    With the phase held there is no nearly neutral mode, so Newton's method takes only a few steps.
    """
    solver = solver.posing(constraints=(BirthPhase(free),))
    if (solution := simulation.attempt(solver)) is None:
        return None
    with suppress(NewtonError):
        if has_known_sides(solver):
            return _clear_of_edges(solver, solution), solver
    return replace(solution, caveats=(_NOT_MOVED,)), solver


def _clear_of_edges(solver: FrontSolver, solution: Solution) -> Solution:
    """Step in the phase, which `solver` keeps, until the front is on the stable side by a margin.

    A simulation that seems to have locked often only lingers at an edge. A step that ends steeper
    than it began, whatever the sign there, ends at least half a step inside the window.
    """
    slope, before = _slope(solver, solution)
    # k_x is least near the middle, which tells the way to try first.
    change = -np.copysign(_PHASE_STEP / _length(solution, slope), slope.values["kx"])
    for count in range(_MOST_PHASE_STEPS):
        there = solver.attempt(solution.with_state(solution.state.moved(slope, change)))
        if isinstance(there, str):
            return replace(solution, caveats=(_NOT_MOVED,))
        ahead, after = _slope(solver, there)
        if after > abs(before):
            return there
        if after > before:
            solution, slope, before = there, ahead, after
        elif count == 0 and after <= 0:
            change = -change
        else:  # neither neighbour is steeper, or this front is inside by more than half a step
            break
    return solution if before > 0 else replace(solution, caveats=(_UNSTABLE,))


def stable_front(solver: FrontSolver, simulation: SharedSimulation) -> Solution | None:
    """The front at the simulation's values, and not its unstable twin if that can be helped.

    In a narrow window the phase is nearly neutral, and Newton's method may jump to either. Mixed
    spacings have the narrowest, which hold several fronts, so they are approached with care.
    """
    if not has_known_sides(solver):  # only a simulation that has locked is sure to lead to it
        return simulation.attempt(solver) if simulation.locked else None
    if simulation.is_mixed and (solution := _from_wavenumber(solver, simulation)):
        return solution
    solution = simulation.attempt(solver)
    with suppress(NewtonError):
        if solution is not None and not is_stable(solver, solution):
            twin = None if simulation.is_mixed else _from_wavenumber(solver, simulation)
            return twin or replace(solution, caveats=(_UNSTABLE,))
    return solution


def _from_wavenumber(solver: FrontSolver, simulation: SharedSimulation) -> Solution | None:
    """The stable front that the simulation is drifting to.

    The first solve holds the simulation's k_x and frees a parameter. Steps in the phase then bring
    that back to its value, and on the unstable side go the other way, round the fold.
    """
    free = solver.spec.usually_free
    at_kx, wanted = solver.posing(exchange=(free, "kx")), simulation.values[free]
    if (solution := simulation.attempt(at_kx)) is None:
        return None
    with suppress(NewtonError):
        for _ in range(_MOST_PHASE_STEPS):
            slope, steepness = _slope(at_phase(solver, free, 0.0), solution)
            change = (wanted - solution.values[free]) / slope.values[free]
            longest = _PHASE_STEP / _length(solution, slope)
            if steepness <= 0:
                change = -np.copysign(np.inf, change)
            state = solution.state.moved(slope, float(np.clip(change, -longest, longest)))
            if abs(change) <= longest:
                found = solver.solve(solution.with_state(state.with_values(**{free: wanted})))
                return found if not solver.flaw(found) and is_stable(solver, found) else None
            solution = at_kx.solve(solution.with_state(state))
    return None


def _length(solution: Solution, slope: State) -> float:
    """Return the length of a change of the front, in the norm of a branch's arclength."""
    weighted = solution.arclength_weight * slope.field
    return float(np.sqrt(dot(solution.space.comm, weighted, slope.field)))


def at_phase(solver: FrontSolver, free: str, phase: float) -> FrontSolver:
    return solver.posing(constraints=(DefectPhase(free, phase),))


def at_own_phase(solver: FrontSolver, free: str, solution: Solution) -> FrontSolver:
    """Return a solver that holds this front's phase, and so stays in its window on any grid."""
    with solution.problem() as problem:
        return at_phase(solver, free, DefectPhase(free).condition(problem).value(solution.state))


def in_mid_window(
    solver: FrontSolver, free: str, solution: Solution
) -> tuple[Solution, FrontSolver]:
    """Move from the front of phase zero to mid-window, where the free parameter is steepest."""
    phase, at_zero = 0.0, at_phase(solver, free, 0.0)
    if not has_known_sides(solver):
        return replace(solution, caveats=(_NOT_MOVED,)), at_zero
    try:
        slope, before = _slope(at_zero, solution)
    except NewtonError:
        return replace(solution, caveats=(_NOT_MOVED,)), at_zero
    length = _length(solution, slope)
    for change in -_PHASE_STEP / length, _PHASE_STEP / length:
        first = solution
        for _ in range(_MOST_PHASE_STEPS):
            moved = at_phase(solver, free, phase + change)
            try:
                there = moved.attempt(solution.with_state(solution.state.moved(slope, change)))
                if isinstance(there, str):
                    break
                ahead, after = _slope(moved, there)
            except NewtonError:
                break
            # With many columns phase zero is far past the lower fold, where the slope is erratic.
            if after <= before and not (change < 0 and before <= 0):
                break
            phase, solution, slope, before = phase + change, there, ahead, after
        if solution is not first:
            break
    if before <= 0:
        solution = replace(solution, caveats=(_UNSTABLE,))
    return solution, at_phase(solver, free, phase)


def _slope(solver: FrontSolver, solution: Solution) -> tuple[State, float]:
    """Return the derivatives of a front and of its free parameter with respect to its phase.

    The second is signed so that it is positive on the stable side.
    """
    free, slope = solver.spec.constraints[-1].unknown, solver.slope(solution)
    return slope, -slope.values[free] * solver.spec.tuning_scalars[free]
