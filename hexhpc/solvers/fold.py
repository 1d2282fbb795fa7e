"""The folds of any problem, as the solutions of a larger one."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import NDArray

from hexhpc.solvers.problem import Inverse, Jacobian, Problem, State, dot

#: The null vector is kept this small, which weighs the noise in its equation down by as much.
_NULL_VECTOR_SIZE = 1e-3
#: The step of the difference along it, in units of its length: 3e-5 in all, near ∛ε.
_DIFFERENCE_STEP = 0.03


class FoldProblem:
    """The system of Moore and Spence: F(x, p) = 0, F_x v = 0 and ⟨v_old, v⟩ = ⟨v_old, v_old⟩.

    x is the base problem's field and unknown scalars, and the parameter p joins the unknowns.
    The field stacks those of x and v; v's scalars have a prime after their names. F_x v is a
    central difference, so the base problem need give nothing more. The Jacobian

        ┌ J  0 ┐
        └ H  J ┘        H = F_xx v

    is preconditioned by forward substitution with the base problem's preconditioner.
    """

    difference = 1e-4

    def __init__(self, base: Problem, parameter: str, old: State) -> None:
        self.base, self.comm, self.noise = base, base.comm, base.noise / _DIFFERENCE_STEP
        self.unknowns = (*base.unknowns, parameter, *(f"{name}'" for name in base.unknowns))
        self._old = old.field[1] * _NULL_VECTOR_SIZE / dot(base.comm, old.field[1], old.field[1])

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        x, v = split(state)
        here, ahead, behind = (
            self.base.residual(x.moved(v, s)) for s in (0, _DIFFERENCE_STEP, -_DIFFERENCE_STEP)
        )
        slope = [(a - b) / (2 * _DIFFERENCE_STEP) for a, b in zip(ahead, behind, strict=True)]
        length = dot(self.comm, self._old, v.field) - _NULL_VECTOR_SIZE
        return np.stack([here[0], slope[0]]), np.concatenate([here[1], slope[1], [length]])

    def linearise(self, state: State) -> Jacobian:
        x, v = split(state)
        here, ahead = self.base.linearise(x), self.base.linearise(x.moved(v, _DIFFERENCE_STEP))

        def apply(change: NDArray) -> NDArray:
            first = here.apply(change[0])
            return np.stack(
                [first, (ahead.apply(change[0]) - first) / _DIFFERENCE_STEP + here.apply(change[1])]
            )

        def factorise(of_base: Callable[[], Inverse]) -> Inverse:
            inner = of_base()

            def solve(r: NDArray) -> NDArray:
                first = inner.solve(r[0]).reshape(r[0].shape)
                second = inner.solve(
                    r[1] - (ahead.apply(first) - here.apply(first)) / _DIFFERENCE_STEP
                )
                return np.stack([first, second.reshape(first.shape)])

            return replace(inner, solve=solve)

        zero = np.zeros_like(x.field)
        rows = [np.stack([row, zero]) for row in here.rows]
        rows += [
            np.stack([(a - b) / _DIFFERENCE_STEP, b])
            for a, b in zip(ahead.rows, here.rows, strict=True)
        ]
        stand_ins = {k: np.stack([row, zero]) for k, row in here.stand_ins.items()}
        stand_ins |= {len(here.rows) + k: pair[::-1] for k, pair in stand_ins.items()}
        rows.append(np.stack([zero, self._old]))
        usual, *stronger = (partial(factorise, way) for way in (here.factorise, *here.stronger))
        return Jacobian(apply, rows, usual, stand_ins=stand_ins, stronger=stronger)


def join(x: State, tangent: State, parameter: str) -> State:
    """The state of a fold problem, from a point near a fold and its branch's unit tangent."""
    v = {name: slope for name, slope in tangent.values.items() if name != parameter}
    return stack(x, State(tangent.field, v).scaled(_NULL_VECTOR_SIZE))


def stack(x: State, v: State) -> State:
    primed = {f"{name}'": value for name, value in v.values.items()}
    return State(np.stack([x.field, v.field]), {**x.values, **primed})


def split(state: State) -> tuple[State, State]:
    """Split the state of a fold problem into the solution x and the null vector v."""
    x = {name: value for name, value in state.values.items() if not name.endswith("'")}
    v = {name[:-1]: value for name, value in state.values.items() if name.endswith("'")}
    return State(state.field[0], x), State(state.field[1], v)
