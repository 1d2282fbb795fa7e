"""The rough cells with which simulations are seeded."""

from collections.abc import Mapping

from hexhpc.errors import NoSolutionError
from hexhpc.grid.modes import Modes
from hexhpc.models.equation import Model
from hexhpc.patterns.pattern import Pattern
from hexhpc.problems.cell import Cell
from hexhpc.studies.cells.existence import Bistability, cell_at
from hexhpc.studies.cells.relaxation import upper_cell


def first_basis(model: Model, pattern: Pattern) -> Modes:
    """Enough modes for a cell that is only a guess."""
    size = 2 * round(8 * model.units.rough_detail * pattern.detail)
    return pattern.basis(pattern.exact_sizes.get("ny", size), size)


def seed_cell(model: Model, values: Mapping[str, float], pattern: Pattern) -> Cell:
    """The pattern at this k_y and some likely k_x, or `NoSolutionError`."""
    kx, basis = pattern.likely_kx(model.at(values), values["ky"]), first_basis(model, pattern)
    try:
        return cell_at(model, {**values, "kx": kx}, pattern, basis, as_seed=True)
    except NoSolutionError:
        for factor in 0.95, 1.05:
            if cell := upper_cell(model, {**values, "kx": kx * factor}, pattern, basis, False):
                return cell
        raise


def seed_from(found: Bistability, values: Mapping[str, float]) -> Cell:
    """A seed from the pattern's branch, which is quicker than `seed_cell` where that is known."""
    problem = found.midway.problem
    kx = problem.pattern.likely_kx(problem.model.at(values), values["ky"])
    return found.cell({**values, "kx": kx})
