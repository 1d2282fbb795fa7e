"""Solving for a front from a snapshot of a simulation, in the regime that this shows."""

import numpy as np

from hexhpc.models.units import drift_in
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.solution import Solution
from hexhpc.simulation.evidence import Behaviour, NoGuessError
from hexhpc.simulation.tracked import LEAST_DISTANCE
from hexhpc.studies.fronts import regimes
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.guesses.snapshot import Snapshot

#: Over the linear speed: a simulation this fast may be of a pushed front; one faster than the
#: second is of no pulled one, which approaches its speed from below.
_MAY_BE_PUSHED, _IS_PUSHED = 0.93, 1.03
#: A pushed front would have shown by the time that the interface has come so many decay lengths.
_DECAY_LENGTHS_TO_TELL = 12.0
#: A front that lacks this share of the linear speed, and gains less than that share of its lack,
#: will not catch up.
_FAR_SLOWER = 0.2
#: A pattern whose leading wave differs by this share from the stripes before it is not locked.
_UNLOCKED = 0.02


def solved_from(solver: FrontSolver, snapshot: Snapshot) -> Solution | str:
    """Solve from a snapshot; return the front or what went wrong.

    Raises `NoGuessError` if small waves spread faster than the front.
    """
    solver, grid = solver.rough(snapshot.values)
    guess = snapshot.guess(solver.comm, solver.spec, grid)
    if not snapshot.strip.ends.root or (linear := regimes.LinearFront.of(guess)) is None:
        guess, is_sharp = regimes.without_edge(guess), snapshot.strip.ends.has_pulses
        return regimes.either_way(solver, guess) if is_sharp else solver.attempt(guess)
    ratio, far = (
        linear.root.ratio(snapshot.values["c"]),
        snapshot.strip.distance * linear.root.decay,
    )
    outcome: Solution | str = "the front is not yet faster than small waves"
    if ratio > _MAY_BE_PUSHED or (
        snapshot.strip.ends.has_pulses and snapshot.strip.ends.responding
    ):
        outcome = regimes.as_pushed(solver, guess)
    if isinstance(outcome, Solution) or (ratio > _IS_PUSHED and outcome != regimes.TOO_SLOW):
        return outcome
    if far > _DECAY_LENGTHS_TO_TELL and linear.leads:
        outcome = regimes.as_pulled(solver, guess, linear)
        if isinstance(outcome, Solution):
            return regimes.overtaking(solver, outcome) or outcome
    if broadcast(solver.comm, _is_left_behind(snapshot, linear, outcome == regimes.TOO_SLOW)):
        speed = solver.model.say({"c": linear.root.c}, "c", style=".5g")
        reason = f"the front is no faster than small waves, {speed}"
        raise NoGuessError.of(Behaviour.TWO_STAGES, reason)
    return outcome


def _is_left_behind(snapshot: Snapshot, linear: regimes.LinearFront, too_slow: bool) -> bool:
    """Whether a simulation shows a front that is neither pushed nor pulled by its own wave."""
    strip, root, c = snapshot.strip, linear.root, snapshot.values["c"]
    is_far = strip.distance * root.decay > 4 * _DECAY_LENGTHS_TO_TELL
    if not linear.leads and (too_slow or is_far):
        # Pulses come with their own speed at once, so one that is faster stays ahead.
        return too_slow or not strip.ends.has_pulses or root.ratio(c) < 1
    is_young = strip.distance < LEAST_DISTANCE
    if strip.ends.slack == np.inf or is_young or (record := strip.record()) is None:
        return False
    # A pulled front makes up half of what it lacks of its speed as the time doubles.
    gain, lack = c - strip.scalars(record.means(1 / 4, 1 / 2).tolist())["c"], root.c - c
    if lack > _FAR_SLOWER * (root.c - root.flow) and gain < _FAR_SLOWER * lack:
        return True
    # A lattice that is locked to the stripes before it shares their wave.
    own = (
        strip.pattern.generators[0, 0]
        * snapshot.values["kx"]
        * (root.c - drift_in(snapshot.values)[0])
    )
    return bool(linear.leads and is_far and abs(own / root.frequency - 1) > _UNLOCKED)
