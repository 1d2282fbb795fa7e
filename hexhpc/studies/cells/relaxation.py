"""Finding a pattern's cell with no guess."""

from collections.abc import Mapping

import numpy as np

from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import Model
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.simulation.box import Axis, Box
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import State

#: The sizes of the seed, likeliest first. Positive ones have the sign that the quadratic terms
#: favour. A seed that is too small decays, and one that is too large may blow up.
_SEED_SIZES = np.array([0.6, 2.0, -0.6, 0.2, -2.0, 0.1, 0.05, -0.1])
#: A short run lets the seed's size settle, so that the time step of the long one can be longer.
_DURATIONS, _MOST_STEPS = (1.0, 12.0), 400
#: A growing mode that overlaps the cell by more than this changes its size, not its shape.
_SIZE_MODE_OVERLAP = 0.7


def upper_cell(
    model: Model, values: Mapping[str, float], pattern: Pattern, basis: Basis
) -> Cell | None:
    """The pattern of large amplitude, with a spot (or gap) at the origin, if there is one.

    Its basic waves are relaxed in time, which leads away from the unstable pattern of small
    amplitude, and Newton's method finishes.
    """
    equation, problem = model.at(values), CellProblem(model, pattern, basis)
    points = round(10 * model.units.detail)
    y = Axis(pattern.exact_sizes.get("ny", 2 * points) // 2, pattern.width(values["ky"]))
    box = Box(equation, Axis(points, np.pi / values["kx"]), y)
    waves = pattern.seed(box.x.points * values["kx"], box.y.points[:, None] * values["ky"])
    shape = box.coefficients(equation.critical_mode[:, None, None] * waves)
    scale = np.outer(box.y.functions(np.zeros(1)), box.x.functions(np.zeros(1)))
    modes = np.indices(scale.shape).reshape(2, -1)
    quadratic = np.vdot(shape, box.nonlinear(0.01 * shape) + box.nonlinear(-0.01 * shape))
    with Newton("cell_") as newton, np.errstate(all="ignore"):
        for size in np.copysign(1, quadratic) * _SEED_SIZES:
            v = size * shape
            for duration in _DURATIONS:
                step = box.stepper(box.time_step(box.values(v), 0.5) / 1.5)
                for _ in range(min(int(duration / step.dt) + 1, _MOST_STEPS)):
                    v = step(v)
                if not np.isfinite(v).all():
                    break
            else:
                guess = basis.adopt((v * scale).reshape(len(v), -1), *modes)[:, problem.modes]
                try:
                    found = problem.expand(newton.solve(problem, State(guess, values), 0).field)
                except NewtonError:
                    continue
                cell = Cell(problem, found, values)
                if pattern.impostor(basis, found) is None and not _is_lower(cell):
                    return _centred(cell)
    return None


def _is_lower(cell: Cell) -> bool:
    """Whether the cell is unstable to a change of its own size, as those of small amplitude are."""
    matrix, field = cell.problem.matrix(cell.state), cell.state.field.ravel()
    if np.linalg.slogdet(-matrix)[0] > 0:  # an even number of real modes grow; most likely none
        return False
    rates, modes = np.linalg.eig(matrix)
    overlaps = np.abs(field @ modes[:, rates.real > 0])
    return bool((overlaps > _SIZE_MODE_OVERLAP * np.linalg.norm(field)).any())


def _centred(cell: Cell) -> Cell:
    """The same cell with its largest extreme at the origin, not half a period away."""
    ends = np.abs(cell.at(np.array([0, np.pi]), np.zeros(1))[:, 0]).max(axis=0)
    if ends[0] >= ends[1]:
        return cell
    return Cell(cell.problem, cell.coefficients * (-1.0) ** cell.problem.basis.m, cell.values)
