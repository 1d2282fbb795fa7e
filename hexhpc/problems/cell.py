"""A stationary cell u_h(ξ, η), 2π-periodic in ξ = k_x x / repeat and η = k_y y."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from hexhpc.grid.fourier import Basis
from hexhpc.grid.pointwise import Slopes, coupling, reaction
from hexhpc.models.equation import Equation, Model
from hexhpc.parallel.mpi import ONE_RANK
from hexhpc.solvers.problem import DIFFERENCE, Inverse, Jacobian, State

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

    comm = ONE_RANK
    unknowns = ()

    @property
    def noise(self) -> float:
        return self.model.units.noise

    @property
    def difference(self) -> float:
        return DIFFERENCE * (self.noise / 1e-13) ** 0.5

    @cached_property
    def modes(self) -> NDArray:
        return np.flatnonzero(self.basis.wave >= 0)

    def expand(self, field: NDArray) -> NDArray:
        """The coefficients on the whole basis."""
        out = np.zeros((len(field), self.basis.size))
        out[:, self.modes] = field
        return out

    def symbol(
        self, state: State, basis: Basis | None = None, modes: NDArray | None = None
    ) -> NDArray:
        """The linear part on each mode; the cell's own modes unless others are given."""
        basis, modes = basis or self.basis, self.modes if modes is None else modes
        kx, ky = state.values["kx"] / self.repeat, state.values["ky"]
        return self.model.at(state.values).symbol(
            ((kx * basis.m) ** 2 + (ky * basis.n) ** 2)[modes]
        )

    def _with_dx(self, equation: Equation, state: State) -> tuple[NDArray, NDArray | None]:
        """The field as one row on the whole basis, and its x derivative if that is needed."""
        u, kx = self.expand(state.field)[None], state.values["kx"] / self.repeat
        return u, kx * self.basis.dt(u) if equation.uses_gradient else None

    def slopes(self, state: State) -> Slopes:
        equation = self.model.at(state.values)
        return Slopes(equation, self.basis, *self._with_dx(equation, state), state.values["ky"])

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation = self.model.at(state.values)
        u, ux = self._with_dx(equation, state)
        nonlinear = reaction(equation, self.basis, u, ux, state.values["ky"])[0][:, self.modes]
        linear = np.einsum("kij,jk->ik", self.symbol(state), state.field)
        return linear + nonlinear, np.zeros(0)

    def matrix(
        self, state: State, basis: Basis | None = None, modes: NDArray | None = None
    ) -> NDArray:
        """The Jacobian, dense; or the linearisation on some modes of another symmetry class."""
        equation = self.model.at(state.values)
        basis, modes = basis or self.basis, self.modes if modes is None else modes
        kx, ky = state.values["kx"] / self.repeat, state.values["ky"]
        slopes = self.slopes(state).points[:, :, 0]
        out = coupling(basis, slopes[0], modes)
        if equation.uses_gradient:
            whole = coupling(basis, slopes[1], np.arange(basis.size))
            out = out - kx * basis.dt(whole[:, modes])[..., modes]
            out += ky * coupling(basis, slopes[2], modes, dy=True)
        diagonal = np.arange(len(modes))
        out[:, diagonal, :, diagonal] += self.symbol(state, basis, modes)
        return out.reshape(len(state.field) * len(modes), -1)

    def linearise(self, state: State) -> Jacobian:
        equation, slopes = self.model.at(state.values), self.slopes(state)
        symbol = self.symbol(state)

        def apply(field: NDArray) -> NDArray:
            v, vx = self._with_dx(equation, State(field, state.values))
            nonlinear = slopes.add_to(np.zeros_like(v), self.basis, v, vx)[0][:, self.modes]
            return np.einsum("kij,jk->ik", symbol, field) + nonlinear

        def factorise() -> Inverse:
            matrix = self.matrix(state) - _SHIFT * np.eye(state.field.size)
            factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
            return Inverse(lambda r: lu_solve(factors, r.ravel(), check_finite=False))

        return Jacobian(apply, [], factorise)
