"""The far-field/core problem for an invasion front.

In the frame z = x − c t, with y and t scaled to period 2π, a front solves

    G(u) := c u_z − k_t u_t + Σ_j A_j (∂z² + k_y² ∂y²)^j u + f(u, ∇u) = 0,   k_t = c k_x.

Write u = χ(z) u_h(k_x z + t, y) + w, where u_h is the cell and χ falls from 1 to 0 just behind
the interface. The core w is zero beyond both ends of the interval and solves

    G(χ u_h + w) − χ G(u_h) = 0.

G(u_h) is zero but for the error of the differences, which subtracting it takes out of the wake.
Two conditions fix the two translations and select k_x and c:

    ⟨(∂z − k_x ∂t) u_old, w − w_old⟩ = 0        the interface stays where it was;
    ⟨∂t u_h, w⟩ = 0 over the last wavelength    the core does not shift the far field.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier import Basis
from hexhpc.grid.partition import Partition, total
from hexhpc.grid.pointwise import Slopes
from hexhpc.models.equation import Equation
from hexhpc.parallel.agreement import agreed
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.cell_family import FarField
from hexhpc.problems.moving_frame import Linearised, MovingFrame, apply_equation
from hexhpc.problems.preconditioners.two_level import two_level
from hexhpc.results.grid import Grid, cut_off
from hexhpc.solvers.problem import Condition, Inverse, Jacobian, State, dot

_EARSHOT = 100.0  # in z, besides two periods of the far field
_SLIP = 0.3  # radians by which the far end of the wake may move under one factorisation


class FrontProblem:
    """The problem above on the modes of the cell's basis, with ranks splitting z.

    The field is w, with axes (z, component, mode). Call `anchor` before solving, and `close`
    when done.
    """

    unknowns = ("kx", "c")
    stationary = False

    def __init__(
        self, comm: Any, cell: CellProblem, guess: NDArray, grid: Grid, cut: float
    ) -> None:
        self.comm, self.cell, self.grid, self.cut = comm, cell, grid, cut
        self.model, self.basis = cell.model, cell.basis.still if self.stationary else cell.basis
        self.partition = Partition.even(comm, grid.nz)
        self.z = grid.z[self.partition.rows]
        self.far_field = FarField(cell, guess, comm)
        #: Turns a sum over rows and modes into ∫ dz of the mean over (y, t).
        self.weight = grid.dz * self.basis.weight
        self.noise, self.sensitivity, self.difference = 0.0, 1.0, cell.difference

    def close(self) -> None:
        self.far_field.close()

    def anchor(self, state: State) -> None:
        """Take this state as the `old` one of the conditions."""
        self.far_field.settle(state)
        frame = self.frame(state)
        u, _, _ = self._parts(state, frame.width)
        mode = frame.dz(u) - self.wavenumber(state) * self.basis.dt(u[frame.width : -frame.width])
        # The far field's share of the mode is only the error of the differences.
        mode *= (self.z > 2 * self.cut)[:, None, None]
        # A residual of a given size moves c by about this many times as much.
        self.sensitivity = max(1.0, float(total(self.comm, np.vdot(mode, mode)) + 1e-12) ** -0.5)
        self._template = mode * self.weight
        self._offset = float(total(self.comm, np.vdot(self._template, state.field)))
        length = 2 * np.pi / state.values["kx"]
        window = np.clip((self.grid.zmin + length - self.z) / self.grid.dz, 0, 1)
        self._window = window[window > 0, None, None] * self.weight
        # Rounding grows with the stencil's largest weights.
        largest = np.abs(frame.even_taps).sum(axis=1) @ np.abs(frame.linear).max(axis=(1, 2))
        self.noise = 1e-15 * largest * np.sqrt(total(self.comm, np.vdot(u, u)))
        self.noise += 0.1 * self.cell.noise * np.sqrt(self.grid.nz)

    def wavenumber(self, state: State) -> float:
        """The cell's fundamental wavenumber in x."""
        return state.values["kx"] / self.cell.repeat

    def equation(self, state: State) -> Equation:
        """Collective, as the model may refuse these parameters."""
        return agreed(self.comm, lambda: self.model.at(state.values))

    def frame(self, state: State, basis: Basis | None = None) -> MovingFrame:
        c, ky = state.values["c"], state.values["ky"]
        linear = self.model.at(state.values).linear
        return MovingFrame(
            linear, self.grid, basis or self.basis, c, c * self.wavenumber(state), ky
        )

    def far(self, state: State, z: NDArray, slope: bool = False) -> NDArray:
        """u_h(k_x z + t, y) at these z, or its `slope` in t."""
        basis, cell = self.cell.basis, self.far_field(state)
        cell = basis.dt(cell) if slope else cell
        return basis.carried(cell, self.wavenumber(state) * z, self.stationary)

    def whole(self, state: State) -> NDArray:
        """u on this rank's rows."""
        return state.field + cut_off(self.z, self.cut)[:, None, None] * self.far(state, self.z)

    def _parts(self, state: State, width: int) -> tuple[NDArray, NDArray, NDArray]:
        """u with halos; and u_h and χ, with halos, on the leading rows where χ matters."""
        rows = np.arange(self.partition.start - width, self.partition.stop + width)
        z = self.grid.zmin + rows * self.grid.dz
        behind = z[: np.count_nonzero(cut_off(z, self.cut) > 1e-15) + 2 * width]
        far, chi = self.far(state, behind), cut_off(behind, self.cut)[:, None, None]
        u = self.partition.padded(state.field, width)
        u[: len(far)] += chi * far
        return u, far, chi

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation, frame = self.equation(state), self.frame(state)
        inner = slice(frame.width, -frame.width)
        u, far, chi = self._parts(state, frame.width)

        def on_rows() -> NDArray:
            out = apply_equation(equation, frame, u)
            out[: len(chi[inner])] -= chi[inner] * apply_equation(equation, frame, far)
            return out

        out = agreed(self.comm, on_rows)  # a model may fail on some rank's values only
        return out, self.conditions(state)

    def conditions(self, state: State) -> NDArray:
        last = self._last_wavelength(state)
        sums = np.vdot(self._template, state.field), np.vdot(last, state.field[: len(last)])
        return total(self.comm, sums) - (self._offset, 0.0)

    def _last_wavelength(self, state: State) -> NDArray:
        slope = self.far(state, self.z[: len(self._window)], slope=True)
        return self._window * slope / self.cell.repeat

    def condition_rows(self, state: State) -> list[NDArray]:
        last = np.zeros_like(state.field)
        last[: len(self._window)] = self._last_wavelength(state)
        return [self._template, last]

    def linearised(self, state: State, basis: Basis | None = None) -> Linearised:
        """The derivative of the field equation, on the front's own symmetry class or another."""
        equation, frame = self.equation(state), self.frame(state, basis)
        u, _, _ = self._parts(state, frame.width)
        uz = frame.dz(u) if equation.uses_gradient else None
        own = u[frame.width : -frame.width]
        slopes = agreed(self.comm, lambda: Slopes(equation, self.basis, own, uz, frame.ky))
        return Linearised(self.partition, frame, slopes, self.model.units.detail)

    def linearise(self, state: State) -> Jacobian:
        operator = self.linearised(state)
        return Jacobian(
            operator,
            self.condition_rows(state),
            lambda: self.inverse(operator, state),
            stand_ins=self._stand_ins(state),
        )

    def _stand_ins(self, state: State) -> dict[int, NDArray]:
        """The far field's phase, read nearer the interface if the wake is long.

        A change of phase travels down the wake undamped, but the preconditioner damps it a little.
        Read at a distant end it would be lost in rounding.
        """
        start = -_EARSHOT - 4 * np.pi / self.wavenumber(state)
        if self.stationary or start < self.grid.zmin + 30:
            return {}
        rows = (self.z >= start) & (self.z < start + 2 * np.pi / state.values["kx"])
        row = np.zeros_like(state.field)
        row[rows] = self.far(state, self.z[rows], slope=True) * self.weight / self.cell.repeat
        return {1: row}

    def inverse(self, operator: Linearised, state: State) -> Inverse:
        kx, length = state.values["kx"], -self.grid.zmin
        return replace(
            two_level(operator, self.wavenumber(state)),
            outdated=lambda values: abs(values["kx"] - kx) * length > _SLIP,
        )


def born_at(problem: FrontProblem, phase: float) -> Condition:
    """For a supercell: just behind the interface the core displaces the defects by `phase`.

    Moving the supercell by one column and half a period in y leaves its lattice in place and moves
    only the defects, so the difference of two such moves is the mode that displaces them.
    """
    basis, behind = problem.basis, 2 * problem.cut
    window = np.exp(-(((problem.z - behind) / (behind / 3)) ** 2))[:, None, None] * problem.weight

    def gradient(state: State) -> NDArray:
        column = np.pi / state.values["kx"]
        moved = problem.far(state, problem.z + column) - problem.far(state, problem.z - column)
        return window * moved * (-1.0) ** basis.n

    return Condition(
        lambda state: dot(problem.comm, gradient(state), state.field) - phase, gradient
    )
