"""How a front moves, which decides the modes of its core and the scalar that its interface has."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from hexhpc.grid.modes import Modes
from hexhpc.grid.partition import total
from hexhpc.grid.waves import Waves
from hexhpc.models.equation import Model
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.preconditioners.kept import STALE_PHASE, Occasion
from hexhpc.problems.preconditioners.two_level import affordable_strengths, two_level
from hexhpc.solvers.problem import Condition, Inverse, Jacobian, State

if TYPE_CHECKING:
    from hexhpc.problems.fronts.problem import FrontProblem

#: A smaller speed is what Newton's method leaves of a front that stands still.
_LEAST_SPEED = 1e-6
#: From this damping of the flat state on, an interface is about one column wide.
_DECAY_WITH_FULL_PINNING = 0.2
#: An interface further than this from z = 0 has passed the cut-off, or is on its way to a wall.
_FURTHEST_INTERFACE = 15.0


class Motion:
    """What the solver, the branch and the writer ask of a way of moving."""

    #: The scalar that `condition` determines. It is monotone through the folds of a branch.
    unknown: ClassVar[str]
    #: All scalars that a saved front needs for its motion.
    scalars: ClassVar[tuple[str, ...]]
    #: Those that are prescribed or mere labels, and so have no error estimate.
    labels: ClassVar[tuple[str, ...]] = ()
    #: The signs that c may have.
    directions: ClassVar[tuple[int, ...]] = (1,)
    #: Whether c is solved for, and no condition depends on it.
    is_free: ClassVar[bool] = False
    #: What results say of it.
    words: ClassVar[Mapping[str, Any]]

    def core_basis(self, cell_basis: Modes) -> Modes:
        """The modes of the core."""
        raise NotImplementedError

    def cell_on_core_modes(self, waves: Waves, cell: NDArray, z: NDArray) -> NDArray:
        """u_h(κ z + t, y) for each z, as a field (z, component, mode of the core)."""
        raise NotImplementedError

    def highest_wavenumber(self, c: float, decay: float) -> float:
        """In x: what the modes in t must reach for errors near 1e-5.

        c is the speed, and `decay` the rate at which the critical wave decays on the flat state.
        """
        raise NotImplementedError

    def condition(self, problem: "FrontProblem", anchor: State, mode: NDArray) -> Condition:
        """The condition at the interface, given the `mode` that translates the anchor's."""
        raise NotImplementedError

    def jacobian(self, problem: "FrontProblem", operator: Linearised, state: State) -> Jacobian:
        """The operator and the conditions' gradients, with the preconditioner that suits them."""
        raise NotImplementedError

    def shifted_inverses(self, operator: Linearised, shift: float) -> list[Callable[[], Inverse]]:
        """Ever stronger preconditioners for the operator less `shift`, on any class of modes."""
        raise NotImplementedError

    def bytes_per_unknown(self, per_node: int) -> float:
        """A bound on the memory of a solve, with so many unknowns at each node."""
        raise NotImplementedError

    def least_shift(self, dz: float, column: float) -> float:
        """The front can be moved along z by multiples of this, given a step and a column."""
        raise NotImplementedError

    def rephased(self, waves: Waves, field: NDArray, shift: float, columns: int) -> NDArray:
        """A field that was moved along z by `shift`, in phase with the cell again."""
        raise NotImplementedError

    def relabelled(self, values: Mapping[str, float], columns: int) -> dict[str, float]:
        """The scalars after z = 0 has been moved by so many columns."""
        return dict(values)

    def flaw(self, values: Mapping[str, float]) -> str | None:
        """Why a solution with these scalars does not move as it should, if it does not."""
        return None

    def furthest_interface(self, model: Model, values: Mapping[str, float]) -> float:
        """How far from z = 0 the interface of a true front may lie."""
        return _FURTHEST_INTERFACE


@dataclass(frozen=True)
class Travelling(Motion):
    """An invasion at an unknown speed c > 0. The core has all the modes of the cell."""

    unknown = "c"
    scalars = ("c",)
    is_free: ClassVar[bool] = True
    words: ClassVar[Mapping[str, Any]] = {"stationary": False}

    def core_basis(self, cell_basis: Modes) -> Modes:
        return cell_basis

    def cell_on_core_modes(self, waves: Waves, cell: NDArray, z: NDArray) -> NDArray:
        return waves.moved(cell, z)

    def highest_wavenumber(self, c: float, decay: float) -> float:
        """Near depinning the interface moves in jumps, whose harmonics grow in number as 1/c.

        With little damping it is many columns wide, hardly feels them, and moves smoothly.
        """
        pinning = min(decay / _DECAY_WITH_FULL_PINNING, 1) ** 1.5
        return 4.0 + min(0.5 / abs(c), max(0.5 * pinning / abs(c), 1.5))

    def condition(self, problem: "FrontProblem", anchor: State, mode: NDArray) -> Condition:
        """⟨(∂z − κ ∂t) u_old, w − w_old⟩ = 0: the interface stays where it was."""
        row = mode * problem.space.weight

        def overlap(state: State) -> float:
            return float(total(problem.comm, np.vdot(row, state.field)))

        old = overlap(anchor)
        return Condition(lambda state: overlap(state) - old, lambda _: row)

    def jacobian(self, problem: "FrontProblem", operator: Linearised, state: State) -> Jacobian:
        length = max(far.length for far in problem.far_fields)
        nearer = (row for far in problem.far_fields for row in far.nearer_gradients(state))
        old = {name: state.values[name] for name in problem.spec.pattern.selected}

        def outdated(values: Mapping[str, float]) -> bool:
            return any(abs(values[name] - k) * length > STALE_PHASE for name, k in old.items())

        def factorise(strength: float = 1.0) -> Inverse:
            occasion = Occasion(problem.kept, state, tuple(old))
            return replace(two_level(operator, 0.0, strength, occasion), outdated=outdated)

        return Jacobian(
            operator,
            problem.condition_rows(state),
            factorise,
            stand_ins={k: row for k, row in enumerate(nearer, 1) if row is not None},
            stronger=[partial(factorise, s) for s in affordable_strengths(operator)],
        )

    def shifted_inverses(self, operator: Linearised, shift: float) -> list[Callable[[], Inverse]]:
        strengths = 1.0, *affordable_strengths(operator)
        return [partial(two_level, operator, shift, strength) for strength in strengths]

    def bytes_per_unknown(self, per_node: int) -> float:
        """Mostly Krylov vectors, and the low modes' factors."""
        return 900.0

    def least_shift(self, dz: float, column: float) -> float:
        return dz

    def rephased(self, waves: Waves, field: NDArray, shift: float, columns: int) -> NDArray:
        return waves.moved(field, -shift)

    def flaw(self, values: Mapping[str, float]) -> str | None:
        return "it does not advance" if values["c"] <= _LEAST_SPEED else None


@dataclass(frozen=True)
class Retreating(Travelling):
    """The same with c < 0: what is ahead takes over."""

    directions = (-1,)

    def flaw(self, values: Mapping[str, float]) -> str | None:
        return "it does not retreat" if values["c"] >= -_LEAST_SPEED else None


@dataclass(frozen=True)
class EitherWay(Travelling):
    """The same with c of either sign."""

    directions = (1, -1)

    def flaw(self, values: Mapping[str, float]) -> str | None:
        return "it does not move" if abs(values["c"]) <= _LEAST_SPEED else None
