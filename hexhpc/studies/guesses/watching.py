"""Watching a coarse simulation: snapshots of its front, or what it shows instead."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.models.growth import disperses
from hexhpc.parallel import heartbeat
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.evidence import Behaviour, NoGuessError, Observation
from hexhpc.simulation.pulses import PulseStrip
from hexhpc.simulation.rates.ending import WRONG_WAY, failure, giving_way, retreat
from hexhpc.simulation.strip import PINNING_TIME, Strip
from hexhpc.solvers.work import Budget
from hexhpc.studies.guesses.coarse import TRACKED_WAKE, coarse_strip
from hexhpc.studies.guesses.seeds import cell_in_wake
from hexhpc.studies.guesses.setting import InitialField, Setting
from hexhpc.studies.guesses.snapshot import Snapshot, scalars_of

#: Against an unstable state the rates are so slow to settle that there is one more snapshot.
_COLUMNS_BEYOND_ONSET = 170
#: The times of the snapshots of an interface at rest.
_TIMES_AT_REST = PINNING_TIME * np.array([0.1, 0.3, 1.0])
#: An interface that gains this length at once has jumped to a new column.
_LEAST_JUMP = 1.5
#: A front that has lost this much in the second half of a wait, nearly a column, retreats slowly.
_SLOW_RETREAT = 3.0
#: A very stiff system is not waited for longer than so many time steps.
_MOST_STEPS_OF_WAITING = 15_000
#: An interface that waits for a conserved quantity to diffuse goes as √t, so its speed falls as one
#: over the columns laid: to under half from one guess to the next. A steady front keeps this share.
_KEPT_SPEED = 0.6


def run_until(
    strip: Strip, is_done: Callable[[], bool], budget: Budget, wait: float = PINNING_TIME
) -> None:
    """Step on until `is_done`, or raise `NoGuessError`.

    A free front that is meant to move, and gets no further for the time `wait`, counts as pinned.
    """
    directions, units = strip.ends.directions, strip.box.equation.model.units
    wait = min(wait, _MOST_STEPS_OF_WAITING * strip.dt)
    if strip.is_quenched or not directions:
        wait = np.inf
    may_go_back = -1 in directions or strip.ends.slack < np.inf

    def gone() -> float:
        return max((way * strip.distance for way in directions), default=strip.distance)

    furthest = midway = last = gone()
    since = strip.time
    while not is_done():
        stop_if_interrupted()
        time = strip.time * units.of("time")
        heartbeat.beat("simulating: t = %.4g, %d columns laid", time, max(strip.progress, 0))
        strip.advance_safely(strip.sampling_time)
        if not strip.finite:
            reason = "the field blows up: the pattern may not saturate"
            raise NoGuessError.of(Behaviour.UNDECIDED, reason)
        if failed := failure(strip):
            raise NoGuessError(failed)
        # A new column is a jump. A pattern that only stretches creeps, ever more slowly.
        here = gone()
        least = min(_LEAST_JUMP, strip.creep) if here > last + _LEAST_JUMP else strip.creep
        if here > furthest + least:
            furthest, since = here, strip.time
        last, midway = here, here if strip.time < since + wait / 2 else midway
        is_late = strip.time > since + wait
        if not may_go_back and here < (midway - _SLOW_RETREAT if is_late else furthest - WRONG_WAY):
            raise NoGuessError(retreat(strip))
        if is_late:
            raise NoGuessError(giving_way(strip) or _pinned(strip, wait))
        if not budget.left:
            reason = (
                f"the interface has moved by {strip.distance * units.of('dx'):.3g} when the budget "
                "of the search runs out"
            )
            raise NoGuessError.of(Behaviour.UNDECIDED, reason)


def _pinned(strip: Strip, wait: float) -> Observation:
    equation = strip.box.equation
    slowest = strip.creep / wait * equation.model.units.of("c")
    how = "is pinned, as inside the snaking region, or slower than"
    if equation.conserved.size:
        how = "has to wait for the conserved quantity to diffuse, or is pinned: it falls under"
    return Observation(Behaviour.PINNED, f"the front {how} c = {slowest:.1g}")


def lay_columns(strip: Strip, count: int, budget: Budget, wait: float = PINNING_TIME) -> None:
    """Run until the front has laid or erased so many columns, or raise `NoGuessError`."""

    def is_done() -> bool:
        if uncounted := strip.uncounted():
            raise NoGuessError(uncounted)
        return strip.progress >= count

    run_until(strip, is_done, budget, wait)


def snapshot_of(
    strip: Strip, values: Mapping[str, float], setting: Setting | None = None
) -> Snapshot | None:
    """The front as it is now, if its rates can be told.

    Counted columns give the cell behind it. Otherwise that is solved for, as in the `setting`.
    """
    rates = strip.latest_rates() if strip.ends.directions else [0.0, *strip.wavenumbers_behind()]
    if len(rates) <= len(strip.pattern.selected):
        return None
    shown = strip.scalars(rates)
    if isinstance(strip, CountedStrip):
        scalars = scalars_of(strip, values, **shown)
        return Snapshot(strip, scalars, None, strip.mirror_line(), 1 + strip.columns.come_in_pairs)
    assert setting is not None
    spec = setting.spec
    # Against a step the wavenumber is given, but a first solve has the one that is shown.
    if spec.given >= set(spec.pattern.selected) and not spec.is_at_rest:
        return Snapshot(
            strip, scalars_of(strip, values, c=shown["c"]), setting, per_cycle=strip.per_cycle
        )
    scalars = scalars_of(strip, values, **shown)
    with suppress(NoSolutionError):  # Newton's method may still get there from the seed
        cell = None
        if isinstance(strip, PulseStrip) and not spec.pattern.ky(values):
            cell = cell_in_wake(strip, setting.cell.problem, scalars)
        setting = Setting(spec, cell.values, cell) if cell else Setting.of(spec, scalars)
        if spec.drifts:
            scalars = dict((setting := setting.with_frequencies(scalars)).values)
    return Snapshot(strip, scalars, setting, per_cycle=strip.per_cycle)


def _is_past(strip: Strip, time: float) -> bool:
    return strip.time >= time


def _milestones(strip: Strip, budget: Budget) -> Iterator[float]:
    """Simulate in ever longer stages, and yield the columns asked for so far; ∞ at rest."""
    if not strip.ends.directions:
        for time in _TIMES_AT_REST:
            run_until(strip, partial(_is_past, strip, time), budget)
            yield np.inf
        return
    for count in *strip.milestones, *[_COLUMNS_BEYOND_ONSET] * bool(strip.ends.root):
        lay_columns(strip, count, budget)
        yield count


def snapshots(
    strip: Strip, values: Mapping[str, float], budget: Budget, setting: Setting | None = None
) -> Iterator[Snapshot]:
    """Ever better settled snapshots of the front without defects. Always ends in `NoGuessError`."""
    equation, speeds, was_sink = strip.box.equation, list[float](), False
    for count in _milestones(strip, budget):
        seen, columns = strip.observed(), strip.columns
        is_other = seen.behaviour is Behaviour.OTHER_PATTERN
        if len(seen.spacings) > 1 or (is_other and count > strip.transient_columns):
            break
        # The rates would be wrong if they were measured across a defect.
        if is_other or (columns.defects > count - 4).any():
            continue
        if (snapshot := snapshot_of(strip, values, setting)) is None:
            continue
        if (sink := _as_sink(snapshot)) and was_sink:
            raise NoGuessError(sink)
        if was_sink := bool(sink):
            continue
        speeds.append(abs(snapshot.values["c"] - strip.ends.frame[0]))
        if equation.conserved.size and _is_slowing(speeds):
            # The tail D / c of so slow a guess would make its grid very long, and all in vain.
            if _is_slowing(speeds[:-1]):
                reason = "the front slows down more and more, as it waits for diffusion"
                raise NoGuessError.of(Behaviour.PINNED, reason)
            continue
        # While the wake still changes, more columns cost less than a solve from a poor guess.
        is_first = count == Strip.milestones[0]
        if not (is_first and (disperses(equation.linear) or columns.are_changing)):
            yield snapshot
    raise NoGuessError(seen)


def _as_sink(snapshot: Snapshot) -> Observation | None:
    """Report a front that its pattern's phase waves catch up with, so that it selects nothing."""
    setting, values = snapshot.setting, snapshot.values
    if not (setting and setting.spec.drifts) or setting.spec.streams_in:
        return None
    if (fastest := float(setting.cell.group_velocities[-1])) < values["c"]:
        return None
    model = setting.spec.model
    rates = model.say(values, "c", *setting.spec.pattern.selected, style=".4g")
    reason = (
        f"the interface moves with {rates}, but the pattern behind has the larger group velocity "
        f"{fastest * model.units.of('c'):.4g}, so that its wavenumber is set from behind"
    )
    return Observation(Behaviour.SINK, reason, kx=values.get("kx"))


def _is_slowing(speeds: list[float]) -> bool:
    return len(speeds) > 1 and speeds[-1] < _KEPT_SPEED * speeds[-2]


def seeded_snapshots(
    setting: Setting, budget: Budget, fineness: float = 1.0, initial: InitialField | None = None
) -> Iterator[Snapshot]:
    """Yield the `snapshots` of a coarse simulation, from the end states or an `initial` field."""
    strip = coarse_strip(replace(setting, initial=initial), fineness)
    yield from snapshots(strip, setting.values, budget, setting)


def settled_snapshot(setting: Setting, budget: Budget) -> Snapshot:
    """The first snapshot whose whole wake the front has laid, or `NoGuessError`."""
    every = seeded_snapshots(setting, budget)
    return next(one for one in every if abs(one.strip.distance) > 2 * TRACKED_WAKE)
