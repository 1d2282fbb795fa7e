"""Branches of fronts, and of their folds, with the grid adapting along the way."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import InputError, UndefinedError
from hexhpc.parallel.agreement import decided
from hexhpc.problems.solution import Profile
from hexhpc.solvers import fold
from hexhpc.solvers.continuation import Curve, Point, RejectedError, Stop, StoppedError
from hexhpc.solvers.problem import Problem, State
from hexhpc.studies.fronts.accuracy import Changes, symptoms
from hexhpc.studies.fronts.solver import Finder

_STEEP = 20.0  # beyond this slope against the parameter, errors are measured across the curve
_DRIFT = 5.0  # how far the interface may move from z = 0
_LONGEST = 12.0  # times the usual wake; a core that needs more has detached


@dataclass(frozen=True)
class FrontCurve(Curve):
    """`profile` carries the grid and a nearby cell. With no `tolerance` the grid is fixed.

    `probes` are the changes that gave the error at `profile`, and `held` the scalar that they held.
    """

    finder: Finder
    profile: Profile
    parameter: str
    tolerance: float | None
    probes: Changes = field(default_factory=dict)
    held: str = ""

    @property
    def comm(self) -> object:  # type: ignore[override]
        return self.finder.comm

    @property
    def weight(self) -> NDArray:  # type: ignore[override]
        return self.profile.weight

    @property
    def fold_precision(self) -> float:  # type: ignore[override]
        return 1e-3 if self.finder.fold else 0.1  # a plain branch's fold is then solved for

    @contextmanager
    def anchored(self, state: State) -> Iterator[Problem]:
        with self.finder.posed(self.profile.with_state(state)) as (problem, _):
            yield problem

    def settle(self, point: Point, held: str | None) -> Point:
        slopes = {k: abs(v) for k, v in point.tangent.values.items() if not k.endswith("'")}
        slopes[self.parameter] *= _STEEP
        held = held or max(slopes, key=slopes.__getitem__)
        finder = replace(self.finder, exchange=(self.parameter, held))
        before = self._located(point.state)
        tangent = fold.split(point.tangent)[0] if self.finder.fold else point.tangent
        if finder.columns:
            sizes = before.sizes(tangent.field)
            if sizes[before.grid.z > before.cut / 2].max() < 0.05 * sizes.max():
                raise StoppedError(_UNDECIDED)
        profile, shift = self._centred(finder, before)
        growth = self._growth(point) if profile is before and held == self.held else np.inf
        profile, notes, probes = self._refined(finder, profile, growth)
        bare = replace(profile, core=profile.core[:0], null=None)
        curve = replace(self, profile=bare, probes=probes, held=held)
        if profile is before:
            return replace(point, curve=curve, notes=notes)
        carried = before.carry(tangent.field, profile.grid, shift)
        heading = State(
            np.stack([carried, 0 * carried]) if finder.fold else carried, tangent.values
        )
        return replace(point, curve=curve, state=profile.state, tangent=heading, notes=notes)

    def settle_fold(self, point: Point) -> Point:
        if self.finder.fold:
            return self.settle(point, None)
        finder = replace(self.finder, fold=self.parameter)
        guess = self._located(point.state)
        guess = guess.with_state(fold.join(point.state, point.tangent, self.parameter))
        profile, notes, _ = self._refined(finder, finder.solve(guess))
        profile = replace(profile, null=None)
        return replace(
            point, curve=replace(self, profile=profile), state=profile.state, notes=notes
        )

    def end(self, point: Point) -> Stop | None:
        with self.profile.with_state(point.state).problem() as problem:
            try:
                problem.far_field(point.state.moved(point.tangent, 0.01))
            except UndefinedError:
                return _NO_CELL
        return None

    def say(self, state: State, name: str) -> str:
        return self.finder.model.say(state.values, name)

    def landmarks(self, state: State) -> dict[str, float]:
        return {k: v for k, v in state.values.items() if not k.endswith("'") and k != "origin"}

    def _located(self, state: State) -> Profile:
        """The profile at a solved state, with its own cell."""
        profile = self.profile.with_state(state)
        with profile.problem() as problem:
            return profile.solved(problem, state)

    def _centred(self, finder: Finder, profile: Profile) -> tuple[Profile, float]:
        shift = profile.drift()
        if abs(shift) < _DRIFT:
            return profile, 0.0
        return finder.solve(profile.on(profile.grid, shift)), shift

    def _growth(self, point: Point) -> float:
        """How much an error may have grown in the last step: tenfold per full step or 10% of c."""
        slowing = (
            0.0
            if self.finder.stationary
            else point.state.values["c"] / self.profile.values["c"] - 1
        )
        return decided(self.comm, 10 ** min(max(point.step / 0.05, abs(slowing) / 0.1), 9))

    def _refined(
        self, finder: Finder, profile: Profile, growth: float = np.inf
    ) -> tuple[Profile, dict, Changes]:
        probes: Changes = {}
        if self.tolerance is None:
            notes: dict = {"error": None, "warnings": symptoms(profile)}
        else:
            accuracy = finder.accuracy(self.tolerance)
            profile = accuracy.refine(profile, finder.solve, accuracy.carried(self.probes, growth))
            try:
                usual = finder.grid(profile.values)
            except InputError:
                usual = profile.grid
            if (leaner := accuracy.leaner(profile.grid, usual)) != profile.grid:
                profile = accuracy.refine(finder.solve(profile.on(leaner)), finder.solve)
            notes = {"error": accuracy.error, "warnings": accuracy.warnings()}
            probes = accuracy.changes
            if not accuracy.met and not finder.fixed:
                advice = "go on from the last point with more memory or a larger --tol"
                raise StoppedError(Stop("unresolved", f"{notes['warnings'][0]}; {advice}"))
            if profile.grid.zmin < _LONGEST * usual.zmin:
                raise StoppedError(_DETACHED)
        if flaw := finder.flaw(profile):
            raise RejectedError(f"the solution is no longer this front, as {flaw}")
        return profile, notes, probes


_UNDECIDED = Stop(
    "undecided_defect",
    "the branch ends here: each defect is born on a column, between two places where it could "
    "stay, and only the wake changes further",
)
_NO_CELL = Stop(
    "no_cell",
    "the hexagons behind the front reach their existence boundary, so the branch ends here",
)
_DETACHED = Stop(
    "detached",
    f"the front detaches from the hexagons: its wake needs over {_LONGEST:g} times the usual "
    "length; to see more, go on from the last point with a fixed --zmin",
)
