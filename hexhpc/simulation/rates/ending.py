"""When the simulation of a front on a strip ends, and why."""

import numpy as np

from hexhpc.patterns.pattern import Pattern
from hexhpc.simulation.evidence import Behaviour, Observation
from hexhpc.simulation.rates.strip import Track, has_settled, is_pinned
from hexhpc.simulation.strip import LONGEST_JUMP, PINNING_TIME, Strip

#: Columns to lay when no time is given: enough for a few cycles of defects, and at most.
_LEAST_COLUMNS, _MOST_COLUMNS = 48, 200
#: How far a front goes at most: this length, or so many times the end states' `reach`.
_LONGEST_DISTANCE, _LONGEST_OVER_REACH = 1500.0, 40
#: A run is no longer than this, in which the slowest front that counts lays 40 columns.
_LONGEST_TIME = 40 * PINNING_TIME
#: The share of the longest run after which a wake of another pattern is taken to be there to stay.
#: A slower front of another pattern may follow at first, and is left behind in time.
_SHARE_FOR_OTHERS = 0.5
#: An interface that has gone this far the wrong way, by several columns, has not merely relaxed.
WRONG_WAY = 16.0
#: An interface nearer than this to the boundary behind it has too few columns left to be a front.
_SHORTEST_WAKE = 20.0


def failure(strip: Strip) -> Observation | None:
    """What has become of the front, if it is plainly not the one that was meant."""
    ends, name, lag = strip.ends, strip.pattern.name, strip.lead() - strip.interface
    if lag > ends.slack and strip.is_quenched:
        return Observation(Behaviour.DETACHES, f"the {name} do not keep up with the step")
    if lag > ends.slack:
        return Observation(Behaviour.TWO_STAGES, f"stripes outrun the {name}")
    if strip.is_quenched and strip.interface > strip.step_position + ends.slack:
        reason = f"the {name} invade the state ahead faster than the step moves"
        return Observation(Behaviour.OUTRUNS, reason)
    if strip.interface < strip.wake_end + _SHORTEST_WAKE:
        return retreat(strip)
    if 1 not in ends.directions and strip.distance > WRONG_WAY and not strip.is_quenched:
        selects = ", and so select their own wavenumber" * bool(ends.behind)
        return Observation(Behaviour.ADVANCES, f"the {name} advance{selects}")
    return None


def giving_way(strip: Strip) -> Observation | None:
    """Report that another pattern has overtaken the interface, if one has."""
    if (other := strip.overtaken_by) is None:
        return None
    reason = f"the {strip.pattern.name} give way to another pattern, {other}"
    return Observation(Behaviour.OTHER_PATTERN, reason)


def retreat(strip: Strip) -> Observation:
    """Why the interface has gone back."""
    name, is_bistable = strip.pattern.name, strip.ends.ahead.is_uniform and not strip.ends.root
    if overtaken := giving_way(strip):
        return overtaken
    if strip.has_collapsed:
        return Observation(Behaviour.COLLAPSES, f"the {name} of the seed decay as a whole")
    where = ", as they do beyond the snaking region" * (is_bistable and not strip.is_quenched)
    return Observation(Behaviour.RETREATS, f"the {name} retreat{where}")


def ending(strip: Strip, track: Track, wanted: Pattern, until_settled: bool) -> Observation | None:
    """Why the run ends now, if it does. The pattern that is `wanted` may have defects."""
    if (failed := failure(strip)) or not until_settled:
        return failed
    if is_pinned(strip, track):
        wait = PINNING_TIME / strip.box.equation.model.units.rate
        reason = f"no column has come or gone for a time of {wait:g}: the front is pinned"
        return strip.other_pattern() or Observation(Behaviour.PINNED, reason)
    # A pattern that does not last shows that far back, so the wake has to be at its longest.
    is_longest = strip.distance < 0 or strip.spare_room() < LONGEST_JUMP
    is_steady = strip.progress >= _LEAST_COLUMNS and is_longest and has_settled(strip)
    share = _share_of_longest_run(strip)
    if not is_steady and share < _SHARE_FOR_OTHERS:
        return None
    if other := strip.other_pattern():
        return other if share >= _SHARE_FOR_OTHERS else None
    if is_steady and not wanted.is_laid(strip.columns.late_spacings):
        reason = f"the wake holds {strip.wake_with_defects()}, not {wanted}"
        return Observation(Behaviour.OTHER_PATTERN, reason)
    if is_steady:
        return Observation(Behaviour.SETTLES, "the speed and the wavenumbers have settled")
    reason = "the rates still drift, or defects come that do not lock; see --time"
    return Observation(Behaviour.UNSETTLED, reason) if share >= 1 else None


def _share_of_longest_run(strip: Strip) -> float:
    reach = strip.ends.reach
    longest = max(_LONGEST_DISTANCE, 0 if reach == np.inf else _LONGEST_OVER_REACH * reach)
    return max(
        len(strip.columns) / _MOST_COLUMNS,
        abs(strip.distance) / longest,
        strip.time / _LONGEST_TIME,
    )
