"""A stationary cell u_h(ξ, η), 2π-periodic in ξ = k_x x / repeat and η = k_y y."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from hexhpc.grid.fourier import Basis
from hexhpc.grid.pointwise import Slopes, coupling, reaction
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import Equation, Model
from hexhpc.parallel.mpi import ONE_RANK
from hexhpc.patterns.pattern import Pattern
from hexhpc.solvers.problem import DIFFERENCE, Condition, Inverse, Jacobian, State

#: Keeps the factorisation regular at folds; the Krylov method takes it out again.
_SHIFT = 1e-6


@dataclass(frozen=True)
class CellProblem:
    """Σ_j A_j (κ² ∂ξ² + k_y² ∂η²)^j u + f(u, ∇u) = 0, with κ = k_x / repeat.

    The cell is even in ξ and η, which leaves it no translations; on a `Torus` it is even in both
    together. ξ takes the place of t in `basis`. The field holds the cosine coefficients, with axes
    (component, mode). It is small, and each rank that needs it solves for it alone.
    """

    model: Model
    pattern: Pattern
    basis: Basis

    comm = ONE_RANK
    unknowns = ()

    @property
    def repeat(self) -> float:
        return self.pattern.repeat

    def wavenumber(self, values: Mapping[str, float]) -> float:
        """κ, the lowest wavenumber in x."""
        return self.pattern.kx(values) / self.repeat

    def waves(self, values: Mapping[str, float], basis: Basis | None = None) -> Waves:
        """The cell's modes at these wavenumbers, or those of another basis on its lattice."""
        return self.pattern.waves(basis or self.basis, values)

    @property
    def noise(self) -> float:
        return self.model.units.noise

    @property
    def difference(self) -> float:
        return DIFFERENCE * (self.noise / 1e-13) ** 0.5

    @cached_property
    def modes(self) -> NDArray:
        return np.flatnonzero(self.basis.sign >= 0)

    def expand(self, field: NDArray) -> NDArray:
        """The coefficients on the whole basis."""
        out = np.zeros((len(field), self.basis.size))
        out[:, self.modes] = field
        return out

    def symbol(
        self, state: State, basis: Basis | None = None, modes: NDArray | None = None
    ) -> NDArray:
        """The linear part on each mode; the cell's own modes unless others are given."""
        waves, modes = self.waves(state.values, basis), self.modes if modes is None else modes
        return self.model.at(state.values).symbol((waves.across**2 + waves.along**2)[modes])

    def _with_dx(self, equation: Equation, state: State) -> tuple[Waves, NDArray, NDArray | None]:
        """The waves, the field as one row on all of them, and its x derivative if it is needed."""
        waves, u = self.waves(state.values), self.expand(state.field)[None]
        return waves, u, waves.dx(u) if equation.uses_gradient else None

    def slopes(self, state: State) -> Slopes:
        equation = self.model.at(state.values)
        return Slopes(equation, *self._with_dx(equation, state))

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation = self.model.at(state.values)
        nonlinear = reaction(equation, *self._with_dx(equation, state))[0][:, self.modes]
        linear = np.einsum("kij,jk->ik", self.symbol(state), state.field)
        return linear + nonlinear, np.zeros(0)

    def matrix(
        self, state: State, basis: Basis | None = None, modes: NDArray | None = None
    ) -> NDArray:
        """The Jacobian, dense; or the linearisation on some modes of another symmetry class."""
        equation = self.model.at(state.values)
        waves, modes = self.waves(state.values, basis), self.modes if modes is None else modes
        slopes = self.slopes(state).points[:, :, 0]
        out = coupling(waves, slopes[0], modes)
        if equation.uses_gradient:
            whole = coupling(waves, slopes[1], np.arange(waves.basis.size))
            out = out - waves.dx(whole[:, modes])[..., modes]
            out += coupling(waves, slopes[2], modes, dy=True)
        diagonal = np.arange(len(modes))
        out[:, diagonal, :, diagonal] += self.symbol(state, basis, modes)
        return out.reshape(len(state.field) * len(modes), -1)

    def linearise(self, state: State) -> Jacobian:
        equation, slopes = self.model.at(state.values), self.slopes(state)
        symbol = self.symbol(state)

        def apply(field: NDArray) -> NDArray:
            waves, v, vx = self._with_dx(equation, State(field, state.values))
            nonlinear = slopes.add_to(np.zeros_like(v), waves, v, vx)[0][:, self.modes]
            return np.einsum("kij,jk->ik", symbol, field) + nonlinear

        def factorise() -> Inverse:
            matrix = self.matrix(state) - _SHIFT * np.eye(state.field.size)
            factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
            return Inverse(lambda r: lu_solve(factors, r.ravel(), check_finite=False))

        return Jacobian(apply, [], factorise)


@dataclass(frozen=True)
class Cell:
    """A solved cell: its coefficients (component, mode) on the problem's whole basis."""

    problem: CellProblem
    coefficients: NDArray
    values: Mapping[str, float]

    @property
    def state(self) -> State:
        return State(self.coefficients[:, self.problem.modes], self.values)

    @property
    def solves(self) -> bool:
        """Whether the residual is what Newton's method leaves, with a margin for other machines."""
        residual = self.problem.residual(self.state)[0]
        return bool(np.linalg.norm(residual) < 1e-7 + 100 * self.problem.noise)

    @property
    def holds_pattern(self) -> bool:
        """In any orientation, since a stretch can turn one into another."""
        return self.problem.pattern.holds(self.problem.basis, self.coefficients)

    def at_state(self, state: State) -> "Cell":
        return Cell(self.problem, self.problem.expand(state.field), state.values)

    def on(self, basis: Basis) -> "Cell":
        """The same coefficients on another basis, not solved for there."""
        old = self.problem.basis
        coefficients = basis.adopt(self.coefficients, old.n, old.wave)
        return Cell(replace(self.problem, basis=basis), coefficients, self.values)

    def detector(self, mean_over_y: bool) -> NDArray:
        """The mix of components that is two at a spot, or in the mean over y through a column."""
        n = self.problem.basis.n
        spot = self.coefficients @ (n == 0 if mean_over_y else n >= 0)
        return 2 * spot / (spot @ spot)

    def at(self, xi: NDArray, eta: NDArray) -> NDArray:
        """Values with axes (component, η, ξ)."""
        basis = self.problem.basis
        in_y = np.cos(np.outer(eta, basis.n)) * self.coefficients[:, None, :]
        return in_y @ np.cos(np.outer(basis.m, xi))


def undistorted(pattern: Pattern) -> Condition:
    """k_y / k_x is that of the regular pattern."""
    aspect = pattern.aspect
    assert aspect is not None
    return Condition(lambda state: state.values["ky"] - aspect * state.values["kx"])
