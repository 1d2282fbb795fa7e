"""Finding a pattern's cell with no guess."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.models.equation import ScaledModel
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.simulation.axis import Axis
from hexhpc.simulation.box import Box
from hexhpc.solvers import undamped
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import State

#: The sizes of the seed, likeliest first. Positive ones have the sign that the quadratic terms
#: favour. A seed that is too small decays, and one that is too large may blow up. One of the
#: other sign may still end with the favoured one.
_SEED_SIZES = 0.6, 2.0, 0.2, 0.1, 0.05, -0.6, -2.0, -0.1
#: A short run lets the seed's size settle, so that the time step of the long one can be longer.
_DURATIONS, _MOST_STEPS = (1.0, 12.0), 400
#: A seed that has grown to this size is blowing up, and no time step would follow it.
_BLOWN_UP = 1e12
#: A growing mode that overlaps the cell by more than this changes its size, not its shape.
_SIZE_MODE_OVERLAP = 0.7
#: Quadratic terms that are this small beside the cubic ones, on a small seed, are rounding.
_NO_QUADRATIC = 1e-6


class Seed:
    """A pattern's basic waves in the critical mix of components, on a quarter of its cell.

    `sign` is that which the quadratic terms favour; it is zero if they favour neither.
    """

    def __init__(self, problem: CellProblem, values: Mapping[str, float]) -> None:
        self.problem, pattern, equation = problem, problem.pattern, problem.model.at(values)
        points = round(10 * problem.model.units.rough_detail * pattern.detail)
        y = Axis(pattern.exact_sizes.get("ny", 2 * points) // 2, pattern.width(values["ky"]))
        self.box = box = Box(equation, Axis(points, np.pi / values["kx"]), y)
        waves = pattern.seed(box.x.points * values["kx"], box.y.points[:, None] * values["ky"])
        self.shape = box.coefficients(equation.critical_mode[:, None, None] * waves)
        test = box.coefficients(equation.critical_adjoint[:, None, None] * waves)
        plus, minus = (np.vdot(test, box.nonlinear(size * self.shape)) for size in (1e-3, -1e-3))
        self.sign = np.sign(plus + minus) * (abs(plus + minus) > _NO_QUADRATIC * abs(plus - minus))

    def state(self, v: NDArray, values: Mapping[str, float]) -> State:
        """Convert coefficients on the simulation's box to a state of the cell problem."""
        box, problem = self.box, self.problem
        scale = np.outer(box.y.functions(np.zeros(1)), box.x.functions(np.zeros(1)))
        modes = np.indices(scale.shape).reshape(2, -1)
        field = problem.basis.adopt_stored((v * scale).reshape(len(v), -1), *modes)
        return State(field[:, problem.modes], values)

    def favours(self, cell: Cell) -> bool:
        """Whether the cell has the favoured sign: spots and not gaps, or the other way."""
        part = self.sign * self.box.equation.critical_adjoint @ cell.coefficients
        return not self.problem.pattern.is_inverse(self.problem.basis, part)

    def relaxed(self, size: float) -> NDArray | None:
        """Integrate in time from this multiple of the waves; None if the solution blows up."""
        box, v = self.box, (self.sign or 1) * size * self.shape
        for duration in _DURATIONS:
            step = box.stepper(box.time_step(box.values(v), 0.5) / 1.5)
            for _ in range(min(int(duration / step.dt) + 1, _MOST_STEPS)):
                v = step(v)
            if not np.abs(v).max() < _BLOWN_UP:
                return None
        return v


def upper_cell(
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: Pattern,
    basis: Modes,
    either_sign: bool = True,
) -> Cell | None:
    """The pattern of large amplitude, with a spot (or gap) at the origin, if relaxation finds it.

    Its basic waves are relaxed in time, which leads away from the unstable pattern of small
    amplitude, and Newton's method finishes. Spots and gaps may both exist: then those are taken
    that the quadratic terms favour, as they are the ones that branch off at onset.
    """
    problem, other = CellProblem(model, pattern, basis), None
    seed = Seed(problem, values)
    with Newton("cell_") as newton, np.errstate(all="ignore"):
        for size in _SEED_SIZES:
            if (v := seed.relaxed(size)) is None:
                continue
            try:
                state = undamped.solve(newton, problem, seed.state(v, values), 0)
            except NewtonError:
                continue
            cell = Cell(problem, found := problem.expand(state.field), values)
            if pattern.mismatch(basis, found) is None and not _is_lower(cell):
                if seed.favours(cell):
                    return centred(cell)
                other = other or centred(cell)
    return other if either_sign else None


def has_favoured_sign(cell: Cell) -> bool:
    """Whether the cell has the spots, or the gaps, that the quadratic terms favour."""
    return Seed(cell.problem, cell.values).favours(cell)


def sign_warnings(cell: Cell) -> list[str]:
    """Warn if the cell has gaps where users would expect spots, or the other way round."""
    if has_favoured_sign(cell):
        return []
    return [
        f"these {cell.problem.pattern.name} are the inverse of those that branch off at onset, "
        "with gaps for spots or spots for gaps"
    ]


def _is_lower(cell: Cell) -> bool:
    """Whether the cell is unstable to a change of its own size, as those of small amplitude are."""
    matrix, field = cell.problem.matrix(cell.state), cell.state.field.ravel()
    if np.linalg.slogdet(-matrix)[0] > 0:  # an even number of real modes grow; most likely none
        return False
    rates, modes = np.linalg.eig(matrix)
    overlaps = np.abs(field @ modes[:, rates.real > 0])
    return bool((overlaps > _SIZE_MODE_OVERLAP * np.linalg.norm(field)).any())


def centred(cell: Cell) -> Cell:
    """The same cell with its largest extreme at the origin, not half a period away."""
    ends = np.abs(cell.at(np.array([0, np.pi]), np.zeros(1))[:, 0]).max(axis=0)
    if ends[0] >= ends[1]:
        return cell
    return replace(
        cell, coefficients=cell.coefficients * (-1.0) ** cell.problem.basis.labels[:, -1]
    )
