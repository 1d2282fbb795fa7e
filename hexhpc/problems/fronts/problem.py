"""The far-field/core problem, which is the same for every kind of front.

In the frame z = x − c t, with y and t scaled to period 2π, a front solves

    G(u) := c u_z − k_t u_t + F(u) = 0,   k_t = c κ,   with Δ = ∂z² + k_y² ∂y² in F.

Write u = Σ χ(z) u_h(κ z + t, y) + w, with a term for each end state that is not flat: u_h is its
cell, and χ cuts it off towards the interface. The core w is zero beyond the interval and solves

    G(Σ χ u_h + w) − Σ χ G(u_h) = 0.

G(u_h) is zero but for the error of the differences, which subtracting it takes out of the wake.
The interface has one condition, and so has each free phase: see `spec` for the scalars that they
determine. Without a mirror in y there are two, and y and t above
stand for the phases φ_j = q_j c t + l_j y: see `grid.waves`. If the pattern moves with a
velocity v, k·v is taken off each frequency, and v is solved for with the rest. If the state ahead
is unstable, w is not zero beyond the interval, and the equation is weighted: see `leading_edge`.
"""

import weakref
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.halo import Halo
from hexhpc.grid.partition import total
from hexhpc.grid.space import Space
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import Equation
from hexhpc.models.step import Part, equations, parts
from hexhpc.parallel.agreement import agreed
from hexhpc.parallel.phases import event
from hexhpc.problems.assembly import node_rows
from hexhpc.problems.fronts import absorber
from hexhpc.problems.fronts.absorber import ABSORBER
from hexhpc.problems.fronts.extent import extent_condition
from hexhpc.problems.fronts.far_field import FarField
from hexhpc.problems.fronts.leading_edge import WEIGHT, weight
from hexhpc.problems.fronts.leading_waves import LeadingWaves
from hexhpc.problems.fronts.rates import linearised_terms, rates, varying_derivatives
from hexhpc.problems.fronts.spec import AHEAD, BEHIND, LAYING, FrontSpec
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.moving_frame import MovingFrame
from hexhpc.problems.preconditioners.choice import inverses
from hexhpc.problems.preconditioners.kept import STALE_PHASE, KeptFactors, Occasion
from hexhpc.problems.slabs import apply_equation, halo_width
from hexhpc.solvers.problem import Condition, Inverse, Jacobian, State


class Wake(NamedTuple):
    """A `cell` that solves an `equation`, on some `rows` and their halos, and χ on those rows."""

    equation: Equation
    cell: NDArray
    rows: slice
    chi: NDArray


class FrontProblem:
    """The problem above on one space. The field is w, with axes (z, component, mode).

    `cells` has a guess at the cell of each periodic end state, by its end. Call `anchor` before
    solving, and `close` when done.
    """

    def __init__(
        self, spec: FrontSpec, space: Space, cells: Mapping[int, NDArray | None], cut: float
    ) -> None:
        self.spec, self.space, self.comm = spec, space, space.comm
        laying = [LAYING] * bool(spec.drifts)
        self.unknowns = (*spec.unknowns, *(spec.edge.unknowns if spec.edge else ()), *laying)
        self.cell_problem = spec.cell_problem(space.grid)
        self.far_fields = [
            FarField(end, spec, space, self.cell_problem, cells.get(end), cut)
            for end in spec.ends
            if spec.has_far_field(end)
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
        self._leading: tuple[weakref.ref[State], LeadingWaves] | None = None

    def close(self) -> None:
        for far in self.far_fields:
            far.close()
        for halo in self._halos.values():
            halo.close()
        self._conditions = []  # they refer to this problem, and would keep its fields alive
        self.kept, self.old = KeptFactors(), None

    def anchor(self, state: State) -> None:
        """Take this state as the reference for the phase conditions."""
        space, self.old = self.space, state
        for far in self.far_fields:
            far.anchor(state)
        frame = self.frame(state)
        u, _ = self.padded(state, frame.width)
        mode = frame.dz(u) - frame.waves.dx(u[frame.width : -frame.width])
        for far in self.far_fields:  # their share of the mode is only the differences' error
            mode *= (-far.end * space.z > 2 * far.cut)[:, None, None]
        self.sensitivity = max(1.0, float(total(self.comm, np.vdot(mode, mode)) + 1e-12) ** -0.5)
        self._conditions = [*self._at_interface(state, mode), *self._on_phases(state)]
        if self.spec.edge:
            self._conditions += self.spec.edge.conditions(space, self.leading_waves, state)
        if self.spec.drifts:
            self._conditions.append(
                Condition(lambda s: s.values[LAYING] - self.spec.laying_speed(s.values))
            )
        u *= self.spec.weight(state.values, space.padded_z(frame.width), space.basis)
        self.noise = frame.rounding * np.sqrt(total(self.comm, np.vdot(u, u)))
        if edge := self.spec.edge:
            self.noise += frame.rounding * edge.rounding(self.leading_waves(state), state.values)
        # Each node has the cell's own error besides. Far ahead, only the rounding of sums with a
        # state that is not zero remains. Components that invade have no such sums in their rates.
        equation = self.spec.model.at(state.values)
        is_exact = ABSORBER in state.values or equation.is_exact_near_flat_state
        share = 0.01 * self.spec.ahead.is_periodic if is_exact else 0.5
        far_ahead = share * np.linalg.norm(weight(state.values, space.grid.z) - 1)
        self.noise += self.cell_problem.noise * (0.1 * np.sqrt(space.grid.nz) + far_ahead)
        # A step in c is added to the weights of the highest derivative, and must not drown in them.
        self.difference = max(self.cell_problem.difference, 0.02 * frame.rounding**0.5)

    def _at_interface(self, anchor: State, mode: NDArray) -> list[Condition]:
        """The condition that places the interface, given the `mode` that translates it.

        A step holds it, and gives it its speed if it has one. If it is free and moves, it stays
        where it was: ⟨(∂z − κ ∂t) u_old, w − w_old⟩ = 0.
        """
        if self.spec.is_at_rest:
            return [] if self.spec.model.quenched else [extent_condition(self.far_fields[0])]
        if self.spec.model.quenched:
            return [Condition(lambda state: state.values["c"] - state.values["speed"])]
        row = mode * self.space.weight * self.spec.pattern_part(self.space.basis)

        def overlap(state: State) -> float:
            return float(total(self.comm, np.vdot(row, state.field)))

        old = overlap(anchor)
        return [Condition(lambda state: overlap(state) - old, lambda _: row)]

    def _on_phases(self, anchor: State) -> Iterator[Condition]:
        """Yield the conditions that the core does not shift the phases of a far field."""
        spec = self.spec
        for far in self.far_fields:
            yield from (far.condition(anchor, k) for k in range(spec.free_phases(far.end)))
        yield from map(self.far_fields[0].drift_condition, spec.drifts)
        if not spec.ahead.has_offset:
            return
        if spec.streams_in or spec.is_at_rest:
            # With a wrong offset, the phase has a boundary layer at the end where it leaves.
            yield self.far_fields[0 if anchor.values["c"] > 0 else 1].condition(anchor, 0)
        else:  # the phase that the stripes share has its condition already, and they are given
            first = spec.pattern.selected[0]
            yield Condition(lambda s: s.values[first] - spec.pattern.regular(s.values)[first])

    def waves(self, state: State) -> Waves:
        """The modes of the core."""
        return self.cell_problem.waves(state.values, self.space.basis)

    def equation(self, state: State) -> Equation:
        """Return the equation at this state. Collective, as the model may refuse the parameters."""

        def checked() -> Equation:
            for equation in equations(self.spec.model, state.values):
                equation.check_kernels()
            return self.spec.model.at(state.values)

        return agreed(self.comm, checked)

    def frame(self, state: State, waves: Waves | None = None) -> MovingFrame:
        """Return the linear operator of the moving frame, with a halo that suits all ranks."""
        everywhere, grid = equations(self.spec.model, state.values), self.space.grid
        width = max(halo_width(equation, grid) for equation in everywhere)
        if any(equation.kernels for equation in everywhere):
            width = self.comm.allreduce(width, max)
        waves = waves or self.waves(state)
        return MovingFrame(everywhere[0].linear, grid, waves, state.values["c"], width)

    def parts(self, state: State, width: int) -> list[Part]:
        """The parts of the equation, on this rank's nodes with halos."""
        from_step = self.space.padded_z(width) - self.spec.step_position(state.values)
        return parts(self.spec.model, state.values, from_step)

    def leading_waves(self, state: State) -> LeadingWaves:
        """The small waves on the state ahead. Collective."""
        if self._leading is None or self._leading[0]() is not state:
            cells = {far.end: far.cell(state) for far in self.far_fields}
            found = self.spec.leading_waves(
                self.cell_problem, state.values, cells[BEHIND], cells.get(AHEAD)
            )
            self._leading = weakref.ref(state), found
        return self._leading[1]

    def weight(self, state: State) -> NDArray:
        return self.spec.weight(state.values, self.space.z, self.space.basis)

    def damping(self, state: State) -> NDArray:
        """The rates of any absorbing layer on this rank's nodes."""
        return absorber.damping(state.values, self.space.z, self.space.components)

    def halo(self, width: int) -> Halo:
        if width not in self._halos:
            self._halos[width] = Halo(self.space.partition, width)
        return self._halos[width]

    def whole(self, state: State) -> NDArray:
        """u on this rank's nodes."""
        z = self.space.z
        return sum((far.chi(z) * far.at(state, z) for far in self.far_fields), state.field)

    def padded(self, state: State, width: int) -> tuple[NDArray, list[Wake]]:
        """u with halos, and the far fields in it that solve the equation."""
        u, z, wakes = self.halo(width)(state.field), self.space.padded_z(width), []
        for far in self.far_fields:
            rows = far.support(z, width)
            chi, cell = far.chi(z[rows]), far.at(state, z[rows])
            u[rows] += chi * cell
            if far.state.is_periodic:
                if (flat := far.flat(state, self.space.basis)).any():
                    cell = cell - flat
                inner = slice(rows.start, rows.stop - 2 * width)
                wakes.append(Wake(far.equation(state), cell, inner, chi[width:-width]))
        if self.spec.edge:
            beyond = z > self.space.grid.zmax + self.space.grid.dz / 2
            u[beyond] += self.spec.edge.field(
                self.leading_waves(state), state.values, self.space, z[beyond]
            )
        return u, wakes

    @event("FrontResidual")
    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        self.equation(state)
        frame = self.frame(state)
        u, wakes = self.padded(state, frame.width)

        def on_rows() -> NDArray:
            out = rates(self.parts(state, frame.width), frame, u)
            for equation, cell, rows, chi in wakes:
                out[rows] -= chi * apply_equation(equation, frame.of(equation), cell)
            if ABSORBER in state.values:
                out -= self.damping(state) * state.field
            return out * self.weight(state) if WEIGHT in state.values else out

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
        """Return G′(u), and `with_speed` also the residual's derivative in c."""
        self.equation(state)
        own = self.frame(state)
        frame, width = own if waves is None else self.frame(state, waves), own.width
        u, wakes = self.padded(state, width)
        detail, halo = self.spec.model.units.detail, self.halo(width)

        def on_rows() -> Linearised:
            equation = self.parts(state, width)
            terms, varying = (
                linearised_terms(equation, own, u),
                varying_derivatives(equation, frame),
            )
            if ABSORBER in state.values:
                terms.append(absorber.linearised(state.values, self.space.z, own, u))
            return Linearised(self.space.partition, halo, frame, terms, detail, list(varying))

        columns = {}
        if with_speed:
            transport = own.derivative_in_speed
            transport(u, in_speed := np.empty(state.field.shape))
            for _, cell, rows, chi in wakes:
                transport(cell, error := np.empty(cell[width:-width].shape))
                in_speed[rows] -= chi * error
            columns["c"] = in_speed, np.zeros(len(self._conditions))
            if self.spec.drifts:
                columns["c"][1][-1] = -1
                columns[LAYING] = np.zeros_like(in_speed), -columns["c"][1]
        return agreed(self.comm, on_rows), columns

    def linearise(self, state: State) -> Jacobian:
        spec, scale = self.spec, self.weight(state) if WEIGHT in state.values else None
        # A leading edge changes with c, and a step has a condition on it.
        is_free = scale is None and not (spec.is_at_rest or spec.model.quenched or spec.edge)
        operator, columns = self._linearised(state, None, is_free)
        length = max(far.length for far in self.far_fields)
        old = {name: state.values[name] for name in spec.pattern.selected}

        def outdated(values: Mapping[str, float]) -> bool:
            return any(abs(values[name] - k) * length > STALE_PHASE for name, k in old.items())

        def weighted(factorise: Callable[[], Inverse]) -> Inverse:
            inverse = replace(factorise(), outdated=outdated)
            return (
                inverse
                if scale is None
                else replace(inverse, solve=lambda r: inverse.solve(r / scale))
            )

        ways = inverses(operator, occasion=Occasion(self.kept, state, tuple(old)))
        usual, *stronger = (partial(weighted, factorise) for factorise in ways)
        nearer = (row for far in self.far_fields for row in far.nearer_gradients(state))
        return Jacobian(
            operator if scale is None else lambda v: scale * operator(v),
            self.condition_rows(state),
            usual,
            stand_ins={k: row for k, row in enumerate(nearer, 1) if row is not None},
            entries=lambda: node_rows(
                operator, None if scale is None else np.broadcast_to(scale, state.field.shape)
            ),
            stronger=stronger,
            columns=columns,
        )
