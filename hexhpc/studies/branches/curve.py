"""Branches of fronts, and of their folds, with the grid adapting along the way."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, UndefinedError
from hexhpc.models.units import DRIFT, SHEAR
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.phases import stage
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers import fold
from hexhpc.solvers.curve import Curve, Point, RejectedError, Stop, StoppedError
from hexhpc.solvers.problem import Problem, State, is_auxiliary
from hexhpc.studies.fronts.regimes import with_suitable_edge
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.resolution.accuracy import Changes
from hexhpc.studies.resolution.grids import elongated
from hexhpc.studies.resolution.refinement import FAIR_SHARE
from hexhpc.studies.resolution.truncation import symptoms, truncation

#: Where a scalar changes this many times as fast as the parameter, as near a fold, other grids
#: are solved on with that scalar held: at a fixed parameter they may have no front at all.
_STEEP_SLOPE = 20.0
#: Errors at a fixed parameter grow with that slope, without bound at the fold. Past this slope
#: the grid is not refined to make up for it.
_STEEPEST_SLOPE = 2000.0
#: How far the interface may move from z = 0 before the front is moved back.
_FURTHEST_DRIFT = 5.0
#: A core that needs this many times the usual wake has detached from its far field.
_DETACHED_WAKE = 12.0
#: An error that is not measured again is taken to grow tenfold over this arclength, or as the
#: speed falls by this fraction.
_TENFOLD_STEP, _TENFOLD_SLOWING = 0.05, 0.1


@dataclass(frozen=True)
class FrontCurve(Curve):
    """A branch of fronts.

    `solution` carries the grid and a nearby cell. With no `tolerance` the grid is fixed.

    `checks` are the changes that gave the error at `solution`, with the scalar `held` fixed.
    `check_point` is the strategy's.
    """

    solver: FrontSolver
    solution: Solution
    parameter: str
    tolerance: float | None
    checks: Changes = field(default_factory=dict)
    held: str = ""
    check_point: Callable[[Solution, State], None] = lambda *_: None

    @property
    def comm(self) -> Comm:  # type: ignore[override]
        return self.solver.comm

    @property
    def weight(self) -> NDArray:  # type: ignore[override]
        return self.solution.arclength_weight

    @property
    def fold_precision(self) -> float:  # type: ignore[override]
        return 1e-3 if self.solver.spec.fold else 0.1  # a plain branch's fold is then solved for

    @contextmanager
    def anchored(self, state: State) -> Iterator[Problem]:
        with self.solver.posed(self.solution.with_state(state)) as (problem, _):
            yield problem

    def settle(self, point: Point, held: str | None) -> Point:
        slopes = {k: abs(v) for k, v in self.signature(point.tangent).items()}
        slopes[self.parameter] *= _STEEP_SLOPE
        held = held or max(slopes, key=slopes.__getitem__)
        solver = self.solver.posing(exchange=(self.parameter, held))
        before = self._located(point.state)
        if (edged := self._with_edge(solver, before)) is not before:
            # Its tangent is only a heading until continuation finds it again.
            field = before.carry(point.tangent.field, edged.space)
            before, point = (
                edged,
                replace(
                    point, state=edged.state, tangent=State(field, self.signature(point.tangent))
                ),
            )
        tangent = fold.split(point.tangent)[0] if self.solver.spec.fold else point.tangent
        self.check_point(before, tangent)
        solution, shift = self._centred(solver, before)
        growth = self._growth(point) if solution is before and held == self.held else np.inf
        solution, notes, checks = self.refined(solver, solution, growth, tangent)
        bare = replace(solution, core=solution.core[:0], null=None)
        curve = replace(self, solution=bare, checks=checks, held=held)
        if solution is before:
            return replace(point, curve=curve, notes=notes)
        carried = before.carry(tangent.field, solution.space, shift)
        heading = State(
            np.stack([carried, 0 * carried]) if solver.spec.fold else carried, tangent.values
        )
        return replace(point, curve=curve, state=solution.state, tangent=heading, notes=notes)

    def settle_fold(self, point: Point) -> Point:
        if self.solver.spec.fold:
            return self.settle(point, None)
        solver = self.solver.posing(fold=self.parameter)
        guess = self._located(point.state)
        guess = guess.with_state(fold.join(point.state, point.tangent, self.parameter))
        solution, notes, _ = self.refined(solver, solver.solve(guess))
        solution = replace(solution, null=None)
        return replace(
            point, curve=replace(self, solution=solution), state=solution.state, notes=notes
        )

    def end(self, point: Point) -> Stop | None:
        with self.solution.with_state(point.state).problem() as problem:
            try:
                for far in problem.far_fields:
                    far.cell(point.state.moved(point.tangent, 0.01))
            except UndefinedError:
                reason = "reach their existence boundary, so the branch ends here"
                return Stop("no_cell", f"the {far.name} {reason}")
        return None

    def say(self, state: State, name: str) -> str:
        return self.solver.model.say(state.values, name)

    def signature(self, state: State) -> dict[str, float]:
        others = "origin", SHEAR, *DRIFT
        names = (k for k in state.values if not (k.endswith("'") or is_auxiliary(k) or k in others))
        return {name: state.values[name] for name in names}

    def _with_edge(self, solver: FrontSolver, solution: Solution) -> Solution:
        """Update the leading edge, except at a fold, whose null vector has the edge's scalars."""
        return solution if solution.null else with_suitable_edge(solver, solution)

    def _located(self, state: State) -> Solution:
        """Return the solution at a solved state, with its own far-field cell."""
        solution = self.solution.with_state(state)
        with solution.problem() as problem:
            return solution.solved(problem, state)

    def _centred(self, solver: FrontSolver, solution: Solution) -> tuple[Solution, float]:
        shift = solution.offset()
        if abs(shift) < _FURTHEST_DRIFT:
            return solution, 0.0
        return solver.solve(solution.on(solution.grid, shift)), shift

    def _growth(self, point: Point) -> float:
        """The factor by which an error may have grown in the last step."""
        before, now = map(
            self.solution.spec.laying_speed, (self.solution.values, point.state.values)
        )
        slowing = abs(now / before - 1) if now != before else 0.0
        digits = max(point.step / _TENFOLD_STEP, slowing / _TENFOLD_SLOWING)
        return broadcast(self.comm, 10 ** min(digits, 9))

    @stage("Error estimate")
    def refined(
        self,
        solver: FrontSolver,
        solution: Solution,
        growth: float = np.inf,
        tangent: State | None = None,
    ) -> tuple[Solution, dict, Changes]:
        """Refine a front to the tolerance; return it with its notes and refinement checks.

        A fold has no `tangent`.
        """
        checks: Changes = {}
        if self.tolerance is None:
            notes: dict = {"error": None, "warnings": symptoms(solution)}
        else:
            accuracy = solver.accuracy(self.tolerance)
            if tangent and solver.spec.exchange[0] != solver.spec.exchange[1]:
                rise = tangent.values[self.parameter] or np.inf
                slopes = {
                    k: tangent.values[k] / rise for k in accuracy.names if k != self.parameter
                }
                steepest = max(map(abs, slopes.values()))
                accuracy.at_value_of = self.parameter, slopes
                accuracy.tolerance *= max(steepest / _STEEPEST_SLOPE, 1)
            try:
                usual = solver.grid(solution.values)
            except InputError:
                usual = solution.grid
            if (
                "nt" not in solver.fixed
                and (longer := elongated(solution.grid, usual)) != solution.grid
                and truncation(solution, "nt").error > FAIR_SHARE * self.tolerance
            ):
                solution = solver.solve(solution.on(longer))
            carried = accuracy.carried(solution, self.checks, growth)
            solution = accuracy.refine(solution, solver.solve, carried)
            if (leaner := accuracy.shares.leaner(solution.grid, usual)) != solution.grid:
                solution = accuracy.refine(solver.solve(solution.on(leaner)), solver.solve)
            met, accuracy.tolerance = accuracy.met, self.tolerance
            notes = {"error": accuracy.error, "warnings": accuracy.warnings()}
            checks = accuracy.changes
            if met and notes["warnings"]:
                notes["warnings"] = ["so near a fold, the error is over the tolerance"]
            if not met and not solver.fixed:
                advice = "go on from the last point with more memory or a larger --tol"
                raise StoppedError(Stop("unresolved", f"{notes['warnings'][0]}; {advice}"))
            if solution.grid.zmin < _DETACHED_WAKE * usual.zmin:
                raise StoppedError(_DETACHED)
        if flaw := solver.flaw(solution):
            raise RejectedError(f"the solution is no longer this front, as {flaw}")
        return solution, notes, checks


def solution_at(point: Point) -> Solution:
    """The front at a point of a `FrontCurve`."""
    assert isinstance(point.curve, FrontCurve)
    return point.curve.solution.with_state(point.state)


_DETACHED = Stop(
    "detached",
    f"the front detaches from its far field: its wake needs over {_DETACHED_WAKE:g} times the "
    "usual length; to see more, go on from the last point with a fixed --zmin",
)
