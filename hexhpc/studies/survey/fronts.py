"""Where the front of one pattern invades, is pinned and retreats, from short coarse simulations.

Places are *fractions* of the way from onset (0) to the fold of the regular pattern (1). The edges
of pinning are found by bisection on the drift of the interface. Then, before the first edge, longer
simulations show whether what invades is the pattern.
"""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby
from typing import ClassVar

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.parallel import heartbeat
from hexhpc.parallel.signals import stop_if_interrupted
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.simulation.counted import CountedStrip
from hexhpc.simulation.evidence import Behaviour, Observation
from hexhpc.solvers.work import Budget
from hexhpc.studies.cells.existence import Bistability
from hexhpc.studies.guesses.coarse import counted_strip
from hexhpc.studies.guesses.easy import damping_scale, short_simulation
from hexhpc.studies.guesses.seeds import seed_from
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.watching import seeded_snapshots
from hexhpc.studies.resolution.grids import tail_length

log = logging.getLogger("hexhpc")

#: The drift is measured over the second half of this time, for Swift-Hohenberg at ν = 1.6. Other
#: models take it longer or shorter by the scale of their speeds, up to the second figure.
_DURATION, _LONGEST_DURATION = 240.0, 2400.0
#: An interface that gains or loses fewer columns than this in that half is pinned. One that drifts
#: less than the second figure in the quarter before need not be watched any longer.
_LEAST_DRIFT, _AT_REST = 0.15, 0.01
#: Nor need one that has gained or lost this share of the seed's columns.
_CLEAR_DRIFT = 0.3
#: A column counts in full from this height on, over that of the column nearest to the boundary.
_FULL_HEIGHT = 0.85
#: The edges of pinning are bracketed to these shares of their fractions, at first roughly.
_ROUGH_EDGE, _INVASION_EDGE, _RETREAT_EDGE = 0.26, 0.02, 0.04
#: A front that is pinned this near to onset is taken never to invade.
_NEAREST = 0.01
#: Units of work for narrowing those brackets, and for a trial.
_BUDGET = 12.0
#: The first trial is at the fastest front, and without it nothing can be said of an invasion.
_FIRST_BUDGET = 120.0
#: The shares of the way to pinning at which the wake is looked at.
_TRIALS = 0.02, 0.15, 0.35, 0.6, 0.85
#: If one drift takes this many points times steps, there are fewer and shorter trials, and all
#: simulations are coarser.
_COSTLY, _FEW_TRIALS, _COSTLY_FINENESS = 1.5e7, (0.1, 0.6), 0.72
#: Bisections between a trial that shows the pattern and one that does not.
_PATTERN_BISECTIONS = 3
#: The seed is this long, or as many tail lengths, and the wake twice that: just enough for an
#: interface to be on its own.
_SEED, _SEED_TAILS = 32.0, 10.0
#: Columns in a trial, and in one that is near where the pattern fails, which it may do late.
_COLUMNS, _COLUMNS_NEAR_FAILURE = 8, 14
#: A trial judges a wake of this length at least.
_TRIAL_WAKE = 80.0
#: As a fraction. A wider bracket on the edge of invasion is worth a warning.
_USUAL_UNCERTAINTY = 0.04
_DRIFTS = {
    Behaviour.INVADES: "the interface advances",
    Behaviour.RETREATS: "the interface retreats",
}
#: The fold of the regular pattern.
_FURTHEST = 1.0


@dataclass(frozen=True)
class Trial:
    """What a simulation at a fraction shows, and its speed if it has laid its columns."""

    fraction: float
    seen: Observation
    c: float | None

    @property
    def invades(self) -> bool:
        """Whether the wake is the pattern, with no defects or with regular ones."""
        regular = len(self.seen.spacings) > 1 and min(self.seen.spacings) > 1
        defects = self.seen.behaviour is Behaviour.LAYS_DEFECTS and regular
        return defects or self.seen.behaviour is Behaviour.INVADES


@dataclass
class FrontSurvey:
    """The front of the pattern that was `found`, at the k_y in `values`. `run` takes one rank."""

    found: Bistability
    values: Mapping[str, float]
    #: The fractions between which it does each, if it does.
    invading: tuple[float, float] | None = None
    pinned: tuple[float, float] | None = None
    retreating: tuple[float, float] | None = None
    trials: list[Trial] = field(default_factory=list)
    #: The widest bracket on the edge of invasion that the budget has allowed.
    uncertainty: float = 0.0
    _drifts: dict[float, Behaviour] = field(default_factory=dict)
    _stalling: ClassVar[str] = "the interface is pinned"

    def __post_init__(self) -> None:
        self._model, fold = self.found.midway.problem.model, self.found.fold.cell
        self.pattern = fold.problem.pattern
        self._duration = min(_DURATION / damping_scale(self.found), _LONGEST_DURATION)
        self._seed = max(_SEED, _SEED_TAILS * tail_length(self._model.at(fold.values), 0.0))
        strip = counted_strip(
            Setting.invading(self.found.midway), 2 * self._seed, filled=self._seed
        )
        self._costly = strip.v.size * self._duration / strip.dt > _COSTLY
        self._fineness = _COSTLY_FINENESS if self._costly else 1.0

    def at(self, fraction: float) -> dict[str, float]:
        return {**self.values, self._model.control: self.found.at(fraction)}

    def run(self) -> None:
        advances, _ = self._edge({Behaviour.INVADES}, _ROUGH_EDGE, Budget())
        if advances:
            self._run_trials(advances)
        budget = Budget(0 if self._costly else _BUDGET)
        advances, stalls = self._edge({Behaviour.INVADES}, _INVASION_EDGE, budget)
        self.uncertainty, (last, first) = stalls - advances, _closed(advances, stalls)
        self._find_pinning(first, budget)
        self.invading = self._longest_invasion(last)
        self.trials.sort(key=lambda trial: trial.fraction)

    def warnings(self) -> Iterator[str]:
        if self.uncertainty > _USUAL_UNCERTAINTY:
            yield (
                "simulations of this model are slow, so the edge at which the interface of "
                f"{self.pattern} stops is known only to {self.uncertainty:.0%} of the bistable "
                "range"
            )
        if {trial.seen.behaviour for trial in self.trials} == {Behaviour.UNDECIDED}:
            yield (
                f"the interface of {self.pattern} advances near onset, but it is not known what it "
                f"leaves behind: in a simulation {self.trials[0].seen.description}"
            )

    def confirm_retreat(self, values: Mapping[str, float]) -> None:
        """Raise `NoSolutionError` unless the simulation with which `front` begins shows one too."""
        spec = replace(FrontSpec.invading(self._model, self.pattern), given=frozenset({"kx"}))
        next(seeded_snapshots(Setting.of(spec, values), Budget(_BUDGET)))

    def _find_pinning(self, first: float, budget: Budget) -> None:
        """Bracket pinning and retreat, from the `first` fraction at which there is no invasion."""
        edge = self._edge({Behaviour.INVADES, Behaviour.PINNED}, _RETREAT_EDGE, budget)
        stays, retreats = _closed(*edge)
        if stays > first:
            self.pinned = first, stays
        if Behaviour.RETREATS in self._drifts.values():
            least = min(f for f, drift in self._drifts.items() if drift is Behaviour.RETREATS)
            self.retreating = retreats if least - retreats < _RETREAT_EDGE else least, _FURTHEST

    def _run_trials(self, edge: float) -> None:
        """Simulate ever slower fronts, which are costly, until the pattern has failed twice."""
        for share in _FEW_TRIALS if self._costly else _TRIALS:
            self.trials.append(
                self._trial(share * edge, _COLUMNS // 2 if self._costly else _COLUMNS)
            )
            if [trial.invades for trial in self.trials[-3:]] == [True, False, False]:
                break

    def _edge(self, inside: set[Behaviour], width: float, budget: Budget) -> tuple[float, float]:
        """The bracket in which the drift stops being one of those `inside`."""
        while True:
            outside = (f for f, drift in self._drifts.items() if drift not in inside)
            high = min(outside, default=_FURTHEST)
            low = max((f for f in self._drifts if f < high), default=0.0)
            if high - low < width * high or high < _NEAREST or not budget.left:
                return low, high
            # Most edges lie well past the middle. One that does not may be very near to onset.
            share = (
                0.6
                if not self._drifts or (low and len(self._drifts) == 1)
                else 0.5
                if low
                else 0.35
            )
            middle = low + share * (high - low)
            self._drifts[middle] = drift = self._drift(middle)
            description = _DRIFTS | {Behaviour.PINNED: self._stalling}
            self._tell(middle, description.get(drift, "no front forms"))

    def _strip(self, fraction: float, wake: float) -> CountedStrip:
        cell = seed_from(self.found, self.at(fraction))
        return counted_strip(
            Setting.invading(cell), wake, filled=self._seed, fineness=self._fineness
        )

    def _drift(self, fraction: float) -> Behaviour:
        """How the interface moves, whatever it leaves behind."""
        try:
            strip = self._strip(fraction, 2 * self._seed)
        except NoSolutionError:
            return Behaviour.NO_SEED
        return self._motion(strip)

    def _advance(self, strip: CountedStrip) -> Behaviour | None:
        """Advance by a fortieth of the duration, and return how the run has ended, if it has."""
        stop_if_interrupted()
        heartbeat.beat("simulating %s", self.pattern)
        strip.advance_safely(self._duration / 40)
        if not strip.finite:
            return Behaviour.UNDECIDED
        return Behaviour.OTHER_PATTERN if strip.overtaken_by or strip.has_collapsed else None

    def _motion(self, strip: CountedStrip) -> Behaviour:
        counts = [_columns_present(strip)]
        for quarter in range(1, 5):
            while strip.time < self._duration * quarter / 4:
                if ending := self._advance(strip):
                    return ending
                change = _columns_present(strip) / counts[0] - 1
                if abs(change) > _CLEAR_DRIFT or strip.origin:
                    return Behaviour.INVADES if change > 0 or strip.origin else Behaviour.RETREATS
            counts.append(_columns_present(strip))
            if quarter == 2 and abs(counts[2] - counts[1]) < _AT_REST:
                return Behaviour.PINNED
        drift = counts[4] - counts[2]
        if abs(drift) < _LEAST_DRIFT:
            return Behaviour.PINNED
        return Behaviour.INVADES if drift > 0 else Behaviour.RETREATS

    def _trial(self, fraction: float, count: int) -> Trial:
        strip = partial(self._strip, fraction, max(_TRIAL_WAKE, 2 * self._seed))
        budget = Budget(_BUDGET * max(count / _COLUMNS, 1) if self.trials else _FIRST_BUDGET)
        seen, snapshot = short_simulation(strip, self.at(fraction), count, budget, self._duration)
        self._tell(fraction, seen.description)
        return Trial(fraction, seen, snapshot.values["c"] if snapshot else None)

    def _longest_invasion(self, edge: float) -> tuple[float, float] | None:
        """The longest run of trials that show the pattern, with its ends bracketed."""
        # A trial that ran out of its budget says nothing.
        trials = [trial for trial in self.trials if trial.seen.behaviour is not Behaviour.UNDECIDED]
        runs = [list(run) for good, run in groupby(trials, lambda trial: trial.invades) if good]
        if not runs:
            return None
        run = max(runs, key=len)
        first, last = trials.index(run[0]), trials.index(run[-1])
        low = self._last_good(run[0], trials[first - 1]) if first else 0.0
        return low, edge if last == len(trials) - 1 else self._last_good(run[-1], trials[last + 1])

    def _last_good(self, good: Trial, bad: Trial) -> float:
        for _ in range(_PATTERN_BISECTIONS):
            middle = (good.fraction + bad.fraction) / 2
            self.trials.append(trial := self._trial(middle, _COLUMNS_NEAR_FAILURE))
            good, bad = (trial, bad) if trial.invades else (good, trial)
        return good.fraction

    def _tell(self, fraction: float, description: str) -> None:
        where = self._model.say(self.at(fraction), self._model.control, style=".5g")
        log.info("%s at %s: %s", self.pattern, where, description)
        heartbeat.restart()


def _closed(low: float, high: float) -> tuple[float, float]:
    """Close a narrow bracket at its middle. A wide one stays open, with its gap undecided."""
    return (low, high) if high - low > _RETREAT_EDGE * high else ((low + high) / 2,) * 2


def _columns_present(strip: CountedStrip) -> float:
    """The number of columns. One at the interface counts by the square of its height.

    So a wide interface drifts smoothly, and a pattern that only stretches does not drift at all.
    """
    signal = strip.detected().max(axis=0)
    left, middle, right = signal[:-2], signal[1:-1], signal[2:]
    top = (middle > left) & (middle >= right) & (middle > 0)
    # The parabola through each peak gives its height between the points.
    heights = middle[top] + (right - left)[top] ** 2 / (8 * (2 * middle - left - right)[top])
    full = _FULL_HEIGHT * heights[:3].max(initial=1.0)
    return float(np.square(np.minimum(heights / full, 1)).sum())
