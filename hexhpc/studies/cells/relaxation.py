"""Finding a cell of hexagons with no guess, and telling what pattern a cell holds."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.fourier import Basis
from hexhpc.models.equation import Equation, Model
from hexhpc.problems.cell import CellProblem
from hexhpc.simulation.box import Axis, Box
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import Condition, State

#: (n, m) of the wave that lies along an axis; the other two of a hexagon's three are (1, ±1).
AXIAL_MODE = {10: (0, 2), 11: (2, 0)}
CRITICAL_KY = {10: 3**0.5 / 2, 11: 0.5}


@dataclass(frozen=True)
class Cell:
    """A solved cell: its coefficients (component, mode) on the problem's whole basis."""

    problem: CellProblem
    coefficients: NDArray
    values: Mapping[str, float]

    @property
    def state(self) -> State:
        return State(self.coefficients[:, self.problem.modes], self.values)

    def at_state(self, state: State) -> "Cell":
        return Cell(self.problem, self.problem.expand(state.field), state.values)

    def on(self, basis: Basis) -> "Cell":
        """The same coefficients on another basis, not solved for there."""
        old = self.problem.basis
        coefficients = basis.adopt(self.coefficients, old.n, old.wave)
        return Cell(replace(self.problem, basis=basis), coefficients, self.values)

    def probe(self, solid: bool) -> NDArray:
        """The mix of components that is two at a spot, or in the mean over a column if `solid`."""
        spot = self.coefficients @ (
            self.problem.basis.n == 0 if solid else self.problem.basis.n >= 0
        )
        return 2 * spot / (spot @ spot)

    def at(self, xi: NDArray, eta: NDArray) -> NDArray:
        """Values with axes (component, η, ξ)."""
        basis = self.problem.basis
        in_y = np.cos(np.outer(eta, basis.n)) * self.coefficients[:, None, :]
        return in_y @ np.cos(np.outer(basis.m, xi))


def amplitude(basis: Basis, coefficients: NDArray, n: int, m: int) -> float:
    """The size of one plane wave in a cell."""
    wave = coefficients[:, (basis.n == n) & (basis.wave == m)]
    return float(np.linalg.norm(wave)) / (4 if n and m else 2)


def pattern(basis: Basis, coefficients: NDArray) -> str:
    """What a cell holds, in words."""
    oblique = amplitude(basis, coefficients, 1, 1)
    across, along = (amplitude(basis, coefficients, *AXIAL_MODE[o]) for o in (10, 11))
    largest = max(oblique, across, along)
    if largest < 1e-6:
        return "a uniform state"
    if oblique < 0.02 * largest:
        return "stripes"
    return hexagons(10 if across > along else 11)


def supercell(model: Model, columns: int | None, ny: int, nt: int) -> CellProblem:
    """The far field of a front with a defect every so many columns, or with none.

    An odd number of columns repeats as it is; an even number only after a half shift in y.
    """
    if columns and columns % 2:
        return CellProblem(model, Basis(ny, nt, None), columns / 2)
    return CellProblem(model, Basis(ny, nt), columns or 1)


def census(basis: Basis, coefficients: NDArray) -> tuple[int, int]:
    """The numbers of columns and of defects in one period of a ⟨10⟩ supercell."""
    xi = np.linspace(0, 2 * np.pi, 8 * basis.nt, endpoint=False)
    main = coefficients[np.argmax(np.abs(coefficients).max(axis=1))] * (basis.wave >= 0)
    mean, side = (np.cos(np.outer(xi, basis.m[basis.n == n])) @ main[basis.n == n] for n in (0, 1))
    mean *= np.sign(np.sum((mean - mean.mean()) * side**2))  # spots, not gaps, mark the columns
    top = (mean > np.roll(mean, 1)) & (mean >= np.roll(mean, -1)) & (mean > mean.mean())
    rows = np.sign(side[top]) * (np.abs(side[top]) > 0.02 * np.abs(mean).max())
    return len(rows), int(np.count_nonzero(rows * np.roll(rows, 1) >= 0))


def regular(orientation: int) -> Condition:
    """The cell is a perfect hexagon."""
    ratio = np.sqrt(3) ** (1 if orientation == 10 else -1)
    return Condition(lambda state: state.values["ky"] - ratio * state.values["kx"])


def hexagons(orientation: int) -> str:
    return f"⟨{orientation}⟩ hexagons"


def likely_kx(equation: Equation, orientation: int, ky: float) -> float:
    """The k_x at which the hexagon's three waves together decay least."""
    kx = np.linspace(0.3, 0.7, 81) if orientation == 10 else np.linspace(0.6, 1.1, 101)
    axial = equation.growth_rate(2 * kx) if orientation == 10 else 0
    return float(kx[np.argmax(axial + 2 * equation.growth_rate(np.hypot(kx, ky)))])


def upper_cell(
    model: Model, values: Mapping[str, float], orientation: int, basis: Basis
) -> Cell | None:
    """The hexagons of large amplitude, with a spot (or gap) at the origin, if there are any.

    Three waves are relaxed in time, which leads away from the unstable small hexagons, and
    Newton finishes.
    """
    equation, problem = model.at(values), CellProblem(model, basis)
    points = round(10 * model.units.detail)
    box = Box(equation, Axis(points, np.pi / values["kx"]), Axis(points, np.pi / values["ky"]))
    xi, eta = box.x.points * values["kx"], box.y.points[:, None] * values["ky"]
    n, m = AXIAL_MODE[orientation]
    waves = 2 * np.cos(xi) * np.cos(eta) + np.cos(m * xi) * np.cos(n * eta)
    shape = box.coefficients(equation.critical_mode[:, None, None] * waves)
    scale = np.outer(box.y.functions(np.zeros(1)), box.x.functions(np.zeros(1)))
    modes = np.indices(scale.shape).reshape(2, -1)
    # The quadratic terms favour spots or gaps.
    lean = np.vdot(shape, box.nonlinear(0.01 * shape) + box.nonlinear(-0.01 * shape))
    with Newton("cell_") as newton, np.errstate(all="ignore"):
        for size in np.copysign(1, lean) * np.array([0.6, 2.0, -0.6, 0.2, -2.0, 0.1, 0.05, -0.1]):
            v = size * shape
            for duration in 1.0, 12.0:
                step = box.stepper(box.time_step(box.values(v), 0.5) / 1.5)
                for _ in range(min(int(duration / step.dt) + 1, 400)):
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
                if pattern(basis, found) == hexagons(orientation) and not _is_lower(cell):
                    return _centred(cell)
    return None


def _is_lower(cell: Cell) -> bool:
    """Whether the cell is unstable to a change of its own size, as the small hexagons are."""
    matrix, field = cell.problem.matrix(cell.state), cell.state.field.ravel()
    if np.linalg.slogdet(-matrix)[0] > 0:
        return False
    rates, modes = np.linalg.eig(matrix)
    return bool((np.abs(field @ modes[:, rates.real > 0]) > 0.7 * np.linalg.norm(field)).any())


def _centred(cell: Cell) -> Cell:
    """The same cell with its largest extreme at the origin, not half a period away."""
    ends = np.abs(cell.at(np.array([0, np.pi]), np.zeros(1))[:, 0]).max(axis=0)
    if ends[0] >= ends[1]:
        return cell
    return Cell(cell.problem, cell.coefficients * (-1.0) ** cell.problem.basis.m, cell.values)
