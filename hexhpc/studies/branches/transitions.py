"""What a branch does where its fronts change between pushed and pulled.

Between pushed and pulled fronts the speed is continuous. The wavenumber in general is not: the two
are different solutions, of which the faster is seen. So the transition is solved for on the pushed
branch, and the run starts again from there on the other.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hexhpc.errors import UndefinedError
from hexhpc.models.spreading import double_root
from hexhpc.parallel.agreement import on_root
from hexhpc.problems.fronts.leading_edge import DECAY, Pulled, Pushed, Walled
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Point, RejectedError, Stop, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import Condition, State
from hexhpc.studies.branches.curve import FrontCurve, solution_at
from hexhpc.studies.fronts import regimes
from hexhpc.studies.fronts.regimes import LinearFront
from hexhpc.studies.fronts.solver import FrontSolver, full_steps
from hexhpc.studies.guesses.explanations import two_stages
from hexhpc.studies.resolution.truncation import symptoms

#: Over the speed of waves that do not lock to the stripes ahead. Nearer to it the two roots of a
#: pushed front's edge are too close for a boundary to part them.
_UNLOCKED_MARGIN = 1.02
#: The types of a transition, in the table of bifurcations.
TRANSITIONS = "pushed to pulled", "pulled to pushed"


@dataclass(frozen=True)
class _AtLinearSpeed:
    """The constraint that a pushed front has the linear spreading speed.

    `nu` is a guess at the double root ν*.

    The speeds nearly touch there, so their difference would make a poor condition. With δ = ν − ν*,
    the dispersion relation at ν* is left with E ≈ −D δ², and Re E = (c* − c) η*. So
    w = δ √(−E / δ²) is about linear in the parameter, and −Re w = |Im w| just where c = c* on the
    steep side.
    """

    unknown: str
    nu: complex

    @property
    def options(self) -> dict[str, Any]:
        return {}

    def condition(self, problem: FrontProblem) -> Condition:
        edge = problem.spec.edge
        assert edge is not None

        def value(state: State) -> float:
            ripples, c = problem.leading_waves(state), state.values["c"]
            if (
                root := on_root(problem.comm, lambda: double_root(ripples.dispersion, self.nu))
            ) is None:
                raise UndefinedError("the double root is lost")
            if edge.real:
                return state.values[DECAY] - root.decay
            delta = edge.exponent(ripples, state.values) - root.nu
            w = delta * np.sqrt(-(root.rate + c * root.nu - 1j * ripples.frequency(c)) / delta**2)
            return float(-w.real - abs(w.imag))

        return Condition(value)


@dataclass(frozen=True)
class _Transition:
    """A change of regime: the `pushed` front there, its `notes`, and the front to go `on` from."""

    pushed: Solution
    notes: dict[str, Any]
    on: Solution


def passed(continuation: Continuation, point: Point) -> tuple[Point, Point] | None:
    """Return the new regime's first point and the transition, if a step has crossed one."""
    curve, vary, solution = point.curve, continuation.parameter, solution_at(point)
    assert isinstance(curve, FrontCurve)
    if curve.solver.spec.fold:
        return None
    if point.fold and solution.spec.regime == "pulled":
        # Its speed and its leading edge go on, so it is the pattern that is left behind.
        raise StoppedError(_outrun(curve.solver, solution_at(point.fold), vary))
    if (found := _transition(curve.solver, solution, vary, curve.tolerance)) is None:
        return None
    heading = {vary: float(np.sign(point.tangent.values[vary]))}
    try:
        start = replace(curve, solution=found.on, checks={})
        first = continuation.start(start, found.on.state, heading)
    except (NewtonError, RejectedError) as error:
        reason = f"no branch leaves the transition from {found.notes['type']} ({error})"
        raise StoppedError(Stop("stalled", reason)) from None
    pushed = replace(curve, solution=found.pushed)
    crossing = replace(first, curve=pushed, state=found.pushed.state, notes=found.notes)
    return replace(first, folds=point.folds), crossing


def _transition(
    solver: FrontSolver, solution: Solution, parameter: str, tolerance: float | None
) -> _Transition | None:
    """Return the pushed-to-pulled transition that a branch has passed before this front, if any."""
    edge = solution.spec.edge
    if edge is None or (linear := LinearFront.of(solution)) is None:
        return None
    was_pulled = isinstance(edge, Pulled)
    margin = _UNLOCKED_MARGIN if solution.leading_waves.real and not linear.leads else 1.0
    if (
        not was_pulled
        and linear.is_pushed(solution)
        and linear.root.ratio(solution.values["c"]) > margin
    ):
        return None
    if not (linear.pulls(solution) if was_pulled else linear.leads) or isinstance(edge, Walled):
        raise StoppedError(_outrun(solver, solution, parameter))
    near = regimes.overtaking(solver, solution) if was_pulled else solution
    if near is None:
        return None
    assert type(near.spec.edge) is Pushed
    constraints = (*solver.spec.constraints, _AtLinearSpeed(parameter, linear.root.nu))
    locating = solver.posing(constraints=constraints)
    try:
        with full_steps():
            pushed = locating.solve(near)
        notes: dict[str, Any] = {"error": None, "warnings": symptoms(pushed)}
        if tolerance is not None:
            accuracy = locating.accuracy(tolerance)
            pushed = accuracy.refine(pushed, locating.solve)
            notes = {"error": accuracy.error, "warnings": accuracy.warnings()}
    except NewtonError as error:
        where = solver.model.say(solution.values, parameter)
        reason = f"the regime changes before {where}, but the transition does not solve ({error})"
        raise StoppedError(Stop("stalled", reason)) from None
    notes |= {"type": TRANSITIONS[was_pulled], "symmetry": "", "frequency": 0.0}
    there = LinearFront.of(pushed) or linear
    on = pushed if was_pulled else regimes.as_pulled(solver, pushed, there)
    if isinstance(on, str):
        raise StoppedError(_outrun(solver, pushed, parameter))
    return _Transition(pushed, notes, replace(on, null=None))


def _outrun(solver: FrontSolver, solution: Solution, parameter: str) -> Stop:
    """Describe the end of a branch whose pattern falls behind the small waves ahead of it."""
    spec, values = solution.spec, solution.values
    where = solver.model.say(values, parameter, style=".5g")
    if spec.ahead.pattern or not spec.pattern.facing.may_have_defects:
        return Stop("outrun", f"by {where} small waves catch up with the front, and cannot pull it")
    message = on_root(solver.comm, lambda: two_stages(solver.model, values, spec))
    return Stop("two_stages", f"by {where} {message}")
