"""The snake of a stationary front: finding any front on it, and following it for a whole turn."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import Model
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell
from hexhpc.problems.fronts.extent import extent
from hexhpc.problems.fronts.solution import Solution
from hexhpc.runs.sharing import each_found_on_root
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Point, RejectedError, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.branches.curve import FrontCurve
from hexhpc.studies.cells.curve import CellCurve
from hexhpc.studies.cells.existence import cell_at
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.coarse import counted_strip
from hexhpc.studies.guesses.flat_state import at_onset
from hexhpc.studies.guesses.seeds import seed_cell
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.snapshot import Snapshot

log = logging.getLogger("hexhpc")

#: In arclength, which is about that in columns: some ten points for each turn.
_STEP = 0.1
#: A snake that has not repeated after so many points, about 30 turns, is irregular.
_MOST_POINTS = 400
#: Simulations in the search for one whose interface hardly moves.
_BISECTIONS = 8


def bistable_range(
    model: Model, values: Mapping[str, float], pattern: Pattern
) -> tuple[float, float]:
    """The control parameter at the onset of patterns, and at the fold of the pattern."""
    name, cell = model.control, seed_cell(model, at_onset(model, values), pattern)
    first = cell.values[name]
    past = CellCurve(cell.problem).to_fold(
        cell.state, name, model.damping, first + 100 * model.damping
    )
    if past is None or past.fold is None:
        raise NoSolutionError(
            f"these {pattern.name} end without a fold, so no front of them can snake"
        )
    return first, past.fold.state.values[name]


def _near_balance(
    model: Model, values: Mapping[str, float], pattern: Pattern
) -> Iterator[tuple[Snapshot, Cell]]:
    """Simulations in which the interface moves ever less, by bisection in the control parameter."""
    name, (low, high) = model.control, bistable_range(model, values, pattern)
    # Speeds scale with the width of the bistable range.
    duration = float(np.clip(12 / abs(high - low), 40, 1500))
    # At small amplitude the Maxwell point lies at 8/9 of the way.
    value, reach = low + 0.86 * (high - low), 0.08 * abs(high - low)
    for _ in range(_BISECTIONS):
        invades = False
        with suppress(NoSolutionError):
            cell = seed_cell(model, {**values, name: value}, pattern)
            strip, masses = counted_strip(Setting.invading(cell), filled=60.0), []
            for _ in range(2):
                stop_if_interrupted()
                strip.advance(duration)
                masses.append(np.vdot(strip.v, strip.v) + strip.origin)
            invades = masses[1] > masses[0]
            if strip.finite and len(wake := strip.wake(strip.origin + 2, strip.interface - 18)) > 2:
                kx = 2 * pattern.column_phase / (wake.x[-1] - wake.x[-3])
                cell = cell_at(model, {**cell.values, "kx": kx}, pattern, cell.problem.basis)
                yield Snapshot(strip, cell.values, None, wake.last_on_axis), cell
        low, high = (value, high) if invades else (low, value)
        value += float(np.clip((low + high) / 2 - value, -reach, reach))
        reach *= 1.5


def _any_front(solver: FrontSolver, values: Mapping[str, float]) -> Solution:
    """Any front on the snake, with the control parameter solved for."""
    name, outcome = solver.model.control, f"no simulation keeps its {solver.spec.pattern.name}"
    simulations = _near_balance(solver.model, values, solver.spec.pattern)
    for snapshot, cell in each_found_on_root(solver.comm, solver.model, simulations):
        grid = solver.grid({**cell.values, "c": 0.0})
        guess = snapshot.standing_guess(solver.comm, solver.spec, grid, cell)
        with suppress(NewtonError), guess.problem() as problem:
            columns = decided(solver.comm, extent(problem.far_fields[0], guess.state))
            guess = replace(guess, values={**guess.values, "extent": columns})
        found = solver.posing(exchange=(name, "extent")).attempt(guess)
        if isinstance(found, Solution):
            return found
        outcome = found
        log.info("from a simulation at %s %s", solver.model.say(cell.values, name), outcome)
    advice = "ky nearer its critical value"
    if "ky" in solver.spec.pattern.prescribed:
        advice = "parameters nearer the onset of patterns"
    raise NoSolutionError(f"no stationary front was found: {outcome}; try {advice}")


class _SnakeCurve(FrontCurve):
    """Folds are only bracketed on the way; those that are wanted are solved for afterwards."""

    fold_precision = 1e-3

    def settle_fold(self, point: Point) -> Point:
        return point


@dataclass(frozen=True)
class Snake:
    """Points up a snake, the last `turn` of which repeat, one column further on, for ever."""

    points: list[Point]
    turn: list[Point]

    @classmethod
    def followed(cls, solver: FrontSolver, values: Mapping[str, float], settled: float) -> "Snake":
        """Follow the branch until each fold value is within `settled` of one a column lower."""
        if on_root(solver.comm, lambda: solver.model.at(values).conserved.size):
            raise InputError(
                "stationary fronts of an equation with a conserved quantity are not computed: "
                "their two sides differ in its mean, which only a moving front leaves alike"
            )
        name, solution = solver.model.control, _any_front(solver, values)
        continuation = Continuation(name, max_step=_STEP, effort=solver.effort)
        try:
            points = [
                continuation.start(
                    _SnakeCurve(solver, solution, name, None), solution.state, {"extent": 1.0}
                )
            ]
            for point in islice(continuation.follow(points[0]), _MOST_POINTS):
                if point.fold:
                    points.append(replace(point.fold, notes={"at_fold": True}))
                    log.info("fold: %s", solver.model.say(point.fold.state.values, name))
                points.append(point)
                if turn := _last_turn(points, name, settled):
                    return cls(points, turn)
            cause = "its folds do not settle"
        except (NewtonError, RejectedError, StoppedError) as error:
            cause = str(error)
        raise NoSolutionError(f"the branch of stationary fronts does not snake regularly: {cause}")


def _last_turn(points: list[Point], name: str, settled: float) -> list[Point]:
    """The points from one fold to its image; or those of the last column, if the snake is flat."""
    place, value = (np.array([p.state.values[k] for p in points]) for k in ("extent", name))
    folds = [k for k, point in enumerate(points) if point.notes.get("at_fold")]
    if place[-1] - place[0] > 1.2 and np.ptp(value[place > place[-1] - 1.1]) < settled:
        return points[int(np.argmax(place > place[-1] - 1.1)) :]
    for k in reversed(folds[:-1]):
        columns = place[folds[-1]] - place[k]
        whole = round(columns) > 0 and abs(columns - round(columns)) < 0.05
        if whole and abs(value[folds[-1]] - value[k]) < settled:
            return points[k : folds[-1] + 1]
    return []
