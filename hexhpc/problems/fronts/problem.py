"""The far-field/core problem, which is the same for every kind of front.

In the frame z = x − c t, with y and t scaled to period 2π, a front solves

    G(u) := c u_z − k_t u_t + Σ_j A_j (∂z² + k_y² ∂y²)^j u + f(u, ∇u) = 0,   k_t = c κ.

Write u = Σ χ(z) u_h(κ z + t, y) + w, with a term for each end state that is not flat: u_h is its
cell, and χ cuts it off towards the interface. The core w is zero beyond the interval and solves

    G(Σ χ u_h + w) − Σ χ G(u_h) = 0.

G(u_h) is zero but for the error of the differences, which subtracting it takes out of the wake.
The motion adds one unknown scalar and one condition. Each such end state adds one of each for
every phase that its symmetry leaves free. Without a mirror in y there are two, and y and t above
stand for the phases φ_j = q_j c t + l_j y: see `grid.torus`.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.halo import Halo
from hexhpc.grid.partition import total
from hexhpc.grid.pointwise import Slopes
from hexhpc.grid.space import Space
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import Equation
from hexhpc.parallel.agreement import agreed
from hexhpc.parallel.phases import event
from hexhpc.problems.assembly import NodeRows
from hexhpc.problems.fronts.end_states import FarField
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.problems.moving_frame import Linearised, MovingFrame, apply_equation
from hexhpc.solvers.problem import Condition, Jacobian, State


class FrontProblem:
    """The problem above on one space. The field is w, with axes (z, component, mode).

    `cells` has a guess at the cell of each periodic end state. Call `anchor` before solving, and
    `close` when done.
    """

    def __init__(self, spec: FrontSpec, space: Space, cells: Sequence[NDArray], cut: float) -> None:
        self.spec, self.space, self.comm, self.unknowns = spec, space, space.comm, spec.unknowns
        self.cell_problem = spec.cell_problem(space.grid)
        self.far_fields = [
            FarField(end, state, space, spec.motion, self.cell_problem, guess, cut)
            for (end, state), guess in zip(spec.periodic_ends.items(), cells, strict=True)
        ]
        self.noise, self.difference = 0.0, self.cell_problem.difference
        #: A residual of a given size moves c by about this many times as much.
        self.sensitivity = 1.0
        self._conditions: list[Condition] = []
        self._halos: dict[int, Halo] = {}

    def close(self) -> None:
        for far in self.far_fields:
            far.cells.close()
        for halo in self._halos.values():
            halo.close()
        self._conditions = []  # they refer to this problem, and would keep its fields alive

    def anchor(self, state: State) -> None:
        """Take this state as the `old` one of the conditions."""
        space = self.space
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
            *(condition for far in self.far_fields for condition in far.conditions(state)),
        ]
        self.noise = frame.rounding * np.sqrt(total(self.comm, np.vdot(u, u)))
        # Each node has the cell's own error besides.
        self.noise += 0.1 * self.cell_problem.noise * np.sqrt(space.grid.nz)
        # A step in c is added to the weights of the highest derivative, and must not drown in them.
        self.difference = max(self.cell_problem.difference, 0.02 * frame.rounding**0.5)

    def waves(self, state: State) -> Waves:
        """The modes of the core."""
        return self.cell_problem.waves(state.values, self.space.basis)

    def equation(self, state: State) -> Equation:
        """Collective, as the model may refuse these parameters."""
        return agreed(self.comm, lambda: self.spec.model.at(state.values))

    def frame(self, state: State, waves: Waves | None = None) -> MovingFrame:
        linear = self.spec.model.at(state.values).linear
        return MovingFrame(linear, self.space.grid, waves or self.waves(state), state.values["c"])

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
        return u, parts

    @event("FrontResidual")
    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation, frame = self.equation(state), self.frame(state)
        width = frame.width
        u, parts = self._padded(state, width)

        def on_rows() -> NDArray:
            out = apply_equation(equation, frame, u)
            for rows, chi, cell in parts:
                error = apply_equation(equation, frame, cell)
                out[rows.start : rows.stop - 2 * width] -= chi[width:-width] * error
            return out

        out = agreed(self.comm, on_rows)  # a model may fail on some rank's values only
        return out, self.conditions(state)

    def conditions(self, state: State) -> NDArray:
        return np.array([condition.value(state) for condition in self._conditions])

    def condition_rows(self, state: State) -> list[NDArray]:
        return [condition.gradient(state) for condition in self._conditions]

    @event("FrontLinearise")
    def linearised(self, state: State, waves: Waves | None = None) -> Linearised:
        """G′(u), on the front's own modes or on other `waves` of its lattice."""
        equation, frame = self.equation(state), self.frame(state, waves)
        u, _ = self._padded(state, frame.width)
        uz = frame.dz(u) if equation.uses_gradient else None
        own = u[frame.width : -frame.width]
        slopes = agreed(self.comm, lambda: Slopes(equation, self.waves(state), own, uz))
        detail = self.spec.model.units.detail
        return Linearised(self.space.partition, self.halo(frame.width), frame, slopes, detail)

    def linearise(self, state: State) -> Jacobian:
        operator = self.linearised(state)
        jacobian = self.spec.motion.jacobian(self, operator, state)
        return replace(jacobian, entries=lambda: NodeRows(operator))
