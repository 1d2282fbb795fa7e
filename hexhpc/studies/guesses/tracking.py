"""Watching a coarse tracked simulation: snapshots of its front, or what it shows instead."""

from collections.abc import Iterator, Mapping
from contextlib import suppress

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.parallel import heartbeat
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.evidence import Behaviour, NoGuessError
from hexhpc.simulation.strip import MOST_HALVINGS, PINNING_TIME
from hexhpc.simulation.tracked import TrackedStrip
from hexhpc.solvers.work import Budget
from hexhpc.studies.guesses.coarse import TRACKED_WAKE, tracked_strip
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.snapshot import Snapshot, scalars_of

#: The distances that the interface has come at each snapshot.
_DISTANCES = 30, 60, 120, 250, 500, 1000
#: An interface that has gone this far back is not going to invade.
_RETREAT = 16.0
#: The time between two samples, of an interface that moves and of one that hardly does.
_SAMPLING, _SAMPLING_AT_REST = 1.0, 5.0
#: The times of the snapshots of an interface at rest.
_SHARES_OF_PINNING_TIME = 0.1, 0.3, 1.0


def snapshots(setting: Setting, budget: Budget, fineness: float = 1.0) -> Iterator[Snapshot]:
    """Ever better settled snapshots of the front. Always ends in `NoGuessError`."""
    for halvings in range(MOST_HALVINGS + 1):
        strip = tracked_strip(setting, fineness, 2**halvings)
        for distance in _DISTANCES:
            if not _run(strip, distance, budget):
                break
            if other := strip.other_pattern():
                if distance > TRACKED_WAKE:
                    raise NoGuessError(other)
                continue
            yield _snapshot_of(strip, setting)
        else:
            words = f"the {setting.spec.pattern} did not settle on a front"
            raise NoGuessError.of(Behaviour.UNSETTLED, words)
    raise _blown_up()


def settled_snapshot(setting: Setting, budget: Budget) -> Snapshot:
    """The first snapshot whose whole wake the front has laid, or `NoGuessError`."""
    later = (
        one for one in snapshots(setting, budget) if abs(one.strip.distance) > 2 * TRACKED_WAKE
    )
    return next(later)


def _run(strip: TrackedStrip, distance: float, budget: Budget) -> bool:
    """Step until the interface has come so far. Returns False if the field blows up before."""
    directions, units = strip.ends.directions, strip.box.equation.model.units
    while max(way * strip.distance for way in directions) < distance:
        stop_if_interrupted()
        heartbeat.beat("simulating: t = %.4g", strip.time * units.of("time"))
        strip.advance(_SAMPLING)
        if not strip.finite:
            return False
        if failure := strip.failure():
            raise NoGuessError(failure)
        if directions == (1,) and strip.distance < -_RETREAT and strip.ends.slack == np.inf:
            raise NoGuessError.of(Behaviour.RETREATS, f"the {strip.pattern.name} retreat or decay")
        if not budget.left:
            raise NoGuessError.of(Behaviour.UNDECIDED, "the budget of the search ran out")
    return True


def _snapshot_of(strip: TrackedStrip, setting: Setting) -> Snapshot:
    c, kx = strip.cycle_rates().tolist()
    values = scalars_of(strip, setting.values, c=c)
    if "kx" in setting.spec.unknowns:
        values["kx"] = kx
        with suppress(NoSolutionError):  # Newton's method may still get there from the seed
            setting = Setting.of(setting.spec, values)
    return Snapshot(strip, values, setting)


def resting_snapshot(strip: TrackedStrip, setting: Setting) -> Snapshot:
    """The interface as it stands, before the cell with the wavenumber that its wake now has."""
    values = scalars_of(strip, setting.values, c=0.0, kx=strip.wavenumber_behind())
    return Snapshot(strip, values, Setting.of(setting.spec, values))


def run_for(strip: TrackedStrip, duration: float) -> None:
    """Step on for this time, unless the field blows up."""
    end = strip.time + duration
    while strip.time < end and strip.finite:
        stop_if_interrupted()
        strip.advance(_SAMPLING_AT_REST)


def resting_snapshots(spec: FrontSpec, values: Mapping[str, float]) -> Iterator[Snapshot]:
    """Ever later snapshots of an interface that stays in place. Always ends in `NoGuessError`."""
    setting = Setting.seeding(spec, values)
    strip, name = tracked_strip(setting), spec.pattern.name
    for share in _SHARES_OF_PINNING_TIME:
        run_for(strip, share * PINNING_TIME - strip.time)
        if not strip.finite:
            raise _blown_up()
        if seen := strip.off_step() or strip.other_pattern():
            raise NoGuessError(seen)
        if abs(strip.distance) > _RETREAT and not spec.model.quenched:
            if strip.distance > 0:
                raise NoGuessError.of(Behaviour.ADVANCES, f"the {name} advance")
            raise NoGuessError.of(Behaviour.RETREATS, f"the {name} retreat")
        with suppress(NoSolutionError):
            yield resting_snapshot(strip, setting)
    raise NoGuessError.of(Behaviour.PINNED, "the interface is pinned")


def _blown_up() -> NoGuessError:
    return NoGuessError.of(Behaviour.UNDECIDED, "the field blows up: the pattern may not saturate")
