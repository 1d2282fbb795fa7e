"""The place of a stationary front along its snake.

The cell is pinned with a spot at z = 0, so the interface is free to move, and the condition over
the last wavelength alone selects k_x. No Hamiltonian is used. The second unknown, `extent`, is the
number of columns that would hold the front's ∫u² dz. It rises through the folds of a snake, at
which μ and k_x both turn back, so it takes the place that c has on a branch of invasion fronts.
The scalar `origin` counts the columns by which z = 0 has been moved up the snake.
If there are stripes ahead, only those modes of u count that they lack.
"""

from numpy.typing import NDArray

from hexhpc.grid.partition import total
from hexhpc.problems.fronts.far_field import FarField
from hexhpc.solvers.problem import Condition, State


def extent(far: FarField, state: State) -> float:
    """origin + (∫ (u² − χ u_h²) dz + cut · ⟨u_h²⟩) / (⟨u_h²⟩ · the length of a column)."""
    space = far.space
    chi, cell = far.chi(space.z), far.at(state, space.z)
    excess = (state.field + chi * cell) ** 2 - chi * cell**2
    integral = total(space.comm, (excess * _weight(far)).sum()) + far.cut * _square(far, state)
    return state.values["origin"] + _columns_per_square(far, state) * float(integral)


def extent_condition(far: FarField) -> Condition:
    """Return the condition that sets the scalar `extent` equal to its definition."""

    def gradient(state: State) -> NDArray:
        u = state.field + far.chi(far.space.z) * far.at(state, far.space.z)
        return 2 * _columns_per_square(far, state) * _weight(far) * u

    return Condition(lambda state: extent(far, state) - state.values["extent"], gradient)


def _square(far: FarField, state: State) -> float:
    """Return the mean square ⟨u_h²⟩ of the cell."""
    basis = far.cell_problem.basis
    return float((far.spec.marker(basis) * far.cell(state) ** 2 @ basis.weight).sum())


def _weight(far: FarField) -> NDArray:
    return far.space.weight * far.spec.marker(far.space.basis)


def _columns_per_square(far: FarField, state: State) -> float:
    return 1 / (far.spec.pattern.column_length(state.values) * _square(far, state))
