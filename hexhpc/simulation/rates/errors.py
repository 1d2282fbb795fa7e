"""The error bars of a simulation's speeds and wavenumbers.

A bar is the sum of what the transient leaves, which is read from the run itself, and of the errors
of the time step, the grid and the box. Those are measured by running it again with each refined.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

#: How many times shorter the time step of one further run is. Another has so many times more
#: points for each length, and a box that is so many times longer.
FINER_IN_TIME, FINER_IN_SPACE = 1.3, 1.2
#: Covers the error that those runs leave, if they remove a quarter of it. A scheme of second order
#: removes two fifths, and none is worse on a stiff system.
_SAFETY = 4.0
#: One number's error may pass through zero between two runs, so this share of the largest change is
#: added to each.
_SHARED_CHANGE = 0.1
#: The pattern exists over a band of wavenumbers that is about this share of them wide.
BAND = 0.25

#: Numbers by name. None stands for one that a run has been too short to measure.
Rates = Mapping[str, Any]


class Run(Protocol):
    time: float
    v: NDArray
    box: Any

    @property
    def finite(self) -> bool: ...

    def advance(self, duration: float) -> None: ...

    def checkpoint(self) -> dict[str, NDArray]: ...

    def restore(self, saved: dict[str, NDArray]) -> None: ...


def advance(run: Run, duration: float) -> None:
    """Step on, and undo what a move of the box has done to any conserved mean."""
    run.advance(duration)
    run.v = run.box.with_flat_mean(run.v)


class Refinements:
    """Runs that keep pace with a simulation, from the same seed, until they are `far_enough`.

    The first of the `runs` has the simulation's own steps, and may be that simulation. `rates`
    measures any of them. All share one transient, which drops out of their differences.
    """

    def __init__(
        self,
        runs: Sequence[Run],
        rates: Callable[[Any], Rates],
        far_enough: Callable[[Any], bool],
    ) -> None:
        self._runs, self._rates, self._far_enough = runs, rates, far_enough
        self._time = 0.0
        #: The errors, once the runs have ended.
        self._final: dict[str, float] | None = None

    def lag_behind(self, time: float) -> bool:
        return self._final is None and self._time < time - 1e-9 * max(time, 1)

    def follow(self, simulation: Run, duration: float) -> None:
        """Step on by the `duration`, or to the simulation's time if that comes sooner."""
        if not self.lag_behind(simulation.time):
            return
        self._time = min(self._time + duration, simulation.time)
        for run in self._runs:
            if run is not simulation and run.finite:
                advance(run, self._time - run.time)
        is_level = self._runs[0] is not simulation or not self.lag_behind(simulation.time)
        if is_level and self._far_enough(self._runs[0]):
            self._final = self._errors()

    def _errors(self) -> dict[str, float]:
        """Return the error of each number of the first run; infinite if another run lacks it."""
        first, *others = (self._rates(run) if run.finite else {} for run in self._runs)
        errors = {name: 0.0 for name, value in first.items() if value is not None}
        for other in others:
            for name in errors:
                theirs = 0.0 if other.get(name) is None else other[name]
                errors[name] += _SAFETY * float(np.abs(np.subtract(first[name], theirs)).max())
        shared = _SHARED_CHANGE * max(errors.values(), default=0.0)
        return {name: error + shared for name, error in errors.items()}

    def added_to(self, transients: Mapping[str, float]) -> dict[str, float]:
        """Return the whole error bars. A number that the runs lack gets their largest error."""
        errors = self._errors() if self._final is None else self._final
        largest = max(errors.values(), default=0.0)
        return {name: bar + errors.get(name, largest) for name, bar in transients.items()}

    def checkpoint(self, simulation: Run) -> dict[str, Any]:
        if self._final is not None:
            return {"errors": self._final}
        runs = enumerate(self._runs)
        own = {f"run{k}": run.checkpoint() for k, run in runs if run is not simulation}
        return {"time": self._time, **own}

    def restore(self, saved: Mapping[str, Any]) -> None:
        """Restore the runs from a checkpoint. Any that it lacks catch up from their seeds."""
        self._final, self._time = saved.get("errors"), saved.get("time", 0.0)
        for k, run in enumerate(self._runs):
            if f"run{k}" in saved:
                run.restore(saved[f"run{k}"])
