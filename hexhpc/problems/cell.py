"""A stationary cell u_h(ξ, η), 2π-periodic in ξ = k_x x / repeat and η = k_y y."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from hexhpc.grid.modes import Modes
from hexhpc.grid.pointwise import OnWaves, path_matrix
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import ScaledModel
from hexhpc.models.terms.paths import Path, merged, paths_of
from hexhpc.parallel.mpi import ONE_RANK
from hexhpc.patterns.pattern import Pattern
from hexhpc.solvers.problem import DIFFERENCE, Condition, Inverse, Jacobian, Operator, State

#: Keeps the factorisation regular at folds; the Krylov method takes it out again.
_SHIFT = 1e-6


@dataclass(frozen=True)
class CellProblem:
    """The steady equation F(u) = 0 on a unit cell, with Δ = κ² ∂ξ² + k_y² ∂η², κ = k_x / repeat.

    The cell is even in ξ and η, which leaves it no translations; with no mirror it is even in
    both together. ξ takes the place of t in `basis`. The field holds the cosine coefficients,
    with axes (component, mode). It is small, and each rank that needs it solves for it alone.

    If w·u is conserved, the mean of w·F is zero for any u, and leaves the mean of w·u free. A
    moving front leaves it as it is in the flat state. So −w (w·mean of u) is added to F: that
    vanishes at a solution, and turns the neutral change of the mean into one that decays.
    """

    model: ScaledModel
    pattern: Pattern
    basis: Modes

    comm = ONE_RANK
    unknowns = ()

    @property
    def repeat(self) -> float:
        return self.pattern.repeat

    def wavenumber(self, values: Mapping[str, float]) -> float:
        """κ, the lowest wavenumber in x."""
        return self.pattern.kx(values) / self.repeat

    def waves(self, values: Mapping[str, float], basis: Modes | None = None) -> Waves:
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
        self, state: State, basis: Modes | None = None, modes: NDArray | None = None
    ) -> NDArray:
        """The linear part on each mode; the cell's own modes unless others are given."""
        waves, modes = self.waves(state.values, basis), self.modes if modes is None else modes
        equation = self.model.at(state.values)
        out = equation.symbol(*waves.wavevectors[:, modes])
        if (laws := equation.conserved).size:
            out[waves.basis.is_constant[modes]] -= laws @ laws.T
        return out

    def paths(self, state: State) -> list[Path]:
        """The linearised nonlinear terms."""
        terms, domain = self.model.at(state.values).terms, OnWaves(self.waves(state.values))
        return merged(paths_of(terms, terms.slopes(domain, self.expand(state.field))))

    def rates(self, values: Mapping[str, float]) -> Operator:
        """F at these scalars, as a function of the field."""
        terms, domain = self.model.at(values).terms, OnWaves(self.waves(values))
        symbol = self.symbol(State(np.zeros(0), values))

        def of(field: NDArray) -> NDArray:
            u = self.expand(field)
            nonlinear = terms.add_to(np.zeros(u.shape), domain, u)
            return np.einsum("kij,jk->ik", symbol, field) + nonlinear[:, self.modes]

        return of

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        return self.rates(state.values)(state.field), np.zeros(0)

    def matrix(
        self, state: State, basis: Modes | None = None, modes: NDArray | None = None
    ) -> NDArray:
        """The Jacobian, dense; or the linearisation on some modes of another symmetry class."""
        waves, modes = self.waves(state.values, basis), self.modes if modes is None else modes
        out, diagonal = np.zeros((len(state.field), len(modes)) * 2), np.arange(len(modes))
        out[:, diagonal, :, diagonal] = self.symbol(state, basis, modes)
        for path in self.paths(state):
            out[path.row, :, path.column] += path_matrix(waves, path, modes)
        return out.reshape(len(state.field) * len(modes), -1)

    def linearise(self, state: State) -> Jacobian:
        terms, domain = self.model.at(state.values).terms, OnWaves(self.waves(state.values))
        slopes, symbol = terms.slopes(domain, self.expand(state.field)), self.symbol(state)

        def apply(field: NDArray) -> NDArray:
            v = self.expand(field)
            nonlinear = terms.add_linearised(np.zeros_like(v), domain, slopes, v)
            return np.einsum("kij,jk->ik", symbol, field) + nonlinear[:, self.modes]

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
        """Whether the cell holds the pattern in any orientation, as a stretch can change that."""
        return self.problem.pattern.holds(self.problem.basis, self.coefficients)

    def at_state(self, state: State) -> "Cell":
        return Cell(self.problem, self.problem.expand(state.field), state.values)

    def on(self, basis: Modes) -> "Cell":
        """The same coefficients on another basis, not solved for there."""
        coefficients = basis.adopt(self.coefficients, self.problem.basis)
        return Cell(replace(self.problem, basis=basis), coefficients, self.values)

    def detector(self, mean_over_y: bool) -> NDArray:
        """The mix of components that has the value 2 at a spot, or in the mean of a column."""
        basis = self.problem.basis
        spot = self.coefficients @ (
            (basis.sign >= 0) & ((basis.labels[:, 0] == 0) | (not mean_over_y))
        )
        spot[list(self.problem.model.units.passive)] = 0
        return 2 * spot / (spot @ spot)

    def at(self, xi: NDArray, eta: NDArray) -> NDArray:
        """Return the cell's values on a mesh of its two phases, with axes (component, η, ξ)."""
        return self.problem.basis.values_at(self.coefficients, (eta, xi))


def undistorted(pattern: Pattern) -> Condition:
    """Return the condition that k_y / k_x is that of the regular pattern."""
    aspect = pattern.aspect
    assert aspect is not None
    return Condition(lambda state: state.values["ky"] - aspect * state.values["kx"])
