"""Setting up the simulation of a specified front, for a guess or as a second method."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from hexhpc.errors import NoSolutionError
from hexhpc.grid.modes import Modes
from hexhpc.models.invasion import responding_components
from hexhpc.models.spreading import MARGINAL_GROWTH, DoubleRoot
from hexhpc.models.step import Step, flat_ahead
from hexhpc.models.units import drift_in
from hexhpc.patterns.crystal import Crystal
from hexhpc.patterns.oblique import ObliqueLattice
from hexhpc.patterns.stripes import Stripes
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.problems.fronts.leading_waves import LeadingWaves
from hexhpc.problems.fronts.spec import AHEAD, FrontSpec
from hexhpc.results.grid import cut_off
from hexhpc.simulation.end_states import EndStates, StationaryField
from hexhpc.simulation.evidence import Behaviour, NoGuessError
from hexhpc.simulation.pulses import PulseStrip
from hexhpc.simulation.stepping.axis import Axis, FourierAxis
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.section import Section
from hexhpc.simulation.stepping.stepped import SteppedBox
from hexhpc.simulation.strip import BOUNDARY_ZONE, BOX_SHIFT, SPONGE, Strip
from hexhpc.simulation.tracked import TrackedStrip
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import Condition, Posed, State
from hexhpc.studies.cells.crystal import strained_cell
from hexhpc.studies.cells.curve import CellCurve, first_basis
from hexhpc.studies.cells.existence import cell_at
from hexhpc.studies.guesses.seeds import seed_cell, turned_cell
from hexhpc.studies.resolution.grids import (
    detached_lag,
    least_length,
    length_of_response,
    tail_length,
)

#: The length that a pattern fills at the start, if it is to invade.
SEEDED_LENGTH = 60.0
#: Bounds on the stretch of a stable state that is kept ahead.
_LEAST_ROOM, _MOST_ROOM = 50.0, 400.0
#: The least stretch of an unstable state that is left to itself.
_LEAST_REACH = 30.0
#: Stripes that lead by this length, and by so many decay lengths, have left hexagons behind.
_TWO_STAGES, _DECAYS_BETWEEN_STAGES = 50.0, 8.0
#: The speed that is assumed for the length of the tail, before any has been measured.
_SLOW_SPEED = 0.2

#: From the points x and y, with the interface near x = 0, to a field (component, y, x).
InitialField = Callable[[NDArray, NDArray], NDArray]
S = TypeVar("S", bound=Strip)


def counts_columns(spec: FrontSpec, values: Mapping[str, float]) -> bool:
    """Whether a simulation of this front counts columns of spots, and does not track phases.

    Only counting shows defects, and it gives the rates soonest. But it needs a front that lays
    equal spots, which stay where they are born.
    """
    if spec.pattern.spacings:
        return True
    units, is_free = spec.model.units, not (spec.given or spec.has_far_field(AHEAD))
    return (
        is_free
        and units.has_both_mirrors
        and not units.profile
        and spec.pattern.has_equal_spots
        and spec.model.at(values).fastest_growth <= MARGINAL_GROWTH
    )


def tracking(ends: EndStates) -> type[TrackedStrip]:
    """Return the kind of strip that tracks this front, if its columns are not counted."""
    return PulseStrip if ends.has_pulses else TrackedStrip


@dataclass(frozen=True)
class Layout:
    """A strip's length of `wake`, its `step` in x, and its `points` over the `period` in y.

    If it may be `even` in y and the pattern is, half of that period is simulated. In space the
    `points` are the diameter of the disc of modes along the interface.
    """

    wake: float
    step: float
    period: float
    points: int
    even: bool = True


@dataclass(frozen=True)
class Setting:
    """The two end states of a front with about these `values`. It takes one rank."""

    spec: FrontSpec
    values: Mapping[str, float]
    #: The pattern behind the front, on a small basis of its own kind.
    cell: Cell
    #: The user's own field, from which a simulation starts in place of the two end states.
    initial: InitialField | None = None

    @classmethod
    def of(cls, spec: FrontSpec, values: Mapping[str, float]) -> "Setting":
        """Find the end states at the given or a likely k_x; raise `NoSolutionError` if no cell."""
        model, pattern = spec.model, spec.pattern
        if isinstance(pattern, Crystal):
            cell = strained_cell(model, values, pattern)
            return cls(spec, cell.values, cell)
        if isinstance(pattern, ObliqueLattice):
            cell = turned_cell(model, values, pattern, bool(spec.ahead.pattern))
            return cls(spec, cell.values, cell)
        values = dict.fromkeys(pattern.selected[1:], 0.0) | dict(values)
        upright, _ = pattern.upright({"kx": 1.0, **values})
        if pattern.spreading_along(values) and (model.units.moves or not model.units.isotropic):
            upright = pattern  # stripes at another angle have another cell
        if upright == pattern:
            is_given = "kx" in values
            basis = first_basis(model, pattern)
            cell = (
                cell_at(model, values, pattern, basis)
                if is_given
                else seed_cell(model, values, pattern)
            )
            return cls(spec, cell.values, cell)
        values = {"kx": pattern.likely_kx(model.at(values), values["ky"]), **values}
        cell = cell_at(model, pattern.upright(values)[1], upright, first_basis(model, upright))
        problem = CellProblem(model, pattern, first_basis(model, pattern))
        return cls(spec, values, replace(cell.on(problem.basis), problem=problem, values=values))

    @classmethod
    def seeding(cls, spec: FrontSpec, values: Mapping[str, float]) -> "Setting":
        """The end states for a search, which reports a missing cell as a `NoGuessError`."""
        try:
            return cls.of(spec, values)
        except NoSolutionError as error:
            raise NoGuessError.of(Behaviour.NO_SEED, str(error)) from None

    @classmethod
    def invading(cls, cell: Cell) -> "Setting":
        """Return the setting in which this cell invades the flat state."""
        return cls(FrontSpec.invading(cell.problem.model, cell.problem.pattern), cell.values, cell)

    @cached_property
    def ahead(self) -> NDArray | None:
        """The cell of the state ahead, on the same basis, unless that is the flat state."""
        spec, basis = self.spec, self.cell.problem.basis
        if not spec.has_far_field(AHEAD):
            return None
        flat = np.outer(flat_ahead(spec.model, self.values), basis.is_constant)
        return flat + self._stripes(spec.ahead.wave) if spec.ahead.wave else flat

    def _stripes(self, wave: tuple[int, ...]) -> NDArray:
        """The stripes that consist of this wave of the pattern, in phase with it."""
        model, basis = self.spec.model, self.cell.problem.basis
        k = float(np.linalg.norm(wave @ self.cell.problem.waves(self.values).basic))
        there = {**model.values_ahead(self.values), "kx": k, "ky": 0.0}
        try:
            found = cell_at(model, there, Stripes(), first_basis(model, Stripes()))
        except NoSolutionError as error:
            raise NoSolutionError(f"there is nothing ahead to invade, as {error}") from None
        own, j = found.coefficients[:, found.problem.modes], np.arange(len(found.problem.modes))
        sign = np.sign(own[:, 1] @ self.cell.coefficients[:, basis.index(wave)]) or 1.0
        return basis.adopt_stored(own * sign**j, *np.outer(wave, j))

    @property
    def leading_waves(self) -> LeadingWaves:
        return self.spec.leading_waves(
            self.cell.problem, self.values, self.cell.coefficients, self.ahead
        )

    @cached_property
    def linear_front(self) -> DoubleRoot | None:
        """The spreading of small waves on the state ahead, if that is unstable."""
        is_stable = self.spec.model.ahead(self.values).fastest_growth <= MARGINAL_GROWTH
        if is_stable and not self.spec.ahead.pattern:
            return None
        return self.leading_waves.spreading()

    def _as_field(self, cell: NDArray | None) -> StationaryField:
        problem, cell = self.cell.problem, 0 * self.cell.coefficients if cell is None else cell
        basis = problem.basis.without_symmetry if problem.basis.turns_vectors else problem.basis
        cell, modes = basis.adopt(cell, problem.basis), basis.sign >= 0
        sines = 1j * basis.sign * cell[:, basis.partner] if problem.moves else 0.0
        across, *along = self._in_box(basis.labels[modes]).T
        return StationaryField((cell - sines)[:, modes], across, np.array(along), self.has_mirror)

    def _in_box(self, labels: NDArray) -> NDArray:
        """Return the rows (q, l) of some waves. In space l is their labels on the section."""
        pattern = self.spec.pattern
        basic = pattern.basic(self.values)
        if pattern.dimensions == 3:
            basic = np.column_stack([basic[:, 0], pattern.section(self.values, 2)[1]])
        return labels @ basic

    @property
    def has_mirror(self) -> bool:
        return self.cell.problem.basis.has_mirror

    @property
    def frame(self) -> tuple[float, float]:
        """The velocity from which a simulation is seen: that of the pattern, or of its medium."""
        if self.spec.model.units.oscillates and not self.spec.streams_in:
            return self.spec.model.at(self.values).flow, 0.0
        return drift_in(self.values)

    def ends(
        self,
        decay_lengths: float,
        tails: float,
        counted: bool = False,
        rooms: tuple[float, float] = (_LEAST_ROOM, _MOST_ROOM),
        more: float = 0.0,
    ) -> EndStates:
        """The end states, and what a strip is to watch.

        An unstable state ahead is kept for so many `decay_lengths`. A stable one is kept for so
        many `tails`, within the bounds `rooms`. Either has `more` length added.
        """
        spec, basis, root = self.spec, self.cell.problem.basis, self.linear_front
        modes = [basis.index(wave) for wave in spec.pattern.basic_waves]
        labels = np.array(spec.pattern.basic_waves) if spec.model.in_space else basis.labels[modes]
        waves = self._in_box(labels)
        if self.has_mirror:  # the mirror image of an oblique wave is another
            waves = np.vstack([waves, waves[waves.all(axis=1)] * [1, -1]])
        alternates = spec.pattern.has_two_rows
        half_step = (0.0, spec.pattern.period_in_y(self.values) / 2) if alternates else None
        if spec.ahead.pattern and not self.has_mirror:
            half_step = tuple(np.linalg.solve(waves[:2], [0, np.pi]))
        reach = slack = np.inf
        has_pulses = spec.model.units.has_pulses
        ahead, speed = spec.model.ahead(self.values), self.frame[0] + _SLOW_SPEED
        responding = responding_components(ahead) if root and not spec.ahead.pattern else ()
        if root is None:
            room = np.clip(tails * tail_length(ahead, speed), *rooms)
        else:
            # Pulses are far steeper than small waves, and leave short ones that would seed others.
            longest = _LEAST_REACH if has_pulses else _MOST_ROOM
            room = reach = float(np.clip(decay_lengths / root.decay, _LEAST_REACH, longest))
            if responding:
                room = max(room, min(length_of_response(ahead, root.c), rooms[1]))
        if root or spec.has_far_field(AHEAD) or not counted:
            room = max(room, least_length(spec, self.values)) + BOUNDARY_ZONE
        if spec.model.quenched:
            slack = detached_lag(spec.model, self.values)
        elif alternates and has_pulses and not counted:
            slack = _TWO_STAGES
        elif alternates and root and not (spec.ahead.pattern or counted):
            slack = max(_TWO_STAGES, min(_DECAYS_BETWEEN_STAGES / root.decay, _MOST_ROOM))
        return EndStates(
            spec.pattern,
            waves,
            self.cell.detector(counted and spec.pattern.solid_columns),
            self._as_field(self.ahead),
            float(room + more),
            self._as_field(self.cell.coefficients) if spec.streams_in and not counted else None,
            reach,
            half_step,
            self.has_mirror and bool(spec.pattern.ky(self.values)),
            (1,) if counted else (1, -1) if spec.streams_in and spec.drifts else spec.directions,
            slack,
            root and root.seen_from(self.frame[0]),
            self.frame,
            tuple(np.subtract(drift_in(self.values), self.frame).tolist()),
            spec.model.units.carrier,
            has_pulses,
            responding,
            self.values,
        )

    def strip(
        self,
        kind: type[S],
        ends: EndStates,
        layout: Layout,
        dt: float,
        duration: float | None = None,
        filled: float = SEEDED_LENGTH,
        even_size: bool = False,
    ) -> S:
        """Make a strip with the pattern on a `filled` length, and the state ahead on the rest.

        A pattern that streams in fills the whole wake. The time step is `dt` or less, and divides
        the `duration`.
        """
        is_periodic = not self.spec.model.units.has_both_mirrors
        behind, wake, filled = (
            _lag(ends) + SPONGE * is_periodic,
            ends.stretch * layout.wake,
            ends.stretch * filled,
        )
        size = fft.next_fast_len(int((wake + behind + ends.room) / layout.step), True)
        while even_size and size % 2:
            size = fft.next_fast_len(size + 1, True)
        values = self.values
        even = layout.even and (self.has_mirror or not self.spec.pattern.ky(values))
        x = (FourierAxis if is_periodic else Axis)(size, size * layout.step)
        y = Axis(layout.points // (1 + even), layout.period / (1 + even), even)
        y = FourierAxis(y.size, y.length, is_real=False) if is_periodic and not even else y
        if self.spec.pattern.dimensions == 3:
            y = Section.of(*self.spec.pattern.section(values, layout.points), layout.period)
        most = x.length - ends.room - BOX_SHIFT / 2
        filled = most if ends.behind else min(filled + behind, most)
        box = Box(self.spec.model.at(values), x, y, velocity=ends.frame)
        share = cut_off(x.points - self.spec.pattern.start(y.points, values)[:, None], filled)
        kept = 1 - cut_off(x.points, BOUNDARY_ZONE) if is_periodic else 1.0
        share *= kept
        pattern = self._as_field(self.cell.coefficients)
        u = share * pattern(x.points, y.points) + (1 - share) * ends.ahead(x.points, y.points)
        seed = u = box.without_excess(u, share)
        if self.initial:
            u = box.without_excess(kept * self.initial(x.points - filled, y.points), share)
        dt = min(dt, self.spec.model.units.time_step or dt)
        if self.spec.model.quenched:
            step = Step.of(self.spec.model, values)
            k = np.array([0.0, 1.0] if box.equation.kernels else [0.0])
            changes = [one.symbol(k) - box.equation.symbol(k) for one in step.equations]
            dt = min(dt, 1 / max(np.abs(np.linalg.eigvals(changes)).max(), 1e-9))
            dt = box.time_step(u, dt, duration)
            box = SteppedBox(
                box.equation,
                x,
                y,
                step,
                filled,
                values["speed"],
                values["width"],
                velocity=ends.frame,
            )
        else:
            dt = box.time_step(u, dt, duration)
        strip = kind(box, ends, seed, dt)
        return strip.started_from(u, dt) if self.initial else strip

    def with_frequencies(self, values: Mapping[str, float]) -> "Setting":
        """Return the setting whose moving cell has the frequencies that these scalars give.

        A simulation shows them long before its wake has the wavenumbers that go with them.
        """
        problem, c = self.cell.problem, values["c"]
        wanted = problem.waves(values).phase_rates(c)

        def gap(phase: int, state: State) -> float:
            return float(problem.waves(state.values).phase_rates(c)[phase] - wanted[phase])

        unknowns = *problem.unknowns, *problem.pattern.selected
        conditions = [Condition(partial(gap, phase)) for phase in problem.basis.free_phases]
        with suppress(NewtonError):
            state = CellCurve(problem, lambda cell: Posed(cell, unknowns, *conditions)).solve(
                self.cell.state
            )
            if (cell := self.cell.at_state(state)).holds_pattern and problem.pattern.admits(
                state.values
            ):
                return replace(self, values=state.values, cell=cell)
        return self

    def cells_on(self, basis: Modes, copies: int = 1) -> tuple[NDArray, NDArray | None]:
        """The cells behind and ahead on another basis, which holds so many `copies` of stripes."""
        ahead = None if self.ahead is None else basis.adopt(self.ahead, self.cell.problem.basis)
        if copies == 1:
            return basis.adopt(self.cell.coefficients, self.cell.problem.basis), ahead
        n, m = self.cell.problem.basis.stored_labels.T
        return basis.adopt_stored(self.cell.coefficients, n, copies * m), ahead


def _lag(ends: EndStates) -> float:
    """The length that a wake needs more, because its interface may lag behind what leads it."""
    return ends.slack if ends.slack < np.inf else 0.0
