"""Finding a pattern's cell where relaxation does not, or the fold at which it ceases to exist.

A seed that dies proves nothing. The regular pattern is therefore also followed from where it
branches off the flat state, round its fold, and from there to the cell that is wanted. A fold on
the way is then a fact about the equation.
"""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np
import scipy

from hexhpc.errors import NoSolutionError, UndefinedError
from hexhpc.grid.modes import Modes
from hexhpc.models.equation import ScaledModel
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.solvers import fold
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Point, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import Condition, Posed, State, constrained
from hexhpc.studies.cells.curve import REACHED, CellCurve, basis_for
from hexhpc.studies.cells.relaxation import Seed, centred, has_favoured_sign, upper_cell
from hexhpc.studies.guesses.flat_state import at_onset

#: The amplitude at which the branch is picked up: small, but well over the solver's error.
_FIRST_AMPLITUDE = 2e-3
#: In arclength, for a cell of size one. A larger cell takes longer steps.
STEP = 0.1
#: A curve of cells that has not ended after so many steps is given up.
_MOST_STEPS = 300
#: From onset to the fold: where the pattern is large, and yet has no rival that grows as fast.
_MIDWAY = 0.5


@dataclass(frozen=True)
class Fold:
    """A cell at its fold in the control parameter, with the `tangent` of its branch there."""

    cell: Cell
    tangent: State

    def side(self, upper: bool, end: float, most_steps: int) -> list[Cell]:
        """Yield the cells on one side of the fold, towards this value of the control parameter."""
        cell, name = self.cell, self.cell.problem.model.control
        continuation = Continuation(name, [Bound(name, end, REACHED)], STEP, prefix="cell_")
        grows = np.vdot(self.tangent.field, cell.state.field) > 0
        tangent = self.tangent.scaled(1 if grows == upper else -1)
        first = Point(
            CellCurve(cell.problem), cell.state, tangent, STEP / 4, notes={"at_fold": True}
        )
        cells = []
        with suppress(NewtonError, StoppedError):
            for point in islice(_growing_steps(continuation, first), most_steps):
                if not (found := cell.at_state(point.state)).holds_pattern:
                    break
                cells.append(found)
        return cells

    def on(self, reach: float) -> Cell:
        """Solve for the fold again, with the modes up to this wavenumber."""
        rough, problem = self.cell, self.cell.problem
        model, pattern, values = problem.model, problem.pattern, rough.values
        basis = basis_for(model, pattern, pattern.kx(values), pattern.ky(values), reach)
        cell, null = rough.on(basis), rough.at_state(self.tangent).on(basis).state
        guess = fold.join(cell.state, null, model.control)
        try:
            state = CellCurve(cell.problem, fold_in=model.control).solve(guess)
        except NewtonError as error:
            raise NoSolutionError(
                f"the fold near {model.say(values, model.control, style='.4g')} does not solve "
                f"with more modes ({error})"
            ) from None
        return cell.at_state(fold.split(state)[0])


@dataclass(frozen=True)
class Bistability:
    """The control parameter at `onset`, and the regular pattern at its `fold` and `midway`."""

    onset: float
    fold: Fold
    midway: Cell

    def at(self, fraction: float) -> float:
        """Return the control parameter at this fraction of the way from onset to the fold."""
        end = self.fold.cell.values[self.midway.problem.model.control]
        return self.onset + fraction * (end - self.onset)

    def cell(self, values: Mapping[str, float]) -> Cell:
        """The cell at another control parameter and other wavenumbers, or `NoSolutionError`."""
        problem = self.midway.problem
        if found := stretched(self.midway, values):
            return _at_control(found, values)
        return cell_at(problem.model, values, problem.pattern, problem.basis)


def bistability(
    model: ScaledModel, values: Mapping[str, float], pattern: Pattern, basis: Modes
) -> Bistability | None:
    """Find the range in which the regular pattern coexists with a stable flat state, if any."""
    if model.definition.control is None or model.units.profile:
        return None
    name, start = model.control, at_onset(model, values)
    # The units may have been measured far from onset, where another wave is the critical one.
    k = round(model.at(start).critical_wavenumber, 1)
    start |= {
        wavenumber: k * value for wavenumber, value in model.regular(pattern.critical).items()
    }
    with suppress(NewtonError, StoppedError, UndefinedError):
        small = _small_cell(CellProblem(model, pattern, basis), start, k)
        curve = CellCurve(small.problem)
        heading = {name: model.damping}
        continuation = Continuation(name, [], STEP, prefix="cell_")
        first = continuation.start(curve, small.state, heading)
        past = until_fold(continuation, replace(first, step=_FIRST_AMPLITUDE))
        if past.fold and model.damping * (past.fold.state.values[name] - start[name]) > 0:
            end = Fold(small.at_state(past.fold.state), past.fold.tangent)
            middle = start[name] + _MIDWAY * (end.cell.values[name] - start[name])
            midway = small.at_state(beyond_fold(past, name, middle, model.damping).state)
            if midway.holds_pattern:
                return Bistability(start[name], end, centred(midway))
    return None


def _small_cell(problem: CellProblem, values: Mapping[str, float], k: float) -> Cell:
    """The regular pattern of wavenumber k, just after it has left the flat state at onset."""
    model, seed = problem.model, Seed(problem, values)
    name, guess = (
        model.control,
        seed.state(_FIRST_AMPLITUDE * (seed.sign or 1) * seed.shape, values),
    )

    def growth(value: float) -> float:
        return float(model.at({**values, name: value}).growth_rate(k))

    neutral = scipy.optimize.newton(growth, values[name], tol=1e-9, disp=False)
    row = guess.field / np.vdot(guess.field, guess.field)
    size = Condition(lambda state: float(np.vdot(row, state.field)) - 1, lambda _: row)
    curve = CellCurve(problem, lambda cell: constrained(cell, name, size))
    state = curve.solve(guess.with_values(**{name: float(neutral)}))
    if model.damping * (state.values[name] - neutral) <= 0:
        raise NewtonError("the pattern branches off towards less damping")
    return Cell(problem, problem.expand(state.field), state.values)


def _growing_steps(continuation: Continuation, point: Point) -> Iterator[Point]:
    """Yield the points after this one, with steps that grow with the cell's amplitude."""
    while point.stop is None:
        continuation.max_step = STEP * max(1.0, float(np.abs(point.state.field).max()))
        yield (point := next(continuation.follow(point)))


def until_fold(continuation: Continuation, point: Point) -> Point:
    """The point after the first fold, or the last one."""
    for after in islice(_growing_steps(continuation, point), _MOST_STEPS):
        if (point := after).fold:
            break
    return point


def beyond_fold(past: Point, name: str, value: float, sign: float) -> Point:
    """Continue past a fold, which was approached with this `sign`, back to a given value."""
    assert past.fold
    if (past.state.values[name] - value) * sign <= 0:  # it has already gone by
        past = replace(past.fold, step=past.step / 2, notes={"at_fold": True})
    continuation = Continuation(name, [Bound(name, value, REACHED)], STEP, prefix="cell_")
    for _ in range(3):  # it may wiggle on the way
        if (past := until_fold(continuation, past)).stop:
            return past
    raise NewtonError("the branch does not come back")


def cell_at(
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: Pattern,
    basis: Modes,
    as_seed: bool = False,
) -> Cell:
    """Return the large-amplitude cell at these values, or raise `NoSolutionError`.

    If relaxation does not find it, it is followed first in the wavenumbers, and then in the control
    parameter. For use `as_seed`, one that exists only with more damping serves too.
    """
    relaxed, near = upper_cell(model, values, pattern, basis), None
    if relaxed and has_favoured_sign(relaxed):
        return relaxed
    try:
        return _at_control(near := at_some_damping(model, values, pattern, basis), values)
    except NoSolutionError:
        if relaxed:
            return relaxed
        if (
            as_seed
            and near
            and model.damping * (near.values[model.control] - values[model.control]) > 0
        ):
            return replace(near, values={**near.values, **values})
        raise


def _at_control(cell: Cell, values: Mapping[str, float]) -> Cell:
    """Continue a cell to the value that the control parameter has in `values`."""
    model, pattern = cell.problem.model, cell.problem.pattern
    if model.definition.control is None or cell.values[model.control] == values[model.control]:
        return cell
    name, where = model.control, model.say(values, *_free_wavenumbers(pattern), style=".4g")
    continuation = Continuation(name, [Bound(name, values[name], REACHED)], STEP, prefix="cell_")
    heading = {name: np.sign(values[name] - cell.values[name])}
    with suppress(NewtonError, StoppedError):
        first = continuation.start(CellCurve(cell.problem), cell.state, heading)
        last = until_fold(continuation, first)
        if last.fold:
            edge = last.fold.state.values
            limit = model.say(edge, name, style=".6g").replace(
                "=", "≤" if heading[name] > 0 else "≥"
            )
            raise NoSolutionError(
                f"there are no {pattern} here: with {where} they have a fold, and no "
                f"{pattern.name} exist unless {limit}"
            )
        if last.stop and (found := cell.at_state(last.state)).holds_pattern:
            return found
    raise NoSolutionError(
        f"no {pattern} were found with {where}: they exist at {model.say(cell.values, name)}, but "
        f"could not be followed from there to {model.say(values, name)}"
    )


def _free_wavenumbers(pattern: Pattern) -> list[str]:
    return [name for name in pattern.critical if name not in pattern.prescribed]


def at_some_damping(
    model: ScaledModel, values: Mapping[str, float], pattern: Pattern, basis: Modes
) -> Cell:
    """The cell with these wavenumbers, at the given control parameter or at an easier one."""
    found = bistability(model, values, pattern, basis)
    if found and (cell := stretched(found.midway, values)):
        return cell
    regular = upper_cell(
        model, {**values, **model.regular(pattern.critical)}, pattern, basis, either_sign=False
    )
    if regular and (cell := stretched(regular, values)):
        return cell
    # With less damping a pattern bears more distortion.
    if found and (
        cell := upper_cell(model, {**values, model.control: found.onset}, pattern, basis, False)
    ):
        return cell
    if not (found or regular):
        raise NoSolutionError(
            f"no {pattern} were found: none relax from a seed, and none that branch off the flat "
            "state at onset coexist with it"
        )
    where = model.say(values, *_free_wavenumbers(pattern), style=".4g")
    raise NoSolutionError(
        f"no {pattern} were found with {where}: followed from the regular ones, they end before "
        "they are stretched so far"
    )


def stretched(cell: Cell, values: Mapping[str, float]) -> Cell | None:
    """Continue a cell along a straight line to these wavenumbers; None if it does not get there."""
    start, pattern = cell.values, cell.problem.pattern
    names = tuple(dict.fromkeys((*pattern.critical, *pattern.selected)))

    def on_line(name: str) -> Condition:
        gap = values[name] - start[name]
        return Condition(lambda state: state.values[name] - start[name] - gap * state.values["way"])

    curve = CellCurve(cell.problem, lambda p: Posed(p, (*p.unknowns, *names), *map(on_line, names)))
    continuation = Continuation("way", [Bound("way", 1.0, REACHED)], 0.2, prefix="cell_")
    end = {**start, **{name: values[name] for name in names}}
    if end == start:
        return cell
    with suppress(NewtonError, StoppedError):
        first = continuation.start(curve, cell.state.with_values(way=0.0), {"way": 1.0})
        for point in islice(continuation.follow(first), _MOST_STEPS):
            drift = {name: point.state.values[name] for name in cell.problem.unknowns}
            found = cell.at_state(State(point.state.field, end | drift))
            if point.fold or not found.holds_pattern:
                break
            if point.stop:
                return found
    return None
