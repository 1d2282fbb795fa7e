"""Time simulations of a front that lays a defect every N columns, and tuning them to that N."""

import logging
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import agreed, decided, on_root
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.runs.sharing import found_on_root
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.flat_state import at_onset, check_flat_state
from hexhpc.studies.guesses.simulated import coarse_strip, lay_columns, seed_cell
from hexhpc.studies.guesses.snapshot import Snapshot

log = logging.getLogger("hexhpc")

#: In columns: how closely successive spacings agree once a simulation has locked.
_LOCKED = 4e-3
#: A bound on the distance between columns, by which the box is sized.
_COLUMN_LENGTH = 6.5
#: Simulations for the secant method. It takes a handful where there is a window.
_MOST_TRIALS = 24


class _Simulation:
    """A simulation with room for two spacings of the `wanted` number of columns, on one rank."""

    def __init__(self, spec: FrontSpec, values: Mapping[str, float], wanted: int) -> None:
        check_flat_state(spec.model, values)
        self.spec, self.values, self.wanted = spec, values, wanted
        spacing = _COLUMN_LENGTH * wanted
        cell = seed_cell(spec.model, values, spec.pattern.primitive)
        self.strip = coarse_strip(cell, wake=100 + 2.2 * spacing, lead=spacing + 20, dt=0.3)

    @property
    def gaps(self) -> NDArray:
        """The columns between successive defects, as fractions; the first is a transient."""
        return np.diff(self.strip.columns.defect_places)[1:]

    @property
    def mean(self) -> float:
        return float(self.gaps[len(self.gaps) // 3 :].mean()) if len(self.gaps) else np.inf

    @property
    def locked(self) -> bool:
        if len(self.gaps) < 2 or np.abs(self.gaps[-2:] - self.wanted).max() > _LOCKED:
            return False
        # Where the lattice pins the defects firmly only their times of birth show a drift.
        columns = self.strip.columns
        before, last = np.diff(np.array(columns.time)[columns.defects[-3:]])
        return abs(last / before - 1) * self.wanted < _LOCKED

    def advance(self, defects: int) -> None:
        """Go on until there are so many defects, the spacing has locked, or none seem to come."""
        columns = self.strip.columns
        while len(columns.defects) < defects:
            if len(columns) > columns.defects.max(initial=0) + 3 * self.wanted + 20:
                return
            lay_columns(self.strip, len(columns) + 1)
            if self.locked:
                return

    def seen(self) -> str:
        """What the simulation shows, in words."""
        counts = np.diff(self.strip.columns.defects)[1:][-8:]
        if not len(counts):
            return f"no regular defects in {len(self.strip.columns)} columns"
        if np.ptp(counts) == 0:
            return f"a defect every {counts[0]} columns"
        return f"defects after {', '.join(map(str, counts))} columns"

    def snapshot(self) -> Snapshot | None:
        """The front, with the cell about the oldest defect that is clear of the left wall."""
        strip, wanted = self.strip, self.wanted
        half = 3.3 * wanted  # of a spacing, with room to spare
        wake = strip.wake(strip.origin + half + 20, strip.interface - half - 12)
        defects = strip.columns.defects
        if len(defects) < 2 or not len(wake.defects):
            return None
        after = wake.defects[np.argmin(np.abs(wake.defect_places - wake.defects + 0.5))]
        kx, c = strip.columns.rates(max(defects[-1] - wanted, 0), defects[-1])
        problem = CellProblem(self.spec.model, self.spec.pattern, self.spec.pattern.basis(2, 2))
        centre = (wake.x[after - 1] + wake.x[after]) / 2
        return Snapshot(strip, problem, {**self.values, "kx": kx, "c": c}, centre)


class SharedSimulation:
    """A simulation that rank 0 runs, and what it has shown, on every rank."""

    def __init__(self, solver: FrontSolver, values: Mapping[str, float], wanted: int) -> None:
        self._comm, self.values = solver.comm, decided(solver.comm, values)
        self._simulation: Any = agreed(
            solver.comm,
            lambda: None if solver.comm.rank else _Simulation(solver.spec, values, wanted),
        )

    def run(self, defects: int) -> None:
        """Go on, and then set the `mean` and the `last` spacing, `locked` and what is `seen`."""

        def shown() -> tuple[float, float, bool, str]:
            (simulation := self._simulation).advance(defects)
            last = simulation.gaps[-1] if len(simulation.gaps) else np.inf
            return simulation.mean, last, simulation.locked, simulation.seen()

        self.mean, self.last, self.locked, self.seen = on_root(self._comm, shown)

    def attempt(self, solver: FrontSolver) -> Solution | None:
        snapshot = found_on_root(solver.comm, solver.model, lambda: self._simulation.snapshot())
        if snapshot is None:
            return None
        grid = solver.grid(snapshot.values)
        outcome = solver.attempt(snapshot.travelling_guess(solver.comm, solver.spec, grid))
        if isinstance(outcome, str):
            log.info("%s", outcome)
            return None
        return outcome


def tuned_simulations(
    solver: FrontSolver, values: Mapping[str, float], wanted: int, name: str
) -> Iterator[SharedSimulation]:
    """Simulations whose mean spacing is ever nearer to the `wanted` N, as `name` changes.

    Near the plain front's fold 1/N² is linear in the parameter, so the secant method works on it.
    Five defects place a simulation roughly, and one that is near N runs on to twelve.
    """
    # `value` is ky, or how far the control parameter lies on the damped side of onset.
    model, is_control = solver.model, name != "ky"
    zero = on_root(solver.comm, lambda: at_onset(model, values)[name]) if is_control else 0.0
    sign = model.damping if is_control else 1.0
    value = sign * (values[name] - zero)
    trials: dict[float, float] = {}
    for _ in range(_MOST_TRIALS):
        try:
            simulation = SharedSimulation(solver, {**values, name: zero + sign * value}, wanted)
            simulation.run(5)
            if abs(simulation.mean - wanted) < 0.6:
                simulation.run(12)
        except NoSolutionError:
            if not trials:
                raise
            break
        log.info("simulation at %s: %s", model.say(simulation.values, name), simulation.seen)
        if simulation.locked or abs(simulation.mean - wanted) < 0.01:
            yield simulation
        trials[value] = excess = simulation.mean**-2 - wanted**-2
        value = _next_value(trials, value, excess, wanted, is_control)
    spacings = [(e + wanted**-2 + 1e-12) ** -0.5 for e in trials.values()]
    tried = [(zero + sign * value) * model.units.of(name) for value in trials]
    raise NoSolutionError(
        f"no window was found for a defect every {wanted} columns: simulations with {name} from "
        f"{min(tried):.6g} to {max(tried):.6g} show spacings from {min(spacings):.3g} to "
        f"{f'{max(spacings):.3g}' if max(spacings) < 1e5 else 'no defects'}"
    )


def _next_value(
    trials: dict[float, float], last: float, excess: float, wanted: int, is_control: bool
) -> float:
    """The next parameter value to try, given 1/mean² − 1/N² at those tried."""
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
    return max(last + step, 0.0) if is_control and last > 0 else last + step
