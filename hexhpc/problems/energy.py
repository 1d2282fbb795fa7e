"""The energy and the Hamiltonian of a cell, for an equation that is a gradient flow."""

import numpy as np
from numpy.typing import NDArray

from hexhpc.problems.cell import CellProblem
from hexhpc.solvers.problem import Condition, State


def energy(problem: CellProblem) -> Condition:
    """E, the mean over the cell of −u·Lu/2 − F(u), where F' = f. It is zero on the flat state."""
    weight = problem.basis.weight[problem.modes]

    def value(state: State) -> float:
        equation = problem.model.at(state.values)
        u = problem.basis.values(problem.expand(state.field))
        quadratic = np.vdot(weight * state.field, _times(problem.symbol(state), state.field))
        return float(-quadratic / 2 - equation.potential(u).mean())

    return Condition(value, lambda state: -weight * problem.residual(state)[0])


def hamiltonian(problem: CellProblem, along: str = "kx") -> Condition:
    """The quantity that is conserved along x, per unit length in y: E − k_x ∂E/∂k_x.

    Or the same along y, if `along` is "ky".
    """
    whole, weight = energy(problem), problem.basis.weight[problem.modes]

    def stretch(state: State) -> NDArray:
        """k_x ∂L/∂k_x applied to the cell, weighted; the symbol is a polynomial in k²."""
        p2, q2 = problem.waves(state.values).wavevectors[:, problem.modes] ** 2
        linear = problem.model.at(state.values).linear
        slope = sum(
            -j * (-(p2 + q2))[:, None, None] ** (j - 1) * linear[j] for j in range(1, len(linear))
        )
        return 2 * (p2 if along == "kx" else q2) * weight * _times(slope, state.field)

    return Condition(
        lambda state: whole.value(state) + float(np.vdot(state.field, stretch(state))) / 2,
        lambda state: whole.gradient(state) + stretch(state),
    )


def _times(symbol: NDArray, field: NDArray) -> NDArray:
    return np.einsum("kij,jk->ik", symbol, field)
