"""What continuation follows, the points that it finds, and the ways in which it ends."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, field
from typing import Any

from hexhpc.parallel.mpi import Comm
from hexhpc.solvers.callbacks import SolverError
from hexhpc.solvers.problem import Problem, State


@dataclass(frozen=True)
class Stop:
    """Why a run ended: a word for scripts, and a sentence for people."""

    code: str
    reason: str


@dataclass(frozen=True)
class Bound:
    """A value of the scalar `name` on which a run ends exactly."""

    name: str
    value: float
    stop: Stop | None
    #: If not zero, the side of `value` that is out of bounds. A run that starts there, or on the
    #: bound, may come in but may go no further out.
    outside: int = 0
    #: It is in force once so many folds have been passed.
    after_folds: int = 0

    def crossed(self, before: State, after: State) -> bool:
        a, b = (state.values[self.name] - self.value for state in (before, after))
        if self.outside and a * self.outside >= 0:
            return (b - a) * self.outside > 0
        return a != 0 and a * b <= 0


class RejectedError(SolverError):
    """A step led somewhere that it should not; a shorter one may do. Raised on every rank."""


class StoppedError(SolverError):
    """The curve cannot be followed further. Raised on every rank."""

    def __init__(self, stop: Stop) -> None:
        super().__init__(stop.reason)
        self.stop = stop


class Curve:
    """What continuation asks of a problem. An instance stands for one discretisation."""

    comm: Comm
    #: Makes the field's part of the squared arclength, Σ weight · field², free of the grid.
    weight: Any = 1.0
    #: How closely to locate folds, as a fraction of a step.
    fold_precision = 1e-8
    #: The step below which the run gives up.
    shortest = 2e-5

    def anchored(self, state: State) -> AbstractContextManager[Problem]:
        """The problem at a fixed parameter, for use near this state."""
        raise NotImplementedError

    def settle(self, point: "Point", held: str | None) -> "Point":
        """Check a new point, and move it to a better grid if need be, keeping `held` fixed."""
        return point

    def settle_fold(self, point: "Point") -> "Point":
        return point

    def end(self, point: "Point") -> Stop | None:
        """Why the curve ends at this point, from which no step succeeds, if that is known."""
        return None

    def say(self, state: State, name: str) -> str:
        """A scalar's value, for a message."""
        return f"{name} = {state.values[name]:.7g}"

    def signature(self, state: State) -> Mapping[str, float]:
        """Numbers that are the same for two points only if they are the same solution."""
        return state.values


@dataclass(frozen=True)
class Point:
    """A solution with its unit tangent, and all that is needed to go on from it."""

    curve: Curve
    state: State
    tangent: State
    step: float = 0.0
    #: The number of folds passed, and the last of them if it lies just before this point.
    folds: int = 0
    fold: "Point | None" = None
    stop: Stop | None = None
    #: Whatever the curve found out when it settled the point.
    notes: Mapping[str, Any] = field(default_factory=dict)
    #: The length of the step that led here, along the tangent of the point before.
    taken: float = 0.0
