"""Where the front of one pattern invades, is pinned and retreats, from short coarse simulations.

Places are *fractions* of the way from onset (0) to the fold of the regular pattern (1). The edges
of pinning are found by bisection on the drift of the interface. Then, before the first edge, longer
simulations show whether what invades is the pattern.
"""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from itertools import groupby

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.parallel import heartbeat
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.patterns.pattern import Pattern
from hexhpc.runs.stopping import Patience
from hexhpc.simulation.strip import Strip
from hexhpc.studies.cells.existence import Bistability
from hexhpc.studies.guesses.easy import damping_scale, glance
from hexhpc.studies.guesses.observation import Behaviour, Observation
from hexhpc.studies.guesses.simulated import coarse_strip, seed_cell

log = logging.getLogger("hexhpc")

#: The drift is measured over the second half of this time, for Swift-Hohenberg at ν = 1.6. Other
#: models take it longer or shorter by the scale of their speeds, up to the second figure.
_DURATION, _LONGEST_DURATION = 240.0, 2400.0
#: An interface that drifts less than this in that half is pinned.
_LEAST_DRIFT = 0.5
#: One that has gained or lost this much, a column or two, need not be watched for longer.
_CLEAR_DRIFT = 10.0
#: The edges of pinning are bracketed to these fractions, and those of the pattern to the last.
_INVASION_EDGE, _RETREAT_EDGE, _PATTERN_EDGE = 0.012, 0.035, 0.04
#: The shares of the way to pinning at which the wake is looked at.
_LOOKS = 0.02, 0.15, 0.35, 0.6, 0.85
#: The lengths of wake and of seed: just enough for an interface to be on its own.
_WAKE, _SEED = 60.0, 32.0
_COLUMNS = 8
#: Hexagons may exist a little beyond the fold of the regular ones.
_FURTHEST = 1.0


@dataclass(frozen=True)
class Look:
    """What a simulation at a fraction shows, and its speed if it has laid its columns."""

    fraction: float
    seen: Observation
    c: float | None

    @property
    def invades(self) -> bool:
        return self.seen.behaviour in (Behaviour.INVADES, Behaviour.LAYS_DEFECTS)


@dataclass
class FrontSurvey:
    """The front of `pattern`, where `values` has its k_y. Call `run`, on one rank."""

    found: Bistability
    values: Mapping[str, float]
    pattern: Pattern
    #: The fractions between which it does each, if it does.
    invading: tuple[float, float] | None = None
    pinned: tuple[float, float] | None = None
    retreating: tuple[float, float] | None = None
    looks: list[Look] = field(default_factory=list)
    _drifts: dict[float, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._model = self.found.midway.problem.model
        self._duration = min(_DURATION / damping_scale(self.found), _LONGEST_DURATION)

    def at(self, fraction: float) -> dict[str, float]:
        return {**self.values, self._model.control: self.found.at(fraction)}

    def run(self) -> None:
        advances, stalls = self._edge(lambda drift: drift > 0, _INVASION_EDGE)
        stays, retreats = self._edge(lambda drift: drift >= 0, _RETREAT_EDGE)
        edge, other = (advances + stalls) / 2 if advances else 0.0, (stays + retreats) / 2
        if stays >= stalls:
            self.pinned = edge, other
        if retreats < _FURTHEST:
            self.retreating = other if self.pinned else edge, _FURTHEST
        if advances:
            self.looks = [self._look(share * edge) for share in _LOOKS]
            self.invading = self._longest_invasion(edge)
            self.looks.sort(key=lambda look: look.fraction)

    def _edge(self, holds: Callable[[int], bool], width: float) -> tuple[float, float]:
        """The bracket in which something that holds of the drift at onset stops holding."""
        while True:
            high = min(
                (f for f, drift in self._drifts.items() if not holds(drift)), default=_FURTHEST
            )
            low = max((f for f in self._drifts if f < high), default=0.0)
            if high - low < width:
                return low, high
            # Most edges lie well past the middle, and a fast front is the quickest to judge.
            middle = low + (high - low) * (0.5 if len(self._drifts) > 1 else 0.6)
            self._drifts[middle] = drift = self._drift(middle)
            self._tell(middle, ("retreats", "is pinned", "advances")[drift + 1])

    def _drift(self, fraction: float) -> int:
        """1 if the interface advances, 0 if it is pinned, and −1 if it retreats or cannot form."""
        try:
            cell = seed_cell(self._model, self.at(fraction), self.pattern)
        except NoSolutionError:
            return -1
        strip = coarse_strip(cell, _WAKE, filled=_SEED)
        start, extents = strip.interface, []
        while strip.time < self._duration:
            stop_if_interrupted()
            heartbeat.beat("simulating %s", self.pattern)
            strip.advance(self._duration / 40)
            if not strip.finite or strip.interface < start - _CLEAR_DRIFT:
                return int(strip.finite and bool(strip.overtaken_by)) or -1
            if strip.interface > start + _CLEAR_DRIFT:
                return 1
            extents.append(_extent(strip))
        drift = extents[-1] - extents[len(extents) // 2]
        return int(np.sign(drift)) * bool(abs(drift) > _LEAST_DRIFT)

    def _look(self, fraction: float) -> Look:
        values, wait = self.at(fraction), 2 * self._duration
        seen, view = glance(
            self._model, values, self.pattern, Patience(), wait, _COLUMNS, _WAKE + 20
        )
        self._tell(fraction, seen.words)
        return Look(fraction, seen, view.values["c"] if view else None)

    def _longest_invasion(self, edge: float) -> tuple[float, float] | None:
        """The longest run of looks that show the pattern, with its ends bracketed."""
        looks = list(self.looks)
        runs = [list(run) for good, run in groupby(looks, lambda look: look.invades) if good]
        if not runs:
            return None
        run = max(runs, key=len)
        first, last = looks.index(run[0]), looks.index(run[-1])
        low = self._last_good(run[0], looks[first - 1]) if first else 0.0
        return low, edge if last == len(looks) - 1 else self._last_good(run[-1], looks[last + 1])

    def _last_good(self, good: Look, bad: Look) -> float:
        while abs(good.fraction - bad.fraction) > _PATTERN_EDGE:
            self.looks.append(look := self._look((good.fraction + bad.fraction) / 2))
            good, bad = (look, bad) if look.invades else (good, look)
        return good.fraction

    def _tell(self, fraction: float, words: str) -> None:
        where = self._model.say(self.at(fraction), self._model.control, style=".5g")
        log.info("%s at %s: %s", self.pattern, where, words)
        heartbeat.restart()


def _extent(strip: Strip) -> float:
    """The length that the pattern would fill at full size. Unlike `interface`, it has no jumps."""
    axis, columns = strip.box.x, strip.wake(strip.origin + 2, strip.origin + _SEED / 2)
    if not len(columns):
        return strip.origin
    sums = np.cumsum(np.square(strip.box.values(strip.v)).sum(axis=(0, 1)))
    # From the wall to a column there is a whole number of half periods.
    length = columns.x[-1] - strip.origin
    return strip.origin + length * float(
        sums[-1] / np.interp(length, axis.points + axis.step / 2, sums)
    )
