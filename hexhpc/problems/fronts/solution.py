"""A front spread over ranks, and moving it to another grid."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import UndefinedError
from hexhpc.grid.fourier import Basis
from hexhpc.grid.partition import total
from hexhpc.grid.space import Space
from hexhpc.grid.waves import Waves
from hexhpc.parallel.agreement import decided
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.results.grid import REACH, Grid, cut_off, interpolate
from hexhpc.solvers import fold
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State

#: Where χ switches. So near the interface, a change of k_x hardly moves the core.
_CUT = -12.0
#: About the length of a core. In arclength, a change of one in a scalar counts as much as a change
#: of the cell's own size over this length.
_CORE_LENGTH = 50
#: Over the size of the cell. Less than this is what the solver leaves of a part that vanishes.
_LEAST_ASYMMETRY = 1e-5


def cut_for(grid: Grid) -> float:
    """Where χ switches on this grid, which may be too short for the usual place."""
    return max(_CUT, grid.zmin / 2)


@dataclass(frozen=True)
class Solution:
    """A front with a pattern behind it, or a guess at one.

    It is u = χ(z) · cell(κ z + t, y) + core, where χ switches at `cut`. `core` holds this rank's
    nodes, and `values` every scalar, given or selected.
    """

    spec: FrontSpec
    space: Space
    cut: float
    core: NDArray
    cell: NDArray
    values: Mapping[str, float]
    #: At a fold that is being solved for, the null vector.
    null: State | None = None
    #: What users should know of how it was found.
    caveats: tuple[str, ...] = ()

    @property
    def grid(self) -> Grid:
        return self.space.grid

    @cached_property
    def cell_problem(self) -> CellProblem:
        return self.spec.cell_problem(self.grid)

    @property
    def wavenumber(self) -> float:
        """κ."""
        return self.cell_problem.wavenumber(self.values)

    def waves(self, basis: Basis | None = None) -> Waves:
        """The modes of the core, or of another basis on its lattice."""
        return self.cell_problem.waves(self.values, basis or self.space.basis)

    @property
    def cell_square(self) -> float:
        """The cell's mean square, by which sizes are measured."""
        return float((self.cell**2 @ self.cell_problem.basis.weight).sum())

    @property
    def arclength_weight(self) -> NDArray:
        """The weight of each coefficient of the core in the squared arclength of a branch."""
        return self.space.basis.weight * self.grid.dz / (_CORE_LENGTH * self.cell_square)

    @property
    def lingers(self) -> bool:
        """Whether a far field is no solution, so that the front holds only near its interface."""
        return not all(end.is_solution for end in self.spec.periodic_ends.values())

    @property
    def state(self) -> State:
        state = State(self.core, self.values)
        return state if self.null is None else fold.stack(state, self.null)

    def with_state(self, state: State) -> "Solution":
        x, null = fold.split(state) if state.field.ndim > self.core.ndim else (state, None)
        return replace(self, core=x.field, values=x.values, null=null)

    @contextmanager
    def problem(self) -> Iterator[FrontProblem]:
        """The boundary value problem on this space, anchored at this solution."""
        with closing(FrontProblem(self.spec, self.space, [self.cell], self.cut)) as problem:
            try:
                problem.anchor(State(self.core, self.values))
                yield problem
            except UndefinedError as error:
                raise NewtonError(str(error)) from None

    def solved(self, problem: FrontProblem, state: State) -> "Solution":
        """With a state of the problem, and the cell that belongs to it."""
        return replace(self.with_state(state), cell=problem.far_fields[0].cells(state))

    def on(self, grid: Grid, shift: float = 0.0) -> "Solution":
        """The same front on another grid, with z = shift, a value of `drift`, moved to zero."""
        grid = self.spec.pattern.fitted(grid)
        motion, space, cut = self.spec.motion, self.spec.space(self.space.comm, grid), cut_for(grid)
        old, basis = self.cell_problem.basis, self.spec.cell_problem(grid).basis
        cell, core = basis.adopt(self.cell, old.n, old.wave), self.carry(self.core, space, shift)
        if shift or cut != self.cut:
            change = cut_off(space.z + shift, self.cut) - cut_off(space.z, cut)
            far = motion.cell_on_core_modes(self.waves(basis), cell, space.z)
            core += change[:, None, None] * far
        null = self.null and State(self.carry(self.null.field, space, shift), self.null.values)
        values = motion.relabelled(self.values, round(shift / self._column))
        return Solution(self.spec, space, cut, core, cell, values, null, self.caveats)

    def at(self, values: Mapping[str, float]) -> "Solution":
        """A guess at the front with some other given values.

        If the pattern foresees a change Δq in its wavenumbers across the interface, the part of the
        wake that the core holds is turned with the far field: mode m by the angle (m · Δq) z.
        """
        pattern, z = self.spec.pattern, self.space.z
        new = pattern.predicted(self.values, {**self.values, **values})
        change = {name: new[name] - self.values[name] for name in pattern.selected}
        behind = -np.logaddexp(0, -z)  # min(z, 0), smoothed
        core = pattern.waves(self.space.basis, {**new, **change}).moved(self.core, behind)
        return replace(self, core=core, values=decided(self.space.comm, new))

    def simplest(self) -> "Solution":
        """A front that was allowed to lay its columns in pairs, as a plain one if it does not."""
        if not self.spec.pattern.is_paired:
            return self
        plain = self.of_pattern(self.spec.pattern.primitive)
        lost = self.sizes(self.core - plain.of_pattern(self.spec.pattern).core).max()
        return self if lost > _LEAST_ASYMMETRY else plain

    def of_pattern(self, pattern: Pattern) -> "Solution":
        """Cut or padded to the modes of the same lattice with another symmetry."""
        spec, own = self.spec.of_pattern(pattern), self.space.basis
        space = spec.space(self.space.comm, self.grid)
        core, cell = (space.basis.adopt(part, own.n, own.wave) for part in (self.core, self.cell))
        return replace(self, spec=spec, space=space, core=core, cell=cell)

    def carry(self, field: NDArray, space: Space, shift: float = 0.0) -> NDArray:
        """Any field on this solution's space, interpolated to another; zero beyond the ends."""
        edges, old = space.partition.edges, self.space.basis
        position = (space.grid.z + shift - self.grid.zmin) / self.grid.dz
        row = np.floor(position).astype(int)
        starts, stops = row[edges[:-1]] - REACH, row[edges[1:] - 1] + REACH + 2
        near = self.space.partition.gather(starts, stops).fetch(field)
        out = interpolate(near, position[space.partition.rows] - starts[space.comm.rank])
        out = space.basis.adopt(out, old.n, old.wave)
        if not shift:
            return out
        columns = round(shift / self._column)
        return self.spec.motion.rephased(self.waves(space.basis), out, shift, columns)

    @property
    def _column(self) -> float:
        """The distance from one column to the next."""
        return self.spec.pattern.column_phase / self.spec.pattern.kx(self.values)

    def sizes(self, field: NDArray) -> NDArray:
        """The root mean square of a field at each z, over the cell's, on every rank."""
        space, squares = self.space, np.zeros(self.grid.nz)
        squares[space.partition.rows] = np.einsum("zck,zck,k->z", field, field, space.basis.weight)
        return np.sqrt(total(space.comm, squares / (self.cell_square or 1.0)))

    def whole(self) -> NDArray:
        """u on this rank's nodes."""
        z, basis = self.space.z, self.cell_problem.basis
        far = self.spec.motion.cell_on_core_modes(self.waves(basis), self.cell, z)
        return self.core + cut_off(z, self.cut)[:, None, None] * far

    def passing(self, z: float) -> NDArray:
        """u at the node nearest to z, with axes (component, mode), on every rank."""
        here = self.space.z == self.grid.z[np.argmin(np.abs(self.grid.z - z))]
        return total(self.space.comm, self.whole()[here].sum(axis=0))

    def drift(self) -> float:
        """The shift that brings the interface back to z = 0, as nearly as its motion allows."""
        step = self.spec.motion.least_shift(self.grid.dz, self._column)
        return step * round(self.interface() / step)

    def interface(self) -> float:
        """The last z at which u has half the size of the cell."""
        return float(self.grid.z[np.flatnonzero(self.sizes(self.whole()) >= 0.5).max(initial=0)])
