"""The far-field/core problem for a stationary front: c = 0, and a core with no modes in t.

The cell is pinned with a spot at z = 0, so the interface is free to move, and the condition over
the last wavelength alone selects k_x. No Hamiltonian is used. The second unknown, `extent`, is the
number of columns that would hold the front's ∫u² dz. It rises through the folds of a snake, at
which μ and k_x both turn back, so it takes the place that c has on a branch of invasion fronts.
"""

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import total
from hexhpc.problems.front import FrontProblem
from hexhpc.problems.moving_frame import Linearised
from hexhpc.problems.preconditioners.whole_band import whole_band
from hexhpc.results.grid import cut_off
from hexhpc.solvers.problem import Inverse, State


class StationaryProblem(FrontProblem):
    """The scalar `origin` counts the columns by which z = 0 has been moved up the snake."""

    unknowns = ("kx", "extent")
    stationary = True

    def extent(self, state: State) -> float:
        chi = cut_off(self.z, self.cut)[:, None, None]
        excess = (state.field + chi * (far := self.far(state, self.z))) ** 2 - chi * far**2
        return state.values["origin"] + self._per_column(state) * float(
            total(self.comm, (excess * self.weight).sum()) + self.cut * self._square(state)
        )

    def _square(self, state: State) -> float:
        return float((self.far_field(state) ** 2 @ self.cell.basis.weight).sum())

    def _per_column(self, state: State) -> float:
        return state.values["kx"] / np.pi / self._square(state)

    def conditions(self, state: State) -> NDArray:
        return np.array([self.extent(state) - state.values["extent"], super().conditions(state)[1]])

    def condition_rows(self, state: State) -> list[NDArray]:
        growth = 2 * self._per_column(state) * self.weight * self.whole(state)
        return [growth, super().condition_rows(state)[1]]

    def inverse(self, operator: Linearised, state: State) -> Inverse:
        return whole_band(operator)
