"""Watching a coarse counted simulation: snapshots of its front, or what it shows instead."""

from collections.abc import Iterator, Mapping

import numpy as np

from hexhpc.models.equation import disperses
from hexhpc.parallel import heartbeat
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.patterns.lattice import RECTANGLES, UNEQUAL_ROWS
from hexhpc.patterns.pattern import OTHER_LATTICE
from hexhpc.patterns.supercell import defects_in_words
from hexhpc.simulation.columns import Columns
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.evidence import Behaviour, NoGuessError, Observation
from hexhpc.simulation.rates.counted import has_collapsed
from hexhpc.simulation.strip import PINNING_TIME
from hexhpc.solvers.work import Budget
from hexhpc.studies.guesses.snapshot import Snapshot, scalars_of

#: Columns that are laid before each guess. Near a fold the rates are slow to settle.
_COLUMNS_BEFORE_GUESSES = (3, 8, 20, 45, 100)
#: Within so many columns a simulation may still show its initial condition.
TRANSIENT_COLUMNS = 8
#: Successive columns whose distances differ by this fraction are still in that transient.
#: Below the speed, a guess needs the times of the jumps to be as exact.
_TRANSIENT_CHANGE, _SLOW_SPEED = 0.025, 0.06
#: An interface has advanced if it gains the first length at once, or the second in any time.
_LEAST_JUMP, _LEAST_CREEP = 1.5, 6.0
#: One that loses this much has retreated by several columns, and one that gains so much without a
#: column is laying something else.
_RETREAT, _ADVANCE_WITHOUT_COLUMNS = 16, 50
#: A front that has lost this much in the second half of a wait, nearly a column, retreats slowly.
_SLOW_RETREAT = 3.0
#: A very stiff system is not waited for longer than so many time steps.
_MOST_STEPS_OF_WAITING = 15_000
#: The length of wake that has to hold the pattern. Further back there may still be the seed.
_JUDGED_WAKE = 50.0
#: An interface that waits for a conserved quantity to diffuse goes as √t, so its speed falls as one
#: over the columns laid: to under half from one guess to the next. A steady front keeps this share.
_KEPT_SPEED = 0.6
#: The time between two looks at a simulation.
_TIME_BETWEEN_LOOKS = 3.0


def lay_columns(
    strip: CountedStrip, count: int, budget: Budget | None = None, wait: float = PINNING_TIME
) -> None:
    """Run until `count` columns are recorded, or raise `NoGuessError`.

    A front that does not advance for the time `wait` counts as pinned.
    """
    units, wait = strip.box.equation.model.units, min(wait, _MOST_STEPS_OF_WAITING * strip.dt)
    furthest = midway = last = strip.interface
    since = strip.time
    recorded, recorded_at = len(strip.columns), furthest
    while len(strip.columns) < count:
        stop_if_interrupted()
        strip.advance_safely(max(_TIME_BETWEEN_LOOKS, 6 * strip.dt))
        if not strip.finite:
            raise NoGuessError.of(
                Behaviour.UNDECIDED, "the field blows up: the pattern may not saturate"
            )
        if off_step := strip.off_step():
            raise NoGuessError(off_step)
        here, time = strip.interface, strip.time
        heartbeat.beat(
            "simulating: t = %.4g, %d columns laid", time * units.of("time"), len(strip.columns)
        )
        # A new column is a jump. A pattern that only stretches creeps, ever more slowly.
        if here > furthest + (_LEAST_JUMP if here > last + _LEAST_JUMP else _LEAST_CREEP):
            furthest, since = here, time
        last = here
        if time < since + wait / 2:
            midway = here
        if len(strip.columns) != recorded:
            recorded, recorded_at = len(strip.columns), furthest
        if here < furthest - _RETREAT or time > since + wait:
            raise _stalled(strip, here < max(furthest - _RETREAT, midway - _SLOW_RETREAT), wait)
        if furthest > recorded_at + _ADVANCE_WITHOUT_COLUMNS:
            raise _without_columns(strip)
        if budget and not budget.left:
            words = f"only {len(strip.columns)} columns are laid within the budget of the search"
            raise NoGuessError.of(Behaviour.UNDECIDED, words)


def _without_columns(strip: CountedStrip) -> NoGuessError:
    """Why an interface advances and no columns are recorded."""
    if (seen := strip.seen()) == str(strip.pattern):
        return NoGuessError.of(
            Behaviour.UNDECIDED, f"{seen} invade, but their columns cannot be counted"
        )
    return NoGuessError(_other_wake(strip, seen))


def _other_wake(strip: CountedStrip, seen: str) -> Observation:
    """That the wake holds what is `seen`, or a rival of the pattern if that describes it better."""
    is_lattice = seen in (UNEQUAL_ROWS, RECTANGLES, OTHER_LATTICE, str(strip.pattern.transposed))
    rivals = (one for one in strip.pattern.rivals if is_lattice and one.has_equal_spots)
    rival = next((one for one in rivals if strip.seen(_JUDGED_WAKE, one) == str(one)), None)
    words = (
        f"the {strip.pattern} give way to another pattern: the front leaves {rival or seen} "
        "behind it"
    )
    return Observation(Behaviour.OTHER_PATTERN, words, rival=rival)


def _stalled(strip: CountedStrip, retreats: bool, wait: float) -> NoGuessError:
    """Why a front adds no more columns."""
    name = strip.pattern.name
    if other := strip.overtaken_by:
        return NoGuessError.of(
            Behaviour.OTHER_PATTERN, f"the {name} give way to another pattern, {other}"
        )
    if retreats and has_collapsed(strip):
        return NoGuessError.of(Behaviour.COLLAPSES, f"the {name} of the seed decay as a whole")
    if retreats:
        return NoGuessError.of(
            Behaviour.RETREATS, f"the {name} retreat, as they do beyond the snaking region"
        )
    slowest = 2 * np.pi / wait * strip.box.equation.model.units.of("c")
    how = "is pinned, as inside the snaking region, or slower than"
    if strip.box.equation.conserved.size:
        how = "has to wait for the conserved quantity to diffuse, or is pinned: it falls under"
    return NoGuessError.of(Behaviour.PINNED, f"the front {how} c = {slowest:.1g}")


def observed(strip: CountedStrip) -> Observation:
    """What a simulation that has laid some columns does."""
    columns, seen = strip.columns, strip.seen(_JUDGED_WAKE)
    even = columns.are_even(len(columns) // 2)
    spacings = tuple(np.diff(columns.defects[columns.defects > 3]).tolist()[-8:])
    # Defects may spread into stripes, but only after they have been laid among spots.
    among_spots = seen == str(strip.pattern) or (strip.pattern.solid_columns and len(spacings) > 1)
    if strip.lays_defects and even and max(spacings, default=2) > 1 and among_spots:
        laid = defects_in_words(spacings) if spacings else f"a defect in {len(columns)} columns"
        return Observation(Behaviour.LAYS_DEFECTS, f"the front lays {laid}", spacings)
    if seen != str(strip.pattern):
        return _other_wake(strip, seen)
    if strip.lays_defects or not even:
        return Observation(Behaviour.OTHER_PATTERN, "the spots are not laid in even columns")
    words = f"{strip.pattern} invade"
    seed_has_left = strip.origin > columns.x[0]
    if seed_has_left and (further_back := strip.seen()) != seen:
        words += f", but further back they become {further_back}"
    return Observation(Behaviour.INVADES, words)


def snapshot_of(strip: CountedStrip, values: Mapping[str, float]) -> Snapshot | None:
    """The front as it is now, with the rates of its last two columns, if they give a speed."""
    if not (columns := strip.columns).advance(-3, -1):
        return None
    kx, c = columns.rates(-3, -1)
    scalars = scalars_of(strip, values, kx=kx, c=c)
    return Snapshot(strip, scalars, None, _oldest_in_reach(strip), columns.come_in_pairs)


def _is_changing(columns: Columns) -> bool:
    """Whether the last two columns were laid unlike each other."""
    (older, newer), (earlier, later) = np.diff(columns.x[-3:]), np.diff(columns.time[-3:])
    slow = newer < _SLOW_SPEED * later
    return max(abs(newer / older - 1), slow * abs(later / earlier - 1)) > _TRANSIENT_CHANGE


def _is_slowing(speeds: list[float]) -> bool:
    return len(speeds) > 1 and speeds[-1] < _KEPT_SPEED * speeds[-2]


def _oldest_in_reach(strip: CountedStrip) -> float:
    """The column about which a guess takes its cell: one with a spot at y = 0, as far back as the
    wake is the front's own. The further back it is, the less of the core is cut off."""
    columns = strip.columns
    if disperses(strip.box.equation.linear):  # older ones still ring, or have grown unstable
        return columns.last_on_axis
    first = max(min(2, len(columns) - 2), columns.defects.max(initial=-2) + 2)
    least = max(strip.origin + 20, strip.interface - _JUDGED_WAKE)
    pairs = zip(columns.x[first:], columns.side[first:], strict=True)
    return next((x for x, side in pairs if x > least and side.real > 0), columns.last_on_axis)


def snapshots(
    strip: CountedStrip, values: Mapping[str, float], budget: Budget
) -> Iterator[Snapshot]:
    """Ever better settled snapshots of the front without defects. Always ends in `NoGuessError`."""
    equation, speeds = strip.box.equation, list[float]()
    for count in _COLUMNS_BEFORE_GUESSES:
        lay_columns(strip, count, budget)
        seen, columns = observed(strip), strip.columns
        if len(seen.spacings) > 1 or (
            seen.behaviour is Behaviour.OTHER_PATTERN and count > TRANSIENT_COLUMNS
        ):
            break
        # The rates would be wrong if they were measured across a defect.
        if seen.behaviour is Behaviour.OTHER_PATTERN or (columns.defects > count - 4).any():
            continue
        if (snapshot := snapshot_of(strip, values)) is None:
            continue
        speeds.append(snapshot.values["c"])
        if equation.conserved.size and _is_slowing(speeds):
            # The tail D / c of so slow a guess would make its grid very long, and all in vain.
            if _is_slowing(speeds[:-1]):
                words = "the front slows down more and more, as it waits for diffusion"
                raise NoGuessError.of(Behaviour.PINNED, words)
            continue
        # While the wake still changes, more columns cost less than a solve from a poor guess.
        if count < TRANSIENT_COLUMNS and (disperses(equation.linear) or _is_changing(columns)):
            continue
        yield snapshot
    raise NoGuessError(seen)
