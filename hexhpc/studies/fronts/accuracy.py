"""The discretisation error of a front, and the grid that brings it under a tolerance.

A grid has five ways to be wrong: the step in z, the modes in y and in t, and the two ends. Each
is *probed* by solving again with that one enlarged enough to remove most of its error. The sizes
of the five changes are added, so that errors of opposite sign cannot hide each other.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from hexhpc.errors import InputError
from hexhpc.parallel.agreement import decided
from hexhpc.problems.fronts.solution import Solution
from hexhpc.results.grid import Grid
from hexhpc.studies.fronts.grids import DIRECTIONS, directions, enlarged

log = logging.getLogger("hexhpc")

#: Covers the error that a probe leaves, if it removes at least a third.
_SAFETY = 1.5
#: The error that the solvers' own tolerances leave.
_FLOOR = 1e-10
#: Refinements before giving up. Each gains a digit or more, so only a singular case needs as many.
_MOST_REFINEMENTS = 12
#: The shares of the tolerance between which a probe is carried along a branch, and not repeated.
_CARRIED_SHARES = 0.01, 0.3
#: A direction is enlarged if it has more than its fifth of the tolerance. The aim is well below
#: that, so that one refinement is usually enough.
_FAIR_SHARE, _AIMED_SHARE = 0.2, 0.12
#: A direction with less than this share is cut back, by a fifth, which costs it under two digits.
_SPARE_SHARE, _CUT_BACK = 2e-3, 1.25
#: Errors add up independently while they are small. After a larger change all probes are repeated.
_INDEPENDENT_BELOW = 1e-3
#: Without an estimate, a sign of error must be this large to be worth a warning.
_VISIBLE_ERROR = 1e-3
_TROUBLE = {
    "nz": "the step in z is too coarse (raise --nz)",
    "ny": "the modes in y are unresolved (raise --ny)",
    "nt": "the modes in t are unresolved (raise --nt)",
    "zmin": "the core has not decayed at the left end (lower --zmin)",
    "zmax": "the core has not decayed at the right end (raise --zmax)",
}

#: Solves from a guess, to a residual of at most the given size.
Solve = Callable[[Solution, float], Solution]
#: For each direction, the change that its probe made in each scalar.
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
    changes: Changes = field(default_factory=dict)

    @property
    def error(self) -> dict[str, float]:
        """safety · Σ |change| + floor, over the directions, for each scalar."""
        return {
            name: _SAFETY * sum(change[name] for change in self.changes.values()) + _FLOOR
            for name in self.names
        }

    @property
    def met(self) -> bool:
        return max(self.error.values()) <= self.tolerance

    def share(self, direction: str) -> float:
        """One direction's error, as a fraction of the tolerance."""
        return _SAFETY * max(self.changes[direction].values()) / self.tolerance

    def carried(self, changes: Mapping[str, Mapping[str, float]], growth: float) -> Changes:
        """Those probes of a nearby front that still do not matter if they have grown so much."""
        least, most = (share * self.tolerance / _SAFETY for share in _CARRIED_SHARES)
        grown = {
            direction: {name: growth * max(change[name], least) for name in self.names}
            for direction, change in changes.items()
            if change.keys() == set(self.names)
        }
        return {d: change for d, change in grown.items() if max(change.values()) < most}

    def refine(self, solution: Solution, solve: Solve, carried: Changes | None = None) -> Solution:
        """The solution on a grid that meets the tolerance, or as near to it as can be had."""
        self.changes, comm = dict(carried or {}), solution.space.comm
        if carried:
            self._probe(solution, solve)
            if self.met:
                return solution
            self.changes = {d: change for d, change in self.changes.items() if d not in carried}
        for _ in range(_MOST_REFINEMENTS):
            probes = self._probe(solution, solve)
            grid, moved = decided(comm, self._next_grid(solution.grid))
            if not moved:
                break
            try:
                for direction in self.directions:
                    self.admit(decided(comm, enlarged(grid, direction)))
            except InputError as error:
                log.info("stopped refining: %s", error)
                break
            start = probes.get(max(moved, key=self.share), solution)
            del probes
            before, solution = solution.values, solve(start.on(grid), 0.0)
            log.debug("grid %s: %s", grid, solution.spec.model.say(solution.values, *self.names))
            shift = max(abs(solution.values[name] - before[name]) for name in self.names)
            stale = self.directions if shift > _INDEPENDENT_BELOW or self.fixed else moved
            self.changes = {d: change for d, change in self.changes.items() if d not in stale}
        else:
            self._probe(solution, solve)
        return solution

    def _probe(self, solution: Solution, solve: Solve) -> dict[str, Solution]:
        """Run the probes that are due, and return the one that changed most."""
        best: dict[str, Solution] = {}
        for direction in self.directions:
            if direction not in self.changes:
                grid = decided(solution.space.comm, enlarged(solution.grid, direction))
                probe = solve(solution.on(grid), min(self.tolerance, 1e-5) / 1000)
                self.changes[direction] = {
                    name: abs(probe.values[name] - solution.values[name]) for name in self.names
                }
                if all(self.share(direction) > self.share(other) for other in best):
                    best = {direction: probe}
        log.debug(
            "errors: %s", {d: f"{self.share(d) * self.tolerance:.1e}" for d in self.directions}
        )
        return best

    def _next_grid(self, grid: Grid) -> tuple[Grid, list[str]]:
        """The next grid to try, and the directions in which it differs."""
        if self.met:
            return grid, []
        # There is no use in going far below an error that the user's own choices leave.
        least = max(_FAIR_SHARE, 0.1 * sum(self.share(direction) for direction in self.fixed))
        if "nz" in self.fixed:  # then a longer interval also means a coarser step
            ends = max(least, self.share("nz"))
        moved = [
            direction
            for direction in self.directions
            if direction not in self.fixed
            and self.share(direction) > (ends if "nz" in self.fixed and "z" in direction else least)
        ]
        new = grid
        for direction in moved:
            digits = np.log10(self.share(direction) / _AIMED_SHARE)
            new = enlarged(
                new, direction, float(np.clip(digits, 0.5, 3 if direction == "nz" else 1.5))
            )
        return replace(new, **{name: getattr(grid, name) for name in self.fixed}), moved

    def leaner(self, grid: Grid, usual: Grid) -> Grid:
        """The grid, cut back towards the usual one wherever it has become far finer than needed."""
        spare = {d for d in self.directions if d not in self.fixed and self.share(d) < _SPARE_SHARE}
        sizes = {
            d: getattr(grid, d) / _CUT_BACK
            if d.startswith("z")
            else 2 * round(getattr(grid, d) / (2 * _CUT_BACK))
            for d in spare - {"nz"}
            if getattr(grid, d) / getattr(usual, d) > 1.4
        }
        dz = (
            min(_CUT_BACK * grid.dz, usual.dz)
            if "nz" in spare and 1.2 * grid.dz < usual.dz
            else grid.dz
        )
        new = replace(grid, **sizes)
        return new if "nz" in self.fixed else replace(new, nz=round((new.zmax - new.zmin) / dz) + 1)

    def warnings(self) -> list[str]:
        if self.met:
            return []
        causes = [
            _TROUBLE[direction]
            for direction in self.directions
            if self.share(direction) > _FAIR_SHARE
        ]
        return [
            f"the estimated error, {max(self.error.values()) * self.unit:.1e}, is over the "
            "tolerance of "
            f"{self.tolerance * self.unit:g}: "
            f"{'; '.join(causes) or 'it is at the limit of rounding'}"
        ]


def symptoms(solution: Solution) -> list[str]:
    """Warnings from the size of the highest modes and of the core's ends, with no estimate.

    A size overstates the error that it causes in k_x and c, for which each divisor allows.
    """
    grid, basis, whole = solution.grid, solution.space.basis, solution.whole()
    sizes, z, highest = solution.sizes(solution.core), grid.z, grid.nt // 2 - 2
    # The cell may have modes in t that the core lacks.
    cell, m = solution.cell, solution.cell_problem.basis.m
    in_cell = np.linalg.norm(cell * ((m >= highest) & (m > basis.m.max()))) / np.linalg.norm(cell)
    seen = {
        "nz": (0.55 * grid.dz * solution.spec.model.units.detail) ** grid.order,
        "ny": solution.sizes(whole * (basis.n == basis.n.max())).max() / 10,
        "nt": max(solution.sizes(whole * (basis.m >= highest)).max(), in_cell) / 20,
        # The wall forces the core to zero, so look a little way in.
        "zmin": sizes[z < grid.zmin + 10].max() / 10,
        "zmax": sizes[z > grid.zmax - 6].max() / 5,
    }
    seen = decided(solution.space.comm, seen)
    return [_TROUBLE[name] for name in directions(solution.spec) if seen[name] > _VISIBLE_ERROR]
