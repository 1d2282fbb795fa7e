"""The part of a front's field that an end state brings."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import total
from hexhpc.grid.space import Space
from hexhpc.models.equation import Equation
from hexhpc.models.step import flat_ahead
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.cell_family import CellFamily
from hexhpc.problems.fronts.leading_edge import OFFSET
from hexhpc.problems.fronts.spec import AHEAD, BEHIND, FrontSpec
from hexhpc.results.grid import cut_off_at
from hexhpc.solvers.problem import Condition, State

#: Where χ is smaller, the far field is lost in rounding and is not evaluated.
_NEGLIGIBLE_CUT_OFF = 1e-15
#: A change of phase travels down the wake undamped, but the preconditioner damps it a little. So
#: the preconditioner reads the phase no further from the interface than this and two periods of
#: the cell: further off it would be lost in rounding, and the Krylov method would stagnate.
_PHASE_READING_DISTANCE = 100.0
#: An end that is less than this beyond that distance is as good a place to read the phase.
_PHASE_READING_MARGIN = 30.0


class FarField:
    """An end state on a space: the term χ(z) u_h(κ z + t, y) of the front.

    u_h is the cell and κ = k_x / repeat its wavenumber. The cut-off χ is one at the `end`, and
    falls to zero at the distance `cut` from the interface, where `cut` is negative.
    """

    def __init__(
        self,
        end: int,
        spec: FrontSpec,
        space: Space,
        cell_problem: CellProblem,
        guess: NDArray | None,
        cut: float,
    ) -> None:
        self.end, self.spec, self.space, self.cut = end, spec, space, cut
        self.cell_problem, self.state = cell_problem, spec.ends[end]
        self.name = f"{self.state} {'behind' if end == BEHIND else 'ahead of'} the front"
        self._phases = range(spec.free_phases(end))
        self._weight = space.weight * spec.pattern_part(space.basis)
        self._guess = guess
        self._family: CellFamily | None = None

    def anchor(self, state: State) -> None:
        """Start later solves for the cell from the one at this state. Collective."""
        if self.state.is_periodic and self._family is None:
            guess = State(
                (self._guess - self.flat(state))[:, self.cell_problem.modes], state.values
            )
            self._family = CellFamily(self.cell_problem, guess, self.space.comm, self.name)
        if self._family:
            self._family.anchor(self._at_end(state))

    def close(self) -> None:
        if self._family:
            self._family.close()

    def _at_end(self, state: State) -> State:
        """Return the state with the parameter values that hold at this end."""
        model = self.spec.model
        is_quenched = self.end == AHEAD and model.quenched
        return State(state.field, model.values_ahead(state.values)) if is_quenched else state

    def equation(self, state: State) -> Equation:
        return self.spec.model.at(self._at_end(state).values)

    def flat(self, state: State, basis: Modes | None = None) -> NDArray:
        """The flat state at this end, from which its equation measures fields, as coefficients."""
        own = flat_ahead(self.spec.model, state.values) * (self.end == AHEAD)
        return np.outer(own, (basis or self.cell_problem.basis).is_constant)

    def cell(self, state: State) -> NDArray:
        """The coefficients (component, mode) of u_h at the state's scalars. Collective."""
        if self._guess is not None and self.state.lingers:
            return self._guess
        return self.flat(state) + (
            self._family(self._at_end(state)).coefficients if self._family else 0.0
        )

    def drift_condition(self, name: str) -> Condition:
        """The condition that this part of the front's drift is that of its cell."""

        def gap(state: State) -> float:
            assert self._family
            return state.values[name] - self._family(self._at_end(state)).values[name]

        return Condition(gap)

    @property
    def length(self) -> float:
        """The distance from the interface to this end of the interval."""
        return -self.space.grid.zmin if self.end == BEHIND else self.space.grid.zmax

    def chi(self, z: NDArray) -> NDArray:
        """χ, shaped to multiply a field."""
        return cut_off_at(self.end, z, self.cut)[:, None, None]

    def at(self, state: State, z: NDArray, phase: int | None = None) -> NDArray:
        """u_h(κ z + t, y) at these z, or its derivative in one `phase`. Collective."""
        waves, cell = self.cell_problem.waves(state.values), self.cell(state)
        cell = cell if phase is None else waves.basis.phase_slopes(cell)[phase]
        offset = state.values.get(OFFSET, 0.0) * (self.end == AHEAD)
        return self.spec.on_core_modes(waves, cell, z + offset)

    def support(self, z: NDArray, width: int) -> slice:
        """The nodes at which χ matters, and a stencil's length more."""
        return self._from_end(z, np.count_nonzero(self.chi(z) > _NEGLIGIBLE_CUT_OFF) + 2 * width)

    def condition(self, anchor: State, phase: int) -> Condition:
        """⟨∂φ u_h, w⟩ over the last wavelength, for one phase φ."""
        space, grid = self.space, self.space.grid
        inner = self.end * (self.length - self._wavelength(anchor))
        share = np.clip(self.end * (space.z - inner) / grid.dz, 0, 1)
        rows = self._from_end(space.z, np.count_nonzero(share))
        weight = share[rows, None, None] * self._weight

        def on_rows(state: State) -> NDArray:
            return weight * self.at(state, space.z[rows], phase) / self.cell_problem.repeat

        def gradient(state: State) -> NDArray:
            row = np.zeros_like(state.field)
            row[rows] = on_rows(state)
            return row

        return Condition(
            lambda state: float(total(space.comm, np.vdot(on_rows(state), state.field[rows]))),
            gradient,
        )

    def nearer_gradients(self, state: State) -> list[NDArray | None]:
        """The conditions' gradients for the preconditioner, moved inwards from a distant end."""
        distance = self.end * self.space.z
        outer = _PHASE_READING_DISTANCE + 4 * np.pi / self.cell_problem.wavenumber(state.values)
        if self.spec.is_at_rest or outer > self.length - _PHASE_READING_MARGIN:
            return [None for _ in self._phases]
        rows = (distance <= outer) & (distance > outer - self._wavelength(state))
        out = np.zeros((len(self._phases), *state.field.shape))
        for phase in self._phases:
            out[phase, rows] = self.at(state, self.space.z[rows], phase) * self._weight
        return list(out / self.cell_problem.repeat)

    def _wavelength(self, state: State) -> float:
        """The length over which a phase is read. It stays clear of the interface."""
        return min(2 * np.pi / self.cell_problem.pattern.kx(state.values), self.length / 2)

    def _from_end(self, z: NDArray, count: int) -> slice:
        """The `count` nodes nearest to this end."""
        count = min(count, len(z))
        return slice(0, count) if self.end == BEHIND else slice(len(z) - count, len(z))
