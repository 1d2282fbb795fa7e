"""Curves in (k_x, k_y) at which hexagons cease to exist, or to be stable."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, closing, nullcontext, suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy
from contourpy import contour_generator
from numpy.typing import NDArray

from hexhpc.errors import InputError, UndefinedError
from hexhpc.models.equation import ScaledModel
from hexhpc.models.small_amplitude import discriminant
from hexhpc.parallel.mpi import ONE_RANK
from hexhpc.parallel.petsc import MPI
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.bloch import BlochOperator, coperiodic_rates
from hexhpc.problems.cell import Cell
from hexhpc.problems.cell_family import CellFamily
from hexhpc.solvers import fold
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Curve, Point, RejectedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import Inverse, Jacobian, Problem, State
from hexhpc.studies.cells.curve import REACHED, ROUGH, CellCurve, basis_for
from hexhpc.studies.cells.existence import cell_at

log = logging.getLogger("hexhpc")

KINDS = ("existence", "coperiodic", "eckhaus", "discriminant")
#: Curves end where either wavenumber leaves this range, beyond which harmonics are critical.
WAVENUMBER_RANGE = 0.3, 1.2
BOUNDS = [Bound(name, edge, REACHED) for name in ("kx", "ky") for edge in WAVENUMBER_RANGE]
#: Rays from the critical cell along which a boundary is first looked for.
_RAYS = 10
#: A point this near to a curve that has been traced, about one step, lies on it.
_SAME_CURVE = 0.012

Piece = tuple[str, list[Mapping[str, float]]]


def centre_cell(
    model: ScaledModel, values: Mapping[str, float], pattern: Pattern, least_ky: float = 0.55
) -> Cell:
    """Return the critical ⟨10⟩ cell, with enough modes to stretch it as far as `least_ky`."""
    basis = basis_for(model, pattern, min(0.4, least_ky), least_ky, ROUGH)
    return cell_at(model, {**values, **pattern.critical}, pattern, basis)


def boundary_rows(
    model: ScaledModel, values: Mapping[str, float], pattern: Pattern, kind: str
) -> list[dict[str, Any]]:
    """Return the points of all boundaries of one kind for ⟨10⟩ cells; swap k_x, k_y for ⟨11⟩."""
    rows: list[dict[str, Any]] = []
    count = 0
    for name in KINDS[:3] if kind == "all" else (kind,):
        if name == "discriminant":
            if model.definition.file is not None:
                raise InputError(
                    "the discriminant is known only for the built-in equation: drop the model"
                )
            pieces = _discriminant(values)
        else:
            centre = centre_cell(model, values, pattern, 0.55 if name == "eckhaus" else 0.33)
            pieces = _existence(centre) if name == "existence" else _stability(centre, name)
        for mode, points in pieces:
            log.info("%s boundary (%s): %d points", name, mode, len(points))
            head = {"boundary": name, "curve": (count := count + 1), "mode": mode}
            rows += [head | {"kx": float(p["kx"]), "ky": float(p["ky"])} for p in points]
    return rows


def both_ways(
    curve: Curve,
    state: State,
    heading: Mapping[str, float],
    step: float,
    bounds: list[Bound] = BOUNDS,
) -> list[Point]:
    """Return the points of a curve of cells from one end to the other, or once round it."""
    halves: list[list[Point]] = []
    for sign in 1, -1:
        continuation = Continuation(
            next(iter(heading)), bounds, step, closeness=1e-5, prefix="cell_"
        )
        first = continuation.start(
            curve, state, {name: sign * slope for name, slope in heading.items()}
        )
        halves.append(continuation.trace(first))
        if (stop := halves[0][-1].stop) and stop.code == "closed":
            return halves[0]
    return halves[1][:0:-1] + halves[0]


def _covered(point: Mapping[str, float], pieces: list[Piece]) -> bool:
    gaps = (np.hypot(p["kx"] - point["kx"], p["ky"] - point["ky"]) for _, ps in pieces for p in ps)
    return min(gaps, default=1) < _SAME_CURVE


class _FoldCurve(CellCurve):
    """A curve of folds of hexagons, which ends where they become stripes.

    There the oblique waves vanish, and the curve would come back as its own mirror image.
    """

    shortest = 2e-4
    fold_precision = 1e-4

    def settle(self, point: Point, held: str | None) -> Point:
        basis, modes = self.problem.basis, self.problem.modes
        oblique = (basis.labels[modes] == 1).all(axis=1)
        here, change = (state.field[0][:, oblique] for state in (point.state, point.tangent))
        if np.vdot(here, here - point.step * change) < 0:
            raise RejectedError("the hexagons become stripes")
        return point


def _existence(centre: Cell) -> list[Piece]:
    pieces: list[Piece] = []
    for name, other in ("ky", "kx"), ("kx", "ky"):
        for sign, edge in (1, WAVENUMBER_RANGE[1]), (-1, WAVENUMBER_RANGE[0]):
            past = CellCurve(centre.problem).to_fold(centre.state, name, sign, edge)
            if past and past.fold and not _covered(past.fold.state.values, pieces):
                curve = _FoldCurve(centre.problem, fold_in=name)
                with suppress(NewtonError):
                    state = curve.solve(fold.join(past.fold.state, past.fold.tangent, name))
                    points = both_ways(curve, state, {other: 1.0}, 0.015)
                    pieces.append(("fold", [point.state.values for point in points]))
    return pieces


def growth_rates(cells: CellFamily, state: State, long_waves: bool) -> dict[str, float]:
    """Return a cell's co-periodic growth rates, and its phase diffusion coefficients if asked."""
    problem = cells.problem
    cell = cells(state).state
    rates = coperiodic_rates(problem, cell)
    return rates | BlochOperator(problem, cell).phase_diffusion() if long_waves else rates


@dataclass(frozen=True)
class _NeutralCurve(Curve):
    """The curve on which one growth rate vanishes while all others are negative.

    The cell is solved for inside the rate, so the problem has scalars only, and a dummy field.
    """

    cells: CellFamily
    mode: str
    long_waves: bool
    unknowns: tuple[str, ...]

    comm = ONE_RANK
    shortest, fold_precision = 3e-4, 0.5
    noise, difference = 1e-7, 1e-5

    def anchored(self, state: State) -> AbstractContextManager[Problem]:
        try:
            self.cells.anchor(state)
        except UndefinedError as error:
            raise NewtonError(str(error)) from None
        return nullcontext(self)

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        problem = self.cells.problem
        cell = self.cells(state).state
        if self.long_waves:
            return state.field, np.array(
                [BlochOperator(problem, cell).phase_diffusion()[self.mode]]
            )
        return state.field, np.array([coperiodic_rates(problem, cell, self.mode)[self.mode]])

    def linearise(self, state: State) -> Jacobian:
        return Jacobian(np.copy, [np.zeros(1)], lambda: Inverse(np.copy))

    def settle(self, point: Point, held: str | None) -> Point:
        rates = growth_rates(self.cells, point.state, self.long_waves)
        if max(rate for mode, rate in rates.items() if mode != self.mode) > 1e-6:
            raise RejectedError("another instability comes first")
        return point


def _stability(centre: Cell, kind: str) -> list[Piece]:
    """Find each piece of the stability boundary along rays from the critical cell; continue it."""
    pieces: list[Piece] = []
    long_waves = kind == "eckhaus"
    rays = list(2 * np.pi * (np.arange(_RAYS) + 0.3) / _RAYS)
    for angle in rays:
        cells = CellFamily(centre.problem, centre.state, MPI.COMM_SELF)
        with closing(cells), suppress(UndefinedError, NewtonError, RejectedError):
            for mode, state in _crossing(cells, centre.values, angle, long_waves):
                if ("shift" in mode) == long_waves and not _covered(
                    state.values, [p for p in pieces if p[0] == mode]
                ):
                    # The curve runs across the ray, so follow it in the wavenumber that is most so.
                    held, free = ("kx", "ky") if abs(np.sin(angle)) > 0.7 else ("ky", "kx")
                    points = both_ways(
                        _NeutralCurve(cells, mode, long_waves, (free,)), state, {held: 1.0}, 0.01
                    )
                    pieces.append((mode, [point.state.values for point in points]))
                    # The next piece may be short, so aim just past this one's ends too.
                    for end in (points[0], points[-1]) if len(rays) < 5 * _RAYS else ():
                        way = [end.state.values[k] - centre.values[k] for k in ("ky", "kx")]
                        rays += [np.arctan2(*way) - 0.1, np.arctan2(*way) + 0.1]
    return pieces


def _crossing(
    cells: CellFamily, centre: Mapping[str, float], angle: float, long_waves: bool
) -> Iterator[tuple[str, State]]:
    """Find the first loss of stability along a ray, if there is one while the cell exists."""

    def at(r: float) -> State:
        kx, ky = centre["kx"] + r * np.cos(angle), centre["ky"] + r * np.sin(angle)
        return State(np.zeros(1), {**centre, "kx": kx, "ky": ky})

    def worst(r: float) -> float:
        return max(growth_rates(cells, at(r), long_waves).values())

    r, step = 0.0, 0.02
    if worst(r) > 0:
        return
    while step > 5e-4 and all(
        WAVENUMBER_RANGE[0] < at(r + step).values[k] < WAVENUMBER_RANGE[1] for k in ("kx", "ky")
    ):
        try:
            if worst(r + step) > 0:
                state = at(scipy.optimize.brentq(worst, r, r + step, xtol=1e-9))
                rates = growth_rates(cells, state, long_waves)
                yield max(rates, key=rates.__getitem__), state
                return
            cells.anchor(at(r := r + step))
        except UndefinedError:
            step /= 2


def _discriminant(values: Mapping[str, float]) -> list[Piece]:
    """Return the folds of the amplitude equations, which hold for small ν and β = 0."""
    mu, nu = values["mu"], values["nu"]
    span = min(4 * np.sqrt(nu**2 / 15 + abs(mu)), 0.99)
    dx, dy = np.meshgrid(*[np.linspace(-span, span, 401)] * 2)
    value, oblique = discriminant(mu, nu, dx, dy)
    lines = contour_generator(dx, dy, np.ma.masked_where(oblique <= 0, value)).lines(0)
    return [
        ("fold", [{"kx": np.sqrt(1 + x) / 2, "ky": np.sqrt(3 * (1 + y)) / 2} for x, y in line])
        for line in lines
    ]
