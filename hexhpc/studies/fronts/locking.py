"""Where in its window a front with periodic defects lies.

Like a locked oscillator, such a front has a phase: how far each defect is born from where it will
stay. A parameter is about sinusoidal in the phase, and turns back at the window's edges. Between
them lies the stable side, on which making defects rarer lowers the phase.
"""

import logging
from dataclasses import replace

import numpy as np

from hexhpc.problems.front import born_at
from hexhpc.problems.solution import Profile
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import State, dot
from hexhpc.studies.fronts.solver import Finder

log = logging.getLogger("hexhpc")

_STEP = 0.015  # in a branch's arclength; a window is about three steps wide
_MOST_STEPS = 8


def on_stable_side(finder: Finder, profile: Profile) -> bool:
    model = finder.model
    finder = replace(finder, free=model.control if model.definition.control else "ky")
    return _steepness(finder, _slope(finder, profile)) > 0


def freed(finder: Finder, profile: Profile) -> Finder:
    """The finder that keeps this front's phase, and so follows its window as the grid changes."""
    with profile.problem() as problem:
        return replace(finder, phase=born_at(problem, 0.0).value(profile.state))


def centred(finder: Finder, profile: Profile) -> tuple[Profile, Finder]:
    """The front in mid-window, where its free parameter is steepest, and the finder for it."""
    slope = _slope(finder, profile)
    length = np.sqrt(dot(finder.comm, profile.weight * slope.field, slope.field))
    for change in -_STEP / length, _STEP / length:
        first = profile
        for _ in range(_MOST_STEPS):
            moved = replace(finder, phase=finder.phase + change)
            try:
                there = moved.attempt(profile.with_state(profile.state.moved(slope, change)))
                if isinstance(there, str):
                    break
                ahead = _slope(moved, there)
            except NewtonError:
                break
            # With many columns phase zero is far past the lower fold, where the slope wanders.
            leaving = change < 0 and _steepness(finder, slope) <= 0
            if not leaving and _steepness(moved, ahead) <= _steepness(finder, slope):
                break
            finder, profile, slope = moved, there, ahead
        if profile is not first:
            break
    if _steepness(finder, slope) <= 0:
        log.warning("this front lies past a fold of its window, where it is unstable")
    return profile, finder


def _slope(finder: Finder, profile: Profile) -> State:
    """The front's derivative with respect to its phase."""
    with finder.posed(profile) as (problem, _), Newton(effort=finder.effort) as newton:
        return newton.respond(problem, profile.state, np.eye(len(problem.unknowns))[-1])


def _steepness(finder: Finder, slope: State) -> float:
    """Positive on the stable side. Defects are rarer with more damping, and at larger k_y."""
    assert finder.free
    return -slope.values[finder.free] * (1.0 if finder.free == "ky" else finder.model.damping)
