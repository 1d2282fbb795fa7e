"""Parameters near the user's at which a simulation shows the front without any doubt."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import partial

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import Model
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell
from hexhpc.simulation.strip import Strip
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.work import Budget
from hexhpc.studies.cells.curve import CellCurve, rough_basis
from hexhpc.studies.cells.existence import Bistability, bistability
from hexhpc.studies.guesses.advice import round_number
from hexhpc.studies.guesses.observation import (
    Behaviour,
    NoGuessError,
    Observation,
    lay_columns,
    observed,
    snapshot_of,
)
from hexhpc.studies.guesses.simulated import coarse_strip, first_basis, seed_from
from hexhpc.studies.guesses.snapshot import Snapshot

#: Columns without a defect that make a front easy.
_COLUMNS = 14
#: A front that takes longer than this to add a column is too slow to be easy, if the flat state's
#: damping at the fold is Swift-Hohenberg's at ν = 1.6. Speeds go as the root of that damping.
_WAIT, _USUAL_DAMPING = 120.0, 0.37
#: From onset to the fold: no front invades beyond this, as the Maxwell point is at about 8/9.
_FURTHEST = 0.9
#: Simulations at each k_y.
_BISECTIONS = 3


def damping_scale(found: Bistability) -> float:
    """How many times faster than at ν = 1.6 the fronts of this model can be expected to be."""
    cell = found.fold.cell
    return float((-cell.problem.model.at(cell.values).fastest_growth / _USUAL_DAMPING) ** 0.5)


def glance(
    seeded: Callable[[], Strip],
    values: Mapping[str, float],
    count: int,
    budget: Budget,
    wait: float,
) -> tuple[Observation, Snapshot | None]:
    """What a short simulation shows, and a view of it if it has laid `count` columns."""
    try:
        strip = seeded()
        lay_columns(strip, count, budget, wait)
    except NoGuessError as error:
        return error.observation, None
    except NoSolutionError as error:
        return Observation(Behaviour.NO_SEED, str(error)), None
    seen, view = observed(strip), snapshot_of(strip, values)
    if seen.behaviour is not Behaviour.INVADES:
        return seen, view
    if view is None:
        return Observation(Behaviour.OTHER_PATTERN, "the columns are not laid in order"), None
    if not _has_cell(view):
        words = f"the {strip.pattern.name} that the front lays do not last"
        return Observation(Behaviour.OTHER_PATTERN, words), view
    return seen, view


def _seeded(found: Bistability, values: Mapping[str, float]) -> Strip:
    return coarse_strip(seed_from(found, values))


def _has_cell(view: Snapshot) -> bool:
    """Whether the wake is near a stationary cell. If not, it changes later than a glance sees."""
    problem, values = view.cell_problem, view.values
    basis = rough_basis(problem.model, problem.pattern, values)
    guess = Cell(replace(problem, basis=basis), view.cell(basis), values)
    try:
        return guess.at_state(CellCurve(guess.problem).solve(guess.state)).holds_pattern
    except NewtonError:
        return False


def easy_fronts(
    model: Model, values: Mapping[str, float], pattern: Pattern, seen: Behaviour, budget: Budget
) -> Iterator[Snapshot]:
    """Those that bisection finds at the user's k_y, and then at the critical one.

    A front that has been `seen` to stall, or to be slow, needs less damping. Defects and other
    patterns go away with more, and so does whatever makes the caller ask for another front.
    """
    found = bistability(model, values, pattern, first_basis(model, pattern))
    if found is None:
        return
    name, unit = model.control, model.units.of(model.control)
    width, wait = found.at(1) - found.onset, _WAIT / min(damping_scale(found), 1)
    here = min((values[name] - found.onset) / width, _FURTHEST)
    less = seen.is_stalled or (seen.may_invade and here > _FURTHEST / 2)
    brackets = (
        {values["ky"]: (0.0, here) if less else (here, _FURTHEST)}
        if here < _FURTHEST or less
        else {}
    )
    if "ky" not in pattern.prescribed:
        k = model.units.of("ky")
        regular = round_number(pattern.critical["ky"] * k, 1e-3 * k) / k
        if abs(regular - values["ky"]) > 0.01 or not brackets:
            brackets[regular] = 0.0, _FURTHEST
    for ky, (low, high) in brackets.items():
        for _ in range(_BISECTIONS):
            if not budget.left:
                return
            middle = (low + high) / 2
            value = round_number(found.at(middle) * unit, 0.1 * (high - low) * abs(width) * unit)
            there = {**values, "ky": ky, name: value / unit}
            shown, view = glance(partial(_seeded, found, there), there, _COLUMNS, budget, wait)
            if view and shown.behaviour is Behaviour.INVADES:
                yield view
            low, high = (low, middle) if shown.behaviour.is_stalled else (middle, high)
