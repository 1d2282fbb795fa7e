"""The three ways to solve a front's equations, and the memory that each needs."""

from dataclasses import dataclass, replace
from typing import ClassVar

from hexhpc.grid.space import Space
from hexhpc.models.equation import Equation
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.petsc import PETSc
from hexhpc.problems.assembly import most_entries_per_row
from hexhpc.problems.fronts.collocation import CollocationProblem
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.problems.on_points import whole_torus
from hexhpc.problems.preconditioners.choice import solve_bytes
from hexhpc.runs.memory import Need, cell_bytes, check_fits
from hexhpc.solvers import undamped
from hexhpc.solvers.effort import Effort
from hexhpc.solvers.newton import Newton
from hexhpc.solvers.problem import Problem, State

#: Bytes of an idle rank, with its libraries loaded.
_IDLE_BYTES = 1.2e8
#: The bound on the residual's rounding is generous, so up to this factor the tolerance is reached.
_NOISE_OVER_TOLERANCE = 10.0


class MatrixFree:
    """Newton-Krylov with a shell Jacobian, on the modes that the front's symmetry leaves."""

    name: ClassVar[str] = "tuned"

    @property
    def for_error_control(self) -> "MatrixFree":
        """The method that chooses the grid and estimates the error."""
        return self

    def newton(self, effort: Effort) -> Newton:
        return Newton(effort=effort)

    def solve(
        self, posed: Problem, plain: FrontProblem, guess: State, tolerance: float, effort: Effort
    ) -> State:
        """Solve the `posed` problem, which is the `plain` one with constraints or a fold."""
        with self.newton(effort) as newton:
            state = undamped.solve(newton, posed, guess, tolerance)
            hidden = broadcast(posed.comm, plain.noise > _NOISE_OVER_TOLERANCE * tolerance)
            return newton.polished(posed, state) if hidden else state

    def unknowns(self, space: Space) -> int:
        return space.unknowns

    def admit(self, spec: FrontSpec, space: Space) -> None:
        """Raise `InputError` for a space that the machine cannot hold. Collective."""
        check_fits(space.comm, spec.model.units.shown(space.grid), self.need(spec, space))

    def need(self, spec: FrontSpec, space: Space) -> Need:
        """Return an upper bound on the memory that a solve on this space takes."""
        cell = space.components * spec.cell_problem(space.grid).basis.size
        return Need(
            shared=solve_bytes(space),
            each=_IDLE_BYTES + 16 * space.grid.nt**2 + cell_bytes(cell),
            largest_index=space.unknowns,
        )

    def likely_bytes(self, space: Space, growth: float, matrix_free: float) -> float:
        """The memory that the ranks share after this `growth`, given the matrix-free figure."""
        return matrix_free


@dataclass(frozen=True, eq=False)
class Assembled(MatrixFree):
    """The same equations and preconditioner, with the whole Jacobian as an AIJ matrix.

    The number of its entries depends on the terms of the `equations`.
    """

    equations: list[Equation]

    name: ClassVar[str] = "assembled"
    #: Arrays with a number for each entry of one node, that assembly holds at a time.
    _WORK_ARRAYS: ClassVar[int] = 10

    def newton(self, effort: Effort) -> Newton:
        return Newton(effort=effort, assemble=True)

    def solve(
        self, posed: Problem, plain: FrontProblem, guess: State, tolerance: float, effort: Effort
    ) -> State:
        """Solve, after checking the memory: the matrix grows as the square of the modes."""
        self.admit(plain.spec, plain.space)
        return super().solve(posed, plain, guess, tolerance, effort)

    def need(self, spec: FrontSpec, space: Space) -> Need:
        need, entries = super().need(spec, space), self._entries(space)
        return Need(
            shared=need.shared + self._matrix_bytes(space),
            each=need.each + 8 * self._WORK_ARRAYS * entries / space.grid.nz,
            largest_index=max(need.largest_index, entries // space.comm.size),
            cause=f", with {entries:.3g} entries in its assembled Jacobian,",
        )

    def likely_bytes(self, space: Space, growth: float, matrix_free: float) -> float:
        """The memory: the modes take about two thirds of the growth, and so does each row."""
        return matrix_free + self._matrix_bytes(space) * growth ** (5 / 3)

    def _entries(self, space: Space) -> int:
        rows = (most_entries_per_row(one, space.grid, space.per_node) for one in self.equations)
        return space.unknowns * broadcast(space.comm, max(rows))

    def _matrix_bytes(self, space: Space) -> float:
        return (8.0 + PETSc.IntType().itemsize) * self._entries(space)


class Direct(MatrixFree):
    """The paper's method: collocation on every point of the grid, and a sparse LU."""

    name: ClassVar[str] = "direct"
    #: The LU fills the blocks of all nodes within a stencil. These are its bytes for each entry of
    #: one block of each node: a bound, and what MUMPS has been measured to take.
    _FILL_BOUND, _FILL_MEASURED = 100.0, 76.0
    #: The residual's rounding on all points allows no less.
    _TOLERANCE = 1e-8

    @property
    def for_error_control(self) -> MatrixFree:
        """Return the matrix-free method, which has the same discretisation and is much faster."""
        return MatrixFree()

    def solve(
        self, posed: Problem, plain: FrontProblem, guess: State, tolerance: float, effort: Effort
    ) -> State:
        problem = CollocationProblem(plain, posed)
        with self.newton(effort) as newton:
            try:
                at_points = State(problem.to_points(guess.field), guess.values)
                state = newton.solve(problem, at_points, self._TOLERANCE)
            finally:
                newton.close()
                problem.close()
        return State(problem.to_modes(state.field), state.values)

    def unknowns(self, space: Space) -> int:
        return space.grid.nz * space.components * whole_torus(space.basis).count

    def need(self, spec: FrontSpec, space: Space) -> Need:
        # A row has a line in y at five nodes, a line in t, and two more nodes.
        row = (5 * space.grid.ny + space.grid.nt + 2) * space.components
        size = self.unknowns(space)
        return replace(
            super().need(spec, space),
            shared=self._FILL_BOUND * self._block_entries(space),
            largest_index=max(size, size * row // space.comm.size),
        )

    def likely_bytes(self, space: Space, growth: float, matrix_free: float) -> float:
        return self._FILL_MEASURED * growth * self._block_entries(space)

    def _block_entries(self, space: Space) -> int:
        return self.unknowns(space) ** 2 // space.grid.nz
