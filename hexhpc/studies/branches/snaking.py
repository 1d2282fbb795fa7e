"""Stationary fronts from cold, and one whole turn of the snake that they lie on."""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import islice, pairwise

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import Model
from hexhpc.parallel.agreement import decided
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.problems.solution import Profile
from hexhpc.problems.stationary import StationaryProblem
from hexhpc.runs.sharing import each_found_on_root
from hexhpc.solvers.continuation import Continuation, Point, RejectedError, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.branches.curve import FrontCurve
from hexhpc.studies.cells.curve import CellCurve
from hexhpc.studies.cells.relaxation import Cell
from hexhpc.studies.fronts.solver import Finder
from hexhpc.studies.guesses.simulated import at_onset, coarse_strip, seed_cell
from hexhpc.studies.guesses.snapshot import Sighting

log = logging.getLogger("hexhpc")

_STEP = 0.1  # in arclength, which is about that in columns
_MOST_POINTS = 400


def bistable_range(
    model: Model, values: Mapping[str, float], orientation: int
) -> tuple[float, float]:
    """The control parameter at the onset of patterns, and at the fold of the hexagons."""
    name, cell = model.control, seed_cell(model, at_onset(model, values), orientation)
    first = cell.values[name]
    past = CellCurve(cell.problem).to_fold(
        cell.state, name, model.damping, first + 100 * model.damping
    )
    if past is None or past.fold is None:
        raise NoSolutionError("these hexagons end without a fold, so no front of them can snake")
    return first, past.fold.state.values[name]


def _balanced(
    model: Model, values: Mapping[str, float], orientation: int
) -> Iterator[tuple[Sighting, Cell]]:
    """Simulations in which the interface moves ever less, by bisection in the control parameter."""
    name, (low, high) = model.control, bistable_range(model, values, orientation)
    duration = float(np.clip(12 / abs(high - low), 40, 1500))
    # At small amplitude the Maxwell point lies at 8/9 of the way.
    value, reach = low + 0.86 * (high - low), 0.08 * abs(high - low)
    for _ in range(8):
        invades = False
        with suppress(NoSolutionError):
            cell = seed_cell(model, {**values, name: value}, orientation)
            strip, masses = coarse_strip(cell, filled=60.0), []
            for _ in range(2):
                stop_if_interrupted()
                strip.advance(duration)
                masses.append(np.vdot(strip.v, strip.v) + strip.origin)
            invades = masses[1] > masses[0]
            if strip.finite and len(wake := strip.wake(strip.origin + 2, strip.interface - 18)) > 2:
                centre = wake.x[-1 if wake.side[-1].real > 0 else -2]
                kx = 2 * np.pi / (wake.x[-1] - wake.x[-3])
                yield Sighting(strip, cell.problem, {**cell.values, "kx": kx}, centre), cell
        low, high = (value, high) if invades else (low, value)
        value += float(np.clip((low + high) / 2 - value, -reach, reach))
        reach *= 1.5


def first_front(finder: Finder, values: Mapping[str, float]) -> Profile:
    """Any front on the snake, with the control parameter solved for."""
    name, outcome = finder.model.control, "no simulation keeps its hexagons"
    simulations = _balanced(finder.model, values, finder.orientation)
    for sighting, cell in each_found_on_root(finder.comm, finder.model, simulations):
        grid = finder.grid({**cell.values, "c": 0.0})
        guess = sighting.still(finder.comm, grid, cell.coefficients)
        with suppress(NewtonError), guess.problem() as problem:
            assert isinstance(problem, StationaryProblem)
            extent = decided(finder.comm, problem.extent(guess.state))
            guess = replace(guess, values={**guess.values, "extent": extent})
        found = replace(finder, exchange=(name, "extent")).attempt(guess)
        if isinstance(found, Profile):
            return found
        outcome = found
        log.info("from a simulation at %s %s", finder.model.say(cell.values, name), outcome)
    raise NoSolutionError(
        f"no stationary front was found: {outcome}; try ky nearer its critical value"
    )


class _Snake(FrontCurve):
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
    def climbed(cls, finder: Finder, values: Mapping[str, float], settled: float) -> "Snake":
        """Follow the branch until each fold value is within `settled` of one a column lower."""
        name, profile = finder.model.control, first_front(finder, values)
        engine = Continuation(name, max_step=_STEP, effort=finder.effort)
        try:
            points = [
                engine.start(_Snake(finder, profile, name, None), profile.state, {"extent": 1.0})
            ]
            for point in islice(engine.follow(points[0]), _MOST_POINTS):
                if point.fold:
                    points.append(replace(point.fold, notes={"at_fold": True}))
                    log.info("fold: %s", finder.model.say(point.fold.state.values, name))
                points.append(point)
                if turn := _last_turn(points, name, settled):
                    return cls(points, turn)
            cause = "its folds do not settle"
        except (NewtonError, RejectedError, StoppedError) as error:
            cause = str(error)
        raise NoSolutionError(f"the branch of stationary fronts does not snake regularly: {cause}")


def _last_turn(points: list[Point], name: str, settled: float) -> list[Point]:
    """The points from one fold to its image; or those of the last column, if the snake is flat."""
    extent, value = (np.array([p.state.values[k] for p in points]) for k in ("extent", name))
    folds = [k for k, point in enumerate(points) if point.notes.get("at_fold")]
    if extent[-1] - extent[0] > 1.2 and np.ptp(value[extent > extent[-1] - 1.1]) < settled:
        return points[int(np.argmax(extent > extent[-1] - 1.1)) :]
    for k in reversed(folds[:-1]):
        columns = extent[folds[-1]] - extent[k]
        whole = round(columns) > 0 and abs(columns - round(columns)) < 0.05
        if whole and abs(value[folds[-1]] - value[k]) < settled:
            return points[k : folds[-1] + 1]
    return []


def profile_at(point: Point) -> Profile:
    assert isinstance(point.curve, FrontCurve)
    return point.curve.profile.with_state(point.state)


def stationary_front(finder: Finder, values: Mapping[str, float]) -> Profile:
    """The front at these values on a stable stretch, along which less damping adds to it."""
    name, damping = finder.model.control, finder.model.damping
    turn = Snake.climbed(finder, values, 1e-4).turn
    gaps = [damping * (point.state.values[name] - values[name]) for point in turn]
    for (before, after), (a, b) in zip(pairwise(turn), pairwise(gaps), strict=True):
        if a >= 0 > b:
            # Next to a fold the parameter goes as the square of the distance along the branch.
            way = a / (a - b)
            way = way**0.5 if before.notes.get("at_fold") else way
            way = 1 - (1 - way) ** 0.5 if after.notes.get("at_fold") else way
            rise = decided(finder.comm, way) * (
                after.state.values["extent"] - before.state.values["extent"]
            )
            guess = before.state.moved(before.tangent, rise / before.tangent.values["extent"])
            guess = guess.with_values(**{name: values[name]})
            if isinstance(found := finder.attempt(profile_at(before).with_state(guess)), Profile):
                return found
    edges = sorted(point.state.values[name] * finder.model.units.of(name) for point in turn)
    raise NoSolutionError(
        f"there is no stationary front at {finder.model.say(values, name)}: the snaking region is "
        "about "
        f"{edges[0]:.5g} < {name} < {edges[-1]:.5g}"
    )
