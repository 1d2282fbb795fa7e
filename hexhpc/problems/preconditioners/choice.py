"""Which preconditioner a front gets: an exact one if it has no modes in time, else two levels."""

from collections.abc import Callable
from functools import partial

from hexhpc.grid.space import Space
from hexhpc.problems.linearised import Linearised
from hexhpc.problems.preconditioners.kept import Occasion
from hexhpc.problems.preconditioners.two_level import affordable_strengths, two_level
from hexhpc.problems.preconditioners.whole_band import whole_band
from hexhpc.solvers.problem import Inverse


def inverses(
    operator: Linearised, shift: float = 0.0, occasion: Occasion | None = None
) -> list[Callable[[], Inverse]]:
    """Ever stronger preconditioners for the operator less `shift`, on any class of modes."""
    if operator.frame.basis.is_steady:
        return [partial(whole_band, operator, shift)]
    strengths = 1.0, *affordable_strengths(operator)
    return [partial(two_level, operator, shift, strength, occasion) for strength in strengths]


def solve_bytes(space: Space) -> float:
    """A bound on the memory of a solve.

    That is mostly Krylov vectors and the low modes' factors; but exact factors couple all unknowns
    of the nodes within a stencil.
    """
    return space.unknowns * (400.0 + 900.0 * space.per_node if space.basis.is_steady else 900.0)
