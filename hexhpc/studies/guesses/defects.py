"""Fronts that lay a defect every N columns, from cold.

Such a front exists only in a window of the parameters, like a locked oscillator. A simulation
that locks on N gives the guess. Otherwise, if a parameter is free, it is tuned until the mean
spacing is N, and then solved for together with the front, in the middle of the window.
"""

import logging
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import Model
from hexhpc.parallel.agreement import agreed, decided, on_root
from hexhpc.problems.solution import Profile
from hexhpc.runs.sharing import found_on_root
from hexhpc.simulation.strip import Strip
from hexhpc.studies.cells.relaxation import supercell
from hexhpc.studies.fronts.locking import centred, freed
from hexhpc.studies.fronts.solver import Finder
from hexhpc.studies.guesses.simulated import (
    at_onset,
    check_flat_state,
    coarse_strip,
    lay_columns,
    seed_cell,
)
from hexhpc.studies.guesses.snapshot import Sighting

log = logging.getLogger("hexhpc")

_LOCKED = 4e-3  # in columns: how closely successive spacings agree once a simulation has locked


class _Simulation:
    """A simulation with room for the front that is wanted, on one rank."""

    def __init__(self, model: Model, values: Mapping[str, float], wanted: int) -> None:
        check_flat_state(model, values)
        self.model, self.values, self.wanted = model, values, wanted
        spacing = 6.5 * wanted
        cell = seed_cell(model, values, 10)
        self.strip: Strip = coarse_strip(cell, 100 + 2.2 * spacing, spacing + 20, 0.3)

    @property
    def gaps(self) -> NDArray:
        """The columns between successive defects, as fractions; the first is a transient."""
        return np.diff(self.strip.columns.kinks)[1:]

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

    def sighting(self) -> Sighting | None:
        """The front, with the cell about the oldest defect that is clear of the left wall."""
        strip, wanted = self.strip, self.wanted
        half = 3.3 * wanted
        wake = strip.wake(strip.origin + half + 20, strip.interface - half - 12)
        defects = strip.columns.defects
        if len(defects) < 2 or not len(wake.defects):
            return None
        after = wake.defects[np.argmin(np.abs(wake.kinks - wake.defects + 0.5))]
        kx, c = strip.columns.rates(max(defects[-1] - wanted, 0), defects[-1])
        problem = supercell(self.model, wanted, 2, 2)
        centre = (wake.x[after - 1] + wake.x[after]) / 2
        return Sighting(strip, problem, {**self.values, "kx": kx, "c": c}, centre)


class Watch:
    """A simulation that rank 0 runs, and what it has shown, on every rank."""

    def __init__(self, finder: Finder, values: Mapping[str, float]) -> None:
        wanted = finder.columns
        assert wanted
        self._comm, self.values, self.wanted = finder.comm, decided(finder.comm, values), wanted
        self._simulation: Any = agreed(
            finder.comm,
            lambda: None if finder.comm.rank else _Simulation(finder.model, values, wanted),
        )

    def run(self, defects: int) -> None:
        """Go on, and then set the `mean` and the `last` spacing, `locked` and what is `seen`."""

        def shown() -> tuple[float, float, bool, str]:
            (simulation := self._simulation).advance(defects)
            last = simulation.gaps[-1] if len(simulation.gaps) else np.inf
            return simulation.mean, last, simulation.locked, simulation.seen()

        self.mean, self.last, self.locked, self.seen = on_root(self._comm, shown)

    def attempt(self, finder: Finder) -> Profile | None:
        sighting = found_on_root(finder.comm, finder.model, lambda: self._simulation.sighting())
        if sighting is None:
            return None
        outcome = finder.attempt(sighting.profile(finder.comm, finder.grid(sighting.values)))
        if isinstance(outcome, str):
            log.info("%s", outcome)
            return None
        return outcome


def defect_front(finder: Finder, values: Mapping[str, float]) -> tuple[Profile, Finder]:
    """The front, and the finder that solves for it: with its `free` only if that was needed."""
    held = replace(finder, free=None)
    if finder.free is None:
        watch = Watch(finder, values)
        for defects in 6, 14, 30:
            watch.run(defects)
            log.info("simulation: %s", watch.seen)
            if abs(watch.mean - watch.wanted) > 0.4:
                break
            if abs(watch.last - watch.wanted) < 0.05 and (profile := watch.attempt(held)):
                return profile, held
        model = finder.model
        advice = f", or --free {model.control}" if model.definition.control else ""
        raise NoSolutionError(
            f"this appears to be outside the window of the front with a defect every "
            f"{watch.wanted} columns, as a simulation shows {watch.seen}: try "
            f"{model.damped(more=watch.mean <= watch.wanted)}{advice}"
        )
    tries = 0
    for watch in _tuned(finder, values):
        if watch.locked and (profile := watch.attempt(held)):
            moved = abs(watch.values[finder.free] - values[finder.free]) > 1e-12
            return profile, freed(finder, profile) if moved else held
        if profile := watch.attempt(finder):
            return centred(finder, profile)
        if (tries := tries + 1) == 3:
            break
    raise NoSolutionError(
        f"no window was found for a defect every {finder.columns} columns: Newton's method fails "
        f"at {finder.model.say(watch.values, finder.free)}, where a simulation shows "
        f"{watch.seen}"
    )


def _tuned(finder: Finder, values: Mapping[str, float]) -> Iterator[Watch]:
    """Simulations whose mean spacing is ever nearer to N.

    Near the plain front's fold 1/N² is linear in the parameter, so the secant method works on it.
    """
    name, wanted = finder.free, finder.columns
    assert name and wanted
    # `value` is ky, or how far the control parameter lies on the damped side of onset.
    model, is_control = finder.model, name != "ky"
    zero = on_root(finder.comm, lambda: at_onset(model, values)[name]) if is_control else 0.0
    sign = model.damping if is_control else 1.0
    value = sign * (values[name] - zero)
    trials: dict[float, float] = {}
    for _ in range(24):
        try:
            watch = Watch(finder, {**values, name: zero + sign * value})
            watch.run(5)
            if abs(watch.mean - wanted) < 0.6:
                watch.run(12)
        except NoSolutionError:
            if not trials:
                raise
            break
        log.info("simulation at %s: %s", model.say(watch.values, name), watch.seen)
        if watch.locked or abs(watch.mean - wanted) < 0.01:
            yield watch
        trials[value] = excess = watch.mean**-2 - wanted**-2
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
    if len(useful) > 1 and abs(trials[useful[0]] - trials[useful[1]]) > 1e-3 * abs(
        trials[useful[0]]
    ):
        a, b = useful[:2]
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
