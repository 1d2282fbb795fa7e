"""The part of a front's field that an end state brings."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import total
from hexhpc.grid.space import Space
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.fronts.end_states import AHEAD, BEHIND, OFFSET, EndState
from hexhpc.problems.fronts.motion import Motion
from hexhpc.results.grid import cut_off_at
from hexhpc.solvers.problem import Condition, State, is_auxiliary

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
        state: EndState,
        space: Space,
        motion: Motion,
        cell: CellProblem,
        guess: Any,
        cut: float,
    ) -> None:
        self.end, self.space, self.motion, self.cut = end, space, motion, cut
        self.cell_problem, self.cells = cell, state.cells(cell, guess, space.comm)
        self.is_solution, self.name = state.is_solution, state.name
        self._phases = range(sum(not is_auxiliary(name) for name in state.unknowns))

    @property
    def length(self) -> float:
        """The distance from the interface to this end of the interval."""
        return -self.space.grid.zmin if self.end == BEHIND else self.space.grid.zmax

    def chi(self, z: NDArray) -> NDArray:
        """χ, shaped to multiply a field."""
        return cut_off_at(self.end, z, self.cut)[:, None, None]

    def at(self, state: State, z: NDArray, phase: int | None = None) -> NDArray:
        """u_h(κ z + t, y) at these z, or its derivative in one `phase`. Collective."""
        waves, cell = self.cell_problem.waves(state.values), self.cells(state)
        cell = cell if phase is None else waves.basis.phase_slopes(cell)[phase]
        offset = state.values.get(OFFSET, 0.0) * (self.end == AHEAD)
        return self.motion.cell_on_core_modes(waves, cell, z + offset)

    def support(self, z: NDArray, width: int) -> slice:
        """Those of some nodes with halos at which χ matters, and a stencil's length more."""
        return self._from_end(z, np.count_nonzero(self.chi(z) > _NEGLIGIBLE_CUT_OFF) + 2 * width)

    def condition(self, anchor: State, phase: int) -> Condition:
        """⟨∂φ u_h, w⟩ over the last wavelength, for one phase φ."""
        space, grid = self.space, self.space.grid
        inner = self.end * (self.length - self._wavelength(anchor))
        share = np.clip(self.end * (space.z - inner) / grid.dz, 0, 1)
        rows = self._from_end(space.z, np.count_nonzero(share))
        weight = share[rows, None, None] * space.weight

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
        """For the preconditioner: each condition's gradient, moved in if the end is far off."""
        distance = self.end * self.space.z
        outer = _PHASE_READING_DISTANCE + 4 * np.pi / self.cell_problem.wavenumber(state.values)
        if outer > self.length - _PHASE_READING_MARGIN:
            return [None for _ in self._phases]
        rows = (distance <= outer) & (distance > outer - self._wavelength(state))
        out = np.zeros((len(self._phases), *state.field.shape))
        for phase in self._phases:
            out[phase, rows] = self.at(state, self.space.z[rows], phase) * self.space.weight
        return list(out / self.cell_problem.repeat)

    def _wavelength(self, state: State) -> float:
        return 2 * np.pi / self.cell_problem.pattern.kx(state.values)

    def _from_end(self, z: NDArray, count: int) -> slice:
        """The `count` nodes nearest to this end."""
        count = min(count, len(z))
        return slice(0, count) if self.end == BEHIND else slice(len(z) - count, len(z))
