"""The fold of a given cell in the control parameter, and the cells on either side of it."""

from collections.abc import Mapping
from contextlib import suppress

from hexhpc.errors import NoSolutionError
from hexhpc.models.equation import ScaledModel
from hexhpc.patterns.crystal import Crystal
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.bloch import coperiodic_rates
from hexhpc.problems.cell import Cell
from hexhpc.solvers.continuation import Continuation
from hexhpc.solvers.curve import Bound, Point, StoppedError
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.cells.crystal import refined, undistorted_cell
from hexhpc.studies.cells.curve import REACHED, CellCurve, basis_for, rough_basis
from hexhpc.studies.cells.existence import (
    STEP,
    Fold,
    at_some_damping,
    beyond_fold,
    cell_at,
    until_fold,
)
from hexhpc.studies.cells.relaxation import upper_cell

#: In nondimensional units. A control parameter that has moved this far is not coming back.
_FAR = 1000.0


def distorted_cell(
    model: ScaledModel,
    values: Mapping[str, float],
    pattern: Pattern,
    reach: float,
    lower: bool = False,
) -> Cell:
    """The pattern at the given wavenumbers, on the upper branch or the lower."""
    basis = basis_for(model, pattern, pattern.kx(values), pattern.ky(values), reach)
    if isinstance(pattern, Crystal):  # with so many modes it is too slow to relax
        cell = refined(undistorted_cell(model, values, pattern), reach)
    else:
        cell = cell_at(model, values, pattern, basis)
    if not lower:
        return cell
    with suppress(NewtonError, StoppedError):
        if past := _past_fold(cell):
            name = model.control
            found = cell.at_state(beyond_fold(past, name, values[name], model.damping).state)
            if found.holds_pattern:
                return found
    raise NoSolutionError(
        f"the lower branch of {pattern.name} does not come back to these parameters"
    )


def _past_fold(cell: Cell) -> Point | None:
    """The point after the first fold that more damping leads to."""
    model, name = cell.problem.model, cell.problem.model.control
    limit = Bound(name, cell.values[name] + _FAR * model.damping, REACHED)
    continuation = Continuation(name, [limit], STEP, prefix="cell_")
    with suppress(NewtonError, StoppedError):
        first = continuation.start(CellCurve(cell.problem), cell.state, {name: model.damping})
        if (past := until_fold(continuation, first)).fold:
            return past
    return None


def fold_of(model: ScaledModel, values: Mapping[str, float], pattern: Pattern) -> Fold:
    """The cell with these wavenumbers at the most damping at which it exists.

    It is the cell at the given control parameter if that is stable, and otherwise the one that
    branches off at onset. So the parameter may lie on either side of the fold, or of onset.
    """
    basis = rough_basis(model, pattern, values)
    cell = upper_cell(model, values, pattern, basis, either_sign=False)
    if cell is None:
        cell = upper_cell(model, values, pattern, basis)
        if cell is None or max(coperiodic_rates(cell.problem, cell.state).values()) > 0:
            cell = at_some_damping(model, values, pattern, basis)
    past = _past_fold(cell)
    if past is None or past.fold is None:
        raise NoSolutionError(f"these {pattern.name} end without a fold, most likely on stripes")
    return Fold(cell.at_state(past.fold.state), past.fold.tangent)
