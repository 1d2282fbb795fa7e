"""Finding a moving front with no guess, and saying truly what is known if none is found.

One simulation that shows something else, or one Newton solve that fails, is no evidence that the
front does not exist. The stages of the search are tried in the order of their cost:

1. A coarse simulation from a seed, and Newton's method from ever later snapshots of it.
2. If the interface moves as asked, the same solve with full steps: a wake that relaxes slowly makes
   a curved valley of the residual, along which a line search creeps. Then with a far field of fixed
   shape: near a fold of the cells they change ever faster with k_x, and past it there are none,
   though the pattern lingers.
3. Continuation from parameters at which the front is easy. This also finds an unstable front, and
   otherwise the fold or the boundary at which the branch ends. If the seed did not advance, a
   simulation of that easy front is first switched to the user's parameters. It arrives with the
   wavenumber that fronts select, which a seed may lack.
4. A finer simulation and a finer grid.
5. If no columns have been counted so far, a simulation that does so, and may show defects.
"""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import nullcontext, suppress
from dataclasses import replace
from functools import cached_property, partial

import numpy as np

from hexhpc.errors import NoSolutionError
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import EndSpec
from hexhpc.runs.sharing import each_found_on_root
from hexhpc.simulation.evidence import Behaviour, NoGuessError, Observation
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.work import Budget
from hexhpc.studies.branches.homotopy import followed
from hexhpc.studies.fronts import regimes
from hexhpc.studies.fronts.guessed import solved_from
from hexhpc.studies.fronts.solver import FINER, FrontSolver, full_steps
from hexhpc.studies.guesses.coarse import counted_strip
from hexhpc.studies.guesses.easy import easy_fronts
from hexhpc.studies.guesses.explanations import Findings, refusal
from hexhpc.studies.guesses.setting import InitialField, Setting, counts_columns
from hexhpc.studies.guesses.snapshot import Snapshot
from hexhpc.studies.guesses.watching import seeded_snapshots, snapshots

log = logging.getLogger("hexhpc")

#: Near a fold Newton's method may find the unstable twin of the simulation's front. A solution is
#: taken for the simulation's own once their speeds, or a quench's k_x, agree to this fraction.
_SAME_FRONT = 0.04
#: Two snapshots that agree to this fraction are the same guess, and two solutions the same front.
_SAME_GUESS = 3e-3
#: Of the budget that is left, what one simulation may take.
SHARE_OF_BUDGET = 0.35
#: A pattern that only lingers is given the usual length of wake over each of these in turn.
_SHORTER_WAKES = 2, 3
#: After so many stages have failed for no known reason, another will too.
_MOST_FAILURES = 2

Outcome = Solution | Observation


class Search:
    """The search for the front at `values`. `run` is collective."""

    def __init__(self, solver: FrontSolver, values: Mapping[str, float], budget: Budget) -> None:
        self.solver, self.values, self.budget = solver, values, budget
        self.spec, self.model, self.comm = solver.spec, solver.model, solver.comm
        self.findings = Findings(on_given_grid=bool(solver.fixed))
        self._counts = broadcast(self.comm, counts_columns(self.spec, values))
        self._first_stage = budget.share(SHARE_OF_BUDGET)

    def run(self) -> Solution:
        """The front, or `NoSolutionError`."""
        if isinstance(outcome := self._simulated(self.solver, self._seeded), Solution):
            return outcome
        self.findings.note(outcome)
        for stage in self._by_other_solves, self._from_easy_fronts, self._finer, self._with_defects:
            if isinstance(outcome := stage(outcome), Solution):
                return outcome
        self.findings.seen, self.findings.out_of_budget = outcome, self._budget_is_spent()
        raise NoSolutionError(
            on_root(self.comm, lambda: refusal(self.spec, self.values, self.findings))
        )

    def from_field(self, initial: InitialField) -> Outcome:
        """Return the front to which a simulation from the user's own field leads, if any."""
        return self._simulated(self.solver, partial(self._seeded, initial=initial))

    # Simulations, which rank 0 runs.

    def _seeded(
        self, budget: Budget, fineness: float = 1.0, initial: InitialField | None = None
    ) -> Iterator[Snapshot]:
        yield from seeded_snapshots(self._setting, budget, fineness, initial)

    @cached_property
    def _setting(self) -> Setting:
        return Setting.seeding(self.spec, self.values)

    def _arriving(self, easy: Snapshot, budget: Budget) -> Iterator[Snapshot]:
        strip = easy.strip.continued(self.model.at(self.values))
        yield from snapshots(strip, self.values, budget, easy.setting)

    def _count_columns(self) -> None:
        """Run a simulation that counts columns, and raise `NoGuessError` with what it shows."""
        strip = counted_strip(self._setting, sharpness=self.model.units.sharpness)
        for _ in snapshots(strip, self.values, self.budget.share(SHARE_OF_BUDGET)):
            pass

    # The stages.

    def _simulated(
        self, solver: FrontSolver, simulate: Callable[[Budget], Iterator[Snapshot]]
    ) -> Outcome:
        """Solve from the snapshots of a simulation, or record what the simulation shows instead."""
        budget, tried = self.budget.share(SHARE_OF_BUDGET), np.inf
        found: Solution | None = None
        try:
            for snapshot in each_found_on_root(self.comm, self.model, simulate(budget)):
                names = *self.spec.pattern.selected[:1], "c"
                log.info("simulation: %s", self.model.say(snapshot.values, *names))
                self.findings.snapshot, shown = snapshot, self._telling(snapshot.values)
                if found and self._agree(found, snapshot):
                    return found
                # Whether a front is pulled shows only with the distance that it has come.
                # A leading pulse has its speed long before the wake has settled.
                ends = snapshot.strip.ends
                if abs(tried / shown - 1) < _SAME_GUESS and not (ends.root or ends.has_pulses):
                    continue
                before, latest, tried = found, self._attempt(solver, snapshot), shown
                if latest is None:
                    continue
                # A front that two snapshots lead to is the simulation's, whose steps are coarse.
                is_repeated = before and self._agree(latest, before, _SAME_GUESS)
                if self._agree(found := latest, snapshot) or is_repeated:
                    return found
        except NoGuessError as error:
            return _with_caveat(found, error.observation) if found else error.observation
        raise AssertionError("the snapshots of a simulation end in NoGuessError")

    def _telling(self, values: Mapping[str, float]) -> float:
        """The number by which two fronts are told apart."""
        first = self.spec.pattern.selected[:1] * bool(self.model.quenched)
        return values[first[0]] if first else self.spec.laying_speed(values)

    def _agree(
        self, front: Solution, other: Solution | Snapshot, share: float = _SAME_FRONT
    ) -> bool:
        ratio = self._telling(front.values) / self._telling(other.values)
        # A front into an unstable state approaches its speed from below.
        return abs(ratio - 1) < share or (front.spec.edge is not None and ratio > 1)

    def _attempt(
        self, solver: FrontSolver, snapshot: Snapshot, bold: bool = False
    ) -> Solution | None:
        """Newton's method from a snapshot; if `bold`, with full steps and no line search."""
        if snapshot.per_cycle > 1:
            pattern = self.spec.pattern.in_cycles_of(snapshot.per_cycle)
            solver, bold = solver.of_pattern(pattern), bold or self._counts
        with full_steps() if bold else nullcontext():
            outcome = solved_from(solver, snapshot)
        if isinstance(outcome, Solution):
            return outcome
        log.info("%s", outcome)
        if snapshot is self.findings.snapshot:
            self.findings.failures[:] = [f"from the simulation {outcome}"]
        return None

    def _by_other_solves(self, seen: Observation) -> Outcome:
        """Solve from the last snapshot with full steps, then with a far field of fixed shape."""
        if not seen.behaviour.may_invade or (snapshot := self.findings.snapshot) is None:
            return seen
        if self._counts and self._first_stage.exhausted(self.comm):  # continuation is likelier
            return seen
        log.info("trying Newton's method with full steps")
        found = self._attempt(self.solver, replace(snapshot), bold=True)
        # The rates of a simulation that was cut short are no test of the solution.
        if found and (seen.behaviour is Behaviour.UNDECIDED or self._agree(found, snapshot)):
            return found
        if seen.behaviour is not Behaviour.INVADES:
            return seen
        log.info("trying a far field of fixed shape")
        if (found := self._lingering(snapshot)) is None:
            return seen
        spec = self.spec.of_pattern(found.spec.pattern)
        if isinstance(exact := self.solver.attempt(steady := replace(found, spec=spec)), Solution):
            return exact
        if _has_cell(steady):
            return seen
        caveat = (
            f"no stationary {spec.pattern.name} were found at the selected wavenumber: they appear "
            "to be just past a fold, where they linger behind the front and change far back"
        )
        return replace(found, caveats=(caveat,))

    def _lingering(self, snapshot: Snapshot) -> Solution | None:
        """Solve with a far field of fixed shape, on a wake too short to change much."""
        solver = self.solver.posing(behind=EndSpec(self.spec.pattern, lingers=True))
        usual = solver.first_grid(snapshot.values).zmin
        for divisor in (1,) if "zmin" in solver.fixed else _SHORTER_WAKES:
            shorter = replace(solver, fixed={**solver.fixed, "zmin": usual / divisor})
            found = self._attempt(shorter, snapshot.with_youngest_cell())
            if found and self._agree(found, snapshot):
                return found
        return None

    def _from_easy_fronts(self, seen: Observation) -> Outcome:
        """Follow a front from easier values. This also finds the one that a refusal suggests."""
        stalled, findings = seen.behaviour.is_stalled, self.findings
        candidates = easy_fronts(self.spec, self.values, seen.behaviour, self.budget)
        for easy in each_found_on_root(self.comm, self.model, candidates):
            changed = [name for name, value in self.values.items() if easy.values[name] != value]
            origin = self.model.say(easy.values, *changed)
            if stalled and set(changed).isdisjoint(("ky", *self.spec.pattern.given)):
                log.info("trying a front that arrives from %s", origin)
                arrived = self._simulated(self.solver, partial(self._arriving, easy))
                if isinstance(arrived, Solution):
                    return arrived
                same = arrived.behaviour is seen.behaviour
                result = "the same happens" if same else arrived.description
                findings.facts.append(f"if a front arrives moving from {origin}, {result}")
                seen, stalled = arrived, False
            log.info("trying the front at %s", origin)
            first = None
            with suppress(NoGuessError):
                first = None if self._budget_is_spent() else self._attempt(self.solver, easy)
            if first is None:
                continue
            findings.easier = findings.easier or first
            # A branch towards pinning is costly, and would end as the simulations have. With a
            # conserved quantity it ends sooner, at a fold, and a slow transient proves nothing.
            pinning = seen.behaviour.is_stalled and seen.behaviour is not Behaviour.NO_SEED
            if pinning and not broadcast(self.comm, self.model.at(self.values).conserved.size):
                break
            end = followed(self.solver, first, self.values, self.budget)
            if isinstance(end, Solution):
                if selected := regimes.selected(self.solver, end):
                    return _with_caveat(selected, seen)
                break
            message = f"its branch from {origin} {end.description}"
            (findings.facts if end.certain else findings.failures).append(message)
            findings.branch_ends = end.certain
            if end.certain or len(findings.failures) > _MOST_FAILURES:
                break
        return seen

    def _finer(self, seen: Observation) -> Outcome:
        """Start again with a finer simulation and a finer grid."""
        if not seen.behaviour.may_invade or self.findings.branch_ends or self._budget_is_spent():
            return seen
        log.info("trying a finer simulation and grid")
        finer = replace(self.solver, fineness=FINER * self.solver.fineness)
        again = self._simulated(finer, partial(self._seeded, fineness=FINER))
        if isinstance(again, Observation) and not again.behaviour.may_invade:
            self.findings.facts.append(f"in a finer simulation {again.description}")
        return again

    def _with_defects(self, seen: Observation) -> Observation:
        """Check whether a front that could not be measured by its phases lays defects."""
        is_unclear = seen.behaviour.may_invade or seen.behaviour is Behaviour.OTHER_PATTERN
        is_laid = not (self.spec.streams_in or self.spec.ahead.pattern)
        if self._counts or not (is_unclear and is_laid and self.spec.pattern.may_have_defects):
            return seen
        try:
            on_root(self.comm, self._count_columns)
        except NoGuessError as error:
            if error.observation.behaviour is Behaviour.LAYS_DEFECTS:
                self.findings.facts.append(str(error))
                return error.observation
        return seen

    def _budget_is_spent(self) -> bool:
        return self.budget.exhausted(self.comm)


def _has_cell(front: Solution) -> bool:
    """Whether a steady pattern lies near the cell of this front, at its wavenumbers. Collective."""
    try:
        with front.problem():
            return True
    except NewtonError:
        return False


def _with_caveat(found: Solution, seen: Observation) -> Solution:
    """The front, with a warning if a simulation has not settled on it."""
    if seen.behaviour in (Behaviour.INVADES, Behaviour.UNDECIDED, Behaviour.NO_SEED):
        return found
    caveat = (
        f"this front may be unstable, as `spectrum` can tell: in a simulation {seen.description}"
    )
    return replace(found, caveats=(caveat,))
