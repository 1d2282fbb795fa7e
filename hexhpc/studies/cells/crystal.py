"""The cell of a pattern in space: first with all its symmetries, and then as a face strains it."""

from collections.abc import Mapping
from contextlib import closing, suppress
from dataclasses import replace
from functools import lru_cache

import numpy as np
import scipy

from hexhpc.errors import NoSolutionError, UndefinedError
from hexhpc.models.equation import ScaledModel
from hexhpc.parallel.petsc import MPI
from hexhpc.patterns.crystal import Crystal
from hexhpc.problems.cell import Cell, CellProblem
from hexhpc.problems.cell_family import CellFamily
from hexhpc.problems.energy import tension
from hexhpc.solvers.newton import NewtonError
from hexhpc.studies.cells.curve import FINE, CellCurve, basis_for, first_basis
from hexhpc.studies.cells.existence import cell_at, stretched

#: The k among which a first guess is chosen, over the critical wavenumber.
_SIZES = np.linspace(0.7, 1.3, 121)
#: The factor on k in one step downhill, and the most steps.
_STEP, _MOST_STEPS = 1.04, 20
#: The digits of the k of least energy, on which all processors agree.
_DIGITS = 7


def undistorted_cell(
    model: ScaledModel, values: Mapping[str, float], pattern: Crystal, as_seed: bool = False
) -> Cell:
    """Return the cell with the whole point group of its lattice, or raise `NoSolutionError`."""
    own = tuple((name, values[name]) for name in (*model.parameters, pattern.size))
    return _undistorted_cell(model, own, pattern.undistorted, as_seed)


@lru_cache(maxsize=4)
def _undistorted_cell(
    model: ScaledModel, values: tuple[tuple[str, float], ...], whole: Crystal, as_seed: bool
) -> Cell:
    """It is kept, since every face and every snapshot of a simulation starts from it."""
    return cell_at(model, dict(values), whole, first_basis(model, whole), as_seed)


def strained_cell(model: ScaledModel, values: Mapping[str, float], pattern: Crystal) -> Cell:
    """Return the cell behind a face, with any strains that the `values` have."""
    try:
        whole = undistorted_cell(model, values, pattern)
    except NoSolutionError:
        if values.keys() & pattern.selected:
            raise
        whole = undistorted_cell(model, values, pattern, as_seed=True)
    problem = CellProblem(model, pattern, first_basis(model, pattern))
    regular = {**values, **pattern.regular(values)}
    cell = replace(whole.on(problem.basis), problem=problem, values=regular)
    if (wanted := regular | dict(values)) == regular:
        return cell
    with closing(CellFamily(problem, cell.state, MPI.COMM_SELF)) as near, suppress(UndefinedError):
        return near(replace(cell, values=wanted).state)
    if found := stretched(cell, wanted):
        return found
    raise NoSolutionError(
        f"no {pattern} were found with {model.say(wanted, *pattern.selected, style='.4g')}: "
        "followed from the undistorted ones, they end before they are strained so far"
    )


def refined(cell: Cell, reach: float) -> Cell:
    """Solve for a cell again with the modes up to this wavenumber, or raise `NoSolutionError`."""
    model, pattern = cell.problem.model, cell.problem.pattern
    k = pattern.kx(cell.values)
    guess = cell.on(basis_for(model, pattern, k, k, reach))
    with suppress(NewtonError):
        if (found := guess.at_state(CellCurve(guess.problem).solve(guess.state))).holds_pattern:
            return found
    raise NoSolutionError(f"the {pattern} that were found with few modes do not solve with more")


def least_energy_cell(model: ScaledModel, values: Mapping[str, float], pattern: Crystal) -> Cell:
    """Return the undistorted cell at the k of least energy, or raise `NoSolutionError`.

    The search goes downhill from the k at which the waves of a seed together are least damped.
    """
    lengths = np.linalg.norm(np.vstack(pattern.shells) @ pattern.wavevectors, axis=1)
    sizes, name = model.units.carrier * _SIZES, pattern.size
    rates = model.at(values).growth_rate(np.outer(sizes, lengths)).sum(axis=1)
    first = undistorted_cell(model, {**values, name: float(sizes[np.argmax(rates)])}, pattern)
    cell = refined(first, FINE)
    step = _STEP ** np.sign(tension(cell))

    def at(k: float) -> Cell:
        if found := stretched(cell, {**cell.values, name: k}):
            return found
        raise NoSolutionError(f"the {pattern} end")

    for _ in range(_MOST_STEPS):
        k = cell.values[name]
        try:
            if tension(further := at(k * step)) * tension(cell) <= 0:
                root = scipy.optimize.brentq(lambda k: tension(at(k)), k, k * step, xtol=1e-10)
                return at(root)
            cell = further
        except NoSolutionError:
            step **= 0.5
    raise NoSolutionError(f"the wavenumber of least energy of the {pattern} was not found: give k")


def usual_wavenumber(model: ScaledModel, values: Mapping[str, float], pattern: Crystal) -> float:
    """Return the k of least energy, or the critical one if the equation has no energy."""
    if model.at(values).mobility is None:
        return model.units.carrier
    found = least_energy_cell(model, values, pattern).values[pattern.size] * model.units.wavenumber
    return float(f"{found:.{_DIGITS}g}") / model.units.wavenumber
