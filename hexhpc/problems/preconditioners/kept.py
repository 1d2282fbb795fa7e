"""Factors of the coarse level that serve one solve after another.

A front is solved for many times over: on the grids of its error estimate, for its tangent, and at
the next point of a branch. The coarse functions do not depend on the step in z or on the number of
modes. Nor need they reach a boundary that has been moved further ahead, where no modes are coupled.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from hexhpc.parallel.agreement import broadcast
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.preconditioners.coarse_space import CoarseLayout, CoarseMap
from hexhpc.problems.preconditioners.low_modes import LowModes
from hexhpc.results.grid import Grid
from hexhpc.solvers.bands.dissection import Dissection
from hexhpc.solvers.bands.ksp import BandKsp
from hexhpc.solvers.problem import State, Wear, is_auxiliary

#: The factors are stale once a change of k_x has moved the far end of the wake by so many radians.
STALE_PHASE = 0.3
#: They are not tried for a front whose core differs by more than this share of its largest value,
#: or any of whose scalars differs by more than the next share of itself, or of the last number.
_CORE_CHANGE, _SCALAR_CHANGE, _LEAST_SCALE = 0.1, 0.02, 0.3
#: A boundary ahead may have been moved out by this factor.
_FURTHEST_BOUNDARY = 2.5
#: So many sets of factors are kept beside a new one, if each has no more entries than this.
_MOST_KEPT, _ENTRIES_TO_SPARE = 2, 1e6


@dataclass(frozen=True, eq=False)
class _Kept:
    """Factors, and the front that they were made for. `core` is on their coarse functions."""

    factors: Dissection
    layout: CoarseLayout
    strength: float
    wear: Wear
    grid: Grid
    values: Mapping[str, float]
    core: NDArray


@dataclass(eq=False)
class KeptFactors:
    """The factors of one kind of front, latest last. They hold no PETSc object."""

    items: list[_Kept] = field(default_factory=list)


@dataclass(frozen=True)
class Occasion:
    """A `state` for which factors are needed. They age as its `selected` scalars change."""

    kept: KeptFactors
    state: State
    selected: tuple[str, ...]

    def inherited(self, operator: Linearised, strength: float) -> tuple[LowModes, Wear] | None:
        """Return a coarse level from earlier factors, or else free memory for new ones.

        Collective.
        """
        comm, items = operator.partition.comm, self.kept.items
        items[:] = [item for item in items if not item.wear.is_worn_out]
        for item in reversed(items):
            if not broadcast(comm, item.strength == strength and self._is_near(item, operator)):
                continue
            if (layout := item.layout.on(operator.frame.basis)) is None:
                continue
            functions = CoarseMap(operator, layout)
            parts = functions.restricted(self.state.field) - item.core, item.core
            change, size = (comm.allreduce(np.abs(part).max(), max) for part in parts)
            if change < _CORE_CHANGE * size:
                items.append(items.pop(items.index(item)))
                return LowModes(functions, BandKsp(item.factors, "low_")), item.wear
        items[:] = [item for item in items[-_MOST_KEPT:] if _entries(item) < _ENTRIES_TO_SPARE]
        return None

    def keep(self, operator: Linearised, strength: float, low: LowModes, wear: Wear) -> None:
        """Keep the factors of a coarse level for later solves. Collective."""
        if factors := low.solver.factors:
            front = (
                operator.frame.grid,
                self.state.values,
                low.functions.restricted(self.state.field),
            )
            self.kept.items.append(_Kept(factors, low.functions.layout, strength, wear, *front))

    def _is_near(self, item: _Kept, operator: Linearised) -> bool:
        old, new, values = item.grid, operator.frame.grid, self.state.values
        names = [name for name in values if not is_auxiliary(name)]
        if not item.values.keys() >= set(names):
            return False
        change = {name: abs(values[name] - item.values[name]) for name in names}
        return (
            new.zmin == old.zmin
            and new.dz < 1.01 * old.dz
            and old.zmax <= new.zmax < _FURTHEST_BOUNDARY * old.zmax
            and all(change[name] * -new.zmin < STALE_PHASE for name in self.selected)
            and all(change[k] < _SCALAR_CHANGE * max(abs(values[k]), _LEAST_SCALE) for k in names)
        )


def _entries(item: _Kept) -> int:
    return 3 * item.factors.partition.size * item.factors.size**2
