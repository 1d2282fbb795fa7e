"""The snake of a stationary front: finding any front on it, and following it for a whole turn."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.problems.fronts.extent import extent
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.runs.sharing import each_found_on_root
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Point, RejectedError, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.branches.curve import FrontCurve
from hexhpc.studies.cells.curve import CellCurve
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.coarse import coarse_strip
from hexhpc.studies.guesses.flat_state import at_onset
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.snapshot import Snapshot
from hexhpc.studies.guesses.watching import snapshot_of

log = logging.getLogger("hexhpc")

#: In arclength, which is about that in columns: some ten points for each turn.
_STEP = 0.1
#: A snake that has not repeated after so many points, about 30 turns, is irregular.
_MOST_POINTS = 400
#: Simulations in the search for one whose interface hardly moves.
_BISECTIONS = 8


def check_nothing_conserved(spec: FrontSpec, values: Mapping[str, float]) -> None:
    """Refuse a stationary front whose two sides would need means of their own."""
    if spec.model.at(values).conserved.size:
        raise InputError(
            "stationary fronts of an equation with a conserved quantity are not computed: "
            "the mean of that quantity differs between their two sides"
        )


def _bistable_range(spec: FrontSpec, values: Mapping[str, float]) -> tuple[float, float]:
    """Return the control parameter at the onset of patterns, and at the fold of the pattern."""
    model = spec.model
    name, cell = model.control, Setting.of(spec, at_onset(model, values)).cell
    first = cell.values[name]
    past = CellCurve(cell.problem).to_fold(
        cell.state, name, model.damping, first + 100 * model.damping
    )
    if past is None or past.fold is None:
        raise NoSolutionError(
            f"these {spec.pattern.name} end without a fold, so no front of them can snake"
        )
    return first, past.fold.state.values[name]


def _near_balance(spec: FrontSpec, values: Mapping[str, float]) -> Iterator[Snapshot]:
    """Bisect in the control parameter for simulations in which the interface moves ever less."""
    name, (low, high) = spec.model.control, _bistable_range(spec, values)
    # Speeds scale with the width of the bistable range.
    duration = float(np.clip(12 / abs(high - low), 40, 1500))
    # At small amplitude the Maxwell point lies at 8/9 of the way.
    value, reach = low + 0.86 * (high - low), 0.08 * abs(high - low)
    for _ in range(_BISECTIONS):
        invades = False
        with suppress(NoSolutionError):
            setting = Setting.of(spec, {**values, name: value})
            strip, masses = coarse_strip(setting), []
            for time in duration, 2 * duration:
                while strip.time < time and strip.finite:
                    stop_if_interrupted()
                    strip.advance_safely(strip.sampling_time)
                masses.append(np.vdot(strip.v, strip.v) + strip.origin)
            invades, is_kept = masses[1] > masses[0], strip.finite and not strip.other_pattern()
            if is_kept and (snapshot := snapshot_of(strip, setting.values, setting)):
                yield snapshot
        low, high = (value, high) if invades else (low, value)
        value += float(np.clip((low + high) / 2 - value, -reach, reach))
        reach *= 1.5


def standing_guess(solver: FrontSolver, snapshot: Snapshot) -> Solution:
    """Make a guess from a snapshot of an interface at rest, and measure its `extent`."""
    guess = snapshot.guess(solver.comm, solver.spec, solver.grid(snapshot.values))
    if not solver.model.quenched:
        with suppress(NewtonError), guess.problem() as problem:
            columns = broadcast(solver.comm, extent(problem.far_fields[0], guess.state))
            return replace(guess, values={**guess.values, "extent": columns})
    return guess


def _any_front(solver: FrontSolver, values: Mapping[str, float]) -> Solution:
    """Find any front on the snake, with the control parameter solved for."""
    name, outcome = solver.model.control, f"no simulation keeps its {solver.spec.pattern}"
    simulations = _near_balance(solver.spec, values)
    for snapshot in each_found_on_root(solver.comm, solver.model, simulations):
        found = solver.posing(exchange=(name, "extent")).attempt(standing_guess(solver, snapshot))
        if isinstance(found, Solution):
            return found
        outcome = found
        log.info("from a simulation at %s %s", solver.model.say(snapshot.values, name), outcome)
    advice = "a wavenumber along the interface that is nearer its critical value"
    if "ky" in solver.spec.pattern.prescribed:
        advice = "parameters nearer the onset of patterns"
    raise NoSolutionError(f"no stationary front was found: {outcome}; try {advice}")


class _SnakeCurve(FrontCurve):
    """A snaking branch. Its folds are only bracketed, and the wanted ones solved for later."""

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
        on_root(solver.comm, lambda: check_nothing_conserved(solver.spec, values))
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
    """Return the points from a fold to its image one column on; if flat, the last column's."""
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
