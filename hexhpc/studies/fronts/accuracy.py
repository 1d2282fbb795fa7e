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
from hexhpc.grid.fourier import fast_size
from hexhpc.parallel.agreement import decided
from hexhpc.problems.solution import Profile
from hexhpc.results.grid import Grid

log = logging.getLogger("hexhpc")

DIRECTIONS = ("nz", "ny", "nt", "zmin", "zmax")
_SAFETY = 1.5  # covers the error that a probe leaves, if it removes at least a third
_FLOOR = 1e-10  # what the solvers' own tolerances leave
_ROUNDS = 12
_CARRIED = 0.01, 0.3  # the shares of the tolerance between which a probe is carried along a branch
_TROUBLE = {
    "nz": "the step in z is too coarse (raise --nz)",
    "ny": "the modes in y are unresolved (raise --ny)",
    "nt": "the modes in t are unresolved (raise --nt)",
    "zmin": "the core has not decayed at the left end (lower --zmin)",
    "zmax": "the core has not decayed at the right end (raise --zmax)",
}

#: Solves from a guess, to a residual of at most the given size.
Solve = Callable[[Profile, float], Profile]
#: For each direction, the change that its probe made in each scalar.
Changes = dict[str, dict[str, float]]


def enlarged(grid: Grid, direction: str, strength: float = 1.0) -> Grid:
    """The grid with one direction enlarged; strength one gains about a digit, or more."""
    if direction == "nz":
        return replace(grid, nz=int(np.ceil((grid.nz - 1) * 8 ** (strength / grid.order))) + 1)
    if direction in ("ny", "nt"):
        count = getattr(grid, direction)
        more = 2 * max(2, round(strength * count / (10 if direction == "ny" else 7)))
        return replace(
            grid, **{direction: fast_size(count + more) if direction == "nt" else count + more}
        )
    # Whole steps are added, so that the nodes stay where they are.
    end = getattr(grid, direction)
    rows = int(np.ceil(strength * max(0.45 * abs(end), 12) / grid.dz))
    return replace(grid, nz=grid.nz + rows, **{direction: end + np.sign(end) * rows * grid.dz})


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
    changes: Changes = field(default_factory=dict)

    @property
    def error(self) -> dict[str, float]:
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
        least, most = (share * self.tolerance / _SAFETY for share in _CARRIED)
        grown = {
            direction: {name: growth * max(change[name], least) for name in self.names}
            for direction, change in changes.items()
            if change.keys() == set(self.names)
        }
        return {d: change for d, change in grown.items() if max(change.values()) < most}

    def refine(self, profile: Profile, solve: Solve, carried: Changes | None = None) -> Profile:
        """The solution on a grid that meets the tolerance, or as near to it as can be had."""
        self.changes, comm = dict(carried or {}), profile.partition.comm
        if carried:
            self._probe(profile, solve)
            if self.met:
                return profile
            self.changes = {d: change for d, change in self.changes.items() if d not in carried}
        for _ in range(_ROUNDS):
            probes = self._probe(profile, solve)
            grid, moved = decided(comm, self._next_grid(profile.grid))
            if not moved:
                break
            try:
                for direction in DIRECTIONS:
                    self.admit(decided(comm, enlarged(grid, direction)))
            except InputError as error:
                log.info("stopped refining: %s", error)
                break
            start = probes.get(max(moved, key=self.share), profile)
            del probes
            before, profile = profile.values, solve(start.on(grid), 0.0)
            log.debug("grid %s: %s", grid, profile.model.say(profile.values, *self.names))
            # Small errors add up independently, so the other directions' probes still hold.
            shift = max(abs(profile.values[name] - before[name]) for name in self.names)
            stale = DIRECTIONS if shift > 1e-3 or self.fixed else moved
            self.changes = {d: change for d, change in self.changes.items() if d not in stale}
        else:
            self._probe(profile, solve)
        return profile

    def _probe(self, profile: Profile, solve: Solve) -> dict[str, Profile]:
        """Run the probes that are due, and return the one that changed most."""
        best: dict[str, Profile] = {}
        for direction in DIRECTIONS:
            if direction not in self.changes:
                grid = decided(profile.partition.comm, enlarged(profile.grid, direction))
                probe = solve(profile.on(grid), min(self.tolerance, 1e-5) / 1000)
                self.changes[direction] = {
                    name: abs(probe.values[name] - profile.values[name]) for name in self.names
                }
                if all(self.share(direction) > self.share(other) for other in best):
                    best = {direction: probe}
        log.debug("errors: %s", {d: f"{self.share(d) * self.tolerance:.1e}" for d in DIRECTIONS})
        return best

    def _next_grid(self, grid: Grid) -> tuple[Grid, list[str]]:
        """The next grid to try, and the directions in which it differs."""
        if self.met:
            return grid, []
        # There is no use in going far below an error that the user's own choices leave.
        least = max(0.2, 0.1 * sum(self.share(direction) for direction in self.fixed))
        if "nz" in self.fixed:  # then a longer interval also means a coarser step
            ends = max(least, self.share("nz"))
        moved = [
            direction
            for direction in DIRECTIONS
            if direction not in self.fixed
            and self.share(direction) > (ends if "nz" in self.fixed and "z" in direction else least)
        ]
        new = grid
        for direction in moved:
            digits = np.log10(self.share(direction) / 0.12)
            new = enlarged(
                new, direction, float(np.clip(digits, 0.5, 3 if direction == "nz" else 1.5))
            )
        return replace(new, **{name: getattr(grid, name) for name in self.fixed}), moved

    def leaner(self, grid: Grid, usual: Grid) -> Grid:
        """The grid, cut back towards the usual one wherever it has become far finer than needed."""
        spare = {d for d in DIRECTIONS if d not in self.fixed and self.share(d) < 2e-3}
        sizes = {
            d: getattr(grid, d) / 1.25 if d.startswith("z") else 2 * round(getattr(grid, d) / 2.5)
            for d in spare - {"nz"}
            if getattr(grid, d) / getattr(usual, d) > 1.4
        }
        dz = (
            min(1.25 * grid.dz, usual.dz) if "nz" in spare and 1.2 * grid.dz < usual.dz else grid.dz
        )
        new = replace(grid, **sizes)
        return new if "nz" in self.fixed else replace(new, nz=round((new.zmax - new.zmin) / dz) + 1)

    def warnings(self) -> list[str]:
        if self.met:
            return []
        causes = [_TROUBLE[direction] for direction in DIRECTIONS if self.share(direction) > 0.2]
        return [
            f"the estimated error, {max(self.error.values()) * self.unit:.1e}, is over the "
            "tolerance of "
            f"{self.tolerance * self.unit:g}: "
            f"{'; '.join(causes) or 'it is at the limit of rounding'}"
        ]


def symptoms(profile: Profile) -> list[str]:
    """Warnings that a look at the solution gives, when its error has not been estimated."""
    grid, basis, whole = profile.grid, profile.basis, profile.whole()
    sizes, z = profile.sizes(profile.core), grid.z
    # A stationary front has its modes in t in the cell alone.
    cell, last = profile.cell, profile.cell_problem.basis.m >= grid.nt // 2 - 2
    in_t = np.linalg.norm(cell * last) / np.linalg.norm(cell) if profile.stationary else 0.0
    seen = {
        "nz": (0.55 * grid.dz * profile.model.units.detail) ** grid.order,
        "ny": profile.sizes(whole * (basis.n == basis.n.max())).max() / 10,
        "nt": max(profile.sizes(whole * (basis.m >= grid.nt // 2 - 2)).max(), in_t) / 20,
        # The wall forces the core to zero, so look a little way in.
        "zmin": sizes[z < grid.zmin + 10].max() / 10,
        "zmax": sizes[z > grid.zmax - 6].max() / 5,
    }
    seen = decided(profile.partition.comm, seen)
    return [_TROUBLE[direction] for direction, size in seen.items() if size > 1e-3]
