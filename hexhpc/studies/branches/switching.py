"""The direction in which another branch leaves a front at a real crossing.

On modes that no longer have the broken symmetry, the Jacobian J of the front and its selected
scalars has a null vector v there. With almost any field b, the bordered system

    J v + s b = 0,        ⟨b, v⟩ = 1

is regular, and gives v with s = 0. A Floquet mode would not do: where the mirror breaks, the
hexagons shear and the front drifts along y, and the mode that crosses is that of the translation.
"""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hexhpc.problems.fronts.solution import Solution
from hexhpc.solvers.newton import Newton
from hexhpc.solvers.problem import Condition, Jacobian, Problem, State, constrained, dot
from hexhpc.studies.fronts.solver import FrontSolver
from hexhpc.studies.stability.search import smooth_field

#: The name of s. No parameter can have it.
_FORCING = "the forcing"
#: b is this wide about the interface, so that it leaves the far field alone.
_WIDTH = 8.0


class _Forced:
    """A problem with s b added to its field equation."""

    def __init__(self, base: Problem, field: NDArray) -> None:
        self.base, self.field, self.unknowns = base, field, base.unknowns
        self.comm, self.noise, self.difference = base.comm, base.noise, base.difference

    def residual(self, state: State) -> tuple[NDArray, NDArray]:
        equation, conditions = self.base.residual(state)
        return equation + state.values[_FORCING] * self.field, conditions

    def linearise(self, state: State) -> Jacobian:
        return self.base.linearise(state)


def null_vector(solver: FrontSolver, solution: Solution) -> State:
    """Return the null vector v of the front at a crossing.

    The crossing is not exact, so s is only small, and leaves a trace of b in v. A second pass with
    v for b, as in inverse iteration, removes what of that trace has the old symmetry.
    """
    near = np.exp(-((solution.space.z / _WIDTH) ** 2))[:, None, None]
    state = solution.state.with_values(**{_FORCING: 0.0})
    with solver.posed(solution) as (base, _), Newton(effort=solver.effort) as newton:

        def response(b: NDArray) -> State:
            b = b / math.sqrt(dot(solver.comm, b, b))
            overlap = Condition(lambda state: dot(solver.comm, b, state.field), lambda _: b)
            problem = constrained(_Forced(base, b), _FORCING, overlap)
            return newton.respond(problem, state, np.eye(len(problem.unknowns))[-1])

        v = response(near * response(near * smooth_field(solution, solution.space.basis)).field)
    return replace(v, values={name: v.values[name] for name in base.unknowns})
