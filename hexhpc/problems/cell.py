"""A cell u_h(ξ, η), 2π-periodic in both of its phases, which stands still or moves rigidly."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lu_factor, lu_solve

from hexhpc.grid.modes import Modes
from hexhpc.grid.pointwise import OnWaves, Pairs, path_matrix
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import ScaledModel
from hexhpc.models.terms.paths import Path, merged, paths_of
from hexhpc.parallel.mpi import ONE_RANK
from hexhpc.patterns.pattern import Pattern
from hexhpc.solvers.problem import DIFFERENCE, Condition, Inverse, Jacobian, Operator, State

#: Keeps the factorisation regular at folds; the Krylov method takes it out again.
_SHIFT = 1e-6
#: Of central differences in a cell's scalars.
_STEP = 1e-5
#: The ratio of the axes of the ellipse on which a wave train goes round, up to which it has a phase
#: at each point.
_FLATTEST_ELLIPSE = 5.0


@dataclass(frozen=True)
class CellProblem:
    """The steady equation F(u) = 0 on a unit cell, with Δ = κ² ∂ξ² + k_y² ∂η², κ = k_x / repeat.

    The cell is even in ξ and η, which leaves it no translations; with no mirror it is even in
    both together. ξ takes the place of t in `basis`. The field holds the cosine coefficients,
    with axes (component, mode). It is small, and each rank that needs it solves for it alone.

    If the model's patterns move, the cell solves F(u) + v·∇u = 0 instead, and has sines too. The
    velocity v has an unknown for each phase that is free. Its condition is that a basic wave has no
    sine in the model's leading component.

    If w·u is conserved, the mean of w·F is zero for any u, and leaves the mean of w·u free. A
    moving front leaves it as it is in the flat state. So −w (w·mean of u) is added to F: that
    vanishes at a solution, and turns the neutral change of the mean into one that decays.
    """

    model: ScaledModel
    pattern: Pattern
    basis: Modes

    comm = ONE_RANK

    @property
    def moves(self) -> bool:
        return self.model.units.moves

    @property
    def unknowns(self) -> tuple[str, ...]:
        return self.pattern.drifts(self.model.units)

    @cached_property
    def _pinned(self) -> NDArray:
        """The cosines of the waves whose phases are held."""
        waves = self.pattern.basic_waves[: len(self.unknowns)]
        return np.array([self.basis.index(wave) for wave in waves], int)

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
        return np.flatnonzero((self.basis.sign >= 0) | self.moves)

    def expand(self, field: NDArray) -> NDArray:
        """The coefficients on the whole basis."""
        out = np.zeros((len(field), self.basis.size))
        out[:, self.modes] = field
        return out

    def symbol(
        self, state: State, basis: Modes | None = None, modes: NDArray | None = None
    ) -> NDArray:
        """The linear part on each mode; the cell's own modes unless others are given.

        It is complex for a cell that moves, as the μ of `Pairs` is.
        """
        waves, modes = self.waves(state.values, basis), self.modes if modes is None else modes
        equation = self.model.at(state.values)
        out = equation.symbol(*waves.wavevectors[:, modes])
        if (laws := equation.conserved).size:
            out[waves.basis.is_constant[modes]] -= laws @ laws.T
        if self.moves:
            carried = waves.drift @ waves.wavevectors[:, modes]
            out = out + 1j * np.multiply.outer(carried, np.eye(equation.components))
        return waves.multiplier(out, modes)

    def _times(self, symbol: NDArray, field: NDArray) -> NDArray:
        out = np.einsum("kij,jk->ik", symbol.real, field)
        if self.moves:
            out += np.einsum("kij,jk->ik", symbol.imag, field[:, self.basis.partner])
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
            return self._times(symbol, field) + nonlinear[:, self.modes]

        return of

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        return self.rates(state.values)(state.field), state.field[
            self.model.units.leading, self._pinned + 1
        ]

    def matrix(
        self, state: State, basis: Modes | None = None, modes: NDArray | None = None
    ) -> NDArray:
        """The Jacobian, dense; or the linearisation on some modes of another symmetry class."""
        waves, modes = self.waves(state.values, basis), self.modes if modes is None else modes
        out, diagonal = np.zeros((len(state.field), len(modes)) * 2), np.arange(len(modes))
        symbol = self.symbol(state, basis, modes)
        if self.moves:
            out[:, diagonal, :, Pairs(waves, modes).partner] = symbol.imag
        out[:, diagonal, :, diagonal] = symbol.real
        for path in self.paths(state):
            out[path.row, :, path.column] += path_matrix(waves, path, modes)
        return out.reshape(len(state.field) * len(modes), -1)

    def linearise(self, state: State) -> Jacobian:
        terms, domain = self.model.at(state.values).terms, OnWaves(self.waves(state.values))
        slopes, symbol = terms.slopes(domain, self.expand(state.field)), self.symbol(state)

        def apply(field: NDArray) -> NDArray:
            v = self.expand(field)
            nonlinear = terms.add_linearised(np.zeros_like(v), domain, slopes, v)
            return self._times(symbol, field) + nonlinear[:, self.modes]

        def factorise() -> Inverse:
            matrix = self.matrix(state) - _SHIFT * np.eye(state.field.size)
            factors = lu_factor(matrix, overwrite_a=True, check_finite=False)
            return Inverse(lambda r: lu_solve(factors, r.ravel(), check_finite=False))

        rows = np.zeros((len(self._pinned), *state.field.shape))
        rows[np.arange(len(rows)), self.model.units.leading, self._pinned + 1] = 1
        return Jacobian(apply, list(rows), factorise)

    def phase_shift(self, coefficients: NDArray) -> NDArray:
        """Return the shift of both phases after which a pattern that moves meets its conditions."""
        lead = coefficients[self.model.units.leading]
        labels = self.basis.labels[self._pinned] * np.isin([0, 1], self.basis.free_phases)
        return np.linalg.pinv(labels) @ np.arctan2(lead[self._pinned + 1], lead[self._pinned])

    def first_state(self, coefficients: NDArray, values: Mapping[str, float]) -> State:
        """Return a guess from a rough pattern: its phases in place, and its likely velocity."""
        if not self.moves:
            return State(coefficients[:, self.modes], values)
        field = self.basis.shifted(coefficients, self.phase_shift(coefficients), 1.0)
        at_rest = {**values, **dict.fromkeys(self.unknowns, 0.0)}
        waves, rates = self.waves(at_rest), self.rates(at_rest)(field).ravel()
        slopes = [slope(field).ravel() for slope in (waves.dx, waves.dy)[: len(self.unknowns)]]
        drift = np.linalg.lstsq(np.transpose(slopes), -rates, rcond=None)[0]
        return State(field, {**values, **dict(zip(self.unknowns, drift.tolist(), strict=True))})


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
        problem, slack = self.problem, 1e-7 + 100 * self.problem.noise
        if problem.pattern.dimensions == 3:  # a mesh for another point group has other aliases
            basis, symbol = problem.basis, np.abs(problem.symbol(self.state)).max(axis=(1, 2))
            is_outer = basis.distances(basis.labels[problem.modes])[:, 0] > basis.shape[0] / 2 - 1
            slack += float(np.linalg.norm(symbol * is_outer * self.state.field))
        return bool(np.linalg.norm(problem.residual(self.state)[0]) < slack)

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
        """The mix of components that has the value 2 at a spot, or in the mean of a column.

        For a wave train that goes round in two components, it is complex and gives 2 exp(i ξ).
        """
        basis, units = self.problem.basis, self.problem.model.units
        if units.oscillates:
            wave = basis.plane_waves(
                self.coefficients, np.array(self.problem.pattern.basic_waves[0])
            )
            if is_round(wave):
                return 2 * np.linalg.pinv(np.column_stack([wave, wave.conj()]))[0]
        if units.profile:  # the other components may reach far ahead of the pattern
            values = basis.values(self.coefficients[units.leading])
            return 2 * np.eye(len(units.sizes))[units.leading] / values[np.argmax(np.abs(values))]
        spot = self.coefficients @ (
            (basis.sign >= 0) & ((basis.labels[:, 0] == 0) | (not mean_over_y))
        )
        spot[list(units.passive)] = 0
        return 2 * spot / (spot @ spot)

    @cached_property
    def group_velocities(self) -> NDArray:
        """The velocities in x of long phase waves: the eigenvalues of ∂ω_i / ∂q_j."""
        problem, state = self.problem, self.state
        if not problem.moves:
            return np.zeros(1)
        names, count = (*problem.unknowns, *problem.pattern.selected), len(problem.unknowns)

        def slopes(of: Callable[[State], NDArray]) -> NDArray:
            ahead, behind = (
                np.array(
                    [
                        of(state.moved(State(np.zeros(()), {name: 1.0}), step)).ravel()
                        for name in names
                    ]
                )
                for step in (_STEP, -_STEP)
            )
            return (ahead - behind).T / (2 * _STEP)

        def phases(state: State) -> NDArray:
            """Return q and ω of each free phase."""
            waves, free = problem.waves(state.values), problem.basis.free_phases
            return np.array([waves.basic[free, 0], waves.basic[free] @ waves.drift])

        columns = np.pad(slopes(lambda state: problem.residual(state)[0]), ((0, count), (0, 0)))
        rows = np.reshape(problem.linearise(state).rows, (count, -1))
        bordered = np.hstack([np.vstack([problem.matrix(state), rows]), columns[:, :count]])
        in_drift = np.linalg.solve(bordered, -columns[:, count:])[-count:]
        changes = slopes(phases) @ np.vstack([in_drift, np.eye(count)])
        return np.sort(np.linalg.eigvals(changes[count:] @ np.linalg.inv(changes[:count])).real)

    def at(self, xi: NDArray, eta: NDArray) -> NDArray:
        """Return the cell's values on a mesh of its two phases, with axes (component, η, ξ)."""
        return self.problem.basis.values_at(self.coefficients, (eta, xi))


def is_round(wave: NDArray) -> bool:
    """Whether the components of a wave, with these amplitudes, tell its phase at a point."""
    return len(wave) > 1 and np.linalg.cond([wave.real, wave.imag]) < _FLATTEST_ELLIPSE


def undistorted(pattern: Pattern) -> Condition:
    """Return the condition that k_y / k_x is that of the regular pattern."""
    aspect = pattern.aspect
    assert aspect is not None
    return Condition(lambda state: state.values["ky"] - aspect * state.values["kx"])
