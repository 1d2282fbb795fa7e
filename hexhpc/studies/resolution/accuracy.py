"""The discretisation error of a front, and the grid that brings it under a tolerance.

A grid has five ways to be wrong: the step in z, the modes in y and in t, and the two ends. Each
has a *refinement check*: a second solve, with that one enlarged enough to remove most of its error.
The sizes of the five changes are added, so that errors of opposite sign cannot hide each other.

A change measures an error only if the check is much more accurate than the front. So the check's
truncation error has to be small, and a fraction of the front's. Otherwise its grid is enlarged
again, and if that does not help there is no error bar. It is also enlarged while the error that it
may have left would be most of the bar.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.grid import Grid
from hexhpc.solvers.newton import LinearSolveError, NewtonError
from hexhpc.solvers.work import Budget
from hexhpc.studies.resolution.grids import DIRECTIONS, enlarged
from hexhpc.studies.resolution.refinement import FAIR_SHARE, ErrorShares
from hexhpc.studies.resolution.truncation import TROUBLE, rounding, truncation

log = logging.getLogger("hexhpc")

#: Covers the error that a check leaves, if it removes at least two thirds.
_SAFETY = 1.5
#: The error that the solvers' own tolerances leave.
_FLOOR = 1e-10
#: One scalar's error may pass through zero between a front and its check. So this share of the
#: largest change is added to every scalar's.
_SHARED_CHANGE = 0.1
#: A check's truncation error has to be under this fraction of the front's, for it to remove two
#: thirds of the error: that goes as the square of a mode, but only as the size of the wake.
_CONTRACTION = {"nz": 0.2, "ny": 0.5, "nt": 0.5, "zmin": 0.3, "zmax": 0.4}
#: And it has to be under this size, or the spectrum has not begun to decay.
_DECAYED = 5e-3
#: Neither is asked of a check whose truncation can cause no more than this share of the tolerance.
_HARMLESS_SHARE = 0.01
#: The digits by which a check shortens a wake, as the inverse of enlarging it.
_SHORTER_WAKE = -0.7
#: Times that a check is enlarged, at most.
_MOST_ENLARGEMENTS = 5
#: Errors add up only while they are small beside the speed, which near pinning they easily are
#: not. The first share of c is aimed at whatever the tolerance; past the second there is no bar.
_AIMED_SHARE_OF_SPEED, _LARGEST_SHARE_OF_SPEED = 0.02, 0.25
#: Refinements before giving up. Each gains a digit or more, so only a singular case needs as many.
_MOST_REFINEMENTS = 12
#: A direction whose error has not halved in so many refinements in a row is at its limit.
_MOST_FAILURES_TO_CONTRACT = 2
#: The shares of the tolerance between which a check is carried along a branch, and not repeated.
_CARRIED_SHARES = 0.01, 0.3
#: With this share from rounding, the check in z has so much that the tolerance is out of reach.
_ROUNDING_SHARE = 0.02
#: Errors add up independently while they are small. After a larger change all checks are repeated.
_INDEPENDENT_BELOW = 1e-3
_BUDGET_SPENT = "the budget ran out; give --tol to go on until it is met, or more --patience"
_UNSOLVED = "Newton's method does not converge on the finer grid that it needs"

#: Solves from a guess, to a residual of at most the given size.
Solve = Callable[[Solution, float], Solution]
#: For each direction, the change that its check made in each scalar.
Changes = dict[str, dict[str, float]]


@dataclass
class Accuracy:
    """Estimates errors in the scalars `names`, and enlarges the directions that are not `fixed`.

    `admit` raises `InputError` for a grid that the machine cannot hold.
    """

    tolerance: float
    fixed: frozenset[str]
    admit: Callable[[Grid], None]
    names: tuple[str, ...] = ("kx", "c")
    #: The tolerance's unit, for messages.
    unit: float = 1.0
    directions: tuple[str, ...] = DIRECTIONS
    #: If the solves set a parameter free: its name, and each scalar's slope in it. The errors are
    #: then those at the front's own value of the parameter, Δx − (dx/dp) Δp.
    at_value_of: tuple[str, Mapping[str, float]] | None = None
    #: When it runs out, the refining ends with the first front that has an error bar.
    budget: Budget = field(default_factory=Budget)
    changes: Changes = field(default_factory=dict)
    #: The directions whose checks could not be made good enough to be believed.
    _doubtful: set[str] = field(default_factory=set)
    _speed: float = np.inf
    _rounding: float = 0.0
    #: Why the refining has ended early, if it has.
    _cut_short: str = ""
    #: The last front that had an error bar, with its checks.
    _kept: tuple[Solution, Changes] | None = None
    #: A front whose check is being enlarged again, if the last one has left its speed nearly alone.
    _borne_out: Solution | None = None

    @property
    def estimate(self) -> dict[str, float]:
        """safety · Σ |change| + floor, over the directions, for each scalar."""
        return {
            name: _SAFETY * sum(change[name] for change in self.changes.values())
            + _FLOOR
            + self._rounding
            for name in self.names
        }

    @property
    def error(self) -> dict[str, float] | None:
        """The estimate, if it can be trusted as a bound."""
        large = self.estimate.get("c", 0.0) > _LARGEST_SHARE_OF_SPEED * self._speed
        return None if self._doubtful or large else self.estimate

    def bounds(self) -> dict[str, float]:
        """`error`, for results that are nothing without one."""
        if self.error is None:
            raise NoSolutionError(self.warnings()[0])
        return self.error

    @property
    def met(self) -> bool:
        return self.error is not None and max(self.estimate.values()) <= self.tolerance

    @property
    def _aim(self) -> float:
        return min(self.tolerance, _AIMED_SHARE_OF_SPEED * self._speed)

    def share(self, direction: str) -> float:
        """One direction's error, as a fraction of what is aimed at."""
        share = _SAFETY * max(self.changes[direction].values()) / self._aim
        return max(share, 1.0) if direction in self._doubtful else share

    @property
    def shares(self) -> ErrorShares:
        return ErrorShares(self._aim, {d: self.share(d) for d in self.directions}, self.fixed)

    def carried(self, solution: Solution, changes: Changes, growth: float) -> Changes:
        """Return the checks of a nearby front that stay negligible after growing by this factor.

        None is carried that this front's own truncation error speaks against.
        """
        self._take_scales(solution)
        least, most = (share * self._aim / _SAFETY for share in _CARRIED_SHARES)
        grown = {
            direction: {name: growth * max(change[name], least) for name in self.names}
            for direction, change in changes.items()
            if change.keys() == set(self.names)
        }
        return {
            direction: change
            for direction, change in grown.items()
            if max(change.values()) < most
            and truncation(solution, direction).error < most / _SHARED_CHANGE
        }

    def refine(self, solution: Solution, solve: Solve, carried: Changes | None = None) -> Solution:
        """The solution on a grid that meets the tolerance, or as near to it as can be had."""
        self.changes, self._kept, comm = dict(carried or {}), None, solution.space.comm
        if carried:
            self._run_checks(solution, solve)
            if self._is_done():
                return solution
            self.changes = {d: change for d, change in self.changes.items() if d not in carried}
        failures = dict.fromkeys(self.directions, 0)
        earlier: Changes = {}
        for refinement in range(_MOST_REFINEMENTS + 1):
            checks = self._run_checks(solution, solve)
            for direction, old in earlier.items():
                failures[direction] = (
                    0 if self._contracts(direction, old) else failures[direction] + 1
                )
            stuck = {d for d, count in failures.items() if count >= _MOST_FAILURES_TO_CONTRACT}
            finer = (solution.grid, []) if self._is_done() else self.shares.finer(solution, stuck)
            grid, moved = broadcast(comm, finer)
            if not moved or refinement == _MOST_REFINEMENTS or not self._affordable(solution, grid):
                break
            if self.error is not None:
                self._kept = solution, self.changes
                if self.budget.exhausted(comm):
                    self._cut_short = _BUDGET_SPENT
                    break
            start = checks.get(max(moved, key=self.share), solution)
            del checks
            before, solution = solution.values, solve(start.on(grid), 0.0)
            log.debug("grid %s: %s", grid, solution.spec.model.say(solution.values, *self.names))
            shift = max(abs(solution.values[name] - before[name]) for name in self.names)
            stale = self.directions if shift > _INDEPENDENT_BELOW or self.fixed else moved
            earlier = {direction: self.changes[direction] for direction in moved}
            self.changes = {d: change for d, change in self.changes.items() if d not in stale}
        return solution

    def front_that_stands(self, error: NewtonError) -> Solution | None:
        """After a solve has failed in `refine`, return a front that finer grids confirm, if any.

        That is the last one with a small error bar. All its checks have converged, so it is the
        solver that is at its limit. With a large bar there may be a fold within it, and no front on
        an exact grid. If there is no bar yet, a check's agreement has to do, and only where it is
        the linear solve that has failed: that says nothing against the front.
        """
        solution, self._cut_short = self._back_to_kept(), _UNSOLVED
        if isinstance(error, LinearSolveError) and self.error is None:
            return self._borne_out
        return solution if solution and max(self.estimate.values()) < _INDEPENDENT_BELOW else None

    def _back_to_kept(self) -> Solution | None:
        if self._kept is None:
            return None
        (solution, self.changes), self._doubtful = self._kept, set()
        self._take_scales(solution)
        return solution

    def _is_done(self) -> bool:
        return self.error is not None and max(self.estimate.values()) <= self._aim

    def _contracts(self, direction: str, old: Mapping[str, float]) -> bool:
        """Whether a refinement has halved the change. If not, the old one stays in the estimate."""
        new = self.changes[direction]
        if max(new.values()) < max(old.values()) / 2:
            return True
        self.changes[direction] = {name: max(new[name], old[name]) for name in new}
        return False

    def _affordable(self, solution: Solution, grid: Grid) -> bool:
        """Whether the machine can hold the checks of this grid."""
        try:
            for direction in self.directions:
                self.admit(broadcast(solution.space.comm, enlarged(grid, direction)))
        except InputError as error:
            log.info("stopped refining: %s", error)
            return False
        return True

    def _take_scales(self, solution: Solution) -> None:
        self._speed = solution.laying_speed or np.inf
        self._rounding = rounding(solution)

    def _run_checks(self, solution: Solution, solve: Solve) -> dict[str, Solution]:
        """Run the checks that are due, and return the one that changed most."""
        self._take_scales(solution)
        best: dict[str, Solution] = {}
        # A longer wake comes last, as all other checks can share the front's factors.
        for direction in sorted(self.directions, key=lambda name: name == "zmin"):
            if direction not in self.changes:
                check, left = self._good_check(solution, direction, solve)
                change = self._change(solution.values, check.values)
                shared = _SHARED_CHANGE * max(change.values()) + left / _SAFETY
                self.changes[direction] = {name: size + shared for name, size in change.items()}
                if all(self.share(direction) > self.share(other) for other in best):
                    best = {direction: check}
        log.debug("errors: %s", {d: f"{self.share(d) * self._aim:.1e}" for d in self.directions})
        return best

    def _good_check(
        self, solution: Solution, direction: str, solve: Solve
    ) -> tuple[Solution, float]:
        """A check that is much better than the front, and the error that it may have left."""
        if direction == "zmax" and solution.spec.regime == "pulled":
            return solution, 0.0  # its scalars follow from the edge, wherever the boundary is
        if direction == "zmin" and solution.lingers:
            # Further back the pattern turns into another. A shorter wake has the larger error.
            grid = broadcast(solution.space.comm, enlarged(solution.grid, direction, _SHORTER_WAKE))
            return solve(solution.on(grid), min(self._aim, 1e-5) / 1000), 0.0
        wanted = min(_CONTRACTION[direction] * truncation(solution, direction).size, _DECAYED)
        check, left, digits = solution, np.inf, 1.0
        self._doubtful.add(direction)
        for attempt in range(_MOST_ENLARGEMENTS):
            grid = broadcast(solution.space.comm, enlarged(check.grid, direction, digits))
            if attempt and not self._affordable(solution, check.grid):
                break
            try:
                check = solve(check.on(grid), min(self._aim, 1e-5) / 1000)
            except NewtonError:
                if direction in self._doubtful:
                    raise
                break  # the last check gives a bar, though a wider one
            size, left = truncation(check, direction)
            if size <= wanted or 0 < left < _HARMLESS_SHARE * self._aim:
                self._doubtful.discard(direction)
                # A bar that is mostly the check's own error would not shrink with refining.
                change = max(self._change(solution.values, check.values).values())
                if left < max(change, FAIR_SHARE * self._aim):
                    break
            digits, change = 1.5, abs(check.values["c"] - solution.values["c"])
            self._borne_out = solution if change < _AIMED_SHARE_OF_SPEED * self._speed else None
        self._borne_out = None
        return check, left

    def _change(self, old: Mapping[str, float], new: Mapping[str, float]) -> dict[str, float]:
        parameter, slopes = self.at_value_of or ("", {})
        shift = new.get(parameter, 0.0) - old.get(parameter, 0.0)
        return {k: abs(new[k] - old[k] - slopes.get(k, 0.0) * shift) for k in self.names}

    def warnings(self) -> list[str]:
        if self.met:
            return []
        troubles = (TROUBLE[d] for d in self.directions if self.share(d) > FAIR_SHARE)
        causes = self._cut_short or "; ".join(troubles)
        if self.error is None:
            return [f"there is no error bar, as finer grids have not yet converged: {causes}"]
        if self._rounding > _ROUNDING_SHARE * self.tolerance and not (
            self.fixed or self._cut_short
        ):
            causes = ""
        return [
            f"the estimated error, {max(self.error.values()) * self.unit:.1e}, is over the "
            f"tolerance of {self.tolerance * self.unit:g}: "
            f"{causes or 'it is at the limit of rounding'}"
        ]
