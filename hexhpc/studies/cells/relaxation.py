"""Finding a pattern's cell with no guess."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import orth

from hexhpc.grid.modes import Modes
from hexhpc.grid.pointwise import OnWaves
from hexhpc.models.equation import ScaledModel
from hexhpc.models.terms.samples import Periodic
from hexhpc.models.units import DRIFT
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.simulation.stepping.axis import Axis
from hexhpc.simulation.stepping.box import Box
from hexhpc.simulation.stepping.evolution import Evolution, Torus
from hexhpc.solvers import undamped
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import State

#: The sizes of the seed, likeliest first. Positive ones have the sign that the quadratic terms
#: favour. A seed that is too small decays, and one that is too large may blow up. One of the
#: other sign may still end with the favoured one.
_SEED_SIZES = 0.6, 2.0, 0.2, 0.1, 0.05, -0.6, -2.0, -0.1
#: A short run lets the seed's size settle, so that the time step of the long one can be longer.
_DURATIONS, _MOST_STEPS = (1.0, 12.0), 400
#: The sizes and the durations for a profile, whose components may relax at very different rates.
_OF_PROFILES = (1.0, 2.0, 0.5), (1.0, 12.0, 40.0, 120.0, 120.0)
#: A seed that has grown to this size is blowing up, and no time step would follow it.
_BLOWN_UP = 1e12
#: A growing mode that overlaps the cell by more than this changes its size, not its shape.
_SIZE_MODE_OVERLAP = 0.7
#: Quadratic terms that are this small beside the cubic ones, on a small seed, are rounding.
_NO_QUADRATIC = 1e-6


def _box(problem: CellProblem, values: Mapping[str, float]) -> tuple[Evolution, list[NDArray]]:
    """Return the equation on a coarse mesh over the cell, and the phases at its points."""
    pattern, equation, units = problem.pattern, problem.model.at(values), problem.model.units
    if problem.basis.metric:
        phases = list(problem.basis.points.phases.T[:, None])
        return Torus(equation, OnWaves(problem.waves(values))), phases
    detail = units.detail / min(values["kx"], 1) if units.profile else units.rough_detail
    points = round(10 * detail * pattern.detail)
    rows = pattern.exact_sizes.get("ny", 2 * points) // 2
    if units.has_both_mirrors and problem.basis.has_mirror:
        x, y = Axis(points, np.pi / values["kx"]), Axis(rows, pattern.width(values["ky"]))
        return Box(equation, x, y), [y.points[:, None] * values["ky"], x.points * values["kx"]]
    x, y = (Axis(size, 2 * np.pi, False) for size in (2 * points, rows * min(rows, 2)))
    torus = Torus(equation, Periodic((y.size, x.size), pattern.basic(values)))
    return torus, [y.points[:, None], x.points]


class Seed:
    """A first shape of a pattern, on a quarter of its cell if that is even, or else on all of it.

    It is the basic waves in the critical mix of components; or the model's `profile`, if it has
    one. `sign` is that which the quadratic terms favour; it is zero if they favour neither.
    """

    def __init__(self, problem: CellProblem, values: Mapping[str, float]) -> None:
        self.problem, pattern, equation = problem, problem.pattern, problem.model.at(values)
        box, phases = _box(problem, values)
        self.box, waves, self.sign = box, pattern.seed(*phases), 0.0
        if problem.model.units.profile:
            self.shape = self._of_profile(phases[-1] + 0 * waves, waves, values)
            return
        self.shape = box.coefficients(equation.critical_mode[:, None, None] * waves)
        test = box.coefficients(equation.critical_adjoint[:, None, None] * waves)
        plus, minus = (
            np.vdot(test, box.nonlinear(size * self.shape)).real for size in (1e-3, -1e-3)
        )
        self.sign = np.sign(plus + minus) * (abs(plus + minus) > _NO_QUADRATIC * abs(plus - minus))

    def _of_profile(self, xi: NDArray, waves: NDArray, values: Mapping[str, float]) -> NDArray:
        """Return stripes with the model's profile, or spots with the mean of its two flanks.

        A wave train may run either way: it takes the one that suits any velocity in the `values`.
        """
        units = self.problem.model.units
        profile = np.reshape(units.profile, (len(units.sizes), -1))
        series = np.fft.rfft(profile, norm="forward")[:, : profile.shape[1] // 2]
        series[:, 1:] *= 2
        is_stripes = len(self.problem.pattern.generators) == 1
        phase = xi if is_stripes else np.arccos(2 * (waves - waves.min()) / np.ptp(waves) - 1)
        harmonics = np.exp(1j * np.multiply.outer(np.arange(series.shape[1]), phase))
        ways = [series, series.conj()] if is_stripes else [series.real]
        shapes = [self.box.coefficients(np.tensordot(way, harmonics, 1).real) for way in ways]
        if not (units.oscillates and DRIFT[0] in values):
            return shapes[0]
        return min(
            shapes, key=lambda v: abs(self.state(v, values).values[DRIFT[0]] - values[DRIFT[0]])
        )

    def state(self, v: NDArray, values: Mapping[str, float]) -> State:
        """Convert coefficients on the simulation's box to a state of the cell problem."""
        box, basis = self.box, self.problem.basis
        if basis.metric:
            return self.problem.first_state(v[:, 0], values)
        if not isinstance(box, Box):
            is_held = (2 * np.abs(basis.labels) < v.shape[1:]).all(axis=1)
            amplitudes = v[:, *(basis.labels * is_held[:, None]).T] * is_held
            return self.problem.first_state(basis.from_plane_waves(amplitudes), values)
        scale = np.outer(box.y.functions(np.zeros(1)), box.x.functions(np.zeros(1)))
        modes = np.indices(scale.shape).reshape(2, -1)
        return self.problem.first_state(
            basis.adopt_stored((v * scale).reshape(len(v), -1), *modes), values
        )

    def favours(self, cell: Cell) -> bool:
        """Whether the cell has the favoured sign: spots and not gaps, or the other way."""
        part = self.sign * self.box.equation.critical_adjoint @ cell.coefficients
        return not self.problem.pattern.is_inverse(self.problem.basis, part)

    def relaxed(self) -> Iterator[NDArray]:
        """Integrate in time from several multiples of the shape, and yield those that last."""
        box, has_profile = self.box, bool(self.problem.model.units.profile)
        sizes, durations = _OF_PROFILES if has_profile else (_SEED_SIZES, _DURATIONS)
        for size in sizes:
            v = (self.sign or 1) * size * self.shape
            for duration in durations:
                step = box.stepper(box.time_step(box.values(v), 0.5) / 1.5)
                for _ in range(min(int(duration / step.dt) + 1, _MOST_STEPS)):
                    v = step(v)
                if not np.abs(v).max() < _BLOWN_UP:
                    break
                v = box.coefficients(box.values(v)) if np.iscomplexobj(v) else v
                if duration != durations[0]:
                    yield v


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
        for v in seed.relaxed():
            try:
                state = undamped.solve(newton, problem, seed.state(v, values), 0)
            except NewtonError:
                continue
            cell = Cell(problem, found := problem.expand(state.field), state.values)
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
    if cell.problem.moves:  # the translations are moved out of the way
        shifts = orth(
            np.transpose([s.ravel() for s in cell.problem.basis.phase_slopes(cell.coefficients)])
        )
        matrix -= shifts @ shifts.T
    if np.linalg.slogdet(-matrix)[0] > 0:  # an even number of real modes grow; most likely none
        return False
    rates, modes = np.linalg.eig(matrix)
    overlaps = np.abs(field @ modes[:, rates.real > 0])
    return bool((overlaps > _SIZE_MODE_OVERLAP * np.linalg.norm(field)).any())


def centred(cell: Cell) -> Cell:
    """The same cell with its largest extreme at the origin, not half a period away."""
    if cell.problem.basis.metric:  # no such shift keeps its symmetries
        return cell
    ends = np.abs(cell.at(np.array([0, np.pi]), np.zeros(1))[:, 0]).max(axis=0)
    if ends[0] >= ends[1] or cell.problem.model.units.profile:
        return cell
    return replace(
        cell, coefficients=cell.coefficients * (-1.0) ** cell.problem.basis.labels[:, -1]
    )
