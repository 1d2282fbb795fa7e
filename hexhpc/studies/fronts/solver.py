"""Finding the front that was asked for, on a grid that suits it."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.grid.fourier import fast_size
from hexhpc.models.equation import Model
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.problems.collocation import FullFrontProblem
from hexhpc.problems.front import FrontProblem, born_at
from hexhpc.problems.solution import Profile, shown
from hexhpc.results.grid import Grid
from hexhpc.runs.memory import ROWS_PER_RANK, check_fits
from hexhpc.runs.sharing import each_found_on_root
from hexhpc.solvers.fold import FoldProblem
from hexhpc.solvers.newton import Effort, Newton, NewtonError
from hexhpc.solvers.problem import Problem, State, constrained, exchanged
from hexhpc.studies.cells.relaxation import census, hexagons, pattern, regular, supercell
from hexhpc.studies.fronts.accuracy import Accuracy
from hexhpc.studies.guesses.simulated import sightings, tail_length

log = logging.getLogger("hexhpc")

_STEP = {4: 0.13, 6: 0.27, 8: 0.36}  # in z, for errors near 1e-6 at each order


@dataclass
class Finder:
    """`fixed` holds the user's grid options. With `direct`, solves take the paper's route.

    With `columns` the front lays a defect every so many; `free` then names a parameter that is
    solved for, such that each defect is born at this `phase`.

    The unknown scalars are k_x and c, or the extent of a `stationary` front; also k_y if the
    hexagons are to be `perfect`; also the parameter `fold`, to solve for a fold in it. `exchange`
    frees one scalar and holds another.
    """

    comm: Any
    model: Model
    orientation: int
    fixed: Mapping[str, Any] = field(default_factory=dict)
    order: int = 8
    direct: bool = False
    effort: Effort = field(default_factory=Effort)
    columns: int | None = None
    perfect: bool = False
    free: str | None = None
    phase: float = 0.0
    fold: str | None = None
    exchange: tuple[str, ...] = ()
    stationary: bool = False

    @property
    def pace(self) -> str:
        """The scalar that goes on rising or falling through a fold."""
        return "extent" if self.stationary else "c"

    @property
    def layout(self) -> tuple[int, bool]:
        """The number of components, and whether the glide halves the modes."""
        return len(self.model.components), (self.columns or 0) % 2 == 0

    def grid(self, values: Mapping[str, float], like: Grid | None = None) -> Grid:
        """`first_grid`, if the machine can hold it."""
        self.admit(grid := on_root(self.comm, lambda: self.first_grid(values, like)))
        return grid

    def first_grid(self, values: Mapping[str, float], like: Grid | None = None) -> Grid:
        """A first grid for a front with about these values, or one like another's."""
        if like is None or like.order != self.order:
            tail = min(tail_length(self.model, values, values["c"]), 40.0)
            detail = self.model.units.detail
            harmonics = detail * (6.0 if self.stationary else 4.0 + 0.5 / values["c"])
            repeat = supercell(self.model, self.columns, 2, 2).repeat
            spacing = np.pi * (self.columns or 0) / values["kx"]
            options: dict[str, Any] = {
                "ny": 2 * int(np.clip(np.ceil(5.0 * detail / max(values["ky"], 0.1)), 6, 32)),
                "nt": fast_size(2 * int(np.ceil(harmonics * repeat / values["kx"]))),
                "zmin": -float(round(max(64, 16 * tail, 40 + 1.5 * spacing))),
                "zmax": float(round(14 * tail)),
            }
            step = _STEP[self.order] / detail
        else:
            options = {name: getattr(like, name) for name in ("ny", "nt", "zmin", "zmax")}
            step = like.dz
        options |= self.fixed
        rows = round((options["zmax"] - options["zmin"]) / step) + 1
        options.setdefault("nz", max(rows, ROWS_PER_RANK * self.comm.size))
        return Grid(order=self.order, **options)

    def admit(self, grid: Grid) -> None:
        if self.stationary:  # its blocks couple all modes in y, as if each had as many in t
            grid = replace(grid, nt=max(grid.nt, grid.ny * len(self.model.components)))
        check_fits(self.comm, shown(self.model.units, grid), *self.layout, self.direct)

    @contextmanager
    def posed(self, profile: Profile) -> Iterator[tuple[Problem, FrontProblem]]:
        """The problem to solve near a profile, and the plain front problem inside it."""
        with profile.problem() as plain:
            problem: Problem = plain
            if self.perfect:
                problem = constrained(problem, "ky", regular(self.orientation))
            if self.free:
                problem = constrained(problem, self.free, born_at(plain, self.phase))
            if self.fold:
                problem = FoldProblem(problem, self.fold, profile.state)
            yield (exchanged(problem, *self.exchange) if self.exchange else problem), plain

    def solve(self, guess: Profile, tolerance: float = 0.0) -> Profile:
        """Newton's method from a guess, on the guess's grid."""
        with self.posed(guess) as (problem, plain), Newton(effort=self.effort) as newton:
            if not self.direct:
                tolerance = max(0 if self.fold else tolerance, 1e-10) / plain.sensitivity
                return guess.solved(plain, newton.solve(problem, guess.state, tolerance))
            full = FullFrontProblem(plain)
            try:
                state = newton.solve(full, State(full.to_points(guess.core), guess.values), 1e-8)
            finally:
                newton.close()
                full.close()
            return guess.solved(plain, State(full.to_modes(state.field), state.values))

    def flaw(self, profile: Profile) -> str | None:
        """Why a converged solution is not the front that was asked for, if it is not."""
        grid, basis = profile.grid, profile.cell_problem.basis
        if self.columns:
            columns, defects = decided(self.comm, census(basis, profile.cell))
            if (columns, columns) != (2 * profile.cell_problem.repeat, defects * self.columns):
                return f"it lays {defects} defect(s) in {columns} columns"
        elif (seen := decided(self.comm, pattern(basis, profile.cell))) != hexagons(
            self.orientation
        ):
            return f"it has {seen} behind it"
        if not self.stationary and profile.values["c"] <= 1e-6:
            return "it does not advance"
        if abs(profile.interface()) > 15:
            return "its interface has drifted away"
        wake = profile.sizes(profile.core)[grid.z < min(0.6 * grid.zmin, 1.5 * profile.cut)]
        if wake.max(initial=0) > 0.5:
            return "its wake does not settle on the hexagons"
        return None

    def attempt(self, guess: Profile) -> Profile | str:
        """The front near a guess, or what went wrong."""
        try:
            profile = self.solve(guess)
        except NewtonError as error:
            return f"Newton's method failed ({error})"
        if flaw := self.flaw(profile):
            return f"Newton's method found another solution: {flaw}"
        grid = shown(self.model.units, profile.grid)
        log.info("grid %s: %s", grid, self.model.say(profile.values, "kx", self.pace))
        return profile

    def cold(self, values: Mapping[str, float]) -> Profile:
        """The front, from a time simulation that runs on for as long as Newton needs."""
        outcome: Profile | str = "the time simulation did not settle"
        simulation = sightings(self.model, values, self.orientation)
        for sighting in each_found_on_root(self.comm, self.model, simulation):
            log.info("simulation: %s", self.model.say(sighting.values, "kx", "c"))
            outcome = self.attempt(sighting.profile(self.comm, self.grid(sighting.values)))
            if isinstance(outcome, Profile):
                return outcome
            log.info("%s", outcome)
        advice = "a finer grid" if self.fixed else "--from a front at nearby parameters"
        raise NoSolutionError(f"hexagons invade in a simulation, but {outcome}: try {advice}")

    def warm(self, saved: Profile, values: Mapping[str, float]) -> Profile | None:
        """The front from one at nearby values, if that works."""
        guess = replace(saved, values={**saved.values, **values})
        outcome = self.attempt(guess.on(self.grid(guess.values, like=saved.grid)))
        if isinstance(outcome, Profile):
            return outcome
        log.info("from the saved front %s; starting from cold", outcome)
        return None

    def accuracy(self, tolerance: float) -> Accuracy:
        free = "kx", "c", "ky" if self.perfect else None, self.free, self.fold, *self.exchange[:1]
        unwanted = ("c", "extent") if self.stationary else ()
        names = tuple(dict.fromkeys(name for name in free if name and name not in unwanted))
        return Accuracy(
            tolerance, frozenset(self.fixed), self.admit, names, self.model.units.of_tolerance
        )

    def refined(self, profile: Profile, accuracy: Accuracy) -> Profile:
        """The front to the tolerance. One that a finer grid does not confirm is refused."""
        try:
            profile = accuracy.refine(profile, self.solve)
            flaw = self.flaw(profile)
        except NewtonError as error:
            flaw = f"Newton's method failed ({error})"
        if flaw:
            raise NoSolutionError(
                f"a front converged on one grid but not on a finer one, where {flaw}: this "
                "appears to be at a fold or the edge of the snaking region, "
                "or the grid is too coarse"
            )
        return profile
