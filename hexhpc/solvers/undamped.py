"""Full steps of Newton's method, for a solve that its line search holds back.

A nearly neutral mode, such as the phase of the defects in a narrow window, makes the residual's
norm a curved valley. The step δ along it is right, but leaves a residual of the order δ², which may
exceed the one that it removes. The line search then shortens every step, and the solve stagnates.
"""

import time
from contextlib import suppress

import numpy as np

from hexhpc.errors import UndefinedError
from hexhpc.parallel.agreement import broadcast
from hexhpc.solvers.newton import Newton, NewtonError, StagnationError
from hexhpc.solvers.problem import Problem, State, residual_norm

#: Under this residual the floor of such a valley may have been reached.
_SMALL_RESIDUAL = 1e-3
#: The factor by which the first full step may raise the residual. Each later one has to halve it.
_MOST_RISE = 1e3
#: Near a solution convergence is quadratic, and needs no more.
_MOST_STEPS = 5


def solve(newton: Newton, problem: Problem, guess: State, tolerance: float) -> State:
    """`Newton.solve`, followed by full steps if it stagnates at a small residual."""
    try:
        return newton.solve(problem, guess, tolerance)
    except StagnationError:
        started = time.perf_counter()
        state = _after_full_steps(newton, problem, max(tolerance, problem.noise))
        newton.effort.newton_seconds += time.perf_counter() - started
        if state is None:
            raise
        return state


def _after_full_steps(newton: Newton, problem: Problem, tolerance: float) -> State | None:
    state = newton.iterate
    if (size := _residual_norm(problem, state)) > _SMALL_RESIDUAL:
        return None
    bound = _MOST_RISE * size
    with suppress(NewtonError, UndefinedError), np.errstate(all="ignore"):
        for _ in range(_MOST_STEPS):
            state = newton.polished(problem, state)
            newton.effort.newton_iterations += 1
            size = _residual_norm(problem, state)
            if broadcast(problem.comm, size < tolerance):
                return state
            if not size < bound:
                break
            bound = size / 2
    return None


def _residual_norm(problem: Problem, state: State) -> float:
    return broadcast(problem.comm, residual_norm(problem.comm, *problem.residual(state)))
