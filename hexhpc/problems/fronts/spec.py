"""Which front is meant: every kind is an instance of `FrontSpec`."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.space import Space
from hexhpc.models.equation import Model
from hexhpc.parallel.mpi import Comm
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import CellProblem
from hexhpc.problems.fronts.end_states import AHEAD, BEHIND, EndState, Flat, Periodic
from hexhpc.problems.fronts.leading_edge import Pushed, weight
from hexhpc.problems.fronts.motion import Motion, Travelling
from hexhpc.results.grid import Grid
from hexhpc.solvers.problem import Condition, is_auxiliary

if TYPE_CHECKING:
    from hexhpc.problems.fronts.problem import FrontProblem


class Constraint(Protocol):
    """One more condition on a front, for which one more scalar is solved."""

    @property
    def unknown(self) -> str: ...

    @property
    def words(self) -> dict[str, Any]:
        """What the result of a branch says of it."""

    def condition(self, problem: "FrontProblem") -> Condition: ...


@dataclass(frozen=True)
class FrontSpec:
    """An equation, two end states, a motion, and which scalars are given.

    The unknown scalars are those of the end states, of the motion and of the `constraints`. The
    front is at a fold in the parameter `fold`, if one is named, which is then unknown too.
    `exchange`, if given, is a scalar to set free and one to hold in its place. A front into an
    unstable state has a leading `edge`. Which one is found with the front, so only that of a
    solution's own specification counts.
    """

    model: Model
    behind: EndState
    ahead: EndState = field(default_factory=Flat)
    motion: Motion = field(default_factory=Travelling)
    constraints: tuple[Constraint, ...] = ()
    fold: str | None = None
    exchange: tuple[str, ...] = ()
    edge: Pushed | None = None

    @property
    def ends(self) -> dict[int, EndState]:
        return {BEHIND: self.behind, AHEAD: self.ahead}

    @property
    def pattern(self) -> Pattern:
        """The pattern on whose torus the field lives."""
        return next(end for end in self.ends.values() if isinstance(end, Periodic)).pattern

    @property
    def regime(self) -> str:
        return (self.edge or self.ahead).regime

    @property
    def given(self) -> tuple[str, ...]:
        """The scalars that say which front it is, besides the model's parameters."""
        return (*self.pattern.given, *self.behind.given, *self.ahead.given)

    @property
    def unknowns(self) -> tuple[str, ...]:
        """The scalars that the front itself selects, with no constraint, fold or exchange."""
        return (*self.behind.unknowns, *self.ahead.unknowns, self.motion.unknown)

    @property
    def reported(self) -> tuple[str, ...]:
        """Those of them that results give."""
        return tuple(name for name in self.unknowns if not is_auxiliary(name))

    @property
    def measured(self) -> tuple[str, ...]:
        """The scalars whose errors are estimated."""
        freed = (*(c.unknown for c in self.constraints), self.fold, *self.exchange[:1])
        names = dict.fromkeys((*self.reported, *freed))
        return tuple(k for k in names if k and k not in self.motion.labels)

    def weight(self, values: Mapping[str, float], z: NDArray, basis: Modes) -> NDArray:
        """That of `leading_edge`, on these modes. Those of a pattern ahead have none."""
        on_all = weight(values, z)
        return np.where(self.ahead.marker(basis), on_all, 1) if self.ahead.is_solution else on_all

    def of_pattern(self, pattern: Pattern) -> "FrontSpec":
        """With this pattern for the one behind the front."""
        assert isinstance(self.behind, Periodic)
        return replace(self, behind=replace(self.behind, pattern=pattern))

    def cell_problem(self, grid: Grid) -> CellProblem:
        return CellProblem(self.model, self.pattern, self.pattern.basis(grid.ny, grid.nt))

    def space(self, comm: Comm, grid: Grid) -> Space:
        basis = self.motion.core_basis(self.pattern.basis(grid.ny, grid.nt))
        return Space(comm, grid, basis, len(self.model.components))
