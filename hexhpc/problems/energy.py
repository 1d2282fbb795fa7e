"""The energy and the Hamiltonian of a cell, for an equation that is a gradient flow."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.models.terms.operators import Derivatives
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.solvers.problem import Condition, State

#: Of a central difference in the wavenumber, as a share of it.
_STEP = 1e-4


def energy(problem: CellProblem) -> Condition:
    """E, the mean over the cell of −u·Lu/2 − F(u), where F' = f. It is zero on the flat state."""
    weight = problem.basis.weight[problem.modes]

    def value(state: State) -> float:
        equation = problem.model.at(state.values)
        u = problem.basis.values(problem.expand(state.field))
        quadratic = np.vdot(weight * state.field, _times(problem.symbol(state), state.field))
        return float(-quadratic / 2 - problem.basis.points.mean(equation.potential(u)))

    return Condition(value, lambda state: -weight * problem.residual(state)[0])


def hamiltonian(problem: CellProblem, along: str = "kx") -> Condition:
    """The quantity that is conserved along x, per unit length in y: E − k_x ∂E/∂k_x.

    Or the same along y, if `along` is "ky".
    """
    whole, weight = energy(problem), problem.basis.weight[problem.modes]

    def stretch(state: State) -> NDArray:
        """k_x ∂L/∂k_x applied to the cell, weighted. That multiplies ∂x^a by a."""
        matrices = problem.model.at(state.values).linear.matrices
        powers = np.indices(matrices.shape)[int(along != "kx")]
        k = problem.waves(state.values).wavevectors[:, problem.modes]
        return weight * _times(Derivatives(powers * matrices).symbol(*k), state.field)

    return Condition(
        lambda state: whole.value(state) + float(np.vdot(state.field, stretch(state))) / 2,
        lambda state: whole.gradient(state) + stretch(state),
    )


def tension(cell: Cell) -> float:
    """A positive multiple of −∂E/∂k as all wavenumbers k grow alike, for any `mobility`."""
    problem, equation = cell.problem, cell.problem.model.at(cell.values)
    mobility = equation.mobility
    assert mobility is not None
    weight = (problem.basis.weight * ~problem.basis.is_constant)[problem.modes]
    k = problem.waves(cell.values).wavevectors[:, problem.modes[weight > 0]]
    larger, smaller = (
        equation.symbol(*factor * k) / np.abs(mobility.symbol(*factor * k))[:, None, None]
        for factor in (1 + _STEP, 1 - _STEP)
    )
    field = cell.state.field[:, weight > 0]
    return float(np.vdot(weight[weight > 0] * field, _times(larger - smaller, field))) / _STEP


def _times(symbol: NDArray, field: NDArray) -> NDArray:
    return np.einsum("kij,jk->ik", symbol, field)
