"""A front spread over ranks, and moving it to another grid."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import asdict, dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import UndefinedError
from hexhpc.grid.fourier import Basis
from hexhpc.grid.partition import Partition, total
from hexhpc.models.equation import Model
from hexhpc.models.units import Units
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.front import FrontProblem
from hexhpc.problems.stationary import StationaryProblem
from hexhpc.results.grid import REACH, Grid, cut_off, interpolate
from hexhpc.solvers import fold
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State


def cut_for(grid: Grid) -> float:
    """Where χ switches: just behind the interface, so that a change of k_x hardly moves w."""
    return max(-12.0, grid.zmin / 2)


def shown(units: Units, grid: Grid) -> Grid:
    """The grid in the user's units."""
    return Grid(**units.outward(asdict(grid)))


@dataclass(frozen=True)
class Profile:
    """A front or a guess at one: this rank's rows of the core, the cell, and the scalars."""

    cell_problem: CellProblem
    grid: Grid
    cut: float
    partition: Partition
    core: NDArray
    cell: NDArray
    values: Mapping[str, float]
    #: At a fold that is being solved for, the null vector.
    null: State | None = None

    @property
    def stationary(self) -> bool:
        return "extent" in self.values

    @property
    def basis(self) -> Basis:
        """The core's; the cell has the same, unless the front is stationary."""
        return self._core_basis(self.grid)

    def _core_basis(self, grid: Grid) -> Basis:
        basis = self.cell_problem.basis
        if (grid.ny, grid.nt) != (basis.ny, basis.nt):
            basis = replace(basis, ny=grid.ny, nt=grid.nt)
        return basis.still if self.stationary else basis

    @property
    def square(self) -> float:
        """The cell's mean square."""
        return float((self.cell**2 @ self.cell_problem.basis.weight).sum())

    @property
    def weight(self) -> NDArray:
        """Measures a change of the core: its square over the cell's, per 50 units of length."""
        return self.basis.weight * self.grid.dz / (50 * self.square)

    @property
    def model(self) -> Model:
        return self.cell_problem.model

    @property
    def state(self) -> State:
        if self.null is None:
            return State(self.core, self.values)
        return fold.stack(State(self.core, self.values), self.null)

    def with_state(self, state: State) -> "Profile":
        x, null = fold.split(state) if state.field.ndim > 3 else (state, None)
        return replace(self, core=x.field, values=x.values, null=null)

    @property
    def columns(self) -> int | None:
        """The columns from one defect to the next, if there are defects."""
        repeat = self.cell_problem.repeat
        return None if repeat == 1 else round(repeat * (1 if self.basis.glide == 0 else 2))

    @property
    def z(self) -> NDArray:
        return self.grid.z[self.partition.rows]

    @property
    def wavenumber(self) -> float:
        return self.values["kx"] / self.cell_problem.repeat

    @contextmanager
    def problem(self) -> Iterator[FrontProblem]:
        """The boundary value problem on this grid, anchored at this profile."""
        comm = self.partition.comm
        kind = StationaryProblem if self.stationary else FrontProblem
        problem = kind(comm, self.cell_problem, self.cell, self.grid, self.cut)
        try:
            problem.anchor(State(self.core, self.values))
            yield problem
        except UndefinedError as error:
            raise NewtonError(str(error)) from None
        finally:
            problem.close()

    def solved(self, problem: FrontProblem, state: State) -> "Profile":
        return replace(self.with_state(state), cell=problem.far_field(state))

    def on(self, grid: Grid, shift: float = 0.0) -> "Profile":
        """The same front on another grid, with the point z = shift moved to zero.

        A stationary front can only be shifted by whole columns.
        """
        old, values = self.cell_problem.basis, dict(self.values)
        basis = replace(old, ny=grid.ny, nt=grid.nt)
        partition = Partition.even(self.partition.comm, grid.nz)
        z, cut = grid.z[partition.rows], cut_for(grid)
        cell = basis.adopt(self.cell, old.n, old.wave)
        core = self.carry(self.core, grid, shift)
        if shift or cut != self.cut:
            change = cut_off(z + shift, self.cut) - cut_off(z, cut)
            core += change[:, None, None] * basis.carried(
                cell, self.wavenumber * z, self.stationary
            )
        if self.stationary:
            values["origin"] += round(shift * self.wavenumber / np.pi)
        problem = replace(self.cell_problem, basis=basis)
        null = self.null and State(self.carry(self.null.field, grid, shift), self.null.values)
        return Profile(problem, grid, cut, partition, core, cell, values, null)

    def carry(self, field: NDArray, grid: Grid, shift: float = 0.0) -> NDArray:
        """Any field on this profile's grid, interpolated to another; zero beyond the ends."""
        old, basis = self.basis, self._core_basis(grid)
        partition = Partition.even(self.partition.comm, grid.nz)
        position = (grid.z + shift - self.grid.zmin) / self.grid.dz
        row = np.floor(position).astype(int)
        starts, stops = row[partition.edges[:-1]] - REACH, row[partition.edges[1:] - 1] + REACH + 2
        near = self.partition.gather(starts, stops).fetch(field)
        out = interpolate(near, position[partition.rows] - starts[partition.comm.rank])
        out = basis.adopt(out, old.n, old.wave)
        if self.stationary:  # each column is the last, moved by half a period in y
            return out * (-1.0) ** (basis.n * round(shift * self.wavenumber / np.pi))
        return basis.shifted(out, -self.wavenumber * shift) if shift else out

    def sizes(self, field: NDArray) -> NDArray:
        """The root mean square of a field at each z, over the cell's, on every rank."""
        squares = np.zeros(self.grid.nz)
        squares[self.partition.rows] = np.einsum("zck,zck,k->z", field, field, self.basis.weight)
        return np.sqrt(total(self.partition.comm, squares / self.square))

    def whole(self) -> NDArray:
        """u on this rank's rows."""
        far = self.cell_problem.basis.carried(self.cell, self.wavenumber * self.z, self.stationary)
        return self.core + cut_off(self.z, self.cut)[:, None, None] * far

    def drift(self) -> float:
        """The shift that brings the interface back to z = 0 and that the front allows."""
        step = np.pi / self.wavenumber if self.stationary else self.grid.dz
        return step * round(self.interface() / step)

    def interface(self) -> float:
        """The last z at which u has half the size of the cell."""
        return float(self.grid.z[np.flatnonzero(self.sizes(self.whole()) >= 0.5).max(initial=0)])
