"""Finding an invading front with no guess, and saying truly what is known if none is found.

One simulation that shows something else, or one Newton solve that fails, is no evidence that the
front does not exist. The routes are tried in the order of their cost:

1. A coarse simulation from a seed, and Newton's method from ever later views of it.
2. If it does not advance, a simulation that is under way with less damping when the parameters
   change to the user's. It arrives with the wavenumber that fronts select, which a seed may lack.
3. If it does invade, the same solve with full steps: a wake that relaxes slowly makes a curved
   valley of the residual, along which a line search creeps. Then with a far field of fixed shape:
   near a fold of the cells they change ever faster with k_x, and past it there are none, though the
   pattern lingers.
4. Continuation from parameters at which the front is easy. This also finds an unstable front, and
   otherwise the fold or the boundary at which the branch ends.
5. A finer simulation and a finer grid.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext
from dataclasses import replace
from functools import partial

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import decided
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import EndState
from hexhpc.runs.sharing import each_found_on_root
from hexhpc.simulation.strip import Strip
from hexhpc.solvers.work import Budget
from hexhpc.studies.branches.homotopy import followed
from hexhpc.studies.fronts.solver import FINER, FrontSolver, full_steps
from hexhpc.studies.guesses.advice import front_command, survey_advice, typed
from hexhpc.studies.guesses.easy import easy_fronts
from hexhpc.studies.guesses.observation import Behaviour, NoGuessError, Observation, snapshots
from hexhpc.studies.guesses.simulated import coarse_strip, seed_cell
from hexhpc.studies.guesses.snapshot import Snapshot

log = logging.getLogger("hexhpc")

#: Near a fold Newton's method may find the unstable twin of the simulation's front. A solution is
#: taken for the simulation's own once their speeds agree to this fraction.
_SAME_SPEED = 0.04
#: Two views whose speeds agree to this fraction are the same guess.
_SAME_VIEW = 3e-3
#: Of the budget that is left, what one simulation may take.
_SHARE_OF_BUDGET = 0.35
#: After so many routes have failed for no known reason, another will too.
_MOST_FAILURES = 2
#: Defects that are rarer than this are too large a job to be suggested.
_MOST_SUGGESTED_COLUMNS = 24


class Search:
    """The search for the front at `values`. `run` is collective."""

    def __init__(self, solver: FrontSolver, values: Mapping[str, float], budget: Budget) -> None:
        self.solver, self.values, self.budget = solver, values, budget
        self.model, self.pattern = solver.model, solver.spec.pattern
        #: What has been established, and what has merely failed, in words.
        self._facts: list[str] = []
        self._failures: list[str] = []
        #: The last view of a simulation at the user's values, and a front that does solve.
        self._view: Snapshot | None = None
        self.easy: Solution | None = None
        #: After a refusal, what the simulations have shown.
        self.seen: Observation | None = None
        self._branch_ends = False
        self._first_route = budget.share(_SHARE_OF_BUDGET)

    def run(self) -> Solution:
        """The front, or `NoSolutionError`."""
        outcome = self._simulated(self.solver, self._seeded)
        if isinstance(outcome, Observation):
            self._note(outcome)
            outcome = self._by_other_solves(outcome)
        if isinstance(outcome, Observation):
            outcome = self._from_easy_fronts(outcome)
        if isinstance(outcome, Observation) and not self._branch_ends:
            outcome = self._finer(outcome)
        if isinstance(outcome, Observation):
            self.seen = outcome
            raise self._refusal(outcome)
        return outcome

    @property
    def findings(self) -> str:
        """After a refusal: the first thing that was established, or else that failed."""
        return [*self._facts, *self._failures][0]

    def _seeded(self, fineness: float = 1.0) -> Strip:
        try:
            cell = seed_cell(self.model, self.values, self.pattern)
        except NoSolutionError as error:
            raise NoGuessError(Observation(Behaviour.NO_SEED, str(error))) from None
        return coarse_strip(cell, fineness=fineness, sharpness=self.model.units.sharpness)

    def _simulated(self, solver: FrontSolver, strip: Callable[[], Strip]) -> Solution | Observation:
        """The front from views of a simulation, which rank 0 makes and runs, or what that shows."""
        budget, found, tried = self.budget.share(_SHARE_OF_BUDGET), None, np.inf

        def views() -> Iterator[Snapshot]:
            yield from snapshots(strip(), self.values, budget)

        try:
            for view in each_found_on_root(solver.comm, self.model, views()):
                log.info("simulation: %s", self.model.say(view.values, "kx", "c"))
                self._view, c = view, view.values["c"]
                if found and abs(found.values["c"] / c - 1) < _SAME_SPEED:
                    return found
                if abs(tried / c - 1) < _SAME_VIEW:
                    continue
                before, found, tried = found, self._attempt(solver, view) or found, c
                # One that a later view leads to again is the simulation's, whose steps are coarse.
                if found and (
                    abs(found.values["c"] / c - 1) < _SAME_SPEED
                    or (before and abs(found.values["c"] / before.values["c"] - 1) < _SAME_VIEW)
                ):
                    return found
        except NoGuessError as error:
            return _with_caveat(found, error.observation) if found else error.observation
        raise AssertionError("the views of a simulation end in NoGuessError")

    def _attempt(self, solver: FrontSolver, view: Snapshot, bold: bool = False) -> Solution | None:
        """Newton's method from a view; if `bold`, with full steps and no line search."""
        if view.strip.columns.come_in_pairs:
            solver, bold = solver.of_pattern(self.pattern.in_pairs), True
        with full_steps() if bold else nullcontext():
            outcome = solver.from_view(view.values, view.travelling_guess)
        if isinstance(outcome, Solution):
            return outcome
        log.info("%s", outcome)
        if view is self._view:
            self._failures[:] = [f"from the simulation {outcome}"]
        return None

    def _by_other_solves(self, seen: Observation) -> Solution | Observation:
        """The third route."""
        if seen.behaviour is not Behaviour.INVADES or (view := self._view) is None:
            return seen
        if self._first_route.exhausted(self.solver.comm):  # continuation has the better chance
            return seen
        log.info("trying Newton's method with full steps")
        found = self._attempt(self.solver, replace(view), bold=True)
        if found and abs(found.values["c"] / view.values["c"] - 1) < _SAME_SPEED:
            return found
        log.info("trying a far field of fixed shape")
        found = self._attempt(
            self.solver.posing(behind=EndState(self.pattern, lingers=True)), replace(view)
        )
        if found is None or abs(found.values["c"] / view.values["c"] - 1) > _SAME_SPEED:
            return seen
        spec = self.solver.spec.of_pattern(found.spec.pattern)
        if isinstance(exact := self.solver.attempt(replace(found, spec=spec)), Solution):
            return exact
        caveat = (
            f"no stationary {self.pattern.name} were found at the selected wavenumber: they appear "
            "to be just past a fold, where they linger behind the front and change far back"
        )
        return replace(found, caveats=(caveat,))

    def _from_easy_fronts(self, seen: Observation) -> Solution | Observation:
        """The second and the fourth route. They also find the front that a refusal suggests."""
        stalled, comm = seen.behaviour.is_stalled, self.solver.comm
        candidates = easy_fronts(self.model, self.values, self.pattern, seen.behaviour, self.budget)
        for easy in each_found_on_root(comm, self.model, candidates):
            origin = self.model.say(easy.values, *self._differences(easy))
            if stalled and easy.values["ky"] == self.values["ky"]:
                log.info("trying a front that arrives from %s", origin)
                arrived = self._simulated(self.solver, partial(self._moved_here, easy))
                if isinstance(arrived, Solution):
                    return arrived
                result = (
                    "the same happens" if arrived.behaviour is seen.behaviour else arrived.words
                )
                self._facts.append(f"if a front arrives moving from {origin}, {result}")
                seen, stalled = arrived, False
            log.info("trying the front at %s", origin)
            if self._budget_is_spent() or (first := self._attempt(self.solver, easy)) is None:
                continue
            self.easy = self.easy or first
            # A branch towards pinning is costly, and would end as the simulations have. With a
            # conserved quantity it ends sooner, at a fold, and a slow transient proves nothing.
            pinning = seen.behaviour.is_stalled and seen.behaviour is not Behaviour.NO_SEED
            if pinning and not decided(comm, self.model.at(self.values).conserved.size):
                break
            end = followed(self.solver, first, self.values, self.budget)
            if isinstance(end, Solution):
                return _with_caveat(end, seen)
            (self._facts if end.certain else self._failures).append(
                f"its branch from {origin} {end.words}"
            )
            self._branch_ends = end.certain
            if end.certain or len(self._failures) > _MOST_FAILURES:
                break
        return seen

    def _moved_here(self, easy: Snapshot) -> Strip:
        return easy.strip.continued(self.model.at(self.values))

    def _finer(self, seen: Observation) -> Solution | Observation:
        """The fifth route."""
        if not seen.behaviour.may_invade or self._budget_is_spent():
            return seen
        log.info("trying a finer simulation and grid")
        finer = replace(self.solver, fineness=FINER * self.solver.fineness)
        again = self._simulated(finer, partial(self._seeded, FINER))
        if isinstance(again, Observation) and not again.behaviour.may_invade:
            self._facts.append(f"in a finer simulation {again.words}")
        return again

    def _differences(self, easy: Snapshot) -> list[str]:
        return [name for name, value in self.values.items() if easy.values[name] != value]

    def _budget_is_spent(self) -> bool:
        return self.budget.exhausted(self.solver.comm)

    def _note(self, seen: Observation) -> None:
        if seen.behaviour is Behaviour.NO_SEED:
            self._facts.append(seen.words)
        elif seen.behaviour is Behaviour.UNDECIDED:
            self._failures.append(f"in a simulation {seen.words}")
        else:
            self._facts.append(f"in a simulation {seen.words}")

    def _refusal(self, seen: Observation) -> NoSolutionError:
        parts = [f"no front of {self.pattern} was found"]
        if seen.behaviour.may_invade and not self._branch_ends:
            parts[0] += ", though one may well exist"
        if self._facts:
            parts.append(f"Established: {'; '.join(self._facts)}")
        if self._failures and not self._branch_ends:
            parts.append(f"Inconclusive: {'; '.join(self._failures)}")
        advice = [f"`{command}`" for command in self._commands(seen)]
        if seen.behaviour is Behaviour.INVADES and self.solver.fixed:
            advice.insert(0, "a finer grid")
        if not self._branch_ends and (
            seen.behaviour is Behaviour.UNDECIDED or self._budget_is_spent()
        ):
            advice.insert(0, "a larger --patience")
        parts.append(f"Try {' or '.join(advice or ['other parameters'])}")
        return NoSolutionError(". ".join(parts) + survey_advice(self.model, self.values))

    def _commands(self, seen: Observation) -> Iterator[str]:
        """For the front with the defects that were seen, one that retreats, and the easy one."""
        recent = seen.spacings[-4:]
        if recent and 2 <= (columns := round(np.mean(recent))) <= _MOST_SUGGESTED_COLUMNS:
            free = self.model.definition.control or "ky"
            yield front_command(self.model, self.values, self.pattern, columns=columns, free=free)
        if seen.behaviour is Behaviour.RETREATS:
            kx = self.pattern.likely_kx(self.model.at(self.values), self.values["ky"])
            yield front_command(
                self.model, self.values, self.pattern, kx=typed(self.model, "kx", kx, 4)
            )
        if self.easy:
            yield front_command(self.model, self.easy.values, self.pattern)


def _with_caveat(found: Solution, seen: Observation) -> Solution:
    """With a warning if a simulation has not settled on this front."""
    if seen.behaviour.may_invade or seen.behaviour is Behaviour.NO_SEED:
        return found
    caveat = f"this front may be unstable, as `spectrum` can tell: in a simulation {seen.words}"
    return replace(found, caveats=(caveat,))
