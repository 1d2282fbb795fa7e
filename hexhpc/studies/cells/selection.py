"""The cells that stationary fronts select: those on which the Hamiltonian vanishes."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from itertools import islice, pairwise
from typing import Any

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.bloch import coperiodic_rates
from hexhpc.problems.cell import Cell, CellProblem, undistorted
from hexhpc.problems.energy import energy, hamiltonian
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Point, RejectedError, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import Condition, Posed, Problem, State, constrained
from hexhpc.studies.cells.boundaries import BOUNDS, both_ways
from hexhpc.studies.cells.curve import FINE, REACHED, ROUGH, CellCurve, basis_for
from hexhpc.studies.cells.description import on_two_bases
from hexhpc.studies.cells.folds import distorted_cell
from hexhpc.studies.guesses.flat_state import at_onset, onset

#: The lattice that has each ratio k_y / k_x.
_SHAPES = {3**0.5: "hexagons", 1.0: "squares", 3**-0.5: "hexagons"}
#: The step of a search along a branch, over the size of its cells. The Maxwell point is near the
#: fold, and a step that suits large hexagons would pass both at once on faint ones.
_STEP_OVER_SIZE = 0.03


def check_hamiltonian(model: ScaledModel, values: Mapping[str, float]) -> None:
    if not model.at(values).variational:
        raise InputError(
            "no Hamiltonian is known for this equation, which is no gradient flow with a pointwise "
            "nonlinearity: `snake` and `front --stationary` select kx without one"
        )


def _posing(pattern: Pattern, perfect: bool) -> Callable[[CellProblem], Problem]:
    """Pose a cell with k_x unknown and the Hamiltonian zero."""
    if perfect:
        return lambda cell: Posed(cell, ("kx", "ky"), hamiltonian(cell), undistorted(pattern))
    return lambda cell: Posed(cell, ("kx",), hamiltonian(cell))


def selected_cell(
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: Pattern,
    reach: float = FINE,
    perfect: bool = False,
    maxwell: bool = False,
) -> Cell:
    """Solve for hexagons with zero Hamiltonian; at the Maxwell point, with zero energy too.

    At a fixed k_x the Hamiltonian starts out negative and is brought to zero by raising μ. From
    there the curve on which it vanishes is followed to the μ that was asked for.
    """
    name, ky = model.control, values.get("ky", pattern.critical["ky"])
    start = _first_selected(model, {**values, "ky": ky}, pattern, reach, perfect)
    curve, state = CellCurve(start.problem, _posing(pattern, perfect)), start.state
    with suppress(NewtonError, StoppedError):
        if maxwell:
            return start.at_state(_until_zero(curve, state, energy(start.problem), model))
        continuation = Continuation(name, [Bound(name, values[name], REACHED)], 0.1, prefix="cell_")
        heading = {name: np.sign(values[name] - state.values[name]) or 1.0}
        for point in continuation.follow(continuation.start(curve, state, heading)):
            if point.fold:
                break
            if point.stop:
                return start.at_state(point.state)
    raise _none_selected(model)


def _none_selected(model: ScaledModel) -> NoSolutionError:
    return NoSolutionError(
        f"no hexagons on the upper branch have a zero Hamiltonian here: try {model.control} nearer "
        "the snaking region, or ky nearer its critical value"
    )


def _first_selected(
    model: ScaledModel, values: Mapping[str, float], pattern: Pattern, reach: float, perfect: bool
) -> Cell:
    """One selected cell, at whatever value of the control parameter it has."""
    first = at_onset(model, values)
    first["kx"] = pattern.likely_kx(model.at(first), values["ky"])
    start = distorted_cell(model, first, pattern, reach)
    problem = start.problem
    try:
        state = _until_zero(CellCurve(problem), start.state, hamiltonian(problem), model)
        return start.at_state(CellCurve(problem, _posing(pattern, perfect)).solve(state))
    except (NewtonError, StoppedError):
        raise _none_selected(model) from None


def _until_zero(curve: CellCurve, state: State, condition: Condition, model: ScaledModel) -> State:
    """Follow a curve in the control parameter to where a quantity that damping raises is zero."""
    name, sign = model.control, -np.sign(condition.value(state)) or 1.0
    step = _STEP_OVER_SIZE * min(float(np.linalg.norm(state.field)), 1.0)
    continuation = Continuation(name, max_step=step, prefix="cell_")
    first = continuation.start(curve, state, {name: sign * model.damping})
    for point in islice(continuation.follow(first), 500):
        before, after = condition.value(state), condition.value(point.state)
        if sign * after > 0:
            zero = CellCurve(
                curve.problem, lambda cell: constrained(curve.pose(cell), name, condition)
            )
            return zero.solve(state.moved(point.state.moved(state, -1), before / (before - after)))
        state = point.state
    raise NewtonError("it does not change sign")


class _UntilStripes(CellCurve):
    """A branch of hexagons that ends where they become stripes or the flat state."""

    shortest = 2e-4

    def settle(self, point: Point, held: str | None) -> Point:
        basis, modes = self.problem.basis, self.problem.modes
        oblique = (basis.labels[modes] == 1).all(axis=1)
        here, change = point.state.field[:, oblique], point.tangent.field[:, oblique]
        if np.vdot(here, here - point.step * change) < 0 or np.abs(here).max() < 2e-3:
            raise RejectedError("the hexagons become stripes")
        return point


def _rows(problem: CellProblem, points: list[Point], *names: str) -> Iterator[dict[str, Any]]:
    for point in points:
        stable = max(coperiodic_rates(problem, point.state).values()) < 0
        yield {**{name: point.state.values[name] for name in names}, "stable": stable}


def selection_rows(
    model: ScaledModel, values: Mapping[str, float], pattern: Pattern, perfect: bool
) -> list[dict[str, Any]]:
    """The selected cells against the control parameter, as far as the flat state is stable."""
    name, ky = model.control, values.get("ky", pattern.critical["ky"])
    cell = _first_selected(model, {**values, "ky": ky}, pattern, ROUGH, perfect)
    edge = onset(model, cell.values, name, -model.damping)
    bounds = BOUNDS + ([] if edge is None else [Bound(name, edge, REACHED)])
    curve = _UntilStripes(cell.problem, _posing(pattern, perfect))
    points = both_ways(curve, cell.state, {name: model.damping}, 0.01, bounds)
    return list(_rows(cell.problem, points, name, "kx", "ky"))


def compatible_cells(
    model: ScaledModel, values: Mapping[str, float], ten: Pattern
) -> dict[str, list[dict[str, Any]]]:
    """The `diagram` of cells that fronts along x select, and its `intersections` with its mirror.

    The mirror image holds the cells that fronts along y select. On a sheet of cells the two cross
    where the Hamiltonians in x and in y both vanish.
    """
    diagram: list[dict[str, Any]] = []
    crossings: list[dict[str, Any]] = []
    for pattern in ten, ten.transposed:
        try:
            cell = selected_cell(model, {**values, "ky": pattern.critical["ky"]}, pattern, ROUGH)
        except NoSolutionError:
            continue
        with suppress(NewtonError):
            if any(
                abs(row["kx"] - cell.values["kx"]) + abs(row["ky"] - cell.values["ky"]) < 0.01
                for row in diagram
            ):
                continue
            cell = cell.on(basis_for(model, pattern, 0.42, 0.42, ROUGH))
            curve = _UntilStripes(cell.problem, _posing(pattern, False))
            points = both_ways(curve, curve.solve(cell.state), {"ky": 1.0}, 0.012)
            diagram += [
                {"curve": pattern.options["orientation"], **row}
                for row in _rows(cell.problem, points, "kx", "ky")
            ]
            across = hamiltonian(cell.problem, "ky")
            for a, b in pairwise(point.state for point in points):
                if (before := across.value(a)) * (after := across.value(b)) < 0:
                    guess = a.moved(b.moved(a, -1), before / (before - after))
                    crossings.append(_crossing(cell.at_state(guess)))
    if not diagram:
        raise NoSolutionError(
            f"no {ten.name} have a zero Hamiltonian here: try {model.control} nearer the snaking "
            "region"
        )
    return {"intersections": crossings, "diagram": diagram}


def _crossing(guess: Cell) -> dict[str, Any]:
    """Solve for the cell whose Hamiltonians in x and in y both vanish, with its errors."""
    model, pattern, wavenumbers = guess.problem.model, guess.problem.pattern, ("kx", "ky")

    def find(reach: float) -> Cell:
        cell = guess.on(basis_for(model, pattern, guess.values["kx"], guess.values["ky"], reach))
        curve = CellCurve(
            cell.problem, lambda p: Posed(p, wavenumbers, hamiltonian(p), hamiltonian(p, "ky"))
        )
        try:
            return cell.at_state(curve.solve(cell.state))
        except NewtonError as error:
            raise NoSolutionError(
                f"an intersection does not solve ({error}): the curves touch"
            ) from None

    cell, found, error = on_two_bases(find, lambda one: {k: one.values[k] for k in wavenumbers})
    ratio = found["ky"] / found["kx"]
    return found | {
        "pattern": next((name for r, name in _SHAPES.items() if abs(ratio - r) < 1e-6), "rhombs"),
        "stable": max(coperiodic_rates(cell.problem, cell.state).values()) < 0,
        "error": error,
    }
