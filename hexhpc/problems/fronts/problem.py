"""The far-field/core problem, which is the same for every kind of front.

In the frame z = x − c t, with y and t scaled to period 2π, a front solves

    G(u) := c u_z − k_t u_t + F(u) = 0,   k_t = c κ,   with Δ = ∂z² + k_y² ∂y² in F.

Write u = Σ χ(z) u_h(κ z + t, y) + w, with a term for each end state that is not flat: u_h is its
cell, and χ cuts it off towards the interface. The core w is zero beyond the interval and solves

    G(Σ χ u_h + w) − Σ χ G(u_h) = 0.

G(u_h) is zero but for the error of the differences, which subtracting it takes out of the wake.
The motion adds one unknown scalar and one condition. Each such end state adds one of each for
every phase that its symmetry leaves free. Without a mirror in y there are two, and y and t above
stand for the phases φ_j = q_j c t + l_j y: see `grid.waves`. If the state ahead is unstable,
w is not zero beyond the interval, and the equation is weighted: see `leading_edge`.
"""

import weakref
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.halo import Halo
from hexhpc.grid.partition import total
from hexhpc.grid.space import Space
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import Equation
from hexhpc.parallel.agreement import agreed
from hexhpc.parallel.phases import event
from hexhpc.problems.assembly import node_rows
from hexhpc.problems.fronts.end_states import AHEAD, Ripples
from hexhpc.problems.fronts.far_field import FarField
from hexhpc.problems.fronts.leading_edge import WEIGHT, weight
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.preconditioners.kept import KeptFactors
from hexhpc.problems.slabs import apply_equation, halo_width
from hexhpc.solvers.problem import Condition, Inverse, Jacobian, State


class FrontProblem:
    """The problem above on one space. The field is w, with axes (z, component, mode).

    `cells` has a guess at the cell of each periodic end state, by its end. Call `anchor` before
    solving, and `close` when done.
    """

    def __init__(
        self, spec: FrontSpec, space: Space, cells: Mapping[int, NDArray | None], cut: float
    ) -> None:
        self.spec, self.space, self.comm = spec, space, space.comm
        self.unknowns = (*spec.unknowns, *(spec.edge.unknowns if spec.edge else ()))
        self.cell_problem = spec.cell_problem(space.grid)
        self.far_fields = [
            FarField(end, state, space, spec.motion, self.cell_problem, cells[end], cut)
            for end, state in spec.ends.items()
            if state.has_field
        ]
        self.noise, self.difference = 0.0, self.cell_problem.difference
        #: A residual of a given size moves c by about this many times as much.
        self.sensitivity = 1.0
        #: Factors of the preconditioner, which a solver may share among its problems.
        self.kept = KeptFactors()
        #: The state at which the conditions are anchored.
        self.old: State | None = None
        self._conditions: list[Condition] = []
        self._halos: dict[int, Halo] = {}
        self._ripples: tuple[weakref.ref[State], Ripples] | None = None

    def close(self) -> None:
        for far in self.far_fields:
            far.cells.close()
        for halo in self._halos.values():
            halo.close()
        self._conditions = []  # they refer to this problem, and would keep its fields alive
        self.kept, self.old = KeptFactors(), None

    def anchor(self, state: State) -> None:
        """Take this state as the `old` one of the conditions."""
        space, self.old = self.space, state
        for far in self.far_fields:
            far.cells.anchor(state)
        frame = self.frame(state)
        u, _ = self._padded(state, frame.width)
        mode = frame.dz(u) - frame.waves.dx(u[frame.width : -frame.width])
        for far in self.far_fields:  # their share of the mode is only the differences' error
            mode *= (-far.end * space.z > 2 * far.cut)[:, None, None]
        self.sensitivity = max(1.0, float(total(self.comm, np.vdot(mode, mode)) + 1e-12) ** -0.5)
        self._conditions = [
            self.spec.motion.condition(self, state, mode),
            *(c for end, own in self.spec.ends.items() for c in own.conditions(self, end, state)),
            *(self.spec.edge.conditions(self, state) if self.spec.edge else ()),
        ]
        u *= self.spec.weight(state.values, space.padded_z(frame.width), space.basis)
        self.noise = frame.rounding * np.sqrt(total(self.comm, np.vdot(u, u)))
        if edge := self.spec.edge:
            self.noise += frame.rounding * edge.rounding(self.ripples(state), state.values)
        # Each node has the cell's own error besides. Far ahead, only the rounding of sums with a
        # state that is not zero remains.
        is_exact = self.spec.model.at(state.values).is_exact_near_flat_state
        share = 0.01 * self.spec.ahead.is_solution if is_exact else 0.5
        far_ahead = share * np.linalg.norm(weight(state.values, space.grid.z) - 1)
        self.noise += self.cell_problem.noise * (0.1 * np.sqrt(space.grid.nz) + far_ahead)
        # A step in c is added to the weights of the highest derivative, and must not drown in them.
        self.difference = max(self.cell_problem.difference, 0.02 * frame.rounding**0.5)

    def waves(self, state: State) -> Waves:
        """The modes of the core."""
        return self.cell_problem.waves(state.values, self.space.basis)

    def equation(self, state: State) -> Equation:
        """Collective, as the model may refuse these parameters."""

        def checked() -> Equation:
            for equation in self.spec.ahead.equations(self.spec.model, state.values):
                equation.check_kernels()
            return self.spec.model.at(state.values)

        return agreed(self.comm, checked)

    def frame(self, state: State, waves: Waves | None = None) -> MovingFrame:
        """Collective, as the ranks may differ by a node in the reach of a kernel."""
        equations, grid = self.spec.ahead.equations(self.spec.model, state.values), self.space.grid
        width = max(halo_width(equation, grid) for equation in equations)
        if any(equation.kernels for equation in equations):
            width = self.comm.allreduce(width, max)
        waves = waves or self.waves(state)
        return MovingFrame(equations[0].linear, grid, waves, state.values["c"], width)

    def ripples(self, state: State) -> Ripples:
        """The small waves on the state ahead. Collective."""
        if self._ripples is None or self._ripples[0]() is not state:
            cell = next((far.cells(state) for far in self.far_fields if far.end == AHEAD), None)
            ripples = self.spec.ahead.ripples(self.cell_problem, state.values, cell)
            self._ripples = weakref.ref(state), ripples
        return self._ripples[1]

    def _weight(self, state: State) -> NDArray:
        return self.spec.weight(state.values, self.space.z, self.space.basis)

    def halo(self, width: int) -> Halo:
        if width not in self._halos:
            self._halos[width] = Halo(self.space.partition, width)
        return self._halos[width]

    def whole(self, state: State) -> NDArray:
        """u on this rank's nodes."""
        z = self.space.z
        return sum((far.chi(z) * far.at(state, z) for far in self.far_fields), state.field)

    def _padded(
        self, state: State, width: int
    ) -> tuple[NDArray, list[tuple[slice, NDArray, NDArray]]]:
        """u with halos; and for each far field that is a solution, its rows with χ and u_h."""
        u, z, parts = self.halo(width)(state.field), self.space.padded_z(width), []
        for far in self.far_fields:
            rows = far.support(z, width)
            chi, cell = far.chi(z[rows]), far.at(state, z[rows])
            u[rows] += chi * cell
            parts += [(rows, chi, cell)] * far.is_solution
        if self.spec.edge:
            beyond = z > self.space.grid.zmax + self.space.grid.dz / 2
            u[beyond] += self.spec.edge.field(
                self.ripples(state), state.values, self.space, z[beyond]
            )
        return u, parts

    @event("FrontResidual")
    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation, frame = self.equation(state), self.frame(state)
        width = frame.width
        u, parts = self._padded(state, width)

        def on_rows() -> NDArray:
            out = self.spec.ahead.rates(self, state, frame, u)
            for rows, chi, cell in parts:
                error = apply_equation(equation, frame, cell)
                out[rows.start : rows.stop - 2 * width] -= chi[width:-width] * error
            return out * self._weight(state) if WEIGHT in state.values else out

        out = agreed(self.comm, on_rows)  # a model may fail on some rank's values only
        return out, self.conditions(state)

    def conditions(self, state: State) -> NDArray:
        return np.array([condition.value(state) for condition in self._conditions])

    def condition_rows(self, state: State) -> list[NDArray]:
        return [condition.gradient(state) for condition in self._conditions]

    def linearised(self, state: State, waves: Waves | None = None) -> Linearised:
        """G′(u), on the front's own modes or on other `waves` of its lattice."""
        return self._linearised(state, waves, False)[0]

    @event("FrontLinearise")
    def _linearised(
        self, state: State, waves: Waves | None, with_speed: bool
    ) -> tuple[Linearised, dict[str, tuple[NDArray, NDArray]]]:
        """And perhaps the residual's derivative in c, on which no condition depends."""
        self.equation(state)
        own = self.frame(state)
        frame, width = own if waves is None else self.frame(state, waves), own.width
        u, parts = self._padded(state, width)
        ahead, detail, halo = self.spec.ahead, self.spec.model.units.detail, self.halo(width)

        def on_rows() -> Linearised:
            terms, varying = (
                ahead.linearised(self, state, own, u),
                ahead.varying(self, state, frame),
            )
            return Linearised(self.space.partition, halo, frame, terms, detail, varying)

        columns = {}
        if with_speed:
            transport = MovingFrame(0 * own.linear, own.grid, own.waves, 1.0, width)
            transport(u, in_speed := np.empty(state.field.shape))
            for rows, chi, cell in parts:
                transport(cell, error := np.empty(cell[width:-width].shape))
                in_speed[rows.start : rows.stop - 2 * width] -= chi[width:-width] * error
            columns["c"] = in_speed, np.zeros(len(self._conditions))
        return agreed(self.comm, on_rows), columns

    def linearise(self, state: State) -> Jacobian:
        # A leading edge changes with c, and a speed that is imposed has a condition on it.
        is_free = WEIGHT not in state.values and self.spec.motion.is_free and not self.spec.edge
        operator, columns = self._linearised(state, None, is_free)
        jacobian = self.spec.motion.jacobian(self, operator, state)
        if WEIGHT not in state.values:
            return replace(jacobian, entries=lambda: node_rows(operator), columns=columns)
        scale = self._weight(state)

        def weighted(factorise: Callable[[], Inverse]) -> Callable[[], Inverse]:
            def made() -> Inverse:
                inverse = factorise()
                return replace(inverse, solve=lambda r: inverse.solve(r / scale))

            return made

        return replace(
            jacobian,
            apply=lambda v: scale * operator(v),
            factorise=weighted(jacobian.factorise),
            stronger=[weighted(factorise) for factorise in jacobian.stronger],
            entries=lambda: node_rows(operator, np.broadcast_to(scale, state.field.shape)),
        )
