"""Which front is meant: an equation, two end states, and the set of scalars that are given.

A front has a speed c, and a wavenumber across its interface for each phase of its pattern. The
position of the interface is fixed by one condition. So is each phase of a pattern that streams away
from the interface. A pattern that streams into it brings its phase along, and needs no condition.
Whichever scalars are not given are solved for:

    the front               is given            and selects
    invades                                     the wavenumbers and c
    retreats                the wavenumbers     c < 0
    is at rest              c = 0               the wavenumbers, and has an `extent`
    follows a quench        c                   the wavenumbers
    follows a quench        the wavenumber      c
    is erased by a quench   both                nothing
    rests against a step    both, with c = 0    the place of the step among its columns
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.space import Space
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import ScaledModel
from hexhpc.models.units import drift_in
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.fronts import absorber
from hexhpc.problems.fronts.leading_edge import OFFSET, Pushed, weight
from hexhpc.problems.fronts.leading_waves import LeadingWaves
from hexhpc.results.grid import Grid
from hexhpc.results.keys import by_name
from hexhpc.solvers.problem import Condition, is_auxiliary

#: The two ends, as the sign of z there.
BEHIND, AHEAD = -1, 1
#: The scalar that holds the `laying_speed` of a pattern that moves, so that a branch can bound it.
LAYING = "laying.speed"


@dataclass(frozen=True)
class EndSpec:
    """What a front tends to at one end: a `pattern`, or with none the flat state.

    With a `wave`, it is the stripes that consist of that one wave of the pattern and its harmonics.

    A pattern that `lingers` is just past the fold of its cells, and changes so slowly that it seems
    to stay. Its cell is then a fixed shape that only sets the field at the far end, and the core
    solves the whole equation. A front outruns the error that this makes, as moving that end shows.
    """

    pattern: Pattern | None = None
    wave: tuple[int, ...] | None = None
    lingers: bool = False

    def __str__(self) -> str:
        if self.pattern is None:
            return "flat"
        return "stripes" if self.wave else self.pattern.name

    @property
    def is_periodic(self) -> bool:
        """Whether it has a cell that solves the equation."""
        return self.pattern is not None and not self.lingers

    @property
    def has_offset(self) -> bool:
        """Whether it is stripes that can be displaced in x from the pattern at the other end."""
        return bool(self.pattern and self.wave and self.pattern.varies_across(self.wave))


FLAT = EndSpec()


class Constraint(Protocol):
    """One more condition on a front, for which one more scalar is solved."""

    @property
    def unknown(self) -> str: ...

    @property
    def options(self) -> dict[str, Any]:
        """The keys that the constraint adds to the result of a branch."""

    def condition(self, problem: Any) -> Condition:
        """The condition, for a `FrontProblem` that has been anchored."""


@dataclass(frozen=True)
class FrontSpec:
    """An equation, two end states, and which of c and the wavenumbers across are `given`.

    A quench is part of the `model`. Each of the `constraints` frees one more scalar. The front is
    at a fold in the parameter `fold`, if one is named, which is then unknown too. `exchange`, if
    given, is a scalar to set free and one to hold in its place. A front into an unstable state has
    a leading `edge`. That is found with the front, so only a solution's own specification has it.
    """

    model: ScaledModel
    behind: EndSpec
    ahead: EndSpec = FLAT
    given: frozenset[str] = frozenset()
    constraints: tuple[Constraint, ...] = ()
    fold: str | None = None
    exchange: tuple[str, ...] = ()
    edge: Pushed | None = None
    #: Whether the given c is zero, so that the field does not depend on time.
    is_at_rest: bool = False

    @classmethod
    def invading(cls, model: ScaledModel, pattern: Pattern) -> "FrontSpec":
        """The front by which a pattern invades the flat state."""
        return cls(model, EndSpec(pattern))

    @property
    def ends(self) -> dict[int, EndSpec]:
        return {BEHIND: self.behind, AHEAD: self.ahead}

    @property
    def pattern(self) -> Pattern:
        """The pattern on whose torus the field lives."""
        return next(end.pattern for end in self.ends.values() if end.pattern)

    def of_pattern(self, pattern: Pattern) -> "FrontSpec":
        """The specification with this pattern behind, and its wavenumbers given as before."""
        own = frozenset(self.pattern.selected)
        given = self.given - own | frozenset(pattern.selected if own & self.given else ())
        ahead = EndSpec(pattern, pattern.stripes_wave) if self.ahead.wave else self.ahead
        return replace(self, behind=replace(self.behind, pattern=pattern), ahead=ahead, given=given)

    def has_far_field(self, end: int) -> bool:
        """Return whether the field tends to something other than zero at this end.

        Fields are measured from the flat state behind, so a quench gives a far field ahead too.
        """
        return bool(self.ends[end].pattern or (end == AHEAD and self.model.quenched))

    # What follows from the set of given scalars.

    @property
    def streams_in(self) -> bool:
        """Whether the pattern was there before the interface came, and so has its wavenumbers."""
        selects_speed = bool(self.model.quenched) and "c" not in self.given
        is_given = bool(own := set(self.pattern.selected)) and self.given >= own
        return is_given and not (selects_speed or self.is_at_rest)

    def free_phases(self, end: int) -> int:
        """How many phases of the state at this end need a condition."""
        state = self.ends[end]
        return (
            0 if self.streams_in or state.wave or not state.pattern else len(self.pattern.selected)
        )

    @property
    def directions(self) -> tuple[int, ...]:
        """The signs that c may have, relative to the group velocity of the pattern.

        Stripes ahead that lend the only wavenumber allow either, as does a pattern that has none.
        """
        if self.is_at_rest:
            return ()
        if len(self.pattern.selected) == self.ahead.has_offset:
            return 1, -1
        return (-1,) if self.streams_in else (1,)

    @property
    def interface_scalar(self) -> str:
        """The scalar that the condition at the interface determines.

        It is monotone through a fold.
        """
        return "extent" if self.is_at_rest else "c"

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The unknown scalars of the front itself, with no constraint, fold or exchange.

        Behind a quench c is among them, and is set equal to the scalar `speed` of the step.
        """
        wavenumbers = (name for name in self.pattern.selected if name not in self.given)
        speed = ("speed",) if self.model.quenched and "c" not in self.given else ()
        offset = [OFFSET] * self.ahead.has_offset
        return (*wavenumbers, *speed, *offset, *self.drifts, self.interface_scalar)

    @property
    def drifts(self) -> tuple[str, ...]:
        """The scalars that hold the velocity of the pattern, if it moves."""
        return self.pattern.drifts(self.model.units)

    @property
    def speed_scalar(self) -> str:
        """The scalar that is equal to the `laying_speed`."""
        return LAYING if self.drifts else "c"

    def laying_speed(self, values: Mapping[str, float]) -> float:
        """The speed of the front relative to its pattern, which vanishes where it is pinned.

        Nothing pins a front to the crests of an oscillating medium, so there it is the speed
        relative to the medium.
        """
        if self.model.units.oscillates:
            return values["c"] - self.model.at(values).flow
        return values["c"] - drift_in(values)[0]

    @property
    def inputs(self) -> tuple[str, ...]:
        """The scalars that say which front it is, besides the model's parameters."""
        names = *self.pattern.given, *self.pattern.selected, *self.model.step_scalars
        return tuple(name for name in names if name not in self.unknowns)

    @property
    def reported(self) -> tuple[str, ...]:
        """The `unknowns` that results give."""
        return tuple(name for name in self.unknowns if not is_auxiliary(name))

    @property
    def measured(self) -> tuple[str, ...]:
        """The scalars whose errors are estimated. With no step, an `extent` is only a label."""
        freed = (*(c.unknown for c in self.constraints), self.fold, *self.exchange[:1])
        label = None if self.model.quenched else "extent"
        return tuple(k for k in dict.fromkeys((*self.reported, *freed)) if k and k != label)

    def step_position(self, values: Mapping[str, float]) -> float:
        """The z of a quench's step. At rest it is `extent` columns ahead of the cell's origin."""
        if not (self.is_at_rest and self.model.quenched):
            return 0.0
        return values["extent"] * self.pattern.column_length(values)

    @property
    def tuning_scalars(self) -> dict[str, float]:
        """The scalars that set how often defects come, with the sign of a change to rarer ones.

        Behind a quench the interface settles where it has the speed of the step, so that this speed
        takes the place of the control parameter.
        """
        model = self.model
        if model.quenched:
            return {"speed": -1.0, "ky": 1.0}
        return ({model.control: model.damping} if model.definition.control else {}) | {"ky": 1.0}

    @property
    def usually_free(self) -> str:
        """The one of the `tuning_scalars` that `--free` is advised to move."""
        return next(iter(self.tuning_scalars))

    @property
    def regime(self) -> str:
        if self.edge:
            return self.edge.regime
        return "quenched" if self.model.quenched else "bistable"

    # What results say of the state ahead and of a quench.

    @property
    def options(self) -> dict[str, Any]:
        """The options for the state ahead and the quench that do not change along a branch."""
        ahead = {"ahead": str(self.ahead)} if self.ahead.pattern else {}
        return ahead | ({"quenched": self.model.quenched} if self.model.quenched else {})

    def described(self, values: Mapping[str, float]) -> dict[str, Any]:
        """The options for the state ahead and the quench of one front, in the user's units."""
        options, units = self.options, self.model.units
        if parameter := options.pop("quenched", None):
            options["quench"] = by_name(units.outward({parameter: values["quench"]}))
            options |= units.outward({name: values[name] for name in ("speed", "width")})
        return options

    def read(self, described: Mapping[str, Any]) -> dict[str, float]:
        """The inverse of `described`: the scalars of a quench, in nondimensional units."""
        if not self.model.quenched:
            return {}
        own = {**described, "quench": next(iter(described["quench"].values()))}
        return self.model.units.inward({name: own[name] for name in self.model.step_scalars})

    # The modes of the cell and of the core.

    def cell_problem(self, grid: Grid) -> CellProblem:
        basis = self.pattern.basis(grid.ny, grid.nt, *grid.angles)
        return CellProblem(self.model, self.pattern, basis)

    def space(self, comm: Comm, grid: Grid) -> Space:
        """Return the space of the core: all modes of the cell, or at rest only those along y."""
        basis = self.cell_problem(grid).basis
        basis = basis.at_rest(self.periods) if self.is_at_rest else basis
        return Space(comm, grid, basis, len(self.model.components))

    @property
    def periods(self) -> tuple[int, int]:
        """The periods of the pattern's phases along an interface at rest."""
        assert self.pattern.periods
        return self.pattern.periods

    def on_core_modes(self, waves: Waves, cell: NDArray, z: NDArray) -> NDArray:
        """u_h(q z + φ) for each z, as a field (z, component, mode of the core)."""
        moved = waves.moved(cell, z)
        return moved @ waves.basis.at_time_zero(self.periods) if self.is_at_rest else moved

    def leading_waves(
        self,
        problem: CellProblem,
        values: Mapping[str, float],
        behind: NDArray,
        ahead: NDArray | None,
    ) -> LeadingWaves:
        """The small waves on the state ahead, given the cell `behind`, and any `ahead`."""
        if self.ahead.wave and ahead is not None:
            return LeadingWaves.on_stripes(problem, values, self.ahead.wave, ahead)
        return LeadingWaves.on_flat_state(problem, values, behind)

    @property
    def _active(self) -> NDArray:
        """A column that is true for each component that is not passive."""
        return ~np.isin(np.arange(len(self.model.components)), self.model.units.passive)[:, None]

    def pattern_part(self, basis: Modes) -> NDArray:
        """The coefficients (component, mode) by which a pattern is placed and recognised.

        The means of a system and its passive components are left out. They may relax so slowly that
        they are far off in a guess, and have not reached the cell's values by the end of the wake.
        A leading pulse, though, lies mostly in the mean of the leading component.
        """
        units = self.model.units
        has_mean = np.arange(len(units.sizes))[:, None] == units.leading
        has_mean &= len(units.sizes) == 1 or bool(units.profile)
        return self._active & (has_mean | ~basis.is_constant)

    def marker(self, basis: Modes) -> NDArray:
        """The coefficients that the state ahead lacks, whose size shows where the interface is."""
        units, shown = self.model.units, self._active
        if units.has_pulses:  # the other components may reach far ahead of the first pulse
            shown = np.arange(len(shown))[:, None] == units.leading
        if self.ahead.pattern or (self.edge and not units.has_pulses):
            return shown & self.pattern.marker(basis)
        return shown & ~(basis.is_constant & bool(self.model.quenched))

    def weight(self, values: Mapping[str, float], z: NDArray, basis: Modes) -> NDArray:
        """The exponential weight of `leading_edge`.

        The modes of a pattern ahead have none, nor the components that an absorbing layer spares.
        """
        on_all = weight(values, z)
        if absorber.ABSORBER in values:
            return np.where(absorber.rates(values, len(self.model.components))[:, None], on_all, 1)
        return np.where(self.pattern.marker(basis), on_all, 1) if self.ahead.pattern else on_all
