"""A stationary cell u_h(ξ, η), 2π-periodic in ξ = k_x x / repeat and η = k_y y."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import Model
from hexhpc.problems.pointwise import Slopes, coupling, reaction
from hexhpc.solvers.problem import Inverse, Jacobian, State
from hexhpc.solvers.runtime import MPI

_SHIFT = 1e-6  # keeps the factorisation regular at folds; the Krylov method takes it out again


@dataclass(frozen=True)
class CellProblem:
    """The steady equation for a cell that is even in ξ and η, which leaves it no translations.

    ξ takes the place of t in `basis`. The field holds the cosine coefficients, with axes
    (component, mode). It is small, and each rank that needs it solves for it alone. `repeat` is
    1 for hexagons and larger for a supercell, so that k_x is always π over the mean distance
    between columns.
    """

    model: Model
    basis: Basis
    repeat: float = 1.0

    comm = MPI.COMM_SELF
    unknowns = ()
    noise = 1e-13

    @cached_property
    def modes(self) -> NDArray:
        return np.flatnonzero(self.basis.wave >= 0)

    def expand(self, field: NDArray) -> NDArray:
        """The coefficients on the whole basis."""
        out = np.zeros((len(field), self.basis.size))
        out[:, self.modes] = field
        return out

    def _parts(self, state: State) -> tuple:
        equation, basis = self.model.at(state.values), self.basis
        kx, ky = state.values["kx"] / self.repeat, state.values["ky"]
        symbol = equation.symbol(((kx * basis.m) ** 2 + (ky * basis.n) ** 2)[self.modes])

        def with_dx(field: NDArray) -> tuple[NDArray, NDArray | None]:
            u = self.expand(field)[None]
            return u, kx * basis.dt(u) if equation.uses_gradient else None

        return equation, kx, ky, symbol, with_dx

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation, _, ky, symbol, with_dx = self._parts(state)
        nonlinear = reaction(equation, self.basis, *with_dx(state.field), ky)[0][:, self.modes]
        return np.einsum("kij,jk->ik", symbol, state.field) + nonlinear, np.zeros(0)

    def matrix(self, state: State) -> NDArray:
        """The Jacobian, dense."""
        equation, kx, ky, symbol, with_dx = self._parts(state)
        basis, modes = self.basis, self.modes
        slopes = Slopes(equation, basis, *with_dx(state.field), ky).points[:, :, 0]
        out = coupling(basis, slopes[0], modes)
        if equation.uses_gradient:
            whole = coupling(basis, slopes[1], np.arange(basis.size))
            out = out - kx * basis.dt(whole[:, modes])[..., modes]
            out += ky * coupling(basis, slopes[2], modes, dy=True)
        diagonal = np.arange(len(modes))
        out[:, diagonal, :, diagonal] += symbol
        return out.reshape(state.field.size, -1)

    def linearise(self, state: State) -> Jacobian:
        equation, _, ky, symbol, with_dx = self._parts(state)
        slopes = Slopes(equation, self.basis, *with_dx(state.field), ky)

        def apply(field: NDArray) -> NDArray:
            v, vx = with_dx(field)
            nonlinear = slopes.add_to(np.zeros_like(v), self.basis, v, vx)[0][:, self.modes]
            return np.einsum("kij,jk->ik", symbol, field) + nonlinear

        def factorise() -> Inverse:
            matrix = self.matrix(state) - _SHIFT * np.eye(state.field.size)
            factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
            return Inverse(lambda r: lu_solve(factors, r.ravel(), check_finite=False))

        return Jacobian(apply, [], factorise)
