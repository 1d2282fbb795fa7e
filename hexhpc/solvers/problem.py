"""What Newton and continuation need to know of a problem.

A problem is a field, a few named scalar unknowns, and as many scalar conditions. The field is
split over ranks; scalars and conditions are the same on every rank.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.partition import Partition
from hexhpc.parallel.agreement import broadcast
from hexhpc.parallel.mpi import Comm

Operator = Callable[[NDArray], NDArray]
#: The relative step of a one-sided difference: √ε, for a residual that is exact but for rounding.
DIFFERENCE = 3e-8
#: Scalars smaller than this are differenced as if they had this size, since they may be zero.
_LEAST_SCALE = 0.3


def is_auxiliary(name: str) -> bool:
    """Whether a scalar only serves the discretisation. Its name has a dot, as no parameter's can.

    Such a scalar does not count in arclength, and is not reported.
    """
    return "." in name


@dataclass(frozen=True)
class State:
    """This rank's part of the field, and every scalar by name, unknown or held fixed."""

    field: NDArray
    values: Mapping[str, float]

    def with_values(self, **values: float) -> "State":
        return State(self.field, {**self.values, **values})

    def moved(self, direction: "State", distance: float) -> "State":
        """self + distance · direction, where the direction need not name every scalar."""
        values = {k: v + distance * direction.values.get(k, 0.0) for k, v in self.values.items()}
        return State(self.field + distance * direction.field, values)

    def scaled(self, factor: float) -> "State":
        return State(factor * self.field, {k: factor * v for k, v in self.values.items()})


@dataclass
class Wear:
    """How well some factors have served, in all the solves that have used them."""

    #: The Krylov iterations for each digit when they were new.
    fresh_rate: float | None = None
    is_worn_out: bool = False


@dataclass(frozen=True)
class Inverse:
    """A solver for the field's block, and how to free what it holds. Both are collective."""

    solve: Operator
    close: Callable[[], None] = lambda: None
    #: Whether it is sure to be of little use at these values of the scalars.
    outdated: Callable[[Mapping[str, float]], bool] = lambda values: False
    wear: Wear = field(default_factory=Wear)
    #: Whether its factors were made for an earlier solve.
    is_inherited: bool = False


class BandRows(Protocol):
    """A rank's rows of a block band matrix that has the same non-zeros at each of its `nodes`."""

    nodes: Partition
    #: The unknowns at a node, and how many nodes on each side they are coupled to.
    block: int
    width: int
    #: The rows and columns of one node's entries, sorted. Columns start `width` nodes behind.
    pattern: tuple[NDArray, NDArray]

    def values(self) -> Iterator[NDArray]:
        """The entries of each of this rank's nodes."""


@dataclass(frozen=True)
class Jacobian:
    """The derivatives in the field. Newton's method takes most of those in the scalars itself."""

    #: The derivative of the field equation, applied to a field.
    apply: Operator
    #: The gradient of each condition, as this rank's part of a field.
    rows: list[NDArray]
    #: Builds an approximate inverse of `apply`. Costly, so Newton keeps it while it serves.
    factorise: Callable[[], Inverse]
    #: Whether that inverse is exact.
    exact: bool = False
    #: By their index, rows that take the place of others next to an inexact inverse.
    stand_ins: Mapping[int, NDArray] = field(default_factory=dict)
    #: The matrix of `apply`, if the problem can give it.
    entries: Callable[[], BandRows] | None = None
    #: Ever costlier and better inverses than the usual one, for when the Krylov method stalls.
    stronger: Sequence[Callable[[], Inverse]] = ()
    #: For some scalars, the derivatives of the equation and of the conditions.
    columns: Mapping[str, tuple[NDArray, NDArray]] = field(default_factory=dict)


class Problem(Protocol):
    @property
    def comm(self) -> Comm: ...

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The scalars that are solved for."""

    @property
    def noise(self) -> float:
        """The size of the rounding error in the residual's norm."""

    @property
    def difference(self) -> float:
        """The relative step for differences in the scalars."""

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        """The field equation and the conditions."""

    def linearise(self, state: State) -> Jacobian: ...


@dataclass(frozen=True)
class Condition:
    """A scalar that is to vanish, and its gradient with respect to the field."""

    value: Callable[[State], float]
    gradient: Callable[[State], NDArray] = lambda state: np.zeros_like(state.field)


class Posed:
    """A problem with other scalars as its unknowns, and perhaps more conditions on them."""

    def __init__(self, base: Problem, unknowns: Iterable[str], *conditions: Condition) -> None:
        self.base, self.unknowns, self.conditions = base, tuple(unknowns), conditions
        self.comm, self.noise, self.difference = base.comm, base.noise, base.difference

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation, conditions = self.base.residual(state)
        return equation, np.append(conditions, [extra.value(state) for extra in self.conditions])

    def linearise(self, state: State) -> Jacobian:
        inner = self.base.linearise(state)
        columns = {}
        for name, (equation, conditions) in inner.columns.items():
            step, moved = _nudged(self, state, name)
            more = [(extra.value(moved) - extra.value(state)) / step for extra in self.conditions]
            columns[name] = equation, np.append(conditions, more)
        rows = inner.rows + [extra.gradient(state) for extra in self.conditions]
        return replace(inner, rows=rows, columns=columns)


class Watched(Posed):
    """A problem that tells of each new state at which it is linearised: each of Newton's steps."""

    def __init__(self, base: Problem, start: State, tell: Callable[[State], None]) -> None:
        super().__init__(base, base.unknowns)
        self._values, self._tell = start.values, tell

    def linearise(self, state: State) -> Jacobian:
        if broadcast(self.comm, state.values != self._values):
            self._values = state.values
            self._tell(state)
        return super().linearise(state)


def constrained(base: Problem, unknown: str, condition: Condition) -> Problem:
    """The problem with one more unknown and one more condition."""
    return Posed(base, (*base.unknowns, unknown), condition)


def exchanged(base: Problem, free: str, held: str) -> Problem:
    """The problem with `free` among the unknowns and `held` not; they may be the same."""
    return Posed(base, (name for name in (*base.unknowns, free) if name != held))


def dot(comm: Comm, a: NDArray, b: NDArray) -> float:
    """The inner product of two distributed fields."""
    return float(comm.allreduce(np.vdot(a, b)))


def residual_norm(comm: Comm, equation: NDArray, conditions: NDArray) -> float:
    """The norm of the distributed equation and the conditions together, as SNES measures it."""
    return float(np.sqrt(dot(comm, equation, equation) + conditions @ conditions))


def _nudged(problem: Problem, state: State, name: str) -> tuple[float, State]:
    step = problem.difference * max(abs(state.values[name]), _LEAST_SCALE)
    return step, state.with_values(**{name: state.values[name] + step})


def scalar_columns(
    problem: Problem,
    state: State,
    equation: NDArray,
    conditions: NDArray,
    known: Mapping[str, tuple[NDArray, NDArray]] | None = None,
) -> tuple[NDArray, NDArray]:
    """Return the derivatives of the equation and of the conditions in each unknown scalar.

    Those that are not `known` are taken by differences.
    """
    count = len(problem.unknowns)
    b, d = np.empty((count, state.field.size)), np.empty((count, count))
    for k, name in enumerate(problem.unknowns):
        if known and name in known:
            b[k], d[:, k] = known[name][0].ravel(), known[name][1]
            continue
        step, there = _nudged(problem, state, name)
        moved = problem.residual(there)
        np.subtract(moved[0].ravel(), equation.ravel(), out=b[k])
        b[k] /= step
        d[:, k] = (moved[1] - conditions) / step
    return b, d
