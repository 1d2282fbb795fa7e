"""A front spread over ranks, and moving it to another grid."""

from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import UndefinedError
from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import total
from hexhpc.grid.space import Space
from hexhpc.grid.waves import Waves
from hexhpc.parallel.agreement import broadcast
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.problems.fronts.absorber import ABSORBER
from hexhpc.problems.fronts.leading_edge import LAG, OFFSET
from hexhpc.problems.fronts.leading_waves import LeadingWaves
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.spec import AHEAD, BEHIND, LAYING, FrontSpec
from hexhpc.results.grid import REACH, USUAL_CUT, Grid, cut_off_at, interpolate
from hexhpc.solvers import fold
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State

#: About the length of a core. In arclength, a change of one in a scalar counts as much as a change
#: of the cell's own size over this length.
_CORE_LENGTH = 50
#: Over the size of the cell. Less than this is what the solver leaves of a part that vanishes.
_LEAST_ASYMMETRY = 1e-5


def cut_for(grid: Grid, values: Mapping[str, float]) -> float:
    """Where χ switches on this grid, which may be too short for the usual place.

    That is just behind the interface, even if this lags: ahead of it, the far field's own error
    would stir the flat state.
    """
    lag = values.get(LAG, 0.0)
    return max(USUAL_CUT - lag, (grid.zmin - min(lag, -grid.zmin / 2)) / 2)


@dataclass(frozen=True)
class Solution:
    """A front with a pattern behind it, or a guess at one.

    It is u = χ(z) · cell(κ z + t, y) + core, where χ switches at `cut`, plus χ(−z) times the
    cell `ahead` if there is one. `core` holds this rank's nodes, and `values` every scalar, given
    or selected.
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
    ahead: NDArray | None = None

    def __post_init__(self) -> None:
        if self.spec.drifts and LAYING not in self.values:
            speed = {LAYING: self.spec.laying_speed(self.values)}
            object.__setattr__(self, "values", {**self.values, **speed})

    @property
    def grid(self) -> Grid:
        return self.space.grid

    @cached_property
    def cell_problem(self) -> CellProblem:
        return self.spec.cell_problem(self.grid)

    @property
    def wavenumber(self) -> float:
        """The lowest wavenumber κ of the cell in x."""
        return self.cell_problem.wavenumber(self.values)

    def waves(self, basis: Modes | None = None) -> Waves:
        """The modes of the core, or of another basis on its lattice."""
        return self.cell_problem.waves(self.values, basis or self.space.basis)

    @property
    def wake(self) -> Cell:
        """The cell behind the front."""
        return Cell(self.cell_problem, self.cell, self.values)

    @property
    def laying_speed(self) -> float:
        """The size of `FrontSpec.laying_speed`."""
        return abs(self.spec.laying_speed(self.values))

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
        """Whether the pattern is not quite steady, so the front holds only near its interface."""
        return self.spec.behind.lingers

    @property
    def leading_waves(self) -> LeadingWaves:
        """The small waves on the state ahead."""
        return self.spec.leading_waves(self.cell_problem, self.values, self.cell, self.ahead)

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
        cells = {BEHIND: self.cell, AHEAD: self.ahead}
        with closing(FrontProblem(self.spec, self.space, cells, self.cut)) as problem:
            try:
                problem.anchor(State(self.core, self.values))
                yield problem
            except UndefinedError as error:
                raise NewtonError(str(error)) from None

    def solved(self, problem: FrontProblem, state: State) -> "Solution":
        """Return the solution at this state of the problem, with the cells that belong to it."""
        cells = {far.end: far.cell(state) for far in problem.far_fields}
        return replace(self.with_state(state), cell=cells[BEHIND], ahead=cells.get(AHEAD))

    def on(self, grid: Grid, shift: float = 0.0) -> "Solution":
        """The same front on another grid, with z = shift, a value of `offset`, moved to zero."""
        grid = broadcast(self.space.comm, self.spec.pattern.fitted(grid, self.values))
        space, cut = self.spec.space(self.space.comm, grid), cut_for(grid, self.values)
        old, basis = self.cell_problem.basis, self.spec.cell_problem(grid).basis
        cell, core = basis.adopt(self.cell, old), self.carry(self.core, space, shift)
        ahead = None if self.ahead is None else basis.adopt(self.ahead, old)
        null = self.null and State(self.carry(self.null.field, space, shift), self.null.values)
        values = dict(self.values)
        if ABSORBER in values:
            values[ABSORBER] *= grid.zmax / self.grid.zmax
        if self.spec.is_at_rest:
            values["origin"] += round(shift / self._column)
        new = Solution(self.spec, space, cut, core, cell, values, null, self.caveats, ahead)
        if shift or cut != self.cut:
            core += new.far_fields(shift, self.cut) - new.far_fields()
        if (
            edge := self.spec.edge
        ) and edge.unknowns:  # what lay beyond the boundary, or was interpolated from there
            rows = space.z + shift > self.grid.zmax - REACH * self.grid.dz
            beyond = edge.field(self.leading_waves, self.values, self.space, space.z[rows] + shift)
            beyond = space.basis.adopt(beyond, self.space.basis)
            core[rows] = self.rephased(beyond, space.basis, shift)
        return new.with_fitted_edge()

    def with_fitted_edge(self) -> "Solution":
        """Return the solution with the amplitudes of any leading edge fitted to its core."""
        if self.spec.edge is None:
            return self
        found = self.spec.edge.fitted(self.leading_waves, self.values, self.space, self.core)
        return replace(self, values={**self.values, **broadcast(self.space.comm, found)})

    def at(self, values: Mapping[str, float]) -> "Solution":
        """A guess at the front with some other given values.

        If the pattern foresees a change Δq in its wavenumbers across the interface, the part of the
        wake that the core holds is turned with the far field: mode m by the angle (m · Δq) z.
        """
        pattern, z = self.spec.pattern, self.space.z
        wanted = {**self.values, **values}
        new = pattern.predicted(self.values, wanted) | {k: wanted[k] for k in self.spec.given}
        change = pattern.basic(new)[:, 0] - pattern.basic(self.values)[:, 0]
        behind = -np.logaddexp(0, -z)  # min(z, 0), smoothed
        core = self.space.basis.shifted(self.core, change, behind)
        return replace(self, core=core, values=broadcast(self.space.comm, new))

    def simplest(self) -> "Solution":
        """Return the plain front, if this one could lay its columns in pairs but does not."""
        if not self.spec.pattern.is_paired:
            return self
        plain = self.of_pattern(self.spec.pattern.primitive)
        lost = self.sizes(self.core - plain.of_pattern(self.spec.pattern).core).max()
        return self if lost > _LEAST_ASYMMETRY else plain

    def of_pattern(self, pattern: Pattern) -> "Solution":
        """Return the solution on the modes of the same lattice with another symmetry."""
        spec, own = self.spec.of_pattern(pattern), self.space.basis
        space = spec.space(self.space.comm, self.grid)
        core, cell = (space.basis.adopt(part, own) for part in (self.core, self.cell))
        ahead = None if self.ahead is None else space.basis.adopt(self.ahead, own)
        values = dict.fromkeys(spec.drifts, 0.0) | pattern.taking_over(
            self.spec.pattern, self.values
        )
        return replace(
            self, spec=spec, space=space, core=core, cell=cell, values=values, ahead=ahead
        )

    def carry(self, field: NDArray, space: Space, shift: float = 0.0) -> NDArray:
        """Any field on this solution's space, interpolated to another; zero beyond the ends."""
        edges, old = space.partition.edges, self.space.basis
        position = (space.grid.z + shift - self.grid.zmin) / self.grid.dz
        row = np.floor(position).astype(int)
        starts, stops = row[edges[:-1]] - REACH, row[edges[1:] - 1] + REACH + 2
        near = self.space.partition.gather(starts, stops).fetch(field)
        out = interpolate(near, position[space.partition.rows] - starts[space.comm.rank])
        out = space.basis.adopt(out, old)
        return self.rephased(out, space.basis, shift) if shift else out

    def rephased(self, field: NDArray, basis: Modes, shift: float) -> NDArray:
        """A field that was moved along z by `shift`, in phase with the cell again.

        A moving front is shifted in time. One at rest can be moved only by whole columns, and is
        shifted in y. Between mirrors, that is by half a period for each half period in x.
        """
        if basis.free_phases or not basis.is_steady:
            return self.waves(basis).moved(field, -shift)
        return field * (-1.0) ** (basis.labels[:, 0] * round(shift * self.wavenumber / np.pi))

    @property
    def _column(self) -> float:
        """The distance from one column to the next."""
        return self.spec.pattern.column_length(self.values)

    def sizes(self, field: NDArray) -> NDArray:
        """The root mean square of a field at each z, over the cell's, on every rank."""
        space, squares = self.space, np.zeros(self.grid.nz)
        squares[space.partition.rows] = np.einsum("zck,zck,k->z", field, field, space.basis.weight)
        return np.sqrt(total(space.comm, squares / (self.cell_square or 1.0)))

    def whole(self) -> NDArray:
        """u on this rank's nodes."""
        return self.core + self.far_fields()

    def far_fields(self, shift: float = 0.0, cut: float | None = None) -> NDArray:
        """U less the core, perhaps with the cut-offs at another `cut` and moved by `shift`."""
        z, waves, out = self.space.z, self.waves(self.cell_problem.basis), np.zeros(())
        for end, cell in (BEHIND, self.cell), (AHEAD, self.ahead):
            if cell is not None:
                moved = z + self.values.get(OFFSET, 0.0) * (end == AHEAD)
                chi = cut_off_at(end, z + shift, self.cut if cut is None else cut)[:, None, None]
                out = out + chi * self.spec.on_core_modes(waves, cell, moved)
        return out

    def passing(self, z: float) -> NDArray:
        """u at the node nearest to z, with axes (component, mode), on every rank."""
        here = self.space.z == self.grid.z[np.argmin(np.abs(self.grid.z - z))]
        return total(self.space.comm, self.whole()[here].sum(axis=0))

    def offset(self) -> float:
        """The shift that brings the interface back to z = 0, as nearly as its motion allows."""
        if self.spec.model.quenched:  # the step stays at z = 0
            return 0.0
        step = self._column if self.spec.is_at_rest else self.grid.dz
        return step * round(self.interface() / step)

    def interface(self) -> float:
        """The last z at which the modes that are missing ahead have half their size in the cell."""
        marker, basis = self.spec.marker, self.cell_problem.basis
        share = (marker(basis) * self.cell**2 @ basis.weight).sum() / (self.cell_square or 1.0)
        sizes = self.sizes(self.whole() * marker(self.space.basis))
        return float(self.grid.z[np.flatnonzero(sizes >= 0.5 * np.sqrt(share)).max(initial=0)])

    def edge_start(self) -> float:
        """The last z at which the leading wave has half of its largest size."""
        modes = np.isin(np.arange(self.space.basis.size), self.leading_waves.indices)
        sizes = self.sizes(self.whole() * modes)
        return float(self.grid.z[np.flatnonzero(sizes >= 0.5 * sizes.max()).max(initial=0)])
