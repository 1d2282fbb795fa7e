"""The cell behind a front, kept up to date as the front's unknowns move."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from hexhpc.errors import UndefinedError
from hexhpc.parallel.agreement import on_root
from hexhpc.problems.cell import CellProblem
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import State

_LEAP = 0.25  # a cell that changes by more than this fraction is on another branch


class FarField:
    """The cell as a function of k_x and the parameters, on the branch of the one it starts from.

    Rank 0 alone solves for cells and remembers them. Its solver takes PETSc options with the prefix
    `cell_`.
    """

    def __init__(self, problem: CellProblem, guess: NDArray, comm: Any) -> None:
        self.problem = problem
        self._comm = comm
        self._names = ("kx", "ky", *problem.model.parameters)
        self._anchor = guess[:, problem.modes]
        self._known: dict[tuple[float, ...], NDArray] = {}
        self._newton = Newton("cell_")

    def __call__(self, state: State) -> NDArray:
        """The cell's coefficients (component, mode) at the state's scalars. Collective."""
        return self.problem.expand(on_root(self._comm, lambda: self._remembered(state)))

    def _remembered(self, state: State) -> NDArray:
        key = tuple(state.values[name] for name in self._names)
        if key not in self._known:
            if (cell := self._solve(state)) is None:
                raise UndefinedError("the hexagons behind the front cease to exist")
            self._known = dict([*self._known.items()][-5:]) | {key: cell}
        return self._known[key]

    def settle(self, state: State) -> None:
        """Start later searches from the cell at this state."""
        self._anchor = self(state)[:, self.problem.modes]

    def close(self) -> None:
        self._newton.close()

    def _solve(self, state: State) -> NDArray | None:
        if min(state.values["kx"], state.values["ky"]) <= 0:
            return None
        try:
            cell = self._newton.solve(self.problem, State(self._anchor, state.values), 0, 12).field
        except NewtonError:
            return None
        leap = np.linalg.norm(cell - self._anchor) / np.linalg.norm(self._anchor)
        return cell if leap < _LEAP else None
