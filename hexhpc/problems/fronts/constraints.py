"""Further conditions on a front, each of which frees a scalar that is otherwise given."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.problems.cell import undistorted
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.solvers.problem import Condition, State, dot

#: The length of the gradient of `BirthPhase`. The slope in this phase is then some hundreds long,
#: so that a linear solve of four digits gives the sign of even a narrow window's tiny slope.
_BIRTH_GRADIENT = 1e-2


@dataclass(frozen=True)
class Undistorted:
    """The constraint that k_y / k_x is that of the regular pattern."""

    unknown: str = "ky"

    @property
    def options(self) -> dict[str, Any]:
        return {"perfect": True}

    def condition(self, problem: FrontProblem) -> Condition:
        return undistorted(problem.spec.pattern)


@dataclass(frozen=True)
class DefectPhase:
    """The constraint that the core displaces a supercell's defects by `phase`, near the interface.

    Moving the supercell by one column and half a period in y leaves its lattice in place and moves
    only the defects, so the difference of two such moves is the mode that displaces them. It is
    weighted by a Gaussian about twice the cut-off, clear of both the interface and the far end.
    """

    unknown: str
    phase: float = 0.0

    @property
    def options(self) -> dict[str, Any]:
        return {}

    def condition(self, problem: FrontProblem) -> Condition:
        far, space = problem.far_fields[0], problem.space
        centre = 2 * far.cut
        weight = np.exp(-(((space.z - centre) / (centre / 3)) ** 2))[:, None, None] * space.weight

        def gradient(state: State) -> NDArray:
            column = problem.spec.pattern.column_length(state.values)
            moved = far.at(state, space.z + column) - far.at(state, space.z - column)
            return weight * moved * (-1.0) ** space.basis.labels[:, 0]

        return Condition(
            lambda state: dot(problem.comm, gradient(state), state.field) - self.phase, gradient
        )


@dataclass(frozen=True)
class BirthPhase:
    """The constraint that each defect forms at the same moment of the period as in the guess.

    Let τ be the time in which a column is laid. Then u(y + half a period, t ± τ) has the same
    lattice as u, and only its defects are born a column sooner or later. The difference m of these
    two is the mode that moves the birth, and the condition is ⟨m, w − w_old⟩ = 0 at the interface.

    `DefectPhase` takes the mode from the far field, and so measures any guess alike. But with many
    columns it hardly changes near the window's lower edge, where holding it is nearly singular.
    """

    unknown: str

    @property
    def options(self) -> dict[str, Any]:
        return {}

    def condition(self, problem: FrontProblem) -> Condition:
        far, space, old = problem.far_fields[0], problem.space, problem.old
        assert old is not None, "the problem has not been anchored"
        column = problem.spec.pattern.column_length(old.values)
        waves, u = problem.waves(old), problem.whole(old)
        mode = waves.moved(u, column) - waves.moved(u, -column)
        near = (np.abs(space.z) < -2 * far.cut)[:, None, None]
        mode *= near * space.weight * (-1.0) ** space.basis.labels[:, 0]
        mode *= _BIRTH_GRADIENT / np.sqrt(dot(problem.comm, mode, mode))
        start = dot(problem.comm, mode, old.field)
        return Condition(lambda state: dot(problem.comm, mode, state.field) - start, lambda _: mode)
