"""A stationary front: c = 0, and a core with no modes in t.

The cell is pinned with a spot at z = 0, so the interface is free to move, and the condition over
the last wavelength alone selects k_x. No Hamiltonian is used. The second unknown, `extent`, is the
number of columns that would hold the front's ∫u² dz. It rises through the folds of a snake, at
which μ and k_x both turn back, so it takes the place that c has on a branch of invasion fronts.
The scalar `origin` counts the columns by which z = 0 has been moved up the snake.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import total
from hexhpc.grid.waves import Waves
from hexhpc.problems.fronts.motion import Motion
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.preconditioners.whole_band import whole_band
from hexhpc.solvers.problem import Condition, Inverse, Jacobian, State


@dataclass(frozen=True)
class Standing(Motion):
    """The core is a function of (z, y), and the cell is taken at t = 0."""

    unknown = "extent"
    scalars = ("c", "extent", "origin")
    labels = scalars
    words: ClassVar[Mapping[str, Any]] = {"stationary": True}

    def core_basis(self, cell_basis: Modes) -> Modes:
        return cell_basis.at_rest

    def cell_on_core_modes(self, waves: Waves, cell: NDArray, z: NDArray) -> NDArray:
        basis = waves.basis
        cosines = (basis.labels[:, :1] == basis.at_rest.labels[:, 0]) & (basis.sign[:, None] >= 0)
        return waves.moved(cell, z) @ cosines

    def highest_wavenumber(self, c: float, decay: float) -> float:
        """Only the cell has modes in t, so more of them cost next to nothing."""
        return 6.0

    def condition(self, problem: FrontProblem, anchor: State, mode: NDArray) -> Condition:
        """The scalar `extent` is what its definition gives."""
        weight = problem.space.weight
        return Condition(
            lambda state: extent(problem, state) - state.values["extent"],
            lambda state: 2 * _columns_per_square(problem, state) * weight * problem.whole(state),
        )

    def jacobian(self, problem: FrontProblem, operator: Linearised, state: State) -> Jacobian:
        return Jacobian(operator, problem.condition_rows(state), lambda: whole_band(operator))

    def shifted_inverses(self, operator: Linearised, shift: float) -> list[Callable[[], Inverse]]:
        return [lambda: whole_band(operator, shift)]

    def bytes_per_unknown(self, per_node: int) -> float:
        """The factors couple all unknowns of the nodes within a stencil."""
        return 400.0 + 900.0 * per_node

    def least_shift(self, dz: float, column: float) -> float:
        return column

    def rephased(self, waves: Waves, field: NDArray, shift: float, columns: int) -> NDArray:
        """A column that lies half a period after another is also half a period aside in y."""
        return field * (-1.0) ** (
            waves.basis.labels[:, 0] * round(shift * waves.basic[-1, 0] / np.pi)
        )

    def relabelled(self, values: Mapping[str, float], columns: int) -> dict[str, float]:
        return {**values, "origin": values["origin"] + columns}


def extent(problem: FrontProblem, state: State) -> float:
    """origin + (∫ (u² − χ u_h²) dz + cut · ⟨u_h²⟩) / (⟨u_h²⟩ · the length of a column)."""
    (far,), space = problem.far_fields, problem.space
    chi, cell = far.chi(space.z), far.at(state, space.z)
    excess = (state.field + chi * cell) ** 2 - chi * cell**2
    integral = total(space.comm, (excess * space.weight).sum()) + far.cut * _square(problem, state)
    return state.values["origin"] + _columns_per_square(problem, state) * float(integral)


def _square(problem: FrontProblem, state: State) -> float:
    """⟨u_h²⟩."""
    (far,) = problem.far_fields
    return float((far.cells(state) ** 2 @ far.cell_problem.basis.weight).sum())


def _columns_per_square(problem: FrontProblem, state: State) -> float:
    return state.values["kx"] / problem.spec.pattern.column_phase / _square(problem, state)
