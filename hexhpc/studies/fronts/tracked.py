"""The strategy for fronts whose first guess comes from a tracked simulation.

That is every front that retreats, is quenched, has stripes ahead or invades an unstable state, and
those of oblique and rippled stripes. A failed solve is no evidence that there is no front, so a
refusal says what the simulation has shown, and no more.
"""

import logging
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.spreading import MARGINAL_GROWTH
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.problems.cell import Cell
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import FrontSpec
from hexhpc.runs.sharing import each_found_on_root
from hexhpc.solvers.curve import Stop, StoppedError
from hexhpc.solvers.problem import State
from hexhpc.solvers.work import Budget
from hexhpc.studies.branches.homotopy import End, followed
from hexhpc.studies.fronts import regimes
from hexhpc.studies.fronts.invading import Strategy
from hexhpc.studies.fronts.solver import FINER, FrontSolver
from hexhpc.studies.guesses import explanations
from hexhpc.studies.guesses.scenes import Setting
from hexhpc.studies.guesses.views import INCONCLUSIVE, NoViewError, View, unsettled, views
from hexhpc.studies.resolution.grids import detached_lag

log = logging.getLogger("hexhpc")

#: A solution is the simulation's own if their speeds, or a quench's k_x, agree to this fraction.
#: One that two views in a row lead to is taken too, to the second.
_SAME_FRONT, _SAME_SOLUTION = 0.04, 1e-3
#: Over the linear speed: a simulation this fast may be of a pushed front; one faster than the
#: second is of no pulled one, which approaches its speed from below.
_MAY_BE_PUSHED, _IS_PUSHED = 0.93, 1.03
#: A pushed front would have shown by the time that the interface has come so many decay lengths.
_DECAY_LENGTHS_TO_TELL = 12.0
#: A front that lacks this share of the linear speed, and gains less than that share of its lack,
#: will not catch up. It has to have come so far for its seed to be forgotten.
_FAR_SLOWER, _LEAST_DISTANCE = 0.2, 200.0
#: The scalars have stopped changing along a branch if their slope in arclength is under this.
_STILL, _LEAST_FREE_LAG = 1e-3, 3.0
#: After so many views of a settled kind have failed, a later one will too.
_MOST_FAILURES = 4
#: Of the budget that is left, what one simulation may take.
_SHARE_OF_BUDGET = 0.35
#: Over the speed of a quench: those from which its front may be followed.
_OTHER_SPEEDS = 1.7, 0.6
#: Over the speed of the free front: those from which a quench is followed to a given wavenumber.
_SHARES_OF_FREE_SPEED = 0.5, 0.85, 0.2


@dataclass(frozen=True)
class Tracked(Strategy):
    """If `only_beyond_onset`, a front into a stable flat state is found by counting its columns."""

    only_beyond_onset: bool = False

    crosses_onset = True

    def check(self, spec: FrontSpec, values: Mapping[str, float]) -> None:
        growth = spec.model.ahead(values).fastest_growth
        if growth <= MARGINAL_GROWTH or spec.ahead.pattern:
            return
        rate = f"waves grow on it at the rate {growth * spec.model.units.rate:.3g}"
        if spec.model.quenched:
            raise InputError(f"a quench needs a stable flat state ahead of its step, but {rate}")
        if spec.streams_in:
            raise InputError(f"no front retreats from an unstable flat state ({rate}): drop kx")

    def counts_columns(self, spec: FrontSpec, values: Mapping[str, float]) -> bool:
        """Whether the usual strategy serves."""
        countable = spec.pattern.facing.has_equal_spots
        return (
            self.only_beyond_onset
            and countable
            and spec.model.at(values).fastest_growth <= MARGINAL_GROWTH
        )

    def first_front(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> tuple[Solution, FrontSolver]:
        if decided(solver.comm, self.counts_columns(solver.spec, values)):
            return super().first_front(solver, values, budget)
        if "speed" in solver.spec.unknowns:
            return self._with_selected_speed(solver, values, budget), solver
        failures: list[str] = []
        try:
            return _searched(solver, values, budget.share(_SHARE_OF_BUDGET), failures), solver
        except NoViewError as error:
            seen = error
        if seen.code in (*INCONCLUSIVE, "other_pattern"):
            found = _from_easier(solver, values, budget)
            if isinstance(found, End) and found.certain:
                seen = NoViewError(("ends", f"{seen.words}; {found.words}"))
            if isinstance(found, Solution):
                caveat = f"this front may be unstable, as `spectrum` can tell: {seen}"
                return replace(found, caveats=(caveat,)), solver
            if seen.code in INCONCLUSIVE and not budget.exhausted(solver.comm):
                finer = replace(solver, fineness=FINER * solver.fineness)
                with suppress(NoViewError):
                    return _searched(finer, values, budget, failures), solver
        raise explanations.refusal(solver, values, seen, failures[-1:])

    def _with_selected_speed(
        self, solver: FrontSolver, values: Mapping[str, float], budget: Budget
    ) -> Solution:
        """A quenched front with a given k_x, followed from one at a share of the free speed."""
        model, at_speed = solver.model, solver.posing(given=frozenset({"c"}))
        others = {name: value for name, value in values.items() if name != "kx"}
        free, ends = on_root(solver.comm, lambda: _free_speed(solver.spec, values)), []
        for share in _SHARES_OF_FREE_SPEED:
            with suppress(NoSolutionError):
                there = others | {"speed": share * free}
                first, _ = self.first_front(at_speed, there, budget.share(_SHARE_OF_BUDGET))
                first = replace(first, spec=replace(first.spec, given=solver.spec.given))
                if isinstance(found := followed(solver, first, values, budget), Solution):
                    return found
                start = model.say(first.values, "speed", "kx", style=".4g")
                ends.append(f"the branch from {start} {found.words}")
        raise NoSolutionError(
            f"no speed was found at which this quench selects {model.say(values, 'kx')}: "
            f"{'; '.join(ends) or 'no front was found at any speed that was tried'}. A `branch` "
            "in speed shows the wavenumbers that it does select"
        )

    def from_saved(self, solver: FrontSolver, guess: Solution) -> Solution | str:
        """Only a simulation can tell that no pushed front overtakes a pulled one."""
        return regimes.as_pushed(solver, guess)

    def check_point(self, solution: Solution, tangent: State) -> None:
        spec, values = solution.spec, solution.values
        if not spec.model.quenched:
            return
        growth = spec.model.ahead(values).fastest_growth
        if decided(solution.space.comm, growth > MARGINAL_GROWTH):
            reason = "the flat state ahead of the step turns unstable"
            raise StoppedError(Stop("unstable_flat_state", reason))
        lag, still = solution.interface(), max(abs(tangent.values[k]) for k in spec.reported)
        # Near the speed of a free front, only the interface moves along the branch.
        is_free = abs(lag) > _LEAST_FREE_LAG and still < _STILL and "speed" in tangent.values
        if decided(solution.space.comm, is_free or abs(lag) > detached_lag(spec.model, values)):
            way = "falls behind" if lag < 0 else "runs ahead of"
            where = spec.model.say(values, "speed", style=".5g")
            reason = f"the pattern detaches from the step, and {way} it, at about {where}"
            raise StoppedError(Stop("detached", reason))

    def cell_warnings(self, cell: Cell) -> list[str]:
        has_mirrors = cell.problem.pattern.upright(cell.values)[0] == cell.problem.pattern
        return super().cell_warnings(cell) if has_mirrors else []

    def likely_values(self, spec: FrontSpec, values: Mapping[str, float]) -> dict[str, float]:
        if self.counts_columns(spec, values):
            return super().likely_values(spec, values)
        if "speed" in spec.unknowns:
            speed = _SHARES_OF_FREE_SPEED[0] * _free_speed(spec, values)
            return {**values, "speed": speed, "c": speed}
        return dict(next(views(Setting.of(spec, values), Budget(self.usual_budget()))).values)


def _free_speed(spec: FrontSpec, values: Mapping[str, float]) -> float:
    """Roughly, that at which the pattern invades the state behind a quench. It takes one rank."""
    free = replace(spec, model=replace(spec.model, quenched=None), given=frozenset())
    others = {name: value for name, value in values.items() if name != "kx"}
    return next(views(Setting.of(free, others), Budget(Tracked().usual_budget()))).values["c"]


def _searched(
    solver: FrontSolver, values: Mapping[str, float], budget: Budget, failures: list[str]
) -> Solution:
    """The front from ever later views of one simulation, or `NoViewError`."""

    def shown() -> Iterator[View]:
        yield from views(Setting.of(solver.spec, values), budget, solver.fineness)

    found, failed = None, 0
    telling = "kx" if solver.spec.model.quenched else "c"
    try:
        for view in each_found_on_root(solver.comm, solver.model, shown()):
            log.info("simulation: %s", solver.model.say(view.values, "kx", "c"))
            if isinstance(outcome := _from_view(solver, view), str):
                log.info("%s", outcome)
                failures.append(f"from the simulation {outcome}")
                root = view.setting.linear_front  # a slower front may yet turn out to be pulled
                failed += root is None or view.values["c"] > _IS_PUSHED * root.c
                if failed == _MOST_FAILURES:
                    raise NoViewError(unsettled(solver.spec))
                continue
            ratios = [
                outcome.values[telling] / other.values[telling] for other in (view, found or view)
            ]
            alike = abs(ratios[0] - 1) < _SAME_FRONT or abs(ratios[1] - 1) < _SAME_SOLUTION
            if alike or (outcome.spec.edge and ratios[0] > 1):  # it is approached from below
                return outcome
            found = outcome
    except NoViewError as error:
        if found is None or error.code not in INCONCLUSIVE:
            raise
        caveat = (
            "this front may be unstable, as `spectrum` can tell: a simulation did not settle on it"
        )
        return replace(found, caveats=(caveat,))
    raise AssertionError("the views of a simulation end in NoViewError")


def _easier(spec: FrontSpec, values: Mapping[str, float]) -> Iterator[dict[str, float]]:
    """Values at which a simulation is likelier to settle on the front.

    Parallel stripes cannot break up as oblique ones do. A slow step stretches its pattern, so that
    a faster one is tried first. Hexagons that are squeezed along the interface lay defects.
    """
    pattern = spec.pattern
    if pattern.spreading_along(values):
        yield pattern.upright(values)[1] if "kx" in values else {**values, "ky": 0.0}
    if spec.model.quenched:
        yield from ({**values, "speed": factor * values["speed"]} for factor in _OTHER_SPEEDS)
    elif pattern.aspect and abs(pattern.critical["ky"] - values["ky"]) > 0.01:
        yield {**values, "ky": pattern.critical["ky"]}


def _from_easier(
    solver: FrontSolver, values: Mapping[str, float], budget: Budget
) -> Solution | End | None:
    """The front by continuation from one that a simulation does settle on, or how that ends."""
    for there in _easier(solver.spec, values):
        if budget.exhausted(solver.comm):
            break
        with suppress(NoSolutionError):
            first = _searched(solver, there, budget.share(_SHARE_OF_BUDGET), [])
            found = followed(solver, first, values, budget)
            if isinstance(found, Solution):
                return regimes.selected(solver, found)
            origin = solver.model.say(
                there, *(k for k in there if there[k] != values[k]), style=".4g"
            )
            return found._replace(words=f"its branch from {origin} {found.words}")
    return None


def _from_view(solver: FrontSolver, view: View) -> Solution | str:
    solver, grid = solver.rough(view.values)
    guess = view.guess(solver.comm, solver.spec, grid)
    if (linear := regimes.LinearFront.of(guess)) is None:
        return solver.attempt(regimes.without_edge(guess))
    ratio, far = view.values["c"] / linear.root.c, view.strip.distance * linear.root.decay
    outcome: Solution | str = "the front is not yet faster than small waves"
    if ratio > _MAY_BE_PUSHED:
        outcome = regimes.as_pushed(solver, guess)
    if isinstance(outcome, Solution) or (ratio > _IS_PUSHED and outcome != regimes.TOO_SLOW):
        return outcome
    if far > _DECAY_LENGTHS_TO_TELL and linear.leads:
        outcome = regimes.as_pulled(solver, guess, linear)
        if isinstance(outcome, Solution):
            return regimes.overtaking(solver, outcome) or outcome
    if decided(solver.comm, _is_left_behind(view, linear, outcome == regimes.TOO_SLOW)):
        speed = solver.model.say({"c": linear.root.c}, "c", style=".5g")
        raise NoViewError(("two_stages", f"the front is no faster than small waves, {speed}"))
    return outcome


def _is_left_behind(view: View, linear: regimes.LinearFront, too_slow: bool) -> bool:
    """Whether a simulation shows a front that is neither pushed nor pulled by its own wave."""
    strip, root, c = view.strip, linear.root, view.values["c"]
    far = strip.distance * root.decay
    if not linear.leads and (too_slow or far > 4 * _DECAY_LENGTHS_TO_TELL):
        return True
    if strip.scene.slack == np.inf or strip.distance < _LEAST_DISTANCE:
        return False
    # A pulled front makes up half of what it lacks of its speed as the time doubles.
    gain, lack = c - strip.means(1 / 4, 1 / 2)[0], root.c - c
    if lack > _FAR_SLOWER * root.c and gain < _FAR_SLOWER * lack:
        return True
    # Hexagons that were locked to the stripes before them would share their wave.
    unlocked = abs(2 * view.values["kx"] * root.c / root.frequency - 1) > _SAME_FRONT / 2
    return bool(linear.leads and far > 4 * _DECAY_LENGTHS_TO_TELL and unlocked)
