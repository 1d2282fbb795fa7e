"""Further conditions on a front, each of which frees a scalar that is otherwise given."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.problems.cell import undistorted
from hexhpc.problems.fronts.problem import FrontProblem
from hexhpc.solvers.problem import Condition, State, dot


@dataclass(frozen=True)
class Undistorted:
    """k_y / k_x is that of the regular pattern."""

    unknown: str = "ky"

    @property
    def words(self) -> dict[str, Any]:
        return {"perfect": True}

    def condition(self, problem: FrontProblem) -> Condition:
        return undistorted(problem.spec.pattern)


@dataclass(frozen=True)
class DefectPhase:
    """For a supercell: just behind the interface the core displaces the defects by `phase`.

    Moving the supercell by one column and half a period in y leaves its lattice in place and moves
    only the defects, so the difference of two such moves is the mode that displaces them. It is
    weighted by a Gaussian about twice the cut-off, clear of both the interface and the far end.
    """

    unknown: str
    phase: float = 0.0

    @property
    def words(self) -> dict[str, Any]:
        return {}

    def condition(self, problem: FrontProblem) -> Condition:
        (far,), space = problem.far_fields, problem.space
        centre = 2 * far.cut
        weight = np.exp(-(((space.z - centre) / (centre / 3)) ** 2))[:, None, None] * space.weight

        def gradient(state: State) -> NDArray:
            column = problem.spec.pattern.column_phase / state.values["kx"]
            moved = far.at(state, space.z + column) - far.at(state, space.z - column)
            return weight * moved * (-1.0) ** space.basis.n

        return Condition(
            lambda state: dot(problem.comm, gradient(state), state.field) - self.phase, gradient
        )
