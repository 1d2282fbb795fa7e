"""Parameters near the user's at which a simulation shows the front without any doubt."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import partial

from hexhpc.errors import NoSolutionError
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.evidence import Behaviour, NoGuessError, Observation
from hexhpc.simulation.strip import PINNING_TIME
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.work import Budget
from hexhpc.studies.cells.curve import CellCurve, first_basis, rough_basis
from hexhpc.studies.cells.existence import Bistability, bistability
from hexhpc.studies.guesses.advice import round_number
from hexhpc.studies.guesses.coarse import counted_strip
from hexhpc.studies.guesses.flat_state import at_onset
from hexhpc.studies.guesses.seeds import seed_from
from hexhpc.studies.guesses.setting import Setting, counts_columns
from hexhpc.studies.guesses.snapshot import Snapshot
from hexhpc.studies.guesses.watching import lay_columns, settled_snapshot, snapshot_of

#: Columns without a defect that make a front easy.
_COLUMNS = 14
#: A front that takes longer than this to add a column is too slow to be easy, if the flat state's
#: damping at the fold is Swift-Hohenberg's at ν = 1.6. Speeds go as the root of that damping.
_WAIT, _USUAL_DAMPING = 120.0, 0.37
#: From onset to the fold: no front invades beyond this, as the Maxwell point is at about 8/9.
_FURTHEST = 0.9
#: Simulations at each k_y.
_BISECTIONS = 3
#: Over the speed of a quench: those from which its front may be followed.
_OTHER_SPEEDS = 1.7, 0.6
#: The shares of the way to onset from which the front of a crystal may be followed.
_TOWARDS_ONSET = 0.3, 0.6


def damping_scale(found: Bistability) -> float:
    """Estimate how many times faster this model's fronts are than Swift-Hohenberg's at ν = 1.6."""
    cell = found.fold.cell
    return float((-cell.problem.model.at(cell.values).fastest_growth / _USUAL_DAMPING) ** 0.5)


def short_simulation(
    seeded: Callable[[], CountedStrip],
    values: Mapping[str, float],
    count: int,
    budget: Budget,
    wait: float,
) -> tuple[Observation, Snapshot | None]:
    """What a short simulation shows, and a snapshot of it if it has laid `count` columns."""
    try:
        strip = seeded()
        lay_columns(strip, count, budget, wait)
    except NoGuessError as error:
        return error.observation, None
    except NoSolutionError as error:
        return Observation(Behaviour.NO_SEED, str(error)), None
    seen, snapshot = strip.observed(), snapshot_of(strip, values)
    if seen.behaviour is not Behaviour.INVADES:
        return seen, snapshot
    if snapshot is None:
        return Observation(Behaviour.OTHER_PATTERN, "the columns are not laid in order"), None
    if not _has_cell(snapshot):
        reason = f"the {strip.pattern.name} that the front lays do not last"
        return Observation(Behaviour.OTHER_PATTERN, reason), snapshot
    return seen, snapshot


def is_easy(spec: FrontSpec, values: Mapping[str, float], budget: Budget) -> bool:
    """Whether a short simulation from this pattern's own seed shows its front without any doubt."""
    seen, _ = short_simulation(
        lambda: counted_strip(Setting.of(spec, values)), values, _COLUMNS, budget, PINNING_TIME
    )
    return seen.behaviour is Behaviour.INVADES


def _seeded(found: Bistability, values: Mapping[str, float]) -> CountedStrip:
    return counted_strip(Setting.invading(seed_from(found, values)))


def _has_cell(snapshot: Snapshot) -> bool:
    """Whether the wake is near a stationary cell. If not, it changes after a short run."""
    model, pattern, values = (
        snapshot.strip.box.equation.model,
        snapshot.strip.pattern,
        snapshot.values,
    )
    problem = CellProblem(model, pattern, rough_basis(model, pattern, values))
    guess = Cell(problem, snapshot.wake_cell(problem.waves(values)), values)
    try:
        return guess.at_state(CellCurve(guess.problem).solve(guess.state)).holds_pattern
    except NewtonError:
        return False


def easy_fronts(
    spec: FrontSpec, values: Mapping[str, float], seen: Behaviour, budget: Budget
) -> Iterator[Snapshot]:
    """Snapshots of fronts from which the one at these values may be followed."""
    if counts_columns(spec, values):
        yield from _by_bisection(spec, values, seen, budget)
    elif seen.may_invade or seen is Behaviour.OTHER_PATTERN or spec.pattern.dimensions == 3:
        for there in _simpler_values(spec, values, seen):
            with suppress(NoSolutionError):
                yield settled_snapshot(Setting.of(spec, there), budget)


def _simpler_values(
    spec: FrontSpec, values: Mapping[str, float], seen: Behaviour
) -> Iterator[dict[str, float]]:
    """Values at which a simulation is likelier to settle on the front.

    Parallel stripes cannot break up as oblique ones do. A slow step stretches its pattern, so that
    a faster one is tried first. A lattice that is squeezed along the interface lays defects. A
    crystal that is slow, or stalls, grows with less damping.
    """
    pattern, model = spec.pattern, spec.model
    if pattern.spreading_along(values):
        yield pattern.upright(values)[1] if "kx" in values else {**values, "ky": 0.0}
    if model.quenched:
        yield from ({**values, "speed": factor * values["speed"]} for factor in _OTHER_SPEEDS)
    elif pattern.aspect and abs(pattern.critical["ky"] - values["ky"]) > 0.01:
        yield {**values, "ky": pattern.critical["ky"]}
    elif pattern.dimensions == 3 and model.definition.control and not spec.streams_in:
        name, unit = model.control, model.units.of(model.control)
        gap = values[name] - at_onset(model, values)[name]
        if gap * model.damping > 0 and seen is not Behaviour.OTHER_PATTERN:
            for share in _TOWARDS_ONSET:
                value = round_number((values[name] - share * gap) * unit, abs(gap) * unit / 20)
                yield {**values, name: value / unit}


def _by_bisection(
    spec: FrontSpec, values: Mapping[str, float], seen: Behaviour, budget: Budget
) -> Iterator[Snapshot]:
    """Fronts in the bistable range of the control: at the user's k_y, and then at the critical one.

    A front that has been `seen` to stall, or to be slow, needs less damping. Defects and other
    patterns mostly go away with more, and so does whatever makes the caller ask for another front.
    If they do not, less damping is tried last.
    """
    model, pattern = spec.model, spec.pattern
    found = bistability(model, values, pattern, first_basis(model, pattern))
    if found is None:
        return
    name, unit = model.control, model.units.of(model.control)
    width, wait = found.at(1) - found.onset, _WAIT / min(damping_scale(found), 1)
    here = min((values[name] - found.onset) / width, _FURTHEST)
    less = seen.is_stalled or (seen.may_invade and here > _FURTHEST / 2)
    brackets = []
    if here < _FURTHEST or less:
        brackets.append((values["ky"], 0.0, here) if less else (values["ky"], here, _FURTHEST))
    if "ky" not in pattern.prescribed:
        k = model.units.of("ky")
        regular = round_number(pattern.critical["ky"] * k, 1e-3 * k) / k
        if abs(regular - values["ky"]) > 0.01 or not brackets:
            brackets.append((regular, 0.0, _FURTHEST))
    if not less and 0 < here < _FURTHEST:
        brackets.append((values["ky"], 0.0, here))
    for ky, low, high in brackets:
        for _ in range(_BISECTIONS):
            if not budget.left:
                return
            middle = (low + high) / 2
            value = round_number(found.at(middle) * unit, 0.1 * (high - low) * abs(width) * unit)
            there = {**values, "ky": ky, name: value / unit}
            shown, snapshot = short_simulation(
                partial(_seeded, found, there), there, _COLUMNS, budget, wait
            )
            if snapshot and shown.behaviour is Behaviour.INVADES:
                yield snapshot
            low, high = (low, middle) if shown.behaviour.is_stalled else (middle, high)
