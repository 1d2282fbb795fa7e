"""One run along a branch of fronts: its first point, its bounds, and when it stops."""

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from hexhpc.api.arguments.request import Request
from hexhpc.errors import InputError, NoSolutionError
from hexhpc.models.equation import Model
from hexhpc.parallel.agreement import decided, on_root
from hexhpc.parallel.petsc import PETSc
from hexhpc.runs.branch_store import MemoryStore
from hexhpc.runs.progress import Progress
from hexhpc.runs.stopping import Budget
from hexhpc.solvers import fold
from hexhpc.solvers.continuation import (
    Bound,
    Continuation,
    Point,
    RejectedError,
    Stop,
    StoppedError,
)
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import State
from hexhpc.studies.branches.curve import FrontCurve
from hexhpc.studies.fronts.locking import on_stable_side
from hexhpc.studies.guesses.simulated import onset
from hexhpc.studies.stability.floquet import judge

log = logging.getLogger("hexhpc")


@dataclass(frozen=True)
class Plan:
    """The arguments of `branch` that shape the run, in the user's units."""

    vary: str
    to: float
    back_to: float | None = None
    step: float | None = None
    min_speed: float | None = None
    max_folds: int | None = None
    stability: bool = False


class BranchRun:
    """Call `begin` or `resume`, then `follow`.

    The fronts with periodic defects form an arc with a fold on each side of the stable part, and
    no way round from one to the other. So unless told how many folds to pass, such a run has two
    legs from its first point, each of which ends one point past its fold. That needs a first point
    on the stable part: from any other, a fold need not be an edge of the window.
    """

    def __init__(self, plan: Plan, store: MemoryStore) -> None:
        self.plan, self.store, self._leg, self._window = plan, store, 1, False

    def begin(
        self, request: Request, fold_in: str | None = None, follow_fold: bool = False
    ) -> None:
        """Find and store the first point. `fold_in` says that the saved front is a fold."""
        plan, finder, saved = self.plan, request.finder, request.saved
        if plan.stability and finder.stationary:
            raise InputError("stability is computed for fronts that move: drop it")
        first, to = request.values[plan.vary], plan.to / finder.model.units.of(plan.vary)
        heading = {plan.vary: 1.0 if to >= first else -1.0}
        at_fold = bool(saved and fold_in and request.values.items() <= saved.values.items())
        try:
            if saved and at_fold:
                # Here no parameter can be held, and both ways lead back: take the faster fronts.
                held = replace(finder, exchange=(fold_in or "", finder.pace))
                profile = held.solve(saved.on(finder.grid(saved.values, like=saved.grid)))
                heading = heading if follow_fold else {finder.pace: 1.0}
            else:
                profile, _ = request.first_front(finder)
            curve, state = self._curve(request, profile, fold_in if follow_fold else None)
            if finder.columns and not (at_fold or plan.max_folds):
                self._window = on_stable_side(finder, profile)
                if not self._window:
                    log.warning("the first front is unstable, past a fold: going one way only")
            self._set_up(curve, state.values)
            point = self.engine.start(curve, state, heading)
        except (NewtonError, RejectedError, StoppedError) as error:
            raise NoSolutionError(f"the branch cannot leave its first front: {error}") from None
        if at_fold and not follow_fold:
            point = replace(point, notes={**point.notes, "at_fold": True})
        self._describe(curve)
        self._add(replace(point, stop=self.engine.bounds[0].stop) if first == to else point)
        origin = self.point
        self._origin = lambda: origin

    def resume(self, saved: Callable[[int], Request]) -> None:
        """Go on from the last point; `saved` reads a point by its index."""
        first = saved(0).bookmark
        self.point = self._restored(saved(self.store.count - 1), first)
        self._origin = lambda: self._restored(saved(0), first)
        self._describe(self.point.curve)  # type: ignore[arg-type]
        log.info("carrying on from point %d", self.store.count - 1)

    def _restored(self, request: Request, first: Mapping[str, Any]) -> Point:
        assert request.saved is not None
        last = request.bookmark
        self._leg, self._window = last["row"].get("leg", 1), "leg" in first["row"]
        follows_fold = self.store.run.fold  # type: ignore[attr-defined]
        try:
            curve, state = self._curve(request, request.saved, follows_fold)
            curve = replace(curve, probes=last["probes"], held=last["held"])
            names = curve.landmarks(state)
            home = request.finder.model.units.inward({name: first["row"][name] for name in names})
            home = decided(curve.comm, home)
            self._set_up(curve, home)
            self.engine.home = home, np.sign(first["tangent"][self.plan.vary])
            point = self.engine.resume(curve, state, last["tangent"], last["step"])
        except NewtonError as error:
            raise NoSolutionError(f"the last saved point does not solve again ({error})") from None
        notes = {"at_fold": bool(last["fold_in"]) and not follows_fold}
        stop = last["stop"] and Stop(**last["stop"])
        return replace(point, folds=last["folds"], stop=stop, notes=notes)

    def _add(self, point: Point) -> None:
        if self.plan.stability:
            curve: Any = point.curve
            profile = replace(curve.profile.with_state(point.state), null=None)
            point = replace(point, notes={**point.notes, **judge(curve.finder, profile).verdict})
        if self._window:
            fold = point.fold and replace(point.fold, notes={**point.fold.notes, "leg": self._leg})
            point = replace(point, fold=fold, notes={**point.notes, "leg": self._leg})
        self.point = point
        self.store.add(point)

    def follow(self, max_steps: int, budget: Budget | None = None) -> Stop:
        plan, progress = self.plan, Progress()
        points, spent = self.engine.follow(self.point), None
        try:
            while self.point.stop is None:
                if plan.max_folds and self.point.folds >= plan.max_folds:
                    return Stop("max_folds", f"passed {plan.max_folds} fold(s), as asked")
                if self._window and self.point.folds == 2:
                    return Stop("window", "passed the folds at both edges of the window")
                if self.store.count > max_steps:
                    return Stop("max_steps", f"took {max_steps} steps; raise --max-steps to go on")
                if spent:
                    return Stop("interrupted", spent)
                if self._window and (self._leg, self.point.folds) == (1, 1):
                    origin = self._origin()
                    back, self._leg = replace(origin, tangent=origin.tangent.scaled(-1), folds=1), 2
                    points = self.engine.follow(back)
                self._add(next(points))
                self._show(progress)
                PETSc.garbage_cleanup(self.point.curve.comm)
                spent = budget.spent() if budget else None
            return self.point.stop
        except StoppedError as error:
            log.warning("%s", error)
            return error.stop
        finally:
            progress.close()

    def _curve(
        self, request: Request, profile: Any, fold_in: str | None
    ) -> tuple[FrontCurve, State]:
        curve = FrontCurve(request.finder, profile, self.plan.vary, request.tolerance)
        if fold_in is None:
            return curve, profile.state
        null = (
            Continuation(fold_in)
            .resume(curve, profile.state, {request.finder.pace: 1.0}, 0)
            .tangent
        )
        finder = replace(request.finder, fold=fold_in)
        profile = finder.solve(profile.with_state(fold.join(profile.state, null, fold_in)))
        return replace(curve, finder=finder, profile=profile), profile.state

    def _set_up(self, curve: FrontCurve, first: Mapping[str, float]) -> None:
        plan, finder = self.plan, curve.finder
        unit, speed = (finder.model.units.of(name) for name in (plan.vary, "c"))
        self._first = first[plan.vary]
        bounds = [
            Bound(plan.vary, plan.to / unit, Stop("reached", f"reached {plan.vary} = {plan.to:g}"))
        ]
        if plan.back_to is not None:
            stop = Stop("returned", f"turned back and reached {plan.vary} = {plan.back_to:g}")
            bounds.append(Bound(plan.vary, plan.back_to / unit, stop, after_folds=1))
        slowest = plan.min_speed or float(f"{min(0.02, first['c'] / 2) * speed:.1g}")
        reason = f"the speed fell to {slowest:g}: the front is about to pin; see --min-speed"
        bounds += [] if finder.stationary else [Bound("c", slowest / speed, Stop("slow", reason))]
        for name in (k for k in finder.model.parameters if k in (plan.vary, finder.fold)):
            bounds += on_root(finder.comm, partial(_instabilities, finder.model, first, name))
        bounds = decided(finder.comm, bounds)
        closeness = 20 * (curve.tolerance or 1e-5)
        step = plan.step or (
            0.15 if finder.columns or (finder.stationary and not finder.fold) else 0.05
        )
        self.engine = Continuation(plan.vary, bounds, step, None, closeness, "", finder.effort)

    def _describe(self, curve: FrontCurve) -> None:
        finder = curve.finder
        self.store.begin(
            {
                "model": finder.model.name,
                "orientation": finder.orientation,
                "columns": finder.columns,
                "stationary": finder.stationary,
                "vary": self.plan.vary,
                "to": self.plan.to,
                "perfect": finder.perfect,
                "fold": finder.fold,
            }
        )

    def _show(self, progress: Progress) -> None:
        point, plan = self.point, self.plan
        finder = point.curve.finder  # type: ignore[attr-defined]
        model, to = finder.model, plan.to / finder.model.units.of(plan.vary)
        names = tuple(filter(None, (plan.vary, finder.fold, "kx", finder.pace)))
        if point.fold:
            log.info("fold: %s", model.say(point.fold.state.values, *names))
        done = (point.state.values[plan.vary] - self._first) / (to - self._first)
        progress.show(
            done, f"point {self.store.count - 1}: {model.say(point.state.values, *names)}"
        )
        for warning in point.notes["warnings"]:
            log.warning("point %d: %s", self.store.count - 1, warning)


def _instabilities(model: Model, values: Mapping[str, float], name: str) -> list[Bound]:
    """Bounds at the nearest values of a parameter at which the flat state turns unstable."""
    bounds = []
    for sign in -1, 1:
        if (edge := onset(model, values, name, sign)) is not None:
            reason = (
                f"reached {model.say({name: edge}, name)}, beyond which the flat state is unstable"
            )
            bounds.append(Bound(name, edge, Stop("unstable_flat_state", reason), sign))
    return bounds
