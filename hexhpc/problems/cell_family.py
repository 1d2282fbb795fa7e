"""A cell as a function of its wavenumbers and the parameters."""

import weakref
from contextlib import suppress

from numpy import errstate, inf, linalg
from numpy.typing import NDArray

from hexhpc.errors import UndefinedError
from hexhpc.parallel.agreement import on_root
from hexhpc.parallel.mpi import Comm
from hexhpc.parallel.phases import event
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.solvers.newton import Newton, NewtonError
from hexhpc.solvers.problem import State

#: A cell that differs from the first by more than this fraction has jumped to another branch.
_BRANCH_JUMP = 0.25
#: Enough cells for one Newton step of a front: its own, and one for each scalar's difference.
_CELLS_KEPT = 6
#: From so near a guess Newton's method takes about four, unless the cell has ceased to exist.
_MOST_ITERATIONS = 12
#: The chord method is given up for Newton's if a step leaves more than this share of the residual.
_CHORD_CONTRACTION = 0.1


class CellFamily:
    """The cells on the branch of a first one, each solved for when it is first asked for.

    Rank 0 alone solves for cells and looks them up, since the ranks' scalars may differ in their
    last digit. Its solver takes PETSc options with the prefix `cell_`. `name` is for messages.
    """

    def __init__(self, problem: CellProblem, guess: State, comm: Comm, name: str = "cells") -> None:
        self.problem, self._name = problem, name
        self._comm = comm
        self._names = (*problem.pattern.selected, *problem.pattern.given, *problem.model.parameters)
        self._anchor = guess
        self._known: dict[tuple[float, ...], State] = {}
        self._latest: tuple[weakref.ref[State], Cell] | None = None
        self._newton = Newton("cell_")

    def __call__(self, state: State) -> Cell:
        """The cell at the state's scalars, with its own velocity. Collective."""
        # Whether a state is the very one of the last call is the same on all ranks.
        if self._latest is None or self._latest[0]() is not state:
            found = on_root(self._comm, lambda: self._remembered(state))
            cell = Cell(self.problem, self.problem.expand(found.field), found.values)
            self._latest = weakref.ref(state), cell
        return self._latest[1]

    def anchor(self, state: State) -> None:
        """Start later solves from the cell at this state."""
        self._anchor = self(state).state

    def close(self) -> None:
        self._newton.close()

    def _remembered(self, state: State) -> State:
        key = tuple(state.values[name] for name in self._names)
        if key not in self._known:
            if (cell := self._solve(state)) is None:
                raise UndefinedError(f"no {self._name} were found near the last ones")
            self._known = dict([*self._known.items()][1 - _CELLS_KEPT :]) | {key: cell}
        return self._known[key]

    @event("CellSolve")
    def _solve(self, state: State) -> State | None:
        if not self.problem.pattern.admits(state.values):
            return None
        if (field := self._by_chords(state)) is not None:
            cell = State(field, state.values)
        else:
            drift = {name: self._anchor.values[name] for name in self.problem.unknowns}
            guess = State(self._anchor.field, {**state.values, **drift})
            try:
                cell = self._newton.solve(self.problem, guess, 0, _MOST_ITERATIONS)
            except NewtonError:
                return None
        # Only the critical waves tell the branch: a slow component may be anywhere in a guess.
        adjoint = self.problem.model.at(state.values).critical_adjoint
        varies = ~self.problem.basis.is_constant[self.problem.modes]
        old, new = (adjoint @ one.field[:, varies] for one in (self._anchor, cell))
        return cell if linalg.norm(new - old) < _BRANCH_JUMP * linalg.norm(old) else None

    def _by_chords(self, state: State) -> NDArray | None:
        """Solve by the chord method from the latest cell, with Newton's last factors."""
        inverse = self._newton.latest_inverse
        if not self._known or inverse is None or self.problem.moves:
            return None
        cell, last = next(reversed(self._known.values())).field, inf
        with suppress(UndefinedError), errstate(all="ignore"):
            rates = self.problem.rates(state.values)
            while True:
                residual = rates(cell)
                if (size := linalg.norm(residual)) < self.problem.noise:
                    return cell
                if not size < _CHORD_CONTRACTION * last:
                    break
                cell, last = cell - inverse.solve(residual).reshape(cell.shape), size
        return None
