"""Following a front along a straight line in the parameters, to where another is wanted."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import Any, NamedTuple

import numpy as np

from hexhpc.parallel import heartbeat
from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Point, RejectedError, Stop, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.solvers.problem import Condition, Problem, State
from hexhpc.solvers.work import Budget
from hexhpc.studies.branches.curve import FrontCurve, solution_at
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.resolution.accuracy import Changes

#: In arclength: twice a branch's, as no point on the way is kept.
_STEP = 0.1
#: The front counts as pinned at this speed, or at this fraction of its first if that is less.
_LEAST_SPEED, _LEAST_SHARE_OF_SPEED = 0.02, 0.05
#: The grid is chosen anew when the rules ask for so many times more modes in t, or length.
_REGRID = 1.25
_MOST_STEPS = 60
_SLOW = Stop("slow", "")


@dataclass(frozen=True)
class _OnLine:
    """The constraint unknown = start + slope · way, where `way` is the distance along the line."""

    unknown: str
    start: float
    slope: float

    @property
    def options(self) -> dict[str, Any]:
        return {}

    def condition(self, problem: FrontProblem) -> Condition:
        return Condition(
            lambda s: s.values[self.unknown] - self.start - self.slope * s.values["way"]
        )


@dataclass(frozen=True)
class _RoughCurve(FrontCurve):
    """A branch on each front's first grid, with no error estimate. Folds are only bracketed."""

    budget: Budget = field(default_factory=Budget)

    fold_precision = 0.02
    shortest = 1e-3

    @contextmanager
    def anchored(self, state: State) -> Iterator[Problem]:
        if self.budget.exhausted(self.comm):
            raise StoppedError(Stop("interrupted", ""))
        with super().anchored(state) as problem:
            yield problem

    def settle_fold(self, point: Point) -> Point:
        return point

    def refined(
        self, solver: FrontSolver, solution: Solution, *_: Any
    ) -> tuple[Solution, dict, Changes]:
        old, new = solution.grid, solver.grid(solution.values)
        # A thin ellipse of modes is soon turned by more than its width.
        turn = abs((new.angle or 0.0) - (old.angle or 0.0)) * (old.nt / old.ny - 1)
        if broadcast(self.comm, max(new.nt / old.nt, new.zmax / old.zmax, 1 + turn) > _REGRID):
            solution = solver.solve(solution.on(new))
        return super().refined(solver, solution)


class End(NamedTuple):
    """How a branch ends, in words; `certain` is false if the solver has merely failed."""

    description: str
    certain: bool = True
    is_pinned: bool = False


def followed(
    solver: FrontSolver,
    first: Solution,
    values: Mapping[str, float],
    budget: Budget,
    slowest: float | None = None,
) -> Solution | End:
    """Continue a front to these values; or return how its branch ends before it gets there.

    It is not followed below the speed `slowest`, by default that at which it counts as pinned.
    """
    model = solver.model
    gaps = {k: v - first.values[k] for k, v in values.items() if v != first.values[k]}
    if not gaps:
        return first
    length = float(np.linalg.norm(list(gaps.values())))
    line = tuple(_OnLine(name, first.values[name], gap / length) for name, gap in gaps.items())
    first = replace(first, values={**first.values, "way": 0.0})
    curve = _RoughCurve(solver.posing(constraints=line), first, "way", None, budget=budget)
    speed = solver.spec.speed_scalar
    way = int(np.sign(first.values[speed]))
    slowest = way * (slowest or min(_LEAST_SPEED, _LEAST_SHARE_OF_SPEED * abs(first.values[speed])))
    bounds = [Bound("way", length, Stop("reached", ""))]
    if way:
        bounds.append(Bound(speed, slowest, _SLOW, outside=-way))
    continuation = Continuation("way", bounds, _STEP, effort=solver.effort)

    def where(at: Mapping[str, float]) -> str:
        return model.say(at, *gaps, style=".4g")

    last = first.values
    try:
        start = continuation.start(curve, first.state, {"way": 1.0})
        for point in islice(continuation.follow(replace(start, step=_STEP / 2)), _MOST_STEPS):
            last = point.state.values
            heartbeat.beat("following the front: %s", where(last))
            if point.fold:
                return End(
                    f"turns back at {where(point.fold.state.values)}, so this is past the fold"
                )
            if point.stop == _SLOW:
                raise StoppedError(_SLOW)
            if point.stop:
                arrived = {k: v for k, v in last.items() if k != "way"} | dict(values)
                return replace(solution_at(point), values=arrived)
    except StoppedError as error:
        if error.stop == _SLOW:
            return End(
                f"slows to {model.say({'c': last[speed]}, 'c', style='.1g')} at {where(last)}",
                is_pinned=True,
            )
        if error.stop.code == "interrupted":
            return End(f"had reached {where(last)} when the budget of the search ran out", False)
        if error.stop.code == "no_cell":
            name = solver.spec.pattern.name
            return End(f"ends at {where(last)}, where the {name} behind it cease to exist")
    except (NewtonError, RejectedError):
        pass
    return End(f"could not be followed beyond {where(last)}", False)
