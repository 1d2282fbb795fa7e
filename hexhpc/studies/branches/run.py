"""One run along a branch of fronts: its first point, its bounds, and when it stops."""

import logging
from collections.abc import Callable, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.models.units import DRIFT
from hexhpc.parallel.agreement import broadcast, on_root
from hexhpc.parallel.petsc import PETSc
from hexhpc.parallel.phases import stage
from hexhpc.parallel.signals import TimeIsUp
from hexhpc.problems.fronts.solution import Solution
from hexhpc.problems.fronts.spec import LAYING
from hexhpc.results.keys import Row, number_in
from hexhpc.runs.branch_store import MemoryStore
from hexhpc.runs.progress import Progress
from hexhpc.runs.stopping import TimeLimit
from hexhpc.solvers import fold
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Point, RejectedError, Stop, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State
from hexhpc.studies.branches.crossings import Step
from hexhpc.studies.branches.curve import FrontCurve, solution_at
from hexhpc.studies.branches.records import record
from hexhpc.studies.branches.switching import null_vector
from hexhpc.studies.branches.transitions import passed
from hexhpc.studies.branches.verdicts import judge, provisional
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.fronts.task import FrontTask
from hexhpc.studies.guesses.flat_state import onset
from hexhpc.studies.stability.floquet import Spectrum, floquet_spectrum

log = logging.getLogger("hexhpc")

#: By default a branch ends at this speed, below which the modes in t grow in number as 1/c.
_USUAL_LEAST_SPEED = 0.02
#: Two points this many tolerances apart are the same front, so that the curve has closed.
_CLOSED_WITHIN = 20


@dataclass(frozen=True)
class Plan:
    """The arguments of `branch` that shape the run, in the user's units."""

    vary: str
    to: float
    back_to: float | None = None
    step: float | None = None
    min_speed: float | None = None
    max_folds: int | None = None
    #: Whether each point gets a spectrum at its own period, from which bifurcations are located.
    stability: bool = False
    #: Whether it then gets a verdict for all disturbances in the plane too.
    verdicts: bool = False


class BranchRun:
    """A run along a branch. Call `begin`, `switch` or `resume`, and then `follow`.

    Some fronts form an arc with a fold at each edge of a window, and no way round from one to the
    other. Unless told how many folds to pass, a run then has two legs from its first point, each
    of which ends one point past its fold.
    """

    def __init__(self, plan: Plan, store: MemoryStore) -> None:
        self.plan, self.store, self._leg, self._two_legs = plan, store, 1, False
        #: The last point whose spectrum is known, and that spectrum.
        self._examined: tuple[State, Spectrum] | None = None
        #: For each stored point that has no verdict yet, what gives its spectrum at its own period.
        self._unjudged: dict[int, Callable[[], tuple[FrontSolver, Spectrum]]] = {}
        self._is_resumed = False

    def begin(self, task: FrontTask, fold_in: str | None = None, follow_fold: bool = False) -> None:
        """Find and store the first point. `fold_in` says that the saved front is a fold."""
        plan, solver, saved = self.plan, task.solver, task.saved
        coordinate = solver.spec.interface_scalar
        first, to = task.values[plan.vary], plan.to / solver.model.units.of(plan.vary)
        heading = {plan.vary: 1.0 if to >= first else -1.0}
        at_fold = bool(saved and fold_in and task.values.items() <= saved.values.items())
        try:
            if saved and at_fold:
                # Here no parameter can be held, and both ways lead back: take the faster fronts.
                held = solver.posing(exchange=(fold_in or "", coordinate))
                solution = held.solve(saved.on(solver.grid(saved.values, like=saved.grid)))
                heading = heading if follow_fold else {coordinate: 1.0}
            else:
                solution, _ = task.first_front(solver)
            curve, state = self._curve(task, solution, fold_in if follow_fold else None)
            if not (at_fold or plan.max_folds):
                self._two_legs = task.strategy.has_fold_on_each_side(solver, solution)
            self._set_up(task, curve, state.values)
            point = self.continuation.start(curve, state, heading)
        except (NewtonError, RejectedError, StoppedError) as error:
            raise NoSolutionError(f"the branch cannot leave its first front: {error}") from None
        if at_fold and not follow_fold:
            point = replace(point, notes={**point.notes, "at_fold": True})
        self._check_speed(point, solver.model)
        for caveat in solution.caveats:
            log.warning("%s", caveat)
        self._describe(curve)
        self._add(replace(point, stop=self.continuation.bounds[0].stop) if first == to else point)
        origin = self.point
        self._origin = lambda: origin

    def switch(self, task: FrontTask) -> None:
        """Find and store the first point of the branch that leaves the saved front."""
        assert task.saved is not None
        solver, vary = task.solver, self.plan.vary
        solution = task.saved.on(solver.grid(task.saved.values, like=task.saved.grid))
        curve, state = self._curve(task, solution, None)
        self._set_up(task, curve, state.values)
        try:
            point = self.continuation.branch_off(curve, state, null_vector(solver, solution))
        except (NewtonError, RejectedError, StoppedError) as error:
            raise NoSolutionError(f"the branch cannot leave this bifurcation: {error}") from None
        self._check_speed(point, solver.model)
        to = self.plan.to / solver.model.units.of(vary)
        if point.tangent.values[vary] * (to - state.values[vary]) < 0:
            log.warning("the branch leaves the other way in %s, and has to turn back first", vary)
        self._describe(curve)
        self._add(point)

    def resume(self, saved: Callable[[int], FrontTask], rows: Sequence[Row]) -> None:
        """Continue from the last stored point. `saved` reads the front of one of the `rows`."""

        def examined(index: int) -> tuple[FrontSolver, Spectrum]:
            task = saved(index)
            assert task.saved is not None
            return task.solver, floquet_spectrum(task.solver, task.saved)

        self._is_resumed = True
        if self.plan.verdicts:
            lacking = (row["index"] for row in rows if row.get("tau") is None)
            self._unjudged = {index: partial(examined, index) for index in lacking}
        first = saved(0).bookmark
        self.point = self._restored(saved(self.store.count - 1), first)
        self._origin = lambda: self._restored(saved(0), first)
        self._describe(self.point.curve)  # type: ignore[arg-type]
        log.info("carrying on from point %d", self.store.count - 1)

    def _restored(self, task: FrontTask, first: Mapping[str, Any]) -> Point:
        assert task.saved is not None
        last = task.bookmark
        self._leg, self._two_legs = last["row"].get("leg", 1), "leg" in first["row"]
        follows_fold = self.store.facts["fold"]
        try:
            curve, state = self._curve(task, task.saved, follows_fold)
            curve = replace(curve, checks=last["probes"], held=last["held"])
            names = curve.signature(state)
            start = task.solver.model.units.inward({k: number_in(first["row"], k) for k in names})
            start = broadcast(curve.comm, start)
            drift = np.divide(first["row"].get("drift", [0, 0]), task.solver.model.units.of("c"))
            spec = task.solver.spec
            there = {**task.values, **start, DRIFT[0]: float(drift[0])}
            self._set_up(task, curve, start | {spec.speed_scalar: spec.laying_speed(there)})
            self.continuation.first = start, np.sign(first["tangent"][self.plan.vary])
            point = self.continuation.resume(curve, state, last["tangent"], last["step"])
        except NewtonError as error:
            raise NoSolutionError(f"the last saved point does not solve again ({error})") from None
        notes = {"at_fold": bool(last["fold_in"]) and not follows_fold}
        stop = last["stop"] and Stop(**last["stop"])
        return replace(point, folds=last["folds"], stop=stop, notes=notes)

    def _add(
        self, point: Point, before: Point | None = None, crossings: Sequence[Point] = ()
    ) -> None:
        """Store a point, after any bifurcations between it and the point `before`."""
        fold, leg = point.fold, {"leg": self._leg} if self._two_legs else {}
        if self.plan.stability:
            # On a curve of folds one exponent is zero throughout, and would seem to cross.
            ends = [before, point] if before and not solution_at(point).null else [point]
            spectra = [self._spectrum(end) for end in ends]
            if before and len(ends) > 1:
                crossings = Step(self.continuation, before, point, spectra).bifurcations()
            own = {"type": "fold", "symmetry": spectra[-1].kinds[0].name, "frequency": 0.0}
            point, fold = _noted(point, provisional(spectra[-1])), fold and _noted(fold, own)
            if self.plan.verdicts:
                assert isinstance(point.curve, FrontCurve)
                examined = point.curve.solver, spectra[-1]
                self._unjudged[self.store.count] = lambda: examined
        self.point, self._crossings = replace(_noted(point, leg), fold=fold), crossings
        self.store.add(
            record(self.point),
            record(_noted(fold, leg), at_fold=True) if fold else None,
            [record(_noted(crossing, leg)) for crossing in crossings],
        )

    def _spectrum(self, point: Point) -> Spectrum:
        if self._examined is None or self._examined[0] is not point.state:
            assert isinstance(point.curve, FrontCurve)
            found = floquet_spectrum(point.curve.solver, replace(solution_at(point), null=None))
            found.rows = [row | {"mode": None} for row in found.rows]
            self._examined = point.state, found
        return self._examined[1]

    @stage("Continuation")
    def follow(self, max_steps: int, limit: TimeLimit | None = None) -> Stop:
        limit, progress = limit or TimeLimit(None), Progress()
        try:
            with limit.enforced(), closing(progress):
                return self._followed(max_steps, limit, progress)
        except StoppedError as error:
            log.warning("%s", error)
            return error.stop
        except TimeIsUp:
            return Stop("interrupted", limit.reason)

    def _followed(self, max_steps: int, limit: TimeLimit, progress: Progress) -> Stop:
        plan, points = self.plan, self.continuation.follow(self.point)
        has_progressed = not self._is_resumed
        while True:
            if has_progressed:
                limit.note_progress()
            for index in sorted(self._unjudged):
                judge(self.store, index, *self._unjudged.pop(index)(), limit)
                has_progressed = True
            if self.point.stop:
                return self.point.stop
            if plan.max_folds and self.point.folds >= plan.max_folds:
                return Stop("max_folds", f"passed {plan.max_folds} fold(s), as asked")
            if self._two_legs and self.point.folds == 2:
                return Stop("window", "passed the folds at both edges of the window")
            if self.store.count > max_steps:
                return Stop("max_steps", f"took {max_steps} steps; raise --max-steps to go on")
            if has_progressed:
                limit.check()
            before = self.point
            if self._two_legs and (self._leg, self.point.folds) == (1, 1):
                origin = self._origin()
                before = replace(origin, tangent=origin.tangent.scaled(-1), folds=1)
                points, self._leg = self.continuation.follow(before), 2
            point = next(points)
            if turn := passed(self.continuation, point):
                self._add(turn[0], crossings=[turn[1]])
                points = self.continuation.follow(self.point)
            else:
                self._add(point, before)
            self._show(progress)
            PETSc.garbage_cleanup(self.point.curve.comm)
            has_progressed = True

    def _curve(
        self, task: FrontTask, solution: Solution, fold_in: str | None
    ) -> tuple[FrontCurve, State]:
        curve = FrontCurve(
            task.solver,
            solution,
            self.plan.vary,
            task.tolerance,
            check_point=task.strategy.check_point,
        )
        if fold_in is None:
            return curve, solution.state
        null = (
            Continuation(fold_in)
            .resume(curve, solution.state, {task.solver.spec.interface_scalar: 1.0}, 0)
            .tangent
        )
        solver = task.solver.posing(fold=fold_in)
        solution = solver.solve(solution.with_state(fold.join(solution.state, null, fold_in)))
        return replace(curve, solver=solver, solution=solution), solution.state

    def _check_speed(self, first: Point, model: ScaledModel) -> None:
        """Refuse a branch that starts below `min_speed` and slows down from there."""
        name = LAYING if LAYING in first.state.values else "c"
        c, least = first.state.values[name], self.plan.min_speed or 0.0
        speed, slows = abs(c) * model.units.of("c"), c * first.tangent.values.get(name, 0.0) < 0
        if broadcast(first.curve.comm, slows and speed < least):
            raise InputError(
                f"min_speed is {least:g}, but the first front is already slower, with "
                f"|c| = {speed:.6g}, and slows down from there: give a smaller one"
            )

    def _set_up(self, task: FrontTask, curve: FrontCurve, first: Mapping[str, float]) -> None:
        plan, solver = self.plan, curve.solver
        unit, speed = (solver.model.units.of(name) for name in (plan.vary, "c"))
        self._first_value = first[plan.vary]
        bounds = [
            Bound(plan.vary, plan.to / unit, Stop("reached", f"reached {plan.vary} = {plan.to:g}"))
        ]
        if plan.back_to is not None:
            stop = Stop("returned", f"turned back and reached {plan.vary} = {plan.back_to:g}")
            bounds.append(Bound(plan.vary, plan.back_to / unit, stop, after_folds=1))
        if "c" in solver.spec.unknowns:
            usual, way = (
                min(_USUAL_LEAST_SPEED, abs(c := first[solver.spec.speed_scalar]) / 2),
                int(np.sign(c)),
            )
            slowest = plan.min_speed or float(f"{usual * speed:.1g}")
            reason = f"the speed is {slowest:g} or less, and falling; see --min-speed"
            bounds.append(
                Bound(
                    solver.spec.speed_scalar,
                    way * slowest / speed,
                    Stop("slow", reason),
                    outside=-way,
                )
            )
        varied = () if task.strategy.crosses_onset else (plan.vary, solver.spec.fold)
        for name in (k for k in solver.model.parameters if k in varied):
            bounds += on_root(solver.comm, partial(_instabilities, solver.model, first, name))
        bounds = broadcast(solver.comm, bounds)
        closeness = _CLOSED_WITHIN * (curve.tolerance or 1e-5)
        step = plan.step or task.strategy.longest_step(solver.spec)
        self.continuation = Continuation(
            plan.vary, bounds, step, None, closeness, "", solver.effort
        )

    def _describe(self, curve: FrontCurve) -> None:
        spec = curve.solver.spec
        facts = {"model": spec.model.name, **spec.pattern.options, "stationary": spec.is_at_rest}
        facts |= {"vary": self.plan.vary, "to": self.plan.to, "perfect": False, "fold": spec.fold}
        facts |= spec.options
        for constraint in spec.constraints:
            facts |= constraint.options
        model, plan = spec.model, self.plan
        first = model.units.outward({k: curve.solution.values[k] for k in model.parameters})
        ends = [to for to in (plan.to, plan.back_to) if to is not None and plan.vary in first]
        self.store.begin(facts, [first, *(first | {plan.vary: to} for to in ends)])

    def _show(self, progress: Progress) -> None:
        point, plan = self.point, self.plan
        assert isinstance(point.curve, FrontCurve)
        solver = point.curve.solver
        model, to = solver.model, plan.to / solver.model.units.of(plan.vary)
        names = tuple(filter(None, (plan.vary, solver.spec.fold, *solver.spec.reported)))
        if point.fold:
            log.info("fold: %s", model.say(point.fold.state.values, *names))
        for crossing in self._crossings:
            where = model.say(crossing.state.values, *names)
            kind = filter(None, (crossing.notes["type"], crossing.notes["symmetry"]))
            log.info("%s: %s", ", ".join(kind), where)
        done = (point.state.values[plan.vary] - self._first_value) / (to - self._first_value)
        progress.show(
            done, f"point {self.store.count - 1}: {model.say(point.state.values, *names)}"
        )
        for warning in point.notes["warnings"]:
            log.warning("point %d: %s", self.store.count - 1, warning)


def _noted(point: Point, notes: Mapping[str, Any]) -> Point:
    return replace(point, notes={**point.notes, **notes})


def _instabilities(model: ScaledModel, values: Mapping[str, float], name: str) -> list[Bound]:
    """Return bounds on a parameter: its nearest values at which the flat state turns unstable."""
    bounds = []
    for sign in -1, 1:
        if (edge := onset(model, values, name, sign)) is not None:
            reason = (
                f"reached {model.say({name: edge}, name)}, beyond which the flat state is unstable"
            )
            bounds.append(Bound(name, edge, Stop("unstable_flat_state", reason), sign))
    return bounds
