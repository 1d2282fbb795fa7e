"""Time simulations of a front that lays a defect every N columns, and tuning them to that N."""

import logging
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import agreed, broadcast, on_root
from hexhpc.patterns.supercell import describe_defects
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.runs.sharing import found_on_root
from hexhpc.solvers.work import Budget
from hexhpc.studies.fronts.guessed import solved_from
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.coarse import counted_strip
from hexhpc.studies.guesses.flat_state import at_onset
from hexhpc.studies.guesses.setting import Setting
from hexhpc.studies.guesses.snapshot import Snapshot, scalars_of
from hexhpc.studies.guesses.watching import lay_columns

log = logging.getLogger("hexhpc")

#: In columns: how closely successive periods agree once a simulation has locked.
_LOCKED = 4e-3
#: A bound on the distance between columns, by which the box is sized.
_COLUMN_LENGTH = 6.5
#: Simulations for the secant method. It takes a handful where there is a window.
_MOST_TRIALS = 24
#: The step at which a wake is sampled in the search for its mirror line.
_MIRROR_STEP = 0.125
#: Mirror lines whose asymmetry is within this factor of the least are as good as that one.
_AS_SYMMETRIC = 2.0


class _Simulation:
    """A simulation with room for two periods of the `wanted` spacings, on one rank."""

    def __init__(self, spec: FrontSpec, values: Mapping[str, float], wanted: Sequence[int]) -> None:
        self.spec, self.values = spec, values
        #: The columns and the defects in one period.
        self.period, self.count = sum(wanted), len(wanted)
        length = _COLUMN_LENGTH * self.period
        setting = Setting.of(spec.of_pattern(spec.pattern.primitive), values)
        self.strip = counted_strip(setting, 100 + 2.2 * length, length + 20, dt=0.3, rough=True)

    @property
    def periods(self) -> NDArray:
        """Return the distance in columns from each defect to its image.

        The first is a transient.
        """
        places = self.strip.columns.defect_places[1:]
        return places[self.count :] - places[: -self.count]

    @property
    def mean(self) -> float:
        """Return the mean number of columns between defects."""
        periods = self.periods
        return float(periods[len(periods) // 3 :].mean()) / self.count if len(periods) else np.inf

    @property
    def locked(self) -> bool:
        last = self.periods[-1 - self.count :]
        if len(last) <= self.count or np.abs(last - self.period).max() > _LOCKED:
            return False
        # Where the lattice pins the defects firmly only their times of birth show a drift.
        columns = self.strip.columns
        births = np.array(columns.time)[columns.defects[-1 - 2 * self.count :: self.count]]
        before, latest = np.diff(births)
        return abs(latest / before - 1) * self.period < _LOCKED

    def advance(self, periods: int, budget: Budget) -> None:
        """Simulate until there are so many periods, the spacing has locked, or no defects come."""
        while len((columns := self.strip.columns).defects) < periods * self.count:
            if len(columns) > columns.defects.max(initial=0) + 3 * self.period + 20:
                return
            lay_columns(self.strip, len(columns) + 1, budget)
            if self.locked:
                return

    @property
    def spacings(self) -> list[int]:
        """Return the last few numbers of columns between defects."""
        return np.diff(self.strip.columns.defects)[1:][-8:].tolist()

    def seen(self) -> str:
        """What the simulation shows, in words."""
        if max(self.spacings, default=0) < 2:
            return f"no regular defects in {len(self.strip.columns)} columns of {self.strip.seen()}"
        return describe_defects(self.spacings)

    def snapshot(self) -> Snapshot | None:
        """The front, with the cell about a mirror line of its wake."""
        columns = self.strip.columns
        if len(columns.defects) <= self.count:
            return None
        last = columns.defects[-1]
        if not columns.advance(first := max(last - self.period, 0), last):
            return None
        kx, c = columns.rates(first, last)
        kx = self.values["kx"] if self.spec.streams_in else kx
        if (centre := self._mirror_line(self.period * np.pi / kx / 2)) is None:
            return None
        return Snapshot(self.strip, scalars_of(self.strip, self.values, kx=kx, c=c), None, centre)

    def _mirror_line(self, half: float) -> float | None:
        """Find the oldest mirror line of the wake, judged over `half` a period on each side.

        It lies ahead of the first defects, as the seed's hexagons are symmetric too.
        """
        strip, columns = self.strip, self.strip.columns
        first = max(strip.origin + 20, columns.x[columns.defects[0]] - half)
        x, reach = np.arange(first, strip.interface - 12, _MIRROR_STEP), int(half / _MIRROR_STEP)
        u = strip.cosines(x).reshape(len(x), -1)
        if len(x) < 2 * reach + 3:
            return None
        asymmetry = np.array(
            [
                np.square(u[k - reach : k] - u[k + reach : k : -1]).sum()
                for k in range(reach, len(x) - reach)
            ]
        )
        left, middle, right = asymmetry[:-2], asymmetry[1:-1], asymmetry[2:]
        dips = np.flatnonzero((middle < left) & (middle <= right))
        if not len(dips):
            return None
        # The parabola through each dip gives its place and its depth between the samples.
        slope, curvature = (right - left)[dips] / 2, (right - 2 * middle + left)[dips]
        depths = np.maximum(middle[dips] - slope**2 / (2 * curvature), 0)
        best = np.argmax(depths <= _AS_SYMMETRIC * depths.min())
        return float(x[reach + 1 + dips[best]] - _MIRROR_STEP * slope[best] / curvature[best])


class SharedSimulation:
    """A simulation that rank 0 runs, and what it has shown, on every rank."""

    def __init__(
        self,
        solver: FrontSolver,
        values: Mapping[str, float],
        wanted: Sequence[int],
        budget: Budget,
    ) -> None:
        self._comm, self._budget, self.is_mixed = solver.comm, budget, len(wanted) > 1
        self.values = broadcast(solver.comm, values)
        self._simulation: Any = agreed(
            solver.comm,
            lambda: None if solver.comm.rank else _Simulation(solver.spec, values, wanted),
        )

    def run(self, periods: int) -> None:
        """Simulate further, and update the `mean` and `last` spacing, `spacings` and `seen`."""

        def shown() -> tuple[float, float, bool, list[int], str]:
            (simulation := self._simulation).advance(periods, self._budget)
            last = simulation.periods[-1] / simulation.count if len(simulation.periods) else np.inf
            return simulation.mean, last, simulation.locked, simulation.spacings, simulation.seen()

        self.mean, self.last, self.locked, self.spacings, self.seen = on_root(self._comm, shown)

    def attempt(self, solver: FrontSolver) -> Solution | None:
        """Solve for the front from this simulation; on None, `failure` says why it failed."""
        snapshot = found_on_root(solver.comm, solver.model, lambda: self._simulation.snapshot())
        outcome: Solution | str = "the wake is too short for a guess"
        if snapshot is not None:
            outcome = solved_from(solver, snapshot)
        if isinstance(outcome, Solution):
            return outcome
        log.info("%s", outcome)
        self.failure = outcome
        return None


def tuned_simulations(
    solver: FrontSolver,
    values: Mapping[str, float],
    spacings: Sequence[int],
    name: str,
    budget: Budget,
) -> Iterator[SharedSimulation]:
    """Simulations whose mean spacing is ever nearer to that of the `spacings`, as `name` changes.

    Near the plain front's fold 1/N² is linear in the parameter, so the secant method works on it.
    Five periods place a simulation roughly, and one that is near N runs on to twelve.
    """
    # `value` grows as defects become rarer. That of the control parameter counts from onset.
    model, is_control, wanted = solver.model, name != "ky", float(np.mean(spacings))
    zero, sign = 0.0, solver.spec.tuning_scalars[name]
    if name in model.parameters:
        zero = on_root(solver.comm, lambda: at_onset(model, values)[name])
    value, ending, nudges = sign * (values[name] - zero), "", 0
    trials: dict[float, float] = {}
    for _ in range(_MOST_TRIALS):
        there = {**values, name: zero + sign * value}
        try:
            simulation = SharedSimulation(solver, there, spacings, budget)
            simulation.run(5)
            if abs(simulation.mean - wanted) < 0.6:
                simulation.run(12)
        except NoSolutionError as error:
            if not trials:
                raise
            ending = f", and at {model.say(there, name)} {error}"
            break
        log.info("simulation at %s: %s", model.say(simulation.values, name), simulation.seen)
        if simulation.locked or abs(simulation.mean - wanted) < 0.01:
            yield simulation
            if simulation.locked:  # but has not solved, so it may only be lingering near an edge
                value += _next_nudge(nudges := nudges + 1, value, wanted, is_control)
                continue
        trials[value] = excess = simulation.mean**-2 - wanted**-2
        if (value := _next_value(trials, value, excess, wanted, is_control)) in trials:
            break
    means = [(e + wanted**-2 + 1e-12) ** -0.5 for e in trials.values()]
    least, most = (
        f"{mean:.3g}" if mean < 1e5 else "no defects" for mean in (min(means), max(means))
    )
    tried = [(zero + sign * value) * model.units.of(name) for value in trials]
    raise NoSolutionError(
        f"no window was found for {describe_defects(spacings)}: simulations with {name} from "
        f"{min(tried):.6g} to {max(tried):.6g} show "
        f"{f'spacings from {least} to {most}' if least != most else least}{ending}"
    )


def _next_nudge(count: int, value: float, wanted: float, is_control: bool) -> float:
    """Return the next trial change of a parameter, to either side in turn.

    The change is a fraction of a window, whose width falls as 1/N³.
    """
    return (-1) ** count * count * (0.1 if is_control else 0.01) * value * min(3 / wanted, 1) ** 3


def _next_value(
    trials: dict[float, float], last: float, excess: float, wanted: float, is_control: bool
) -> float:
    """Return the next parameter value to try, given 1/mean² − 1/N² at those tried."""
    dense = [value for value, e in trials.items() if e > 0]
    sparse = [value for value, e in trials.items() if e <= 0]
    # Without defects the spacing says nothing of how far off the window is.
    useful = sorted(
        (v for v, e in trials.items() if e + wanted**-2 > 1e-9), key=lambda v: abs(trials[v])
    )
    # Before there is a secant, 1/N² falls about 1.6 times as fast as the damping rises.
    guess = last + excess / 1.6 if is_control and len(useful) == len(trials) == 1 else np.nan
    if len(useful) > 1:
        a, b = useful[:2]
        if abs(trials[a] - trials[b]) > 1e-3 * abs(trials[a]):  # or both lie on one step
            guess = a - trials[a] * (b - a) / (trials[b] - trials[a])
    if dense and sparse:
        a, b = min(((a, b) for a in dense for b in sparse), key=lambda pair: abs(pair[0] - pair[1]))
        return guess if 0.03 < (guess - a) / (b - a) < 0.97 else (a + b) / 2
    # Defects come more often with less damping, and at smaller ky.
    reach = 0.05 * max(abs(last), 0.02) * 1.6 ** len(trials) * (1 if is_control else 0.2)
    step = (
        np.clip(guess - last, -2 * reach, 2 * reach)
        if np.isfinite(guess)
        else np.sign(excess) * reach
    )
    return last + step
