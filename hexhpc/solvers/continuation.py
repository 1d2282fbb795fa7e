"""Pseudo-arclength continuation of any problem, as an iterator over points.

From a point x with unit tangent τ, a step of length s solves

    F(x′) = 0,        ⟨τ, x′ − (x + s τ)⟩ = 0,

where x holds the field, the unknown scalars and the parameter. It is accepted only if
the tangent has turned little and the chord lies along the mean of the two tangents, which a jump
to another branch does not pass. The next step's length depends on geometry alone, never on
iteration counts, so a run is the same on any number of ranks and after any restart.
"""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np
import scipy

from hexhpc.parallel.agreement import broadcast
from hexhpc.solvers.curve import Bound, Curve, Point, RejectedError, Stop, StoppedError
from hexhpc.solvers.effort import Effort
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import Condition, State, constrained, dot, exchanged, is_auxiliary

#: Radians between successive tangents. The step's length aims at the first, some 17 steps for a
#: half turn, and a step that exceeds the second is rejected.
_TARGET_ANGLE, _LARGEST_ANGLE = 0.18, 0.45
#: The angle tolerance between the chord and the mean tangent. On a smooth curve that angle is of
#: second order in the step, so a larger one means a branch jump.
_CHORD_ANGLE_TOLERANCE = 0.03
#: A rejected step is tried again so many times shorter.
_STEP_REDUCTION = 2.5
#: But not below this share of the longest step, unless the curve allows a shorter one.
_LEAST_SHARE_OF_STEP = 0.02
#: The same for the step off a bifurcation, whose branch may bend at once or meet a bound.
_LEAST_SHARE_OF_FIRST_STEP = 1e-3
#: A corrector that needs more Newton iterations has a predictor too poor to be trusted.
_CORRECTOR_ITERATIONS = 8
#: A chord shorter than this is mostly the solver's error, and its direction is not checked.
_SHORTEST_CHORD = 1e-7


@dataclass
class Continuation:
    """Follows a curve in `parameter`.

    `first` holds the signature of the first point and the direction in which the parameter left
    it. A later point whose signature is within `closeness` of that one closes the curve.
    """

    parameter: str
    bounds: Sequence[Bound] = ()
    max_step: float = 0.05
    first: tuple[Mapping[str, float], float] | None = None
    closeness: float = 1e-6
    prefix: str = ""
    effort: Effort = field(default_factory=Effort)

    def start(self, curve: Curve, state: State, heading: Mapping[str, float]) -> Point:
        """Return the first point, with its tangent pointing the way that `heading` says."""
        return self._first(self.resume(curve, state, heading, self.max_step / 4))

    def branch_off(self, curve: Curve, state: State, direction: State) -> Point:
        """The first point of the curve that leaves a singular one, about in this direction."""
        origin, step = Point(curve, state, _unit(curve, direction)), self.max_step / 2
        while True:
            try:
                point = self.between(origin, step)
                if any(bound.crossed(state, point.state) for bound in self._bounds(point)):
                    raise RejectedError("a bound lies too near the bifurcation")
                return self._first(point)
            except (NewtonError, RejectedError):
                if (step := step / _STEP_REDUCTION) < _LEAST_SHARE_OF_FIRST_STEP * self.max_step:
                    raise

    def between(self, point: Point, distance: float) -> Point:
        """The point of the curve at this distance along another's tangent, not settled."""
        return self._correct(point, distance)

    def _first(self, point: Point) -> Point:
        point = self._settled(point, None)
        self.first = (
            point.curve.signature(point.state),
            np.sign(point.tangent.values[self.parameter]),
        )
        return point

    def resume(
        self, curve: Curve, state: State, heading: Mapping[str, float], step: float
    ) -> Point:
        hint = State(np.zeros_like(state.field), heading)
        return Point(curve, state, self.tangent(curve, state, hint), step)

    def follow(self, point: Point) -> Iterator[Point]:
        """The points after this one, up to one with a `stop`, or until `StoppedError`."""
        while point.stop is None:
            step = point.step
            while True:
                try:
                    point = self._advance(point, step)
                    break
                except (NewtonError, RejectedError) as error:
                    step /= _STEP_REDUCTION
                    if step < min(point.curve.shortest, _LEAST_SHARE_OF_STEP * self.max_step):
                        raise StoppedError(
                            point.curve.end(point) or self._stalled(point, error)
                        ) from None
            yield point

    def trace(self, point: Point, most: int = 2000) -> list[Point]:
        """This point and those after it, however the run ends."""
        points = [point]
        with suppress(StoppedError):
            for after in islice(self.follow(point), most):
                points.append(after)
        return points

    def tangent(self, curve: Curve, state: State, previous: State) -> State:
        """The unit tangent that has a positive component along `previous`."""
        with curve.anchored(state) as base, Newton(self.prefix, self.effort) as newton:
            problem = constrained(base, self.parameter, _plane(curve, state, previous))
            tangent = newton.respond(problem, state, np.eye(len(problem.unknowns))[-1])
        return _unit(curve, tangent)

    def _advance(self, point: Point, step: float) -> Point:
        bound, step = self._bound_ahead(point, step)
        new = self._correct(point, step, bound)
        turn = self._checked_angle(point, new)
        if self._rising(new) != self._rising(point) and not point.notes.get("at_fold"):
            new = replace(new, folds=point.folds + 1, fold=self._locate_fold(point, new))
        passed = [new.state] + ([new.fold.state] if new.fold else [])
        for other in self._bounds(point):
            if any(other.crossed(point.state, s) for s in passed[_coincide(other, bound) :]):
                raise RejectedError(f"the step passed a bound on {other.name}")
        if new.fold and any(
            b.crossed(new.fold.state, new.state)
            for b in self._bounds(new)
            if not _coincide(b, bound)
        ):
            raise RejectedError("the step passed a bound just after the fold")
        settled = self._settled(new, bound.name if bound else None)
        # A finer grid may have moved the point over a bound, which a shorter step will land on.
        if any(b.crossed(new.state, settled.state) for b in self._bounds(new) if b is not bound):
            raise RejectedError("the refined point lies past a bound")
        if self._rising(settled) != self._rising(new):
            raise RejectedError("the point is too near a fold to tell on which side it lies")
        # In fixed increments, so that rounding errors in the angle do not reach the next point.
        growth = 2 ** (np.clip(np.round(3 * np.log2(_TARGET_ANGLE / max(turn, 1e-3))), -3, 2) / 3)
        step = point.step if bound else min(step * broadcast(new.curve.comm, growth), self.max_step)
        fold = new.fold and new.curve.settle_fold(new.fold)
        stop = (bound.stop or self._closed(settled)) if bound else None
        taken = _inner(point.curve, new.state.moved(point.state, -1), point.tangent)
        return replace(settled, step=float(step), fold=fold, stop=stop, taken=taken)

    def _correct(self, point: Point, step: float, bound: Bound | None = None) -> Point:
        curve, guess = point.curve, point.state.moved(point.tangent, step)
        with curve.anchored(point.state) as base, Newton(self.prefix, self.effort) as newton:
            if bound:
                guess = guess.with_values(**{bound.name: bound.value})
                problem = exchanged(base, self.parameter, bound.name)
            else:
                problem = constrained(base, self.parameter, _plane(curve, guess, point.tangent))
            state = newton.solve(problem, guess, max_iterations=_CORRECTOR_ITERATIONS)
        return Point(curve, state, self.tangent(curve, state, point.tangent), step, point.folds)

    def _settled(self, point: Point, held: str | None) -> Point:
        new = point.curve.settle(point, held)
        if new.state is point.state:
            return replace(new, tangent=_unit(new.curve, new.tangent))
        return replace(new, tangent=self.tangent(new.curve, new.state, new.tangent))

    def _checked_angle(self, before: Point, after: Point) -> float:
        """The angle through which the tangent turned, if the step stayed on the curve."""
        curve = before.curve
        cosine = np.clip(_inner(curve, before.tangent, after.tangent), -1, 1)
        turn, least = broadcast(curve.comm, (np.arccos(cosine), np.cos(_CHORD_ANGLE_TOLERANCE)))
        chord, mean = after.state.moved(before.state, -1), before.tangent.moved(after.tangent, 1)
        length = np.sqrt(_inner(curve, chord, chord))
        along = _inner(curve, chord, mean) / np.sqrt(_inner(curve, mean, mean))
        if not turn < _LARGEST_ANGLE:
            raise RejectedError("the curve turns sharply")
        if length > _SHORTEST_CHORD and not along > length * least:
            raise RejectedError("the corrector jumps to another branch")
        # Between two folds the parameter runs backwards, which the cubic through the ends shows.
        a, b = (point.tangent.values[self.parameter] for point in (before, after))
        middle = 1.5 * chord.values[self.parameter] / max(length, _SHORTEST_CHORD) - (a + b) / 4
        if length > _SHORTEST_CHORD and a * b > 0 and a * middle < -1e-4 * abs(a):
            raise RejectedError("the step passed two folds")
        return float(turn)

    def _rising(self, point: Point) -> bool:
        return point.tangent.values[self.parameter] > 0

    def _locate_fold(self, before: Point, after: Point) -> Point:
        """The root of dp/ds between two points, by Brent's method on the step's length."""
        chord = after.state.moved(before.state, -1)
        length = _inner(before.curve, chord, before.tangent)
        points = {0.0: before, length: after}

        def slope(step: float) -> float:
            if step not in points:
                points[step] = self._correct(before, step)
            return points[step].tangent.values[self.parameter]

        root = scipy.optimize.brentq(
            slope, 0.0, length, xtol=before.curve.fold_precision * length, disp=False
        )
        slope(root)
        return replace(points[root], fold=None)

    def _bounds(self, point: Point) -> list[Bound]:
        """The bounds in force. A curve can only close after two folds, heading as it began."""
        bounds = list(self.bounds)
        if self.first and self._rising(point) == (self.first[1] > 0):
            bounds.append(Bound(self.parameter, self.first[0][self.parameter], None, after_folds=2))
        return [bound for bound in bounds if point.folds >= bound.after_folds]

    def _bound_ahead(self, point: Point, step: float) -> tuple[Bound | None, float]:
        """The first bound within a step or little more, and the distance to it."""
        reach, nearest = 1.1 * step, None
        for bound in self._bounds(point):
            if bound.crossed(point.state, point.state.moved(point.tangent, reach)):
                gap = bound.value - point.state.values[bound.name]
                if bound.stop and (gap == 0 or gap * bound.outside < 0):
                    raise StoppedError(bound.stop)
                if not _coincide(bound, nearest):
                    reach, nearest = gap / point.tangent.values[bound.name], bound
        return nearest, reach if nearest else step

    def _closed(self, point: Point) -> Stop | None:
        assert self.first is not None
        here = point.curve.signature(point.state)
        if all(abs(here[name] - value) <= self.closeness for name, value in self.first[0].items()):
            return Stop("closed", "the curve closed on its first point, so all of it is here")
        return None

    def _stalled(self, point: Point, error: Exception) -> Stop:
        where = point.curve.say(point.state, self.parameter)
        cause = f"Newton's method fails ({error})" if isinstance(error, NewtonError) else error
        return Stop(
            "stalled",
            f"no step is short enough at {where}: {cause}; the branch may end or split here, "
            "so look at its last point",
        )


def _coincide(a: Bound, b: Bound | None) -> bool:
    return b is not None and (a.name, a.value) == (b.name, b.value)


def _inner(curve: Curve, a: State, b: State) -> float:
    counted = (name for name in a.values if not is_auxiliary(name))
    scalars = sum(a.values[name] * b.values.get(name, 0.0) for name in counted)
    return dot(curve.comm, a.field * curve.weight, b.field) + scalars


def _unit(curve: Curve, tangent: State) -> State:
    length = np.sqrt(_inner(curve, tangent, tangent))
    if not 0 < length < np.inf:
        raise NewtonError("the tangent is not finite")
    return tangent.scaled(1 / length)


def _plane(curve: Curve, through: State, normal: State) -> Condition:
    return Condition(
        lambda state: _inner(curve, normal, state.moved(through, -1)),
        lambda _: normal.field * curve.weight,
    )
